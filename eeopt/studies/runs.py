"""One run of one contender on one instance, and the record that is saved of it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, cast

from eeopt.radio.methods.degenerate import is_degenerate
from eeopt.radio.problems import Problem
from eeopt.solvers.methods.options import Options
from eeopt.solvers.methods.table import entry_of
from eeopt.solving import read_subject, solve_under
from eeopt.studies.design import AS_WRITTEN, Contender
from eeopt.studies.instances import Extension, Instance
from eeopt.studies.provenance import watched
from eeopt.support.errors import InputError
from eeopt.support.inputs.paths import without_absolute_paths
from eeopt.support.result import Claim, Result, SolverReport, bound_of, constant_of, score_of
from eeopt.support.workers.sending import pickled

Record = dict[str, Any]
#: The attributes of a solver's report that a record has.
REPORTED = (
    "claim",
    "build_seconds",
    "solve_seconds",
    "polish_seconds",
    "nodes",
    "iterations",
    "termination",
)


def record_of(result: Result) -> Record:
    """A method with no solver behind it claims its status, and its answer is its raw answer."""
    claim = cast(Claim, "feasible" if result.status == "violated" else result.status)
    report = result.solver or SolverReport(claim, solve_seconds=result.seconds)
    raw = report.raw or result
    # Another method's "infeasible" may have been confirmed by the closed form, or by the prover.
    owners = {"closed form": "exact", "certificate": "certified"}
    owner = owners.get(str(result.proof), result.method)
    is_borrowed = owner != result.method and (owner == "exact" or result.status == "infeasible")
    return {
        "status": result.status,
        "proof": None if is_borrowed else result.proof,
        "score": score_of(result) if result.ok else None,
        "constant": constant_of(result),
        "rounding": result.objective.rounding if result.objective else 0.0,
        "bound": bound_of(result),
        "energy_efficiency": result.energy_efficiency,
        "raw_status": "feasible" if raw.ok else raw.status,
        "raw_score": score_of(raw) if raw.ok else None,
        "message": result.message,
        **{key: getattr(report, key) for key in REPORTED},
    }


def failed_record(status: Claim, message: str, seconds: float = 0.0) -> Record:
    """The record of a run that gave no answer."""
    return record_of(Result(status, seconds=seconds, message=message))


def key_of(record: Record) -> tuple[Any, ...]:
    """What tells one run from every other. One with no `scaling` was not as written."""
    names = (record[key] for key in ("instance", "method", "formulation", "options", "repeat"))
    return *names, record.get("scaling") == AS_WRITTEN


@dataclass(frozen=True)
class PlannedRun:
    instance: Instance
    contender: Contender
    #: The study's time limit, seed and absolute gap.
    options: Options
    extend: Extension = None
    #: The fingerprint of all the user's code in the study.
    fingerprint: str = ""
    #: Counted from 1.
    repeat: int = 1

    @cached_property
    def has_code(self) -> bool:
        # The manifest shortens a path among the options, and so cannot tell all of them apart.
        has_path = without_absolute_paths(options := dict(self.contender.options)) != options
        return has_path or any(
            (self.instance.users_code, self.extend, callable(self.contender.method))
        )

    def label(self) -> Record:
        """What its record begins with."""
        instance, contender = self.instance, self.contender
        return {
            "instance": instance.name,
            "method": contender.name,
            "formulation": contender.formulation,
            "options": contender.variant,
            "repeat": self.repeat,
            "scaling": contender.scaling,
            "digest": (instance.scenario if instance.is_file else "")
            + (self.fingerprint if self.has_code else ""),
        }

    def is_done_in(self, record: Record, today: Callable[[str], set[str]]) -> bool:
        """Whether a saved run is sure to come from the present files and code."""
        files = record.get("files") if self.has_code else {}
        if files is None or record.get("digest", "") != self.label()["digest"]:
            return False
        return all(today(name) == {digest} for name, digest in files.items())

    def call(self) -> Callable[[], Record]:
        """With all that a worker needs. The user's files are watched as it is unpickled too."""
        run, instance = self, self.instance
        if instance.is_file:
            run = replace(self, instance=replace(instance, subject=instance.subject.packed()))
        return partial(watched, pickled(run._record)) if self.has_code else run._record

    def _record(self) -> Record:
        if not self.instance.is_file:
            return self._on(self.instance.extended(self.extend), None)
        from eeopt.model.reading.models import active_objectives

        try:
            model, original = self.instance.subject.read()
        except InputError as error:  # no method is charged for that
            return failed_record("unsupported", str(error)) | {"unreadable": True}
        (objective,) = active_objectives(model)
        about = {
            "sense": -1 if objective.is_minimizing() else 1,
            "variables": model.nvariables(),
        }
        return self._on(model, original) | about

    def _on(self, given: Any, original: Any) -> Record:
        """`original` is the .nl file that the model was read from, if there is one."""
        contender = self.contender
        options = replace(
            self.options.within(self.options.time_limit),
            formulation="natural" if contender.formulation == "natural" else "convex",
            solver=contender.options,
            seed=self.options.seed + self.repeat - 1,
        )
        try:
            if contender.scaling == AS_WRITTEN:
                return _as_written(given, original, str(contender.method), options)
            return record_of(solve_under(given, contender.method, options))
        except InputError as error:
            return failed_record("error", str(error))


def _as_written(given: Any, original: Any, method: str, options: Options) -> Record:
    from eeopt.solvers.methods import as_written

    if isinstance(given, Problem) and (is_degenerate(given) or given.average_rate == 0):
        return failed_record("unsupported", "this scenario needs no solver")
    subject = read_subject(given, options.formulation, as_written=True, needs_objective=False)
    entry = entry_of(method)
    if isinstance(subject, Result):
        return record_of(subject)
    judged = as_written.solve(subject, original, entry, options)
    record = record_of(judged.result)
    claims_proof = entry.proves == "solver bound" and record["claim"] in ("optimal", "infeasible")
    return record | {"raw_repair": judged.repair, "claims_proof": claims_proof}
