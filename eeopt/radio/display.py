"""Problems and results in words."""

from collections import Counter
from typing import Any

import numpy as np

from eeopt.radio.budget import binding_limits, power_budget
from eeopt.radio.problems import Deadline, Problem
from eeopt.radio.settings import PARAMETERS
from eeopt.support import units
from eeopt.support.display.tables import Table, render
from eeopt.support.inputs.printing import listed
from eeopt.support.result import Objective, Result, index_text
from eeopt.support.shown import rendered

_MOST_LISTED, _MOST_ROWS = 12, 40


def show_setting(key: str, value: Any) -> str:
    """The value of one key, with its unit."""
    if isinstance(value, tuple):
        return f"[{', '.join(show_setting(key, entry) for entry in value)}]"
    if key in PARAMETERS and not isinstance(value, str):
        return units.show(value, PARAMETERS[key].dimension)
    return str(getattr(value, "name", value))


def problem_title(problem: Problem) -> str:
    """The kind of one scenario and its demand."""
    if problem.average_rate is None:
        return "Maximum efficiency"
    if isinstance(problem, Deadline):
        title = f"Deadline: {units.show(problem.payload, units.DATA)}"
        title += f" within {units.show(problem.deadline, units.TIME)}"
        if problem.interval is not None:
            title += f", every {units.show(problem.interval, units.TIME)}"
    else:
        title = f"{problem.kind.capitalize()}: {units.show(problem.average_rate, units.RATE)}"
    mode = getattr(problem, "sleep_mode", None)
    return f"{title}, in mode {mode}" if mode else title


def percent(share: float) -> str:
    """A share, to three digits."""
    return f"{100 * share:.3g} %" if abs(share) < 9.9 else f"{100 * share:.0f} %"


def _point_rows(result: Result) -> list[tuple[str, str]]:
    rows = [
        ("power", units.show_power(result.power)),
        ("bandwidth", units.show(result.bandwidth, units.FREQUENCY, 6)),
        ("antennas", f"{result.antennas:.8g}"),
    ]
    if result.energy_efficiency is None:
        return rows
    rows += [
        ("activity", percent(result.activity)),
        ("sleep mode", result.sleep_mode or "never sleeps"),
        ("SNR", "-" if result.snr_db is None else f"{result.snr_db:.2f} dB"),
        ("capacity", units.show(result.capacity, units.RATE, 6)),
        ("average power", units.show(result.average_power, units.POWER, 6)),
        ("energy efficiency", units.show_efficiency(result.energy_efficiency)),
    ]
    return rows


def show_value(value: float, digits: int = 8) -> str:
    """The value of a user's variable, whose unit eeopt does not know."""
    return str(value) if isinstance(value, int) else f"{value:.{digits}g}"


def _objective_rows(objective: Objective) -> list[tuple[str, str]]:
    aim = "maximised" if objective.maximise else "minimised"
    rows = [(f"{objective.name} ({aim})", f"{objective.value:.10g}")]
    return rows if objective.bound is None else [*rows, ("proven bound", f"{objective.bound:.10g}")]


def _variables_table(values: dict[str, Any]) -> Table:
    rows = [
        (
            name,
            listed(
                [f"[{index_text(key)}] {show_value(entry, 6)}" for key, entry in value.items()],
                _MOST_LISTED,
            )
            if isinstance(value, dict)
            else show_value(value),
        )
        for name, value in values.items()
    ]
    notes = (
        [f"And {len(rows) - _MOST_ROWS:,} more, in result.values."]
        if len(rows) > _MOST_ROWS
        else []
    )
    return Table("Your variables", (), rows[:_MOST_ROWS], notes)


def _budget_table(problem: Problem, result: Result) -> Table:
    parts = power_budget(problem, result)
    unexplained = result.average_power - sum(parts.values())
    if abs(unexplained) > 1e-9 * result.average_power:
        parts["your power model"] = unexplained
    rows = [
        (name, units.show(watts, units.POWER), percent(watts / result.average_power))
        for name, watts in parts.items()
        if watts
    ]
    return Table("Where the power goes", (), rows)


def _array_table(result: Result, statuses: np.ndarray) -> Table:
    counts = Counter(statuses.ravel().tolist())
    rows = [(status, f"{count:,}") for status, count in counts.most_common()]
    efficiencies = result.energy_efficiency[result.ok]
    if efficiencies.size:
        low, high = (units.show_efficiency(end(efficiencies)) for end in (np.min, np.max))
        rows.append(("energy efficiency", f"{low} to {high}"))
    return Table(f"{statuses.size:,} scenarios by {result.method}", (), rows)


def result_tables(result: Result) -> list[Table]:
    """The answer, the limits that bind, and where the power goes."""
    if isinstance(result.status, np.ndarray):
        return [_array_table(result, result.status)]
    problem = result.problem
    rows = [("status", result.status), *([("method", result.method)] if result.method else [])]
    if result.proof:
        rows.append(("proof", str(result.proof)))
    if None not in (result.power, result.bandwidth, result.antennas):
        rows += _point_rows(result)
    if result.objective is not None:
        rows += _objective_rows(result.objective)
    if result.bound is not None and result.method != "exact":
        rows.append(("proven bound", units.show_efficiency(result.bound)))
    if result.ok:
        binding = [*(binding_limits(problem, result) if problem else ()), *result.binding]
        rows.append(
            (
                "binding limits" if problem else "binding constraints",
                listed(binding, _MOST_LISTED) or "none",
            )
        )
    if result.message:
        rows.append(("note", result.message))
    tables = [Table(problem_title(problem) if problem else "", (), rows)]
    if result.values:
        tables.append(_variables_table(result.values))
    if result.ok and problem is not None and result.average_power:
        tables.append(_budget_table(problem, result))
    return tables


rendered.register(Result, lambda result, as_html: render(result_tables(result), as_html))
