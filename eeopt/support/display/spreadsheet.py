"""Keep users' text from being run as a formula when a CSV file is opened in a spreadsheet."""

from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from eeopt.support.inputs.files import written_whole

_FORMULA = r"^(\s*[=@]|\s*[+-].|[\t\r])"
_NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"


def _as_text(cells: pa.Array) -> pa.Array:
    risky = pc.and_not(
        pc.match_substring_regex(cells, f"(?s){_FORMULA}"), pc.match_substring_regex(cells, _NUMBER)
    )
    if not pc.any(risky).as_py():
        return cells
    return pc.if_else(risky, pc.binary_join_element_wise("'", cells, ""), cells)


def for_spreadsheets(table: pa.Table) -> pa.Table:
    """The table with an apostrophe before each header or cell that would read as a formula."""
    columns = [
        _as_text(column.cast("string")) if "string" in str(column.type) else column
        for column in table.columns
    ]
    return pa.table(columns, names=_as_text(pa.array(table.column_names, "string")).to_pylist())


def write_csv(frame: Any, path: Path) -> None:
    """Write a DataFrame as CSV that is safe to open, whole or not at all."""
    with written_whole(path) as scratch:
        table = pa.Table.from_pandas(frame, preserve_index=False)
        pyarrow.csv.write_csv(for_spreadsheets(table), scratch)
