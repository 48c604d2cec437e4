"""A program in the prover's terms: polynomials in atoms, and a box that the checker has narrowed.

Pyomo's own bound tightening has absolute tolerances, which swallow a picowatt.
"""

import math
from collections.abc import Collection, Iterator
from dataclasses import replace
from fractions import Fraction

from flint import arb, fmpq

from eeopt import checker
from eeopt.checker import Polynomial, Room, as_float, combination, term
from eeopt.model.evaluation import Evaluation
from eeopt.model.program import Constraint, Point, Program, Unsupported
from eeopt.prover.floats import FloatModel, Values
from eeopt.prover.loosening import first_room
from eeopt.prover.narrowing import Region, whole_region
from eeopt.prover.points import sampled_points
from eeopt.solvers.epigraphs import with_epigraphs

_SAMPLES = 32
_TOTAL = ("const", "var", "+", "*", "neg", "abs", "max", "min", "exp")
#: A big M gets this much to spare.
_SPARE = 1.01
#: An interior-point solver leaves less than this share in place of a zero.
_RESIDUE = 1e-6


@checker.precision(checker.TREE_BITS)
def box_of(program: Program, watched: Collection[int] = (), cutoff: float = math.inf) -> Region:
    """The box of the feasible points that cost less than `cutoff`. It raises `Empty` if none does.

    The `watched` constraints get an interval, but need not hold.
    """
    model, constraints = program.loosened, [*program.constraints]
    rooms = dict(model.room.constraints)
    for i in watched:
        constraints[i], rooms[i] = replace(constraints[i], sense="<=", when=()), math.inf
    room = Room(
        rooms, first_room(model).domains if model.room.domains and program.objective else {}
    )
    try:
        box = whole_region(replace(program, constraints=constraints), room)
    except checker.Refused as refusal:
        raise Unsupported(f"this model, as {refusal}") from None
    products = {
        i: monomial
        for i, atom in enumerate(box.atoms.constraints)
        for monomial in box.sums.get(atom, ())
        if monomial and len(box.sums[atom]) == 1 and i not in watched
    }
    for i in products:  # no rounding changes the sign of a single product
        rooms.pop(i, None)
    box.start()
    for i in products.keys() & box.imposed:
        if all(exponent < 0 for _, exponent in products[i]):
            box.exclude_zero(box.atoms.constraints[i])
    box.substitute([])
    box.narrow(6)
    if cutoff < math.inf:
        box.look_below(cutoff)
        box.narrow(6)
    return box


@checker.precision(checker.TREE_BITS)
def _stated_box(program: Program) -> Region:
    """The bounds as they stand. Only a constraint with no free variable can make it `Empty`."""
    box = whole_region(program, checker.NO_ROOM)
    box.start()
    box.substitute([j for j, v in enumerate(program.variables) if v.bounds[0] == v.bounds[1]])
    for atom, value in box.constants.items():
        box.restrict(checker.alone(atom), checker.around(value))
    return box


def _switched(program: Program) -> list[int]:
    """The constraints whose condition the bounds leave open."""
    bounds = [variable.bounds for variable in program.variables]
    return [
        i
        for i, constraint in enumerate(program.constraints)
        if all(bounds[j][0] <= value <= bounds[j][1] for j, value in constraint.when)
        and any(bounds[j] != (value, value) for j, value in constraint.when)
    ]


def may_lose_points(program: Program) -> bool:
    """Whether a solver needs an expression to be defined even where its constraint is off."""
    nodes, constraints = program.nodes, (program.constraints[i] for i in _switched(program))
    parts = (
        nodes[n]
        for n in program.below(
            n for constraint in constraints for n in (constraint.left, constraint.right)
        )
    )
    return any(
        not (kind in _TOTAL or (kind == "^" and nodes[operands[1]].value == 2))
        for kind, operands, _, _ in parts
    )


