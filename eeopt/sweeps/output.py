"""A sweep's rows as Arrow tables, and as CSV, Parquet or JSON Lines."""

import json
import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from eeopt.support.display.spreadsheet import for_spreadsheets
from eeopt.support.errors import InputError
from eeopt.sweeps.solver import Columns


def joined(inputs: pa.Table, results: Columns) -> pa.Table:
    """The input's columns, then the result's keys; on a clash the key becomes `result_KEY`."""
    names, arrays = list(inputs.column_names), list(inputs.columns)
    taken = {*names, *map(str.lower, names)}
    for key, values in results.items():
        name = key
        while name in taken:
            name = f"result_{name}"
        column = pa.array(
            values, "string" if values.dtype == object else pa.float64(), from_pandas=True
        )
        is_count = key == "antennas" and "average_power" in results
        names.append(name)
        arrays.append(column.cast(pa.int64(), safe=False) if is_count else column)
    return pa.table(arrays, names=names)


def _flat(column: Any) -> Any:
    """CSV holds neither lists nor categories."""
    if pa.types.is_nested(column.type):
        return pa.array([None if v is None else str(v) for v in column.to_pylist()], "string")
    return column.cast("string") if pa.types.is_dictionary(column.type) else column


def _write_csv(tables: Iterator[pa.Table], path: Path, delimiter: str = ",") -> None:
    with open(path, "wb") as file:
        for number, table in enumerate(tables):
            flat = pa.table([_flat(column) for column in table.columns], names=table.column_names)
            options = pyarrow.csv.WriteOptions(include_header=not number, delimiter=delimiter)
            pyarrow.csv.write_csv(for_spreadsheets(flat), file, options)


def _write_parquet(tables: Iterator[pa.Table], path: Path) -> None:
    first = next(tables)
    texts = [field.name for field in first.schema if pa.types.is_string(field.type)]
    with pyarrow.parquet.ParquetWriter(path, first.schema, use_dictionary=texts) as writer:
        writer.write_table(first)
        for table in tables:
            writer.write_table(table)


def _write_json_lines(tables: Iterator[pa.Table], path: Path) -> None:
    encode = json.JSONEncoder(ensure_ascii=False, default=str).encode
    with open(path, "w", encoding="utf-8", newline="\n") as file:
        for table in tables:
            for row in table.to_pylist():
                for name, value in row.items():
                    if isinstance(value, float) and not math.isfinite(value):
                        row[name] = None
                file.write(encode(row) + "\n")


#: For each file ending: the writer, and whether the format tells numbers from text.
_FORMATS: dict[str, tuple[Callable[[Iterator[pa.Table], Path], None], bool]] = {
    ".csv": (_write_csv, False),
    ".tsv": (lambda tables, path: _write_csv(tables, path, "\t"), False),
    ".parquet": (_write_parquet, True),
    ".jsonl": (_write_json_lines, True),
    ".ndjson": (_write_json_lines, True),
}


def format_of(path: Path) -> tuple[Callable[[Iterator[pa.Table], Path], None], bool]:
    """The writer for a file's ending, and whether it wants typed columns."""
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: give an output name that ends in {', '.join(_FORMATS)}")
    return _FORMATS[path.suffix.lower()]
