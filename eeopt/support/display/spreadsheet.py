"""Write CSV in which a spreadsheet will not run users' text as a formula."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from eeopt.support.inputs.files import written_whole

_FORMULA = r"(?s)^(\s*[=@]|\s*[+-].|[\t\r])"
_NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"


def _safe(cells: Any) -> Any:
    """With no lists or categories, and an apostrophe before each text that reads as a formula."""
    if pa.types.is_nested(cells.type):
        cells = pa.array([None if v is None else str(v) for v in cells.to_pylist()], "string")
    elif not (pa.types.is_dictionary(cells.type) or "string" in str(cells.type)):
        return cells
    cells = cells.cast("string")
    risky = pc.and_not(*(pc.match_substring_regex(cells, form) for form in (_FORMULA, _NUMBER)))
    if not pc.any(risky).as_py():
        return cells
    return pc.if_else(risky, pc.binary_join_element_wise("'", cells, ""), cells)


def stream_csv(tables: Iterable[pa.Table], path: Path, delimiter: str = ",") -> None:
    """Write the rows of one table after another."""
    with open(path, "wb") as file:
        for number, table in enumerate(tables):
            names = _safe(pa.array(table.column_names)).to_pylist()
            options = pyarrow.csv.WriteOptions(include_header=not number, delimiter=delimiter)
            pyarrow.csv.write_csv(pa.table([*map(_safe, table.columns)], names), file, options)


def write_csv(frame: Any, path: Path) -> None:
    """Write a DataFrame, whole or not at all."""
    with written_whole(path) as scratch:
        stream_csv([pa.Table.from_pandas(frame, preserve_index=False)], scratch)
