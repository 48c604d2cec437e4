"""Problems as flat keys and values, the form of `--set`, scenario files and table columns."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from eeopt.core import units
from eeopt.core.errors import InputError, unknown
from eeopt.core.units import Array
from eeopt.inputs.parameters import Parameter, parameters_of
from eeopt.radio.constraints import Constraints
from eeopt.radio.link import Link
from eeopt.radio.problems import KINDS, Deadline, Problem, Rate

#: Every key that holds a quantity.
PARAMETERS: dict[str, Parameter] = {
    **parameters_of(Link),
    "path_loss": Parameter(units.LOSS, zero_allowed=True, largest=300.0),
    **parameters_of(Rate),
    **parameters_of(Deadline),
    **parameters_of(Constraints),
}
#: The keys of each table of a scenario file.
TABLES = {
    "link": ("preset", "path_loss", *parameters_of(Link)),
    "problem": ("kind", *parameters_of(Rate), *parameters_of(Deadline), "sleep_mode"),
    "constraints": tuple(parameters_of(Constraints)),
}
#: Every key and symbol, with the key that it stands for.
SPELLINGS = {
    **{key: key for keys in TABLES.values() for key in keys},
    **{parameter.symbol: key for key, parameter in PARAMETERS.items() if parameter.symbol},
}
_BY_LOWER_CASE = {spelling.lower(): key for spelling, key in SPELLINGS.items()}
_SAME_QUANTITY = {"gain": "path_loss", "path_loss": "gain"}


def canonical_key(spelling: str) -> str:
    """The key that a key or a symbol names, in any letter case."""
    key = _BY_LOWER_CASE.get(spelling.strip().lower().replace("-", "_"))
    if key is None:
        raise unknown("key", spelling, SPELLINGS)
    return key


def canonical(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings under their keys. Naming one quantity twice is an error."""
    result: dict[str, Any] = {}
    spelled: dict[str, str] = {}
    for spelling, value in settings.items():
        key = spelling if spelling == "sleep_modes" else canonical_key(spelling)
        twin = spelled.get(key) or spelled.get(_SAME_QUANTITY.get(key, key))
        if twin:
            raise InputError(f"{twin} and {spelling} set the same quantity: keep one")
        result[key], spelled[key] = value, spelling
    return result


def overlay(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`base` with `changes` on top. A new `kind` drops the base's keys that it has no use for."""
    changes = canonical(changes)
    dropped = {_SAME_QUANTITY.get(key) for key in changes}
    if "kind" in changes:
        kept = {field.name for field in dataclasses.fields(_problem_class(changes))}
        dropped |= set(TABLES["problem"]) - kept
    return {key: value for key, value in canonical(base).items() if key not in dropped} | changes


def gain_of(path_loss: Array) -> Array:
    """The linear gain for a path loss in dB."""
    return np.power(10.0, -path_loss / 10)


def _problem_class(settings: Mapping[str, Any]) -> Any:
    implied = "deadline" if "payload" in settings else "rate" if "rate" in settings else None
    if implied is None and settings.keys() & {"deadline", "interval"}:
        implied = "deadline"
    kind = str(settings.get("kind", implied or "efficiency")).strip().lower()
    if kind not in KINDS:
        raise unknown("kind", settings["kind"], KINDS)
    return KINDS[kind]


def make_link(settings: Mapping[str, Any]) -> Link:
    """The link that flat settings describe. Keys of the other tables are passed over."""
    settings = canonical(settings)
    changes = {
        key: settings[key] for key in (*parameters_of(Link), "sleep_modes") if key in settings
    }
    if "path_loss" in settings:
        changes["gain"] = gain_of(PARAMETERS["path_loss"].read("path_loss", settings["path_loss"]))
    return Link.preset(settings.get("preset", "paper"), **changes)


def make_problem(settings: Mapping[str, Any], extend: Any = None) -> Problem:
    """The problem that flat settings describe."""
    settings = canonical(settings)
    link, cls = make_link(settings), _problem_class(settings)
    demand = {key: settings[key] for key in TABLES["problem"] if key in settings and key != "kind"}
    fields = {field.name: field for field in dataclasses.fields(cls)}
    for key in demand:
        if key not in fields:
            raise InputError(
                f"{key} does not apply to a problem of kind {cls.kind!r}: remove it or change kind"
            )
    for key, parameter in parameters_of(cls).items():
        if key not in demand and fields[key].default is dataclasses.MISSING:
            raise InputError(
                f"{key} is missing: a problem of kind {cls.kind!r} needs it, "
                f"such as {key} = {parameter.dimension.example!r}"
            )
    constraints = Constraints(**{k: settings[k] for k in TABLES["constraints"] if k in settings})
    return cls(link, **demand, constraints=constraints, extend=extend)


def settings_of(problem: Problem) -> dict[str, Any]:
    """The flat settings that rebuild a problem, apart from its `extend`."""
    settings = {"kind": problem.kind, **vars(problem.link), **vars(problem.constraints)}
    settings |= {key: value for key, value in vars(problem).items() if key in TABLES["problem"]}
    return {key: value for key, value in settings.items() if value is not None}


def changed(problem: Problem, /, **changes: Any) -> Problem:
    """A copy of a problem with some keys of any table changed. None removes a key."""
    settings = overlay(settings_of(problem), changes)
    return make_problem({k: v for k, v in settings.items() if v is not None}, problem.extend)
