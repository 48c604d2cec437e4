"""The one scaler: a program in any units becomes one whose numbers are near 1, and a point returns.

Solvers judge by absolute errors, and SCIP takes 1e-9 for zero. So each atom is written as its size
times an expression of order one, and each sum is divided by the size of its terms.
"""

import math
from collections.abc import Mapping

from flint import arb

from eeopt import checker
from eeopt.checker import Monomial, Polynomial, as_float, atoms_in
from eeopt.checker.values import reachable_from
from eeopt.model.program import Constraint, Node, Objective, Point, Program, Unsupported, Variable
from eeopt.prover.entries import Ends
from eeopt.prover.floats import Values, factors_of, product
from eeopt.solvers.presolve import Presolved

#: A variable whose size lies between these keeps its unit.
_UNSCALED = 1e-2, 1e2
#: Scales chosen for one point still fit another whose sizes are within this factor.
_STILL_FITS = 100.0
#: SCIP takes less than the first for zero, and more than the second for infinite.
_ZERO, _INFINITE = 1e-9, 1e19
#: Between numbers that are further apart than this, SCIP has been seen to prove false bounds.
_WIDEST_SPREAD = 1e7
#: A longer or deeper expression gets a variable of its own, since an .nl file repeats each use.
_LONGEST, _DEEPEST = 2000, 64
_LAMBERT = ("lambertw", "lambertw_lower")


def _unit(size: float, ends: Ends) -> float:
    # SCIP is slow where one range is far wider than the others, so an ordinary one is kept longer.
    least = _UNSCALED[0] / (10 if ends[1] - ends[0] <= _UNSCALED[1] else 1)
    return 1.0 if least <= size <= _UNSCALED[1] else 10.0 ** round(math.log10(size))


def _with_room(implied: Ends, stated: Ends) -> Ends:
    """Widen implied bounds, so that none is active along with the constraint behind it."""
    low, high = implied
    room = max(0.01 * (high - low), 1e-6 * min(abs(low), abs(high)))
    # Never past zero, where a logarithm or a quotient may end.
    low, high = low - min(room, 0.1 * abs(low)), high + min(room, 0.1 * abs(high))
    return max(low, stated[0]), min(high, stated[1])


def _sizes(presolved: Presolved, values: Values) -> Values:
    sizes = presolved.floats.sizes(values, presolved.ends)
    for j, variable in enumerate(presolved.program.variables):
        if variable.integer or variable.dimensionless:
            sizes[j] = max(abs(values[j]) * variable.integer, 1.0)
    return sizes


class _Writer:
    """Appends to a program. Each method returns the index of a node."""

    def __init__(self) -> None:
        self.program = Program()
        #: The length and the depth of each node, if it is written out as a tree.
        self.extents: list[tuple[int, int]] = []

    def _append(self, node: Node) -> int:
        below = [self.extents[operand] for operand in node.operands]
        self.extents.append(
            (1 + sum(n for n, _ in below), 1 + max((d for _, d in below), default=0))
        )
        self.program.nodes.append(node)
        return len(self.extents) - 1

    def apply(self, kind: str, *operands: int) -> int:
        return self._append(Node(kind, operands))

    def number(self, value: float | arb) -> int:
        if not math.isfinite(value):
            raise Unsupported("numbers beyond the range of floating point")
        return self._append(Node("const", value=float(value)))

    def times(self, factor: float | arb, node: int) -> int:
        return node if factor == 1 else self.apply("*", self.number(factor), node)

    def total(self, constant: float | arb, *nodes: int) -> int:
        return self.apply("+", *nodes, self.number(constant))

    def variable(self, name: str, ends: Ends, start: float, integer: bool = False) -> int:
        low, high = (end if abs(end) < _INFINITE else math.copysign(math.inf, end) for end in ends)
        start = min(max(start if math.isfinite(start) else 1.0, low), high)
        self.program.variables.append(Variable(name, low, high, integer, start=start))
        return self._append(Node("var", variable=len(self.program.variables) - 1))


