"""Every method against an exhaustive search, on seeded scenarios.

Run from the project's root: python -m benchmarks.accuracy [executables]
"""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import eeopt
from eeopt.radio.sampling import random_problems
from eeopt.support.display.tables import Table
from tests.exhaustive import exhaustive_efficiency

METHODS = ("exact", "certified", "bonmin", "ipopt", "scip", "cvxpy")
# The number of scenarios, whether they have constraints, and the share that solvers must get right.
SETS = {"Link limits only": (1000, False, 0.99), "Random constraints and modes": (500, True, 0.98)}
if sys.argv[1:] == ["executables"]:
    METHODS = ("pyomo:bonmin", "pyomo:ipopt")
    SETS = {title: (300, *rest) for title, (_, *rest) in SETS.items()}


def judged(problem):
    """For each method: its error, whether it is wrongly optimal or infeasible, and its time."""
    best, rows = exhaustive_efficiency(problem), []
    for method in METHODS:
        result = eeopt.solve(problem, method, time_limit=20)
        if best is None:
            error = 0.0 if result.status == "infeasible" else np.inf
        else:
            error = abs(result.energy_efficiency / best - 1) if result.ok else np.inf
        wrong = result.status in ("optimal", "infeasible") and error > 1e-5
        rows.append((error, result.status in ("optimal", "infeasible"), wrong, result.seconds))
    return rows


def main():
    met = True
    for title, (count, constrained, needed) in SETS.items():
        with ProcessPoolExecutor() as pool:
            problems = random_problems(count, seed=0, constrained=constrained)
            measured = np.array(list(pool.map(judged, problems, chunksize=10)))
        rows = []
        for method, (errors, proven, wrong, seconds) in zip(
            METHODS, measured.transpose(1, 2, 0), strict=True
        ):
            right = np.mean(errors <= 1e-6)
            met &= not wrong.any() and (
                errors.max() <= 1e-9 if method == "exact" else right >= needed
            )
            shares = (f"{100 * share:.1f} %" for share in (right, proven.mean()))
            rows.append(
                [
                    method,
                    *shares,
                    f"{wrong.sum():.0f}",
                    f"{errors.max():.0e}",
                    f"{1000 * np.median(seconds):.1f}",
                ]
            )
        headers = ["method", "within 1e-6", "proven", "wrong claims", "largest error", "median ms"]
        print(
            f"{title}, {count} scenarios:\n\n{Table('', headers, rows).to_markdown()}", flush=True
        )
    sys.exit(0 if met else "A target is missed.")


if __name__ == "__main__":
    main()
