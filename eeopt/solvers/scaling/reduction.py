"""Substitute fixed variables, tighten bounds and drop redundant constraints."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property

from eeopt.checker import ROUNDING, Empty
from eeopt.model.evaluation import Evaluation
from eeopt.model.program import Contradiction, Program, Row
from eeopt.solvers.scaling import rewriting
from eeopt.solvers.scaling.forms import (
    Atom,
    Form,
    Forms,
    Undefined,
    added,
    below,
    constant,
    in_floats,
    is_constant,
    multiple,
    offset_of,
    varying,
)
from eeopt.solvers.scaling.intervals import Interval, Ranges
from eeopt.solvers.scaling.rewriting import Line

#: Presolve works in floats, so ends that cross by less than this share prove nothing.
_FLOAT_ERROR = 1e-13
_PASSES = 6


@dataclass
class Reduced:
    """A presolved program.

    Its lines hold at every feasible point, and its box holds each such point that beats the cutoff.
    """

    program: Program
    #: The variables that have one value left.
    known: dict[int, float]
    box: list[Interval]
    forms: Forms
    ranges: Ranges
    #: What to minimise.
    goal: Form
    lines: list[Line] = field(default_factory=list)
    #: Conditional lines that no big M can state. Without them, the rest is a relaxation.
    unstated: list[Line] = field(default_factory=list)
    #: Divisors that are positive wherever the constraints are met, but not all over the box.
    poles: set[Atom] = field(default_factory=set)

    @cached_property
    def at_zero(self) -> Evaluation:
        """The program with every variable at zero but the known ones."""
        return Evaluation(self.program, [self.known.get(i, 0.0) for i in range(len(self.box))])

    def atoms(self) -> list[Atom]:
        """All atoms of the goal and the lines, with operands first."""
        return below(self.goal, *(line.form for line in self.lines))

    def has_integers(self) -> bool:
        return any(atom.is_integer for atom in self.atoms())

    def free(self) -> list[int]:
        """The variables that a solver has to find."""
        return [atom.index for atom in self.atoms() if atom.kind == "var"]


def _narrowed(interval: Interval, low: float, high: float, integer: bool, culprit: str) -> Interval:
    if integer:
        low = math.ceil(low - _FLOAT_ERROR * abs(low)) if abs(low) < 1e12 else low
        high = math.floor(high + _FLOAT_ERROR * abs(high)) if abs(high) < 1e12 else high
    low, high = float(max(low, interval[0])), float(min(high, interval[1]))
    if low <= high and low < math.inf and high > -math.inf:
        return low, high
    if not low - high <= _FLOAT_ERROR * min(abs(low), abs(high)):
        raise Contradiction(culprit)
    return (min(low, interval[1]),) * 2


def _first_box(program: Program, limits: Mapping[int, Interval]) -> list[Interval]:
    box = []
    for index, variable in enumerate(program.variables):
        culprit, integer = f"the bounds of {variable.name!r}", variable.integer
        interval = _narrowed((-math.inf, math.inf), variable.low, variable.high, integer, culprit)
        if (value := variable.fixed) is not None:
            culprit = f"the domain of {variable.name!r}, which is fixed at {value:.10g}"
            interval = _narrowed(interval, value, value, integer, culprit)
        box.append(_narrowed(interval, *limits.get(index, interval), integer, culprit))
    return box


def _holds(reduced: Reduced, row: Row, excess: float, room: float) -> bool:
    """Whether a constant constraint is met. Close calls are left to the feasibility test."""
    if {"<=": excess <= room, "==": abs(excess) <= room, "<": excess < -1e-6}[row.sense]:
        return True
    residual = reduced.at_zero.residual(row)
    return residual.is_met(_FLOAT_ERROR) or (math.isnan(residual.excess) and abs(excess) < 1e-9)


def _is_left_by_rounding(reduced: Reduced, row: Row, constant: float, room: float) -> bool:
    """Whether a constant term is only what is left of 0.1 + 0.2 − 0.3, or of a known value."""
    if not 0 < (abs(constant) if row.sense == "==" else constant) <= room:
        return False
    return reduced.at_zero.excess(row) == constant and reduced.at_zero.is_met(row, ROUNDING)


def _lines_of(reduced: Reduced, row: Row, room: float) -> Iterator[Line]:
    """A constraint with the known values put in. It raises if that is violated or undefined."""
    known = reduced.known
    if any(known.get(index, value) != value for index, value in row.when):
        return
    when = tuple((index, value) for index, value in row.when if index not in known)
    try:
        form = in_floats(
            added(reduced.forms.of(row.left), multiple(reduced.forms.of(row.right), -1))
        )
    except Undefined:
        form = None
    if form is not None and not is_constant(form):
        if _is_left_by_rounding(reduced, row, float(offset_of(form)), room):
            form = varying(form)
        form = rewriting.past_the_tie(form) if row.sense == "<" else form
        yield Line(row, form, row.sense == "==", when, room if len(form) > 1 else 0.0)
        return
    if form is not None and _holds(reduced, row, float(offset_of(form)), room):
        return
    if not when:
        raise Contradiction(f"constraint {row.name!r}")
    yield Line(row, added(constant(1), multiple(rewriting.unmet(when, reduced.forms), -1)))


def _as_bound(reduced: Reduced, line: Line) -> bool:
    """Move a limit on one variable into the box. Returns whether it was one."""
    lone = None if line.when else line.lone_atom()
    if lone is None or lone[0].kind != "var":
        return False
    (atom, limit, is_cap), culprit = lone, f"constraint {line.row.name!r}"
    end = float(limit) if abs(limit) < 10**300 else math.inf * (1 if limit > 0 else -1)
    interval, integer = reduced.box[atom.index], atom.is_integer
    # A limit that only its room keeps from missing the box or an integer is moved onto that.
    nearest = round(end) if integer and math.isfinite(end) else end
    nearest = min(max(nearest, interval[0]), interval[1])
    if abs(nearest - end) * abs(float(line.form[atom])) <= line.room:
        end = float(nearest)
    low = end if line.is_equation or not is_cap else -math.inf
    high = end if line.is_equation or is_cap else math.inf
    reduced.box[atom.index] = _narrowed(interval, low, high, integer, culprit)
    return True


def substituted(program: Program, limits: Mapping[int, Interval]) -> Reduced:
    """The program as it stands, with the variables put in that `limits` or the user fixed."""
    box = _first_box(program, limits)
    known = {index: low for index, (low, high) in enumerate(box) if low == high}
    forms, goal = Forms(program, known), program.goal
    try:
        cost = in_floats(multiple(forms.of(goal.node), goal.sign)) if goal else {}
    except Undefined:
        raise Contradiction(f"the domain of objective {goal and goal.name!r}") from None
    reduced = Reduced(program, known, box, forms, Ranges(box, forms), cost)
    rooms = program.loosened.room.constraints
    for i, row in enumerate(program.rows):
        reduced.lines += _lines_of(reduced, row, rooms.get(i, 0.0))
    return reduced


def _tighten(reduced: Reduced, cutoff: float, keep_rows: bool) -> None:
    lines, forms = [], reduced.forms
    for line in reduced.lines:
        with suppress(Empty):  # a conditional line may be undefined all over the box
            reduced.ranges.spread(line.form)
        rewritten = [line] if line.row.verbatim else rewriting.peeled(line, reduced.ranges)
        lines += [line for line in rewritten if keep_rows or not _as_bound(reduced, line)]
    reduced.lines, ranges = lines, Ranges(reduced.box, forms)
    intervals = [
        (line.form, -line.room if line.is_equation else -math.inf, line.room)
        for line in lines
        if not line.when
    ]
    roots = []
    try:
        for form, low, high in (*intervals, (reduced.goal, -math.inf, cutoff)):
            if form:
                roots.append(forms.wrapped(form))
                ranges.narrow(roots[-1], (low, high))
        ranges.tighten(roots)
    except Empty:
        raise Contradiction("") from None
    reduced.ranges = ranges


def _with_room(tight: Interval, stated: Interval) -> Interval:
    """Widen an implied bound, so that it is not active along with the constraint behind it."""
    low, high = tight
    size = min(abs(low), abs(high))
    room = 0.01 * (high - low) if high - low > _FLOAT_ERROR * size else 1e-6 * size
    # Never past zero, where a logarithm or a quotient may end.
    return max(low - min(room, 0.1 * abs(low)), stated[0]), min(
        high + min(room, 0.1 * abs(high)), stated[1]
    )


def _stated(line: Line, implied: Ranges, over_box: Ranges) -> list[Line] | None:
    """A line as a solver gets it: not at all if the box implies it, and None if no big M can."""
    try:
        if line.when:
            return rewriting.unconditional(line, over_box)
        if line.row.verbatim:
            return [line]
        is_idle = not line.is_equation and over_box.of(line.form)[1] < 0
        if is_idle and over_box.is_defined(line.form):
            return []
        return [rewriting.with_least_big_m(line, implied)]
    except Empty:
        return None if line.when else [line]


def _state_lines(reduced: Reduced) -> None:
    lines, implied, over_box = reduced.lines, reduced.ranges, Ranges(reduced.box, reduced.forms)
    reduced.lines = []
    for line in lines:
        stated = _stated(line, implied, over_box)
        reduced.lines += stated or []
        reduced.unstated += [line] if stated is None else []
    atoms = reduced.atoms()
    with suppress(Empty):
        implied.spread(atoms)
        over_box.spread(atoms)
    divisors = (p for a in atoms for p, weight in a.parts if a.kind == "product" and weight < 0)
    reduced.poles = {a for a in divisors if a.kind == "sum" and over_box[a][0] <= 0 < implied[a][0]}


def presolved(
    program: Program,
    limits: Mapping[int, Interval],
    cutoff: float = math.inf,
    *,
    keep_rows: bool = False,
) -> Reduced:
    """The program within `limits`, for points that cost no more than `cutoff`.

    With `keep_rows`, no constraint becomes a bound and no variable a constant, so all keep their
    names.
    """
    for _ in range(_PASSES):
        reduced = substituted(program, limits)
        _tighten(reduced, cutoff, keep_rows)
        reduced.box = [
            tight if variable.integer or tight[0] == tight[1] else _with_room(tight, stated)
            for variable, tight, stated in zip(
                program.variables, reduced.ranges.box, reduced.box, strict=True
            )
        ]
        fixed = {
            i: interval for i, interval in enumerate(reduced.box) if interval[0] == interval[1]
        }
        if keep_rows or len(fixed) == len(reduced.known):
            break
        limits = {**limits, **fixed}
    _state_lines(reduced)
    return reduced
