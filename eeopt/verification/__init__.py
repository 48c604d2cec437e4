"""`verify`: every method on one scenario, side by side, with a verdict."""

import numbers
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from eeopt.core import units
from eeopt.core.errors import InputError
from eeopt.core.result import Result, score_of, sense_of, shortfall
from eeopt.display.results import percent, problem_title
from eeopt.display.tables import ShownAsTables, Table
from eeopt.methods.degenerate import is_degenerate
from eeopt.methods.table import TABLE, Method, defaults_of, entry_of, method_name
from eeopt.radio.problems import Problem
from eeopt.solving import solve
from eeopt.verification.paper_findings import paper_finding

DEFAULT_TOLERANCE = 1e-5
DEFAULT_METHODS = defaults_of("verify")
#: What the checker's own tolerance can be worth. Beating `exact` by more is always a failure.
_NOISE = 1e-6


@dataclass(frozen=True, repr=False)
class Verification(ShownAsTables):
    """The results of several methods on one scenario, and what they add up to."""

    problem: Problem
    results: dict[str, Result]
    #: Each checked point's relative gap to the best one.
    gaps: dict[str, float]
    #: Why the verification failed; empty if it passed.
    failures: list[str]
    #: What is worth knowing but fails nothing, such as a shortfall of the paper's algorithm.
    findings: list[str]
    verdict: str

    @property
    def ok(self) -> bool:
        """Whether the verification passed."""
        return not self.failures

    def to_dict(self) -> dict[str, Any]:
        """The report as plain values that JSON can hold."""
        return {
            "ok": self.ok,
            "verdict": self.verdict,
            "kind": self.problem.kind,
            "failures": self.failures,
            "findings": self.findings,
            "gaps": self.gaps,
            "results": {name: result.to_dict() for name, result in self.results.items()},
        }

    def __repr__(self) -> str:
        return f"<Verification: {self.verdict}>"

    def _tables(self) -> list[Table]:
        results = self.results.values()
        wide = max((r.bandwidth or 0 for r in results if r.ok), default=1e9) >= 1e9
        hertz, unit = (1e9, "GHz") if wide else (1e6, "MHz")
        own = any(result.objective for result in results)
        rows = []
        for name, r in self.results.items():
            cells = ["-"] * 6
            if r.energy_efficiency is not None:
                value = r.objective.value if r.objective else r.energy_efficiency / 1e6
                cells = [
                    f"{units.decibels(r.power) + 30:.2f}" if r.power > 0 else "-",
                    f"{r.bandwidth / hertz:.4g}",
                    f"{r.antennas:.6g}",
                    f"{r.activity:.3f}",
                    r.sleep_mode or "-",
                    f"{value:.8g}",
                ]
            gap = self.gaps.get(name)
            shown = "-" if gap is None else "0" if gap < 1e-14 else f"{gap:.0e}"
            rows.append([name, str(r.status), *cells, shown, f"{1000 * r.seconds:.0f}"])
        headers = ["method", "status", "dBm", unit, "M", "α", "sleep"]
        headers += ["objective" if own else "Mbit/J", "gap", "ms"]
        return [Table(problem_title(self.problem), headers, rows, [*self.findings, self.verdict])]


def _listed(names: Sequence[str]) -> str:
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"


def _bound_score(result: Result) -> float | None:
    if result.objective is None:
        return result.bound
    return None if result.objective.bound is None else sense_of(result) * result.objective.bound


def _contradictions(results: Mapping[str, Result], best: str, tolerance: float) -> list[str]:
    """Every claim that the best checked point refutes."""
    failures, top = [], score_of(results[best])
    for name, result in results.items():
        allowed = min(tolerance, _NOISE) if name == "exact" else tolerance
        bound = _bound_score(result)
        if result.status == "infeasible":
            failures.append(f"{name} calls the problem infeasible, but {best} has a checked point")
        elif result.status == "optimal" and (gap := shortfall(score_of(result), top)) > allowed:
            failures.append(f"{name} claims the optimum, but {best} beats it by {percent(gap)}")
        elif bound is not None and shortfall(bound, top) > tolerance:
            failures.append(f"{best} has a checked point beyond the bound from {name}")
    return failures


