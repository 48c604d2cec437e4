"""A sweep's rows as Arrow tables, and as CSV, Parquet or JSON Lines."""

import json
import math
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet

from eeopt.support.display.spreadsheet import stream_csv
from eeopt.support.errors import InputError
from eeopt.sweeps.chunk import free_name
from eeopt.sweeps.solver import Columns


def joined(inputs: pa.Table, results: Columns) -> pa.Table:
    """The input's columns, then the result's keys; on a clash the key becomes `result_KEY`."""
    names, arrays = inputs.column_names, inputs.columns
    for key, values in results.items():
        column = pa.array(values, "string" if values.dtype == object else "f8", from_pandas=True)
        is_count = key == "antennas" and "average_power" in results
        arrays.append(column.cast("int64", safe=False) if is_count else column)
    return pa.table(arrays, [*names, *(free_name(key, names, "result") for key in results)])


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


_WRITERS: dict[str, Callable] = {
    ".csv": stream_csv,
    ".tsv": partial(stream_csv, delimiter="\t"),
    ".parquet": _write_parquet,
    ".jsonl": _write_json_lines,
    ".ndjson": _write_json_lines,
}


def format_of(path: Path) -> tuple[Callable[[Iterator[pa.Table], Path], None], bool]:
    """The writer for a file's ending, and whether that format tells numbers from text."""
    if (ending := path.suffix.lower()) not in _WRITERS:
        raise InputError(f"{path}: give an output name that ends in {', '.join(_WRITERS)}")
    return _WRITERS[ending], ending not in (".csv", ".tsv")
