"""Tables as Parquet files or as one Excel workbook."""

from collections.abc import Mapping, Sequence
from importlib.util import find_spec

import pandas as pd

from stackchain.errors import StackchainError, suggestion
from stackchain.scenarios.workbooks import workbook_bytes

CSV, PARQUET, EXCEL = "csv", "parquet", "xlsx"
WORKBOOK = "tables.xlsx"
_SHEET_ROWS = 1_000_000


def checked_exports(exports: str | Sequence[str]) -> list[str]:
    """CSV files are always written."""
    written = ",".join([exports] if isinstance(exports, str) else exports).casefold().replace("excel", EXCEL)
    kinds = list(dict.fromkeys(filter(None, (each.strip(" .") for each in written.split(",")))))
    for kind in (kind for kind in kinds if kind not in (CSV, PARQUET, EXCEL)):
        raise StackchainError(f"Tables cannot be exported as '{kind}'. {suggestion(kind, (CSV, PARQUET, EXCEL))}")
    if PARQUET in kinds and find_spec("pyarrow") is None:
        raise StackchainError("Parquet needs an extra. In the clone, run: pip install '.[parquet]'")
    return kinds


def exported_names(tables: Sequence[str], exports: str | Sequence[str]) -> list[str]:
    kinds = checked_exports(exports)
    return [*(f"{name}.{PARQUET}" for name in tables if PARQUET in kinds), *[WORKBOOK] * (EXCEL in kinds)]


def exported(tables: Mapping[str, pd.DataFrame], exports: str | Sequence[str]) -> dict[str, bytes]:
    """Each file's content by its name. A table that is too long for one sheet goes on in the next."""
    kinds = checked_exports(exports)
    flat = {name: table.reset_index(drop=table.index.name is None) for name, table in tables.items() if kinds}
    files = {
        f"{name}.{PARQUET}": _of_one_type(table).to_parquet(index=False)
        for name, table in flat.items()
        if PARQUET in kinds
    }
    if EXCEL in kinds:
        sheets = {
            name + f" {1 + first // _SHEET_ROWS}" * bool(first): (
                list(table),
                table.iloc[first : first + _SHEET_ROWS].itertuples(index=False),
            )
            for name, table in flat.items()
            for first in range(0, len(table) or 1, _SHEET_ROWS)
        }
        files[WORKBOOK] = workbook_bytes(sheets)
    return files


def _of_one_type(table: pd.DataFrame) -> pd.DataFrame:
    return table.astype({name: str for name in table if table[name].dtype == object})
