"""Random expressions, facts and goals at a point, and their values in mpmath.

The point comes first. Its coordinates are simple, so that it often lies on a pole, a kink or the
end of a domain. The facts are then chosen to hold there, and a goal to fail there.
"""

from contextlib import suppress
from functools import lru_cache

from flint import fmpq

from eeopt.checker import OPERATIONS
from eeopt.checker.formulas.signs import functions
from eeopt.checker.formulas.signs.expressions import Algebra
from eeopt.checker.formulas.signs.facts import no_facts
from eeopt.checker.formulas.signs.functions import DIRECTIONS, Fact
from eeopt.checker.formulas.signs.rules import Goal
from tests.checker import reference
from tests.checker.reference import OutOfReach, Undefined, mp, number

#: Relatively, a sum below the first is zero, and one below the second is not trusted.
_ZERO, _DOUBTFUL = mp.mpf("1e-150"), mp.mpf("1e-70")
#: The symbol that is an integer.
WHOLE = 2
_COORDINATES = (-2, -1, -1, -0.5, 0, 0, 0.25, 0.5, 1, 1, 1.5, 2, 3, 4)
_CONSTANTS = (-2, -1, -1, -0.5, 0.5, 1, 1, 2, 3, 4)
_EXPONENTS = (2, 2, 3, -1, -2, 0, 0.5, 0.5, -0.5, 1.5, 0.25)
_COMMON = ("log", "log", "exp", "exp", "sqrt", "sqrt", "abs", "neg")
FUNCTIONS = sorted(kind for kind, operation in OPERATIONS.items() if operation.arity == 1)

# ---- Values


def total(terms):
    found, size = mp.fsum(terms), max(map(abs, terms))
    if _ZERO * size < abs(found) < _DOUBTFUL * size:
        raise OutOfReach
    return found if abs(found) > _ZERO * size else mp.zero


def _rounded(x):
    """Rounding must not carry a value across zero, or across the end of a domain."""
    return next((end for end in (mp.nint(x), -1 / mp.e) if abs(x - end) < _ZERO), x)


@lru_cache(maxsize=4096)
def operate(kind, *operands):
    if kind == "+":
        return total(operands)
    x, *others = map(_rounded, operands)
    is_steep = kind in ("exp", "sinh", "cosh", "tanh", "exp1", "erf", "erfc", "^")
    if is_steep and abs(operands[-1]) > (5 if "erf" in kind else 20):
        raise OutOfReach
    if kind.startswith("lambertw") and x == -1 / mp.e:
        return -mp.one
    if kind == "exp1" and x <= 0:
        raise Undefined
    return reference.within_reach(_rounded(reference.operate(kind, [x, *others])))


def value_of_tree(tree, point):
    """A tree is a number, ("var", j), or an operation with its operands."""
    if not isinstance(tree, tuple):
        return mp.mpf(repr(tree))
    kind, *parts = tree
    if kind == "var":
        return point[parts[0]]
    return operate(kind, *(value_of_tree(part, point) for part in parts))


def sign_bit(x):
    return 1 if x < 0 else 4 if x > 0 else 2


class Point:
    """It reads an expression's parts, and uses none of the checker's code."""

    def __init__(self, coordinates):
        self.coordinates, self._values = {j: mp.mpf(x) for j, x in coordinates.items()}, {}

    def moved(self, symbol, x):
        return Point(self.coordinates | {int(symbol.number.p): x})

    def _of_atom(self, atom):
        operands, c = [*map(self.value, atom.operands)], number(atom.number)
        match atom.kind:
            case "symbol":
                return self.coordinates[int(c)]
            case "number":
                return operands[0]
            case "sorted":
                return sorted(operands)[int(c)]
            case "exp":
                return operate("exp", c * operands[0])
            case "^":
                return operate("^", operands[0], c)
            case "power":
                with suppress(Undefined):
                    return operate("^", *operands)
                return mp.zero
        return operate(atom.kind, *operands)

    def of_factor(self, factor):
        if factor not in self._values:
            atoms = [*map(self._of_atom, factor.atoms)]
            terms = [
                number(c) * mp.fprod(x ** int(k) for x, k in zip(atoms, powers, strict=True) if k)
                for powers, c in factor.polynomial.terms()
            ]
            self._values[factor] = total(terms)
        return self._values[factor]

    def value(self, e):
        parts = [(self.of_factor(factor), k) for factor, k in e.powers.items()]
        if any(x == 0 and k < 0 for x, k in parts):
            raise Undefined
        return number(e.constant) * mp.fprod(x**k for x, k in parts)

    def sign(self, e):
        """As a bit, or 0 if it is undefined."""
        try:
            return sign_bit(self.value(e))
        except Undefined:
            return 0

    def gives(self, e, x):
        return bool(self.sign(e)) and total([self.value(e), -x]) == 0

    def meets(self, facts):
        is_whole = all(mp.isint(self.value(v.expr)) for v in facts.whole)
        return is_whole and all(self.sign(e) & signs for e, signs in facts.rows)

    def refutes(self, goal):
        return self.meets(goal.facts) and bool(self.sign(goal.expr) & ~goal.signs)


