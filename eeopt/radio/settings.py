"""Problems as flat keys and values, the form of `--set`, scenario files and table columns."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from eeopt.radio.constraints import Constraints
from eeopt.radio.link import Link
from eeopt.radio.problems import KINDS, Deadline, Problem, Rate
from eeopt.radio.quantities import RadioParameter, parameters_of
from eeopt.support import units
from eeopt.support.errors import InputError, ScenarioError, unknown
from eeopt.support.units import Array

#: Keys that give the gain or add to the noise, as a link budget does.
_BUDGET = {
    "path_loss": RadioParameter(units.LOSS, zero_allowed=True, largest=300.0),
    "noise_figure": RadioParameter(units.LOSS, zero_allowed=True, largest=100.0),
    "rsrp": RadioParameter(units.POWER),
    "reference_power": RadioParameter(units.POWER),
}
#: A rate as a share of the peak, and how long a row of a sweep lasts.
_TRAFFIC = {
    "load": RadioParameter(units.SHARE, zero_allowed=True, largest=1.0),
    "duration": RadioParameter(units.TIME, zero_allowed=True),
}
#: Every key that holds a quantity.
PARAMETERS: dict[str, RadioParameter] = {
    **parameters_of(Link),
    **_BUDGET,
    **parameters_of(Rate),
    **parameters_of(Deadline),
    **_TRAFFIC,
    **parameters_of(Constraints),
}
#: The keys of each table of a scenario file.
TABLES = {
    "link": ("preset", *_BUDGET, *parameters_of(Link)),
    "problem": ("kind", *parameters_of(Rate), *parameters_of(Deadline), "sleep_mode", *_TRAFFIC),
    "constraints": tuple(parameters_of(Constraints)),
}
#: Every key and symbol, with the key that it stands for.
SPELLINGS = {
    **{key: key for keys in TABLES.values() for key in keys},
    **{parameter.symbol: key for key, parameter in PARAMETERS.items() if parameter.symbol},
}
_BY_LOWER_CASE = {spelling.lower(): key for spelling, key in SPELLINGS.items()}
#: What people call some keys. These are only suggested, since each could mean another.
NICKNAMES = {
    **{"m": "antennas", "nt": "antennas", "p": "power", "b": "bandwidth", "bw": "bandwidth"},
    **{"pl": "path_loss", "loss": "path_loss", "nf": "noise_figure", "noise": "noise_density"},
    **{"k": "sleep_mode", "mode": "sleep_mode", "snr": "min_snr", "eirp": "max_eirp"},
    **{"throughput": "rate", "bitrate": "rate", "traffic": "rate", "size": "payload"},
    **{"delay": "deadline", "latency": "deadline", "tx_power": "max_power", "ptx": "max_power"},
    **{"se": "spectral_efficiency", "mcs": "spectral_efficiency", "period": "interval"},
}
_QUANTITY_OF = {"path_loss": "gain", "rsrp": "gain", "load": "rate"}


def quantity_of(key: str) -> str:
    """What a key sets. Several keys may set one quantity."""
    return _QUANTITY_OF.get(key, key)


def canonical_key(spelling: str) -> str:
    """The key that a key or a symbol names, in any letter case."""
    name = spelling.strip().lower().replace("-", "_")
    if name in NICKNAMES:
        raise InputError(f"unknown key {spelling!r}: did you mean {NICKNAMES[name]!r}?")
    if name not in _BY_LOWER_CASE:
        # A symbol of a letter or two is near to anything short.
        raise unknown("key", spelling, (known for known in SPELLINGS if len(known) > 2))
    return _BY_LOWER_CASE[name]


def canonical(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings under their keys. Naming one quantity twice is an error."""
    result: dict[str, Any] = {}
    spelled: dict[str, str] = {}
    for spelling, value in settings.items():
        key = spelling if spelling == "sleep_modes" else canonical_key(spelling)
        if twin := spelled.get(quantity_of(key)):
            raise InputError(f"{twin} and {spelling} set the same quantity: keep one")
        result[key], spelled[quantity_of(key)] = value, spelling
    return result


