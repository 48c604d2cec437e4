"""Score each run against the best that is known, and sum the runs up for each contender."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from eeopt.checker import Gap
from eeopt.studies.design import AS_WRITTEN
from eeopt.studies.instances import Instance
from eeopt.studies.references import BestKnown, has_proof, sense_in
from eeopt.studies.runs import Record

#: The customary shift of 10 s would hide every difference between runs of milliseconds.
SHIFT_SECONDS = 0.01
#: A point whose objective changes by more than this share when it is moved onto the constraints
#: owes its value to breaking them, as it may in tiny units.
_MOST_REPAIR = 1e-3
CONTENDER = ["method", "formulation", "scaling", "options"]
_COLUMNS = [
    *("instance", "method", "formulation", "status", "correct", "gap", "seconds"),
    *("options", "repeat", "family", "users"),
    *("claim", "false_claim", "raw_status", "raw_correct", "raw_gap"),
    *("build_seconds", "solve_seconds", "polish_seconds", "nodes", "iterations"),
    *("energy_efficiency", "reference", "reference_source", "proven", "termination", "message"),
    *("proof", "proves", "scaling", "variables", "objective", "published", "disagreement"),
]


def scored(run: Record, reference: BestKnown, gap: Gap, time_limit: float) -> Record:
    """A run with its verdicts. One that the method cannot take has none."""
    row: Record = run | {"reference": reference.score, "reference_source": reference.source}
    row |= {"proven": reference.proven, "disagreement": reference.disagreement}
    if run["status"] == "unsupported":
        return row

    def judged(score: float | None, says_infeasible: bool) -> tuple[float | None, bool]:
        if score is None or reference.score is None:
            return None, says_infeasible and reference.is_infeasible
        is_beaten = reference.beats(reference.score - reference.rounding, score, gap)
        return reference.loss(score), not is_beaten

    best, repair = reference.score or 0.0, run.get("raw_repair", 0.0)
    if reference.beats(best, best - repair, gap._replace(relative=_MOST_REPAIR)):
        row |= {"raw_status": "violated", "raw_score": None}
    row["gap"], row["correct"] = judged(run["score"], run["status"] == "infeasible")
    row["raw_gap"], row["raw_correct"] = judged(row["raw_score"], run["claim"] == "infeasible")
    refuted = {"optimal": not row["raw_correct"], "infeasible": reference.score is not None}
    row["false_claim"] = refuted.get(run["claim"], False)
    # On a model as written, the reference is what confirms a global solver's own proof.
    is_confirmed = run.get("claims_proof", False) and row["raw_correct"]
    row["proves"] = row["correct"] and (has_proof(run) or is_confirmed)
    if run.get("scaling") == AS_WRITTEN and run["status"] == "infeasible" and not row["correct"]:
        row["status"] = "error"
    # Where eeopt settled an instance before any solver ran, its own time stands in.
    seconds = run["solve_seconds"] or run.get("polish_seconds", 0.0)
    row["seconds"] = min(seconds, time_limit) if row["correct"] else time_limit
    return row


def instance_rows(
    instance: Instance,
    runs: Sequence[Record],
    reference: BestKnown,
    gap: Gap,
    time_limit: float,
) -> list[Record]:
    """The scored runs of one instance. A file's values are shown in its objective's own sign."""
    about: Record = {"family": instance.family, "users": 1 + len(instance.users)}
    about["published"] = str(instance.published or "")
    rows = [scored(run, reference, gap, time_limit) | about for run in runs]
    if sense := sense_in(runs):
        for row in rows:
            for column, score in (("objective", row["score"]), ("reference", reference.score)):
                row[column] = None if score is None else sense * score + 0.0
    return rows


def results_frame(rows: Sequence[Record]) -> pd.DataFrame:
    """One row for each run."""
    types = dict.fromkeys(("correct", "raw_correct", "false_claim", "proven", "proves"), "boolean")
    types |= dict.fromkeys(("nodes", "iterations", "variables"), "Int64")
    types |= dict.fromkeys(
        ("gap", "raw_gap", "seconds", "energy_efficiency", "reference", "objective"), "float64"
    )
    return pd.DataFrame(rows, columns=_COLUMNS).astype(types)


def shifted_geometric_mean(seconds: Any, shift: float = SHIFT_SECONDS) -> float:
    """exp(mean(ln(t + shift))) − shift."""
    return float(np.exp(np.mean(np.log(np.asarray(seconds, dtype=float) + shift))) - shift)


def performance_ratios(seconds: pd.Series, problems: Any) -> pd.Series:
    """Dolan and Moré's ratios: each time over the best on its problem. A failure's is infinite."""
    return (seconds / seconds.groupby(problems).transform("min")).fillna(np.inf)


def shares_within(values: pd.Series, limits: Any) -> np.ndarray:
    """For each limit, the share of the values that are at most that."""
    return np.searchsorted(np.sort(values), limits, side="right") / len(values)


def labelled(rows: pd.DataFrame) -> pd.DataFrame:
    """With the words for each `contender` and `model`. A scaling is named if any is as written."""
    names, models = rows["method"], rows["formulation"].replace("", "-")
    if (rows["scaling"] == AS_WRITTEN).any():
        models = models.where(
            rows["scaling"] == "", models + ", " + rows["scaling"].replace(AS_WRITTEN, "as written")
        )
    return rows.assign(
        contender=names.where(rows["options"] == "", names + " (" + rows["options"] + ")"),
        model=models,
    )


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
