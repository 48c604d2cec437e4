"""Scenarios from a user's table: a file of any kind that eeopt reads, or a DataFrame."""

import itertools
import os
import tempfile
import weakref
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from eeopt.support import units
from eeopt.support.errors import InputError
from eeopt.support.inputs.parameters import whole_number
from eeopt.support.inputs.printing import remark
from eeopt.support.workers.parallel import in_threads
from eeopt.sweeps.chunk import CHUNK_ROWS, Chunk
from eeopt.sweeps.keys import with_unit
from eeopt.sweeps.reading.arrays import array_table
from eeopt.sweeps.reading.files import refusing_damage, unpacked
from eeopt.sweeps.reading.headers import Column, Wishes, bare_unit
from eeopt.sweeps.reading.layout import Sheet, batch_of
from eeopt.sweeps.reading.numbers import (
    EITHER,
    MISSING,
    Survey,
    as_text,
    distinct,
    matching,
    read_column,
)
from eeopt.sweeps.reading.roles import Roles
from eeopt.sweeps.reading.text import text_sheet
from eeopt.sweeps.reading.totals import total_rows
from eeopt.sweeps.reading.workbook import excel_sheet

#: The first rows, which show what a column of text holds.
_SAMPLED = 200


@dataclass(frozen=True)
class Reading:
    """The options that say how a file is to be read."""

    decimal: str | None
    encoding: str | None
    sheet: str | None
    header: int | None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal = {self.decimal!r}: give '.' or ','")
        if self.header is not None:
            whole_number("header", self.header, 0, 1_000_000)


def _typed_sheet(name: str, header: list[str], batches: Iterable[pa.RecordBatch]) -> Sheet:
    def numbered() -> Iterator[pa.RecordBatch]:
        first = 1
        with refusing_damage(name, "table"):
            for batch in batches:
                numbers = np.arange(first, first := first + len(batch))
                yield batch_of(numbers, pa.repeat("", len(batch)), batch.columns)

    return Sheet(header, numbered(), is_typed=True)


def _from_series(series: pd.Series) -> pa.Array:
    try:
        return pa.array(series, from_pandas=True)
    except pa.ArrowException:  # numbers and text mixed
        return pa.array(series.astype("string"), from_pandas=True)


def _sheet(source: Any, wishes: Wishes, reading: Reading, cleanup: ExitStack) -> Sheet:
    if isinstance(source, pd.DataFrame):
        columns = [_from_series(series) for _, series in source.items()]
        table = pa.table(columns, list(map(str, source.columns)))
    elif not isinstance(source, str | os.PathLike):
        raise InputError("table: give a file name or a pandas DataFrame")
    else:
        folder = tempfile.TemporaryDirectory(prefix="eeopt-", ignore_cleanup_errors=True)
        file = unpacked(Path(source), reading.sheet, cleanup.enter_context(folder))
        if file.kind == "text":
            return text_sheet(file, wishes, reading.encoding, reading.header)
        if file.kind == "xlsx":
            stream = cleanup.enter_context(file.path.open("rb"))
            return excel_sheet(stream, file.name, wishes, reading.sheet, reading.header)
        if file.kind == "parquet":
            with refusing_damage(file.name, "Parquet file"):
                parquet = cleanup.enter_context(pyarrow.parquet.ParquetFile(file.path))
                names = parquet.schema_arrow.names
                return _typed_sheet(file.name, names, parquet.iter_batches(CHUNK_ROWS))
        table = array_table(file, wishes)
    return _typed_sheet("the table", table.column_names, table.to_batches(CHUNK_ROWS))


def _holds_text(cells: pa.Array) -> bool:
    return "string" in str(cells.type) and not pa.types.is_nested(cells.type)


def _texts(cells: pa.Array) -> list[str]:
    """A few cells as text. Of a column of another type, only that it has a value counts."""
    return as_text(
        cells if _holds_text(cells) else pc.if_else(cells.is_null(), "", "0")
    ).to_pylist()


