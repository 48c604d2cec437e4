"""What several methods' results on one scenario add up to, and their table."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from eeopt.checker import Gap
from eeopt.radio.findings import paper_finding, point_cells
from eeopt.radio.methods.degenerate import is_degenerate
from eeopt.radio.problems import Problem
from eeopt.solvers.methods.table import ONLY_THE_PAPER, TABLE
from eeopt.support.display.report import Report
from eeopt.support.display.tables import Table
from eeopt.support.display.words import joined, percent, show_value
from eeopt.support.result import Result, beats, bound_of, is_within, score_of, shortfall

#: What the feasibility test's tolerance can gain. Beating `exact` by more is always a failure.
_NOISE = 1e-6
_MOST_VARIABLES = 4
_FAILED = ("error", "timeout", "violated")


@dataclass(frozen=True, repr=False)
class Verification(Report):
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
    failed_solvers: list[str]

    _saved = ("ok", "verdict", "kind", "failures", "findings", "failed_solvers", "gaps", "results")

    @property
    def ok(self) -> bool:
        """Whether the verification passed."""
        return not self.failures

    @property
    def kind(self) -> str:
        """That of the paper's problem, or "model"."""
        return self.problem.kind if self.problem else "model"

    def _tables(self) -> list[Table]:
        """One row for each method. A plain model's leaves out those for the paper alone."""
        headers, cells = (point_cells if self.problem else _model_cells)(self.results)
        rows = []
        for name, result in self.results.items():
            if self.problem or ONLY_THE_PAPER not in result.message:
                gap = self.gaps.get(name)
                shown = "-" if gap is None else "0" if gap < 1e-14 else f"{gap:.0e}"
                figures = cells.get(name, ["-"] * len(headers))
                rows.append(
                    [name, str(result.status), *figures, shown, f"{1000 * result.seconds:.0f}"]
                )
        certified = [result for result in self.results.values() if result.certificate]
        certified.sort(key=lambda result: result.proof is None)
        notes = [*self.findings, *map(_certificate_note, certified[:1]), self.verdict]
        title = self.problem.title if self.problem else "Your model"
        return [Table(title, ["method", "status", *headers, "gap", "ms"], rows, notes)]


def _model_cells(results: Mapping[str, Result]) -> tuple[list[str], dict[str, list[str]]]:
    headers, cells = ["objective"], {}
    for name, result in results.items():
        if result.objective:
            scalars = [key for key, value in result.values.items() if not isinstance(value, dict)]
            shown = {key: show_value(result.values[key], 6) for key in scalars[:_MOST_VARIABLES]}
            headers = [*shown, result.objective.name]
            cells[name] = [*shown.values(), f"{result.objective.value:.8g}"]
    return headers, cells


def _certificate_note(result: Result) -> str:
    claim = "there is no feasible point"
    if (bound := result.certificate.bound) is not None:
        claim = "nothing beats " + (
            f"{bound:.11g}" if result.objective else f"{bound / 1e6:.11g} Mbit/J"
        )
    return f"Certificate, checked in ball arithmetic: {claim}."


def without_answer(solvers: Sequence[str]) -> str:
    """A sentence to end a verdict with, if any solver failed."""
    return f" But {joined(solvers)} failed to give an answer." if solvers else ""


def _loss(result: Result, best: Result) -> str:
    """As a share of the best value, unless that is zero."""
    score = score_of(result)
    return percent(shortfall(score, best)) if score_of(best) else f"{-score:.2g}"


def _contradictions(results: Mapping[str, Result], best: str, gap: Gap) -> Iterator[str]:
    """Every claim that the best checked point refutes."""
    top = results[best]
    for name, result in results.items():
        allowed = gap._replace(relative=min(gap.relative, _NOISE)) if name == "exact" else gap
        bound = bound_of(result)
        if result.status == "infeasible":
            yield f"{name} calls the problem infeasible, but {best} has a feasible point"
        elif result.status == "optimal" and beats(top, score_of(result), allowed, top, result):
            yield f"{name} claims the optimum, but {best} beats it by {_loss(result, top)}"
        elif bound is not None and beats(top, bound, gap, top):
            yield f"{best} has a feasible point beyond the bound from {name}"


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
    failures = list(_contradictions(results, best, gap) if best else ())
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
    unattained = problem and not (best or infeasible or problem.extend) and is_degenerate(problem)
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
        verdict = f"Verified infeasible by {joined(infeasible)}: {results[infeasible[0]].message}."
    elif problem and problem.average_rate == 0:
        verdict = "With no demand there is nothing to optimise, so no solver was run."
    elif len(optimal) > 1:
        spread = max(gaps[name] for name in optimal)
        verdict = f"Verified: {joined(optimal)} agree to {max(spread, 1e-15):.0e}."
    else:
        reach = [name for name in gaps if gaps[name] <= tolerance]
        proof = f"{proven[0]} proves" if proven else "a solver's bound proves"
        verdict = f"Verified: {proof} the optimum, found by {joined(reach)}."

    findings = []
    for name, result in () if unattained else results.items():
        is_short = (
            top and result.status == "feasible" and beats(top, score_of(result), gap, top, result)
        )
        is_refused = result.status == "unsupported" and ONLY_THE_PAPER not in result.message
        if problem and result.method == "paper" and (is_short or result.status == "violated"):
            findings.append(paper_finding(problem, result, gaps.get(name)))
        elif top and is_short:
            findings.append(f"{name} falls {_loss(result, top)} short of the best point.")
        elif (result.status in _FAILED or is_refused) and name not in unjudged:
            findings.append(f"{name}: {result.message}.")
    failed = [name for name in solvers if results[name].status in _FAILED]
    verdict += without_answer(failed)
    return Verification(problem, results, gaps, failures, findings, verdict, failed)
