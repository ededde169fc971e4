"""The example scenarios that come with the package."""

from pathlib import Path

from stackchain.errors import ScenarioError, suggestion

_FOLDER = Path(__file__).parent / "examples"


def example_paths() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_FOLDER.glob("*.yaml"), key=lambda path: path.stem)}


def moves_paths() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_FOLDER.glob("table-*.csv"))}


def sales_paths() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_FOLDER.glob("*-sales.csv"))}


def companions(example: Path) -> list[Path]:
    """The data files that an example reads."""
    return [path for path in _FOLDER.glob("*.csv") if f"file: {path.name}".encode() in example.read_bytes()]


def example_path(name: str) -> Path:
    paths = example_paths() | moves_paths() | sales_paths()
    if name not in paths:
        raise ScenarioError(f"{name}: there is no example of this name. {suggestion(name, paths)}")
    return paths[name]
