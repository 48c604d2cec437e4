"""The scenarios to search: a base, and the keys that vary."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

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
from eeopt.solvers.methods.options import DEFAULT_TIME_LIMIT
from eeopt.solving import read_subject
from eeopt.support import units
from eeopt.support.errors import InputError
from eeopt.support.inputs.model_function import ModelFunction
from eeopt.support.inputs.ranges import Range, function_ranges, read_range
from eeopt.support.inputs.user_code import OutOfTime, called_within, named_arguments
from eeopt.support.inputs.vectors import entries_of, is_vector, split_entry
from eeopt.support.result import Result

#: Two stand-ins keep random scenarios feasible: the demand as a share of the link's peak, and the
#: interval as a multiple of the deadline.
LOAD, STRETCH = "load", "interval/deadline"
#: So many pairs of scenarios are compared, before a range is said not to change the model.
_PAIRS = 32

#: By key. A value is a number, unless it comes from a set of text or of truth values.
Values = dict[str, Any]


def plain(value: Any) -> Any:
    """As JSON can hold it. An object of any other kind becomes its `repr`."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    if isinstance(value, Mapping):
        return {str(key): plain(entry) for key, entry in value.items()}
    if is_dataclass(value) and not isinstance(value, type):
        return {field.name: plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, float):
        return value if math.isfinite(value) else repr(value)
    return value if isinstance(value, str | int | None) else repr(value)


def listed(phrases: list[str]) -> str:
    """As in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(phrases[:-1]), *phrases[-1:]]))


def base_problem(settings: Mapping[str, Any]) -> Problem:
    """The problem in flat settings, with a light, round demand where they give none."""
    settings = canonical(settings)
    kind = str(
        settings.get("kind", "rate" if settings.keys() & {"rate", LOAD} else "deadline")
    ).lower()
    rate = float(f"{peak_capacity(make_link(settings)) / 10:.1g}")
    demand = {"deadline": {"payload": rate / 10, "deadline": 0.1}, "efficiency": {}}
    return make_problem(overlay({"kind": kind, **demand.get(kind, {"rate": rate})}, settings))


@dataclass(frozen=True)
class Space(ABC):
    """A box of scenarios."""

    base: Any
    ranges: dict[str, Range]

    @property
    @abstractmethod
    def kind(self) -> str: ...

    @abstractmethod
    def subject(self, values: Values) -> Any:
        """The base with these values."""

    @abstractmethod
    def settings(self, values: Values) -> dict[str, Any]:
        """All keys of that subject."""

    def explicit(self, values: Values) -> Values:
        """The same scenario, with no stand-in among its keys."""
        return values

    def dimension(self, key: str) -> units.Dimension:
        return self.ranges[key].dimension if key in self.ranges else units.ANY

    def values_at(self, point: np.ndarray) -> Values:
        """The values at a point of the unit cube."""
        sides = zip(self.ranges.items(), point.tolist(), strict=True)
        return {key: side.at(share) for (key, side), share in sides}

    def point_of(self, values: Values) -> np.ndarray:
        """The nearest point of the unit cube."""
        shares = []
        for key, side in self.ranges.items():
            value = self.value_in(values, key)
            shares.append(0.5 if value is None else side.share_of(value))
        return np.array(shares)

    @property
    def size(self) -> float:
        """The number of scenarios: infinite, unless each range is a set or of integers."""
        sides = self.ranges.values()
        return math.prod(len(side.members) if side.is_discrete else math.inf for side in sides)

    def may_keep_base(self, key: str) -> bool:
        """Whether the base's own value lies in the key's range, so that it is a fair test."""
        return self.ranges[key].holds(self.base_value(key))

    @cached_property
    def _base_values(self) -> dict[str, Any]:
        values = self.settings({})
        for name in {split_entry(key)[0] for key in self.ranges}:
            if is_vector(values.get(name)):
                values |= entries_of(name, values[name])
        return values

    def base_value(self, key: str) -> Any:
        """Of a key, which may be an entry of a vector. None if the base has no value for it."""
        return self._base_values.get(key)

    def value_in(self, values: Values, key: str) -> Any:
        """A key that a scenario leaves out has the base's value."""
        return values.get(key, self.base_value(key))

    def named_ranges(self) -> dict[str, Range]:
        """The ranges, with one under a vector's own name if all its entries have the same."""
        named = {}
        for key, side in self.ranges.items():
            name, index = split_entry(key)
            entries = entries_of(name, self.base_value(name)) if index else {key: None}
            is_shared = all(self.ranges.get(entry) == side for entry in entries)
            named[name if is_shared else key] = side
        return named

    def describe(self) -> str:
        """For a sentence, as in "every gain from −130 to −100 dB and every M in {32, 64}"."""
        phrases = []
        for key, side in self.named_ranges().items():
            kind = "integer " if side.dimension is units.COUNT and not side.values else ""
            kind += "" if key in self.ranges else "entry of "
            phrases.append(f"every {kind}{key} {side.describe()}")
        return listed(phrases) or "the base scenario"

    def remarks(self) -> list[str]:
        """Sentences for a verdict, on ranges that may not test what they seem to."""
        return []

    def to_dict(self) -> dict[str, Any]:
        """The ranges and the base, in SI units. `ranges=` takes a range's "text" back."""
        ranges = {key: side.to_dict() for key, side in self.named_ranges().items()}
        return {"ranges": plain(ranges), "base": plain(self.settings({}))}


