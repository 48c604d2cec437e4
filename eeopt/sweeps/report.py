"""A sweep's summary, for reading."""

from typing import Any

from eeopt.radio.display import percent
from eeopt.support import units
from eeopt.support.display.tables import Table
from eeopt.sweeps.grid import Axis
from eeopt.sweeps.summary import BASELINES
from eeopt.sweeps.timeline import show_duration

_MOST_ROWS = 60


def _energy_rows(summary: dict[str, Any]) -> list[tuple[str, str]]:
    covered = show_duration(summary["seconds"])
    if (groups := len(summary.get("groups", ()))) > 1:
        covered += f", in all {groups:,} groups together"
    covered += f", {summary['span']}" if summary.get("span") else ""
    rows = {"time covered": covered}
    if missed := summary["seconds_missed"]:
        rows["time left out"] = f"{show_duration(missed)}, in rows with no answer"
    times = {"sending": summary["seconds_sending"]}
    times |= {f"in sleep mode {name}": spent for name, spent in summary["seconds_asleep"].items()}
    for name, seconds in times.items():
        rows[f"time {name}"] = f"{show_duration(seconds)} ({percent(seconds / summary['seconds'])})"
    rows["energy"] = f"{units.show(summary['energy'], units.ENERGY)} ({summary['kwh']:.4g} kWh)"
    rows["mean power"] = units.show(summary["mean_power"], units.POWER, 5)
    if summary["energy_efficiency"] is not None:
        rows["energy efficiency"] = units.show_efficiency(summary["energy_efficiency"])
    for name, baseline in summary["baselines"].items():
        if baseline["saving"] is not None:
            share = percent(round(baseline["saving"], 8) + 0.0)  # no "-0" from rounding noise
            saving = f"{share}, on the {baseline['rows']:,} rows that are feasible for both"
            rows[f"saving against {BASELINES[name]}"] = saving
    return list(rows.items())


def _side_by_side(
    title: str,
    headers: list[str],
    entries: list[tuple[list[str], dict[str, Any]]],
    notes: list[str],
) -> Table:
    modes = list(dict.fromkeys(name for _, entry in entries for name in entry["seconds_asleep"]))
    rows = []
    for labels, entry in entries[:_MOST_ROWS]:
        figures = ["-"] * (4 + len(modes))
        if entry["seconds"]:
            shares = [entry["share_sending"], *(entry["share_asleep"].get(m, 0.0) for m in modes)]
            watts = units.show(entry["mean_power"], units.POWER, 5)
            figures = [
                show_duration(entry["seconds"]),
                f"{entry['kwh']:.4g}",
                watts,
                *map(percent, shares),
            ]
        rows.append([*labels, percent(entry["feasible_share"]), *figures])
    more = [f"And {len(entries) - _MOST_ROWS:,} more, which --json gives."] * (
        len(entries) > _MOST_ROWS
    )
    headers = [*headers, "feasible", "time", "kWh", "mean power", "sending", *modes]
    return Table(title, headers, rows, [*more, *notes])


def _grid_table(summary: dict[str, Any], axes: list[Axis]) -> Table:
    entries = []
    for entry in summary["grid"]:
        labels = [axis.show(entry["point"]) for axis in axes]
        entries += [([*labels, group["group"]], group) for group in entry.get("groups", ())] or [
            (labels, entry)
        ]
    headers = [*(axis.key for axis in axes), *["group"] * ("groups" in summary["grid"][0])]
    notes = []
    if best := summary["best"]:
        point = ", ".join(f"{axis.key} = {axis.show(best)}" for axis in axes)
        notes.append(f"Best over the whole table: {point}.")
    return _side_by_side("Each point of the grid", headers, entries, notes)


def summary_tables(summary: dict[str, Any], axes: list[Axis]) -> list[Table]:
    """`axes` are those of its grid, if it has one."""
    statuses = ", ".join(f"{count:,} {status}" for status, count in summary["statuses"].items())
    rows = [("rows", statuses), ("feasible", percent(summary["feasible_share"]))]
    rows += _energy_rows(summary) if summary.get("seconds") else []
    if best := summary.get("best_row"):
        rows.append(
            ("best objective", f"{best['objective']:.10g}, in row {best['row']:,} of the output")
        )
    notes = [f"First error: {summary['first_error']}"] if summary["first_error"] else []
    if checked := summary.get("check"):
        passed = checked["rows"] - len(checked["failures"])
        rows.append(
            (f"checked by {checked['solver']}", f"{passed} of {checked['rows']} rows verified")
        )
        notes += checked["failures"]
    tables = [Table("Sweep", (), rows, [*notes, *summary.get("notes", ())])]
    if "groups" in summary:
        tables.append(
            _side_by_side(
                "Each group", ["group"], [([g["group"]], g) for g in summary["groups"]], []
            )
        )
    return [*tables, _grid_table(summary, axes)] if "grid" in summary else tables
