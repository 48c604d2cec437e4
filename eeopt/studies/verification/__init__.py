"""`verify`: every method on one scenario, side by side, with a verdict."""

import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from eeopt.checker import Gap
from eeopt.radio.display import percent
from eeopt.radio.methods.degenerate import is_degenerate
from eeopt.radio.problems import Problem
from eeopt.solvers.methods.options import Options, read_gap, read_time_limit, read_tolerance
from eeopt.solvers.methods.table import TABLE, Method, defaults_of, entry_of, method_name
from eeopt.solving import (
    ONLY_THE_PAPER,
    as_subject,
    finished,
    read_subject,
    solve_subject,
)
from eeopt.studies.verification.paper_findings import paper_finding
from eeopt.studies.verification.side_by_side import results_of
from eeopt.studies.verification.table import certificate_note, comparison_table
from eeopt.support.display.progress import progress_bar
from eeopt.support.display.tables import ShownAsTables, Table
from eeopt.support.errors import InputError
from eeopt.support.inputs.printing import wants_progress
from eeopt.support.result import Result, beats, bound_of, is_within, score_of, shortfall

DEFAULT_TOLERANCE = 1e-5
DEFAULT_METHODS = defaults_of("verify")
#: What the feasibility test's tolerance can gain. Beating `exact` by more is always a failure.
_NOISE = 1e-6


@dataclass(frozen=True, repr=False)
class Verification(ShownAsTables):
    """The results of several methods on one scenario, and what they add up to."""

    #: None for a plain model.
    problem: Problem | None
    results: dict[str, Result]
    #: Each checked point's relative gap to the best one.
    gaps: dict[str, float]
    #: Why the verification failed; empty if it passed.
    failures: list[str]
    #: What is worth knowing but fails nothing, such as a shortfall of the paper's algorithm.
    findings: list[str]
    verdict: str
    #: The solvers that crashed, ran out of time or gave a point that breaks something.
    failed_solvers: list[str] = field(default_factory=list)

    @property
    def ok(self) -> bool:
        """Whether the verification passed."""
        return not self.failures

    def to_dict(self) -> dict[str, Any]:
        """The report as plain values that JSON can hold."""
        return {
            "ok": self.ok,
            "verdict": self.verdict,
            "kind": self.problem.kind if self.problem else "model",
            "failures": self.failures,
            "findings": self.findings,
            "failed_solvers": self.failed_solvers,
            "gaps": self.gaps,
            "results": {name: result.to_dict() for name, result in self.results.items()},
        }

    def __repr__(self) -> str:
        return f"<Verification: {self.verdict}>"

    def _tables(self) -> list[Table]:
        proofs = [result for result in self.results.values() if result.certificate]
        proofs.sort(key=lambda result: result.proof is None)
        notes = [*self.findings, *map(certificate_note, proofs[:1]), self.verdict]
        return [comparison_table(self.problem, self.results, self.gaps, notes)]


def _listed(names: Sequence[str]) -> str:
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"


def without_answer(solvers: Sequence[str]) -> str:
    """A sentence to end a verdict with, if any solver failed."""
    return f" But {_listed(solvers)} failed to give an answer." if solvers else ""


def _contradictions(results: Mapping[str, Result], best: str, gap: Gap) -> list[str]:
    """Every claim that the best checked point refutes."""
    failures, top = [], results[best]
    for name, result in results.items():
        allowed = gap._replace(relative=min(gap.relative, _NOISE)) if name == "exact" else gap
        bound = bound_of(result)
        if result.status == "infeasible":
            failures.append(f"{name} calls the problem infeasible, but {best} has a feasible point")
        elif result.status == "optimal" and beats(top, score_of(result), allowed, top, result):
            lost = _loss(result, top)
            failures.append(f"{name} claims the optimum, but {best} beats it by {lost}")
        elif bound is not None and beats(top, bound, gap, top):
            failures.append(f"{best} has a feasible point beyond the bound from {name}")
    return failures


def _loss(result: Result, best: Result) -> str:
    """As a share of the best value, unless that is zero."""
    score = score_of(result)
    return percent(shortfall(score, best)) if score_of(best) else f"{-score:.2g}"


