"""The subject of any Pyomo model, whether eeopt built it or not."""

from typing import Any

from eeopt.model.reading.subject import Restatement, Subject
from eeopt.radio.formulations.averaged import averaged
from eeopt.radio.formulations.prepared import BuiltSubject


class _Averageable(BuiltSubject):
    """A built model whose own rate law is proven in time averages, where that is possible."""

    def restatements(self) -> list[Restatement]:
        in_averages = None if self.is_ready else averaged(self)
        return [*filter(None, [in_averages]), *super().restatements()]


def subject_of(model: Any, *, needs_objective: bool = True, folds_fixed: bool = False) -> Subject:
    kind = _Averageable if hasattr(model, "eeopt_record") else Subject
    return kind(model, needs_objective=needs_objective, folds_fixed=folds_fixed)