@dataclass(frozen=True)
class FunctionSpace(Space):
    """The parameters of a model function."""

    kind = "model"
    #: The ranges that were not seen to change the model.
    unused: tuple[str, ...] = ()

    @classmethod
    def of(
        cls, model: Any, base: Any, ranges: Any, seconds: float = DEFAULT_TIME_LIMIT
    ) -> "FunctionSpace":
        """The model function has `seconds` to show which ranges it uses."""
        if not isinstance(base, Mapping | None):
            raise InputError("base: with model=, give a dictionary of its parameters")
        function = ModelFunction.of(model).changed(base or {})
        if not isinstance(ranges, Mapping | None):
            raise InputError("ranges: give a dictionary, such as {'gain': (1e-13, 1e-10)}")
        space = cls(function, function_ranges(function, ranges or {}))
        names = [name for name, side in space.named_ranges().items() if side.low != side.high]
        with suppress(OutOfTime):
            names = called_within(seconds, lambda: [n for n in names if not space._uses(n)])
            for name in names:
                if split_entry(name)[0] not in named_arguments(function.function):
                    raise InputError(
                        f"range of {name}: {function.name}() takes any name, but its model does "
                        "not change with this one: check the spelling, or name it as a parameter"
                    )
        return replace(space, unused=tuple(names))

    def _statement_at(self, point: np.ndarray) -> Any:
        """The model, but for where a solver starts."""
        subject = read_subject(self.subject(self.values_at(point)))
        if isinstance(subject, Result):
            raise InputError(subject.message)
        variables = [replace(variable, start=None) for variable in subject.program.variables]
        return replace(subject.program, variables=variables)

    def _uses(self, name: str) -> bool:
        """Whether the model changes with a range. One that fails is left for a trial to report."""
        is_moved = [name in (key, split_entry(key)[0]) for key in self.ranges]
        points = np.random.default_rng(0).random((_PAIRS, len(self.ranges)))
        with suppress(InputError):
            return any(
                self._statement_at(point) != self._statement_at(np.where(is_moved, i % 2, point))
                for i, point in enumerate(points)
            )
        return True

    def remarks(self) -> list[str]:
        linear = [
            f"{name} {replace(side, dimension=units.ANY, written=()).describe()}"
            for name, side in self.named_ranges().items()
            if side.low > 0 and "db" in side.as_text().lower()
        ]
        sentences = {
            "The model was not seen to change with {}.": list(self.unused),
            "The functions get no decibels, but {}.": linear,
        }
        return [words.format(listed(parts)) for words, parts in sentences.items() if parts]

    def subject(self, values: Values) -> ModelFunction:
        return self.base.at(values)

    def settings(self, values: Values) -> dict[str, Any]:
        return self.subject(values).values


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
    return key, replace(read_range(spelling, given, read), dimension=PARAMETERS[key].dimension)


