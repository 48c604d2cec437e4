"""Branch and bound on integers and reals. It finds the best point, and the tree that proves it."""

import heapq
import itertools
import math
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from eeopt.graph.program import Point, Program
from eeopt.proofs import checker
from eeopt.proofs.bounding import Bound, Programme, leaf, new_solver
from eeopt.proofs.branching import Brancher, Split
from eeopt.proofs.checker import Empty, Monomial, alone
from eeopt.proofs.cuts import Row
from eeopt.proofs.entries import Ends, Entry, ends_of
from eeopt.proofs.floats import FloatModel
from eeopt.proofs.local import LocalSolver
from eeopt.proofs.narrowing import Region
from eeopt.proofs.points import Incumbent, sampled_points
from eeopt.proofs.relaxation import Relaxation, pattern_of
from eeopt.proofs.statement import stated
from eeopt.proofs.tree import Case, written

#: The gap that is tried while only integers are split, and the one from then on.
_TIGHT_GAP, GAP = 2e-10, 9e-7
#: From this many atoms on, a linear programme costs more than Ipopt's run.
_LARGE = 150
#: Up to this many binaries, each choice of them gets a programme of its own for Ipopt.
_FEW_BINARIES = 8
#: Ipopt may take this share of the time without gaining anything.
_IDLE_SHARE = 0.15
_DEEPEST = 400
_BLUR = 3e-6
#: A case is solved again after a better point or with more rows, up to this many times.
_TRIES = 8
_NOWHERE = Split((), 0.0)


@dataclass(frozen=True)
class Request:
    program: Program
    seconds: float
    #: Binaries of which exactly one is 1, to be settled before anything else.
    branch_first: tuple[int, ...] = ()
    #: When to give up once a real variable has had to be split.
    patience: float = math.inf
    #: A point to try first.
    start: Point | None = None


@dataclass
class Findings:
    #: No point costs less than this, as `tree` proves.
    bound: float = -math.inf
    tree: list[Entry] = field(default_factory=list)
    point: Point | None = None
    witness: checker.Witness | None = None
    cost: float = math.inf
    #: What the gap is most due to, if it stays open.
    culprit: Monomial = ()
    ran_out: bool = False
    #: Whether anything but a discrete variable was split.
    is_spatial: bool = False
    nodes: int = 0
    iterations: int = 0


