"""Ways to forge and damage a certificate."""

import copy
import math

from eeopt import checker

DIFFERENCE = [["var", 0], ["var", 1], ["neg", 1], ["+", 0, 2]]


def refusal(content):
    """The reason, or no words if it is accepted."""
    try:
        checker.verified(content)
    except checker.Refused as refused:
        return str(refused)
    return ""


def is_tree_refused(content):
    """The tree is checked first. A forger could state a worse point, so that must not count."""
    reason = refusal(content)
    return bool(reason) and "its point beats its bound" not in reason


def places(value, path=()):
    if isinstance(value, dict | list):
        for key, entry in value.items() if isinstance(value, dict) else enumerate(value):
            yield from places(entry, (*path, key))
    yield path, value


def changed(content, path, new):
    """Only the lists and objects along the path are copied."""
    if not path:
        return new
    content = copy.copy(content)
    content[path[0]] = changed(content[path[0]], path[1:], new)
    return content


def changed_numbers(content):
    """Each place that has a number or may have one, with each of some other numbers."""
    for path, value in places(content):
        if type(value) in (int, float) or value is None:
            value = value or 0
            near = [value * (1 + 1e-5), value * (1 - 1e-5), -value, value + 1, value - 1, 0]
            yield from ((path, other) for other in (*near, 1e300, -1e300, math.nan, math.inf))


def false_bound(proof):
    """One that the best point beats by a millionth."""
    sign = 1 if proof["model"]["objective"]["maximise"] else -1
    return proof["value"] - sign * 1e-6 * abs(proof["value"])


def variable(name, low=0.0, high=None, **others):
    return {"name": name, "low": low, "high": high, "whole": False, "values": None} | others


def stated_model(nodes, rows, variables, objective):
    """It maximises the node `objective`."""
    rows = [dict(name="c", left=a, sense=sense, right=b, when=[]) for a, sense, b in rows]
    objective = {"name": "o", "node": objective, "maximise": True}
    return {"variables": variables, "nodes": nodes, "rows": rows, "objective": objective}


def with_capped_objective(nodes, rows, variables, point, value):
    """With a bound that the objective's own cap proves, so that only the point is in question."""
    goal, bound = len(nodes) - 1, 1.5 * value
    rows = [*rows, (goal, "<=", goal + 1)]
    model = stated_model([*nodes, ["const", value]], rows, variables, goal)
    atoms = checker.Atoms(checker.as_model(model))
    cap, objective = atoms.constraints[-1], atoms.objective
    is_sum = atoms.atoms[objective].kind == "sum"
    narrowing = ["compare", objective, cap] if is_sum else ["terms", cap]
    leaf = {"steps": [["assume", bound], narrowing]}
    claims = {"bound": bound, "value": value, "point": point}
    return {"format": checker.FORMAT, "model": model, "tree": [leaf], **claims}
