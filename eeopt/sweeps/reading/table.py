"""Scenarios from a user's table: a file of any kind that eeopt reads, or a DataFrame."""

import itertools
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from eeopt.support import units
from eeopt.support.errors import InputError
from eeopt.support.inputs.parameters import whole_number
from eeopt.sweeps.keys import with_unit
from eeopt.sweeps.reading.arrays import array_table
from eeopt.sweeps.reading.cells import Row, from_rows, in_even_batches
from eeopt.sweeps.reading.columns import Column, Wishes
from eeopt.sweeps.reading.containers import File, Unpacker, refusing_damage
from eeopt.sweeps.reading.layout import Sheet
from eeopt.sweeps.reading.limits import refuse_wide
from eeopt.sweeps.reading.numbers import Survey, read_column
from eeopt.sweeps.reading.roles import Roles
from eeopt.sweeps.reading.text import text_sheet
from eeopt.sweeps.reading.texts import trimmed
from eeopt.sweeps.reading.totals import total_rows
from eeopt.sweeps.reading.unit_cells import read_with_units
from eeopt.sweeps.reading.workbook import Percent, excel_sheet
from eeopt.sweeps.source import BATCH_ROWS, Batch
from eeopt.sweeps.threads import mapped_ahead

#: The first rows, which show what a column of text holds.
_SAMPLED = 200

#: A table's columns, each row's number in the file, and the text of cells beyond the last column.
Chunk = tuple[list[pa.Array], np.ndarray, pa.Array | None]


def _holds_text(cells: pa.Array) -> bool:
    return "string" in str(cells.type) and not pa.types.is_nested(cells.type)


def _texts(cells: pa.Array) -> list[str]:
    """A few cells as text. Of a column of another type, only that it has a value counts."""
    if _holds_text(cells):
        return [(cell or "").strip() for cell in cells.to_pylist()]
    return ["" if is_null else "0" for is_null in cells.is_null().to_pylist()]


def _with_percent_signs(rows: Iterator[Row], positions: list[int]) -> Iterator[Row]:
    """Under a header in per cent, a cell that is shown as 40 % holds 0.4 and means 40."""
    for line, cells in rows:
        for place in (p for p in positions if p < len(cells) and isinstance(cells[p], Percent)):
            cells[place] = f"{100 * float(cells[place]):.15g}"
        yield line, cells


@dataclass(frozen=True)
class Reading:
    """The options that say how a file is to be read."""

    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    header: int | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal = {self.decimal!r}: give '.' or ','")
        if self.header is not None:
            whole_number("header", self.header, 0, 1_000_000)


