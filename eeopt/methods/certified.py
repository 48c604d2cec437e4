"""Method `certified`: branch and bound on a recognised convex form, with a certificate."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import cast

from eeopt.algebra.accuracy import PROVEN_GAP
from eeopt.algebra.evaluation import Evaluation
from eeopt.algebra.feasibility import verdict
from eeopt.algebra.program import Point, Program
from eeopt.algebra.subject import Subject
from eeopt.core.result import Answer, Claim, Result, SolverReport, scale_of, score_of, shortfall
from eeopt.formulations.averaged import Averaged, averaged
from eeopt.formulations.prepared import BuiltSubject
from eeopt.formulations.statement import Statement
from eeopt.methods.conflict import why_infeasible
from eeopt.methods.grading import in_percent, without_proof
from eeopt.methods.options import Options
from eeopt.methods.polish import Polisher, Solved
from eeopt.methods.table import Entry
from eeopt.proofs.certificate import certified
from eeopt.proofs.checker import Refused
from eeopt.proofs.search import search
from eeopt.proofs.statement import stated
from eeopt.proofs.tree import Findings, Request
from eeopt.radio.checker import judge
from eeopt.workers.pool import last_words, run_in_worker

#: The search's share of the time limit. The checker needs the rest.
_SEARCHING = 0.75
#: The time that the search has, past the limit, to hand over what it has.
_GRACE_SECONDS = 2.0


class Task:
    """What a certificate of a subject is about, and the way back from its points."""

    def __init__(self, subject: Subject, in_averages: Averaged | None = None) -> None:
        self.subject, self._statement, self._averaged = subject, None, in_averages
        self.program: Program = subject.program
        self._first = set(subject.branch_first)
        if in_averages is not None:
            self.program, self._first = in_averages.program, {*in_averages.modes.values()}
        elif isinstance(subject, BuiltSubject) and subject.is_stock:
            self._statement = Statement(subject.problem, not subject.record.continuous_antennas)
            self.program, self._first = self._statement.program, {*self._statement.modes.values()}
        elif isinstance(subject, BuiltSubject):
            self.program = subject.in_own_terms()

    def searched(
        self, time_limit: float, only_if_convex: bool = False
    ) -> tuple[Findings, SolverReport]:
        """Search in a worker. A crash or a hang there gives no findings."""
        first = tuple(sorted(i for i in self._first if self.program.variables[i].fixed != 0))
        is_built = isinstance(self.subject, BuiltSubject) and self.subject.is_stock
        request = Request(self.program, _SEARCHING * time_limit, first, is_built, only_if_convex)
        limit = time_limit + min(_GRACE_SECONDS, time_limit)
        reply = run_in_worker(search, request, time_limit=limit, modules=(search.__module__,))
        report = SolverReport("error", "search ended", reply.log, solve_seconds=reply.seconds)
        if reply.failure:
            found = Findings(ran_out=reply.failure == "timeout")
            words = "" if found.ran_out else last_words(reply.log)
            ending = f"{reply.value}; its log ends: {words}" if words else reply.value
            return found, replace(report, termination=ending)
        found = reply.value
        ending = "out of time" if found.ran_out else report.termination
        return found, replace(
            report, termination=ending, nodes=found.nodes, iterations=found.iterations
        )

    def judged(self, point: Point) -> Solved:
        """The subject's result at a point of the program, and the subject's own point."""
        subject = self.subject
        if not isinstance(subject, BuiltSubject):
            return subject.result(point), point
        if self._averaged is not None:
            if (own := self._averaged.own_point(point)) is None:
                return subject.no_result("violated", "breaks a built-in limit"), None
            return subject.result(own), own
        if self._statement is None:
            return subject.result(point := subject.with_slacks_tight(point)), point
        answer = Answer("feasible", self._statement.configuration(point))
        whole = not subject.record.continuous_antennas
        result = judge(subject.problem, answer, whole_antennas=whole)
        return result, subject.point_at(result) if result.ok else None

    def polished(self, point: Point, time_limit: float) -> Point | None:
        """A feasible point of the program near one that is not, for a subject with additions."""
        if (start := self.judged(point)[1]) is None:
            return None
        found = Polisher(self.subject, time_limit)(start, [abs(x) or 1.0 for x in start])
        if not found.result.ok:
            return None
        return found.point if self._averaged is None else self._averaged.point_at(found.point)

    def bounded(self, result: Result, cost: float) -> tuple[Result, bool]:
        """The result with a limit on the program's cost, and whether that makes it optimal."""
        assert self.program.goal is not None
        cost = min(cost, -score_of(result))
        bound, scale = self.program.goal.sign * cost, scale_of(result)
        gap = shortfall(score_of(result), -cost, scale)
        if result.objective is None:
            result = replace(result, bound=bound)
        else:
            result = replace(result, objective=replace(result.objective, bound=bound))
        if gap <= PROVEN_GAP and (score_of(result) or scale or not gap):
            return result, True
        return replace(result, message=f"the proven bound leaves a gap of {in_percent(gap)}"), False


