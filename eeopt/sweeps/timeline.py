"""A table's rows in groups, and on a time line for each group."""

import itertools
import re
import unicodedata
from collections.abc import Collection, Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from eeopt.support.errors import InputError
from eeopt.support.inputs.printing import listed, remark
from eeopt.sweeps.chunk import Chunk
from eeopt.sweeps.counters import remark_on_counter, rises
from eeopt.sweeps.moments import lengths_of, merged, timing_keys, trace_of
from eeopt.sweeps.reading.files import refuse_above_limit
from eeopt.sweeps.reading.numbers import MISSING, as_text, distinct
from eeopt.sweeps.reading.table import Table
from eeopt.sweeps.reading.times import DAY, Times, read_times

#: Cyrillic and Greek capitals, and the Latin ones that they look like.
_TWINS = str.maketrans("АВЕКМНОРСТХУІΑΒΕΖΗΙΚΜΝΟΡΤΥΧ", "ABEKMHOPCTXYIABEZHIKMNOPTYX")
_COLOUR_CODES = re.compile(r"\x1b\[[\d;]*m")
#: HTML, and any mark but one between digits, as in "1.12" and "11.2".
_STRAY_MARKS = re.compile(r"</?\w+>|&\w+;|(?<!\d)[\W_]|[\W_](?!\d)")


def _as_printed(name: str) -> str:
    """The same text for names that differ only in how accents and spaces are stored."""
    name = _COLOUR_CODES.sub("", name)
    visible = (c for c in name if c.isspace() or unicodedata.category(c) not in ("Cf", "Cc"))
    return unicodedata.normalize("NFC", " ".join("".join(visible).split()))


def _outline(name: str) -> str:
    """The same text for names that differ only in case, accents or stray marks."""
    with suppress(ValueError):
        if len(name) < 16 and "_" not in name:
            return repr(float(name))
    letters = unicodedata.normalize("NFKD", name).upper().translate(_TWINS)
    return _STRAY_MARKS.sub("", "".join(c for c in letters if not unicodedata.combining(c)))


def _groups_of(table: Table) -> tuple[np.ndarray, list[Any]]:
    """Each row's index among the names, which are in the order of their first rows.

    Without `--by`, all rows are in one group whose name is None."""
    if not table.roles.by_positions:
        return np.zeros(table.rows, np.int32), [None]
    try:
        texts, which = distinct(table.column(table.roles.by_positions))
    except pa.ArrowException:
        raise InputError("the column of --by holds neither text nor numbers") from None
    refuse_above_limit("--by", len(texts), "groups")
    groups, names = pd.Series(map(_as_printed, texts)).factorize()
    alike = names.groupby(names.map(_outline)).values()
    if twins := [" and ".join(repr(n[:40]) for n in same[:4]) for same in alike if len(same) > 1]:
        remark(
            "These names differ only in case or a stray mark, and are separate groups: "
            f"{listed(twins)}. If they are one, spell them alike"
        )
    if blank := np.sum((names == "")[groups][which]):
        remark(f"{blank:,} of the rows have no name for --by, and form a group of their own")
    return groups[which], list(names)


def _times_of(table: Table, groups: np.ndarray) -> Times:
    roles, cells = table.roles, table.column(table.roles.time_positions)
    spec = "+".join(roles.specs[position] for position in roles.time_positions)
    time = roles.numeric[-1]
    try:
        times = read_times(cells, time.unit, table.marks[time.position], spec)
    except (InputError, pa.ArrowException) as error:
        raise InputError(f"column {spec!r}: {error}") from None
    times.seconds[np.isinf(times.seconds)] = np.nan
    seconds = pd.Series(times.seconds).dropna()
    if seconds.empty:
        raise InputError(
            f"column {spec!r} holds no time that can be read in full, such as 12.5, 08:30 "
            f"or 2024-01-31 08:30: its first cell is {str(cells[0])[:60]!r}"
        )
    groups = groups[seconds.index]
    steps = seconds.groupby(groups).diff()
    # A clock that goes back by half its cycle or more has passed midnight.
    if (has_turned := steps <= -times.cycle / 2).any():
        times.seconds[seconds.index] += times.cycle * has_turned.groupby(groups).cumsum()
        period = {DAY: "day", 7 * DAY: "week"}.get(times.cycle, "year")
        remark(f"The times in column {spec!r} start again, which was read as the next {period}")
    if late := np.sum((steps < 0) & ~has_turned):
        remark(
            f"{late:,} of the rows are out of order, and were taken in order of time; if the file "
            "holds several traces, separate them with --by"
        )
    return times


