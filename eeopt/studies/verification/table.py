"""Several methods' results side by side."""

from collections.abc import Mapping, Sequence

from eeopt.radio.display import problem_title, show_value
from eeopt.radio.problems import Problem
from eeopt.solving import ONLY_THE_PAPER
from eeopt.support import units
from eeopt.support.display.tables import Table
from eeopt.support.result import Result

_MOST_VARIABLES = 4

Cells = tuple[list[str], dict[str, list[str]]]


def _radio_cells(results: Mapping[str, Result]) -> Cells:
    wide = max((r.bandwidth or 0 for r in results.values() if r.ok), default=1e9) >= 1e9
    hertz, unit = (1e9, "GHz") if wide else (1e6, "MHz")
    own = any(result.objective for result in results.values())
    cells = {
        name: [
            f"{units.decibels(r.power) + 30:.2f}" if r.power > 0 else "-",
            f"{r.bandwidth / hertz:.4g}",
            f"{r.antennas:.6g}",
            f"{r.activity:.3f}",
            r.sleep_mode or "-",
            f"{r.objective.value if r.objective else r.energy_efficiency / 1e6:.8g}",
        ]
        for name, r in results.items()
        if r.energy_efficiency is not None and (r.objective or not own)
    }
    return ["dBm", unit, "M", "alpha", "sleep", "objective" if own else "Mbit/J"], cells


def _model_cells(results: Mapping[str, Result]) -> Cells:
    valued = {name: (r.values, r.objective) for name, r in results.items() if r.objective}
    values, first = next(iter(valued.values()), ({}, None))
    shown = [name for name, value in values.items() if not isinstance(value, dict)][
        :_MOST_VARIABLES
    ]
    cells = {
        name: [*(show_value(values[key], 6) for key in shown), f"{objective.value:.8g}"]
        for name, (values, objective) in valued.items()
    }
    return [*shown, first.name if first else "objective"], cells


def certificate_note(result: Result) -> str:
    """What a result's certificate proves."""
    bound, objective = result.certificate.bound, result.objective
    if bound is None:
        claim = "there is no feasible point"
    elif objective is None:
        claim = f"nothing beats {bound / 1e6:.11g} Mbit/J"
    else:
        claim = f"nothing beats {bound:.11g}"
    return f"Certificate, checked in ball arithmetic: {claim}."


def comparison_table(
    problem: Problem | None,
    results: Mapping[str, Result],
    gaps: Mapping[str, float],
    notes: Sequence[str],
) -> Table:
    """One row for each method. A plain model's leaves out those that are for the paper alone."""
    headers, cells = _radio_cells(results) if problem else _model_cells(results)
    rows = []
    for name, result in results.items():
        if problem or ONLY_THE_PAPER not in result.message:
            gap = gaps.get(name)
            shown = "-" if gap is None else "0" if gap < 1e-14 else f"{gap:.0e}"
            figures = cells.get(name, ["-"] * len(headers))
            rows.append([name, str(result.status), *figures, shown, f"{1000 * result.seconds:.0f}"])
    title = problem_title(problem) if problem else "Your model"
    return Table(title, ["method", "status", *headers, "gap", "ms"], rows, notes)
