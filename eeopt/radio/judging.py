"""Judge a point of a model from `build_model`, given in the paper's terms or in the user's."""

from collections.abc import Mapping
from dataclasses import fields, replace
from functools import partial
from typing import Any

from eeopt.model.reading.given import given_values
from eeopt.model.reading.subject import Solved, Subject
from eeopt.radio.formulations.prepared import BuiltSubject
from eeopt.radio.settings import PARAMETERS
from eeopt.solvers.methods import completion, function
from eeopt.solvers.methods.options import Options
from eeopt.support.errors import InputError, unknown
from eeopt.support.result import TOLERANCE, Configuration, Result, score_of

_KEYS = [field.name for field in fields(Configuration)]


def _at_configuration(
    subject: BuiltSubject,
    point: Configuration,
    own: dict[int, float],
    options: Options,
    tolerance: float,
) -> Solved:
    base = subject.judged(point, tolerance)
    if not isinstance(base.status, str):
        raise InputError("it has arrays for one scenario: give plain numbers")
    if not base.ok:
        return base, None
    modes = [base.sleep_mode or point.sleep_mode]
    if point.sleep_mode is None and not subject.is_unedited:
        # The mode that is cheapest by the paper's model may not be so under the user's additions.
        modes = [schedule.mode for schedule in subject.problem.schedules()]
    results = []
    for mode in modes:
        if (fitting := subject.judged(replace(point, sleep_mode=mode), tolerance)).ok:
            built = subject.built_values(replace(fitting, sleep_mode=mode))
            result, found = completion.completed(subject, built | own, options, tolerance)
            if result.power is None:
                result = replace(fitting, status=result.status, message=result.message)
            results.append((result, found))
    return max(results, key=lambda pair: (pair[0].ok, score_of(pair[0]) if pair[0].ok else 0))


def _pinned(subject: BuiltSubject, radio: Mapping[str, Any]) -> dict[int, float]:
    """The built variables that some fields of a configuration determine, by index."""
    found = dict[int, float]()
    for key, value in radio.items():
        if key == "spectral_efficiency":
            raise InputError("spectral_efficiency needs power, bandwidth and antennas with it")
        if key == "sleep_mode":
            if value not in subject.modes:
                raise unknown(key, value, subject.modes)
            found |= {index: float(name == value) for name, index in subject.modes.items()}
        elif key == "antennas":  # read like a gain, as a count that need not be whole
            found |= subject.by_index(antennas=PARAMETERS["gain"].read(key, value))
        else:
            found |= subject.signal(key, PARAMETERS[f"max_{key}"].read(key, value))
    return found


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
    if radio.keys() >= set(_KEYS[:3]) and not subject.record.has_own_rate_law:
        return _at_configuration(subject, Configuration(**radio), own, options, tolerance)
    return completion.completed(subject, _pinned(subject, radio) | own, options, tolerance)


#: The checked result of what the user's function returned for any subject.
judged = partial(function.judged, judge=judge_point)