class Table:
    """It is read once into a scratch file, so that all of it decides each column's type and
    decimal mark while memory stays flat. Unless `typed`, a text file's cells are echoed as text."""

    def __init__(
        self, source: Any, wishes: Wishes, reading: Reading, typed: bool, advance: Callable
    ) -> None:
        self._typed, self._scratch = typed, tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._scratch.close)
        #: The places of the rows that add others up, as they are met.
        self.totals: dict[str, None] = {}
        with ExitStack() as cleanup:
            sheet = _sheet(source, wishes, reading, cleanup)
            self.row_word = "line" if sheet.delimiter else "row"
            batches = filter(len, sheet.batches)
            if (first := next(batches, None)) is None:
                raise InputError("the table has a header but no rows: add at least one")
            if sheet.doubt:
                remark(sheet.doubt)
            width = first.num_columns - 2
            self.roles = roles = Roles(sheet.header[:width] or [""] * width, wishes)
            top = [_texts(cells) for cells in first[:2].columns[2:]]
            if roles.take_unit_row(f"{self.row_word} {first[0][0]}", top):
                first = first[1:]
            self.rows, self._surveys = 0, [Survey() for _ in range(width) if not sheet.is_typed]
            with pa.ipc.new_stream(self._scratch, first.schema) as writer:
                for batch in in_threads(self._surveyed, itertools.chain([first], batches), 1):
                    writer.write_batch(batch)
                    self.rows += len(batch)
                    advance(len(batch))
        if not self.rows:
            raise InputError("the table has a header but no rows: add at least one")
        #: Each column's decimal mark.
        self.marks = [reading.decimal or "."] * width
        if self._surveys and not reading.decimal:
            self._choose_marks(".," if sheet.delimiter == ";" else ",")
        self._samples = {
            position: list(filter(None, _texts(cells)))
            for position, cells in enumerate(first[:_SAMPLED].columns[2:])
            if _holds_text(cells) and not (self._surveys and self._surveys[position].marks)
        }
        roles.complete(self._samples, lambda p: distinct(self.column([p]))[0][:1000], self.marks)

    def _surveyed(self, batch: pa.RecordBatch) -> pa.RecordBatch:
        for survey, cells in zip(self._surveys, batch.columns[2:], strict=False):
            survey.add(cells)
        return batch

    def _batches(self) -> Iterator[list[pa.Array]]:
        """The rows' numbers, their surplus cells, and then the columns."""
        self._scratch.seek(0)
        return (batch.columns for batch in pa.ipc.open_stream(self._scratch) if len(batch))

    def _choose_marks(self, doubtful: str) -> None:
        """A column's own cells decide; failing that, the rest of the file."""
        overall = sum(survey.votes_for_point for survey in self._surveys)
        votes = [survey.votes_for_point or overall for survey in self._surveys]
        self.marks = ["," if vote < 0 else "." for vote in votes]
        for position in (column.position for column in self.roles.numeric):
            if votes[position] or self._surveys[position].is_integer:
                continue
            for cells in (batch[2 + position] for batch in self._batches()):
                if either := cells.filter(matching(cells, EITHER % doubtful)):
                    raise InputError(
                        f"column {self.roles.labels[position]} holds '{either[0]}', which may have "
                        "a decimal mark or a thousands separator: give the decimal mark with "
                        "--decimal"
                    )

    def column(self, positions: list[int]) -> pa.Array:
        """One whole column, or several joined by a space."""
        first, *rest = (pa.concat_arrays([b[2 + p] for b in self._batches()]) for p in positions)
        return pc.binary_join_element_wise(*map(as_text, [first, *rest]), " ") if rest else first

    def _read(self, chunk: Chunk, column: Column, columns: list[pa.Array]) -> np.ndarray:
        key, dimension = column.key, column.dimension
        cells, mark = columns[column.position], self.marks[column.position]
        if dimension is None:
            texts = np.asarray(as_text(cells))
            chunk.blame(texts == "", key, MISSING)
            return texts
        values, every = np.full(len(cells), np.nan), np.arange(len(cells))
        rows_of_unit = {"": every}
        if has_own_units := column.unit_position is not None:
            own = as_text(columns[column.unit_position]).to_pandas()
            rows_of_unit = own.groupby(own).indices
        for text, rows in rows_of_unit.items():
            try:
                if not (unit := bare_unit(text) or column.unit) and has_own_units and dimension.si:
                    raise InputError("its unit is missing")
                values[rows], reasons = read_column(cells.take(rows), mark, dimension, unit)
                chunk.blame(rows[np.isnan(values[rows])], key, reasons)
            except InputError as error:
                chunk.blame(rows, key, str(error))
        has_unit = column.unit or has_own_units
        parameter = with_unit(self.roles.wishes.keys.parameters[key], has_unit)
        if key == "rsrp" and not (has_unit or parameter.unlimited):  # no watts are negative
            values = np.where(values < 0, units.read_unit("dBm", dimension).to_si(values), values)
        bad = every[parameter.invalid(values) & ~np.isnan(values)]
        chunk.blame(bad, key, [f"{key} = {cells[i]}: {parameter.cure(values[i])}" for i in bad])
        return values

    def chunks(self) -> Iterator[Chunk]:
        """A row that adds others up has the group −1."""
        roles, names = self.roles, dict[str, None]()
        labels = {c.key: roles.labels[c.position] for c in (*roles.columns, *roles.numeric)}
        for number, header in enumerate(roles.headers, start=1):
            name = header or f"column_{number}"
            while name in names:
                name = f"{name}_{number}"
            names[name] = None
        for numbers, surplus, *columns in self._batches():
            each = zip(self._surveys, columns, self.marks, strict=False)
            echoed = [survey.echoed(cells, mark, self._typed) for survey, cells, mark in each]
            inputs = pa.table(echoed or columns, list(names))
            chunk = Chunk(inputs, {}, self.row_word, numbers.to_numpy(), labels)
            long = np.flatnonzero(pc.not_equal(surplus, ""))
            why = "it has more cells than the table has columns"
            chunk.blame(long, "", [f"{why} ({str(surplus[i])[:60]!r})" for i in long])
            for column in roles.columns:
                try:
                    chunk.values[column.key] = values = self._read(chunk, column, columns)
                except pa.ArrowException:
                    label = roles.labels[column.position]
                    raise InputError(f"column {label} holds no numbers") from None
                if column.dimension:  # the cells of such a row may stand under the wrong headers
                    values[long] = np.nan
            figures = [chunk.values[column.key] for column in roles.columns if column.dimension]
            is_total = total_rows(len(chunk), [columns[p] for p in self._samples], figures)
            chunk.groups[is_total] = -1
            self.totals |= dict.fromkeys(map(chunk.place, np.flatnonzero(is_total)[:9]))
            yield chunk
