"""Put a failing trial, and the code behind it, into words."""

import inspect
import textwrap
from contextlib import suppress
from pathlib import Path
from typing import Any

from eeopt.formulas.falsification.trials import SHORT, WRONG_VALUE, Trial, objective_of
from eeopt.radio.display import percent
from eeopt.support import units
from eeopt.support.display.tables import Table
from eeopt.support.inputs.files import digest_of
from eeopt.support.inputs.model_function import ModelFunction
from eeopt.support.inputs.paths import shown_path, without_absolute_paths
from eeopt.support.inputs.user_code import reference_to
from eeopt.support.result import Result, index_text

_MOST_ROWS = 24


def failure_sentence(name: str, trial: Trial, confirmation: Result | None) -> str:
    """How the candidate of that name fails, and which solver's result confirms it."""
    how = f"{trial.outcome}: {trial.remark}" if trial.remark else trial.outcome
    if trial.outcome == SHORT:
        how = f"falls {percent(trial.gap or 0)} short"
        how += f" ({trial.remark})" if trial.remark else ""
    elif trial.outcome == WRONG_VALUE:
        how = (
            f"claims the optimal value {trial.claimed:.8g}, which is {percent(trial.gap or 0)} off"
        )
    elif trial.remark.startswith(("breaks", "misses", "gives")):
        how = trial.remark
    if "not an integer" in how:
        how += " (--relax, or relax=True, treats integer variables as continuous)"
    if confirmation is None:
        return f"Here {name} {how}. No solver confirmed it."
    if confirmation.objective:
        best = f"{confirmation.objective.value:.8g}"
    else:
        best = units.show_efficiency(confirmation.energy_efficiency)
    if not confirmation.proof:
        best += ", with no proof that this is the optimum"
    return f"Here {name} {how}. Confirmed by {confirmation.method}, which reaches {best}."


def _flat_values(result: Result | None) -> dict[str, Any]:
    if result is None:
        return {}
    radio = ("power", "bandwidth", "antennas", "sleep_mode")
    flat = {key: getattr(result, key) for key in radio if getattr(result, key) is not None}
    for name, value in result.values.items():
        if isinstance(value, dict):
            flat |= {f"{name}[{index_text(index)}]": entry for index, entry in value.items()}
        else:
            flat[name] = value
    return flat


def compared_values(trial: Trial) -> list[tuple[str, Any, Any]]:
    """Each variable of a failing trial, then the objective: its name, the formula's value, and
    the optimal value. None stands where the formula has no value."""
    if trial.optimum is None:
        return []
    own, optimal = _flat_values(trial.answer) or trial.given, _flat_values(trial.optimum)
    rows = [(name, own.get(name), value) for name, value in optimal.items()] if own else []
    objective, best = objective_of(trial.optimum)
    if trial.answer and trial.answer.ok:
        rows.append((objective, objective_of(trial.answer)[1], best))
    elif trial.claimed is None:
        rows.append((objective, None, best))
    if trial.claimed is not None:
        rows.append((f"{objective}, as claimed", trial.claimed, best))
    return rows


def _cell(value: Any) -> str:
    if value is None:
        return "-"
    return f"{value:.8g}" if isinstance(value, float) else str(value)


def comparison_table(name: str, trial: Trial) -> Table:
    """`compared_values` as text. Of many variables it shows those that differ."""
    rows = [[label, _cell(own), _cell(best)] for label, own, best in compared_values(trial)]
    notes = []
    if len(rows) > _MOST_ROWS:
        shown = [row for row in rows[:-2] if row[1] != row[2]][: _MOST_ROWS - 2] + rows[-2:]
        notes.append(f"{len(rows) - len(shown):,} more variables are in the saved report.")
        rows = shown
    best = "optimum" if trial.is_proven else "best found"
    return Table("", ("variable", name, best), rows, notes)


def describe_code(function: Any) -> dict[str, Any]:
    """For a saved report: a candidate's or a model function's name, its FILE.py:FUNCTION, the
    hash of that file, and its source text. What is not to be had is None."""
    if isinstance(function, ModelFunction):
        function = function.function
    name = str(getattr(function, "__name__", function if isinstance(function, str) else ""))
    found = {
        "name": name or type(function).__name__,
        "reference": None,
        "file_sha256": None,
        "source": None,
    }
    if not callable(function):
        return found
    with suppress(OSError, TypeError, SyntaxError):
        found["source"] = textwrap.dedent(inspect.getsource(getattr(function, "func", function)))
    if reference := reference_to(function):
        found["reference"] = shown_path(reference)
        found["file_sha256"] = digest_of(Path(reference.rpartition(":")[0])) or None
    return without_absolute_paths(found)