# ---- Random choices


def random_tree(rng, depth, symbols=(0, 0, 1, 1, WHOLE)):
    if depth == 0 or rng.random() < 0.1:
        return ("var", rng.choice(symbols)) if rng.random() < 0.7 else rng.choice(_CONSTANTS)
    a, b = (random_tree(rng, rng.randrange(depth) if i else depth - 1, symbols) for i in (0, 1))
    shapes = {
        ("+", a, b): 5,
        ("+", a, ("neg", b)): 4,
        ("*", a, b): 6,
        ("/", a, b): 3,
        ("^", a, rng.choice(_EXPONENTS)): 4,
        (rng.choice(("^", "max", "min")), b, a): 2,
        (rng.choice(_COMMON), a): 6,
        (rng.choice(FUNCTIONS), a): 3,
    }
    return rng.choices([*shapes], [*shapes.values()])[0]


class Scene:
    """A point, and some facts that hold there. Its expressions share some parts."""

    def __init__(self, rng, most_facts):
        self.rng, self.algebra = rng, Algebra()
        coordinates = {j: rng.choice(_COORDINATES) for j in (0, 1)}
        self.point = Point(coordinates | {WHOLE: rng.randint(-2, 3)})
        self.symbols = [self.algebra.symbol(j) for j in range(3)]
        self.parts = [v.expr for v in self.symbols]
        self.facts = no_facts(self.algebra, frozenset({self.symbols[WHOLE]}))
        for _ in range(rng.randint(0, most_facts)):
            is_bound = rng.random() < 0.4
            e = self.symbol().expr - self.constant() if is_bound else self.expression()
            if self.point.sign(e):
                self.facts = self.facts.adding(*self.true_fact(e))

    def symbol(self):
        return self.rng.choice(self.symbols)

    def constant(self):
        return self.algebra.of(fmpq(*self.rng.choice((*_CONSTANTS, 0, 0)).as_integer_ratio()))

    def exponent(self):
        return fmpq(*self.rng.choice([(1, 2), (1, 2), (1, 3), (2, 3), (1, 4), (1, 6), (7, 200)]))

    def signs(self):
        return self.rng.randint(1, 6)

    def atom(self, kind=None, depth=1):
        """As a file may write it: with any operands, and not simplified."""
        rng, algebra = self.rng, self.algebra
        others = ("max", "sorted", "power", "number", *DIRECTIONS)
        kind = kind or rng.choice(("^", "^", "exp", "log", rng.choice(others), rng.choice(others)))
        count = rng.randint(2, 3) if kind in ("max", "sorted") else 1 + (kind == "power")
        numbers = {"^": self.exponent(), "exp": rng.choice((1, 2, 3, self.exponent()))}
        numbers["sorted"] = rng.randrange(count)
        operands = tuple(self.expression(depth) for _ in range(count))
        return algebra.atom(kind, operands, numbers.get(kind, 0))

    def _expression(self, depth):
        rng = self.rng
        if depth == 0 or rng.random() < 0.2:
            return rng.choice(self.parts) if rng.random() < 0.8 else self.constant()
        a, b = self.expression(depth - 1), self.expression(rng.randrange(depth))
        ways = (
            lambda: a + b,
            lambda: a - b,
            lambda: a * b,
            lambda: a / b if b else a,
            lambda: a * a * self.constant(),
            lambda: functions.function(rng.choice(_COMMON), a),
            lambda: self.atom().expr,
        )
        return rng.choices(ways, (3, 4, 4, 2, 1, 2, 2))[0]()

    def expression(self, depth=2):
        """It need not be defined at the point."""
        with suppress(ArithmeticError):
            e = self._expression(depth)
            self.parts += [e] * (len(e.inside) < 6)
            return e
        return self.symbol().expr

    def defined(self, depth=2):
        while not self.point.sign(e := self.expression(depth)):
            pass
        return e

    def true_fact(self, e):
        """Or any fact, of an expression that is undefined."""
        own = self.point.sign(e)
        return Fact(e, self.rng.choice([signs for signs in range(1, 7) if signs & own == own]))

    def fact(self, depth=2):
        """It is true more often than not."""
        e = self.expression(depth)
        return self.true_fact(e) if self.rng.random() < 0.6 else Fact(e, self.signs())

    def false_goal(self, e=None):
        e = self.defined() if e is None else e
        own = sign_bit(self.point.value(e))
        return Goal(self.facts, e, self.rng.choice([s for s in range(1, 7) if not s & own]))
