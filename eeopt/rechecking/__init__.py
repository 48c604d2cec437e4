"""`recheck`: verify a certificate's file, and that it is about a given model and formula."""

import os
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import starmap
from typing import Any, TypeVar

import psutil

from eeopt import checker
from eeopt.prover.statement import stated
from eeopt.radio.problems import Problem
from eeopt.rechecking.comparison import Statement, compared, one_branch
from eeopt.solvers.methods.options import FORMULATIONS, read_gap
from eeopt.solving import as_subject, read_subject
from eeopt.support.errors import InputError
from eeopt.support.inputs.claims import Assumption, Claim, model_or_claim
from eeopt.support.inputs.model_function import ModelFunction, names_code, read_formula
from eeopt.support.inputs.user_code import OutOfTime, called_within, user_namespaces
from eeopt.support.result import Result

T = TypeVar("T")
#: For all the work that a file causes. With Python's start, that is below a minute and 2 GB.
_SECONDS, _BYTES = 52.0, 1_400_000_000
_OUTDATED = "The file's own proof is outdated, so its claim was proven again"
_RESTATED = (
    "The file is from an earlier release, and does not state the given model as this one does, "
    "so its claim was proven again for the given model"
)
_RETRACED = (
    "The file is from an earlier release, and does not state the given formula as this one does, "
    "so its claim was proven again for the given model and formula."
)
#: An older file's bound below this was one on rounding alone.
_ROUNDING = 1e-6
_FORMULA_TOO = "The model and the formula were compared, and are those given."
_CLAIM = "The claim was compared, and is the one given."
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


class _Rechecking:
    """The work on one file, with the time and the memory that are left for it.

    Building the user's own model uses neither.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._seconds, self._bytes = _SECONDS, _BYTES
        #: The verdict's first words, and the sentences after it.
        self.opening, self.remarks = "Proven", list[str]()
        self._content = self.watched("reading it", checker.loaded, path)
        try:
            self.proven = self.watched("checking it", checker.verified, self._content)
        except checker.Outdated:
            self._renew(self._content, _OUTDATED)

    def watched(self, work: str, function: Callable[..., T], *arguments: Any) -> T:
        started, before = time.monotonic(), _memory_in_use()
        try:
            return called_within(
                self._seconds,
                partial(function, *arguments),
                may_go_on=lambda: _memory_in_use() - before < self._bytes,
            )
        except OutOfTime:
            raise _Unfinished(f"{work} ran out of time or memory") from None
        finally:
            self._seconds -= time.monotonic() - started
            self._bytes -= _memory_in_use() - before

    def _renew(self, content: checker.Json, remark: str) -> None:
        if "formula" in content:  # each is slow to import
            from eeopt.rechecking.formula_renewal import renewed_formula as renewed
        else:
            from eeopt.rechecking.renewal import renewed
        work = "its own proof is outdated, and proving its claim again"
        if (proven := self.watched(work, renewed, content, self._seconds)) is None:
            raise _Unfinished(f"{work} did not succeed")
        if proven.bound != content["bound"]:
            remark += f", with that bound in place of its own {content['bound']!r}"
        self.proven, self.remarks = proven, [f"{remark}."]

    def _compare(self, proven: Statement, candidates: Iterable[Statement]) -> None:
        given, is_exact = self.watched("comparing it", compared, proven, candidates)
        relaxed = {v["name"] for v in given.model["variables"] if "relaxed" in v}
        if names := ", ".join(map(checker.quoted, sorted(relaxed))):
            self.opening = f"For the relaxed model only, with {names} real"
        if not is_exact:
            self.remarks.append(_LAST_BITS)

    def compare_optimum(self, given: Any) -> None:
        """Earlier releases stated some models otherwise, so a claim of theirs is proven again."""
        models = []
        for formulation in FORMULATIONS if isinstance(given, Problem | ModelFunction) else ("",):
            subject = read_subject(given, formulation, needs_objective=False)
            if isinstance(subject, Result):
                raise InputError(subject.message)
            models += [stated(restated.program) for restated in subject.restatements()]
        try:
            self._compare(one_branch(self.proven.model), map(one_branch, models))
        except checker.Refused as difference:
            alike = [model for model in models if _outline(model) == _outline(self.proven.model)]
            if self._content["format"] == checker.FORMAT or not alike:
                raise
            try:
                self._renew(self._content | {"model": alike[0]}, _RESTATED)
            except checker.Refused:
                raise difference from None

    def ends_in(self, kind: str) -> bool:
        """Whether it is about a range, in which some branch ends in such an entry."""
        formula = self.proven.formula
        return formula is not None and any(kind in path[-1] for path in formula.stated)

    def assumption(self, where: Assumption | None) -> str:
        """A sentence on the assumption, if there is one. The file's own words are not checked."""
        if where:
            return f"The assumption was compared too: {where.text}."
        label = self._content.get("assumption")
        words = f" The file calls it {checker.quoted(label)}." if isinstance(label, str) else ""
        return f"It rests on an assumption, which was not compared.{words}" * self.ends_in(
            "outside"
        )

    def _is_proven_for(self, function: ModelFunction, formula: Callable[..., Any]) -> bool:
        """Earlier releases traced other branches, so a claim of theirs is proven again."""
        from eeopt.formulas.proving import prove
        from eeopt.formulas.tracing.comparison import ranges_of

        if self._content["format"] == checker.FORMAT:
            return False
        self.compare_formula(function, None, None)
        claim = self.proven.formula
        assert claim is not None
        report = prove(
            formula,
            model=function.function,
            base=function.changes,
            ranges={key: side.as_text() for key, side in ranges_of(claim, function).items()},
            tolerance=min(max(self._content["bound"], _ROUNDING), 0.999),
            relax=any("relaxed" in variable for variable in claim.model["variables"]),
            time_limit=max(self._seconds, 1),
            progress=False,
        )
        if report.ok and report.certificate:
            self.proven = checker.verified(report.certificate.to_dict())
            self.remarks = [_RETRACED]
        return report.ok

    def compare_formula(
        self, function: Any, formula: Callable[..., Any] | None, where: Assumption | None
    ) -> None:
        from eeopt.formulas.tracing.comparison import traced_again

        if not isinstance(function, ModelFunction):
            raise InputError("this certificate is about a range: give the model function, uncalled")
        claim = self.proven.formula
        assert claim is not None
        if isinstance(function, Claim):
            checker.require(not self.ends_in("model"), "it is about a model, and not a claim")
            self.remarks.append(_CLAIM)
        else:
            checker.require(not self.ends_in("claim"), "it is about a claim, and has no model")
            self.remarks.append(_MODEL_ALONE if formula is None else _FORMULA_TOO)
        traces = traced_again(claim, function, formula, where.function if where else None)
        stated = [path for path in claim.stated if where or "outside" not in path[-1]]
        proven = Statement(claim.model, stated, claim.parameters, claim.constants.number)
        try:
            self._compare(proven, starmap(Statement, traces))
        except checker.Refused as refusal:
            if formula and not where and self._is_proven_for(function, formula):
                return
            if where or not self.ends_in("outside"):
                raise
            raise checker.Refused(
                f"{refusal}; it rests on an assumption, so give that too"
            ) from None


