"""Writes strategy-settings.md from the strategies."""

from inspect import cleandoc
from pathlib import Path

from stackchain.strategies.registry import STRATEGIES
from stackchain.strategies.search.searcher import Searcher

PAGE = Path(__file__).with_name("strategy-settings.md")


def settings_of(strategy: type) -> dict[str, str]:
    fields = getattr(strategy, "__pydantic_fields__", {})
    defaults = {key: each.get_default(call_default_factory=True) for key, each in fields.items()}
    shown = {
        key: f"`{each}`" if isinstance(each, str) else "none" if each in (None, {}) else f"{each:g}"
        for key, each in defaults.items()
    }
    return {key: f"| `{key}` | {shown[key]} | {each.description} |" for key, each in fields.items()}


def section(heading: str, words: str, rows: list[str]) -> list[str]:
    table = ["", "| Setting | Default | Meaning |", "|---|---|---|", *rows] if rows else []
    return ["", f"## {heading}", "", cleandoc(words), *table]


def page() -> str:
    lines = [
        "# Strategy settings",
        "",
        "[Strategies](strategies.md) says how to give them. `make docs` writes this page.",
    ]
    shared = settings_of(Searcher)
    for name, strategy in STRATEGIES.items():
        if name == "annealing":
            lines += section("Every search method", Searcher.__doc__ or "", list(shared.values()))
        rows = [row for row in settings_of(strategy).values() if row not in shared.values()]
        lines += section(f"`{name}`", strategy.__doc__ or "", rows)
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
