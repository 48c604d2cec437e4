"""A sweep's summary, for reading."""

from collections.abc import Iterator
from typing import Any

from eeopt.support import units
from eeopt.support.display.tables import Table
from eeopt.support.display.words import percent
from eeopt.sweeps.grid import GridAxis
from eeopt.sweeps.moments import show_duration

_MOST_ROWS = 60
_BASELINES = {"full_power": "full power and all antennas", "paper": "the paper's algorithm"}


def _energy_rows(summary: dict[str, Any]) -> Iterator[tuple[str, str]]:
    groups = len(summary.get("groups", ()))
    together = f"in all {groups:,} groups together" * (groups > 1)
    covered = (show_duration(summary["seconds"]), together, summary.get("span"))
    yield "time covered", ", ".join(filter(None, covered))
    if missed := summary["seconds_missed"]:
        yield "time left out", f"{show_duration(missed)}, in rows with no answer"
    asleep = {f"in sleep mode {name}": spent for name, spent in summary["seconds_asleep"].items()}
    for name, seconds in {"sending": summary["seconds_sending"], **asleep}.items():
        yield f"time {name}", f"{show_duration(seconds)} ({percent(seconds / summary['seconds'])})"
    yield "energy", f"{units.show(summary['energy'], units.ENERGY)} ({summary['kwh']:.4g} kWh)"
    yield "mean power", units.show(summary["mean_power"], units.POWER, 5)
    if summary["energy_efficiency"] is not None:
        yield "energy efficiency", units.show_efficiency(summary["energy_efficiency"])
    for name, baseline in summary["baselines"].items():
        if baseline["saving"] is not None:
            share = percent(round(baseline["saving"], 8) + 0.0)  # no "-0" from rounding noise
            saving = f"{share}, on the {baseline['rows']:,} rows that are feasible for both"
            yield f"saving against {_BASELINES[name]}", saving


def _side_by_side(summary: dict[str, Any], axes: list[GridAxis]) -> Table:
    """A row for each group at each point of the grid."""
    points = summary.get("grid", [summary])
    entries = [(point, entry) for point in points for entry in point.get("groups", [point])]
    modes = list(dict.fromkeys(name for point in points for name in point["seconds_asleep"]))
    grouping, rows = ["group"] * ("groups" in points[0]), []
    for point, entry in entries:
        names = [*(axis.show(point["point"]) for axis in axes), *map(entry.get, grouping)]
        figures = ["-"] * (4 + len(modes))
        if entry["seconds"]:
            shares = [entry["share_sending"], *(entry["share_asleep"].get(m, 0.0) for m in modes)]
            watts = units.show(entry["mean_power"], units.POWER, 5)
            figures = [show_duration(entry["seconds"]), f"{entry['kwh']:.4g}", watts]
            figures += map(percent, shares)
        rows.append([*names, percent(entry["feasible_share"]), *figures])
    notes = []
    if best := summary.get("best"):
        place = ", ".join(f"{axis.key} = {axis.show(best)}" for axis in axes)
        notes.append(f"Best over the whole table: {place}.")
    headers = [*(axis.key for axis in axes), *grouping, "feasible", "time", "kWh", "mean power"]
    title = "Each point of the grid" if axes else "Each group"
    return Table(title, [*headers, "sending", *modes], rows, notes).head(_MOST_ROWS, "--json")


def summary_tables(summary: dict[str, Any], axes: list[GridAxis]) -> list[Table]:
    """`axes` are those of its grid, if it has one."""
    statuses = ", ".join(f"{count:,} {status}" for status, count in summary["statuses"].items())
    rows = [("rows", statuses), ("feasible", percent(summary["feasible_share"]))]
    rows += _energy_rows(summary) if summary.get("seconds") else []
    if best := summary.get("best_row"):
        place = f"in row {best['row']:,} of the output"
        rows.append(("best objective", f"{best['objective']:.10g}, {place}"))
    notes = [f"First error: {summary['first_error']}"] if summary["first_error"] else []
    if checked := summary.get("check"):
        passed = f"{checked['rows'] - len(checked['failures'])} of {checked['rows']} rows verified"
        rows.append((f"checked by {checked['solver']}", passed))
        notes += checked["failures"]
    table = Table("Sweep", (), rows, [*notes, *summary.get("notes", ())])
    return [table, _side_by_side(summary, axes)] if summary.keys() & {"groups", "grid"} else [table]