class Presolved:
    """The points of a program that cost less than `cutoff`. It raises `Empty` if there are none.

    `program` is the `source` with epigraphs, whose variables come last. A model that `is_ready`
    keeps its bounds and its start, so that a study compares the solvers alone.
    """

    def __init__(self, source: Program, cutoff: float = math.inf, is_ready: bool = False) -> None:
        self.source, self.is_ready = source, is_ready
        self.program, self._kinks = with_epigraphs(source)
        self.switched = _switched(source)
        self.box = _stated_box(source) if is_ready else box_of(self.program, self.switched, cutoff)
        self.floats, self.ends = FloatModel(self.box), self.box.ends()

    def starts(self) -> list[Point]:
        """The model's own values if it has any, and then the most promising of some samples."""
        variables, floats = self.source.variables, self.floats
        if self.is_ready:
            return [[variable.start or 0.0 for variable in variables]]
        best = sampled_points(self.program, floats, self.ends, _SAMPLES)[0][: len(variables)]
        own = [x if v.start is None else v.start for v, x in zip(variables, best, strict=True)]
        values = self.values(own)
        is_defined = all(math.isfinite(values[atom]) for atom in floats.derived)
        return [own, best] if is_defined and own != best else [best]

    def values(self, point: Point) -> Values:
        """Each atom at a point of the source, which is first moved into the box."""
        if self._kinks:
            nodes = Evaluation(self.source, point).values
            point = [*point, *(nodes[n] if math.isfinite(nodes[n]) else 1.0 for n in self._kinks)]
        inside = [min(max(x, self.ends[j][0]), self.ends[j][1]) for j, x in enumerate(point)]
        return self._without_residue(self.floats.values(inside))

    def _without_residue(self, values: Values) -> Values:
        """Flows that are all left at 1e-10 balance each other, and would pass for tiny units."""
        floats, point = self.floats, values[: self.floats.count]
        for j in floats.used:
            low, high = self.ends[j]
            if low <= 0 <= high and abs(point[j]) < _RESIDUE * min(high - low, 1.0):
                point[j] = 0.0
        zeroed = floats.values(point)
        costs = (floats.varying_part(floats.objective, each) for each in (values, zeroed))
        is_met = all(share < _RESIDUE for share in floats.violations(zeroed).values())
        return zeroed if is_met and math.isclose(*costs, rel_tol=_RESIDUE) else values

    def terms(self, atom: int) -> Polynomial:
        """An atom's terms. One that is no sum is its own only term."""
        return self.box.sums.get(atom, self.box.polynomial_of(atom))

    def constraints(self, keeps_idle: bool) -> Iterator[tuple[Constraint, Polynomial]]:
        """Polynomials that must be at most zero, or zero if the row is an equation."""
        for i, constraint in enumerate(self.program.constraints):
            if i not in self.box.imposed:
                continue
            terms = self.terms(self.box.atoms.constraints[i])
            terms = self._past_the_tie(terms) if constraint.sense == "<" else terms
            if i in self.switched:
                for sign in (1, -1) if constraint.sense == "==" else (1,):
                    side = self._unconditional(combination((sign, terms)), constraint)
                    yield replace(constraint, sense="<="), side
            elif constraint.sense == "==" or self.is_ready:
                yield constraint, terms
            elif keeps_idle or self.box.range_of(terms)[1] >= 0:
                yield constraint, self._with_least_big_m(terms)

    def _is_integer(self, monomial: checker.Monomial) -> bool:
        return checker.is_one_atom(monomial) and self.box.is_discrete(monomial[0][0])

    def _past_the_tie(self, terms: Polynomial) -> Polynomial:
        """A strict inequality in integer variables as a weak one, half a step further."""
        steps = 1
        for monomial, coefficient in terms.items():
            simple = Fraction(number := as_float(coefficient)).limit_denominator(10_000)
            if (monomial and not self._is_integer(monomial)) or abs(simple / number - 1) > 1e-14:
                return terms
            steps = math.lcm(steps, simple.denominator)
        return combination((1, terms), (fmpq(1, 2 * steps), term()))

    def _unconditional(self, terms: Polynomial, constraint: Constraint) -> Polynomial:
        """By big M where there is one, and else multiplied by the binaries of the condition."""
        most = self.box.range_of(terms)[1] * _SPARE
        for j, value in constraint.when:
            met = combination((2 * value - 1, self.box.polynomial_of(j)), (1 - value, term()))
            if most.is_finite():
                terms = combination(
                    (1, terms), (max(most.mid(), arb(0)), combination((1, met), (-1, term())))
                )
            else:
                terms = checker.polynomial_product(terms, met)
        return terms

    def _with_least_big_m(self, terms: Polynomial) -> Polynomial:
        """Shrink each big M to the least that still switches its inequality off."""
        most = (self.box.range_of(terms)[1] * _SPARE).mid()
        # An excess that is only the rounding of the weights must not be blown up into a limit.
        if not most > 1e-9 * min(map(abs, map(as_float, terms.values())), default=0.0):
            return terms
        for monomial, weight in [*terms.items()]:
            if self._is_integer(monomial) and abs(weight) > 2 * most:
                # One step from its worst end, the constraint holds with room to spare.
                worst = self.box.interval(monomial)[weight > 0]
                change = (most if weight > 0 else -most) - weight
                terms = combination((1, terms), (change, {monomial: fmpq(1), (): -worst}))
        return terms
