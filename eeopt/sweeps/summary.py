"""Totals over a sweep, kept as it runs: in all, for each group, and for each point of a grid."""

import dataclasses
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

import numpy as np

from eeopt.radio.constraints import Constraints
from eeopt.radio.feasibility import judge
from eeopt.radio.methods import paper
from eeopt.radio.methods.degenerate import with_degenerate
from eeopt.radio.problems import Deadline, Problem
from eeopt.radio.settings import PARAMETERS
from eeopt.support.result import Answer, Configuration, Result, has_point
from eeopt.sweeps.chunk import Chunk
from eeopt.sweeps.merging import FORESIGHT
from eeopt.sweeps.rows import Rows
from eeopt.sweeps.solver import Columns, Parts

JOULES_PER_KWH = 3.6e6
#: A `Counter` of arrays: each sum by its name, with one entry for each group.
Sums = Any


def _full_power(problem: Problem) -> Result:
    """Whenever it sends: the most power, the whole band and every antenna. It may still sleep."""
    link = problem.link
    power = link.max_power
    if link.max_antenna_power is not None:
        power = np.minimum(power, link.max_antenna_power * link.max_antennas)
    free = dataclasses.replace(problem, constraints=Constraints())
    point = Configuration(power, link.max_bandwidth, link.max_antennas)
    return judge(free, Answer("feasible", point), explains=False)


def _by_the_paper(problem: Problem) -> Result:
    return judge(problem, with_degenerate(problem, paper.answer(problem)), explains=False)


#: The baselines.
_POLICIES = {"full_power": _full_power, "paper": _by_the_paper}


def seconds_of(chunk: Chunk, parts: Parts, settings: Mapping[str, Any]) -> np.ndarray:
    """How long each row lasts: its interval, its `duration`, or one second. NaN if unknown."""
    usual = PARAMETERS["duration"].read("duration", settings.get("duration", 1.0))
    known = chunk.values.get("duration", chunk.values.get("interval", np.nan))
    seconds = np.full(len(chunk), known, float)
    for rows, problem in parts:
        if isinstance(problem, Deadline):
            seconds[rows] = problem.period
        elif "duration" not in chunk.values:
            seconds[rows] = usual
    return seconds


def _terms(problem: Problem, found: Columns, seconds: np.ndarray) -> Iterator[tuple[Any, Any]]:
    """What each row adds to each sum if it has a checked point."""
    energy = seconds * found["average_power"]
    bits = energy * found["energy_efficiency"]
    sending = seconds * found["activity"]
    yield from dict(served=1.0, seconds=seconds, energy=energy, bits=bits, sending=sending).items()
    for mode in () if problem.always_on else problem.link.sleep_modes:
        yield ("asleep", mode.name), (seconds - sending) * (found["sleep_mode"] == mode.name)
    for name, policy in () if problem.extend else _POLICIES.items():
        other = policy(problem)
        if np.any(is_feasible := other.ok):
            # With no demand, the baseline must deliver the same bits, however long it takes.
            has_demand = problem.average_rate is not None
            theirs = seconds * other.average_power if has_demand else bits / other.energy_efficiency
            for part, values in enumerate((1.0, energy, theirs)):
                yield (name, part), np.where(is_feasible, values, 0)


def sums_of(chunk: Chunk, columns: Columns, parts: Parts, seconds: np.ndarray, groups: int) -> Sums:
    """For so many groups."""

    def in_groups(rows: Any, counts: Any, values: Any) -> Any:
        weights = np.where(counts, values, 0.0)
        return np.bincount(chunk.groups[rows] + 1, weights, groups + 1)[1:]

    ok, every = has_point(columns["status"]), slice(None)
    missed = in_groups(every, ~ok & (seconds > 0) & (seconds < np.inf), seconds)
    sums: Sums = Counter(rows=in_groups(every, True, np.ones(len(chunk))), missed=missed)
    for indices, problem in parts:
        rows = indices if indices.size < len(chunk) else every  # a slice copies nothing
        found = {key: column[rows] for key, column in columns.items()}
        with np.errstate(all="ignore"):  # a row with no checked point may hold anything
            terms = _terms(problem, found, seconds[rows])
            sums.update({name: in_groups(rows, ok[rows], values) for name, values in terms})
    return sums


