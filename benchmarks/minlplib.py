"""Instances of MINLPLib, by the default method and by plain SCIP, against their published optima.

Run from the project's root: python -m benchmarks.minlplib FOLDER [SECONDS]

The folder holds .nl files, and a .solu file with lines "=opt= NAME VALUE".
"""

import statistics
import sys
import time
from collections import Counter
from pathlib import Path

import pyomo.environ as pyo
import pyscipopt

import eeopt
from benchmarks.nl_files import published_optima
from benchmarks.public import is_false, room_of

#: The share that must be optimal by a checked certificate.
CERTIFIED_TARGET = 0.85
#: Some optima are zero, where no relative gap closes.
ABSOLUTE_GAP = 1e-9


def by_eeopt(path, optimum, seconds):
    """One of "certified", "optimal", "unproven" and "false", and the seconds."""
    model = eeopt.read_nl(path)
    is_minimised = next(model.component_data_objects(pyo.Objective)).is_minimizing()
    started = time.perf_counter()
    result = eeopt.solve(model, time_limit=seconds, absolute_gap=ABSOLUTE_GAP)
    spent = time.perf_counter() - started
    if is_false({"sense": "min" if is_minimised else "max", "optimum": optimum}, result):
        return "false", spent
    if result.status != "optimal":
        return "unproven", spent
    return "certified" if result.proof == "certificate" else "optimal", spent


def by_plain_scip(path, optimum, seconds):
    """The same for SCIP, which reads the file itself and keeps its default options."""
    solver = pyscipopt.Model()
    solver.hideOutput()
    solver.readProblem(str(path))
    solver.setParam("limits/time", seconds)
    started = time.perf_counter()
    solver.optimize()
    spent = time.perf_counter() - started
    if solver.getStatus() != "optimal":
        return "false" if solver.getStatus() in ("infeasible", "unbounded") else "unproven", spent
    is_right = abs(solver.getObjVal() - optimum) <= room_of({"optimum": optimum})
    return "optimal" if is_right else "false", spent


def summary(name, runs):
    seen = Counter(verdict for verdict, _ in runs)
    median = statistics.median(seconds for _, seconds in runs)
    return (
        f"{name}: {seen['certified']} certified, {seen['certified'] + seen['optimal']} optimal, "
        f"{seen['false']} against the published value; median {median:.2f} s"
    )


def main(folder, seconds=5):
    optima = published_optima(Path(folder))
    paths = [path for path in sorted(Path(folder).glob("*.nl")) if path.stem in optima]
    if not paths:
        sys.exit(f"{folder} has no .nl file with an optimum in a .solu file.")
    for method in ("certified", "scip"):  # The workers start outside the time limit.
        eeopt.solve(paths[0], method, time_limit=5)
    ours, scips = [], []
    for path in paths:
        ours.append(by_eeopt(path, optima[path.stem], float(seconds)))
        scips.append(by_plain_scip(path, optima[path.stem], float(seconds)))
        both = "eeopt {}, {:.2f} s; SCIP {}, {:.2f} s".format(*ours[-1], *scips[-1])
        print(f"{path.stem}: {both}", flush=True)
    print(f"Of {len(paths)} instances", summary("eeopt", ours), summary("SCIP", scips), sep="\n")
    seen = Counter(verdict for verdict, _ in ours)
    is_short = seen["certified"] < CERTIFIED_TARGET * len(paths)
    sys.exit("A target is missed." if seen["false"] or is_short else 0)


if __name__ == "__main__":
    main(*sys.argv[1:])