class Search:
    def __init__(self, request: Request, report: Callable[[int, float, float], None]) -> None:
        self._request, self._report, self._started = request, report, time.monotonic()
        self._program, statement = request.program, stated(request.program)
        self._sign = -1 if statement["objective"]["maximise"] else 1
        self.atoms = checker.Atoms(checker.as_model(statement))
        self.root = Region(self.atoms, self._sign < 0)
        self._cases = [Case(self.root)]
        self._best, self._findings = Incumbent(request.program), Findings()
        self._solver, self._rng = new_solver(), np.random.default_rng(0)
        self._is_large, self._is_lean = len(self.atoms.atoms) > _LARGE, True
        self._gap, self._idle_seconds = (
            min(_TIGHT_GAP * max(1, len(self.atoms.atoms) / 50), GAP),
            0.0,
        )
        self._variables = range(len(request.program.variables))
        self._binaries = [
            j for j, v in enumerate(self._program.variables) if v.integer and v.high - v.low <= 1
        ]
        self._rounded: set[tuple[float, ...]] = set()
        #: How many leaves the checker has refused, and whether tangents are blurred because of that.
        self._refusals, self._is_blurred = 0, False
        self._blame: dict[Monomial, int] = {}
        #: The least cost that any box was narrowed by. Nothing is known of dearer points.
        self._assumed = math.inf

    def _seconds_left(self) -> float:
        request = self._request
        limit = (
            min(request.seconds, request.patience) if self._findings.is_spatial else request.seconds
        )
        return limit - (time.monotonic() - self._started)

    # Levels.

    def _cutoff(self) -> float:
        """Only points that cost less than this are looked for."""
        return self._best.cost - self._gap * self._best.scale

    def _is_enough(self, cost: float) -> bool:
        allowed = min(20 * self._gap, 1.05 * GAP) * self._best.scale
        return cost >= self._best.cost - allowed or cost == math.inf

    def _narrow(self, case: Case) -> bool:
        """Returns whether intervals alone close the case."""
        region, cutoff = case.region, self._cutoff()
        try:
            if cutoff < self._sign * region.assumed:
                self._assumed = min(self._assumed, cutoff)
                region.look_below(cutoff)
            region.narrow(3 if case.depth else 6)
        except Empty:
            case.close(math.inf, {})
            return True
        low, high = ends_of(region.intervals[self.atoms.objective])
        return self._take(case, Bound(low if self._sign > 0 else -high))

    def _take(self, case: Case, bound: Bound) -> bool:
        """Keep a bound if it is better. Returns whether it closes the case."""
        if self._is_enough(bound.cost):
            cost = min(bound.cost, self._cutoff()) if bound.cost < math.inf else math.inf
            if (proof := leaf(case.region, bound, cost)) is not None:
                case.close(cost, proof)
            self._refusals += proof is None
            return proof is not None
        if bound.cost > case.bound.cost:
            case.bound = bound
        return False

    # Points.

    def _ends(self, region: Region) -> dict[int, Ends]:
        return {atom: ends_of(interval) for atom, interval in region.intervals.items()}

    def _local_ends(self, case: Case, ends: dict[int, Ends]) -> dict[int, Ends]:
        """The real variables get their first ranges back, so that a local optimum is a true one."""
        local = dict.fromkeys(range(len(self.atoms.atoms)), (-math.inf, math.inf)) | self._root_ends
        return local | {j: ends[j] for j in self._variables if case.region.is_discrete(j)}

    def _local_solver(self, case: Case) -> LocalSolver:
        region, local = case.region, case.local
        switches = self._binaries if len(self._binaries) <= _FEW_BINARIES else ()
        is_stale = local is None or any(
            j in region.constants and j not in local.floats.constants for j in switches
        )
        if local is None or is_stale or len(region.imposed) > local.imposed:
            case.local = local = LocalSolver(region, FloatModel(region), self._seconds_left())
        return local

    def _descended(
        self, case: Case, start: Sequence[float], ends: dict[int, Ends]
    ) -> tuple[Point, bool]:
        local = self._local_solver(case)
        iterations = local.iterations
        found = local.solve(start, ends)
        self._findings.iterations += local.iterations - iterations
        return found

    def _offer(self, floats: FloatModel, point: Point, ends: dict[int, Ends], slack: float) -> bool:
        values = floats.values(point)
        if not self._best.would_take(self._sign * values[floats.objective]):
            return False
        if max(floats.violations(values).values(), default=0.0) > slack:
            sizes = floats.sizes(values, ends)
            terms = ((a, floats.largest_term(a, sizes)) for a in floats.violations(values))
            if any(not abs(values[atom]) <= slack * size for atom, size in terms):
                return False
        return self._best.offer(point, floats.sizes(values, ends))

    def _whole(self, point: Sequence[float], ends: dict[int, Ends]) -> Point:
        return [self._brancher.nearest_allowed(j, x, ends[j]) for j, x in enumerate(point)]

    def _improve(self, case: Case, point: Sequence[float], ends: dict[int, Ends]) -> bool:
        """Round a point, and let Ipopt solve for the real variables. Returns whether that gained."""
        started, region = time.monotonic(), case.region
        whole, limits = self._whole(point, ends), self._local_ends(case, ends)
        limits |= {j: (whole[j],) * 2 for j in self._variables if region.is_discrete(j)}
        found, _ = self._descended(case, whole, limits)
        has_gained = self._offer(self._local_solver(case).floats, found, limits, 1e-5)
        self._idle_seconds += 0.0 if has_gained else time.monotonic() - started
        return has_gained

    def _has_time_for_ipopt(self) -> bool:
        return self._idle_seconds <= _IDLE_SHARE * (time.monotonic() - self._started) + 0.03

    def _relaxed_optimum(self, case: Case, ends: dict[int, Ends]) -> tuple[Point, float]:
        """Ipopt's optimum with the integers relaxed, and its cost; infinite if it found none."""
        started, limits = time.monotonic(), self._local_ends(case, ends)
        point, has_converged = self._descended(case, case.start, limits)
        floats, case.is_solved_locally = self._local_solver(case).floats, True
        cost = self._sign * floats.values(point)[floats.objective] if has_converged else math.inf
        if self._findings.nodes > 30:
            self._idle_seconds += time.monotonic() - started
        if self._best.would_take(cost, self._gap):
            case.start = point
            whole = self._whole(point, ends)
            key = tuple(whole[j] for j in self._variables if case.region.is_discrete(j))
            if self._brancher.fractional(case.region, point, ends) is None and self._offer(
                floats, whole, limits, 1e-5
            ):
                self._rounded.add(key)
            elif key not in self._rounded and (
                self._best.point is None or self._has_time_for_ipopt()
            ):
                self._rounded.add(key)
                self._improve(case, point, ends)
        return point, cost

    # Bounds.

    def _tangents(self, programme: Programme, point: Point, ends: dict[int, Ends]) -> list[Row]:
        """At a point, or else a hair to either side of it.

        The tangent at an exact optimum leaves HiGHS no multiplier to spare for cancelling a column.
        """
        points, relaxation = [point], programme.relaxation
        if self._is_blurred:
            shares = (
                _BLUR
                * self._rng.uniform(0.5, 1, len(point))
                * self._rng.choice([-1, 1], len(point))
            )
            points = [(point * (1 + side * shares)).tolist() for side in (1, -1)]
        solutions = (relaxation.solution_at(relaxation.floats.values(at, ends)) for at in points)
        return [row for solution in solutions for row in programme.tangents(solution)]

    def _programme(self, case: Case, points: list[Point], ends: dict[int, Ends]) -> Programme:
        region, relaxation = case.region, case.relaxation
        if (
            relaxation is None
            or relaxation.is_lean != self._is_lean
            or relaxation.pattern != pattern_of(region)
        ):
            case.relaxation = relaxation = Relaxation(region.copy(), self._is_lean)
            case.tangents = []
        reference = relaxation.floats.values(points[0], ends)
        programme = Programme(self._solver, relaxation, region, reference, ends)
        rows = [row for point in points for row in self._tangents(programme, point, ends)]
        rows += [
            row for family, at in case.tangents for row in family.tangents(programme.scene, at)
        ]
        programme.add_fixed_rows(rows)
        return programme

    def _cut(self, case: Case, programme: Programme, rounds: int) -> bool:
        """Solve, and add tangents at the solution while that pays. Returns whether it closes."""
        before = -math.inf
        for number in range(rounds):
            bound = programme.solve(self._seconds_left())
            if self._take(case, bound):
                return True
            if self._refusals and not self._is_blurred:
                break
            gain, left = bound.cost - before, self._cutoff() - bound.cost
            is_slow = number >= 2 and not gain * (rounds - number) > min(left, self._best.scale)
            if is_slow or number + 1 == rounds or self._seconds_left() < 0:
                break
            if not programme.add(programme.tangents(programme.solution), 1e-11):
                break
            before = bound.cost
        return False

    def _point_of(self, case: Case, programme: Programme, ends: dict[int, Ends]) -> Point:
        columns = programme.relaxation.column_of
        point = [
            programme.solution[columns[alone(j)]] if alone(j) in columns else case.start[j]
            for j in self._variables
        ]
        return [min(max(x, ends[j][0]), ends[j][1]) for j, x in enumerate(point)]

    def _switch(self, case: Case, ends: dict[int, Ends]) -> Split | None:
        """A binary that is to be fixed before anything is solved."""
        region, first = case.region, self._request.branch_first
        if any(ends[j][0] == 1 for j in first):
            first = ()
        constraints = self.atoms.model.constraints
        waiting = (c.when for i, c in enumerate(constraints) if i not in region.imposed)
        conditions = {
            j
            for when in waiting
            if all(ends[j][0] <= v <= ends[j][1] for j, v in when)
            for j, _ in when
        }
        free = [j for j in self._binaries if ends[j][0] < ends[j][1]]
        candidates = [
            *first,
            *(free if len(self._binaries) <= 2 else ()),
            *(sorted(conditions) if len(conditions) <= 4 else ()),
        ]
        j = next((j for j in candidates if ends[j][0] < ends[j][1]), None)
        return None if j is None else Split(alone(j), ends[j][0], True, alone(j))

    def _first_programme(
        self, case: Case, relaxed: Point | None, ends: dict[int, Ends]
    ) -> Programme:
        points = [relaxed or case.start]
        if (best := self._best.point) and best != points[0]:
            is_inside = all(ends[j][0] <= x <= ends[j][1] for j, x in enumerate(best))
            points.insert(0 if is_inside and not relaxed else 1, best)
        return self._programme(case, points[:1] if self._is_large else points, ends)

    def _try_harder(self, case: Case, programme: Programme) -> bool:
        """Before a real variable is split: a wider gap, or more rows. Returns whether there is one."""
        is_close = (
            programme.infeasibility > 0
            or self._best.cost - case.bound.cost < GAP * self._best.scale
        )
        if self._refusals and not self._is_blurred:
            self._is_blurred = True
        elif is_close and self._gap < GAP and self._best.point:
            self._gap = min(70 * self._gap, GAP)
        elif self._is_lean:
            self._is_lean = False
        else:
            return False
        return True

    def _bound(self, case: Case, ends: dict[int, Ends]) -> Programme | Split | None:
        """Solve the relaxation. That closes the case, gives a split, or leaves a programme."""
        region, best, relaxed = case.region, self._best.cost, None
        wants_ipopt = self._is_curved and not case.is_solved_locally and self._has_time_for_ipopt()
        if wants_ipopt and (self._is_large or not self._rounded):
            relaxed, cost = self._relaxed_optimum(case, ends)
            wants_ipopt, split = False, self._brancher.fractional(region, relaxed, ends)
            if split and self._best.would_take(cost, self._gap) and self._findings.nodes < 10:
                return split
            if self._best.cost < best:
                return None
        programme = self._first_programme(case, relaxed, ends)
        if self._cut(case, programme, 3 if wants_ipopt else 8):
            return None
        if wants_ipopt:
            if self._findings.is_spatial:
                case.start = self._point_of(case, programme, ends)
            relaxed, cost = self._relaxed_optimum(case, ends)
            split = self._brancher.fractional(region, relaxed, ends)
            if self._best.cost < best:
                return None
            if split and self._best.would_take(cost, self._gap) and self._findings.nodes < 10:
                return split
            programme.add(self._tangents(programme, relaxed, ends))
            if self._cut(case, programme, 8):
                return None
        if relaxed and not self._best.would_take(cost, self._gap) and cost < math.inf:
            # Ipopt sees nothing better here, so either the rows or the gap are too few.
            return None if self._try_harder(case, programme) else programme
        return programme

    def _split_for(self, case: Case, programme: Programme, ends: dict[int, Ends]) -> Split | None:
        """Where to split a case that stays open; or None, if it is worth another try as it is."""
        region, floats, best = case.region, programme.relaxation.floats, self._best.cost
        point, used = self._point_of(case, programme, ends), np.flatnonzero(programme.multipliers)
        case.tangents = [again for k in used.tolist() if (again := programme.rows[k].again)]
        has_gained = self._offer(floats, self._whole(point, ends), ends, 1e-7)
        has_reals = any(
            not region.is_discrete(j) and j not in region.constants for j in self._variables
        )
        is_due = (self._findings.is_spatial or not self._best.point) and self._has_time_for_ipopt()
        if has_reals and self._is_curved and (has_gained or is_due):
            self._improve(case, point, ends)
        if self._best.cost < best - 1e-3 * self._gap * self._best.scale:
            return None
        split = self._brancher.fractional(region, point, ends)
        if (
            split is None or programme.infeasibility > 0 and not self._is_blurred
        ) and self._try_harder(case, programme):
            return None
        case.start = point
        if split is None or self._findings.is_spatial:
            truth = programme.relaxation.solution_at(floats.values(point))
            spatial = self._brancher.spatial(programme, truth, point, ends)
            split = self._brancher.more_promising(split, spatial) or self._fallback(
                case, point, ends
            )
        if not (split and self._is_discrete(case, split)):
            self._findings.is_spatial = True
            if self._gap < GAP:
                self._gap = GAP
                return None
        return split or _NOWHERE

    def _examine(self, case: Case) -> Split | None:
        """Close a case, or say where to split it. It stays open if it cannot be split."""
        for _ in range(_TRIES):
            if self._narrow(case):
                return None
            ends = self._ends(case.region)
            found = self._switch(case, ends) or self._bound(case, ends)
            if isinstance(found, Programme):
                found = self._split_for(case, found, ends)
            if found or case.proof is not None or self._seconds_left() < 0:
                return None if found is _NOWHERE else found
        return (
            None
            if self._narrow(case)
            else self._fallback(case, case.start, self._ends(case.region))
        )

    def _is_discrete(self, case: Case, split: Split) -> bool:
        return len(split.monomial) == 1 and case.region.is_discrete(split.monomial[0][0])

    def _fallback(self, case: Case, point: Point, ends: dict[int, Ends]) -> Split | None:
        """The relaxation sees no fault, as when a big M hides a fraction or a condition is open."""
        free = [j for j in self._variables if ends[j][0] < ends[j][1] and j in self._used]
        discrete = [j for j in free if case.region.is_discrete(j)]
        binaries = [j for j in discrete if j in self._binaries]
        return self._brancher.widest(case.region, binaries or discrete or free, point, ends)

    # The tree.

    def _halves(self, case: Case, split: Split) -> list[Case]:
        """Those that are not empty at once, with the more promising first."""
        case.split = split
        self._blame[split.culprit] = self._blame.get(split.culprit, 0) + 1
        for is_upper in (False, True):
            half = None
            with suppress(Empty):
                half = replace(
                    case,
                    region=case.region.half(split.monomial, split.at, is_upper),
                    depth=case.depth + 1,
                    bound=Bound(),
                    split=None,
                    halves=[],
                    inherited=case.least_cost,
                    origin=split.monomial,
                    is_solved_locally=case.is_solved_locally and not self._is_discrete(case, split),
                )
                self._cases.append(half)
            case.halves.append(half)
        case.tangents, case.relaxation, case.local = [], None, None
        return [half for half in case.halves[:: -1 if split.upper_first else 1] if half]

    def _learn(self, case: Case) -> None:
        """Tell the brancher what share of the gap the split before this case has closed."""
        gap = self._best.cost - case.inherited
        if case.origin and 0 < gap < math.inf:
            self._brancher.learn(case.origin, min((case.least_cost - case.inherited) / gap, 1.0))

    def _begin(self) -> bool:
        """Narrow the first box and sample it. Returns whether anything is left to do."""
        root = self._cases[0]
        try:
            root.region.begin()
            root.region.narrow(6)
        except Empty:
            root.close(math.inf, {})
            return False
        self._root_ends = ends = self._ends(root.region)
        self._brancher, floats = Brancher(root.region, ends), FloatModel(root.region)
        atoms = self.atoms
        self._used = set().union(
            *(self._brancher.support[a] for a in (atoms.objective, *atoms.constraints))
        )
        self._used |= {j for constraint in atoms.model.constraints for j, _ in constraint.when}
        self._used |= {
            j for needs in atoms.needs for need in needs for j in self._brancher.support[need.atom]
        }
        roots = {atoms.objective, *atoms.constraints}
        self._is_curved = any(
            atom.kind != "var"
            and (
                n not in roots
                or any(len(m) > 1 or (m and m[0][1] != 1) for m in atom.terms or [((0, 0),)])
            )
            for n, atom in enumerate(atoms.atoms)
            if n not in root.region.constants
        )
        samples = sampled_points(
            self._program, floats, ends, self._rng, 4 if self._is_large else 16
        )
        root.start = samples[0]
        if point := self._request.start:
            root.start = point
            self._best.offer(point, [abs(x) or 1.0 for x in point])
        if not self._is_large:
            self._offer(floats, self._whole(root.start, ends), ends, 0.0)
        return True

    def _explore(self) -> None:
        """Dive for a first point, and then always open the box with the least bound."""
        order, waiting = itertools.count(), list[tuple[float, int, Case]]()
        most = checker.MAX_WORK // checker.size_of(stated(self._program))
        case: Case | None = self._cases[0]
        stuck = math.inf
        while case is not None and not self._best.is_unbounded:
            if self._seconds_left() < 0 or len(self._cases) + 2 > most:
                self._findings.ran_out = True
                return
            self._findings.nodes += 1
            split = self._examine(case)
            self._learn(case)
            halves = self._halves(case, split) if split and case.depth < _DEEPEST else []
            if case.proof is None and case.split is None:
                self._findings.ran_out = self._seconds_left() < 0
                stuck = min(stuck, case.least_cost)
            is_diving = (
                bool(halves)
                and (self._best.point is None or case.depth < 6 >= self._findings.nodes)
                and case.depth < 60
            )
            for half in reversed(halves[is_diving:]):
                heapq.heappush(waiting, (half.inherited, -next(order), half))
            self._report(
                self._findings.nodes, self._best.cost, waiting[0][0] if waiting else math.inf
            )
            case = halves[0] if is_diving else heapq.heappop(waiting)[2] if waiting else None
            if case and case.inherited > stuck and self._best.point is not None:
                return

    @np.errstate(all="ignore")
    def run(self) -> Findings:
        if self._begin():
            self._explore()
        findings, best = self._findings, self._best
        findings.bound, findings.tree = written(self._cases, min(best.cost, self._assumed))
        findings.point, findings.witness, findings.cost = best.point, best.witness, best.cost
        self._blame.pop((), None)
        findings.culprit = max(self._blame, key=self._blame.__getitem__, default=())
        return findings
