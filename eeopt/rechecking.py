"""`recheck`: verify a certificate's file, and that it is about a given model and formula."""

import os
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import psutil
from flint import arb

from eeopt import checker
from eeopt.model.program import Program
from eeopt.prover.comparison import Branches, compared, one_branch, relaxed_names
from eeopt.prover.statement import stated
from eeopt.radio.problems import Problem
from eeopt.solvers.methods.options import FORMULATIONS, read_gap
from eeopt.solving import as_subject, read_subject
from eeopt.support.errors import InputError
from eeopt.support.inputs.model_function import ModelFunction, names_code, read_formula
from eeopt.support.inputs.user_code import OutOfTime, called_within, user_namespaces
from eeopt.support.result import Result
from eeopt.support.workers.pool import run_in_worker

T = TypeVar("T")
#: For all the work that a file causes. With Python's start, that is below a minute and 2 GB.
_SECONDS, _BYTES = 52.0, 1_400_000_000
_RENEWING = "its own proof is outdated, and proving its claim again"
_FORMULA_TOO = "The model and the formula were compared, and are those given."
_MODEL_ALONE = "Only the model was compared, and not the formula."
_LAST_BITS = "Some given constants differ in their last bits, and the proof is for the file's."


@dataclass(frozen=True)
class Recheck:
    """`bound`, `value` and `gap` are None unless `ok`, and for a proof of infeasibility.

    For a formula, `bound` is the limit on its relative loss, and the other two are None.
    """

    ok: bool
    bound: float | None
    message: str
    #: The model that was proven, in readable form; empty unless `ok`.
    model: str = field(default="", repr=False)
    #: The objective that a feasible point is sure to reach.
    value: float | None = None
    #: The relative distance from the value to the bound.
    gap: float | None = None

    def to_dict(self) -> dict[str, Any]:
        """The verdict as plain values that JSON can hold."""
        return {key: getattr(self, key) for key in ("ok", "bound", "value", "gap", "message")}

    def __str__(self) -> str:
        return self.message


class _Unfinished(Exception):
    """Some work has shown nothing, for or against the certificate. The argument says which."""


def _memory_in_use() -> int:
    """By this process and its workers."""
    process, total = psutil.Process(), 0
    for member in (process, *process.children(recursive=True)):
        with suppress(psutil.Error):
            total += member.memory_info().rss
    return total


class _Budget:
    """The time and the memory that are left. Building the user's own model uses neither."""

    def __init__(self) -> None:
        self.seconds, self._bytes = _SECONDS, _BYTES

    def spent_on(self, work: str, call: Callable[[], T]) -> T:
        started, before = time.monotonic(), _memory_in_use()
        try:
            return called_within(
                self.seconds, call, may_go_on=lambda: _memory_in_use() - before < self._bytes
            )
        except OutOfTime:
            raise _Unfinished(f"{work} ran out of time or memory") from None
        finally:
            self.seconds -= time.monotonic() - started
            self._bytes -= _memory_in_use() - before


def _renewed(content: checker.Json, seconds: float) -> checker.Proven:
    """The prover runs in a worker, since its solvers cannot be interrupted."""
    from eeopt.prover.renewal import Claim, proven_again

    reply = run_in_worker(proven_again, Claim.of(content), seconds, time_limit=seconds)
    if reply.failure or reply.value is None:
        raise _Unfinished(f"{_RENEWING} did not succeed")
    if isinstance(reply.value, checker.Refused):
        raise reply.value
    return reply.value


def _proven(path: str | os.PathLike[str], budget: _Budget) -> tuple[checker.Proven, list[str]]:
    """What a file proves, with the remarks that the verdict needs."""
    content = budget.spent_on("reading it", lambda: checker.loaded(path))
    with suppress(checker.Outdated):
        return budget.spent_on("checking it", lambda: checker.verified(content)), []
    proven = budget.spent_on(_RENEWING, lambda: _renewed(content, budget.seconds))
    remark = "The file's own proof is outdated, so its claim was proven again"
    if proven.bound != content["bound"]:
        remark += f", with that bound in place of its own {content['bound']!r}"
    return proven, [f"{remark}."]


def _without_idle_rows(program: Program) -> Program:
    """Without each constraint that only asks for a node to be defined, if the bounds ensure that.

    An earlier release did not state those.
    """
    with checker.precision():
        box = [arb(low).union(high) for low, high in (v.bounds for v in program.variables)]
        is_defined = [*map(checker.is_defined, checker.evaluate(program.nodes, box))]
    rows = [
        r for r in program.rows if r.left != r.right or r.sense == "<" or not is_defined[r.left]
    ]
    return replace(program, rows=rows)


