"""Branch and bound on convex relaxations. It runs in a worker, and returns a certificate's tree."""

import heapq
import itertools
import math
import time
from contextlib import suppress

import numpy as np
from flint import arb

from eeopt.algebra.accuracy import objective_scale
from eeopt.algebra.drift import of_ordinary_size
from eeopt.algebra.evaluation import Evaluation
from eeopt.algebra.feasibility import verdict
from eeopt.algebra.program import Point
from eeopt.algebra.projection import projected_inside
from eeopt.proofs.checker import MAX_WORK, Refused, halves, precision, whole_box
from eeopt.proofs.nlp import ConvexProgram, Leaf
from eeopt.proofs.obstacles import obstacle
from eeopt.proofs.points import Points
from eeopt.proofs.statement import stated
from eeopt.proofs.structure import EmptyBox, Form, Recogniser
from eeopt.proofs.tree import Findings, Node, Request, written

#: A box that promises less than this share of the objective is not opened.
_GAP = 1e-9
#: A point this close to its own box's bound needs no further branching.
_CLOSE = 4e-7
_WHOLE = 1e-7
_RESCALINGS = 6
_MOST_REAL_SPLITS = 6


class _NoStructure(Exception):
    """The argument says which expression is in the way."""


class _Search:
    def __init__(self, request: Request, points: Points, use_cutoff: bool, stop_at: float) -> None:
        self.request, self.program, self.points, self.stop_at = (
            request,
            request.program,
            points,
            stop_at,
        )
        self.statement = stated(self.program)
        self.recogniser = Recogniser(self.statement, use_cutoff)
        self.nodes = [Node(whole_box(self.statement), points.first)]
        self.findings = Findings()
        self.cost, self.scale = math.inf, 1.0
        #: The least bound of a box that can be neither closed nor split.
        self.stuck = math.inf
        #: The least cutoff of any form. Nothing is known of the points that cost more.
        self.cutoff = math.inf

    def _children(self, node: Node, index: int, at: float, reform: bool) -> list[Node]:
        """The two halves, the one nearer to the node's point first."""
        node.split = [index, at]
        program = None if reform else node.program
        node.children = [
            Node(
                box,
                node.near,
                program,
                max(node.inherited, node.bound),
                real_splits=node.real_splits,
            )
            for box in halves(self.statement, node.box, index, at)
        ]
        is_upper_nearer = node.near[index] > (at + float(node.children[1].box[index][0])) / 2
        return node.children[:: -1 if is_upper_nearer else 1]

    def _halved(self, node: Node, index: int) -> list[Node]:
        low, high = map(float, node.box[index])
        middle = math.sqrt(low * high) if low > 0 else (low + high) / 2
        if high - low > 1e9:  # with no end in sight, grow from the point
            middle = min(max(2 * abs(node.near[index]) + 1, low), high - 1)
        return self._children(node, index, min(middle, math.nextafter(high, low)), reform=True)

    def _isolated(self, node: Node, index: int, value: float) -> list[Node]:
        """Cases in which a variable is on its way to being fixed at a value."""
        low, high = node.box[index]
        if low == high:
            node.children = [Node(node.incoming, node.near, None, max(node.inherited, node.bound))]
            return node.children
        return self._children(
            node, index, value if value < high else math.nextafter(value, -math.inf), reform=True
        )

    def _note_cutoff(self, cutoff: float | None) -> None:
        self.cutoff = self.cutoff if cutoff is None else min(self.cutoff, cutoff)

    def _derive(self, node: Node) -> list[Node] | None:
        """Give a node a form. Returns its children instead, if that takes branching first."""
        for index in self.request.branch_first:
            if any(node.box[i][0] == 1 for i in self.request.branch_first):
                break
            if node.box[index][0] < node.box[index][1]:
                return self._children(node, index, 0.0, reform=True)[::-1]
        try:
            form = self.recogniser.form_for(node.box)
        except EmptyBox as empty:
            self._note_cutoff(empty.args[0]["cutoff"])
            node.form, node.entry, node.bound = empty.args[0], {}, math.inf
            return []
        self._note_cutoff(form.recipe.cutoff)
        if self.request.only_if_convex and not self._is_whole(form):
            raise _NoStructure("this model is not known to be convex")
        node.form, node.box = form.entry, list(form.convex.r.box)
        if not form.has_objective:
            if node.real_splits < _MOST_REAL_SPLITS and (change := form.sign_change()):
                node.real_splits += 1
                # A whole variable's root stays in the upper half, where the factor may be zero.
                at = math.nextafter(change[1], -math.inf)
                return self._children(node, change[0], at, reform=True)
            free = self.recogniser.discrete_in(form, form.failing)
            if binaries := [index for index in free if node.box[index] == (0, 1)]:
                return self._children(node, binaries[0], 0.0, reform=True)
            if self.recogniser.use_cutoff:
                raise _NoStructure(obstacle(self.recogniser.tried, None))
        node.program = ConvexProgram(form, self.stop_at - time.monotonic())
        return None

    def _is_whole(self, form: Form) -> bool:
        """Whether a form is the model's own relaxation, with nothing dropped or eased."""
        rows, r = self.program.rows, form.convex.r
        kept = (
            row is not None or origin[0] == "node" or rows[origin[1]].verbatim
            for origin, row in zip(r.origins, form.convex.rows, strict=False)
        )
        return (
            form.has_objective
            and not (r.lifted or form.recipe.frozen or any(row.when for row in rows))
            and all(kept)
        )

    def _solve(self, node: Node, program: ConvexProgram) -> tuple[Leaf, np.ndarray]:
        """Solve, and again while the answer lies far from where the program was scaled."""
        start = self.points.start_for(program.form, node.box, node.near)
        if node.near is self.points.first and not program.is_tame_at(start):
            start = self.points.start_for(program.form, node.box, self.points.sampled)
        sizes = self.points.sizes(program.form, start)
        if not program.form.has_objective:
            return program.ruled_out(node.box, start, sizes), sizes
        best = Leaf(-math.inf)
        for _ in range(_RESCALINGS):
            leaf = program.solved(node.box, start, sizes)
            if leaf.is_sharp:
                self.points.remember(sizes)
            is_worse = leaf.bound < best.bound
            best = best if is_worse else leaf
            if is_worse or leaf.point is None or time.monotonic() > self.stop_at:
                break
            start = self.points.cleaned(program.form, leaf.point, sizes)
            before, sizes = sizes, self.points.sizes(program.form, start)
            plain = [i for i in program.columns.tolist() if i not in program.convex.logs]
            moved = np.abs(np.log(sizes[plain] / before[plain])) > math.log(100)
            # With a plain level, a bound is sharp only relative to the size that it was given.
            if not moved.any() or (leaf.is_sharp and (program.convex.r.sign or not moved[-1])):
                break
        return best, sizes

    def _fraction(self, node: Node, point: np.ndarray, program: ConvexProgram) -> int | None:
        """The whole or listed variable that is farthest from a value that it may take."""
        distances = {}
        for index in program.columns[program.columns < len(self.program.variables)].tolist():
            variable, x = self.program.variables[index], point[index]
            if variable.is_discrete and node.box[index][0] < x < node.box[index][1]:
                distance = min(abs(value - x) for value in variable.values or (round(x),))
                distances[index] = distance / (abs(x) if variable.values else max(abs(x), 1.0))
        index = max(distances, key=distances.__getitem__, default=None)
        return index if index is not None and distances[index] > _WHOLE / 10 else None

    def _offer(self, point: Point) -> float:
        """The cost of the feasible point nearby, which becomes the best one if it is better."""
        moved = projected_inside(self.program, point, self.points.own_sizes(point))
        at = Evaluation(self.program, of_ordinary_size(self.program, moved or point))
        if not math.isfinite(at.cost) or verdict(at).broken:
            return math.inf
        if at.cost < self.cost:
            self.findings.point, self.cost, self.scale = at.point, at.cost, objective_scale(at)
        return at.cost

    def _fixing_helps(self, node: Node, free: list[int], point: Point) -> bool:
        """Whether no row is dropped once some variables are fixed, by the first values that fit."""
        for choose in (lambda i: arb(point[i]), lambda i: node.box[i][1], lambda i: node.box[i][0]):
            box = [(choose(i),) * 2 if i in free else span for i, span in enumerate(node.box)]
            with suppress(EmptyBox):
                return not self.recogniser.form_for(box).dropped
        return True

    def _at_whole_point(self, node: Node, form: Form, point: Point) -> list[Node]:
        """The relaxation's optimum is whole. It is the model's too, unless a row was dropped."""
        if self._offer(point) - node.bound <= _CLOSE * self.scale < math.inf:
            return []
        at, variables, r = Evaluation(self.program, point), self.program.variables, form.convex.r
        residuals = {
            n: at.residual(row) for n, row in enumerate(self.program.rows) if at.applies(row)
        }
        broken = [n for n, residual in residuals.items() if not residual.is_met(1e-9)]
        broken.sort(
            key=lambda n: (
                -np.nan_to_num(residuals[n].error / (residuals[n].reach or 1e-300), nan=np.inf)
            )
        )
        suspects = [
            i
            for n in broken
            for i in sorted(
                self.program.variables_in(self.program.rows[n]), key=lambda i: r.box[i] != (0, 1)
            )
        ]
        suspects += [
            i
            for i in self.recogniser.discrete_in(form, [len(r.origins)])
            if not broken and r.box[i] == (0, 1)
        ]
        free = [i for i in suspects if variables[i].is_discrete and r.box[i][0] < r.box[i][1]]
        if free and (r.box[free[0]] == (0, 1) or self._fixing_helps(node, free, point)):
            return self._isolated(node, free[0], point[free[0]])
        if node.bound < self.stuck:
            self.stuck, self.findings.relaxed_point = node.bound, point
            lost = [
                origin[:2]
                for origin, row in zip(r.origins, form.convex.rows, strict=False)
                if row is None
            ]
            origin = next(
                (("row", n) for n in broken if ("row", n) in lost),
                next((o for o in lost if o[0] == "node"), None),
            )
            self.findings.obstacle = (
                obstacle([*self.recogniser.tried, form], origin) if origin else ""
            )
        return []

    def _examine(self, node: Node) -> list[Node]:
        """Bound a node. Returns the cases that it falls into, if any."""
        if any(low > high for low, high in node.box):
            node.entry, node.bound = {}, math.inf
            return []
        if node.program is None and (children := self._derive(node)) is not None:
            return children
        assert node.program is not None
        program, form, count = node.program, node.program.form, len(self.program.variables)
        iterations = program.iterations
        leaf, sizes = self._solve(node, program)
        self.findings.iterations += program.iterations - iterations
        self.findings.nodes += 1
        node.bound, node.entry = leaf.bound, leaf.entry
        if not self._is_promising(node.bound):
            return []
        if leaf.point is not None:
            node.near = self.points.cleaned(form, leaf.point, sizes)[:count].tolist()
        if frozen := [i for i in form.recipe.frozen if node.box[i][0] < node.box[i][1]]:
            return self._halved(
                node, max(frozen, key=lambda i: float(node.box[i][1] / (abs(node.box[i][0]) + 1)))
            )
        if leaf.point is not None:
            index = (
                None if leaf.is_sharp else program.unbounded_variable(node.box, leaf.point, sizes)
            )
            if index is not None and index < count and node.real_splits < _MOST_REAL_SPLITS:
                node.real_splits += 1
                return self._children(
                    node, index, float(leaf.point[index] - 10 * sizes[index]), reform=False
                )
            if (index := self._fraction(node, leaf.point, program)) is not None:
                # A variable that is switched off leaves the solver no interior, so it is put in.
                reform = node.box[index] == (0, 1) and program.switches_others(index)
                return self._children(node, index, float(leaf.point[index]), reform)
            if leaf.entry is not None or not form.has_objective:
                if not form.has_objective:
                    raise _NoStructure(obstacle(self.recogniser.tried, None))
                return self._at_whole_point(
                    node, form, self.points.rounded(leaf.point, node.box, sizes)
                )
            self._offer(self.points.rounded(leaf.point, node.box, sizes))
        # The solver failed, and a smaller problem may go better.
        free = self.recogniser.discrete_in(form, list(range(len(form.convex.rows))))
        if free and node.failures < 12:
            index = min(
                free, key=lambda i: (node.box[i][0] == node.box[i][1], node.box[i] != (0, 1))
            )
            parts = (
                self._isolated(node, index, 0)
                if node.box[index][0] == node.box[index][1]
                else self._halved(node, index)
            )
            for part in parts:
                part.failures = node.failures + 1
            return parts
        self.stuck = min(self.stuck, node.inherited)
        return []

    def _is_promising(self, bound: float) -> bool:
        return bound < min(self.cost - _GAP * self.scale, self.stuck)

    def run(self) -> Findings:
        """Dive for a first point, and then always open the box with the least bound."""
        order, waiting = itertools.count(), list[tuple[float, int, Node]]()
        node: Node | None = self.nodes[0]
        most = MAX_WORK // (len(self.statement["nodes"]) + len(self.program.variables))
        while node is not None:
            if time.monotonic() > self.stop_at or len(self.nodes) + 2 > most:
                self.findings.ran_out = True
                break
            children = self._examine(node)
            self.nodes += children
            is_diving = bool(children) and min(self.cost, self.stuck) == math.inf
            for child in children[is_diving:]:
                heapq.heappush(waiting, (child.inherited, -next(order), child))
            node = (
                children[0]
                if is_diving
                else heapq.heappop(waiting)[2]
                if waiting and self._is_promising(waiting[0][0])
                else None
            )
        self.findings.bound, self.findings.tree = written(self.nodes, min(self.cost, self.cutoff))
        return self.findings


def search(request: Request) -> Findings:
    """Bound a program's cost from below, and look for its best point on the way."""
    stop_at = time.monotonic() + request.seconds
    points = Points(request.program, request.is_well_scaled)
    with precision(128):
        for use_cutoff in (True, False):
            attempt = _Search(request, points, use_cutoff, stop_at)
            try:
                findings = attempt.run()
            except _NoStructure as reason:
                return Findings(point=attempt.findings.point, obstacle=str(reason))
            except (Refused, RecursionError) as reason:
                return Findings(obstacle=f"the model is too intricate for a certificate: {reason}")
            # Under a cutoff, no point only means that none has a positive objective.
            if findings.bound < attempt.cutoff or attempt.cutoff == math.inf:
                break
    return findings
