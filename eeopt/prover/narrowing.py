"""Narrow a box by the certificate checker's own steps, and record those that helped.

The prover's box may be wider than the one that the certificate checker derives, but never narrower.
So the prover can drop a gain that is not worth a step.
"""

import math
from collections import defaultdict
from typing import Self

from eeopt import checker
from eeopt.checker import INF, ZERO, Atoms, Box, Interval, Monomial, Room, alone, magnitude
from eeopt.model.program import Node, Program
from eeopt.prover.entries import Bounds, Spelled, ends_of, spelled

#: An end must move by this share of the width, or by this factor, to be worth a step.
_SHARE_OF_THE_WIDTH, _FACTOR = 0.05, 2.0
_ASTRONOMICAL = 1e150
#: Terms cancel if less than the first share of them is left. Below the second, that is rounding.
_CANCELLING, _ROUNDING = 1e-3, 1e-14


def _is_gain(old: float, new: float, width: float) -> bool:
    """Whether raising a lower end is worth a step."""
    if not new > old:
        return False
    if old == -math.inf or old < 0 <= new or old == 0 or new - old > _SHARE_OF_THE_WIDTH * width:
        return True
    return new > _FACTOR * old if old > 0 else _FACTOR * new > old


def twins_of(atoms: Atoms) -> dict[int, list[int]]:
    """For each sum that enters something nonlinear: the constraints with the same varying terms."""
    by_terms: dict[frozenset[Monomial], list[int]] = defaultdict(list)
    for number in dict.fromkeys(atoms.constraints):
        by_terms[frozenset(atoms.atoms[number].terms or ()) - {()}].append(number)
    found = {}
    for number, atom in enumerate(atoms.atoms):
        if atom.terms and atoms.users[number]:
            twins = by_terms.get(frozenset(atom.terms) - {()}, [])
            found[number] = [twin for twin in twins[:4] if twin != number]
    return {number: twins for number, twins in found.items() if twins}


