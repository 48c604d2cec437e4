"""A dimensionless Pyomo model of a reduced program, which is all that a solver ever sees."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import pyomo.environ as pyo
from pyomo.core.expr import UnaryFunctionExpression
from pyomo.core.expr.numvalue import NumericValue

from eeopt.model.operations import FUNCTIONS
from eeopt.model.program import Point, Row
from eeopt.solvers.scaling.forms import (
    ONE,
    Atom,
    Form,
    OutOfRange,
    added,
    below,
    constant,
    multiple,
    offset_of,
    total_of,
    values_of,
    varying,
)
from eeopt.solvers.scaling.intervals import BOUNDLESS, Interval
from eeopt.solvers.scaling.kinks import convex_kinks
from eeopt.solvers.scaling.normal_form import Normaliser, Term, largest_of
from eeopt.solvers.scaling.reduction import Reduced
from eeopt.solvers.scaling.rewriting import Line
from eeopt.solvers.scaling.sizing import sizes_near, without_residue

#: A variable whose size lies between these keeps its unit.
_UNSCALED = (1e-2, 1e2)
#: A global solver branches on ranges, and is slow where one is far wider than the others. For it,
#: a variable with an ordinary range keeps its unit down to this size.
_LEAST_FOR_BRANCHING = 1e-3
#: An integer variable that outweighs a constraint's real ones by this much turns a solver's
#: tolerance for fractions into a real gain.
_STIFF = 1e3
#: Past this, SCIP has been seen to prove false bounds.
_TOO_STIFF = 1e6
#: Only an exponential that underflows is this much smaller than another term of its constraint.
_FADED = 1e-40
#: The kinds of atom out of which a large factor can be taken.
_SCALABLE = ("var", "sum", "product", "abs", "max", "exp", "log")


def _decade(size: float) -> float:
    return 10.0 ** round(math.log10(abs(size)))


def _snap(bound: float) -> float:
    """How close an interior-point method gets to a bound that it means to meet."""
    return 5e-9 * (min(abs(bound), 1.0) or 1.0)


def _weight_beside(term: Term, largest: float) -> float:
    """A term's weight. One that is negligible here counts by what it can grow to."""
    is_faded = not term.is_constant and abs(term.size) < _FADED * largest
    return min(term.reach, largest) if is_faded else abs(term.size)


@contextmanager
def _in_range() -> Iterator[None]:
    try:
        yield
    except (ArithmeticError, ValueError) as error:
        raise OutOfRange(
            f"the model's numbers leave the range of floating point: {error}"
        ) from error


