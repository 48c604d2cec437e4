"""Branch on whether an operation is defined, for code that would go on where it is not."""

import math
import sys

from eeopt.checker.formulas.graph import Relation
from eeopt.formulas.tracing.recorder import Recorder

#: The lower end of the domain, how an operand inside compares with the ends, and any upper end.
_DOMAINS: dict[str, tuple] = {
    "sqrt": (0.0, "<="),
    "log": (0.0, "<"),
    "log10": (0.0, "<"),
    "asin": (-1.0, "<=", 1.0),
    "acos": (-1.0, "<=", 1.0),
    "acosh": (1.0, "<="),
    "atanh": (-1.0, "<", 1.0),
    "lambertw": (-1 / math.e, "<="),
    "lambertw_lower": (-1 / math.e, "<=", -sys.float_info.min),
    "erfinv": (-1.0, "<", 1.0),
    "erfcinv": (0.0, "<", 2.0),
    "exp1": (0.0, "<"),
}
_LARGEST_EXPONENT = math.log(sys.float_info.max)


def _is_between(
    recorder: Recorder, node: int, low: float, sense: str, high: float = math.inf
) -> bool:
    graph = recorder.graph
    if low > -math.inf and not recorder.test(Relation(graph.constant(low), sense, node)):
        return False
    return high == math.inf or recorder.test(Relation(node, sense, graph.constant(high)))


def _is_positive(recorder: Recorder, node: int) -> bool:
    return _is_between(recorder, node, 0.0, "<")


def _is_zero(recorder: Recorder, node: int) -> bool:
    return not _is_positive(recorder, node) and _is_between(recorder, node, 0.0, "<=")


def _is_defined(recorder: Recorder, node: int) -> bool:
    """Given that its operands are."""
    kind, operands, *_ = recorder.graph.nodes[node]
    if kind in _DOMAINS:
        return _is_between(recorder, operands[0], *_DOMAINS[kind])
    if kind == "/":
        return not _is_zero(recorder, operands[1])
    if kind != "^":
        return True
    base, exponent = operands
    if recorder.graph.is_integer(exponent, recorder.variables):
        is_natural = _is_between(recorder, exponent, 0.0, "<=")
        return is_natural or not _is_zero(recorder, base)
    if _is_positive(recorder, base):
        return True
    return _is_zero(recorder, base) and _is_positive(recorder, exponent)


def _first_undefined(recorder: Recorder, root: int) -> int | None:
    return next((n for n in recorder.graph.below([root]) if not _is_defined(recorder, n)), None)


def require_defined(recorder: Recorder, node: int, reason: str) -> None:
    """Stop the branch in which a node, or a part of it, is undefined."""
    if _first_undefined(recorder, node) is not None:
        recorder.refuse(reason)


def raise_as_python_would(recorder: Recorder, node: int) -> None:
    """In the branch in which an operation on floats fails."""
    kind, operands, *_ = recorder.graph.nodes[node]
    if kind == "exp" and not _is_between(recorder, operands[0], -math.inf, "<=", _LARGEST_EXPONENT):
        raise OverflowError("math range error")
    if _is_defined(recorder, node):
        return
    if kind == "^":
        recorder.refuse("it takes a power that is not real")
    if kind == "/":
        raise ZeroDivisionError("division by zero")
    raise ValueError("math domain error")


def is_nan(recorder: Recorder, root: int) -> bool:
    """As NumPy has it. The branch stops where a part is infinite or complex instead."""
    node = _first_undefined(recorder, root)
    if node is None:
        return False
    kind, operands, *_ = recorder.graph.nodes[node]
    if kind in ("sqrt", "asin", "acos", "acosh"):
        return True
    if kind in ("log", "log10", "^") and not _is_zero(recorder, operands[0]):
        return True
    recorder.refuse("it computes with a value that is infinite or complex")