@dataclass(frozen=True)
class ProblemSpace(Space):
    """The keys of one of the paper's problems."""

    #: The keys whose range the user gave. If there are any, nothing outside those counts.
    given: tuple[str, ...]

    @classmethod
    def of(
        cls, kind: str | None, base: Any, ranges: Mapping[str, Any] | None, extend: Any
    ) -> "ProblemSpace":
        """The space that `falsify`'s arguments describe."""
        if not isinstance(base, Link | Problem | None):
            raise InputError("base: give an eeopt.Link or a problem")
        spans = dict(_read_range(key, ends) for key, ends in (ranges or {}).items())
        given = tuple(spans)
        keeps_demand = isinstance(base, Problem) and bool(spans)
        if not isinstance(base, Problem):
            link = {k: v for k, v in vars(base or Link()).items() if v is not None}
            base = base_problem(link | {"kind": kind or "deadline"})
        if kind not in (None, base.kind):
            raise InputError(f"kind = {kind!r}, but base is of kind {base.kind!r}: drop one")
        if base.shape:
            raise InputError("base: give one scenario, with no arrays")
        for key, side in spans.items():
            if key in ("rate", "payload", "deadline", "interval") and not hasattr(base, key):
                make_problem(settings_of(base) | {key: side.low})  # raises, and names the key
        defaults = {} if spans else dict(LINK_RANGES)
        if base.average_rate is not None and not keeps_demand:
            if spans.keys().isdisjoint({"rate", "payload"}):
                defaults[LOAD] = (LOAD_RANGE[0], 1.0)
            if isinstance(base, Deadline):
                defaults["deadline"] = DEADLINE_RANGE
                if "interval" not in spans:
                    defaults[STRETCH] = (1.0, 4.0)
        for key, (low, high) in defaults.items():
            spans.setdefault(key, Range(low, high, cls.dimension(key), is_logarithmic=low > 0))
        return cls(make_problem(settings_of(base), extend or base.extend), spans, given)

    @property
    def kind(self) -> str:
        return self.base.kind

    @staticmethod
    def dimension(key: str) -> units.Dimension:
        return PARAMETERS[key].dimension if key in PARAMETERS else units.SHARE

    def may_keep_base(self, key: str) -> bool:
        is_open = key == "interval" and getattr(self.base, key, None) is None
        return not self.given or key in (LOAD, STRETCH) or is_open or super().may_keep_base(key)

    def subject(self, values: Values) -> Problem:
        settings = overlay(
            settings_of(self.base), {k: values[k] for k in values if k not in (LOAD, STRETCH)}
        )
        if STRETCH in values:
            settings["interval"] = settings["deadline"] * values[STRETCH]
        if LOAD in values:
            rate = values[LOAD] * peak_capacity(make_link(settings))
            is_deadline = isinstance(self.base, Deadline)
            settings |= {"payload": rate * settings["deadline"]} if is_deadline else {"rate": rate}
        return make_problem(settings, self.base.extend)

    def settings(self, values: Values) -> dict[str, Any]:
        return settings_of(self.subject(values))

    def explicit(self, values: Values) -> Values:
        actual = self.settings(values)
        real_key = {LOAD: "payload" if "payload" in actual else "rate", STRETCH: "interval"}
        return {real_key.get(k, k): actual.get(real_key.get(k, k), v) for k, v in values.items()}