def _figures(sums: Sums, group: int | slice, with_savings: bool) -> dict[str, Any]:
    """In SI units, but for `kwh`. A slice gives the sum over its groups."""
    total = defaultdict(float, {name: float(each[group].sum()) for name, each in sums.items()})
    seconds, energy = total["seconds"], total["energy"]
    asleep = {name[1]: total[name] for name in sums if name[0] == "asleep"}
    baselines = {}
    for name in _POLICIES:
        count, ours, theirs = (total[name, part] for part in range(3))
        saving = 1 - ours / theirs if theirs and with_savings else None
        baselines[name] = {"rows": int(count), "saving": saving}
    return {
        "rows": int(total["rows"]),
        "feasible_share": total["served"] / (total["rows"] or 1),
        "seconds": seconds,
        "seconds_missed": total["missed"],
        "seconds_sending": total["sending"],
        "seconds_asleep": asleep,
        "share_sending": total["sending"] / seconds if seconds else None,
        "share_asleep": {name: spent / seconds for name, spent in asleep.items() if seconds},
        "energy": energy,
        "kwh": energy / JOULES_PER_KWH,
        "mean_power": energy / seconds if seconds else None,
        "bits": total["bits"],
        "energy_efficiency": total["bits"] / energy if energy else None,
        "baselines": baselines,
    }


def _merit(point: dict[str, Any]) -> tuple[float, ...]:
    """The most rows served, then the most bits for each joule, and with no bits the least power."""
    return round(point["feasible_share"], 12), point["energy_efficiency"] or 0, -point["mean_power"]


class Summary:
    """Takes in the solved chunks."""

    def __init__(self, rows: Rows) -> None:
        self._rows, self._statuses = rows, Counter[str]()
        self._first_error: str | None = None
        #: For the paper's problems: the sums at each point, and the ends of each chunk in time.
        self._sums, self._ends = defaultdict[int, Sums](Counter), list[float]()
        #: For a model function: each row's objective, if it has a checked point.
        self._objectives: list[float] = []

    def add(self, chunk: Chunk, columns: Columns, seconds: np.ndarray, sums: Sums) -> None:
        status = columns["status"]
        self._statuses.update(status.tolist())
        if self._first_error is None and self._statuses["error"]:
            self._first_error = columns["message"][status == "error"][0]
        if sums:
            self._sums[chunk.point].update(sums)
        else:
            self._objectives.extend(np.where(has_point(status), columns["objective"], np.nan))
        if chunk.starts is not None:
            self._ends += [np.fmin.reduce(chunk.starts), np.fmax.reduce(chunk.starts + seconds)]

    def _span(self) -> dict[str, str]:
        if (times := self._rows.times) and times.is_dated:
            with suppress(OverflowError, OSError, ValueError):
                ends = (round(times.origin + end.reduce(self._ends)) for end in (np.fmin, np.fmax))
                first, last = (datetime.fromtimestamp(end, UTC) for end in ends)
                zone = " UTC" if times.is_utc else ""
                return {"span": f"from {first:%Y-%m-%d %H:%M:%S} to {last:%Y-%m-%d %H:%M:%S}{zone}"}
        return {}

    def to_dict(self, maximise: bool, with_savings: bool) -> dict[str, Any]:
        rows, counts = self._rows, self._statuses
        statuses = {
            "rows": counts.total(),
            "statuses": dict(counts.most_common()),
            "feasible_share": (counts["optimal"] + counts["feasible"]) / counts.total(),
            "first_error": self._first_error,
        }
        if self._objectives:
            with suppress(ValueError):  # if no row has one
                row = int((np.nanargmax if maximise else np.nanargmin)(self._objectives))
                objective = float(self._objectives[row])
                return statuses | {"best_row": {"row": row + 1, "objective": objective}}
            return statuses | {"best_row": None}
        entries = []
        for sums in self._sums.values():
            groups = [
                {"group": name, **_figures(sums, group, with_savings)}
                for group, name in enumerate(rows.group_names)
                if name is not None and sums["rows"][group]
            ]
            entry = _figures(sums, slice(None), with_savings)
            entries.append(entry | {"groups": groups} if groups else entry)
        extras = self._span() | ({"notes": [FORESIGHT]} if rows.has_windows else {})
        if not rows.points[0]:
            return statuses | entries[0] | statuses | extras
        entries = [{"point": point, **e} for point, e in zip(rows.points, entries, strict=True)]
        served = [entry for entry in entries if entry["seconds"]]
        best = max(served, key=_merit)["point"] if served else None
        return statuses | {"grid": entries, "best": best} | extras
