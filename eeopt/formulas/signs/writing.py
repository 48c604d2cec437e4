"""Steps and their expressions, as a certificate has them."""

from typing import Any

from eeopt.checker.formulas.signs.expressions import Atom, Expr, Factor
from eeopt.checker.formulas.signs.rules import RULES, Goal
from eeopt.checker.formulas.signs.steps import SIGNS
from eeopt.formulas.signs.plans import Step


class Tables:
    """Each expression and each step is written once."""

    def __init__(self, proven: dict[Goal, Step]) -> None:
        self.expressions, self.steps, self._proven = list[list[Any]](), list[list[Any]](), proven
        self._indices: dict[Any, int] = {}

    def _row(self, table: list[list[Any]], row: list[Any]) -> int:
        if (key := repr(row)) not in self._indices:
            self._indices[key] = len(table)
            table.append(row)
        return self._indices[key]

    def _new(self, part: Atom | Factor | Expr) -> int:
        if isinstance(part, Atom):
            row = [part.kind, str(part.number), *map(self.expression, part.operands)]
        elif isinstance(part, Expr):
            if part.atom:
                return self.expression(part.atom)
            row = [
                "*",
                str(part.constant),
                *([self.expression(f), k] for f, k in part.powers.items()),
            ]
        elif part.atom:
            return self.expression(part.atom)
        else:
            atoms, terms = [*map(self.expression, part.atoms)], []
            for exponents, c in part.terms:
                powers = ([atom, k] for atom, k in zip(atoms, exponents, strict=True) if k)
                terms.append(self._row(self.expressions, ["*", str(c), *powers]))
            row = ["+", *terms]
        return self._row(self.expressions, row)

    def expression(self, part: Atom | Factor | Expr) -> int:
        if part not in self._indices:
            self._indices[part] = self._new(part)
        return self._indices[part]

    def _argument(self, kind: Any, given: Any) -> Any:
        match kind:
            case list([member]):
                return [self._argument(member, part) for part in given]
            case tuple([_, *fields]):
                return [self._argument(*pair) for pair in zip(fields, given, strict=True)]
            case "expression" | "atom":
                return self.expression(given)
            case "signs":
                return SIGNS[given - 1]
            case "function":
                return str(given)
        return bool(given) if kind == "flag" else int(given)

    def step(self, goal: Goal) -> int | None:
        """None for a goal that is evident."""
        if goal not in self._proven:
            return None
        if goal not in self._indices:
            rule, arguments, premises = self._proven[goal]
            given = [self._argument(*pair) for pair in zip(RULES[rule], arguments, strict=True)]
            row = [rule.__name__, given, [*map(self.step, premises)]]
            self._indices[goal] = self._row(self.steps, row)
        return self._indices[goal]