class TableSource:
    """A text table is parsed once into a scratch file, so that all of it decides each column's
    type and decimal mark while memory stays flat. `cleanup` ends its files."""

    rows: int
    roles: Roles
    #: Each column's decimal mark.
    marks: list[str]

    def __init__(
        self,
        table: Any,
        wishes: Wishes,
        reading: Reading,
        cleanup: ExitStack,
        advance: Callable[[int], None],
    ) -> None:
        self.remarks: list[str] = []
        self._wishes, self._reading, self.row_word = wishes, reading, "row"
        self._cleanup, self._advance = cleanup, advance
        self._surveys: list[Survey] = []
        self._chunks: Callable[[], Iterator[Chunk]]
        if isinstance(table, str | os.PathLike):
            self._open(Path(table))
        elif hasattr(table, "to_numpy") and hasattr(table, "columns"):
            self._take_frame(table)
        else:
            raise InputError("table: give a file name or a pandas DataFrame")
        if not self.rows:
            raise InputError("the table has a header but no rows: add at least one")
        cells, _, _ = next(self._chunks())
        self._text_positions = [
            position
            for position, column in enumerate(cells)
            if _holds_text(column) and not (self._surveys and self._surveys[position].is_number)
        ]
        samples = {p: list(filter(None, _texts(cells[p][:_SAMPLED]))) for p in self._text_positions}
        self.roles.complete(samples, self.cells_at, self.marks)

    def _open(self, path: Path) -> None:
        reading, wishes, unpacker = self._reading, self._wishes, Unpacker(self._cleanup)
        file = unpacker.opened(path, reading.sheet)
        if file.kind == "parquet":
            self._take_parquet(file)
        elif file.kind == "xlsx":
            stream = self._cleanup.enter_context(open(file.path, "rb"))  # noqa: SIM115
            self._spool(excel_sheet(file, stream, wishes, reading.sheet, reading.header))
        elif file.kind == "text":
            self.row_word = "line"
            self._spool(text_sheet(file, wishes, reading.encoding, reading.header))
        else:
            self._take_arrow(array_table(file, wishes, unpacker))

    def _take_parquet(self, file: File) -> None:
        def batches() -> Iterator[pa.RecordBatch]:
            with refusing_damage(file.name, "Parquet file"):
                yield from parquet.iter_batches(BATCH_ROWS)

        with refusing_damage(file.name, "Parquet file"):
            parquet = self._cleanup.enter_context(pq.ParquetFile(file.path))
            names = parquet.schema_arrow.names
        self._take_typed(names, parquet.metadata.num_rows, batches)

    def _take_frame(self, frame: Any) -> None:
        refuse_wide("the table", len(frame.columns))
        arrays = []
        for _, series in frame.items():
            try:
                arrays.append(pa.array(series, from_pandas=True))
            except pa.ArrowException:  # numbers and text mixed
                arrays.append(pa.array(series.astype("string"), from_pandas=True))
        self._take_arrow(pa.table(arrays, names=[str(name) for name in frame.columns]))

    def _take_arrow(self, table: pa.Table) -> None:
        self._take_typed(table.column_names, len(table), lambda: table.to_batches(BATCH_ROWS))

    def _take_typed(self, headers: list[str], rows: int, batches: Callable[[], Any]) -> None:
        self.roles = Roles(headers, self._wishes, self.remarks)
        head = next(filter(len, batches()), None)
        first = [] if head is None else [_texts(cells[:2]) for cells in head.columns]
        top, below = ([cells[i] for cells in first if i < len(cells)] for i in (0, 1))
        skipped = int(bool(top) and self.roles.take_unit_row("row 1", top, below))
        self.rows, self.marks = rows - skipped, [self._reading.decimal or "."] * len(headers)

        def chunks() -> Iterator[Chunk]:
            start = 1
            for batch in filter(len, batches()):
                numbers = np.arange(start, start := start + len(batch))
                cut = skipped if numbers[0] == 1 else 0
                if len(batch) > cut:
                    yield batch[cut:].columns, numbers[cut:], None

        self._chunks = chunks

    def _without_unit_row(self, rows: Iterator[Row]) -> Iterator[Row]:
        head = list(itertools.islice(rows, 2))
        below = head[1][1] if len(head) > 1 else []
        if head and self.roles.take_unit_row(f"{self.row_word} {head[0][0]}", head[0][1], below):
            del head[0]
        return itertools.chain(head, rows)

    def _spool(self, sheet: Sheet) -> None:
        self.remarks += sheet.remarks
        width = sheet.width
        while width > 1 and sheet.header and not sheet.header[width - 1]:
            width -= 1
        self.roles = Roles(sheet.header[:width] or [""] * width, self._wishes, self.remarks)
        rows = self._without_unit_row(sheet.rows)
        if shares := [
            c.position for c in self.roles.columns if c.unit.lower() in ("%", "percent", "pct")
        ]:
            rows = _with_percent_signs(rows, shares)
        self.rows, self._surveys = 0, [Survey() for _ in range(width)]
        scratch, writer = self._cleanup.enter_context(tempfile.TemporaryFile()), None  # noqa: SIM115
        if sheet.batches_from and (first := next(rows, None)):
            pieces = sheet.batches_from(first[0], width)
        else:
            pieces = from_rows(rows, width)

        def surveyed(batch: pa.RecordBatch) -> pa.RecordBatch:
            for survey, cells in zip(self._surveys, batch.columns[2:], strict=True):
                survey.add(cells)
            return batch

        for batch in mapped_ahead(surveyed, in_even_batches(pieces, width), threads=1):
            writer = writer or pa.ipc.new_stream(scratch, batch.schema)
            writer.write_batch(batch)
            self.rows += len(batch)
            self._advance(len(batch))
        if writer:
            writer.close()
        all_votes = sum(survey.votes_for_point for survey in self._surveys)
        self.marks = [self._decimal_mark(i, sheet.delimiter, all_votes) for i in range(width)]

        def chunks() -> Iterator[Chunk]:
            scratch.seek(0)
            for batch in filter(len, pa.ipc.open_stream(scratch)):
                yield batch.columns[2:], batch.column(0).to_numpy(), batch.column(1)

        self._chunks = chunks

    def _decimal_mark(self, position: int, delimiter: str, all_votes: int) -> str:
        """The column's own cells decide; failing that, the rest of the file."""
        survey, decimal = self._surveys[position], self._reading.decimal
        if decimal or (votes := survey.votes_for_point or all_votes):
            return decimal or ("." if votes > 0 else ",")
        doubtful = survey.doubtful.get(",") or (delimiter == ";" and survey.doubtful.get("."))
        read = [*self.roles.time_positions(), *(column.position for column in self.roles.columns)]
        if doubtful and position in read:
            raise InputError(
                f"column {self.roles.labels[position]} holds {doubtful!r}, which may have a "
                "decimal mark or a thousands separator: give the decimal mark with --decimal"
            )
        return "."

    def _read(self, batch: Batch, column: Column, chunk: list[pa.Array]) -> np.ndarray:
        key, dimension = column.key, self._wishes.dimension(column.key)
        cells, mark = chunk[column.position], self.marks[column.position]
        has_unit = column.unit or column.row_units
        try:
            if dimension is None:
                texts = np.asarray(trimmed(cells))
                batch.blame(np.flatnonzero(texts == ""), key, "the value is missing")
                return texts
            if column.unit_position is None:
                unit = units.read_unit(column.unit, dimension)
                values, bad, why = read_column(cells, mark, dimension, unit)
            else:
                own = chunk[column.unit_position]
                values, bad, why = read_with_units(cells, own, mark, dimension, column.unit)
        except pa.ArrowException:
            raise InputError(
                f"column {self.roles.labels[column.position]} holds no numbers"
            ) from None
        batch.blame(bad, key, why)
        parameter = with_unit(self._wishes.keys.parameters[key], has_unit)
        if key == "rsrp" and not (has_unit or parameter.unlimited):  # no watts are negative
            values = np.where(values < 0, units.read_unit("dBm", dimension).to_si(values), values)
        bad = np.flatnonzero(parameter.invalid(values) & ~np.isnan(values))
        shown = zip(cells.take(bad).to_pylist(), values[bad].tolist(), strict=True)
        batch.blame(bad, key, [f"{key} = {cell}: {parameter.cure(value)}" for cell, value in shown])
        return values

    def cells_at(self, positions: list[int]) -> list[pa.Array]:
        """One column in pieces, or several joined by a space."""
        chunks = ([cells[position] for position in positions] for cells, _, _ in self._chunks())
        return [
            pc.binary_join_element_wise(*(a.cast("string") for a in arrays), " ")
            if arrays[1:]
            else arrays[0]
            for arrays in chunks
        ]

    def batches(self, typed: bool) -> Iterator[Batch]:
        """A row that adds others up has the group −1."""
        for cells, numbers, surplus in self._chunks():
            echoed = cells
            if self._surveys:
                columns = zip(self._surveys, cells, self.marks, strict=True)
                echoed = [survey.echoed(column, mark, typed) for survey, column, mark in columns]
            batch = Batch(pa.table(echoed, names=self.roles.names), {}, self.row_word, numbers)
            batch.column_names |= self.roles.key_labels
            long = np.empty(0, int)
            if surplus is not None:
                long = np.flatnonzero(pc.not_equal(surplus, ""))
                reasons = [
                    f"it has more cells than the table has columns ({text[:60]!r})"
                    for text in surplus.take(long).to_pylist()
                ]
                batch.blame(long, None, reasons)
            for column in self.roles.columns:
                batch.values[column.key] = values = self._read(batch, column, cells)
                if long.size:  # the cells of such a row may stand under the wrong headers
                    values[long] = "" if values.dtype == object else np.nan
            figures = [values for values in batch.values.values() if values.dtype != object]
            if texts := [cells[position] for position in self._text_positions]:
                batch.groups[total_rows(texts, figures)] = -1
            yield batch
