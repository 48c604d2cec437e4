"""The tables of a `Result`. What only the paper's problems know, they ask of its `problem`."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from eeopt.support import units
from eeopt.support.display.tables import Table
from eeopt.support.display.words import index_text, percent, show_value
from eeopt.support.inputs.printing import listed

_MOST_LISTED, _MOST_ROWS = 12, 40


def _rows(result: Any) -> Iterator[tuple[str, Any]]:
    """One with no text is left out."""
    for key in ("status", "method", "proof"):
        yield key, getattr(result, key)
    if None not in (result.power, result.bandwidth, result.antennas):
        yield "power", units.show_power(result.power)
        yield "bandwidth", units.show(result.bandwidth, units.FREQUENCY, 6)
        yield "antennas", show_value(result.antennas)
        if result.energy_efficiency is not None:
            yield "activity", percent(result.activity)
            yield "sleep mode", result.sleep_mode or "never sleeps"
            yield "SNR", "-" if result.snr_db is None else f"{result.snr_db:.2f} dB"
            yield "capacity", units.show(result.capacity, units.RATE, 6)
            yield "average power", units.show(result.average_power, units.POWER, 6)
            yield "energy efficiency", units.show_efficiency(result.energy_efficiency)
    if objective := result.objective:
        aim = "maximised" if objective.maximise else "minimised"
        yield f"{objective.name} ({aim})", f"{objective.value:.10g}"
        yield "proven bound", objective.bound is not None and f"{objective.bound:.10g}"
    if result.bound is not None and result.method != "exact":
        yield "proven bound", units.show_efficiency(result.bound)
    if result.ok:
        limits = result.problem.binding_limits(result) if result.problem else ()
        label = "binding limits" if result.problem else "binding constraints"
        yield label, listed([*limits, *result.binding], _MOST_LISTED) or "none"
    yield "note", result.message


def _variable(value: Any) -> str:
    if not isinstance(value, dict):
        return show_value(value)
    entries = [f"[{index_text(key)}] {show_value(entry, 6)}" for key, entry in value.items()]
    return listed(entries, _MOST_LISTED)


def _budget_table(result: Any) -> Table:
    parts, total = result.problem.power_budget(result), result.average_power
    if abs(unexplained := total - sum(parts.values())) > 1e-9 * total:
        parts["your power model"] = unexplained
    rows = [
        (name, units.show(watts, units.POWER), percent(watts / total))
        for name, watts in parts.items()
        if watts
    ]
    return Table("Where the power goes", (), rows)


def _array_table(result: Any) -> Table:
    rows = [(status, f"{count:,}") for status, count in Counter(result.status.flat).most_common()]
    if (efficiencies := result.energy_efficiency[result.ok]).size:
        low, high = map(units.show_efficiency, (efficiencies.min(), efficiencies.max()))
        rows.append(("energy efficiency", f"{low} to {high}"))
    return Table(f"{result.status.size:,} scenarios by {result.method}", (), rows)


def result_tables(result: Any) -> list[Table]:
    """The answer, the limits that bind, and where the power goes."""
    if isinstance(result.status, np.ndarray):
        return [_array_table(result)]
    title = result.problem.title if result.problem else ""
    tables = [Table(title, (), [row for row in _rows(result) if row[1]])]
    if rows := [(name, _variable(value)) for name, value in result.values.items()]:
        tables.append(Table("Your variables", (), rows).head(_MOST_ROWS, "result.values"))
    if result.ok and result.problem and result.average_power:
        tables.append(_budget_table(result))
    return tables
