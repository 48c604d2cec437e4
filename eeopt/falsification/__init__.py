"""`falsify`: search for a scenario in which a user's formula is wrong."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from eeopt.core.errors import InputError
from eeopt.core.result import Result, shortfall
from eeopt.display.progress import progress_bar
from eeopt.falsification.report import Falsification
from eeopt.falsification.search import climb, corners, space_filling
from eeopt.falsification.simplify import simplified
from eeopt.falsification.space import Space
from eeopt.falsification.trials import Examiner, Trial
from eeopt.inputs.parameters import whole_number
from eeopt.methods.options import read_tolerance
from eeopt.methods.table import Method, method_name
from eeopt.radio.link import Link
from eeopt.radio.problems import Problem
from eeopt.solving import solve
from eeopt.verification import DEFAULT_TOLERANCE

__all__ = ["Falsification", "falsify"]


def _confirmation(trial: Trial, tolerance: float) -> Result | None:
    """A solver's checked point that shows the failure without any closed form."""
    assert trial.problem is not None and trial.answer is not None
    for method in ("bonmin", "scip"):
        solved = solve(trial.problem, method)
        if solved.ok and (
            not trial.answer.ok
            or shortfall(trial.answer.energy_efficiency, solved.energy_efficiency) > tolerance
        ):
            return solved
    return None


def falsify(
    candidate: Method,
    kind: str | None = None,
    *,
    seed: int = 0,
    ranges: Mapping[str, Sequence[Any]] | None = None,
    base: Link | Problem | None = None,
    samples: int = 2048,
    tolerance: float = DEFAULT_TOLERANCE,
    progress: bool = False,
) -> Falsification:
    """Look for scenarios where `candidate` breaks a constraint, fails, or misses the optimum.

    `candidate` is a function from a problem to a configuration or a result, or a method's name.
    `kind` is that of `base`, or else "deadline". The link's keys vary from femtocell to macro cell
    unless `ranges` maps the keys to vary to their two ends; the rest keep the values of `base`
    (Table I by default). The worst case is then simplified toward `base` and put to a solver.
    """
    name, tolerance = method_name(candidate), read_tolerance(tolerance)
    samples = whole_number("samples", samples, 1, 1_000_000)
    rng = np.random.default_rng(whole_number("seed", seed, 0, 2**63))
    space = Space.of(kind, base, ranges)
    examine = Examiner(candidate, space, tolerance)
    points = np.vstack([space_filling(space, samples, rng), corners(space, rng)])
    trials = []
    with progress_bar("Searching", len(points), progress) as advance:
        for point in points:
            trials.append(examine(space.values_at(point)))
            advance()
    judged = [trial for trial in trials if trial.gap is not None]
    if not judged:
        raise InputError(
            f"nothing in these ranges could be judged ({trials[0].remark}): change the ranges"
        )
    itself = [examine({})] if all(map(space.may_keep_base, space.ranges)) else []
    worst = max([*itself, *judged, *climb(examine, judged, rng)], key=lambda trial: trial.gap or 0)
    simplest = simplified(examine, worst, rng) if worst.fails else None
    return Falsification(
        name,
        space,
        tolerance,
        trials[:samples],
        examine.count,
        worst,
        simplest,
        _confirmation(simplest, tolerance) if simplest else None,
    )