class ScaledModel:
    """`program` is of order one near `reference`, where it starts. It is always minimised.

    Its first variables are the presolved program's `columns`, each divided by its unit.
    """

    @checker.precision(checker.TREE_BITS)
    def __init__(
        self,
        presolved: Presolved,
        reference: Point,
        level: float = math.inf,
        keeps_idle: bool = False,
    ) -> None:
        """With a `level` that no cost is thought to be below, a ratio becomes a difference."""
        self.presolved, self._write = presolved, _Writer()
        self.program, self._values = self._write.program, presolved.values(reference)
        self.sizes = _sizes(presolved, self._values)
        #: Whether its numbers lie so far apart that SCIP's bound on it cannot be trusted.
        self.is_out_of_range = False
        #: Each atom is its size times its shape. Some shapes have a simple logarithm.
        self._shapes: dict[int, int] = {}
        self._logs: dict[int, int] = {}
        #: The sums that are written out wherever they are used.
        self._brackets: dict[int, Polynomial] = {}
        #: The unit of each variable that the copy has.
        self.columns: dict[int, float] = {}

        objective, box = presolved.program.objective, presolved.box
        cost = (
            checker.combination((objective.sign, presolved.terms(box.atoms.objective)))
            if objective
            else {}
        )
        self._offset = as_float(cost.pop((), 0))
        #: The least value of D, if the objective is N − λ·D in place of N/D.
        self.least_divisor = 0.0
        cost = self._as_difference(cost, level) if level < math.inf else cost
        constraints = [pair for pair in presolved.constraints(keeps_idle) if any(pair[1])]
        self._define_atoms([cost, *(terms for _, terms in constraints)])
        for constraint, terms in constraints:
            body = (
                self._sum(terms, 1.0, constraint.verbatim)
                if constraint.verbatim
                else self._balanced(terms)
            )
            self._require(constraint.name, body, constraint.sense == "==")
        self._minimise(cost, objective is not None and objective.verbatim)

    # Atoms.

    def _define_atoms(self, roots: list[Polynomial]) -> None:
        presolved, atoms = self.presolved, self.presolved.floats.atoms

        def factors_below(atom: int) -> set[int]:
            is_sum = atom in presolved.box.sums
            operands = [atom] if is_sum else atoms[atom].operands
            return {a for operand in operands for a in atoms_in(presolved.terms(operand))}

        needed = reachable_from({a for terms in roots for a in atoms_in(terms)}, factors_below)
        for atom in needed:
            if atom < presolved.floats.count:
                self._shapes[atom] = self._column(atom)
        for j, logarithm in presolved.program.logs.items():
            if logarithm in self.columns:
                self._logs[j] = self._write.total(-math.log(self.sizes[j]), self._shapes[logarithm])
        for atom in needed[len(self.columns) :]:
            shape = self._shape(atom)
            length, depth = self._write.extents[shape]
            if length > _LONGEST or depth > _DEEPEST or self._is_guarded_divisor(atom):
                lifted = self._new_variable(atom)
                self._require("part", self._difference(lifted, shape), True)
                self._logs.pop(atom, None)
                shape = lifted
            elif atom in presolved.box.sums:
                self._brackets[atom] = presolved.box.sums[atom]
            self._shapes[atom] = shape

    def _column(self, j: int) -> int:
        variable, ends = self.presolved.program.variables[j], self.presolved.ends[j]
        keeps_unit = variable.integer or variable.dimensionless
        unit = 1.0 if keeps_unit else _unit(self.sizes[j], ends)
        low, high = ends if variable.integer else _with_room(ends, variable.bounds)
        name = variable.name if unit == 1 else f"{variable.name}/{unit:g}"
        start = self._values[j] / unit
        column = self._write.variable(name, (low / unit, high / unit), start, variable.integer)
        self.columns[j] = unit
        return self._write.times(unit / self.sizes[j], column)

    def _new_variable(self, atom: int) -> int:
        """A variable for an atom's shape."""
        size = self.sizes[atom]
        low, high = _with_room(self.presolved.ends[atom], (-math.inf, math.inf))
        return self._write.variable("part", (low / size, high / size), self._values[atom] / size)

    def _is_guarded_divisor(self, atom: int) -> bool:
        """Whether only the constraints keep a sum positive, which a solver's steps do not heed."""
        box = self.presolved.box
        if (
            atom not in box.sums
            or not box.intervals[atom][0] > 0 >= box.range_of(box.sums[atom])[0]
        ):
            return False
        users = (box.sums.get(user, ()) for user in box.atoms.users[atom])
        return any(a == atom and e < 0 for terms in users for m in terms for a, e in m)

    def _over(self, atom: int, divisor: float) -> int:
        return self._sum(self.presolved.terms(atom), divisor)

    def _logarithm(self, atom: int) -> int:
        terms, size = self.presolved.terms(atom), self.sizes[atom]
        if len(terms) == 1 and self._merged(monomial := next(iter(terms))) == monomial:
            weight = self._weights(terms)[monomial]
            return self._log_of(weight, monomial)
        self._watch_pole(atom, 0.0)
        return self._write.total(math.log(size), self._write.apply("log", self._over(atom, size)))

    def _shape(self, atom: int) -> int:
        write, size = self._write, self.sizes[atom]
        kind, operands, _ = self.presolved.floats.atoms[atom]
        if (terms := self.presolved.box.sums.get(atom)) is not None:
            return self._sum(terms, size)
        if kind == "abs":
            return write.apply(kind, self._over(operands[0], size))
        if kind == "exp":
            self._hold_to_range(100.0, self.presolved.ends[atom][1] / size)
            self._logs[atom] = write.total(-math.log(size), self._over(operands[0], 1.0))
            return write.apply(kind, self._logs[atom])
        if kind == "^":  # solvers take it as an exponential of a logarithm
            self._watch_pole(operands[0], 0.0)
            self._hold_to_range(100.0, self.presolved.ends[atom][1] / size)
            return write.times(1 / size, write.apply(kind, *(self._over(a, 1.0) for a in operands)))
        if kind in _LAMBERT:
            return self._lambert(atom, self._over(operands[0], 1.0))
        self._hold_to_range(min(size, 1.0), 1e3)  # a solver's error in it is absolute
        if kind == "log":
            return write.times(1 / size, self._logarithm(operands[0]))
        return write.times(1 / size, write.apply(kind, self._over(operands[0], 1.0)))

    def _lambert(self, atom: int, x: int) -> int:
        """A variable for w, with w·e^w = x. Its bounds keep it on its branch."""
        write, shape, (low, high) = self._write, self._new_variable(atom), self.presolved.ends[atom]
        w = write.times(self.sizes[atom], shape)
        if low > 0 or high < 0:  # in logarithms, it stays of order one
            body = write.apply("+", w, write.apply("log", write.apply("/", w, x)))
        else:
            body = self._difference(w, write.apply("*", x, write.apply("exp", write.times(-1, w))))
        self._require("part", body, True)
        return shape

    # Terms and sums.

    def _weights(self, terms: Polynomial) -> dict[Monomial, arb]:
        """The signed size of each term, as a ball, so that nothing overflows on the way."""
        return {
            m: math.prod((arb(self.sizes[a]) ** float(e) for a, e in m), start=arb(c)).mid()
            for m, c in terms.items()
        }

    def _merged(self, monomial: Monomial) -> Monomial:
        """The factors with a simple logarithm, if one of them is an exponential."""
        factors = tuple(factor for factor in monomial if factor[0] in self._logs)
        return factors if any(atom >= self.presolved.floats.count for atom, _ in factors) else ()

    def _log_of(self, weight: arb, monomial: Monomial) -> int:
        logs = (self._write.times(float(e), self._logs[a]) for a, e in monomial)
        return self._write.total(abs(weight).log(), *logs)

    def _term(self, weight: arb, monomial: Monomial) -> int:
        """Exponentials merge into one, also across a bracket, which keeps them visibly convex."""
        write, merged = self._write, self._merged(monomial)
        rest = [factor for factor in monomial if factor not in merged]
        if merged and len(rest) == 1 and rest[0][1] == 1 and rest[0][0] in self._brackets:
            terms = checker.polynomial_product(checker.term(merged), self._brackets[rest[0][0]])
            share = weight / self._weights(checker.term(monomial))[monomial]
            parts = (self._term((w * share).mid(), m) for m, w in self._weights(terms).items())
            return write.total(0.0, *parts)
        if merged:
            node = write.apply("exp", self._log_of(weight, merged))
            node = write.times(1 if weight > 0 else -1, node)
        else:
            node = write.number(weight)
        for atom, exponent in rest:
            shape = self._shapes[atom]
            if exponent < 0:
                self._watch_pole(atom, -float(exponent))
            if abs(exponent) != 1:
                shape = write.apply("^", shape, write.number(float(exponent)))
            node = write.apply("/" if exponent == -1 else "*", node, shape)
        return node

    def _sum(self, terms: Polynomial, divisor: float | arb, is_trusted: bool = False) -> int:
        weights = {m: weight / divisor for m, weight in self._weights(terms).items()}
        reaches = self.presolved.box.term_intervals(terms)
        # A term that stays below a solver's zero all over the box can be lost without harm.
        felt = [
            abs(float(weight))
            for weight, (low, high) in zip(weights.values(), reaches, strict=True)
            if max(-low, high) > _ZERO * divisor
        ]
        if not is_trusted:
            self._hold_to_range(min([1.0, *felt]), max([1.0, *felt]))
        return self._write.total(0.0, *(self._term(weight, m) for m, weight in weights.items()))

    def _difference(self, left: int, right: int) -> int:
        return self._write.apply("+", left, self._write.times(-1, right))

    # The range in which SCIP can be trusted.

    def _hold_to_range(self, least: float, most: float) -> None:
        """The one test of the scaled model: numbers that meet in it must not lie far apart."""
        self.is_out_of_range |= not most <= _WIDEST_SPREAD * least

    def _watch_pole(self, atom: int, order: float) -> None:
        """SCIP sees a plain pole, but neither a weaker one nor a peak that is all but a pole."""
        low, high = self.presolved.ends[atom]
        least = min(max(low, -high, 0.0) / self.sizes[atom], 1.0)
        if order < 1 or (least > 0 and atom in self.presolved.box.sums):
            self._hold_to_range(least ** max(order, 1), 1.0)

    # Constraints and the objective.

    def _require(self, name: str, body: int, is_equation: bool) -> None:
        self.program.constraints.append(
            Constraint(name, body, "==" if is_equation else "<=", self._write.number(0))
        )

    def _balanced(self, terms: Polynomial) -> int:
        """A constraint, divided by the size of its smaller side so that its error is relative."""
        weights = self._weights(terms)
        sides = [[(w, m) for m, w in weights.items() if sign * w > 0] for sign in (1, -1)]
        if [*map(len, sides)] == [1, 1] and atoms_in(terms) <= self._logs.keys():
            return self._difference(*(self._log_of(*side[0]) for side in sides))
        sizes = [max(abs(weight) for weight, _ in side) for side in sides if side]
        return self._sum(terms, max(min(sizes), max(sizes) * 1e-4).mid())

    def _as_difference(self, cost: Polynomial, level: float) -> Polynomial:
        """(cost − level)·D for a cost with one quotient by a sum. SCIP bounds that far sooner."""
        box, curved = self.presolved.box, [m for m in cost if not checker.is_one_atom(m)]
        divisor = tuple((a, -e) for a, e in curved[0] if e < 0) if len(curved) == 1 else ()
        least = float(box.interval(divisor)[0])
        # Where D is far below its present value, all of N − λ·D hides in a solver's tolerance.
        is_wide = not least > 1e-4 * abs(product(factors_of(divisor), self._values))
        if is_wide or level == self._offset or not any(a in box.sums for a, _ in divisor):
            return cost
        excess = cost | {(): arb(self._offset - level)}
        self._offset, self.least_divisor = level, least
        return checker.polynomial_product(excess, checker.term(divisor))

    def _minimise(self, cost: Polynomial, is_verbatim: bool) -> None:
        """The cost is `_offset` + `_size`·objective, or with ±e^objective if `in_logs`."""
        weights, floats = self._weights(cost), self.presolved.floats
        largest = max((abs(float(weight)) for weight in weights.values()), default=1.0)
        present = (
            0.0 if self.least_divisor else abs(floats.varying_part(floats.objective, self._values))
        )
        is_product = len(cost) == 1 and atoms_in(cost) <= self._logs.keys()
        self.in_logs = is_product and not is_verbatim and 0 < largest < math.inf
        if self.in_logs:
            ((monomial, weight),) = weights.items()
            self._size = float(weight)
            node = self._write.times(1 if weight > 0 else -1, self._log_of(arb(1), monomial))
        else:
            # A large weight on a term that is zero here must not shrink all the others.
            size = min(max(min(largest, present or largest), 1e-5 * largest, 1e-300), 1e300)
            self._size = 1.0 if is_verbatim else 10.0 ** round(math.log10(size))
            node = self._sum(cost, self._size)
        self.program.objective = Objective("objective", node)

    # The way back.

    def cost_at(self, objective: float) -> float:
        """A lower bound on the source's cost, given one on the copy's objective."""
        if self.least_divisor:
            return self._offset + self._size * min(objective, 0.0) / self.least_divisor
        if self.in_logs:
            objective = math.exp(min(math.copysign(1, self._size) * objective, 600))
        return self._offset + self._size * objective

    def objective_at(self, cost: float) -> float:
        """The copy's objective at a cost, if it was given no level."""
        value = (cost - self._offset) / self._size
        return (
            math.copysign(1, self._size) * math.log(max(value, 1e-300)) if self.in_logs else value
        )

    def objective_name(self) -> str:
        """How the copy's objective follows from the source's."""
        objective = self.presolved.program.objective
        sign = objective.sign if objective else 1
        name = f"(objective{-sign * self._offset:+.12g})" if self._offset else "objective"
        divisor = sign * self._size if self.in_logs else self._size
        name += "" if divisor == 1 else f"/{divisor:.12g}"
        is_negated = self._size < 0 if self.in_logs else sign < 0
        return "-" * is_negated + (f"ln({name})" if self.in_logs else name)

    def gap_unit(self) -> float | None:
        """What a gap in the copy's objective is relative to, if that is not simply its value."""
        objective = self.presolved.program.objective
        if self.in_logs or self.least_divisor or (objective and objective.logarithmic):
            return 1.0
        # The copy leaves out the cost's constant, which may all but cancel the rest.
        cost = abs(self._values[self.presolved.floats.objective])
        return cost / self._size if 0 < 4 * cost < abs(self._offset) else None

    def point(self, values: Mapping[int, float], rounds: bool = True) -> Point:
        """The source's point at the copy's values, with bounds met exactly."""
        variables, point = self.presolved.source.variables, [*self._values]
        for column, (j, unit) in enumerate(self.columns.items()):
            x = values.get(column, point[j] / unit)
            low, high = self.presolved.program.variables[j].bounds
            point[j] = min(max(x * unit, low), high)
            for end in (low, high):  # an interior-point method stops a hair short of a bound
                if abs(x - end / unit) <= 5e-9 * (min(abs(end / unit), 1.0) or 1.0):
                    point[j] = end
        return [
            float(round(x)) if v.integer and (rounds or abs(x - round(x)) < 1e-6) else x
            for v, x in zip(variables, point, strict=False)
        ]

    def fits(self, point: Point) -> bool:
        """Whether the variables have much the same sizes at a point as at the reference."""
        values = self.presolved.values(point)
        sizes, variables = _sizes(self.presolved, values), self.presolved.program.variables
        moves = (
            abs(values[j] - self._values[j]) / 2  # as a logarithm, it stands for a factor
            if variables[j].dimensionless
            else abs(math.log(sizes[j] / self.sizes[j]))
            for j in self.columns
        )
        return max(moves, default=0.0) <= math.log(_STILL_FITS)