class Timeline:
    """Without a column of times it only knows the groups, and any counter's rises."""

    def __init__(self, table: Table, is_counter: bool, is_combined: bool) -> None:
        self.table, self.rows = table, table.rows
        self._groups, self.names = _groups_of(table)
        self.times = _times_of(table, self._groups) if table.roles.time_positions else None
        #: The values that come from other rows than a row's own, by key.
        self._derived: dict[str, np.ndarray] = {}
        label = table.roles.key_labels.get("payload")
        if is_counter:
            if not label:
                raise InputError(
                    "--counter takes the payload from a running total: name that column, as in "
                    "--column payload=rx_bytes"
                )
            self._derived["payload"] = self._each(
                rises(trace_of(self.chunks()), label, is_combined)
            )
        elif label and table.roles.wishes.is_radio:
            remark_on_counter(trace_of(itertools.islice(self.chunks(), 1)), label, bool(self.times))

    def _each(self, values: pd.Series) -> np.ndarray:
        """For every row of the table, with NaN for those that have none."""
        return values.reindex(range(self.rows)).to_numpy()

    def trace(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The rows that have a time, and a rise if there is a counter; and the others."""
        rows = trace_of(self.chunks())
        has_place = rows[["time", *self._derived]].notna().all(axis=1)
        return rows[has_place], rows[~has_place]

    def take_turns(self, keys: Collection[str]) -> None:
        """Let each row last until the next. `keys` are those that have a value."""
        assert self.times
        rows = self.trace()[0][["group", "time"]]
        moments = merged(rows)
        if repeats := len(rows) - len(moments):
            effect = "each has its own duration" if "duration" in keys else "they take equal turns"
            remark(
                f"{repeats:,} of the rows repeat a time, so {effect}. If they are flows of one "
                "station, --combine sum adds them up; --by separates stations, and --batch gathers "
                "packets"
            )
        sizes = moments["size"]
        lengths = (lengths_of(moments, keys) / sizes).repeat(sizes).set_axis(rows.index)
        turns = np.arange(len(rows)) - (sizes.cumsum() - sizes).repeat(sizes).to_numpy()
        self.times.seconds[rows.index] += lengths * turns
        self._derived |= dict.fromkeys(timing_keys(keys), self._each(lengths))

    def chunks(self) -> Iterator[Chunk]:
        """The table's, with their groups and starts. A row with no time is an error."""
        roles, done = self.table.roles, 0
        for chunk in self.table.chunks():
            rows = slice(done, done := done + len(chunk))
            chunk.groups = np.where(chunk.groups < 0, -1, self._groups[rows])
            if self.times:
                chunk.starts = self.times.seconds[rows]
                bad = np.flatnonzero(np.isnan(chunk.starts) & (chunk.groups >= 0))
                cells = (
                    as_text(chunk.inputs[p].take(bad)).to_pylist() for p in roles.time_positions
                )
                texts = (" ".join(parts).strip()[:60] for parts in zip(*cells, strict=True))
                why = [f"cannot read all of {t!r} as a time" if t else MISSING for t in texts]
                chunk.blame(bad, "time", why)
            for key, values in self._derived.items():
                chunk.values[key] = values[rows]
                cause = "it is a row of totals, or another reading of its time is bad"
                chunk.blame(np.isnan(values[rows]), key, f"it has no {key}, as {cause}")
            if "payload" in self._derived:
                chunk.echo("payload", chunk.values["payload"], "counted")
            yield chunk
