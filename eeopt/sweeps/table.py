"""Scenarios from a user's table: CSV, TSV, xlsx, Parquet or a DataFrame."""

import dataclasses
import itertools
import os
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from eeopt.core import units
from eeopt.core.errors import InputError
from eeopt.radio.settings import PARAMETERS
from eeopt.sweeps.columns import Column, Wishes, is_unit_of
from eeopt.sweeps.numbers import Survey, read_column
from eeopt.sweeps.rows import Row, Sheet, excel_sheet, text_sheet
from eeopt.sweeps.source import BATCH_ROWS, Batch

#: A wide file is taken in shorter batches.
_BATCH_CELLS = 2_000_000
#: Rows held as Python lists at a time. With many more, garbage collection takes most of the time.
_PIECE_ROWS = 512

#: A table's columns, each row's number in the file, and the text of cells beyond the last column.
Chunk = tuple[list[pa.Array], np.ndarray, pa.Array | None]


def _distinct_names(headers: Sequence[str]) -> list[str]:
    names: list[str] = []
    for position, header in enumerate(headers, start=1):
        name = header or f"column_{position}"
        while name in names:
            name = f"{name}_{position}"
        names.append(name)
    return names


def _record_batch(rows: list[Row], width: int) -> pa.RecordBatch:
    """Line numbers, surplus cells and the columns. Short rows are padded; comments are dropped."""
    lines, cells = zip(*rows, strict=True)
    surplus = [""] * len(rows)
    if set(map(len, cells)) != {width}:
        rows = [(n, row) for n, row in rows if len(row) == width or not row[0].startswith("#")]
        surplus = [" ".join(row[width:]).strip() for _, row in rows]
        lines = tuple(line for line, _ in rows)
        cells = tuple((row + [""] * width)[:width] for _, row in rows)
    texts = list(zip(*cells, strict=True)) or [()] * width
    columns = [pc.utf8_trim_whitespace(pa.array(text, pa.string())) for text in (surplus, *texts)]
    return pa.record_batch([pa.array(lines, pa.int64()), *columns], names=[""] * (width + 2))


