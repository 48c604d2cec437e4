"""Instances from MINLPLib and Hock and Schittkowski, against their published optima.

Run from the project's root: python -m benchmarks.public INSTANCES.json [SECONDS]

The file holds {"instances": [...]}. Each has a `name`, a `sense` ("min" or "max"), an `optimum`,
`variables` as {name: [low, high, "C", "I" or "B"]}, and an `objective` and `rows` as Python
expressions. Those are evaluated, so use only a file that you trust.
"""

import json
import sys
from collections import Counter
from pathlib import Path

import pyomo.environ as pyo

import eeopt

DOMAINS = {"C": pyo.Reals, "I": pyo.Integers, "B": pyo.Binary}
FUNCTIONS = ("exp", "log", "log10", "sqrt", "sin", "cos", "tan")
# Published optima come from solvers with a feasibility tolerance of 1e-6.
TOLERANCE = 1e-5
CERTIFIED_TARGET, OPTIMAL_TARGET = 35, 39


def built(instance):
    model = pyo.ConcreteModel()
    names = {name: getattr(pyo, name) for name in FUNCTIONS}
    for name, (low, high, kind) in instance["variables"].items():
        names[name] = pyo.Var(domain=DOMAINS[kind], bounds=(low, high))
        model.add_component(name, names[name])
    model.constraints = pyo.ConstraintList()
    for constraint in instance["rows"]:
        model.constraints.add(eval(constraint, names))
    sense = pyo.minimize if instance["sense"] == "min" else pyo.maximize
    model.objective = pyo.Objective(expr=eval(instance["objective"], names), sense=sense)
    return model


def is_false(instance, result):
    """Whether the status, the point or the bound contradicts the published optimum."""
    if result.status in ("infeasible", "unbounded"):
        return True
    sign = 1 if instance["sense"] == "min" else -1
    room = TOLERANCE * max(1, abs(instance["optimum"]))
    if result.bound is not None and sign * (result.bound - instance["optimum"]) > room:
        return True
    if not result.ok:
        return False
    shortfall = sign * (result.objective.value - instance["optimum"])
    return shortfall < -room or (result.status == "optimal" and shortfall > room)


def main(path, seconds=10):
    instances = json.loads(Path(path).read_text(encoding="utf-8"))["instances"]
    eeopt.solve(built(instances[-1]), "scip")  # The workers start outside the time limit.
    seen = Counter()
    for instance in instances:
        result = eeopt.solve(built(instance), time_limit=float(seconds))
        is_optimal = result.status == "optimal"
        seen["optimal"] += is_optimal
        seen["certified"] += is_optimal and result.proof == "certificate"
        seen["false"] += is_false(instance, result)
        verdict = "FALSE" if is_false(instance, result) else result.proof or "no proof"
        print(f"{instance['name']}: {result.status}, {verdict}, {result.seconds:.1f} s", flush=True)
    print(f"Of {len(instances)} instances: {dict(seen)}")
    is_short = seen["certified"] < CERTIFIED_TARGET or seen["optimal"] < OPTIMAL_TARGET
    sys.exit("A target is missed." if seen["false"] or is_short else 0)


if __name__ == "__main__":
    main(*sys.argv[1:])