def overlay(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`base` with `changes` on top. A new `kind` drops the base's keys that it has no use for."""
    changes = canonical(changes)
    replaced = set(map(quantity_of, changes))
    dropped = {key for key in canonical(base) if quantity_of(key) in replaced} - changes.keys()
    dropped |= {"reference_power"} if "rsrp" in dropped else set()
    if "kind" in changes:
        kept = {field.name for field in dataclasses.fields(_problem_class(changes))}
        kept |= {"load"} if "rate" in kept else set()
        kept |= set() if "interval" in kept else {"duration"}
        dropped |= set(TABLES["problem"]) - kept
    return {key: value for key, value in canonical(base).items() if key not in dropped} | changes


def gain_of(path_loss: Array) -> Array:
    """The linear gain for a path loss in dB."""
    return np.power(10.0, -path_loss / 10)


def _problem_class(settings: Mapping[str, Any]) -> Any:
    has_rate = settings.keys() & {"rate", "load"}
    implied = "deadline" if "payload" in settings else "rate" if has_rate else None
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
    budget = {key: PARAMETERS[key].read(key, settings[key]) for key in _BUDGET if key in settings}
    if "path_loss" in budget:
        changes["gain"] = gain_of(budget["path_loss"])
    if budget.keys() & {"rsrp", "reference_power"}:
        changes["gain"] = _gain_from_rsrp(budget)
    link = Link.preset(settings.get("preset", "paper"), **changes)
    if "noise_figure" not in budget:
        return link
    return dataclasses.replace(
        link, noise_density=link.noise_density / gain_of(budget["noise_figure"])
    )


def _gain_from_rsrp(budget: Mapping[str, Array]) -> Array:
    if not budget.keys() >= {"rsrp", "reference_power"}:
        raise InputError(
            "rsrp and reference_power give the gain together: set both, where reference_power is "
            "what one reference element is sent with, such as '18 dBm'"
        )
    gain = budget["rsrp"] / budget["reference_power"]
    if np.any(gain > 1):
        message = "rsrp is above reference_power: give both with a unit, such as '-95 dBm'"
        raise ScenarioError(message, ("rsrp", "reference_power"), gain > 1)
    return gain


def _rate_at(load: Any, link: Link) -> Array:
    power = link.max_power
    if link.max_antenna_power is not None:
        power = np.minimum(power, link.max_antenna_power * link.max_antennas)
    peak = link.capacity(power, link.max_bandwidth, link.max_antennas)
    # A full load must not become infeasible by rounding.
    return np.minimum(PARAMETERS["load"].read("load", load), 1 - 1e-12) * peak


def make_problem(settings: Mapping[str, Any], extend: Any = None) -> Problem:
    """The problem that flat settings describe. A `duration` counts only in a sweep's summary."""
    settings = canonical(settings)
    link, cls = make_link(settings), _problem_class(settings)
    demand = {key: settings[key] for key in TABLES["problem"] if key in settings and key != "kind"}
    fields = {field.name: field for field in dataclasses.fields(cls)}
    if "duration" in demand and cls is not Deadline:
        PARAMETERS["duration"].read("duration", demand.pop("duration"))
    if "load" in demand and "rate" in fields:
        demand["rate"] = _rate_at(demand.pop("load"), link)
    for key in demand:
        if key not in fields:
            cure = "it lasts for its interval" if key == "duration" else "remove it or change kind"
            raise InputError(f"{key} does not apply to a problem of kind {cls.kind!r}: {cure}")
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


@dataclasses.dataclass(frozen=True)
class FlatProblem:
    """A problem by the keys that were set. It changes and is built as a `ModelFunction` is."""

    changes: Mapping[str, Any]
    extend: Any = None

    def changed(self, changes: Mapping[str, Any]) -> "FlatProblem":
        return FlatProblem(overlay(self.changes, changes), self.extend)

    def build(self) -> Problem:
        return make_problem(self.changes, self.extend)


def changed(problem: Problem, /, **changes: Any) -> Problem:
    """A copy of a problem with some keys of any table changed. None removes a key."""
    settings = overlay(settings_of(problem), changes)
    return make_problem({k: v for k, v in settings.items() if v is not None}, problem.extend)


def show_setting(key: str, value: Any) -> str:
    """The value of one key, with its unit."""
    if isinstance(value, tuple):
        return f"[{', '.join(show_setting(key, entry) for entry in value)}]"
    if key in PARAMETERS and not isinstance(value, str):
        return units.show(value, PARAMETERS[key].dimension)
    return str(getattr(value, "name", value))
