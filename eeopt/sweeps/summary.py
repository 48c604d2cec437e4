"""Totals over a sweep, kept as it runs: in all, for each group, and for each point of a grid."""

import dataclasses
from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from eeopt.radio.constraints import Constraints
from eeopt.radio.feasibility import judge
from eeopt.radio.methods import paper
from eeopt.radio.methods.degenerate import with_degenerate
from eeopt.radio.problems import Deadline, Problem
from eeopt.radio.settings import PARAMETERS
from eeopt.support.result import Answer, Configuration, Result, has_point
from eeopt.sweeps.solver import Columns, Parts
from eeopt.sweeps.source import Batch

BASELINES = {"full_power": "full power and all antennas", "paper": "the paper's algorithm"}
JOULES_PER_KWH = 3.6e6
_SUMMED = ("activity", "average_power", "energy_efficiency")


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


def seconds_of(batch: Batch, parts: Parts, base: Mapping[str, Any]) -> np.ndarray:
    """How long each row lasts: its interval, its `duration`, or one second. NaN if unknown."""
    usual = PARAMETERS["duration"].read("duration", base.get("duration", 1.0))
    known = batch.values.get("duration", batch.values.get("interval"))
    seconds = np.full(len(batch), np.nan) if known is None else np.array(known, float)
    for rows, problem in parts:
        if isinstance(problem, Deadline):
            seconds[rows] = problem.period
        elif "duration" not in batch.values:
            seconds[rows] = usual
    return seconds


class Statuses:
    """How the rows ended."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.first_error: str | None = None

    def add(self, columns: Columns) -> None:
        self.counts.update(columns["status"].tolist())
        if self.first_error is None and self.counts["error"]:
            self.first_error = columns["message"][columns["status"] == "error"][0]

    def to_dict(self) -> dict[str, Any]:
        rows = self.counts.total()
        return {
            "rows": rows,
            "statuses": dict(self.counts.most_common()),
            "feasible_share": (self.counts["optimal"] + self.counts["feasible"]) / rows,
            "first_error": self.first_error,
        }


class Totals:
    """Sums for each group. Energy, bits and time cover the rows that have a checked point."""

    def __init__(self, groups: int) -> None:
        self._sums: defaultdict[Any, np.ndarray] = defaultdict(lambda: np.zeros(groups))

    def _add(self, name: Any, bins: np.ndarray, values: np.ndarray | None) -> None:
        """A row's bin is its group plus one, and bin 0 is dropped. With no values, count rows."""
        self._sums[name] += np.bincount(bins, values, len(self._sums[name]) + 1)[1:]

    def _add_part(
        self,
        problem: Problem,
        found: Columns,
        ok: np.ndarray,
        seconds: np.ndarray,
        bins: np.ndarray,
    ) -> None:
        seconds = np.where(ok, seconds, 0.0)
        activity, watts, efficiency = (np.where(ok, found[key], 0.0) for key in _SUMMED)
        energy = seconds * watts
        sums = {"served": ok, "seconds": seconds, "energy": energy, "bits": energy * efficiency}
        for name, values in (sums | {"sending": seconds * activity}).items():
            self._add(name, bins, values)
        asleep = seconds * (1 - activity)
        for mode in () if problem.always_on else problem.link.sleep_modes:
            self._add(("asleep", mode.name), bins, asleep * (found["sleep_mode"] == mode.name))
        if problem.extend is not None:
            return
        for name, other in (
            ("full_power", _full_power(problem)),
            ("paper", _by_the_paper(problem)),
        ):
            if (both := ok & other.ok).any():
                # With no demand, the baseline must deliver the same bits, however long it takes.
                same_bits = problem.average_rate is None
                theirs = (
                    sums["bits"] / other.energy_efficiency
                    if same_bits
                    else seconds * other.average_power
                )
                for part, values in enumerate((1.0, energy, theirs)):
                    self._add((name, part), bins, np.where(both, values, 0.0))

    def add(self, batch: Batch, columns: Columns, parts: Parts, seconds: np.ndarray) -> None:
        """Take in a solved batch."""
        bins = batch.groups + 1
        ok = has_point(columns["status"])
        self._add("rows", bins, None)
        self._add("missed", bins, np.where(~ok & (seconds > 0) & (seconds < np.inf), seconds, 0.0))
        for rows, problem in parts:
            part = rows if rows.size < len(seconds) else slice(None)  # a slice copies nothing
            found = {key: columns[key][part] for key in (*_SUMMED, "sleep_mode")}
            self._add_part(problem, found, ok[part], seconds[part], bins[part])

    def merge(self, other: "Totals") -> None:
        for name, sums in other._sums.items():
            self._sums[name] += sums

    def _figures(self, group: int | slice, with_savings: bool) -> dict[str, Any]:
        """In SI units, but for `kwh`. A slice gives the sum over its groups."""

        def total(name: Any) -> float:
            return float(self._sums[name][group].sum())

        seconds, energy = total("seconds"), total("energy")
        asleep = {name[1]: total(name) for name in list(self._sums) if name[0] == "asleep"}
        baselines = {}
        for name in BASELINES:
            count, ours, theirs = (total((name, part)) for part in range(3))
            baselines[name] = {
                "rows": int(count),
                "saving": 1 - ours / theirs if theirs and with_savings else None,
            }
        return {
            "rows": int(total("rows")),
            "feasible_share": total("served") / (total("rows") or 1),
            "seconds": seconds,
            "seconds_missed": total("missed"),
            "seconds_sending": total("sending"),
            "seconds_asleep": asleep,
            "share_sending": total("sending") / seconds if seconds else None,
            "share_asleep": {name: spent / seconds for name, spent in asleep.items() if seconds},
            "energy": energy,
            "kwh": energy / JOULES_PER_KWH,
            "mean_power": energy / seconds if seconds else None,
            "bits": total("bits"),
            "energy_efficiency": total("bits") / energy if energy else None,
            "baselines": baselines,
        }

    def summary(self, labels: list[Any], with_savings: bool) -> dict[str, Any]:
        """The sum over all, with `groups` if they have labels."""
        each = [
            {"group": label, **self._figures(group, with_savings)}
            for group, label in enumerate(labels)
            if label is not None and self._sums["rows"][group]
        ]
        return self._figures(slice(None), with_savings) | ({"groups": each} if each else {})


def best_point(points: list[dict[str, Any]]) -> dict[str, Any] | None:
    """Among those that serve the most rows, the one with the most bits for each joule.

    With the same bits that is the least energy. With no bits, it is the least power.
    """
    served = [point for point in points if point["mean_power"] is not None]

    def merit(point: dict[str, Any]) -> tuple[float, ...]:
        return (
            round(point["feasible_share"], 12),
            point["energy_efficiency"] or 0,
            -point["mean_power"],
        )

    return max(served, key=merit)["point"] if served else None
