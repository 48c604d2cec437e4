"""One of the paper's problems with some keys that vary, for a search for counterexamples."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from eeopt.radio.link import Link, peak_capacity
from eeopt.radio.problems import Deadline, Problem
from eeopt.radio.sampling import DEADLINE_RANGE, LINK_RANGES, LOAD_RANGE
from eeopt.radio.settings import (
    PARAMETERS,
    canonical,
    canonical_key,
    gain_of,
    make_link,
    make_problem,
    overlay,
    settings_of,
)
from eeopt.support import units
from eeopt.support.errors import InputError
from eeopt.support.inputs.ranges import Range, read_range
from eeopt.support.result import Result

#: Two stand-ins keep random scenarios feasible: the demand as a share of the link's peak, and the
#: interval as a multiple of the deadline.
LOAD, STRETCH = "load", "interval/deadline"


def dimension_of(key: str) -> units.Dimension:
    return PARAMETERS[key].dimension if key in PARAMETERS else units.SHARE


def base_problem(settings: Mapping[str, Any]) -> Problem:
    """The problem in flat settings, with a light, round demand where they give none."""
    settings = canonical(settings)
    usual = "rate" if settings.keys() & {"rate", LOAD} else "deadline"
    kind = str(settings.get("kind", usual)).lower()
    rate = float(f"{peak_capacity(make_link(settings)) / 10:.1g}")
    demand = {"deadline": {"payload": rate / 10, "deadline": 0.1}, "efficiency": {}}
    return make_problem(overlay({"kind": kind, **demand.get(kind, {"rate": rate})}, settings))


def _read_range(spelling: str, given: Any) -> tuple[str, Range]:
    key = canonical_key(spelling)
    if key not in PARAMETERS:
        # Such as a sleep mode or a preset, which `make_problem` checks.
        side = read_range(spelling, given, lambda member: member)
        if not side.values:
            raise InputError(f"range of {spelling}: it is not numeric, so give a set of values")
        return key, side
    read = partial(PARAMETERS[key].read, key)
    if key == "path_loss":
        side = read_range(spelling, given, lambda loss: float(gain_of(read(loss))))
        return "gain", replace(side, dimension=units.RATIO, written=())
    return key, replace(read_range(spelling, given, read), dimension=dimension_of(key))


def varied_problem(
    kind: str | None, base: Any, ranges: Mapping[str, Any] | None, extend: Any
) -> tuple[Problem, dict[str, Range], tuple[str, ...]]:
    """From the arguments of `falsify`: the base, all the ranges, and the keys of the user's own."""
    if not isinstance(base, Link | Problem | None):
        raise InputError("base: give an eeopt.Link or a problem")
    sides = dict(_read_range(key, ends) for key, ends in (ranges or {}).items())
    given, keeps_demand = tuple(sides), isinstance(base, Problem) and sides
    if not isinstance(base, Problem):
        link = {k: v for k, v in vars(base or Link()).items() if v is not None}
        base = base_problem(link | {"kind": kind or "deadline"})
    if kind not in (None, base.kind):
        raise InputError(f"kind = {kind!r}, but base is of kind {base.kind!r}: drop one")
    if base.shape:
        raise InputError("base: give one scenario, with no arrays")
    for key, side in sides.items():
        if key in ("rate", "payload", "deadline", "interval") and not hasattr(base, key):
            problem_at(base, {key: side.low})  # raises, and names the key
    defaults = {} if sides else dict(LINK_RANGES)
    if base.average_rate is not None and not keeps_demand:
        if sides.keys().isdisjoint({"rate", "payload"}):
            defaults[LOAD] = (LOAD_RANGE[0], 1.0)
        if isinstance(base, Deadline):
            defaults["deadline"] = DEADLINE_RANGE
            if "interval" not in sides:
                defaults[STRETCH] = (1.0, 4.0)
    for key, (low, high) in defaults.items():
        sides.setdefault(key, Range(low, high, dimension_of(key), is_logarithmic=low > 0))
    return replace(base, extend=extend or base.extend), sides, given


def problem_at(base: Problem, values: Mapping[str, Any]) -> Problem:
    """The base with these values, which may be of stand-ins."""
    settings = overlay(
        settings_of(base), {k: values[k] for k in values if k not in (LOAD, STRETCH)}
    )
    if STRETCH in values:
        settings["interval"] = settings["deadline"] * values[STRETCH]
    if LOAD in values:
        rate = values[LOAD] * peak_capacity(make_link(settings))
        is_deadline = isinstance(base, Deadline)
        settings |= {"payload": rate * settings["deadline"]} if is_deadline else {"rate": rate}
    return make_problem(settings, base.extend)


def without_stand_ins(base: Problem, values: Mapping[str, Any]) -> dict[str, Any]:
    """The same scenario, by the problem's own keys."""
    actual = settings_of(problem_at(base, values))
    own = {LOAD: "payload" if "payload" in actual else "rate", STRETCH: "interval"}
    return {own.get(k, k): actual.get(own.get(k, k), v) for k, v in values.items()}


def active_limits(link: Link, optimum: Result) -> frozenset[str]:
    """The limits that an optimum reaches."""
    is_active = {
        "max_power": optimum.power >= link.max_power * (1 - 1e-9),
        "max_bandwidth": optimum.bandwidth >= link.max_bandwidth * (1 - 1e-9),
        "max_antennas": optimum.antennas == link.max_antennas,
        "one antenna": optimum.antennas == 1,
        "never asleep": optimum.activity >= 1 - 1e-9,
    }
    return frozenset(filter(is_active.get, is_active))
