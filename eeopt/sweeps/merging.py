"""Make one scenario of several rows: those that share a time, or the packets of a window."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from eeopt.radio.settings import PARAMETERS
from eeopt.support.errors import InputError
from eeopt.support.inputs.printing import remark
from eeopt.sweeps.chunk import Chunk, free_name, spans
from eeopt.sweeps.keys import DEMANDS
from eeopt.sweeps.moments import HARDEST, lengths_of, merged, show_duration, timing_keys
from eeopt.sweeps.timeline import Timeline

FORESIGHT = (
    "The station is assumed to know when the next packet arrives; a real scheduler saves less."
)
_MOST_BAD_ROWS = 10_000


@dataclass
class Merged:
    """The `moments` with their `inputs` to echo, and then a row for each `left_over` error."""

    moments: pd.DataFrame
    keys: list[str]
    inputs: pa.Table
    row_word: str
    left_over: pd.Series

    @property
    def rows(self) -> int:
        return len(self.moments) + len(self.left_over)

    def chunks(self) -> Iterator[Chunk]:
        for rows in spans(len(self.moments)):
            part = {name: column.to_numpy() for name, column in self.moments.iloc[rows].items()}
            values = {key: part[key] for key in self.keys}
            chunk = Chunk(self.inputs[rows], values, self.row_word, part["number"])
            chunk.errors[:], chunk.groups, chunk.starts = part["error"], part["group"], part["time"]
            for key in values.keys() & DEMANDS:
                parameter = PARAMETERS[key]
                most = f"{parameter.largest:g} {parameter.dimension.si}".strip()
                why = f"the {key} at this time adds up to more than {most}"
                chunk.blame(parameter.invalid(values[key]), "", why)
            yield chunk
        if count := len(self.left_over):
            chunk = Chunk(self.inputs.take(pa.nulls(count, "int64")), {}, "", np.zeros(count))
            chunk.errors[:] = self.left_over.sort_index()
            yield chunk


def _gathered(
    timeline: Timeline, settings: Mapping[str, Any], whole: str
) -> tuple[pd.DataFrame, list[str], pd.Series]:
    """The rows that have a place, their keys, and the others' errors. Without a column of demands,
    each row has the one that was set. A `whole` is a "sum" or a "window"."""
    (rows, others), keys = timeline.trace(), list(timeline.table.roles.key_labels)
    errors = pd.concat([rows.error.dropna(), others.error]).sort_index()
    if len(errors) > _MOST_BAD_ROWS or len(errors) == len(rows) + len(others):
        first = next(iter(errors), "all are rows of totals")
        raise InputError(f"no row can be read, or more than {_MOST_BAD_ROWS:,} cannot: {first}")
    for key in keys:
        if key not in DEMANDS and rows[key].nunique() > 1:
            which = "the row that is hardest to serve" if key in HARDEST else "its first row"
            remark(f"Each {whole} takes its {key} from {which}")
    for key in DEMANDS:
        if key in settings and not {*keys} & {*DEMANDS}:
            rows = rows.assign(**{key: PARAMETERS[key].read(key, settings[key])})
            keys.append(key)
    if not {*keys} & {*DEMANDS}:
        raise InputError(
            f"a {whole} adds up a rate, a payload or a load: name its column, as in "
            "--column rate=2:Mbit/s"
        )
    return rows, keys, errors if whole == "window" else others.error


def sums(timeline: Timeline, valued: Collection[str], settings: Mapping[str, Any]) -> Merged:
    """One row for each time of each group. A sum with a bad row in it is unknown.

    The keys in `valued` have a value, and `settings` gives those that hold for every row."""
    (rows, keys, left_over), table = _gathered(timeline, settings, "sum"), timeline.table
    moments, timing = merged(rows), timing_keys(valued)
    moments = moments.assign(**dict.fromkeys(timing, lengths_of(moments, valued)))
    shared = list(dict.fromkeys([*table.roles.time_positions, *table.roles.by_positions]))
    inputs = pa.concat_tables(chunk.inputs.select(shared) for chunk in table.chunks())
    inputs = inputs.take(moments.index.to_numpy())
    for name, values in {"rows": moments["size"], **moments[keys]}.items():
        inputs = inputs.append_column(free_name(name, inputs.column_names, "combined"), [values])
    return Merged(moments, [*keys, *timing], inputs, table.row_word, left_over)


def windows(timeline: Timeline, settings: Mapping[str, Any]) -> Callable[[float], Merged]:
    """Gives the windows of a length. They start at a group's first packet. A window's bits are
    sent from its end, and its interval lasts until the end of the next that holds a packet."""
    packets, keys, left_over = _gathered(timeline, settings, "window")
    packets, keys = packets[packets.error.isna()], [*dict.fromkeys([*keys, "deadline", "interval"])]
    in_group = packets.groupby("group").time
    firsts, gaps = in_group.transform("first"), in_group.diff()
    if gaps.count() > 10 and gaps.max() > max(gaps.sum() / 2, 1.0):
        remark(f"No packet arrives for {show_duration(gaps.max())}, which is most of the trace")
    # A packet on a window's edge belongs to the next one, however its time was rounded.
    since = packets.time - firsts + 4 * np.finfo(float).eps * packets.time.abs().max()

    @lru_cache(1)
    def of_length(length: float) -> Merged:
        assert timeline.times
        if since.max() / length > 2**50:
            raise InputError(f"batch = {length:g} s is too short for so long a trace")
        found = merged(packets.assign(time=np.floor(since / length), start=firsts))
        deadline = PARAMETERS["deadline"].read("deadline", settings.get("deadline", length))
        starts = found.start + length * found.time
        found = found.assign(
            deadline=np.minimum(found.get("deadline", deadline), length),
            interval=-length * found.groupby("group").time.diff(-1).fillna(-1),
            time=starts + length,
            number=np.arange(len(found)) + 1,
        )
        shown = {"window_start": timeline.times.origin + starts, "packets": found["size"]}
        shown |= {**found[keys]}
        if by := timeline.table.roles.wishes.by:
            names = np.array(timeline.names, object)[found.group]
            shown = {free_name(by, list(shown), "by"): names, **shown}
        return Merged(found, keys, pa.table(shown), "window", left_over)

    return of_length
