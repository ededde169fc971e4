"""A whole scenario as a workbook: one row for each value, with the keys that lead to it before it.

`#1`, `#2` and so on stand for the entries of a list. A text that could be taken for such a mark, or for an empty list
or mapping, is written after a backslash.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from stackchain.errors import ScenarioError
from stackchain.scenarios.reading import MAX_DEPTH, MAX_VALUES
from stackchain.scenarios.source import KeyPath, Source, dotted
from stackchain.scenarios.workbooks import Lines, is_workbook, read_workbook, workbook_bytes
from stackchain.scenarios.writing import yaml_text

MAIN, VALUE = "scenario", "value"
_OWN_SHEETS = {"firms": "firm", "markets": "market", "contracts": "contract", "events": "event"}
_EMPTY = {"[]": list, "{}": dict, '""': str}
_ENTRY = re.compile(r"#(\d{1,6})")
_NAMING = (
    *("name", "products", "buys_from", "served_by", "order", "fail", "leave", "enter"),
    *("seller", "buyer", "set_by", "currency", "outlook", "start", "column"),
)


def scenario_bytes(document: dict[str, Any], path: Path, comments: str = "") -> bytes:
    """A workbook or YAML, by the ending of the path."""
    return to_workbook(document) if is_workbook(path) else (comments + yaml_text(document)).encode()


def to_workbook(document: dict[str, Any]) -> bytes:
    apart = {key: value for key, value in document.items() if key.casefold() in _OWN_SHEETS and value}
    parts = {MAIN: {key: value for key, value in document.items() if key not in apart}} | apart
    sheets = {}
    for title, part in parts.items():
        leaves = list(_leaves(part, ()))
        depth, first = max(len(path) for path, _ in leaves), _OWN_SHEETS.get(title.casefold())
        headings = [*[first] * bool(first), "key", *(f"key {i}" for i in range(2, depth + 1))][:depth]
        rows = [
            [*map(_key_cell, path), *[""] * (depth - len(path)), _value_cell(path, value)] for path, value in leaves
        ]
        sheets[title] = [*map(str, headings), VALUE], rows
    return workbook_bytes(sheets)


def _leaves(value: Any, path: KeyPath) -> Iterator[tuple[KeyPath, Any]]:
    if not isinstance(value, dict | list) or not value:
        yield path, value
        return
    for key, each in value.items() if isinstance(value, dict) else enumerate(value):
        yield from _leaves(each, (*path, key))


def _escaped(text: str) -> str:
    return f"\\{text}" if text in _EMPTY or text.startswith("\\") or _ENTRY.fullmatch(text) else text


def _key_cell(key: str | int) -> str:
    return f"#{key + 1}" if isinstance(key, int) else _escaped(key)


def _value_cell(path: KeyPath, value: Any) -> Any:
    """A number is written as one, unless it is a name or has more digits than a workbook keeps."""
    if value in ([], {}, ""):
        return next(mark for mark, kind in _EMPTY.items() if isinstance(value, kind))
    text, key = (
        str(value).lower() if isinstance(value, bool) else str(value),
        next((each for each in path[::-1] if isinstance(each, str)), ""),
    )
    try:
        is_number = (
            key.casefold() not in _NAMING and float(f"{float(text):.15g}") == float(text) and abs(float(text)) < 1e300
        )
    except ValueError:
        is_number = False
    return float(text) if is_number else _escaped(text)


def from_workbook(path: Path, source: Source) -> dict[str, Any]:
    """Sheets with other names are left alone, so they can hold notes and workings."""
    sheets = {title.strip().casefold(): (title, lines) for title, lines in read_workbook(path, source.name).items()}
    if MAIN not in sheets:
        raise source.error((), f"has no sheet '{MAIN}'. Make the workbook with: stackchain convert SCENARIO FILE.xlsx")
    if sum(len(lines) for _, lines in sheets.values()) > MAX_VALUES:
        raise source.error((), f"has more than the limit of {MAX_VALUES:,} rows. Use fewer.")
    tree: dict[Any, Any] = {}
    for key, (title, lines) in ((key, sheets[key]) for key in (MAIN, *_OWN_SHEETS) if key in sheets):
        for place, keys, value in _rows(f"{source.name}, sheet {title}", lines):
            _put(tree, (*[key] * (key != MAIN), *keys), value, place, source)
    return dict(_with_lists(tree, (), source))


def _rows(name: str, lines: Lines) -> Iterator[tuple[str, KeyPath, Any]]:
    headers = [i for i, (_, cells) in enumerate(lines) if VALUE in map(str.casefold, cells[1:])]
    if not headers:
        raise ScenarioError(f"{name}: no row has the heading '{VALUE}' after those of the keys. Put it back.")
    column = [cell.casefold() for cell in lines[headers[0]][1]].index(VALUE, 1)
    for line, cells in (each for each in lines[headers[0] + 1 :] if any(each[1][: column + 1])):
        place, value = f"{name}, row {line}", "".join(cells[column : column + 1])
        keys = [
            int(entry[1]) - 1 if (entry := _ENTRY.fullmatch(cell)) else cell.removeprefix("\\")
            for cell in cells[:column]
            if cell
        ]
        if not cells[0] or not value or len(keys) > MAX_DEPTH:
            raise ScenarioError(
                f"{place}: needs a key in its first cell, at most {MAX_DEPTH} keys, and a value. Mend it, or delete it."
            )
        yield place, tuple(keys), _EMPTY[value]() if value in _EMPTY else value.removeprefix("\\")


def _put(tree: dict[Any, Any], path: KeyPath, value: Any, place: str, source: Source) -> None:
    holder = tree
    for depth, key in enumerate(path, 1):
        source.note_place(path[:depth], place)
        is_last = depth == len(path)
        if key in holder and (is_last or not isinstance(holder[key], dict)):
            raise ScenarioError(f"{place}: {dotted(path[:depth])} has a value in an earlier row. Keep one of them.")
        holder = holder.setdefault(key, value if is_last else {})


def _with_lists(node: Any, path: KeyPath, source: Source) -> Any:
    if not isinstance(node, dict) or not node:
        return node
    entries = {key: _with_lists(each, (*path, key), source) for key, each in node.items()}
    if not any(isinstance(key, int) for key in entries):
        return entries
    if not path or set(entries) != set(range(len(entries))):
        raise source.error(
            path, "the entries of a list must be #1, #2 and so on, with no gap and no name. Renumber them."
        )
    return [entries[i] for i in range(len(entries))]
