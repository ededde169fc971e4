"""Tables in text files, as people and spreadsheets save them."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from math import isfinite
from pathlib import Path

from stackchain.errors import StackchainError
from stackchain.scenarios.fields import MAX_MAGNITUDE
from stackchain.scenarios.reading import read_text

MAX_ROWS = 100_000
_MAX_TITLE_LINES = 30
_SEPARATORS = ",;\t|"
_GUARD = re.compile(r"^'(?=[=+\-@'])")
_DIGITS = re.compile(r"[+-]?(?=[.,]?\d)[\d.,]*(e[+-]?\d+)?")


@dataclass(frozen=True)
class Row:
    line: int
    cells: dict[str, str]


@dataclass(frozen=True)
class Sheet:
    """`titles` are the rows above the header, and `columns` the header's names in lower case with underscores."""

    name: str
    separator: str
    titles: list[list[str]]
    header_line: int
    columns: list[str]
    rows: list[Row]

    def error(self, line: int, message: str) -> StackchainError:
        hint = " If a name looks garbled, save the file as UTF-8." * (not message.isascii())
        return StackchainError(f"{self.name}, line {line}: {message}{hint}")

    def numbers(self, column: str) -> list[float]:
        """A column's numbers. Where 1,500 or 1.500 could be read in two ways, the column's other cells decide."""
        texts = [_bare(row.cells[column]) for row in self.rows]
        readings = [{mark: _number(text, mark) for mark in ".,"} for text in texts]
        for row, reading in zip(self.rows, readings, strict=True):
            if reading["."] is None and reading[","] is None:
                shown = f"'{row.cells[column]}' is not a number" if row.cells[column] else "is empty"
                raise self.error(row.line, f"the {column} {shown}. Write one such as 12.5, or delete the row.")
        marks = [mark for mark in ".," if all(reading[mark] is not None for reading in readings)]
        numbers = []
        for row, text, reading in zip(self.rows, texts, readings, strict=True):
            # A file with commas between its cells has points in its numbers.
            likely = marks if len(marks) == 1 else "." if self.separator == "," and "," not in text else ".,"
            values = {value for mark in likely if (value := reading[mark]) is not None}
            if len(values) > 1:
                cure = "Write it with no mark for thousands, and with other than three decimals."
                raise self.error(row.line, f"'{row.cells[column]}' could be {min(values):g} or {max(values):g}. {cure}")
            numbers.append(values.pop())
        return numbers


def key_of(text: str) -> str:
    return re.sub(r"[\s_-]+", "_", text.strip().casefold())


def read_sheet(path: Path, name: str, needed: Collection[str], rename: Callable[[str], str] = str) -> Sheet:
    """The table under the first line that has the `needed` columns."""
    text = read_text(path, name, "a table", legacy="cp1252")
    if text.startswith(("PK\x03\x04", "ÐÏ\x11à")):
        raise StackchainError(f"{name}: is a workbook. Save the sheet as CSV.")
    for separator in _SEPARATORS:
        lines = _split(text, separator, name)
        for place, (line, cells) in enumerate(lines[:_MAX_TITLE_LINES]):
            if set(needed) <= set(columns := [rename(key_of(cell)) for cell in cells]):
                sheet = Sheet(name, separator, [each for _, each in lines[:place]], line, columns, [])
                return _filled(sheet, lines[place + 1 :])
    raise StackchainError(f"{name}: no line has the headings {', '.join(needed)}. Add them above the table.")


def _split(text: str, separator: str, name: str) -> list[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [_GUARD.sub("", cell.strip()) for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise StackchainError(f"{name}, line {reader.line_num}: is no table ({error}). Check its quotes.") from None
    if len(rows := [(line, cells) for line, cells in rows if any(cells)]) > MAX_ROWS:
        raise StackchainError(f"{name}: has more than the limit of {MAX_ROWS:,} rows. Use fewer.")
    return rows


def _filled(sheet: Sheet, lines: Sequence[tuple[int, list[str]]]) -> Sheet:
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
