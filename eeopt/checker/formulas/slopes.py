"""The slope of a node that has a bend, as a sum of products of nodes."""

from collections import Counter
from collections.abc import Callable
from functools import cache

from ..refusals import Refused, require
from .graph import Graph

#: For each factor of a product, its integer exponent.
Term = dict[int, int]
_MOST_TERMS, _SMALL_POWERS = 1000, (-3, -2, -1, 2, 3, 4, 6, 8)


def times(*terms: Term) -> Term:
    """A factor may cancel, so it must be known not to be zero where it divides."""
    total = Counter[int]()
    for term in terms:
        total.update(term)
    return {n: exponent for n, exponent in total.items() if exponent}


def factored(graph: Graph, term: Term, is_open: Callable[[int], bool]) -> Term:
    """With the products, quotients and small powers among its open factors taken apart."""
    found: Term = {}
    while term:
        exponent = term[n := max(term)]
        kind, operands, _, _ = graph.nodes[n]
        if not is_open(n):
            parts = []
        elif kind in ("*", "/"):
            parts = [{operands[0]: exponent}, {operands[1]: exponent if kind == "*" else -exponent}]
        elif kind == "^" and (power := graph.nodes[operands[1]].value) in _SMALL_POWERS:
            parts = [{operands[0]: exponent * int(power)}]
        else:
            parts = [{a: exponent} for a in (*operands, graph.constant(-1)) if kind == "neg"]
        term = times(term, {n: -exponent}, *parts)
        found = found if parts else times(found, {n: exponent})
    return found


def _partial(graph: Graph, n: int, position: int) -> Term:
    """The derivative of a node by one of its operands."""
    (kind, operands, _, _), make = graph.nodes[n], graph.operation
    a, b, minus = operands[0], operands[-1], graph.constant(-1)
    match kind, position:
        case "+", _:
            return {}
        case "neg", _:
            return {minus: 1}
        case "*", _:
            return {operands[1 - position]: 1}
        case "/", _:
            return times({minus: 1}, {a: 1}, {b: -2}) if position else {b: -1}
        case "^", 0:
            if (power := graph.nodes[b].value) in _SMALL_POWERS:
                return {b: 1, a: int(power) - 1}
            return times({b: 1}, {n: 1}, {a: -1})
        case "^", 1:
            return {n: 1, make("log", a): 1}
        case "sqrt", _:
            return {graph.constant(2): -1, n: -1}
        case "exp", _:
            return {n: 1}
        case "log", _:
            return {a: -1}
        case "log10", _:
            return {a: -1, make("log", graph.constant(10)): -1}
        case "erf" | "erfc", _:  # 2/√π is 1/√(atan 1)
            bell = make("exp", make("neg", make("^", a, graph.constant(2))))
            sign = {minus: 1} if kind == "erfc" else {}
            return {bell: 1, make("sqrt", make("atan", graph.constant(1))): -1} | sign
        case "exp1", _:
            return {minus: 1, make("exp", make("neg", a)): 1, a: -1}
        case "lambertw", _:
            return {make("exp", n): -1, make("+", n, graph.constant(1)): -1}
    raise Refused(f"{kind} has no rule for its slope")


def slope(graph: Graph, root: int, by: int, variables: list[int]) -> list[Term]:
    """By one of some nodes that count as variables. It has a term for each path down to that."""

    @cache
    def of(n: int) -> list[Term]:
        if n in variables:
            return [{}] if n == by else []
        operands = enumerate(graph.nodes[n].operands)
        terms = [times(_partial(graph, n, k), term) for k, part in operands for term in of(part)]
        require(len(terms) <= _MOST_TERMS, "a slope has too many terms")
        return terms

    return of(root)