def _record_batches(rows: Iterator[Row], width: int) -> Iterator[pa.RecordBatch]:
    pieces = iter(lambda: list(itertools.islice(rows, _PIECE_ROWS)), [])
    small = (_record_batch(piece, width) for piece in pieces)
    count = max(1, min(BATCH_ROWS, _BATCH_CELLS // width) // _PIECE_ROWS)
    while group := list(itertools.islice(small, count)):
        yield from pa.Table.from_batches(group).combine_chunks().to_batches()


class TableSource:
    """A text table is parsed once into a scratch file, so that all of it decides each column's
    type and decimal mark while memory stays flat."""

    rows: int

    def __init__(
        self,
        table: Any,
        columns: Mapping[str, str | int] | None = None,
        *,
        decimal: str | None = None,
        encoding: str | None = None,
        sheet: str | None = None,
        advance: Callable[[int], None] = lambda rows: None,
    ) -> None:
        if decimal not in (None, ".", ","):
            raise InputError(f"decimal = {decimal!r}: give '.' or ','")
        self.remarks: list[str] = []
        self._wishes, self._decimal, self._row_word = Wishes(columns), decimal, "row"
        self._surveys: list[Survey] = []
        self._advance = advance
        self._chunks: Callable[[], Iterator[Chunk]]
        if isinstance(table, str | os.PathLike):
            self._open(Path(table), encoding, sheet)
        elif hasattr(table, "to_numpy") and hasattr(table, "columns"):
            self._take_frame(table)
        else:
            raise InputError("table: give a file name or a pandas DataFrame")
        if not self.rows:
            raise InputError("the table has a header but no rows: add at least one")
        self.keys = [column.key for column in self._columns]
        self.remarks += [self._describe(column) for column in self._columns]
        used = {column.position for column in self._columns}
        if rest := [label for index, label in enumerate(self._labels) if index not in used]:
            more = f" and {len(rest) - 8} more" if len(rest) > 8 else ""
            self.remarks.append(f"Only copied to the output: {', '.join(rest[:8])}{more}")

    def _open(self, path: Path, encoding: str | None, sheet: str | None) -> None:
        try:
            with open(path, "rb") as file:
                magic = file.read(4)
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None
        if not path.is_file():
            raise InputError(f"{path} is not a regular file: save the table first")
        if magic == b"PAR1":
            try:
                parquet = pq.ParquetFile(path)
            except (pa.ArrowException, OSError):
                raise InputError(f"{path} is not a readable Parquet file") from None
            names, rows = parquet.schema_arrow.names, parquet.metadata.num_rows
            self._take_typed(names, rows, lambda: parquet.iter_batches(BATCH_ROWS))
        elif magic == b"PK\x03\x04":
            self._spool(excel_sheet(path, self._wishes, sheet))
        else:
            self._row_word = "line"
            self._spool(text_sheet(path, self._wishes, encoding))

    def _take_frame(self, frame: Any) -> None:
        arrays = []
        for _, series in frame.items():
            try:
                arrays.append(pa.array(series, from_pandas=True))
            except pa.ArrowException:  # numbers and text mixed
                arrays.append(pa.array(series.astype("string"), from_pandas=True))
        table = pa.table(arrays, names=[str(name) for name in frame.columns])
        self._take_typed(table.column_names, len(frame), lambda: table.to_batches(BATCH_ROWS))

    def _take_typed(self, headers: list[str], rows: int, batches: Callable[[], Any]) -> None:
        self._name_columns(headers)
        self.rows, self._marks = rows, [self._decimal or "."] * len(headers)

        def chunks() -> Iterator[Chunk]:
            start = 1
            for batch in batches():
                yield batch.columns, np.arange(start, start + len(batch)), None
                start += len(batch)

        self._chunks = chunks

    def _name_columns(self, headers: list[str]) -> None:
        self._columns, self._names = self._wishes.resolve(headers), _distinct_names(headers)
        self._labels = [repr(h) if h else str(i) for i, h in enumerate(headers, start=1)]

    def _without_unit_row(self, rows: Iterator[Row]) -> Iterator[Row]:
        """Some programs write the units in a row of their own, under the header."""
        first = list(itertools.islice(rows, 1))
        cells = [cell.strip(" []()") for cell in first[0][1]] if first else []
        found = {c: cells[c.position] for c in self._columns if c.position < len(cells)}
        named = {c: unit for c, unit in found.items() if is_unit_of(c.key, unit)}
        if not named or any(cell[:1].isdigit() for cell in found.values()):
            return itertools.chain(first, rows)
        self._columns = [
            dataclasses.replace(c, unit=c.unit or named.get(c, "")) for c in self._columns
        ]
        return rows

    def _spool(self, sheet: Sheet) -> None:
        self.remarks += [sheet.remark] if sheet.remark else []
        width = sheet.width
        while width > 1 and sheet.header and not sheet.header[width - 1]:
            width -= 1
        self._name_columns(sheet.header[:width] or [""] * width)
        rows = self._without_unit_row(sheet.rows)
        self.rows, self._surveys = 0, [Survey() for _ in range(width)]
        scratch, writer = tempfile.TemporaryFile(), None  # noqa: SIM115  (lives as long as self)
        for batch in _record_batches(rows, width):
            writer = writer or pa.ipc.new_stream(scratch, batch.schema)
            writer.write_batch(batch)
            self.rows += len(batch)
            self._advance(len(batch))
            for survey, cells in zip(self._surveys, batch.columns[2:], strict=True):
                survey.add(cells)
        if writer:
            writer.close()
        self._marks = [self._decimal_mark(i, sheet.delimiter) for i in range(width)]

        def chunks() -> Iterator[Chunk]:
            with scratch:
                scratch.seek(0)
                for batch in pa.ipc.open_stream(scratch):
                    if len(batch):
                        yield batch.columns[2:], batch.column(0).to_numpy(), batch.column(1)

        self._chunks = chunks

    def _decimal_mark(self, position: int, delimiter: str) -> str:
        """The column's own cells decide; failing that, the rest of the file."""
        survey = self._surveys[position]
        votes = survey.votes_for_point or sum(other.votes_for_point for other in self._surveys)
        if self._decimal or votes:
            return self._decimal or ("." if votes > 0 else ",")
        doubtful = survey.doubtful_comma or (survey.doubtful_point if delimiter == ";" else None)
        if doubtful and any(column.position == position for column in self._columns):
            raise InputError(
                f"column {self._labels[position]} holds {doubtful!r}, which may have a decimal "
                "mark or a thousands separator: say which mark is decimal with --decimal"
            )
        return "."

    def _describe(self, column: Column) -> str:
        text = f"Column {self._labels[column.position]} is {column.key}"
        if column.key not in PARAMETERS:
            return text
        unit = column.unit or PARAMETERS[column.key].dimension.si or "plain numbers"
        comma = ", with decimal commas" if self._marks[column.position] == "," else ""
        return f"{text}, in {unit}{'' if column.unit else ' unless a cell names a unit'}{comma}"

    def _read(self, batch: Batch, column: Column, cells: pa.Array) -> np.ndarray:
        key = column.key
        if key not in PARAMETERS:
            names = pc.utf8_trim_whitespace(cells.cast(pa.string())).fill_null("")
            texts = names.to_numpy(zero_copy_only=False)
            batch.blame(np.flatnonzero(texts == ""), key, "the value is missing")
            return texts
        parameter = PARAMETERS[key]
        unit = units.read_unit(column.unit, parameter.dimension)
        try:
            values, bad, why = read_column(
                cells, self._marks[column.position], parameter.dimension, unit
            )
        except pa.ArrowNotImplementedError:
            raise InputError(f"column {self._labels[column.position]} holds no numbers") from None
        batch.blame(bad, key, why)
        bad = np.flatnonzero(parameter.invalid(values) & ~np.isnan(values))
        shown = zip(cells.take(bad).to_pylist(), values[bad].tolist(), strict=True)
        batch.blame(bad, key, [f"{key} = {cell}: {parameter.cure(value)}" for cell, value in shown])
        return values

    def batches(self, typed: bool) -> Iterator[Batch]:
        labels = {column.key: self._labels[column.position] for column in self._columns}
        for cells, numbers, surplus in self._chunks():
            echoed = cells
            if self._surveys:
                columns = zip(self._surveys, cells, self._marks, strict=True)
                echoed = [survey.echoed(column, mark, typed) for survey, column, mark in columns]
            inputs = pa.table(echoed, names=self._names)
            batch = Batch(inputs, {}, np.full(len(inputs), None), self._row_word, numbers, labels)
            if surplus is not None:
                long = np.flatnonzero(pc.not_equal(surplus, "").to_numpy(zero_copy_only=False))
                reasons = [
                    f"it has more cells than the table has columns ({text[:60]!r})"
                    for text in surplus.take(long).to_pylist()
                ]
                batch.blame(long, None, reasons)
            for column in self._columns:
                batch.values[column.key] = self._read(batch, column, cells[column.position])
            yield batch