class ScaledModel:
    """`model` has variables `x`, constraints `c` and an `objective` to minimise.

    It is of order one near `reference`, which is also where a solver starts. `goal` replaces the
    program's own, and comes with its size. No variable may grow past `trust` times its size.
    """

    @_in_range()
    def __init__(
        self,
        reduced: Reduced,
        reference: Point,
        goal: tuple[Form, float] | None = None,
        trust: float = math.inf,
        *,
        for_global_solver: bool = False,
    ) -> None:
        self.reduced, self.program = reduced, reduced.program
        self._for_global_solver = for_global_solver
        in_box = [
            min(max(x, low), high) for x, (low, high) in zip(reference, reduced.box, strict=True)
        ]
        self.reference = without_residue(reduced, in_box)
        self.sizes = sizes_near(reduced, self.reference)
        self.model = pyo.ConcreteModel()
        self.model.x = pyo.Var(pyo.NonNegativeIntegers, dense=False)
        self.model.c = pyo.ConstraintList()
        #: Whether it has a function that CasADi cannot read in an .nl file.
        self.model.has_calls = False
        #: The program's variable behind each of the first entries of `x`, and the constraint behind
        #: `c`.
        self.columns: list[int] = []
        self.rows: list[Row | None] = []
        #: Each variable is its `shift` plus its `scale` times its entry in `x`.
        self.scales: dict[int, float] = {}
        self.shifts: dict[int, float] = {}
        #: The integer variables that switch a constraint with a big M.
        self.stiff: set[int] = set()
        self.is_too_stiff = False
        self._copies: dict[int, pyo.Var] = {}
        self._plain: dict[Atom, NumericValue] = {ONE: 1.0}

        is_plain = goal is None and (self.program.goal is None or self.program.goal.verbatim)
        cost, size = goal or (reduced.goal, 0.0)
        rewritten = [line.form for line in reduced.lines if not line.row.verbatim]
        atoms = below(*rewritten, {} if is_plain else cost)
        verbatim = [line.form for line in reduced.lines if line.row.verbatim]
        inside = {part for atom in atoms for part, _ in atom.parts}
        inside.update(below(*verbatim, cost if is_plain else {}))
        for atom in below(reduced.atoms(), cost):
            if atom.kind == "var":
                self._copy_variable(atom.index, atom not in inside, trust)
        values = {atom: float(value) for atom, value in values_of(atoms, self.reference).items()}
        #: Whether a function such as `sin` has an operand that is infinite to a solver.
        self.overflows = any(
            abs(values[part]) >= BOUNDLESS
            for atom in atoms
            if atom.kind not in _SCALABLE
            for part, _ in atom.parts
        )
        #: Whether a logarithm's operand may come closer to zero than a solver looks.
        self.nears_pole = any(a.kind == "log" and reduced.ranges[a][0] == -math.inf for a in atoms)
        signed = [(cost, False), *((line.form, line.is_equation) for line in reduced.lines)]
        kinks = convex_kinks(signed, reduced.ranges)
        writers = (self._term_of, self._lift, self._function)
        self._normaliser = Normaliser(atoms, values, reduced.ranges, reduced.poles, kinks, *writers)
        for line in reduced.lines:
            self._copy_line(line)
        self._copy_objective(self._shifted(cost), is_plain, size, values)
        #: Whether a term that matters is too small for a solver to see, so no bound can stand.
        self.loses_terms = self._normaliser.loses_terms

    def _new_variable(self, interval: Interval, start: float) -> pyo.Var:
        copy = self.model.x[len(self.model.x)]
        copy.bounds = tuple(end if abs(end) < BOUNDLESS else None for end in interval)
        copy.set_value(min(max(start, interval[0]), interval[1]), skip_validation=True)
        return copy

    def _copy_variable(self, index: int, is_linear: bool, trust: float) -> None:
        variable, (low, high) = self.program.variables[index], self.reduced.box[index]
        size, shift = self.sizes[index], 0.0
        keep = variable.dimensionless or variable.integer
        if is_linear and not keep and high - low < 1e-3 * size:
            # All that varies of it is far below its size, as with an offset.
            size, shift = high - low, low
            self.sizes[index] = size
        smallest, largest = _UNSCALED
        if self._for_global_solver and high - low <= largest:
            smallest = _LEAST_FOR_BRANCHING
        scale = 1.0 if keep or smallest <= size <= largest else _decade(size)
        most = math.inf if variable.dimensionless else trust * size / scale
        interval = (max((low - shift) / scale, -most), min((high - shift) / scale, most))
        copy = self._new_variable(interval, (self.reference[index] - shift) / scale)
        if variable.integer:
            copy.domain = pyo.Binary if interval == (0, 1) else pyo.Integers
        self.columns.append(index)
        self.scales[index], self.shifts[index], self._copies[index] = scale, shift, copy

    def _term_of(self, index: int) -> Term:
        size = self.sizes[index]
        logarithm = self._copies.get(self.program.logs.get(index, -1))
        log = None if logarithm is None else logarithm - math.log(size)
        return Term(size, self._copies[index] / (size / self.scales[index]), log)

    def _lift(self, expressions: list[NumericValue], value: float, interval: Interval) -> pyo.Var:
        room = 0.01 * min(abs(interval[0]), abs(interval[1]), 1.0)
        lifted = self._new_variable(
            (interval[0] - room, interval[1] + room), value if math.isfinite(value) else 1.0
        )
        for expression in expressions:
            self.rows.append(None)
            self.model.c.add(
                lifted == expression if len(expressions) == 1 else lifted >= expression
            )
        return lifted

    def _function(self, atom: Atom, operand: NumericValue) -> NumericValue:
        """An atom that is a function, in a form that the solvers which can take it read."""
        if atom.kind == "abs":
            return abs(operand)
        if atom.kind in ("lambertw", "lambertw_lower"):
            return self._lambert(atom, operand)
        function = FUNCTIONS[atom.kind]
        self.model.has_calls |= function.bypasses_nl
        return UnaryFunctionExpression((operand,), atom.kind, function.value)

    def _lambert(self, atom: Atom, x: NumericValue) -> pyo.Var:
        """A variable w with w·e^w = x, which its bounds keep on its branch."""
        low, high = self.reduced.ranges[atom]
        start = float(values_of(below([atom]), self.reference)[atom])
        w = self._new_variable((low, high), start if math.isfinite(start) else -1.0)
        self.rows.append(None)
        if low > 0 or high < 0:  # in logarithms, it stays of order one
            sign = 1 if low > 0 else -1
            self.model.c.add(w + pyo.log(sign * w) == pyo.log(sign * x))
        else:
            self.model.c.add(w == x * pyo.exp(-w))
        return w

    def _shifted(self, form: Form) -> Form:
        moved = (
            multiple(constant(self.shifts[a.index]), w)
            for a, w in form.items()
            if a.kind == "var" and self.shifts[a.index]
        )
        return added(form, *moved)

    def _verbatim(self, form: Form) -> NumericValue:
        plain = self._plain
        for atom in (atom for atom in below(form) if atom not in plain):
            if atom.kind == "var":
                plain[atom] = self.scales[atom.index] * self._copies[atom.index]
            elif atom.kind == "sum":
                plain[atom] = sum(weight * plain[part] for part, weight in atom.parts)
            elif atom.kind == "product":
                plain[atom] = math.prod(plain[part] ** weight for part, weight in atom.parts)
            elif atom.kind == "max":
                plain[atom] = largest_of([weight * plain[part] for part, weight in atom.parts])
            else:
                plain[atom] = self._function(atom, plain[atom.parts[0][0]])
        return total_of(form, plain)

    def _note_stiff(self, form: Form) -> None:
        integers = {a: abs(float(w)) for a, w in form.items() if a.is_integer}
        real = self._normaliser.terms({a: w for a, w in varying(form).items() if not a.is_integer})
        usual = max((abs(term.size) for term in real), default=min(integers.values(), default=0.0))
        self.stiff |= {atom.index for atom, weight in integers.items() if weight > _STIFF * usual}
        self.is_too_stiff |= max(integers.values(), default=0.0) > _TOO_STIFF * usual

    def _balanced(self, form: Form) -> NumericValue | None:
        """Divide a sum by the size of its smaller side, so that its error is a relative one.

        None if all that varies in it underflows here.
        """
        terms = self._normaliser.terms(form)
        if all(term.is_constant for term in terms):
            return None
        positive = [term for term in terms if term.size > 0]
        negative = [term for term in terms if term.size < 0]
        if len(positive) == len(negative) == 1 and all(term.log is not None for term in terms):
            return (
                positive[0].log - negative[0].log + math.log(positive[0].size / -negative[0].size)
            )
        self._note_stiff(form)
        self._normaliser.note_vanishing(form)
        largest = max(abs(term.size) for term in terms if not term.is_constant)
        sides = (side for side in (positive, negative) if side)
        scale = min(max(_weight_beside(term, largest) for term in side) for side in sides)
        scale = self._normaliser.divisor(terms, max(scale, 1e-7 * largest))
        return sum(term.over(scale) for term in terms)

    def _copy_line(self, line: Line) -> None:
        body = (
            self._verbatim(line.form)
            if line.row.verbatim
            else self._balanced(self._shifted(line.form))
        )
        if body is not None:  # the copy is otherwise a relaxation, whose bound still holds
            self.rows.append(line.row)
            self.model.c.add(body == 0 if line.is_equation else body <= 0)

    def _copy_objective(
        self, goal: Form, is_plain: bool, size: float, values: Mapping[Atom, float]
    ) -> None:
        """The cost is `_offset` + `_size`·objective, or with ±e^objective if `in_logs`."""
        self._offset, self._size, self.in_logs = 0.0, 1.0, False
        if is_plain:
            expression = self._verbatim(goal)
        else:
            self._offset = float(offset_of(goal))
            goal = varying(goal)
            terms = self._normaliser.terms(goal)
            self._note_stiff(goal)
            self.in_logs = len(terms) == 1 and terms[0].log is not None
            if self.in_logs:
                self._size = terms[0].size
                expression = math.copysign(1, self._size) * terms[0].log
            else:
                largest = max((abs(term.size) for term in terms), default=1.0)
                moved = {atom: values[atom] - self.shifts.get(atom.index, 0) for atom in goal}
                present = abs(total_of(goal, moved))
                # A large weight on a term that is zero here must not shrink all the others.
                size = size or (max(min(largest, present), 1e-5 * largest) if present else largest)
                self._size = self._normaliser.divisor(terms, _decade(size))
                self._normaliser.note_outweighing(terms, size, _TOO_STIFF)
                expression = sum(term.over(self._size) for term in terms)
        self.model.objective = pyo.Objective(expr=expression)

    def objective_name(self) -> str:
        """How the copy's objective follows from the source's."""
        sign = self.program.goal.sign if self.program.goal else 1
        name = f"(objective{-sign * self._offset:+.12g})" if self._offset else "objective"
        divisor = sign * self._size if self.in_logs else self._size
        name += "" if divisor == 1 else f"/{divisor:.12g}"
        is_negated = self._size < 0 if self.in_logs else sign < 0
        return "-" * is_negated + (f"ln({name})" if self.in_logs else name)

    def column_name(self, column: int) -> str:
        """How an entry of `x` follows from the source's variable."""
        if column >= len(self.columns):
            return f"part{column - len(self.columns) + 1}"
        index = self.columns[column]
        name = self.program.variables[index].name
        shift, scale = self.shifts[index], self.scales[index]
        name = f"({name}{-shift:+.17g})" if shift else name
        return name if scale == 1 else f"{name}/{scale:g}"

    def cost_at(self, objective: float) -> float:
        """The program's cost at a value of the copy's objective."""
        if self.in_logs:
            objective = math.exp(min(math.copysign(1, self._size) * objective, 600))
        return self._offset + self._size * objective

    def gap_unit(self, cost: float, scale: float) -> float | None:
        """What a gap in the copy's objective is relative to, if that is not simply its value.

        A gap near `cost` counts against `scale`. The copy leaves out the cost's constant, which
        may all but cancel the rest.
        """
        is_cancelled = 0 < 2 * scale < abs(cost - self._offset)
        return scale / self._size if is_cancelled and not self.in_logs else None

    def objective_at(self, cost: float) -> float:
        """The copy's objective at a cost of the program."""
        value = (cost - self._offset) / self._size
        return math.copysign(1, self._size) * math.log(value) if self.in_logs else value

    def point(self, values: Mapping[int, float], *, round_integers: bool = True) -> Point:
        """The program's point at the copy's values, with bounds met exactly."""
        point = list(self.reference)
        for column, index in enumerate(self.columns):
            low, high = self.reduced.box[index]
            scale, shift = self.scales[index], self.shifts[index]
            # A variable that cancels out of every constraint never reaches the solver.
            value = values.get(column, self._copies[index].value)
            least, most = (low - shift) / scale, (high - shift) / scale
            if value <= least + _snap(least):
                point[index] = low
            else:
                point[index] = high if value >= most - _snap(most) else shift + value * scale
        for index, variable in enumerate(self.program.variables):
            if variable.integer and (
                round_integers
                or index not in self._copies
                or abs(point[index] - round(point[index])) < 1e-6
            ):
                point[index] = float(round(point[index]))
        return point
