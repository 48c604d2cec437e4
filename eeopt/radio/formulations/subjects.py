"""The subject of any Pyomo model, whether eeopt built it or not."""

from typing import Any

from eeopt.model.reading.subject import Subject
from eeopt.radio.formulations.prepared import BuiltSubject
from eeopt.radio.formulations.restatements import restatements_of


class _Provable(BuiltSubject):
    restatements = restatements_of


def subject_of(model: Any, **how: bool) -> Subject:
    """`how` is as in `Subject`."""
    return (_Provable if hasattr(model, "eeopt_record") else Subject)(model, **how)
