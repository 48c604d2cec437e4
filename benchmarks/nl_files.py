"""A folder of .nl files, against the published optima in its .solu file.

Run from the project's root: python -m benchmarks.nl_files FOLDER [SECONDS]

Files with no line "=opt= NAME VALUE" there are left out.
"""

import sys
from collections import Counter
from pathlib import Path

import pyomo.environ as pyo

import eeopt
from benchmarks.public import is_false

#: The share that must be proven optimal: 16 of 18.
OPTIMAL_TARGET = 16 / 18


def published_optima(folder):
    rows = [
        line.split()
        for path in folder.glob("*.solu")
        for line in path.read_text(encoding="utf-8").splitlines()
    ]
    return {row[1]: float(row[2]) for row in rows if row[:1] == ["=opt="]}


def main(folder, seconds=60):
    optima = published_optima(Path(folder))
    paths = [path for path in sorted(Path(folder).glob("*.nl")) if path.stem in optima]
    if not paths:
        sys.exit(f"{folder} has no .nl file with an optimum in a .solu file.")
    eeopt.solve(paths[0], "scip", time_limit=5)  # The workers start outside the time limit.
    seen = Counter()
    for path in paths:
        model = eeopt.read_nl(path)
        is_minimised = next(model.component_data_objects(pyo.Objective)).is_minimizing()
        instance = {"sense": "min" if is_minimised else "max", "optimum": optima[path.stem]}
        result = eeopt.solve(model, time_limit=float(seconds))
        is_optimal = result.status == "optimal"
        seen["optimal"] += is_optimal
        seen["certified"] += is_optimal and result.proof == "certificate"
        seen["false"] += is_false(instance, result)
        verdict = "FALSE" if is_false(instance, result) else result.proof or "no proof"
        value = f"{result.objective.value:.10g}" if result.ok else "no point"
        print(
            f"{path.stem}: {result.status}, {verdict}, {value} for {instance['optimum']:.10g}, "
            f"{result.seconds:.1f} s",
            flush=True,
        )
    print(f"Of {len(paths)} files: {dict(seen)}")
    is_short = seen["optimal"] / len(paths) < OPTIMAL_TARGET
    sys.exit("A target is missed." if seen["false"] or is_short else 0)


if __name__ == "__main__":
    main(*sys.argv[1:])