def _outline(model: checker.Json) -> list[object]:
    """What gives a point, a value and a bound their meaning."""
    objective = model["objective"]
    return [objective["name"], objective["maximise"], *(v["name"] for v in model["variables"])]


def rechecked(
    path: str | os.PathLike[str],
    subject: Any,
    source: Any,
    formula: Any,
    where: Any,
    gap: checker.Gap,
) -> Recheck:
    """`recheck`, for a subject that has been read already. Its `source` may name a Python file."""
    if subject is None and where is not None:
        raise InputError(
            "an assumption is compared together with its model or claim: give that too"
        )
    is_claim, where = isinstance(subject, Claim), Assumption.of(where)
    formula = None if formula is None or is_claim else read_formula(formula)
    try:
        work = _Rechecking(path)
        if work.ends_in("claim") and isinstance(subject, ModelFunction) and not is_claim:
            subject = Claim.of(formula or subject.function).changed(subject.changes)
        elif is_claim and source is None and not work.ends_in("claim"):
            raise InputError("a formula is compared together with its model: give the model too")
        if subject is not None and work.proven.formula is None:
            is_plain = not (formula or where or is_claim)
            checker.require(is_plain, "it is about one optimum, and holds no formula")
            work.compare_optimum(subject)
        elif subject is not None:
            if formula is None and names_code(source):
                formula = user_namespaces.get(str(source), {}).get("formula")
            work.compare_formula(subject, formula, where)
        model = work.watched("printing it", checker.worded, proven := work.proven)
    except checker.Refused as refusal:
        return Recheck(False, None, f"Refused: {refusal}.")
    except _Unfinished as unfinished:
        return Recheck(False, None, f"Undecided: {unfinished}. That says nothing of its claim.")
    message = " ".join(
        [f"{work.opening}: {proven.claim(gap)}.", *work.remarks, work.assumption(where)]
    ).rstrip()
    return Recheck(True, proven.bound, message, model, proven.value, proven.gap)


def recheck(
    path: str | os.PathLike[str],
    problem_or_model: Any = None,
    *,
    formula: Callable[..., Any] | str | None = None,
    where: Callable[..., Any] | str | None = None,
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
            With no model, it is a claim; `functools.partial` fixes its other parameters.
        where: A function or "FILE.py:FUNCTION": the assumption on which the certificate must rest.
        gap: The relative gap up to which the verdict says "optimal", as in `solve`.
        absolute_gap: The same in the objective's unit.
    """
    subject = problem_or_model
    if names_code(subject):
        subject = model_or_claim(subject, formula)
    elif subject is not None:
        subject = as_subject(subject, "compare a certificate with")
    elif formula is not None:
        subject = Claim.of(formula)
    return rechecked(path, subject, problem_or_model, formula, where, read_gap(gap, absolute_gap))
