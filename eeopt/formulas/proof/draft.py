"""One case of a formula's proof, with the entries that have been written for it so far."""

import math
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from scipy.stats import qmc

from eeopt import checker
from eeopt.checker import Json, Refused
from eeopt.checker.formulas.cases import Case
from eeopt.checker.formulas.graph import Relation
from eeopt.formulas.proof.farkas import weights_for
from eeopt.formulas.proof.holes import Hole
from eeopt.formulas.trace import Columns, Path, Scenario, located, numbers_at, values_at, values_of
from eeopt.model.program import Program
from eeopt.prover.examining import Aim
from eeopt.prover.search import Findings, Request, Search
from eeopt.prover.statement import program_of

#: The longest that one lemma is searched for.
_LEMMA_SECONDS = 5.0
_SCREENED = 1024


class Stuck(Exception):
    """A case cannot be proven. A `suspect` has the parameters at which the formula may be wrong."""

    def __init__(self, reason: str, suspect: Scenario | None = None) -> None:
        super().__init__(reason)
        self.suspect = suspect


@dataclass(frozen=True)
class Open:
    """A part of the range that has no proof."""

    path: Path
    reason: str
    suspect: Scenario | None


def scenarios_at(case: Case, point: Mapping[int, int], samples: Columns) -> list[Scenario]:
    """The samples at which a point is defined, each with the values of its variables."""
    values = values_of(case.graph, point.values(), samples)
    columns = samples | {j: values[node] for j, node in point.items()}
    constraints = (
        constraint.tolist()
        for constraint in np.array([*columns.values()]).T
        if np.isfinite(constraint).all()
    )
    return [dict(zip(columns, constraint, strict=True)) for constraint in constraints]


def on_side(node: int, end: int, is_below: bool) -> Relation:
    """That a node is at most another, or else at least that."""
    return Relation(node, "<=", end) if is_below else Relation(end, "<=", node)


