"""One inequality as plain text, short enough for a verdict."""

import re
from collections.abc import Mapping
from functools import cache

from flint import fmpq

from eeopt.checker.formulas.graph import Graph, Relation
from eeopt.checker.formulas.signs.expressions import Expr
from eeopt.checker.formulas.signs.functions import Fact
from eeopt.checker.names import escaped
from eeopt.formulas.signs.nodes import node_of

_LONGEST, _DEEPEST = 160, 12
#: For each set of signs, in the order of their numbers from 1.
_SENSES = ("<", "=", "≤", ">", "≠", "≥")
_FUNCTIONS = {"lambertw": "W", "lambertw_lower": "W₋₁", "exp1": "E₁"}
#: How tightly an operation binds. A name, a number or a call binds tighter than any.
_RANKS, _TIGHTEST = {"+": 1, "neg": 2, "*": 2, "/": 2, "^": 3}, 4


def _number(x: float) -> str:
    """An ellipsis stands for the digits that are left out."""
    if float(short := f"{x:.6g}") == x:
        return short
    digits, mark, exponent = repr(x).partition("e")
    whole, _, fraction = digits.partition(".")
    if len(fraction) <= 4:
        return repr(x).removesuffix(".0")
    return f"{whole}.{fraction[: 4 + len(fraction) - len(fraction.lstrip('0'))]}…{mark}{exponent}"


def _joined(kind: str, operands: list[tuple[str, int]]) -> str:
    """An operation, from the text and the rank of each operand."""
    if kind not in _RANKS:
        return f"{_FUNCTIONS.get(kind, kind)}({', '.join(text for text, _ in operands)})"
    texts = []
    for place, (text, rank) in enumerate(operands):
        is_tight = kind == "^" or (kind == "/" and place == 1)
        is_signed = kind != "+" and text[0] == "−" and (place or kind == "neg")
        texts.append(f"({text})" if rank < _RANKS[kind] + is_tight or is_signed else text)
    if kind == "+":
        return " + ".join(texts).replace("+ −", "− ")
    return f"−{texts[0]}" if kind == "neg" else kind.replace("*", "·").join(texts)


def _texts(graph: Graph, roots: list[int], names: Mapping[int, str]) -> list[str]:
    """As deep as fits."""

    @cache
    def text_of(n: int, depth: int) -> tuple[str, int]:
        kind, operands, value, variable = graph.nodes[n]
        if kind == "var":
            return escaped(names.get(variable, f"u{variable}"))[:40] or "?", _TIGHTEST
        if kind == "const":
            return "−" * (value < 0) + _number(abs(value)), 2 if value < 0 else _TIGHTEST
        if not depth:
            return "…", _TIGHTEST
        rank = _RANKS.get(kind, _TIGHTEST)
        # A chain of products, or of sums, is one level.
        is_chained = (_RANKS.get(graph.nodes[part].kind) == rank != 3 for part in operands)
        parts = [text_of(n, depth - (not own)) for n, own in zip(operands, is_chained, strict=True)]
        if kind == "*" and any(signs := [text == "−1" for text, _ in parts]):
            kind, parts = "neg", [parts[1 - signs.index(True)]]
        text = re.sub(r"(?<!\d)…( [+−] …|·…)+(?![·/^])", "…", _joined(kind, parts))
        return text if len(text) <= _LONGEST else "…" * (_LONGEST + 1), rank

    for depth in range(_DEEPEST, -1, -1):
        try:
            texts = [text_of(root, depth)[0] for root in roots]
        except RecursionError:
            continue
        if sum(map(len, texts)) <= _LONGEST:
            break
    return texts


def _halves(e: Expr) -> list[Expr]:
    """Two expressions whose difference it is. A sum is parted by the signs of its terms."""
    algebra = e.algebra
    if [*e.powers.values()] != [1] or (factor := next(iter(e.powers))).atom:
        return [e, algebra.zero]
    atoms = [atom.expr for atom in factor.atoms]
    terms = [algebra.product(zip(atoms, k, strict=True)) * c for k, c in factor.terms]
    scale = e.constant / abs(e.constant) / min(abs(term.constant) for term in terms)
    terms = [term * scale for term in terms]
    return [algebra.total(t * side for t in terms if t.constant * side > 0) for side in (1, -1)]


def _quotient(graph: Graph, e: Expr) -> int:
    above, below = ({f: k * side for f, k in e.powers.items() if k * side > 0} for side in (1, -1))
    top = node_of(graph, e.algebra.interned(fmpq(e.constant.p), above))
    if not below and e.constant.q == 1:
        return top
    return graph.operation("/", top, node_of(graph, e.algebra.interned(fmpq(e.constant.q), below)))


def shown(graph: Graph, part: Relation | Fact | Expr, names: Mapping[int, str]) -> str:
    """`names` has those of the variables, by their indices. An ellipsis stands for a deep part."""
    if isinstance(part, Relation):
        return f" {part.sense.replace('<=', '≤').replace('==', '=')} ".join(
            _texts(graph, [*part[::2]], names)
        )
    graph = Graph(graph.nodes)  # so the proof's own gets no new node
    if isinstance(part, Expr):
        return _texts(graph, [_quotient(graph, part)], names)[0]
    try:
        sides = _halves(part.expr)
    except ArithmeticError:
        sides = [part.expr, part.expr.algebra.zero]
    nodes = [_quotient(graph, side) for side in sides]
    return f" {_SENSES[part.signs - 1]} ".join(_texts(graph, nodes, names))
