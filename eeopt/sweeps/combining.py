"""Add up the rows that share a time, such as the flows of one station."""

from collections.abc import Collection, Iterator, Mapping

import numpy as np
import pyarrow as pa

from eeopt.support.errors import InputError
from eeopt.sweeps.durations import steps_of, timing_keys
from eeopt.sweeps.keys import DEMANDS, PROBLEM_KEYS
from eeopt.sweeps.merging import Gathered, error_rows, merged, merging_remarks
from eeopt.sweeps.source import Batch, Source, spans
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
        self._timeline, table = timeline, Gathered(source, timeline.remarks)
        self._order = order = order.where(table.is_counted)
        if not order.rows.size:
            raise InputError("every row with a time is a row of totals: there is nothing to add up")
        values = table.taken(order.rows, settings)
        if not values.keys() & DEMANDS:
            raise InputError(
                "--combine sum adds up a rate, a payload or a load: name its column, as in "
                "--column rate=2:Mbit/s"
            )
        timeline.remarks += merging_remarks(values, "sum", "row")
        self._sums = merged(values, order.firsts)
        self._timing = dict.fromkeys(timing_keys(keys), steps_of(order, keys, timeline.remarks))
        self._errors = np.full(order.firsts.size, None)
        self._left_over = self._place_errors(table.errors)
        self.rows = order.firsts.size + len(self._left_over)

    def _place_errors(self, errors: dict[int, str]) -> list[str]:
        """A sum with a bad row in it is unknown. Returns the errors of rows that are in no sum."""
        order, left_over = self._order, []
        moments = np.full(self._timeline.rows, -1)
        moments[order.rows] = order.moments
        for row, error in errors.items():
            if moments[row] < 0:
                left_over.append(error)
            else:
                self._errors[moments[row]] = self._errors[moments[row]] or error
        return left_over

    def _shared_cells(self, typed: bool) -> tuple[pa.Table, np.ndarray]:
        """Of each moment's first row: its cells of time and group, and its number."""
        table, firsts = self._timeline.table, self._order.rows[self._order.firsts]
        positions = list(
            dict.fromkeys(p for found, _ in table.roles.others.values() for p in found)
        )
        cells, numbers = [], []
        for batch in table.batches(typed):
            cells.append(batch.inputs.select(positions))
            numbers.append(batch.row_numbers)
        return pa.concat_tables(cells).take(firsts), np.concatenate(numbers)[firsts]

    def batches(self, typed: bool) -> Iterator[Batch]:
        order, (cells, numbers) = self._order, self._shared_cells(typed)
        for part in spans(order.firsts.size):
            values = {key: column[part] for key, column in (self._sums | self._timing).items()}
            batch = Batch(cells.take(part), values, self._timeline.table.row_word, numbers[part])
            for key, column in {"rows": order.counts, **self._sums}.items():
                batch.echo(key, column[part], "combined")
            batch.errors, firsts = self._errors[part], order.firsts[part]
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