def tasks_of(subject: Subject) -> Iterator[Task]:
    """The ways to state a subject in a certificate, in the order in which they are tried."""
    yield Task(subject)
    if isinstance(subject, BuiltSubject) and (in_averages := averaged(subject)):
        yield Task(subject, in_averages)


def _graded(task: Task, found: Findings, result: Result, point: Point) -> Result:
    """`optimal` only once the checker has accepted the whole certificate."""
    at = Evaluation(task.program, point)
    goal, cost = task.program.goal, at.cost
    assert goal is not None
    if found.bound == -math.inf:
        reason = "the time ran out before any bound" if found.ran_out else "Ipopt gave no bound"
        return replace(result, message=reason)
    bound = min(found.bound, cost, -score_of(result))
    try:
        proof = certified(
            stated(task.program),
            found.tree,
            goal.sign * bound,
            point,
            goal.sign * cost,
            verdict(at).witness,
        )
    except Refused as refusal:
        return replace(result, message=f"the checker refused the certificate: {refusal}")
    result, is_optimal = task.bounded(result, bound)
    if not is_optimal:
        return replace(result, message="the time ran out, and " * found.ran_out + result.message)
    if not task.subject.is_stock and (reason := task.subject.reservation(result)):
        return without_proof(result, reason)
    return replace(result, status="optimal", proof="certificate", certificate=proof)


def _without_point(task: Task, found: Findings, report: SolverReport, options: Options) -> Result:
    subject = task.subject
    if found.ran_out and found.bound < math.inf:
        return subject.no_result("timeout", "no point was found within the time limit")
    if found.bound < math.inf:
        neither = "Ipopt found neither a point nor a proof that there is none"
        return subject.no_result("error", neither if found.nodes else report.termination)
    try:
        proof = certified(stated(task.program), found.tree, None)
    except Refused as refusal:
        return subject.no_result("error", f"the checker refused the certificate: {refusal}")
    why = "no configuration meets the demand and the constraints"
    why = why if subject.is_stock else why_infeasible(subject, options.time_limit)
    return replace(subject.no_result("infeasible", why), proof="certificate", certificate=proof)


def _points(task: Task, found: Findings, options: Options) -> list[Point]:
    points = [found.point]
    if found.relaxed_point and not task.subject.is_stock:
        # The relaxation's optimum may break a row that it dropped, and yet be as good as any.
        points.append(task.polished(found.relaxed_point, options.time_limit))
    return [point for point in points if point]


def _attempt(task: Task, options: Options) -> tuple[Result, Point | None, SolverReport]:
    found, report = task.searched(options.time_limit)
    started = time.perf_counter()
    judged = [(*task.judged(point), point) for point in _points(task, found, options)]
    if checked := [triple for triple in judged if triple[0].ok]:
        result, own, point = max(checked, key=lambda triple: score_of(triple[0]))
        result = _graded(task, found, result, point)
    else:
        result, own = _without_point(task, found, report, options), None
    if found.obstacle and not result.proof and not found.ran_out:
        result, own = task.subject.no_result("unsupported", found.obstacle), None
    seconds = report.solve_seconds + time.perf_counter() - started
    return result, own, replace(report, solve_seconds=seconds)


def solve(subject: Subject, entry: Entry, options: Options) -> Solved:
    """The optimum with its certificate; or `unsupported`, with the expression in the way."""
    if options.solver:
        return subject.no_result("unsupported", "certified takes no solver options"), None
    started = time.perf_counter()
    task = next(tasks := tasks_of(subject))
    build_seconds = time.perf_counter() - started
    result, own, report = _attempt(task, options)
    spent = report.solve_seconds
    if result.status == "unsupported" and spent < options.time_limit:
        for task in tasks:
            other = _attempt(task, replace(options, time_limit=options.time_limit - spent))
            spent += other[2].solve_seconds
            if other[0].status != "unsupported":
                result, own, report = other
    report = replace(report, build_seconds=build_seconds, solve_seconds=spent)
    return replace(result, solver=replace(report, claim=cast(Claim, result.status))), own


def by_convexity(subject: Subject, result: Result, seconds: float) -> tuple[Result | None, float]:
    """A local solver's result as `optimal`, if the model is convex and its bound meets the point.

    The second value is the time that this took.
    """
    task = Task(subject)
    found, report = task.searched(seconds, only_if_convex=True)
    if not math.isfinite(found.bound):
        return None, report.solve_seconds
    result, is_optimal = task.bounded(result, found.bound)
    proven = replace(result, status="optimal", proof="convexity")
    return proven if is_optimal else result, report.solve_seconds
