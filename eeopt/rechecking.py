"""`recheck`: verify a certificate's file, and that it is about a given model."""

import os
from dataclasses import dataclass, field
from typing import Any

from eeopt.core.errors import InputError
from eeopt.core.result import Result
from eeopt.inputs.model_function import ModelFunction
from eeopt.methods.options import FORMULATIONS
from eeopt.proofs import checker, format_1
from eeopt.proofs.comparison import difference
from eeopt.radio.problems import Problem
from eeopt.solving import as_subject, read_subject


@dataclass(frozen=True)
class Recheck:
    """`bound`, `value` and `gap` are None unless `ok`, and for a proof of infeasibility."""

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

    given, found = as_subject(given, "compare a certificate with"), []
    for formulation in FORMULATIONS if isinstance(given, Problem | ModelFunction) else ("",):
        if isinstance(subject := read_subject(given, formulation), Result):
            raise InputError(subject.message)
        found += [stated(restated.program) for restated in subject.restatements()]
    return found


def _refuse_another_model(proven: dict[str, Any], statements: list[dict[str, Any]]) -> None:
    differences = [difference(proven, statement) for statement in statements]
    checker.require(None in differences, f"it is about another model: {differences[0]}")


def recheck(path: str | os.PathLike[str], problem_or_model: Any = None) -> Recheck:
    """Verify a certificate in ball arithmetic, trusting no solver.

    Given a problem or a Pyomo model, the certificate must also be about that very one. A false or
    damaged file gives `ok=False`, with the reason in `message`.
    """
    statements = None if problem_or_model is None else _statements(problem_or_model)
    try:
        proven = checker.verified(checker.loaded(path), {1: format_1.check_tree})
        if statements is not None:
            _refuse_another_model(proven.model, statements)
    except checker.Refused as refusal:
        return Recheck(False, None, f"Refused: {refusal}.")
    model = checker.worded(proven.model, proven.point)
    return Recheck(True, proven.bound, f"Proven: {proven}.", model, proven.value, proven.gap)
