"""Tables in text files and workbooks, as people and spreadsheets save them."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import isfinite, nan
from pathlib import Path

from stackchain.errors import StackchainError, suggestion
from stackchain.scenarios.fields import MAX_MAGNITUDE
from stackchain.scenarios.reading import read_text
from stackchain.scenarios.workbooks import Lines, is_workbook, read_workbook

MAX_ROWS = 100_000
_MAX_TITLE_LINES = 30
_SEPARATORS = ",;\t|"
_GAPS = ("", "n/a", "na", "#n/a", "nan", "null", "nd", "-", "\u2013", ".")
_GUARD = re.compile(r"^'(?=[=+\-@'])")
_DIGITS = re.compile(r"[+-]?(?=[.,]?\d)[\d.,]*(e[+-]?\d+)?")


@dataclass(frozen=True)
class Row:
    line: int
    cells: dict[str, str]


@dataclass(frozen=True)
class Sheet:
    """`titles` are the rows above the header, and `columns` its `headings` in lower case with underscores."""

    name: str
    separator: str
    titles: list[list[str]]
    header_line: int
    headings: list[str]
    columns: list[str]
    rows: list[Row]

    def error(self, line: int, message: str, column: str | None = None) -> StackchainError:
        hint = " If a name looks garbled, save the file as UTF-8." * (not message.isascii())
        return StackchainError(f"{self.place(line, column)}: {message}{hint}")

    def place(self, line: int, column: str | None = None) -> str:
        cell = "" if column is None else f" (cell {_letters(self.columns.index(column))}{line})"
        return f"{self.name}, line {line}{cell}"

    def numbers(self, column: str, rows: Sequence[Row] | None = None) -> list[float]:
        """A column's numbers. Where 1,500 or 1.500 could be read in two ways, the table's other cells decide."""
        rows = self.rows if rows is None else rows
        texts = [_bare(row.cells[column]) for row in rows]
        readings = [{mark: _number(text, mark) for mark in ".,"} for text in texts]
        for row, reading in zip(rows, readings, strict=True):
            if reading["."] is None and reading[","] is None:
                shown = f"'{row.cells[column]}' is not a number" if row.cells[column] else "is empty"
                raise self.error(row.line, f"the {column} {shown}. Write one such as 12.5, or delete the row.", column)
        marks = [mark for mark in ".," if all(reading[mark] is not None for reading in readings)]
        marks = self._marks if len(marks) == 2 and any(each["."] != each[","] for each in readings) else marks
        numbers = []
        for row, text, reading in zip(rows, texts, readings, strict=True):
            # A file with commas between its cells has points in its numbers.
            likely = marks if len(marks) == 1 else "." if self.separator == "," and "," not in text else ".,"
            values = {value for mark in likely if (value := reading[mark]) is not None}
            if len(values) > 1:
                cure = "Write it with no mark for thousands, and with other than three decimals."
                doubt = f"'{row.cells[column]}' could be {min(values):g} or {max(values):g}. {cure}"
                raise self.error(row.line, doubt, column)
            numbers.append(values.pop())
        return numbers

    def numbers_or_gaps(self, column: str) -> list[float]:
        """With NaN for each empty cell, N/A and the like."""
        known = [row for row in self.rows if not is_gap(row.cells[column])]
        numbers = dict(zip((row.line for row in known), self.numbers(column, known), strict=True))
        return [numbers.get(row.line, nan) for row in self.rows]

    @cached_property
    def _marks(self) -> list[str]:
        """The decimal marks under which all the table's numbers can be read."""
        texts = {_bare(cell) for row in self.rows for cell in row.cells.values() if "." in cell or "," in cell}
        readings = [{mark for mark in ".," if _number(text, mark) is not None} for text in texts]
        return [mark for mark in ".," if all(mark in reading for reading in readings if reading)]


def is_gap(cell: str) -> bool:
    return cell.casefold() in _GAPS


def is_number(cell: str) -> bool:
    return any(_number(_bare(cell), mark) is not None for mark in ".,")


