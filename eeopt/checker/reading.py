"""A certificate's file, and the model in it."""

import json
import math
from typing import Any

from .operations import OPERATIONS
from .refusals import (
    DAMAGE,
    Json,
    Refused,
    read_index,
    read_number,
    read_optional_number,
    read_typed,
    require,
)
from .values import Constraint, Model, Node, Variable

#: The limits on a file: its bytes; its lists and objects; the nodes, variables and constraints of
#: its model; and the model's size with all operands, times the entries of the tree.
MAX_BYTES, MAX_CONTAINERS, MAX_PARTS, MAX_WORK = 1 << 26, 3_000_000, 600_000, 60_000_000


def _read_node(n: int, node: Any, variables: int) -> list[Any]:
    kind, *parts = read_typed(node, list)
    require(kind in ("const", "var") or kind in OPERATIONS, f"node {n} is no known operation")
    arity = OPERATIONS[kind].arity if kind in OPERATIONS else 1
    require(parts and arity in (None, len(parts)), f"node {n} has the wrong number of operands")
    if kind == "const":
        return [kind, read_number(parts[0])]
    return [kind, *(read_index(part, variables if kind == "var" else n) for part in parts)]


def _read_variable(variable: Any) -> Json:
    read = {
        "name": read_typed(variable["name"], str),
        "low": read_optional_number(variable["low"]),
        "high": read_optional_number(variable["high"]),
        "whole": read_typed(variable["whole"], bool),
        "values": [read_number(x) for x in variable["values"] or ()] or None,
    }
    is_integral = all(x.is_integer() for x in read["values"] or ())
    require(is_integral or not read["whole"], "an integer variable lists a fraction")
    # No proof depends on this mark. It says which model the file means to be about.
    return read | {"relaxed": True} if variable.get("relaxed") is True else read


def _read_constraint(constraint: Any, nodes: int, variables: int) -> Json:
    require(constraint["sense"] in ("<=", "<", "=="), "a constraint has no known sense")
    return {
        "name": read_typed(constraint["name"], str),
        "left": read_index(constraint["left"], nodes),
        "sense": constraint["sense"],
        "right": read_index(constraint["right"], nodes),
        "when": [
            [read_index(index, variables), read_index(value, 2)]
            for index, value in constraint["when"]
        ],
    }


def read_objective(objective: Any, nodes: int) -> Json:
    return {
        "name": read_typed(objective["name"], str),
        "node": read_index(objective["node"], nodes),
        "maximise": read_typed(objective["maximise"], bool),
    }


def size_of(model: Json) -> int:
    """The number of its variables, nodes and constraints, and of all that those list."""
    size = sum(1 + len(variable["values"] or ()) for variable in model["variables"])
    return size + sum(map(len, model["nodes"])) + sum(1 + len(r["when"]) for r in model["rows"])


def read_model(model: Any, entries: int) -> Json:
    """A copy with only what counts, in which every number has been made a double, once."""
    nodes, variables, constraints = (
        read_typed(model[key], list) for key in ("nodes", "variables", "rows")
    )
    parts = len(nodes) + len(variables) + len(constraints)
    require(parts <= MAX_PARTS, f"its model is above the limit of {MAX_PARTS:,} parts")
    size = size_of(model)
    require(size <= 5 * MAX_PARTS, f"its model is above the limit of {5 * MAX_PARTS:,} operands")
    work = entries * size
    require(work <= MAX_WORK, f"its tree times its model is above the limit of {MAX_WORK:,}")
    return {
        "variables": [_read_variable(variable) for variable in variables],
        "nodes": [_read_node(n, node, len(variables)) for n, node in enumerate(nodes)],
        "rows": [
            _read_constraint(constraint, len(nodes), len(variables)) for constraint in constraints
        ],
        "objective": read_objective(model["objective"], len(nodes)),
    }


def as_node(stated: list[Any]) -> Node:
    kind, *parts = stated
    if kind == "const":
        return Node(kind, value=parts[0])
    return Node(kind, variable=parts[0]) if kind == "var" else Node(kind, tuple(parts))


def as_variable(stated: Json) -> Variable:
    low = -math.inf if stated["low"] is None else stated["low"]
    high = math.inf if stated["high"] is None else stated["high"]
    return Variable(stated["name"], low, high, stated["whole"], stated["values"] or ())


def as_model(stated: Json) -> Model:
    variables = [as_variable(variable) for variable in stated["variables"]]
    constraints = [Constraint(**constraint) for constraint in stated["rows"]]
    return Model(
        [*map(as_node, stated["nodes"])], variables, constraints, stated["objective"]["node"]
    )


def require_within_limits(raw: bytes) -> None:
    require(len(raw) <= MAX_BYTES, f"it is above the limit of {MAX_BYTES >> 20} MiB")
    containers = raw.count(b"[") + raw.count(b"{") + raw.count(b'"') // 8
    require(containers <= MAX_CONTAINERS, f"it has over {MAX_CONTAINERS:,} lists and objects")


def loaded(path: Any) -> Any:
    """The content of a certificate's file."""
    try:
        with open(path, "rb") as file:
            raw = file.read(MAX_BYTES + 1)
        require_within_limits(raw)
        return json.loads(raw)
    except (OSError, *DAMAGE) as error:
        raise Refused(f"it cannot be read as JSON ({getattr(error, 'strerror', error)})") from None
