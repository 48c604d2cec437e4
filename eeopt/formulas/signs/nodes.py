"""Exact expressions as nodes of a graph."""

from functools import reduce

from flint import fmpq

from eeopt.checker.formulas.graph import Graph
from eeopt.checker.formulas.signs.expressions import Atom, Expr, Factor


def _number(graph: Graph, c: fmpq) -> int:
    """Only integers of up to 53 bits surely mean themselves."""
    if c.q != 1:
        return graph.operation("/", _number(graph, fmpq(c.p)), _number(graph, fmpq(c.q)))
    if abs(c.p) < 1 << 53:
        return graph.constant(int(c.p))
    high, low = divmod(c.p, 1 << 52)
    shifted = graph.operation("*", _number(graph, fmpq(high)), graph.constant(1 << 52))
    return graph.operation("+", shifted, graph.constant(int(low)))


def _product(graph: Graph, c: fmpq, powers: list[tuple[int, int]]) -> int:
    factors = [n if k == 1 else graph.operation("^", n, graph.constant(k)) for n, k in powers if k]
    factors += [_number(graph, c)] * (c != 1 or not factors)
    return reduce(lambda a, b: graph.operation("*", a, b), factors)


def _of_atom(graph: Graph, atom: Atom) -> int:
    operands = [node_of(graph, operand) for operand in atom.operands]
    match atom.kind:
        case "symbol":
            return graph.variable(j) if (j := int(atom.number.p)) >= 0 else -1 - j
        case "number":
            return graph.constant(float(atom.operands[0].constant))
        case "exp":
            return graph.operation("exp", _product(graph, atom.number, [(operands[0], 1)]))
        case "^":
            return graph.operation("^", operands[0], _number(graph, atom.number))
        case "sorted":
            for i in range(1, len(operands)):
                for k in range(i, 0, -1):
                    pair = operands[k - 1 : k + 1]
                    operands[k - 1 : k + 1] = (
                        graph.operation(end, *pair) for end in ("min", "max")
                    )
            return operands[atom.place]
    return graph.operation("^" if atom.kind == "power" else atom.kind, *operands)


def _of_factor(graph: Graph, factor: Factor) -> int:
    atoms = [_of_atom(graph, atom) for atom in factor.atoms]
    terms = [_product(graph, c, [*zip(atoms, k, strict=True)]) for k, c in factor.terms]
    return graph.operation("+", *terms) if terms[1:] else terms[0]


def node_of(graph: Graph, e: Expr) -> int:
    return _product(graph, e.constant, [(_of_factor(graph, f), k) for f, k in e.powers.items()])