class Region(Box):
    """A box, with the steps that led to it from the one that it was split off."""

    def __init__(self, atoms: Atoms, maximise: bool) -> None:
        super().__init__(atoms, maximise)
        self.steps: list[Spelled] = []
        self._twins = twins_of(atoms)
        #: By the atom of each constraint that is imposed: how far it may pass zero.
        self.rooms: dict[int, float] = {}
        self._is_choosy, self._gains = False, 0
        #: The atoms and the monomials from which something may be passed down.
        self._changed: set[int] = set()
        self._changed_terms: set[Monomial] = set()
        #: The atoms that were narrowed from above. A little may be much to their operands.
        self._from_above: set[int] = set()

    def copy(self) -> Self:
        other = super().copy()
        other.steps, other._from_above = [], set()
        other._changed, other._changed_terms = set(self._changed), set(self._changed_terms)
        return other

    @property
    def sign(self) -> int:
        """The factor that makes the objective a cost."""
        return -1 if self.maximise else 1

    def ends(self) -> Bounds:
        return {atom: ends_of(interval) for atom, interval in self.intervals.items()}

    def is_linear(self) -> bool:
        """Whether the objective and all constraints are, apart from what is constant."""
        count = len(self.atoms.model.variables)
        for atom in (self.atoms.objective, *self.atoms.constraints):
            monomials = (
                m for m in self.sums.get(atom, [alone(atom)]) if m and atom not in self.constants
            )
            if not all(checker.is_one_atom(m) and m[0][0] < count for m in monomials):
                return False
        return True

    def is_discrete(self, atom: int) -> bool:
        variables = self.atoms.model.variables
        return 0 <= atom < len(variables) and bool(
            variables[atom].integer or variables[atom].values
        )

    def impose(self, constraints: list[int]) -> None:
        self.rooms, rooms = dict(self.rooms), self.atoms.model.room.constraints
        for i in constraints:
            atom = self.atoms.constraints[i]
            self.rooms[atom] = max(self.rooms.get(atom, 0.0), rooms.get(i, 0.0))
        super().impose(constraints)

    def restrict(self, monomial: Monomial, interval: Interval) -> None:
        is_atom = checker.is_one_atom(monomial)
        before = self.intervals[monomial[0][0]] if is_atom else self.interval(monomial)
        if not (interval[0] > before[0] or interval[1] < before[1]):
            if is_atom and monomial[0][0] in self.nonzero:
                super().restrict(monomial, interval)
            return
        if interval[0] > _ASTRONOMICAL and before[1] == INF:
            return  # as in x ≥ e^x, which would go on until floats cannot hold the box
        if self._is_choosy and not (is_atom and self.is_discrete(monomial[0][0])):
            (low, high), (least, most) = map(float, before), map(float, interval)
            is_gain = _is_gain(low, least, high - low) or _is_gain(-high, -most, high - low)
            if not (is_gain or interval[0] > before[1] or interval[1] < before[0]):
                return
        super().restrict(monomial, interval)
        if not is_atom:
            self._gains += 1
            self._changed_terms.add(monomial)
        elif self.intervals[monomial[0][0]] is not before:
            self._gains += 1
            self._changed.add(monomial[0][0])
            if self._is_choosy:
                self._from_above.add(monomial[0][0])
            self._changed.update(self.atoms.users[monomial[0][0]])

    def exclude_zero(self, atom: int) -> None:
        if not self.is_nonzero(atom):
            self._gains += 1
            self._changed.add(atom)
            super().exclude_zero(atom)

    def narrow_terms(self, atom: int) -> None:
        """Most sums have room for each term's whole range, which is quicker to see."""
        intervals, (least, most) = self.term_intervals(self.sums[atom]), self.intervals[atom]
        up, down = most - sum(x[0] for x in intervals), sum(x[1] for x in intervals) - least
        if len(intervals) < 3 or not all(up >= high - low <= down for low, high in intervals):
            super().narrow_terms(atom)

    def take(self, step: Spelled, *arguments: object) -> None:
        """Record a step and then take it: in that order, as it may find the box empty."""
        self.steps.append(step)
        getattr(self, checker.STEPS[str(step[0])][0].__name__)(*(arguments or step[1:]))

    def _try(self, step: Spelled, *arguments: object, is_choosy: bool = True) -> None:
        """Keep a step only if it narrows the box; if `is_choosy`, only if by enough."""
        self._is_choosy, self._gains = is_choosy, 0
        try:
            self.take(step, *arguments)
        finally:
            self._is_choosy = False
        if not self._gains:
            self.steps.pop()

    def _pass_terms_down(self) -> None:
        while self._changed_terms:
            monomial = self._changed_terms.pop()
            if len(monomial) <= 16 and self.is_defined(monomial):
                self._try(["factors", spelled(monomial)], monomial)

    def _pass_down(self) -> None:
        """Propagate intervals from the constraints and the objective towards the variables."""
        for atom, twins in self._twins.items():
            for twin in twins:
                is_live = atom in self.intervals and twin in self.intervals
                if is_live and twin in self._changed and atom not in self.constants:
                    last = max(self.sums[atom])
                    if self.sums[twin].get(last, 0) != 0:
                        self._try(["compare", atom, twin])
        self._pass_terms_down()
        for atom in sorted(self.intervals, reverse=True):
            if atom in self._changed and atom not in self.constants:
                kind = self.atoms.atoms[atom].kind
                if atom in self.sums:
                    self._try(["terms", atom])
                    self._pass_terms_down()
                elif kind == "abs" or (kind in checker.SHAPES and checker.SHAPES[kind].inverse):
                    self._try(["operand", atom], is_choosy=atom not in self._from_above)
            self._changed.discard(atom)
        self._from_above.clear()

    def _substitute_fixed_variables(self, is_quick: bool = False) -> None:
        constraints = self.atoms.model.constraints
        waiting = (i for i, c in enumerate(constraints) if c.when and i not in self.imposed)
        if imposed := [i for i in waiting if self.applies(i)]:
            self.take(["impose", imposed])
        elif is_quick:
            return
        free = (j for j in range(len(self.atoms.model.variables)) if j not in self.constants)
        fixed = [j for j in free if self.intervals[j][0] == self.intervals[j][1]]
        fixed = [j for j in fixed if self.intervals[j][0] == float(self.intervals[j][0])]
        if fixed or imposed:
            self.take(["substitute", fixed])

    def _subtract_equations(self) -> None:
        """Take huge terms out of a sum where an equation makes them cancel, as floats would not."""
        for zero in dict.fromkeys(self.atoms.constraints[i] for i in sorted(self.imposed)):
            other = {m: c for m, c in self.sums.get(zero, {}).items() if m}
            if len(other) < 2 or self.intervals[zero] != (ZERO, ZERO):
                continue
            for atom in self.atoms.users[max(other)[0][0]]:
                terms = self.sums.get(atom, {})
                if atom != zero and atom in self.intervals and other.keys() <= terms.keys():
                    ratios = [terms[m] / c for m, c in other.items()]
                    left = max(magnitude(ratio / ratios[0] - 1) for ratio in ratios)
                    if left == 0 or _ROUNDING < left < _CANCELLING:
                        self.take(["subtract", atom, zero])

    def look_below(self, cost: float) -> None:
        """Assume that the cost is less than `cost`, and narrow the objective's terms by that."""
        objective = self.atoms.objective
        self.take(["assume", self.sign * cost])
        terms = [monomial for monomial in self.sums.get(objective, ()) if monomial]
        if len(terms) <= 4 and objective in self.sums:
            self._try(["terms", objective], is_choosy=False)
        if len(terms) == 1 and len(terms[0]) == 1 and self.is_defined(terms[0]):
            self._try(["factors", spelled(terms[0])], terms[0], is_choosy=False)

    def begin(self) -> None:
        self.start()
        self.take(["substitute", []])
        self._substitute_fixed_variables()
        self._subtract_equations()
        self.narrow(6)

    def narrow(self, rounds: int, is_quick: bool = False) -> None:
        """Pass intervals up and down until little changes. Raise `Empty` if no point is left.

        If `is_quick`, no variable is substituted, so that the relaxation of a larger box serves.
        """
        for rounds_left in reversed(range(rounds + 1)):
            self._substitute_fixed_variables(is_quick)
            if any(self.atoms.users[atom] or not is_quick for atom in self._stale):
                self.take(["evaluate"])
            count = len(self.steps)
            if rounds_left:
                self._pass_down()
            if len(self.steps) == count:
                break
        self.narrowed = {m: known for m, known in self.narrowed.items() if self.is_defined(m)}
        for monomial in self.narrowed:
            try:
                self.interval(monomial)
            except checker.Empty:
                self.take(["factors", spelled(monomial)], monomial)


def whole_region(program: Program, room: Room) -> Region:
    """The region of a program that is loosened by some room, before its first step."""
    model = program.as_model()._replace(room=room)
    if model.objective is None:
        model = model._replace(nodes=[*model.nodes, Node("const")], objective=len(model.nodes))
    return Region(Atoms(model), bool(program.objective and program.objective.maximise))


def first_box(program: Program, room: Room | None = None) -> Region:
    """The narrowed box that holds every feasible point. It raises `Empty` if there is none.

    By default the program has all its room for rounded constants.
    """
    with checker.precision(checker.TREE_BITS):
        region = whole_region(program, program.loosened.room if room is None else room)
        region.begin()
    return region
