"""Excel workbooks as rows of text, and rows as workbooks."""

import warnings
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime, time
from io import BytesIO
from math import isfinite
from pathlib import Path
from typing import Any

from stackchain.errors import ScenarioError

Lines = list[tuple[int, list[str]]]

SUFFIXES = (".xlsx", ".xlsm")
MAX_UNPACKED = 100_000_000
MAX_ROWS, MAX_COLUMNS = 250_000, 1000
_WIDEST = 40


def is_workbook(path: Path) -> bool:
    return path.suffix.casefold() in SUFFIXES


def read_workbook(path: Path, name: str) -> dict[str, Lines]:
    """Each sheet's rows that are not blank, with their numbers. A formula gives the value that was saved with it."""
    from openpyxl import load_workbook

    try:
        with zipfile.ZipFile(path) as archive:
            if sum(each.file_size for each in archive.infolist()) > MAX_UNPACKED:
                raise ScenarioError(f"{name}: unpacks to more than the limit of {MAX_UNPACKED // 10**6} MB. Trim it.")
        with warnings.catch_warnings(), path.open("rb") as file:
            warnings.simplefilter("ignore")  # They are about styles and other parts that are not read.
            return {sheet.title: _lines(sheet, name) for sheet in load_workbook(file, True, data_only=True).worksheets}
    except ScenarioError:
        raise
    except OSError as error:
        raise ScenarioError(
            f"{name}: cannot be read ({error.strerror or error}). Give the path of a workbook."
        ) from None
    except Exception:  # A damaged workbook can fail anywhere in its parser.
        raise ScenarioError(f"{name}: is no workbook that can be read. Save it as .xlsx, with no password.") from None


def _lines(sheet: Any, name: str) -> Lines:
    lines: Lines = []
    sheet.reset_dimensions()
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        cells = [_text(value) for value in row]
        while cells and not cells[-1]:
            cells.pop()
        lines += [(number, cells)] * bool(cells)
        if len(lines) > MAX_ROWS or len(cells) > MAX_COLUMNS:
            raise ScenarioError(
                f"{name}: sheet {sheet.title} passes {MAX_ROWS:,} rows or {MAX_COLUMNS:,} columns. Trim it."
            )
    return lines


def _text(value: Any) -> str:
    if isinstance(value, datetime):
        return value.date().isoformat() if value.time() == time() else value.isoformat(" ")
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value is None else str(value).replace("\xa0", " ").strip()


def workbook_bytes(sheets: Mapping[str, tuple[Sequence[str], Iterable[Sequence[Any]]]]) -> bytes:
    """A sheet for each title, with its headings and rows. Text stays text, whatever it starts with."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    def cell_of(value: Any, is_heading: bool = False) -> Any:
        if not isinstance(value, str):
            return None if isinstance(value, float) and not isfinite(value) else value
        value = ILLEGAL_CHARACTERS_RE.sub(" ", value)
        if not is_heading and value[:1] not in tuple("=+-@#"):
            return value or None
        cell = WriteOnlyCell(sheet, value)
        cell.data_type, cell.quotePrefix, cell.font = "s", not is_heading, Font(bold=is_heading)
        return cell

    workbook = Workbook(write_only=True)
    for title, (headings, rows) in sheets.items():
        sheet = workbook.create_sheet(title)
        sheet.freeze_panes = "A2"
        for i, heading in enumerate(headings, 1):
            sheet.column_dimensions[get_column_letter(i)].width = min(max(len(heading) + 4, 16), _WIDEST)
        sheet.append([cell_of(each, is_heading=True) for each in headings])
        for row in rows:
            sheet.append([cell_of(each) for each in row])
    workbook.save(content := BytesIO())
    return content.getvalue()
