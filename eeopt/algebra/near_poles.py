"""Points right beside a pole, where a divisor or a logarithm's operand is all but zero.

A solver keeps such operands about 1e-9 away from zero, so its bound says nothing of those points.
"""

import math
from collections.abc import Iterator

from flint import arb

from eeopt.algebra.evaluation import Evaluation
from eeopt.algebra.program import Point, Program
from eeopt.proofs.checker import operate, precision

#: New values for some real variables, by index.
Move = dict[int, float]
#: What is left of the way to a pole. The second is for a pole as weak as a logarithm's.
_SHARES = (1e-30, 1e-150)
_BISECTIONS = 120


def _zeros(program: Program) -> list[int]:
    """The nodes whose zero is a pole of the model, with products taken apart."""
    nodes, waiting, seen, found = program.nodes, list[int](), set[int](), []

    def is_above_zero(place: int) -> bool:
        return nodes[place][0] == "const" and nodes[place][1] > 0

    for kind, *parts in nodes:
        if kind in ("/", "log", "log10") or (kind == "^" and not is_above_zero(parts[1])):
            waiting.append(parts[kind == "/"])
    while waiting:
        kind, *parts = nodes[place := waiting.pop()]
        if place in seen or kind == "const":
            continue
        seen.add(place)
        if kind in ("*", "/", "^", "neg", "sqrt", "abs"):
            waiting += parts if kind == "*" else parts[:1]
        else:
            found.append(place)
    return sorted(found)


def _sign(program: Program, below: list[int], point: Point, move: Move) -> int:
    """That of the last node in `below`, and zero where it is undefined."""
    balls: dict[int, arb] = {}
    with precision():
        for place in below:
            kind, *parts = program.nodes[place]
            if kind in ("const", "var"):
                value = parts[0] if kind == "const" else move.get(parts[0], point[parts[0]])
                balls[place] = arb(value)
            else:
                balls[place] = arb(operate(kind, [balls[part] for part in parts])).mid()
    return int(balls[below[-1]] > 0) - int(balls[below[-1]] < 0)


def _corner(at: Evaluation, place: int) -> Move:
    """Each real variable at the end of its range that takes the node toward zero."""
    corner, value = {}, at.values[place]
    for index, slope in at.slopes(place).items():
        if slope and math.isfinite(value / slope):
            variable, step = at.program.variables[index], -value / slope
            end = variable.high if step > 0 else variable.low
            corner[index] = end if math.isfinite(end) else at.point[index] + 1e3 * step
    return corner


def _short_of(pole: Move, start: Move) -> Iterator[Move]:
    for share in _SHARES:
        yield {i: math.nextafter(x, start[i]) if x else share * start[i] for i, x in pole.items()}


def _beside(at: Evaluation, place: int) -> Iterator[Move]:
    """On either side of the node's zero, if that lies on the way to its corner."""
    below, far, point = at.program.below([place]), _corner(at, place), at.point
    near = {index: point[index] for index in far}
    own, other = (_sign(at.program, below, point, move) for move in (near, far))
    if not own or other == own:
        return
    if not other:
        yield from _short_of(far, near)
        return
    for _ in range(_BISECTIONS):
        middle = {index: (near[index] + end) / 2 for index, end in far.items()}
        if not (sign := _sign(at.program, below, point, middle)):
            yield from (*_short_of(middle, near), *_short_of(middle, far))
            return
        near, far = (middle, far) if sign == own else (near, middle)
    yield from (near, far)


def moves_to_poles(program: Program, point: Point) -> list[Move]:
    """From a point to each pole that its real variables can reach, the shortest moves first."""
    at, moves = Evaluation(program, point), list[Move]()
    for place in _zeros(program):
        moves += [move for move in _beside(at, place) if move not in moves]

    def length(move: Move) -> float:
        ends = ((program.variables[i], abs(x - point[i])) for i, x in move.items())
        return max(step / min(v.high - v.low or 1.0, 1e20) for v, step in ends)

    return sorted(moves, key=length)
