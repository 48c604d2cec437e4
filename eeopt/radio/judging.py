"""Judge a point of a model from `build_model`, given in the paper's terms or in the user's."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

from eeopt.model.reading.given import given_values
from eeopt.model.reading.subject import Solved, Subject
from eeopt.radio.feasibility import TOLERANCE, judge
from eeopt.radio.formulations.prepared import BuiltSubject
from eeopt.solvers.methods import completion
from eeopt.solvers.methods.options import Options
from eeopt.support.errors import InputError
from eeopt.support.result import Answer, Configuration, Result, score_of

_KEYS = [field.name for field in fields(Configuration)]


def _at_configuration(
    subject: BuiltSubject,
    point: Configuration,
    own: Mapping[int, float],
    options: Options,
    tolerance: float,
) -> Solved:
    def in_mode(mode: str | None) -> Result:
        answer = Answer("feasible", replace(point, sleep_mode=mode))
        integer = not subject.record.continuous_antennas
        return judge(subject.problem, answer, tolerance=tolerance, integer_antennas=integer)

    base = in_mode(point.sleep_mode)
    if not isinstance(base.status, str):
        raise InputError("it has arrays for one scenario: give plain numbers")
    if not base.ok:
        return base, None
    modes = [base.sleep_mode or point.sleep_mode]
    if point.sleep_mode is None and not subject.is_ready:
        # The mode that is cheapest by the paper's model may not be so under the user's additions.
        modes = [schedule.mode for schedule in subject.problem.schedules()]
    judged = []
    for mode in modes:
        if (fitting := in_mode(mode)).ok:
            built = subject.built_values(replace(fitting, sleep_mode=mode))
            result, found = completion.completed(subject, {**built, **own}, options, tolerance)
            if result.power is None:
                result = replace(fitting, status=result.status, message=result.message)
            judged.append((result, found))
    return max(judged, key=lambda pair: (pair[0].ok, score_of(pair[0]) if pair[0].ok else 0))


def judge_point(
    subject: Subject, point: Any, options: Options, tolerance: float = TOLERANCE
) -> Solved:
    """As `completion.judge_point`, but a built model also takes a configuration or its fields."""
    if not isinstance(subject, BuiltSubject):
        return completion.judge_point(subject, point, options, tolerance)
    if isinstance(point, Result):
        point = (vars(point.configuration) if point.configuration else {}) | point.values
    values = vars(point) if isinstance(point, Configuration) else point
    if not hasattr(values, "items"):
        kind = "None" if point is None else f"a value of type {type(point).__name__}"
        raise InputError(
            f"{kind} is not a point: give an eeopt.Configuration, "
            "or a dict of the variables' values"
        )
    values, named = {k: value for k, value in values.items() if value is not None}, subject.named()
    radio = {key: values.pop(key) for key in _KEYS if key in values and key not in named}
    own = given_values(subject, values, _KEYS)
    if radio.keys() >= set(_KEYS[:3]) and not subject.has_own_rate_law:
        return _at_configuration(subject, Configuration(**radio), own, options, tolerance)
    return completion.completed(subject, subject.pinned_values(radio) | own, options, tolerance)
