"""`recheck`: verify a certificate's file, and that it is about a given model."""

import os
from dataclasses import dataclass, field
from typing import Any

from eeopt import checker
from eeopt.checker.formulas.formula import Formula
from eeopt.core.errors import InputError
from eeopt.core.result import Result
from eeopt.graph.trace import RELAXED
from eeopt.inputs.model_function import ModelFunction
from eeopt.methods.options import FORMULATIONS
from eeopt.proofs.comparison import difference
from eeopt.radio.problems import Problem
from eeopt.solving import as_subject, read_subject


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
    #: The objective at the certificate's point.
    value: float | None = None
    #: From the value to the bound: relative to the value, or absolute if that is zero.
    gap: float | None = None

    def to_dict(self) -> dict[str, Any]:
        """The verdict as plain values that JSON can hold."""
        return {key: getattr(self, key) for key in ("ok", "bound", "value", "gap", "message")}

    def __str__(self) -> str:
        return self.message


def _statements(given: Any) -> list[dict[str, Any]]:
    from eeopt.proofs.statement import stated

    found = []
    for formulation in FORMULATIONS if isinstance(given, Problem | ModelFunction) else ("",):
        if isinstance(subject := read_subject(given, formulation), Result):
            raise InputError(subject.message)
        found += [stated(restated.program) for restated in subject.restatements()]
    return found


def _refuse_another_model(proven: dict[str, Any], statements: list[dict[str, Any]]) -> None:
    differences = [difference(proven, statement) for statement in statements]
    checker.require(None in differences, f"it is about another model: {differences[0]}")


def _refuse_another_function(formula: Formula, content: checker.Json, given: Any) -> None:
    """A model function is called all over the certificate's ranges."""
    from eeopt.tracing.comparison import difference_of_models

    if not isinstance(given, ModelFunction):
        raise InputError("this certificate is about a range: give the model function, uncalled")
    # The certificate checker ignores this mark, so only the file's content has it.
    relaxed = [j for j, variable in enumerate(content["model"]["variables"]) if RELAXED in variable]
    found = difference_of_models(formula, given, relaxed)
    checker.require(found is None, f"it is about another model: {found}")


def recheck(path: str | os.PathLike[str], problem_or_model: Any = None) -> Recheck:
    """Check a saved certificate in ball arithmetic, without any solver.

    A false or damaged file gives `ok=False`, with the reason in `message`.

    Args:
        path: The certificate's JSON file.
        problem_or_model: A problem, a Pyomo model or a model function. If it is given, the
            certificate must also be about exactly that.
    """
    subject = problem_or_model
    if subject is not None:
        subject = as_subject(subject, "compare a certificate with")
    try:
        content = checker.loaded(path)
        proven = checker.verified(content)
        if subject is not None and proven.formula is not None:
            _refuse_another_function(proven.formula, content, subject)
        elif subject is not None:
            _refuse_another_model(proven.model, _statements(subject))
    except checker.Refused as refusal:
        return Recheck(False, None, f"Refused: {refusal}.")
    model = checker.worded(proven)
    return Recheck(True, proven.bound, f"Proven: {proven}.", model, proven.value, proven.gap)