def _findings(
    problem: Problem | None,
    results: Mapping[str, Result],
    gaps: Mapping[str, float],
    best: Result | None,
    gap: Gap,
) -> list[str]:
    findings = []
    for name, result in results.items():
        short = (
            best
            and result.status == "feasible"
            and beats(best, score_of(result), gap, best, result)
        )
        if problem and result.method == "paper" and (short or result.status == "violated"):
            findings.append(paper_finding(problem, result, gaps.get(name)))
        elif best and short:
            findings.append(f"{name} falls {_loss(result, best)} short of the best point.")
        elif result.status in ("violated", "timeout", "error") or (
            result.status == "unsupported" and ONLY_THE_PAPER not in result.message
        ):
            findings.append(f"{name}: {result.message}.")
    return findings


def compare(
    problem: Problem | None,
    results: dict[str, Result],
    solvers: Sequence[str],
    tolerance: float,
    functions: Sequence[str] = (),
    absolute_gap: float = 0.0,
) -> Verification:
    """The verdict on results that have all been through the feasibility test."""
    checked = {name: score_of(result) for name, result in results.items() if result.ok}
    best = max(checked, key=checked.__getitem__, default=None)
    gap, top = Gap(tolerance, absolute_gap), results.get(best or "")
    gaps = {
        name: 0.0 if is_within(Gap(0.0, absolute_gap), top, score) else shortfall(score, top)
        for name, score in checked.items()
        if top
    }
    failures = _contradictions(results, best, gap) if best else []
    if "exact" in results and results["exact"].status == "violated":
        failures.append(f"the point from exact {results['exact'].message}")
    unjudged = [
        name for name in functions if results[name].status in ("error", "timeout", "unsupported")
    ]
    failures += [f"{name} could not be judged ({results[name].message})" for name in unjudged]
    optimal, infeasible = (
        [name for name, result in results.items() if result.status == status]
        for status in ("optimal", "infeasible")
    )
    # A function's own word is no proof.
    proven = [name for name in optimal if name not in functions]
    bounds = [bound_of(r) for name, r in results.items() if r.ok and name not in functions]
    unattained = (
        not best
        and not infeasible
        and problem
        and problem.extend is None
        and is_degenerate(problem)
    )
    if unattained:
        failures.append(next(iter(results.values())).message)
    elif not any(results[name].ok or name in infeasible for name in solvers):
        failures.append("no solver answered")
    elif top and not proven and not any(is_within(gap, top, bound) for bound in bounds):
        bounders = [
            r
            for r in results.values()
            if r.method in TABLE and TABLE[r.method].proves in ("solver bound", "certificate")
        ]
        why = "; ".join(f"{r.method}: {r.message}" for r in bounders) or "include scip"
        failures.append(f"no method proves the best point optimal ({why})")

    if failures:
        verdict = f"FAILED: {'; '.join(failures)}."
    elif best is None:
        verdict = f"Verified infeasible by {_listed(infeasible)}: {results[infeasible[0]].message}."
    elif problem and problem.average_rate == 0:
        verdict = "With no demand there is nothing to optimise, so no solver was run."
    elif len(optimal) > 1:
        spread = max(gaps[name] for name in optimal)
        verdict = f"Verified: {_listed(optimal)} agree to {max(spread, 1e-15):.0e}."
    else:
        reach = [name for name in gaps if gaps[name] <= tolerance]
        proof = f"{proven[0]} proves" if proven else "a solver's bound proves"
        verdict = f"Verified: {proof} the optimum, found by {_listed(reach)}."
    findings = (
        []
        if unattained
        else _findings(
            problem, {n: r for n, r in results.items() if n not in unjudged}, gaps, top, gap
        )
    )
    failed = [name for name in solvers if results[name].status in ("error", "timeout", "violated")]
    verdict += without_answer(failed)
    return Verification(problem, results, gaps, failures, findings, verdict, failed)