def _statements(given: Any) -> list[Branches]:
    """What a certificate of this model's optimum may state."""
    programs = []
    for formulation in FORMULATIONS if isinstance(given, Problem | ModelFunction) else ("",):
        # Before format 3, a part with only fixed variables was stated as a number.
        for folds_fixed in (False, True):
            subject = read_subject(given, formulation, folds_fixed=folds_fixed)
            if isinstance(subject, Result):
                raise InputError(subject.message)
            programs += [restated.program for restated in subject.restatements()]
            if all(variable.fixed is None for variable in subject.program.variables):
                break
    programs += [_without_idle_rows(p) for p in programs if any(r.left == r.right for r in p.rows)]
    return [one_branch(stated(program)) for program in programs]


def _comparison(
    proven: checker.Proven, subject: Any, formula: Any, budget: _Budget
) -> tuple[str, list[str]]:
    """Refuse a certificate of anything else. Returns the verdict's first words, and its remarks."""
    candidates: Iterable[Branches]
    if (claim := proven.formula) is None:
        checker.require(formula is None, "it is about one optimum, and holds no formula")
        statement, candidates, remarks = one_branch(proven.model), _statements(subject), []
    elif isinstance(subject, ModelFunction):
        from eeopt.formulas.tracing.comparison import traced_again

        statement = Branches(claim.model, claim.stated, claim.parameters)
        candidates = traced_again(claim, subject, formula)
        remarks = [_MODEL_ALONE if formula is None else _FORMULA_TOO]
    else:
        raise InputError("this certificate is about a range: give the model function, uncalled")
    given, is_exact = budget.spent_on("comparing it", lambda: compared(statement, candidates))
    opening = "Proven"
    if relaxed := ", ".join(map(checker.quoted, sorted(relaxed_names(given.model)))):
        opening = f"For the relaxed model only, with {relaxed} real"
    return opening, remarks if is_exact else [*remarks, _LAST_BITS]


def rechecked(
    path: str | os.PathLike[str], subject: Any, source: Any, formula: Any, gap: checker.Gap
) -> Recheck:
    """`recheck`, for a subject that has been read already. Its `source` may name a Python file."""
    if subject is None and formula is not None:
        raise InputError("a formula is compared together with its model: give the model too")
    formula = None if formula is None else read_formula(formula)
    budget, opening, more = _Budget(), "Proven", list[str]()
    try:
        proven, remarks = _proven(path, budget)
        if proven.formula is not None and formula is None and names_code(source):
            formula = user_namespaces[str(source)].get("formula")
        if subject is not None:
            opening, more = _comparison(proven, subject, formula, budget)
        model = budget.spent_on("printing it", lambda: checker.worded(proven))
    except checker.Refused as refusal:
        return Recheck(False, None, f"Refused: {refusal}.")
    except _Unfinished as work:
        return Recheck(False, None, f"Undecided: {work}. That says nothing of its claim.")
    message = " ".join([f"{opening}: {proven.claim(gap)}.", *remarks, *more])
    return Recheck(True, proven.bound, message, model, proven.value, proven.gap)


def recheck(
    path: str | os.PathLike[str],
    problem_or_model: Any = None,
    *,
    formula: Callable[..., Any] | str | None = None,
    gap: float | str | None = None,
    absolute_gap: float = 0.0,
) -> Recheck:
    """Check a saved certificate in ball arithmetic, without trusting any solver.

    A false or damaged file gives `ok=False`, with the reason in `message`.

    Args:
        path: The certificate's JSON file.
        problem_or_model: A problem, a Pyomo model, a model function or "FILE.py[:FUNCTION]". If it
            is given, the certificate must also be about exactly that.
        formula: A function or "FILE.py:FUNCTION", which the certificate must be about too. For the
            certificate of a formula, the default is `formula()` in the model's file, if named.
        gap: The relative gap up to which the verdict says "optimal", as in `solve`.
        absolute_gap: The same in the objective's unit.
    """
    subject = problem_or_model
    if subject is not None:
        subject = as_subject(subject, "compare a certificate with")
    return rechecked(path, subject, problem_or_model, formula, read_gap(gap, absolute_gap))
