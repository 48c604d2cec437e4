"""`recheck`: verify a certificate's file, and that it is about a given model."""

import os
from dataclasses import dataclass, field
from typing import Any

from eeopt.core.errors import InputError
from eeopt.proofs import checker
from eeopt.radio.problems import Problem


@dataclass(frozen=True)
class Recheck:
    """`bound` is None unless `ok`, and for a proof of infeasibility."""

    ok: bool
    bound: float | None
    message: str
    #: The model that was proven, in readable form; empty unless `ok`.
    model: str = field(default="", repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The verdict as plain values that JSON can hold."""
        return {"ok": self.ok, "bound": self.bound, "message": self.message}

    def __str__(self) -> str:
        return self.message


def _statements(subject: Any) -> list[dict[str, Any]]:
    from eeopt.algebra.program import Unsupported
    from eeopt.formulations.build import build_model
    from eeopt.formulations.prepared import subject_of
    from eeopt.methods.certified import Task
    from eeopt.methods.options import FORMULATIONS
    from eeopt.proofs.statement import stated

    models = (
        [build_model(subject, name) for name in FORMULATIONS]
        if isinstance(subject, Problem)
        else [subject]
    )
    try:
        return [stated(Task(subject_of(model)).program) for model in models]
    except Unsupported as part:
        raise InputError(f"eeopt cannot take {part}") from None


def _difference(proven: dict[str, Any], given: dict[str, Any]) -> str:
    theirs, ours = (checker.worded(model).splitlines() for model in (proven, given))
    line = next((line for line in theirs if line not in set(ours)), None)
    return f"only the certificate has: {line[:200]}" if line else "the given one has more"


def recheck(path: str | os.PathLike[str], problem_or_model: Any = None) -> Recheck:
    """Verify a certificate in ball arithmetic, trusting no solver.

    Given a problem or a Pyomo model, the certificate must also be about that very one. A false or
    damaged file gives `ok=False`, with the reason in `message`.
    """
    statements = None if problem_or_model is None else _statements(problem_or_model)
    try:
        content = checker.loaded(path)
        proven = checker.verified(content)
        if statements is not None and content["model"] not in statements:
            raise checker.Refused(
                f"it is about another model; {_difference(content['model'], statements[0])}"
            )
    except checker.Refused as refusal:
        return Recheck(False, None, f"Refused: {refusal}.")
    return Recheck(
        True,
        content["bound"],
        f"Proven: {proven}.",
        checker.worded(content["model"], content["point"]),
    )
