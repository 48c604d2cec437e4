"""The scenarios to search: a base problem, and the keys that vary."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from eeopt.core import units
from eeopt.core.errors import InputError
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
    settings_of,
)

#: Two stand-ins keep random scenarios feasible: the demand as a share of the link's peak, and the
#: interval as a multiple of the deadline.
LOAD, STRETCH = "load", "interval/deadline"

Values = dict[str, float]


def base_problem(settings: Mapping[str, Any]) -> Problem:
    """The problem in flat settings, with a light, round demand where they give none."""
    settings = canonical(settings)
    kind = str(settings.get("kind", "rate" if "rate" in settings else "deadline")).lower()
    rate = float(f"{peak_capacity(make_link(settings)) / 10:.1g}")
    demand = {"deadline": {"payload": rate / 10, "deadline": 0.1}, "efficiency": {}}
    return make_problem({"kind": kind, **demand.get(kind, {"rate": rate}), **settings})


def _read_range(spelling: str, ends: Any) -> tuple[str, tuple[float, float]]:
    key = canonical_key(spelling)
    if key not in PARAMETERS or isinstance(ends, str) or np.shape(ends) != (2,):
        raise InputError(f"range of {spelling}: give the two ends of a quantity")
    values = [PARAMETERS[key].read(key, end) for end in ends]
    if key == "path_loss":
        key, values = "gain", [float(gain_of(value)) for value in values]
    return key, (min(values), max(values))


@dataclass(frozen=True)
class Space:
    """A box of scenarios. Each side is logarithmic, unless it starts at zero."""

    base: Problem
    ranges: dict[str, tuple[float, float]]
    #: Whether the user gave the ranges, so that nothing outside them counts.
    is_binding: bool

    @classmethod
    def of(
        cls, kind: str | None, base: Link | Problem | None, ranges: Mapping[str, Any] | None
    ) -> "Space":
        """The space that `falsify`'s arguments describe."""
        if not isinstance(base, Link | Problem | None):
            raise InputError("base: give an eeopt.Link or a problem")
        spans = dict(_read_range(key, ends) for key, ends in (ranges or {}).items())
        keeps_demand = isinstance(base, Problem) and bool(spans)
        if not isinstance(base, Problem):
            link = {k: v for k, v in vars(base or Link()).items() if v is not None}
            base = base_problem(link | {"kind": kind or "deadline"})
        if kind not in (None, base.kind):
            raise InputError(f"kind = {kind!r}, but base is of kind {base.kind!r}: drop one")
        if base.shape or base.extend:
            raise InputError("base: give one scenario, with no arrays and no extend")
        for key, (low, _) in spans.items():
            if key in ("rate", "payload", "deadline", "interval") and not hasattr(base, key):
                make_problem(settings_of(base) | {key: low})  # raises, and names the key
        spans = spans or dict(LINK_RANGES)
        if base.average_rate is not None and not keeps_demand:
            if not spans.keys() & {"rate", "payload"}:
                spans[LOAD] = (LOAD_RANGE[0], 1.0)
            if isinstance(base, Deadline):
                spans.setdefault("deadline", DEADLINE_RANGE)
                if "interval" not in spans:
                    spans[STRETCH] = (1.0, 4.0)
        return cls(base, spans, bool(ranges))

    def values_at(self, point: np.ndarray) -> Values:
        """The values at a point of the unit cube."""
        values = {}
        for share, (key, (low, high)) in zip(point.tolist(), self.ranges.items(), strict=True):
            value = min(max(low * (high / low) ** share if low else high * share, low), high)
            is_count = key in PARAMETERS and PARAMETERS[key].dimension is units.COUNT
            values[key] = round(value) if is_count else value
        return values

    def point_of(self, values: Values) -> np.ndarray:
        """The point of the unit cube nearest to values for every key."""
        shares = [
            (np.log(values[key] / low) / np.log(high / low) if low else values[key] / high)
            if high > low
            else 0.5
            for key, (low, high) in self.ranges.items()
        ]
        return np.clip(shares, 0, 1)

    def may_keep_base(self, key: str) -> bool:
        """Whether the base's own value lies in the key's range, so that it is a fair test."""
        value = settings_of(self.base).get(key)
        if not self.is_binding or key in (LOAD, STRETCH) or (value is None and key == "interval"):
            return True
        low, high = self.ranges[key]
        return isinstance(value, float | int) and low * (1 - 1e-12) <= value <= high * (1 + 1e-12)

    def problem(self, values: Values) -> Problem:
        """The base problem with these values."""
        settings = settings_of(self.base) | values
        if STRETCH in settings:
            settings["interval"] = settings["deadline"] * settings.pop(STRETCH)
        if LOAD in settings:
            rate = settings.pop(LOAD) * peak_capacity(make_link(settings))
            is_deadline = isinstance(self.base, Deadline)
            settings |= {"payload": rate * settings["deadline"]} if is_deadline else {"rate": rate}
        return make_problem(settings)