def _letters(column: int) -> str:
    return (_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def key_of(text: str) -> str:
    return re.sub(r"[\s_-]+", "_", text.strip().casefold())


def read_sheet(
    path: Path, name: str, needed: Collection[str], rename: Callable[[str], str] = str, sheet: str = ""
) -> Sheet:
    """The table under the first line that has the `needed` columns, in a text file or in any sheet of a workbook."""
    found = find_sheet(
        path, name, lambda cells, _: set(needed) <= {rename(key_of(each)) for each in cells}, rename, sheet
    )
    if found is None:
        raise StackchainError(f"{name}: no line has the headings {', '.join(needed)}. Add them above the table.")
    return found


def find_sheet(
    path: Path,
    name: str,
    is_header: Callable[[list[str], list[str]], bool],
    rename: Callable[[str], str] = str,
    sheet: str = "",
) -> Sheet | None:
    """`is_header` is given the cells of a line, and those of the next."""
    found = []
    for called, separator, lines in _readings(path, name, sheet):
        for place, (line, cells) in enumerate(lines[:_MAX_TITLE_LINES]):
            if is_header(cells, lines[place + 1][1] if place + 1 < len(lines) else []):
                titles, columns = [each for _, each in lines[:place]], [rename(key_of(cell)) for cell in cells]
                found.append((Sheet(called, separator, titles, line, cells, columns, []), lines[place + 1 :]))
                break
    if is_workbook(path) and len(found) > 1:
        sheets = " or ".join(each.name.removeprefix(f"{name}, ") for each, _ in found[:3])
        raise StackchainError(f"{name}: the table could be in {sheets}. Name the sheet.")
    # Read by the wrong separator, a table has fewer columns.
    return _filled(*max(found, key=lambda each: len(each[0].columns))) if found else None


def _readings(path: Path, name: str, sheet: str) -> Iterator[tuple[str, str, Lines]]:
    if is_workbook(path):
        sheets = read_workbook(path, name)
        if sheet and key_of(sheet) not in map(key_of, sheets):
            raise StackchainError(f"{name}: has no sheet '{sheet}'. {suggestion(sheet, sheets)}")
        wanted = [title for title in sheets if not sheet or key_of(title) == key_of(sheet)]
        yield from ((f"{name}, sheet {title}", ",", sheets[title]) for title in wanted)
        return
    text = read_text(path, name, "a table", legacy="cp1252")
    if text.startswith(("PK\x03\x04", "ÐÏ\x11à")):
        raise StackchainError(f"{name}: is a workbook. Save it as .xlsx, or the sheet as CSV.")
    if sheet:
        raise StackchainError(f"{name}: is a text file, which has no sheets. Name none.")
    yield from ((name, each, _split(text, each, name)) for each in _SEPARATORS if each == "," or each in text[:20_000])


def _split(text: str, separator: str, name: str) -> Lines:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [_GUARD.sub("", cell.strip()) for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise StackchainError(f"{name}, line {reader.line_num}: is no table ({error}). Check its quotes.") from None
    if len(rows := [(line, cells) for line, cells in rows if any(cells)]) > MAX_ROWS:
        raise StackchainError(f"{name}: has more than the limit of {MAX_ROWS:,} rows. Use fewer.")
    return rows


def _filled(sheet: Sheet, lines: Lines) -> Sheet:
    columns = sheet.columns
    if twice := next((each for each in columns if each and columns.count(each) > 1), ""):
        raise sheet.error(sheet.header_line, f"two columns are the {twice}. Keep one of them.")
    for line, cells in (each for each in lines if not each[1][0].startswith("#")):
        if any(cells[len(columns) :]):
            cure = "Put a number or a name that holds the separator in quotes."
            raise sheet.error(line, f"the row has more cells than the header. {cure}")
        sheet.rows.append(Row(line, dict(zip(columns, cells + [""] * len(columns), strict=False))))
    return sheet


def _bare(cell: str) -> str:
    """Without currency signs, and without spaces and apostrophes between thousands."""
    text = "".join(each for each in cell.casefold() if unicodedata.category(each) != "Sc").strip()
    return re.sub(r"(?<=\d)[\s'\u2019](?=\d{3}(?!\d))|\s(?=%)", "", text.replace("\u2212", "-"))


def _number(text: str, decimal_mark: str) -> float | None:
    digits, other = text.removesuffix("%"), "." if decimal_mark == "," else ","
    if not _DIGITS.fullmatch(digits):
        return None
    whole, _, rest = digits.partition(decimal_mark)
    if other in rest or (other in whole and not re.fullmatch(rf"[+-]?[1-9]\d?\d?(\{other}\d{{3}})+", whole)):
        return None
    try:
        value = float(digits.replace(other, "").replace(decimal_mark, "."))
    except ValueError:
        return None
    return value / (100 if text.endswith("%") else 1) if isfinite(value) and abs(value) <= MAX_MAGNITUDE else None
