"""Totals over a sweep, kept as it runs."""

import dataclasses
from collections import Counter, defaultdict
from typing import Any

import numpy as np

from eeopt.core import units
from eeopt.core.result import Configuration, Result, has_point
from eeopt.display.results import percent
from eeopt.display.tables import Table
from eeopt.radio.checker import check
from eeopt.radio.constraints import Constraints
from eeopt.radio.problems import Deadline, Problem
from eeopt.solving import solve
from eeopt.sweeps.solver import Columns

_BASELINES = {"full_power": "full power and all antennas", "paper": "the paper's algorithm"}


def _full_power(problem: Problem) -> Result:
    """Whenever it sends: the most power, the whole band and every antenna. It may still sleep."""
    link = problem.link
    power = link.max_power
    if link.max_antenna_power is not None:
        power = np.minimum(power, link.max_antenna_power * link.max_antennas)
    free = dataclasses.replace(problem, constraints=Constraints())
    return check(free, Configuration(power, link.max_bandwidth, link.max_antennas))


class Summary:
    """A deadline row lasts for its interval, and any other row for one second."""

    def __init__(self) -> None:
        self.statuses: Counter[str] = Counter()
        self.first_error: str | None = None
        self.sending = self.energy = self.bits = 0.0
        self.asleep: defaultdict[str, float] = defaultdict(float)
        #: For each baseline: the rows that both serve, our energy on them, and its energy.
        self.against = {name: np.zeros(3) for name in _BASELINES}

    def _add_part(self, problem: Problem, found: Columns) -> None:
        ok = has_point(found["status"])
        seconds = np.where(ok, problem.period if isinstance(problem, Deadline) else 1.0, 0.0)
        activity, watts = (np.where(ok, found[key], 0.0) for key in ("activity", "average_power"))
        energy = seconds * watts
        bits = energy * np.where(ok, found["energy_efficiency"], 0.0)
        self.energy += energy.sum()
        self.bits += bits.sum()
        self.sending += (seconds * activity).sum()
        for mode in () if problem.always_on else problem.link.sleep_modes:
            self.asleep[mode.name] += (seconds * (1 - activity))[
                found["sleep_mode"] == mode.name
            ].sum()
        if problem.extend is not None:
            return
        for name, other in (
            ("full_power", _full_power(problem)),
            ("paper", solve(problem, "paper")),
        ):
            both = ok & other.ok
            if both.any():
                # With no demand, the baseline must deliver the same bits, however long it takes.
                same_bits = problem.average_rate is None
                theirs = (
                    bits / other.energy_efficiency if same_bits else seconds * other.average_power
                )
                self.against[name] += (both.sum(), energy[both].sum(), theirs[both].sum())

    def add(self, columns: Columns, parts: list[tuple[np.ndarray, Problem]]) -> None:
        """Take in a solved batch."""
        self.statuses.update(columns["status"].tolist())
        if self.first_error is None and self.statuses["error"]:
            self.first_error = columns["message"][columns["status"] == "error"][0]
        for rows, problem in parts:
            self._add_part(problem, {key: column[rows] for key, column in columns.items()})

    def to_dict(self) -> dict[str, Any]:
        """The totals in SI units. Energy, bits and time cover the feasible rows."""
        rows = self.statuses.total()
        return {
            "rows": rows,
            "statuses": dict(self.statuses.most_common()),
            "feasible_share": (self.statuses["optimal"] + self.statuses["feasible"]) / rows,
            "first_error": self.first_error,
            "seconds_sending": float(self.sending),
            "seconds_asleep": {name: float(seconds) for name, seconds in self.asleep.items()},
            "energy": float(self.energy),
            "bits": float(self.bits),
            "energy_efficiency": float(self.bits / self.energy) if self.energy else None,
            "baselines": {
                name: {"rows": int(count), "saving": float(1 - ours / theirs) if theirs else None}
                for name, (count, ours, theirs) in self.against.items()
            },
        }


def summary_table(summary: dict[str, Any]) -> Table:
    """A sweep's summary, for reading."""
    statuses = ", ".join(f"{count:,} {status}" for status, count in summary["statuses"].items())
    rows = [("rows", statuses), ("feasible", percent(summary["feasible_share"]))]
    times = [("sending", summary["seconds_sending"])]
    times += [(f"in mode {name}", seconds) for name, seconds in summary["seconds_asleep"].items()]
    total = sum(seconds for _, seconds in times)
    for name, seconds in times if total else ():
        shown = f"{seconds:,.0f} s" if seconds >= 1000 else units.show(seconds, units.TIME)
        rows.append((f"time {name}", f"{shown} ({percent(seconds / total)})"))
    if summary["energy_efficiency"] is not None:
        rows.append(("energy", units.show(summary["energy"], units.ENERGY)))
        rows.append(("energy efficiency", units.show_efficiency(summary["energy_efficiency"])))
    for name, baseline in summary["baselines"].items():
        if baseline["saving"] is not None:
            share = percent(round(baseline["saving"], 8) + 0.0)  # no "-0" from rounding noise
            saving = f"{share}, on the {baseline['rows']:,} rows that both serve"
            rows.append((f"saving against {_BASELINES[name]}", saving))
    notes = [f"First error: {summary['first_error']}"] if summary["first_error"] else []
    if checked := summary.get("check"):
        passed = checked["rows"] - len(checked["failures"])
        rows.append(
            (f"checked by {checked['solver']}", f"{passed} of {checked['rows']} rows verified")
        )
        notes += checked["failures"]
    return Table("Sweep", (), rows, notes)
