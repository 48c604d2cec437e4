"""Importing this module registers eeopt and its bundled solvers with Pyomo, for use on any model.

>>> import pyomo.environ as pyo
>>> pyo.SolverFactory("eeopt_bonmin").available()
True
"""

import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, cast

import pyomo.environ as pyo

from eeopt.checker import Gap
from eeopt.model.reading.subject import Subject
from eeopt.radio.formulations.subjects import subject_of
from eeopt.solvers import backends
from eeopt.solvers.descent import Unbounded
from eeopt.solvers.domains import refuse_powers_of_negatives
from eeopt.solvers.methods.options import DEFAULT_TIME_LIMIT, Options, read_gap
from eeopt.solvers.pyomo_conventions import PyomoSolver
from eeopt.solvers.pyomo_interface import BundledSolver
from eeopt.solvers.pyomo_results import Ending
from eeopt.solvers.running import ShowLog
from eeopt.solvers.task import Outcome
from eeopt.solving import finished, solve_subject
from eeopt.support.errors import InputError
from eeopt.support.result import Claim, Result
from eeopt.support.version import __version__
from eeopt.support.workers.clock import working_clock

__all__ = ["Auto", "Bonmin", "Ipopt", "Scip"]

#: A search that runs out of time stops after this share of it, to check what it has.
_LATE = 0.7
#: eeopt's names for the relative and the absolute gap, and those of Pyomo's own interfaces.
_GAP_OPTIONS = (
    ("gap", "rel_gap", "mip_gap", "mipgap", "mip_rel_gap", "limits/gap"),
    ("absolute_gap", "abs_gap", "mipgapabs", "mip_abs_gap", "limits/absgap"),
)
_SUBSOLVERS = {
    "nlp_solver": ("eeopt", "eeopt_ipopt", "eeopt_bonmin", "eeopt_scip"),
    "mip_solver": ("eeopt", "eeopt_scip"),
}


def _take_gap(options: dict[str, object]) -> Gap:
    """Remove the options for the gaps, under whichever of their names."""
    given: list[Any] = []
    for names in _GAP_OPTIONS:
        if len(keys := [key for key in options if key.lower() in names]) > 1:
            raise InputError(f"the options {keys[0]!r} and {keys[1]!r} are the same: give one")
        given.append(options.pop(keys[0]) if keys else None)
    return read_gap(*given)


def _refuse_unknown_options(options: Mapping[str, object]) -> None:
    """The prover may finish before SCIP has read its options, and a slip would then go unseen."""
    if options:
        from eeopt.solvers.adapters.scip import parameter_names

        names = ["timelimit", *parameter_names()]
        for name in options.keys() - names:
            raise InputError(
                f"eeopt has no option {name!r}: it takes timelimit, gap, absolute_gap, and SCIP's "
                "options such as 'limits/nodes'"
            )


def _least_cost(subject: Subject, result: Result) -> float | None:
    """The proven limit on the cost of the subject's program, if there is one."""
    if result.objective is not None:
        objective, bound = subject.program.objective, result.objective.bound
        return None if objective is None or bound is None else objective.sign * bound
    if not result.ok or not result.bound:
        return None
    return subject.cost_of(replace(result, energy_efficiency=result.bound))


def _in_words(result: Result) -> str:
    verdict = f"{result.status} by {result.proof}" if result.proof else str(result.status)
    return f"{verdict}: {result.message}" if result.message else verdict


@pyo.SolverFactory.register(
    "eeopt", doc="eeopt: a feasible point, called optimal only with a proof"
)
class Auto(PyomoSolver):
    """Method `auto`. Its results also have `certificate`, and eeopt's own `result`."""

    def __init__(self, options: Mapping[str, object] | None = None, **_: object) -> None:
        super().__init__("eeopt", options, integers=True)

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in __version__.split(".") if part.isdecimal())

    def _subject(self, model: pyo.Block) -> Subject:
        return subject_of(model, needs_objective=False)

    def _solve_subject(
        self,
        subject: Subject,
        time_limit: float | None,
        options: dict[str, object],
        show_log: ShowLog | None,
    ) -> Ending:
        refuse_powers_of_negatives(subject.program)
        gap = _take_gap(options)
        _refuse_unknown_options(options)
        asked = Options(
            time_limit or DEFAULT_TIME_LIMIT, solver=options, gap=gap, show_log=show_log
        )
        started = time.perf_counter()
        try:
            result, point = solve_subject(subject, "auto", asked)
        except Unbounded as error:
            outcome, result = Outcome("error", str(error)), subject.no_result("error", str(error))
            return Ending(outcome, subject.program, is_unbounded=True, result=result)
        result = finished(result, "auto", started)
        if result.status == "unsupported":
            raise InputError(result.message)
        claim = cast(Claim, "error" if result.status == "violated" else result.status)
        seconds = working_clock() - asked.started
        return Ending(
            Outcome(claim, _in_words(result)),
            subject.program,
            point if result.ok else None,
            _least_cost(subject, result),
            seconds,
            is_late=seconds > _LATE * asked.time_limit,
            result=result,
        )


class _Plugin(BundledSolver):
    def _subject(self, model: pyo.Block) -> Subject:
        return subject_of(model, needs_objective=False)


@pyo.SolverFactory.register("eeopt_bonmin", doc="Bonmin, as bundled with eeopt")
class Bonmin(_Plugin):
    """Bonmin, for convex MINLPs. Its bound is its point's value if its search ran to the end.

    With a limit or a gap it may give no bound, which GDPopt's `lbb` needs from each solve.
    """

    method, backend = "bonmin", backends.BONMIN


@pyo.SolverFactory.register("eeopt_ipopt", doc="Ipopt, as bundled with eeopt")
class Ipopt(_Plugin):
    """Ipopt, for NLPs. It fills a `dual` suffix. GDPopt's `lbb` needs a bound, and it has none."""

    method, backend = "ipopt", backends.IPOPT


@pyo.SolverFactory.register("eeopt_scip", doc="SCIP, as bundled with eeopt")
class Scip(_Plugin):
    """SCIP, for any MINLP. Its results have SCIP's dual bound."""

    method, backend = "scip", backends.SCIP


def _admit_to_mindtpy() -> None:
    """MindtPy takes its subsolvers only from fixed lists of names."""
    for name in (name for name in pyo.SolverFactory if name.startswith("mindtpy")):
        config = getattr(pyo.SolverFactory.get_class(name), "CONFIG", None)
        for key, ours in _SUBSOLVERS.items():
            option = config.get(key) if config else None
            listed = getattr(getattr(option, "_domain", None), "_domain", None)
            if isinstance(listed, list):
                listed += [solver for solver in ours if solver not in listed]


_admit_to_mindtpy()