@dataclass
class Draft:
    """`holes` and `open` are what its entries still lack."""

    case: Case
    deadline: float
    path: Path = ()
    entries: list[Json] = field(default_factory=list)
    holes: list[Hole] = field(default_factory=list)
    open: list[Open] = field(default_factory=list)
    #: The variables at a point of the case, if one has been found.
    witness: Scenario | None = None

    def blank(self) -> Self:
        """The same case, with no entries."""
        return replace(self, case=self.case.copy(), entries=[], holes=[], open=[])

    def append(self, other: "Draft") -> None:
        self.entries += other.entries
        self.holes += other.holes
        self.open += other.open

    def run(self, work: Callable[..., None], *arguments: Any) -> None:
        """Write the rest of this case's entries, or else note why it stays open."""
        try:
            work(self, *arguments)
            return
        except checker.Empty:
            # The checker may only come to see that at a later entry, or by a tree.
            reason, suspect = "a branch seems to be empty", None
        except (Stuck, Refused, RecursionError) as error:
            reason, suspect = str(error), getattr(error, "suspect", None)
        with suppress(Stuck, Refused, checker.Empty):
            if suspect is None and self.is_empty():
                return
        self.open.append(Open(self.path, reason, suspect))

    def is_empty(self, seconds: float = _LEMMA_SECONDS) -> bool:
        """If no scenario of the case has a feasible model, that ends it."""
        found = self.search_for(seconds=seconds)
        if found.bound == math.inf:
            self.entries.append({"empty": found.tree})
        self.witness = self._scenario(found)
        return found.bound == math.inf

    def fork(self, relation: Relation, work: Callable[["Draft", bool], None]) -> None:
        """Split the case by a test. `work` is told whether the relation holds in its part."""
        self.define([relation.left, relation.right])
        self.entries.append({"if": relation})
        for holds, side in ((True, relation), (False, relation.denied())):
            part = replace(self.blank(), path=(*self.path, ("if", side)))
            if self.witness and not located(self.case.graph, part.path[-1:], self.witness)[0]:
                part.witness = None
            try:
                part.case.branch(side)
            except checker.Empty:
                part.entries.append({"empty": []})
            else:
                part.run(work, holds)
            self.append(part)

    def round(self, kind: str, j: int, node: int) -> None:
        self.define([node])
        self.entries.append({kind: [j, node]})
        self.path = (*self.path, (kind, (j, node)))
        self.case.round(j, node, kind == "floor")
        self.witness = None

    # Searching.

    def search(self, program: Program, seconds: float = _LEMMA_SECONDS, **more: Any) -> Findings:
        if (left := self.deadline - time.monotonic()) < 0:
            raise Stuck("the time ran out")
        return Search(Request(program, min(seconds, left), **more)).run()

    def search_for(self, *relations: Relation, seconds: float = _LEMMA_SECONDS) -> Findings:
        """A point of the case at which some relations hold, or a tree that shows none does."""
        statement = self.case.statement(self.case.graph.constant(0), False, relations)
        return self.search(program_of(statement), seconds, aim=Aim(math.inf))

    def _scenario(self, found: Findings) -> Scenario | None:
        point = found.best.point
        return None if point is None else dict(zip(self.case.scope, point, strict=True))

    def derive(self, relation: Relation) -> bool:
        """Whether a relation is a sum of the case's conditions. Then it becomes one of them."""
        if (weights := weights_for(self.case, relation)) is not None:
            self.entries.append({"follows": {"relation": relation, "weights": weights}})
            self.case.suppose(relation)
        return weights is not None

    def prove(self, relation: Relation, failure: str) -> None:
        """Make the checker see that a relation holds, or be stuck with the words `failure`."""
        self.define([relation.left, relation.right])
        if self.case.holds(relation) or self.derive(relation):
            return
        found = self.search_for(relation.denied())
        if found.bound < math.inf:
            raise Stuck(failure, self._scenario(found))
        self.entries.append({"holds": {"relation": relation, "tree": found.tree}})
        self.case.suppose(relation)

    def prove_or_leave_open(self, relation: Relation, failure: str) -> None:
        """Where it may fail stays open, so that the rest of the case can still be proven."""
        try:
            self.prove(relation, failure)
        except Stuck as stuck:
            denied = (*self.path, ("if", relation.denied()))
            self.open.append(Open(denied, str(stuck), stuck.suspect))
            self.path, self.witness = (*self.path, ("if", relation)), None
            self.case.suppose(relation)

    def define(
        self,
        roots: Iterable[int],
        failure: str = "the formula may be undefined",
        may_leave_open: bool = False,
    ) -> None:
        """Prove whatever the checker needs to see that some nodes are defined."""
        case = self.case
        for n in case.graph.below(roots):
            if n not in case.enclosures:
                if not case.is_in_domain(n):
                    self._prove_domain(n, failure, may_leave_open)
                try:
                    case.define([n])
                except Refused:
                    raise Stuck(failure) from None

    def _prove_domain(self, n: int, failure: str, may_leave_open: bool) -> None:
        graph, prove = self.case.graph, self.prove_or_leave_open if may_leave_open else self.prove
        kind, operands, _, _ = graph.nodes[n]
        zero, last = graph.constant(0), graph.nodes[operands[-1]]
        if kind == "/" or (kind == "^" and last.kind == "const" and last.value.is_integer()):
            self.prove_sign(operands[1 if kind == "/" else 0], failure)
        elif kind in ("^", "sqrt", "log", "log10"):
            allows_zero = kind == "sqrt" or (kind == "^" and last.value > 0)
            prove(Relation(zero, "<=" if allows_zero else "<", operands[0]), failure)
        else:
            low, high = (float(end) for end in checker.SHAPES[kind].domain)
            for end, other in ((low, high), (high, low)):
                if math.isfinite(end):
                    is_closed = checker.is_defined(checker.operate(kind, [checker.exact(end)]))
                    inside = end + math.copysign(max(1e-15 * abs(end), 1e-300), other - end)
                    edge = graph.constant(end if is_closed else inside)
                    prove(on_side(edge, operands[0], end < other), failure)

    def prove_sign(self, node: int, failure: str) -> None:
        """That a node is positive all over the case, or else negative."""
        if self.case.sign_of(node):
            return
        zero, samples = self.case.graph.constant(0), self.samples(16)
        is_negative = np.median(values_at(self.case.graph, [node], samples)) < 0
        self.prove(Relation(node, "<", zero) if is_negative else Relation(zero, "<", node), failure)

    # Sampling.

    def box(self) -> list[tuple[float, float]]:
        """The parameters' ranges, as far as the case has narrowed them."""
        nodes = [self.case.graph.variable(j) for j in range(self.case.parameters)]
        self.case.define(nodes)
        return [tuple(map(float, self.case.range_of(node))) for node in nodes]  # type: ignore[misc]

    def samples(self, count: int, corners: bool = False) -> Columns:
        """Of the parameters and the formula's integers: up to so many, in the case if any are."""
        shares = qmc.Sobol(max(self.case.parameters, 1), rng=0).random(_SCREENED)
        if corners:
            shares[: 2 * count : 2] = np.round(shares[: 2 * count : 2])
        box = enumerate(self.box())
        columns = {j: numbers_at(self.case.scope[j], shares[:, j], ends) for j, ends in box}
        is_inside, columns = located(self.case.graph, self.path, columns or {-1: shares[:, 0]})
        if not is_inside.any() and self.witness:
            own = self.witness.items()
            return {j: np.array([x]) for j, x in own if j not in self.case.unknowns}
        is_inside |= not is_inside.any()
        _, first = np.unique(np.array([*columns.values()]).T[is_inside], True, axis=0)
        chosen = np.flatnonzero(is_inside)[np.sort(first)[:count]]
        return {j: column[chosen] for j, column in columns.items()}

    def scenario(self) -> Scenario:
        return {j: float(column[0]) for j, column in self.samples(1).items()}
