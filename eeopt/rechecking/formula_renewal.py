"""Prove the claim of a formula's certificate of format 2 again. Its own proof is never read."""

import math
import time
from itertools import permutations
from typing import Any, cast

from eeopt import checker
from eeopt.checker import Json, Refused, read_number, require
from eeopt.checker.formulas.graph import Graph, Relation
from eeopt.checker.reading import as_node, read_objective
from eeopt.checker.refusals import read_index, replay_in_preorder
from eeopt.formulas.proof.outline import outlined
from eeopt.formulas.proof.subdivision import fill_within
from eeopt.formulas.proof.writing import checked
from eeopt.formulas.trace import Step, Trace
from eeopt.formulas.tracing.constants import recognised
from eeopt.support.workers.pool import run_in_worker

#: A stated bound below this was one on rounding alone, which the new proof may not reach.
_ROUNDING = 1e-6
#: The shares of the time after which the outline ends, and the subdivision.
_OUTLINING, _SUBDIVIDING = 0.5, 0.8
_CASES_AFTER = {"if": 2, "empty": 0, "loss": 0}
_MOST_LONG_CONSTANTS = 40


def _given(kind: str, given: Any, model: Json) -> Any:
    """What a step of a trace has, for an entry that states something."""

    def index(value: Any, key: str = "nodes") -> int:
        return read_index(value, len(model[key]))

    if kind == "if":
        require(given[1] in ("<=", "<"), "a relation has no known sense")
        return Relation(index(given[0]), given[1], index(given[2]))
    if kind == "model":
        parts = {key: [index(i, key) for i in given[key]] for key in ("variables", "rows")}
        return parts | {"objective": read_objective(given["objective"], len(model["nodes"]))}
    if kind == "answer":
        point = [(index(j, "variables"), index(node)) for j, node in given["point"]]
        value = None if given["value"] is None else index(given["value"])
        return {"point": point, "value": value, "used": [*map(index, given["used"])]}
    return index(given[0], "variables"), index(given[1])


def _meanings(graph: Graph, used: set[float]) -> dict[float, int]:
    """The simple constants among some doubles, and those that are simple multiples of another."""
    meanings = {x: node for x in sorted(used) if (node := recognised(graph, x)) is not None}
    long = [x for x in sorted(used - meanings.keys()) if float(f"{x:.12g}") != x]
    bases = set()
    for base, x in permutations(long[:_MOST_LONG_CONSTANTS], 2):
        if x in meanings or x in bases or base in meanings:
            continue
        is_short = float(f"{x / base:.6g}") == x / base
        if (
            ratio := graph.constant(x / base) if is_short else recognised(graph, x / base)
        ) is not None:
            meanings[x] = graph.operation("*", ratio, graph.constant(base))
            bases.add(base)
    return meanings


def _statement(content: Json) -> Trace:
    """All that comes after an answer is proof. A branch with no answer must be empty."""
    model, root = checker.read_model(content["model"], 1), Step()

    def read(step: Step | None, entry: Json) -> list[Step | None]:
        ((kind, given),) = entry.items()
        count = _CASES_AFTER.get(kind, 1)
        if step is not None and not count:
            step.stop("it states no formula there")
        if step is None or kind not in ("if", "floor", "round", "model", "answer"):
            return [step] * count
        step.kind, step.given = kind, _given(kind, given, model)
        step.following = [] if kind == "answer" else [Step() for _ in range(count)]
        return [*step.following] or [None]

    replay_in_preorder(cast(Step | None, root), content["formula"]["entries"], read)
    graph = Graph(map(as_node, model["nodes"]))
    parameters = read_index(content["formula"]["parameters"], len(model["variables"]) + 1)
    ends = [v[end] for v in model["variables"] for end in ("low", "high") if v[end] is not None]
    used = {abs(x) for x in (*ends, *(node.value for node in graph.nodes))}
    # The double next to an end of a range splits that end off, and is no rounding of it.
    used -= {abs(math.nextafter(x, far)) for x in ends for far in (-math.inf, math.inf)}
    return Trace(graph, model["variables"], parameters, model["rows"], root, _meanings(graph, used))


def _proven_again(trace: Trace, bound: float, seconds: float) -> Json | None:
    """What a worker runs. Returns a certificate."""
    started, tolerance = time.monotonic(), max(bound, _ROUNDING)
    outline = outlined(trace, tolerance, _OUTLINING * seconds)
    if outline.open or not fill_within(outline.holes, tolerance, started + _SUBDIVIDING * seconds):
        return None
    certificate = checked(outline.trace, outline.entries, outline.tables).certificate
    return certificate.to_dict() if certificate else None


def renewed_formula(content: Json, seconds: float) -> checker.Proven | None:
    """None if the prover does not finish."""
    with checker.refusing_damage():
        trace, bound = _statement(content), read_number(content["bound"])
        require(0 <= bound < math.inf, "its bound is negative")
    reply = run_in_worker(_proven_again, trace, bound, seconds, time_limit=seconds)
    if reply.failure or reply.value is None:
        return None
    try:
        return checker.verified(reply.value | {"bound": bound})
    except Refused:
        return checker.verified(reply.value)
