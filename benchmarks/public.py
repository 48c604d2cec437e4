"""Instances from MINLPLib and Hock and Schittkowski, against their published optima.

Run from the project's root: python -m benchmarks.public INSTANCES.json [SECONDS]

First `auto` solves each instance. Then method `scip` is compared with plain SCIP, which reads the
model as Pyomo writes it and keeps its default options. Either is right if it ends as optimal with
the published value.

The file holds {"instances": [...]}. Each has a `name`, a `sense` ("min" or "max"), an `optimum`,
`variables` as {name: [low, high, "C", "I" or "B"]}, and an `objective` and `rows` as Python
expressions. Those are evaluated, so use only a file that you trust.
"""

import json
import sys
import tempfile
from collections import Counter
from pathlib import Path

import pyomo.environ as pyo
import pyscipopt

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


def room_of(instance):
    return TOLERANCE * max(1, abs(instance["optimum"]))


def is_false(instance, result):
    """Whether the status, the point or the bound contradicts the published optimum."""
    if result.status in ("infeasible", "unbounded"):
        return True
    if not result.ok:
        return False
    sign, room = 1 if instance["sense"] == "min" else -1, room_of(instance)
    bound = result.objective.bound
    if bound is not None and sign * (bound - instance["optimum"]) > room:
        return True
    shortfall = sign * (result.objective.value - instance["optimum"])
    return shortfall < -room or (result.status == "optimal" and shortfall > room)


def by_auto(instances, seconds):
    """Whether the targets are met."""
    seen = Counter()
    for instance in instances:
        result = eeopt.solve(built(instance), time_limit=seconds)
        is_optimal = result.status == "optimal"
        seen["optimal"] += is_optimal
        seen["certified"] += is_optimal and result.proof == "certificate"
        seen["false"] += is_false(instance, result)
        verdict = "FALSE" if is_false(instance, result) else result.proof or "no proof"
        print(f"{instance['name']}: {result.status}, {verdict}, {result.seconds:.1f} s", flush=True)
    print(f"Of {len(instances)} instances, by auto: {dict(seen)}")
    is_short = seen["certified"] < CERTIFIED_TARGET or seen["optimal"] < OPTIMAL_TARGET
    return not (seen["false"] or is_short)


def plain_scip(instance, seconds):
    """One of "right", "unproven" and "false". Nothing of eeopt takes part."""
    solver = pyscipopt.Model()
    solver.hideOutput()
    with tempfile.TemporaryDirectory() as folder:
        built(instance).write(path := str(Path(folder, "model.nl")))
        solver.readProblem(path)
    solver.setParam("limits/time", seconds)
    solver.optimize()
    if solver.getStatus() != "optimal":
        return "false" if solver.getStatus() in ("infeasible", "unbounded") else "unproven"
    is_right = abs(solver.getObjVal() - instance["optimum"]) <= room_of(instance)
    return "right" if is_right else "false"


def scip_through_eeopt(instance, seconds):
    result = eeopt.solve(built(instance), "scip", time_limit=seconds)
    if is_false(instance, result):
        return "false"
    return "right" if result.status == "optimal" else "unproven"


def beside_plain_scip(instances, seconds):
    """Whether method `scip` is never false, and is right as often as plain SCIP."""
    plain, ours = Counter(), Counter()
    for instance in instances:
        alone, through = plain_scip(instance, seconds), scip_through_eeopt(instance, seconds)
        plain[alone] += 1
        ours[through] += 1
        if (alone, through) != ("right", "right"):
            print(f"{instance['name']}: plain SCIP is {alone}, and scip {through}", flush=True)
    print(f"Of {len(instances)} instances, by plain SCIP: {dict(plain)}; by scip: {dict(ours)}")
    return not ours["false"] and ours["right"] >= plain["right"]


def main(path, seconds=10):
    instances = json.loads(Path(path).read_text(encoding="utf-8"))["instances"]
    eeopt.solve(built(instances[-1]), "scip")  # The workers start outside the time limit.
    met = [part(instances, float(seconds)) for part in (by_auto, beside_plain_scip)]
    sys.exit(0 if all(met) else "A target is missed.")


if __name__ == "__main__":
    main(*sys.argv[1:])