def _findings(
    problem: Problem, results: Mapping[str, Result], gaps: Mapping[str, float], tolerance: float
) -> list[str]:
    findings = []
    for name, result in results.items():
        short = result.status == "feasible" and gaps[name] > tolerance
        if name == "paper" and (short or result.status == "violated"):
            findings.append(paper_finding(problem, result, gaps.get(name)))
        elif short:
            findings.append(f"{name} falls {percent(gaps[name])} short of the best point.")
        elif result.status in ("violated", "timeout", "error") or (
            result.status == "unsupported" and "additions" not in result.message
        ):
            findings.append(f"{name}: {result.message}.")
    return findings


def compare(
    problem: Problem, results: dict[str, Result], solvers: Sequence[str], tolerance: float
) -> Verification:
    """The verdict on results that have all been through the checker."""
    checked = {name: score_of(result) for name, result in results.items() if result.ok}
    best = max(checked, key=checked.__getitem__, default=None)
    gaps = {name: shortfall(score, max(checked.values())) for name, score in checked.items()}
    failures = _contradictions(results, best, tolerance) if best else []
    if "exact" in results and results["exact"].status == "violated":
        failures.append(f"the point from exact {results['exact'].message}")
    optimal, infeasible = (
        [name for name, result in results.items() if result.status == status]
        for status in ("optimal", "infeasible")
    )
    bounds = [b for r in results.values() if r.ok and (b := _bound_score(r)) is not None]
    unattained = problem.extend is None and not best and not infeasible and is_degenerate(problem)
    if unattained:
        failures.append(next(iter(results.values())).message)
    elif not any(results[name].ok or name in infeasible for name in solvers):
        failures.append("no solver answered")
    elif best and not optimal and shortfall(checked[best], min(bounds, default=1e300)) > tolerance:
        failures.append("no method proves the best point optimal: include scip, or give it time")

    if failures:
        verdict = f"FAILED: {'; '.join(failures)}."
    elif best is None:
        verdict = f"Verified infeasible by {_listed(infeasible)}: {results[infeasible[0]].message}."
    elif problem.average_rate == 0:
        verdict = "With no demand there is nothing to optimise, so no solver was run."
    elif len(optimal) > 1:
        spread = max(gaps[name] for name in optimal)
        verdict = f"Verified: {_listed(optimal)} agree to {max(spread, 1e-15):.0e}."
    else:
        reach = [name for name, gap in gaps.items() if gap <= tolerance]
        proof = f"{optimal[0]} proves" if optimal else "a solver's bound proves"
        verdict = f"Verified: {proof} the optimum, found by {_listed(reach)}."
    findings = [] if unattained else _findings(problem, results, gaps, tolerance)
    return Verification(problem, results, gaps, failures, findings, verdict)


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


def read_tolerance(tolerance: float) -> float:
    """A checked relative tolerance."""
    if not (isinstance(tolerance, numbers.Real) and 0 < tolerance < 1):
        raise InputError(f"tolerance = {tolerance}: give a relative gap above 0 and below 1")
    return float(tolerance)


def verify(
    problem: Problem | Any,
    methods: Iterable[Method] | Mapping[str, Method] = DEFAULT_METHODS,
    *,
    tolerance: float = DEFAULT_TOLERANCE,
    time_limit: float | str | None = None,
    formulation: str = "convex",
) -> Verification:
    """Solve a problem, or a `build_model` model, by several methods and compare them.

    It fails when a checked point beats a claimed optimum by more than `tolerance`, or beats
    `exact`, a bound or a claim of infeasibility; when no solver answered; or when nothing proves
    the optimum. A model ends up with the best point's values.
    """
    named, tolerance = named_methods(methods), read_tolerance(tolerance)
    if isinstance(problem, Problem) and problem.shape:
        raise InputError("verify takes one scenario: pick one with problem.at(index)")
    results, values = {}, {}
    for name, method in named.items():
        results[name] = solve(problem, method, time_limit=time_limit, formulation=formulation)
        if not isinstance(problem, Problem):
            from eeopt.formulations.values import variable_values

            values[name] = variable_values(problem)
    solvers = [n for n, m in named.items() if isinstance(m, str) and entry_of(m).is_solver]
    scenario = next(iter(results.values())).problem
    assert scenario is not None
    report = compare(scenario, results, solvers, tolerance)
    if values and report.gaps:
        from eeopt.formulations.values import restore_values

        restore_values(problem, values[min(report.gaps, key=report.gaps.__getitem__)])
    return report