def named_methods(methods: Iterable[Method] | Mapping[str, Method]) -> dict[str, Method]:
    """Methods by name. Functions that share a name get a number."""
    if isinstance(methods, Mapping):
        return {str(name): method for name, method in methods.items() if method_name(method)}
    named: dict[str, Method] = {}
    for method in [methods] if isinstance(methods, str) or callable(methods) else methods:
        name = method_name(method)
        if callable(method) and (name in named or name in TABLE):
            name = f"{name}-{len(named) + 1}"
        named[name] = method
    if not named:
        raise InputError("methods is empty: name at least one")
    return named


def _verify_model(
    model: Any,
    methods: Mapping[str, Method],
    options: Options,
    verdict_on: Callable[[Problem | None, dict[str, Result]], Verification],
    advance: Callable[[], object],
) -> Verification:
    subject, results, points = read_subject(model, options.formulation), {}, {}
    for name, method in methods.items():
        started = time.perf_counter()
        result, points[name] = (
            (subject, None)
            if isinstance(subject, Result)
            else solve_subject(subject, method, options)
        )
        results[name] = finished(result, method, started)
        advance()
    report = verdict_on(subject.problem, results)
    best = points.get(min(report.gaps, key=report.gaps.__getitem__, default=""))
    if best is not None and not isinstance(subject, Result):
        subject.load(best)
    return report


def verify_each(
    given: Sequence[Any],
    methods: Iterable[Method] | Mapping[str, Method],
    *,
    tolerance: float,
    time_limit: float | str | None,
    formulation: str,
    progress: bool,
    jobs: int = 1,
    absolute_gap: float = 0.0,
) -> list[Verification]:
    """`verify` for several subjects. On the paper's problems, `jobs` solvers run at a time."""
    named, tolerance = named_methods(methods), read_tolerance(tolerance)
    subjects = [as_subject(subject, "verify") for subject in given]
    options = Options(read_time_limit(time_limit), formulation, gap=read_gap(None, absolute_gap))
    solvers = [n for n, m in named.items() if isinstance(m, str) and entry_of(m).is_solver]
    functions = [name for name, method in named.items() if callable(method)]
    verdict_on = partial(
        compare,
        solvers=solvers,
        tolerance=tolerance,
        functions=functions,
        absolute_gap=options.gap.absolute,
    )
    if any(isinstance(subject, Problem) and subject.shape for subject in subjects):
        raise InputError("verify takes one scenario: pick one with problem.at(index)")
    with progress_bar("Verifying", len(subjects) * len(named), progress) as advance:
        if all(isinstance(subject, Problem) for subject in subjects):
            results = results_of(subjects, named, options, jobs, advance)
            return list(map(verdict_on, subjects, results))
        return [_verify_model(model, named, options, verdict_on, advance) for model in subjects]


def verify(
    problem: Problem | Any,
    methods: Iterable[Method] | Mapping[str, Method] = DEFAULT_METHODS,
    *,
    tolerance: float = DEFAULT_TOLERANCE,
    absolute_gap: float = 0.0,
    time_limit: float | str | None = None,
    formulation: str = "convex",
    progress: bool | None = None,
) -> Verification:
    """Solve a problem by several methods, and return a `Verification` that compares them.

    It fails when a feasible point beats a claimed optimum by more than `tolerance`, or beats
    `exact`, a bound or a claim of infeasibility; when no solver answered; when nothing proves the
    optimum; or when a function's answer could not be judged. The best point is loaded into a given
    model's variables.

    Args:
        problem: A problem, a Pyomo model, a model function or a file, as in `solve`.
        methods: Names of methods and your own functions, or a dict of them by the name to show.
        tolerance: Two objective values agree if their relative gap is at most this.
        absolute_gap: They also agree if they differ by at most this, in the objective's unit.
        time_limit: Seconds for each method. The default is 60.
        formulation: How one of the paper's problems is written as a model: "natural", in the
            paper's own variables, or "convex", after a change of variables.
        progress: Whether to show progress. By default, only in a terminal or a notebook.
    """
    (report,) = verify_each(
        [problem],
        methods,
        tolerance=tolerance,
        absolute_gap=absolute_gap,
        time_limit=time_limit,
        formulation=formulation,
        progress=wants_progress(progress),
    )
    return report
