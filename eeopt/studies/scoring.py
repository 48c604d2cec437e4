"""Score each run against the best that is known, and sum the runs up for each contender."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from eeopt.core.errors import InputError
from eeopt.core.result import score_of, shortfall
from eeopt.solving import solve
from eeopt.studies.instances import Instance
from eeopt.studies.runs import Record

#: The customary shift of 10 s would hide every difference between runs of milliseconds.
SHIFT_SECONDS = 0.01
_REFERENCE_SECONDS = 30.0
CONTENDER = ["method", "formulation", "options"]
_COLUMNS = [
    *("instance", "method", "formulation", "status", "correct", "gap", "seconds"),
    *("options", "repeat", "family", "users"),
    *("claim", "false_claim", "raw_status", "raw_correct", "raw_gap"),
    *("build_seconds", "solve_seconds", "polish_seconds", "nodes", "iterations"),
    *("energy_efficiency", "reference", "reference_source", "proven", "termination", "message"),
    *("proof", "proves"),
]


@dataclass(frozen=True)
class Reference:
    """The best known score of an instance; None if no feasible point is known."""

    score: float | None
    source: str
    proven: bool


def reference_for(
    instance: Instance, extend: Any, runs: Sequence[Record], tolerance: float
) -> Reference:
    """`exact`, or else a certified optimum, or else the best checked point."""
    problem = instance.problem(extend)
    if instance.function is None and (exact := solve(problem, "exact")).proof:
        return Reference(exact.energy_efficiency, "exact", True)
    for run in runs:
        if run.get("proof") == "certificate":
            return Reference(run["score"], "certificate", True)
    with suppress(InputError):  # which each run has reported
        if (certified := solve(problem, "certified", time_limit=_REFERENCE_SECONDS)).proof:
            return Reference(score_of(certified) if certified.ok else None, "certificate", True)
    checked = [run for run in runs if run["score"] is not None]
    if not checked:
        return Reference(None, "none", any(run["status"] == "infeasible" for run in runs))
    best = max(run["score"] for run in checked)
    proofs = (run for run in checked if run["status"] == "optimal")
    return Reference(
        best,
        "best checked point",
        any(shortfall(run["score"], best) <= tolerance for run in proofs),
    )


def scored(run: Record, reference: Reference, tolerance: float, time_limit: float) -> Record:
    """A run with its verdicts. One that the method cannot take has none."""
    row = run | {"reference": reference.score, "reference_source": reference.source}
    row["proven"] = reference.proven
    if run["status"] == "unsupported":
        return row

    def judged(score: float | None, says_infeasible: bool) -> tuple[float | None, bool]:
        if score is None or reference.score is None:
            return None, says_infeasible and reference.score is None and reference.proven
        gap = shortfall(score, reference.score)
        return gap, gap <= tolerance

    row["gap"], row["correct"] = judged(run["score"], run["status"] == "infeasible")
    row["raw_gap"], row["raw_correct"] = judged(run["raw_score"], run["claim"] == "infeasible")
    refuted = {"optimal": not row["raw_correct"], "infeasible": reference.score is not None}
    row["false_claim"] = refuted.get(run["claim"], False)
    row["proves"] = (
        row["correct"]
        and run["status"] in ("optimal", "infeasible")
        and run.get("proof", True) is not None
    )
    row["seconds"] = min(run["solve_seconds"], time_limit) if row["correct"] else time_limit
    return row


def results_frame(
    instances: Sequence[Instance],
    extend: Callable[[Any], object] | None,
    runs: Sequence[Record],
    tolerance: float,
    time_limit: float,
) -> pd.DataFrame:
    """One row for each run."""
    by_instance: dict[str, list[Record]] = {instance.name: [] for instance in instances}
    for run in runs:
        by_instance[run["instance"]].append(run)
    rows = []
    for instance in instances:
        reference = reference_for(instance, extend, by_instance[instance.name], tolerance)
        about = {"family": instance.family, "users": 1 + len(instance.users)}
        rows += [
            scored(run, reference, tolerance, time_limit) | about
            for run in by_instance[instance.name]
        ]
    types = dict.fromkeys(("correct", "raw_correct", "false_claim", "proven", "proves"), "boolean")
    types |= dict.fromkeys(("nodes", "iterations"), "Int64")
    types |= dict.fromkeys(
        ("gap", "raw_gap", "seconds", "energy_efficiency", "reference"), "float64"
    )
    return pd.DataFrame(rows, columns=_COLUMNS).astype(types)


def shifted_geometric_mean(seconds: Any, shift: float = SHIFT_SECONDS) -> float:
    """exp(mean(ln(t + shift))) − shift."""
    return float(np.exp(np.mean(np.log(np.asarray(seconds, dtype=float) + shift))) - shift)


def performance_ratios(seconds: pd.DataFrame) -> pd.DataFrame:
    """Dolan and Moré's ratios: each time over the best in its row.

    A failure is infinite, and an instance that a method cannot take is NaN.
    """
    return seconds.div(seconds.min(axis=1), axis=0).fillna(np.inf).where(seconds.notna())


def performance_profile(ratios: pd.Series, factors: Any) -> np.ndarray:
    """Of the instances that a method takes, the share solved within each factor of the best."""
    return np.searchsorted(np.sort(ratios.dropna()), factors, side="right") / ratios.count()


def summary_frame(results: pd.DataFrame) -> pd.DataFrame:
    """One row for each contender, over the runs that it can take: most often right first."""
    taken = results[results["status"] != "unsupported"]
    summary = taken.groupby(CONTENDER, sort=False).agg(
        runs=("status", "size"),
        correct=("correct", "mean"),
        raw_correct=("raw_correct", "mean"),
        false_claims=("false_claim", "mean"),
        seconds=("seconds", shifted_geometric_mean),
        build_seconds=("build_seconds", "median"),
        proves=("proves", "mean"),
    )
    return summary.sort_values(["correct", "seconds"], ascending=[False, True]).reset_index()
