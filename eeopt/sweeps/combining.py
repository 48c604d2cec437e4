"""Add up the rows that share a time, such as the flows of one station."""

from collections.abc import Collection, Iterator, Mapping

import numpy as np
import pyarrow as pa

from eeopt.core.errors import InputError
from eeopt.sweeps.advice import remark_on_totals
from eeopt.sweeps.durations import steps_of, timing_keys
from eeopt.sweeps.keys import DEMANDS, PROBLEM_KEYS
from eeopt.sweeps.merging import error_rows, gathered, merged, merging_remarks
from eeopt.sweeps.source import BATCH_ROWS, Batch, Source, free_name
from eeopt.sweeps.timeline import Order, Timeline


class CombinedRows:
    """One row for each time of each group, and then one for each bad row that has no such place.

    `keys` are those that have a value, and `settings` gives those that hold for every row."""

    def __init__(
        self,
        source: Source,
        timeline: Timeline,
        order: Order,
        keys: Collection[str],
        settings: Mapping[str, object],
    ) -> None:
        self._timeline, table = timeline, gathered(source)
        self._order = order = order.where(table.is_counted)
        if not order.rows.size:
            raise InputError("every row with a time is a row of totals: there is nothing to add up")
        values = {key: column[order.rows] for key, column in table.values.items()}
        if not values.keys() & DEMANDS:
            values |= self._set_demand(settings)
        timeline.remarks += remark_on_totals(table.totals)
        timeline.remarks += merging_remarks(values, "sum", "row")
        self._sums = merged(values, order.firsts)
        self._timing = dict.fromkeys(timing_keys(keys), steps_of(order, keys, timeline.remarks))
        self._errors = np.full(order.firsts.size, None)
        self._left_over = self._place_errors(table.errors)
        self.rows = order.firsts.size + len(self._left_over)

    def _set_demand(self, settings: Mapping[str, object]) -> dict[str, np.ndarray]:
        for key in DEMANDS:
            if key in settings:
                each = PROBLEM_KEYS.parameters[key].read(key, settings[key])
                return {key: np.full(self._order.rows.size, each)}
        raise InputError(
            "--combine sum adds up a rate, a payload or a load: name its column, as in "
            "--column rate=2:Mbit/s"
        )

    def _place_errors(self, errors: dict[int, str]) -> list[str]:
        """A sum with a bad row in it is unknown. Returns the errors of rows that are in no sum."""
        order, left_over = self._order, []
        moments = np.full(self._timeline.rows, -1)
        moments[order.rows] = np.repeat(np.arange(order.firsts.size), order.counts)
        for row, error in errors.items():
            if moments[row] < 0:
                left_over.append(error)
            else:
                self._errors[moments[row]] = self._errors[moments[row]] or error
        return left_over

    def _shared_cells(self, typed: bool) -> tuple[pa.Table, np.ndarray, str]:
        """Of each moment's first row: its cells of time and group, its number, and what that is."""
        table, firsts = self._timeline.table, self._order.rows[self._order.firsts]
        positions = list(
            dict.fromkeys(p for found, _ in table.roles.others.values() for p in found)
        )
        cells, numbers, word = [], [], ""
        for batch in table.batches(typed):
            cells.append(batch.inputs.select(positions))
            numbers.append(batch.row_numbers)
            word = batch.row_word
        return pa.concat_tables(cells).take(firsts), np.concatenate(numbers)[firsts], word

    def batches(self, typed: bool) -> Iterator[Batch]:
        order, (cells, numbers, word) = self._order, self._shared_cells(typed)
        for start in range(0, order.firsts.size, BATCH_ROWS):
            part = slice(start, start + BATCH_ROWS)
            inputs, firsts = cells[part], order.firsts[part]
            for key, column in {"rows": order.counts, **self._sums}.items():
                name = free_name(key, inputs.column_names, "combined")
                inputs = inputs.append_column(name, pa.array(column[part], from_pandas=True))
            values = {key: column[part] for key, column in (self._sums | self._timing).items()}
            batch = Batch(inputs, values, self._errors[part].copy(), word, numbers[part])
            batch.groups = order.groups[firsts]
            batch.starts = self._timeline.origin + order.seconds[firsts]
            for key in values.keys() & DEMANDS:
                parameter = PROBLEM_KEYS.parameters[key]
                most = f"{parameter.largest:g} {parameter.dimension.si}".strip()
                too_large = np.flatnonzero(parameter.invalid(values[key]))
                batch.blame(too_large, None, f"the {key} at this time adds up to more than {most}")
            yield batch
        if self._left_over:
            yield error_rows(batch, self._left_over)
