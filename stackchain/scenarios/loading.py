"""From a file, an example's name or a dict to a validated scenario."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from stackchain.errors import ScenarioError, StackchainWarning, suggestion
from stackchain.scenarios.bundled import example_paths
from stackchain.scenarios.consistency import CHECKS, doubts
from stackchain.scenarios.fields import FieldError
from stackchain.scenarios.from_tables import fill_from_tables
from stackchain.scenarios.overrides import override
from stackchain.scenarios.reading import MAX_DEPTH, parse, read_text
from stackchain.scenarios.schema import FORMAT, ScenarioData
from stackchain.scenarios.source import KeyPath, Source
from stackchain.scenarios.time_checks import TIME_CHECKS, time_doubts
from stackchain.scenarios.workbook_form import from_workbook
from stackchain.scenarios.workbooks import is_workbook

_MAX_REPORTED = 5
_CURES = {
    "missing": "is missing. Add it.",
    "too_short": "is empty. Give it at least one entry.",
    "list_type": "needs a list, such as [a, b].",
    "dict_type": "needs names with their keys under them.",
    "bool_parsing": "must be true or false.",
    "bool_type": "must be true or false.",
    "string_type": "must be text. Put it in quotes.",
}


@dataclass(frozen=True)
class Scenario:
    """Validated data, and where it came from.

    Attributes:
        document: The keys as they were written.
        folder: Where the files that it names are looked for; None if it may read none.
        ahead: For a plan that foresees a change, the scenario of each of its periods.
        offset: For a plan, the entry of each list that its first period reads.
    """

    data: ScenarioData
    source: Source
    document: dict[str, Any] = field(default_factory=dict)
    folder: Path | None = Path()
    ahead: tuple["Scenario", ...] = ()
    offset: int = 0

    @property
    def title(self) -> str:
        return self.data.name or Path(self.source.name).stem


ScenarioLike = str | os.PathLike[str] | Mapping[str, Any] | Scenario


def load(scenario: ScenarioLike, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Read and validate a scenario.

    Raises:
        ScenarioError: With the file, the line, the key and the cure.
    """
    if isinstance(scenario, Scenario):
        return (
            _loaded(_plain(scenario.document, scenario.source), scenario.source.copy(), scenario.folder, overrides)
            if overrides
            else scenario
        )
    if isinstance(scenario, Mapping):
        source = Source("scenario")
        return _loaded(_plain(scenario, source), source, Path(), overrides)
    source = Source(os.fspath(scenario))
    path = _locate(source.name)
    return _loaded(_document_in(path, source), source, path.parent, overrides)


def load_upload(path: Path, name: str) -> Scenario:
    """A scenario that can read no other file."""
    source = Source(name)
    return _loaded(_document_in(path, source), source, None, None)


def _document_in(path: Path, source: Source) -> Any:
    return from_workbook(path, source) if is_workbook(path) else parse(read_text(path, source.name), source)


def _loaded(document: Any, source: Source, folder: Path | None, overrides: Mapping[str, Any] | None) -> Scenario:
    if not isinstance(document, dict):
        raise source.error((), "holds no scenario. It needs the keys products, firms and markets.")
    fill_from_tables(document, source, folder)
    for key, value in (overrides or {}).items():
        override(document, key, _plain(value, source), source)
    if overrides:
        fill_from_tables(document, source, folder)
    version = next((value for key, value in document.items() if key.casefold() == "format"), FORMAT)
    if str(version) not in (str(FORMAT), f"{FORMAT}.0"):
        raise source.error(("format",), f"is {version}, and this release reads format {FORMAT}. Upgrade stackchain.")
    return Scenario(validated(document, source), source, document, folder)


def validated(document: dict[str, Any], source: Source) -> ScenarioData:
    try:
        data = ScenarioData.model_validate(document)
    except ValidationError as error:
        faults = [str(source.error(*_fault(detail))) for detail in error.errors()[:_MAX_REPORTED]]
        raise ScenarioError("\n".join(faults)) from None
    for check in (*CHECKS, *TIME_CHECKS):
        for path, message in check(data):
            raise source.error(path, message)
    return data


def warn_of_doubts(scenario: Scenario) -> None:
    for path, message in (*doubts(scenario.data), *time_doubts(scenario.data)):
        warnings.warn(str(scenario.source.error(path, message)), StackchainWarning, stacklevel=3)


def _locate(name: str) -> Path:
    path, examples = Path(name), example_paths()
    # os.path, because Path's own tests raise on a name that is too long.
    if name in examples and not os.path.isfile(path):  # noqa: PTH113
        return examples[name]
    if not os.path.exists(path):  # noqa: PTH110
        raise ScenarioError(f"{name}: there is no such file or example. {suggestion(path.stem, examples)}")
    return path


def _plain(value: Any, source: Source, depth: int = 0) -> Any:
    """A copy of a Python value in the types that a file would give."""
    if depth > MAX_DEPTH:
        raise source.error((), f"values are nested more than the limit of {MAX_DEPTH} deep. Flatten them.")
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item, source, depth + 1) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, source, depth + 1) for item in value]
    return str(value) if isinstance(value, date | Path) else value


def _fault(detail: Any) -> tuple[KeyPath, str]:
    path = tuple(part for part in detail["loc"] if part != "[key]")
    cause = detail.get("ctx", {}).get("error")
    if isinstance(cause, FieldError):
        return (*path, *cause.path), str(cause)
    if detail["type"] == "literal_error":
        choices = detail["ctx"]["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        return path, f"'{detail['input']}' is not allowed here. {suggestion(str(detail['input']), choices)}"
    return path, _CURES.get(detail["type"], f"{detail['msg'].replace('Input should', 'must')}.")
