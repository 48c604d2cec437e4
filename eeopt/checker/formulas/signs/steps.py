"""Reading the expressions and the steps of a file, and replaying those."""

import re
from typing import Any

from flint import fmpq

from ...refusals import Refused, read_index, read_typed, require
from .expressions import Algebra, Expr
from .functions import DIRECTIONS, Fact
from .rules import RULES, Goal

#: How a file writes each set of signs, in the order of their numbers from 1.
SIGNS = ("<", "=", "<=", ">", "!=", ">=")
_FRACTION = re.compile(r"-?\d{1,2000}(/\d{1,2000})?", re.ASCII)
_BY_NAME = {rule.__name__: rule for rule in RULES}


def _fraction(text: Any) -> fmpq:
    require(_FRACTION.fullmatch(read_typed(text, str)), "a fraction is wrongly written")
    return fmpq(text)


def _is_atom(kind: str, count: int, number: fmpq) -> bool:
    """Whether a kind of atom may have so many operands, and that number."""
    match kind:
        case "symbol":
            return count == 0 and number.q == 1
        case "number":
            return count == 1 and number == 0
        case "exp":
            return count == 1 and number > 0
        case "^":
            return count == 1 and 0 < number < 1
        case "max":
            return count > 1 and number == 0
        case "sorted":
            return count > 1 and number.q == 1 and 0 <= number < count
    return number == 0 and count == (2 if kind == "power" else 1 if kind in DIRECTIONS else -1)


class Steps:
    """A file's `expressions` and `steps`. Each refers only to earlier ones."""

    def __init__(self, algebra: Algebra, expressions: Any, steps: Any) -> None:
        self._algebra, self._steps = algebra, read_typed(steps, list)
        self.expressions: list[Expr] = []
        for entry in read_typed(expressions, list):
            self.expressions.append(self._expression(*entry))
        self._proven: set[tuple[int, Goal]] = set()

    def _expression(self, kind: str, *parts: Any) -> Expr:
        (algebra := self._algebra).spend(5)
        if kind == "+":
            return algebra.total(self._read("expression", part) for part in parts)
        number, rest = _fraction(parts[0]), parts[1:]
        if kind == "*":
            powers = ((self._read("expression", i), read_typed(k, int)) for i, k in rest)
            return algebra.product(powers) * number
        require(_is_atom(kind, len(rest), number), "an atom is of no known kind")
        return algebra.atom(kind, tuple(self._read("expression", i) for i in rest), number).expr

    def _read(self, kind: Any, given: Any) -> Any:
        """An argument, of a kind as `RULES` has them."""
        self._algebra.spend(1)
        match kind:
            case list([member]):
                return tuple(self._read(member, part) for part in read_typed(given, list))
            case tuple([record, *fields]):
                return record(*(self._read(*pair) for pair in zip(fields, given, strict=True)))
            case "expression":
                return self.expressions[read_index(given, len(self.expressions))]
            case "atom":
                require(atom := self._read("expression", given).atom, "an atom is expected")
                return atom
            case "signs":
                return SIGNS.index(given) + 1
            case "function":
                return given if given == "exp" or given in DIRECTIONS else _fraction(given)
            case "index":
                return read_index(given, 1 << 30)
        return read_typed(given, bool if kind == "flag" else int)

    def fact(self, expression: Any, signs: Any) -> Fact:
        return self._read((Fact, "expression", "signs"), (expression, signs))

    def step(self, index: Any) -> tuple[Any, list[Any], list[Any]]:
        """Its rule, its arguments, and for each premise a step, or None for the rule `sight`."""
        name, arguments, below = self._steps[read_index(index, len(self._steps))]
        if name not in _BY_NAME:
            raise Refused("a step has no known rule")
        kinds = zip(RULES[_BY_NAME[name]], arguments, strict=True)
        below = [None if k is None else read_index(k, index) for k in below]
        return _BY_NAME[name], [self._read(*pair) for pair in kinds], below

    def prove(self, root: Goal, first: Any) -> None:
        """Replay a step and all below it, or raise `Refused`."""
        waiting = [(first, root)]
        while waiting:
            index, goal = waiting.pop()
            self._algebra.spend(10 + len(goal.expr.inside) + len(goal.facts.rows) // 4)
            if index is None:
                require(goal.is_evident, "a sign is not evident")
            elif (index, goal) not in self._proven:
                self._proven.add((index, goal))
                rule, arguments, below = self.step(index)
                premises = rule(goal, *arguments)
                require(len(premises) == len(below), f"step {index} has other premises")
                waiting += zip(below, premises, strict=True)
