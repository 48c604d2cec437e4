"""The scenarios to search: a base, and the parameters that vary."""

import itertools
import math
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import qmc

from eeopt.formulas.falsification import saving
from eeopt.formulas.falsification.paths import scenarios_to
from eeopt.formulas.trace import Trace
from eeopt.formulas.tracing.branches import traced_claim
from eeopt.solvers.methods.options import DEFAULT_TIME_LIMIT
from eeopt.solving import read_subject
from eeopt.support import units
from eeopt.support.display.words import joined
from eeopt.support.errors import InputError
from eeopt.support.inputs.claims import Assumption, Claim
from eeopt.support.inputs.model_function import ModelFunction
from eeopt.support.inputs.ranges import Range, function_ranges
from eeopt.support.inputs.user_code import OutOfTime, called_within, named_arguments
from eeopt.support.inputs.vectors import entries_of, is_vector, split_entry
from eeopt.support.result import Result

#: So many pairs of scenarios are compared, before a range is said not to change the model.
_PAIRS = 32
#: An assumption is narrow if it holds at fewer than the first number of so many scenarios.
_HITS, _PROBES = 64, 4096
#: The most scenarios that are kept of a search for those that meet an assumption.
_MOST_ASSUMED = 256

#: By key. A value is a number, unless it comes from a set of text or of truth values.
Values = dict[str, Any]


@dataclass(frozen=True)
class Space:
    """A box of a model function's parameters. A scenario holds only what differs from the base."""

    base: Any
    ranges: dict[str, Range]
    #: The ranges that were not seen to change the model.
    unused: tuple[str, ...] = ()
    #: Only the scenarios that meet it count.
    assumption: Assumption | None = None
    #: Some that do, many of them on its border. If it is narrow, they stand in for a sample.
    assumed: tuple[Values, ...] = ()
    is_narrow: bool = False

    @classmethod
    def of(cls, model: Any, base: Any, ranges: Any, seconds: float = DEFAULT_TIME_LIMIT) -> "Space":
        """From a `Claim`; or a model function, which has `seconds` to show which ranges it uses."""
        function = ModelFunction.with_base(model, base)
        if not isinstance(ranges, Mapping | None):
            raise InputError("ranges: give a dictionary, such as {'gain': (1e-13, 1e-10)}")
        space = cls(function, function_ranges(function, ranges or {}))
        if isinstance(function, Claim):
            for name in function.missing(space.ranges):
                raise InputError(
                    f"{function.name}() needs {name}: give it a range or a value, or give model= "
                    "if this is a formula for an optimum"
                )
            return space
        names = [name for name, side in space.named_ranges().items() if side.low != side.high]
        with suppress(OutOfTime):
            names = called_within(seconds, lambda: [*itertools.filterfalse(space._uses, names)])
            for name in names:
                if split_entry(name)[0] not in named_arguments(function.function):
                    raise InputError(
                        f"range of {name}: {function.name}() takes any name, but its model does "
                        "not change with this one: check the spelling, or name it as a parameter"
                    )
        return replace(space, unused=tuple(names))

    def assuming(self, assumption: Assumption | None, seconds: float) -> "Space":
        """With an assumption, and the scenarios that meet it which are found in that time."""
        if assumption is None:
            return self
        space, hits, moved = replace(self, assumption=assumption), list[Values](), list[Values]()

        def probe() -> None:
            drawn = itertools.islice(self._drawn(np.random.default_rng(0)), _PROBES)
            hits.extend(itertools.islice(filter(space.is_assumed, drawn), _HITS))

        def move() -> None:
            if trace := space.traced(lambda **_: True, seconds / 4):
                found = scenarios_to(trace, self.ranges, lambda end: end.kind == "claim")
                np.random.default_rng(0).shuffle(found)
                moved.extend(itertools.islice(filter(space.is_assumed, found), _MOST_ASSUMED))

        for step in (probe, move):
            with suppress(OutOfTime):
                called_within(seconds / 2, step)
        moved.sort(
            key=lambda values: len(str(values))
        )  # round numbers make a better counterexample
        if len(hits) == _HITS:
            return replace(space, assumed=(*moved[:_HITS],))
        corners = space.corners(_MOST_ASSUMED, np.random.default_rng(0))
        return replace(space, assumed=(*hits, *moved, *corners), is_narrow=True)

    @property
    def where(self) -> Any:
        """The assumption's function, if there is one."""
        return self.assumption and self.assumption.function

    def is_assumed(self, values: Values) -> bool:
        return self.assumption is None or self.assumption.holds(self.settings(values))

    def traced(self, claim: Any, seconds: float) -> Trace | None:
        """A claim on these parameters, under the assumption. None if that takes too long."""
        given = claim, self.base.values, self.ranges, time.monotonic() + seconds, self.where
        with suppress(OutOfTime):
            return called_within(2 * seconds, lambda: traced_claim(*given))
        return None

    def refusal(self) -> InputError:
        """For an assumption that nothing was found to meet."""
        return InputError(
            f"eeopt found no scenario in the ranges{self.assumed_words}, so there is nothing to "
            "test: check the assumption and its units"
        )

    @property
    def assumed_words(self) -> str:
        """To follow a noun, as " where g1 <= g2" does."""
        return f" where {self.assumption.text}" if self.assumption else ""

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

    def subject(self, values: Values) -> Any:
        """The base with these values."""
        return self.base.at(values)

    def settings(self, values: Values) -> dict[str, Any]:
        """All keys of that subject."""
        return self.subject(values).values

    def entries(self, values: Values) -> dict[str, Any]:
        """The same, with each entry of a vector under a key of its own."""
        found: dict[str, Any] = {}
        for name, value in self.settings(values).items():
            found |= entries_of(name, value) if is_vector(value) else {name: value}
        return found

    def scenario(self, values: Values) -> Any:
        """As a report hands it out."""
        return self.settings(values)

    def explicit(self, values: Values) -> Values:
        """The same scenario, with no stand-in among its keys."""
        return values

    def dimension(self, key: str) -> units.Dimension:
        return self.ranges[key].dimension

    @cached_property
    def base_values(self) -> dict[str, Any]:
        """By key, also for the entries of a vector that varies."""
        values = self.settings({})
        for name in {split_entry(key)[0] for key in self.ranges}:
            if is_vector(values.get(name)):
                values |= entries_of(name, values[name])
        return values

    def value_in(self, values: Values, key: str) -> Any:
        """A key that a scenario leaves out has the base's value, or else None."""
        return values.get(key, self.base_values.get(key))

    def may_keep_base(self, key: str) -> bool:
        """Whether the base's own value lies in the key's range, so that it is a fair test."""
        return self.ranges[key].holds(self.base_values.get(key))

    def values_at(self, point: np.ndarray) -> Values:
        """The values at a point of the unit cube."""
        sides = zip(self.ranges.items(), point.tolist(), strict=True)
        return {key: side.at(share) for (key, side), share in sides}

    def point_of(self, values: Values) -> np.ndarray:
        """The nearest point of the unit cube."""
        pairs = ((side, self.value_in(values, key)) for key, side in self.ranges.items())
        return np.array([0.5 if x is None else side.share_of(x) for side, x in pairs])

    @property
    def size(self) -> float:
        """The number of scenarios: infinite, unless each range is a set or of integers."""
        sides = self.ranges.values()
        return math.prod(len(side.members) if side.is_discrete else math.inf for side in sides)

    def _drawn(self, rng: np.random.Generator) -> Iterator[Values]:
        """At the points of a scrambled Sobol sequence. With no ranges, there is only one."""
        if not self.ranges:
            yield {}
            return
        sequence = qmc.Sobol(len(self.ranges), rng=rng)
        while True:
            yield from map(self.values_at, sequence.random(_HITS))

    def sample(self, count: int, rng: np.random.Generator) -> list[Values]:
        """Evenly spread, unless the assumption is narrow."""
        if self.is_narrow:
            return [*self.assumed[:count]]
        drawn = itertools.islice(self._drawn(rng), count * _PROBES)
        return [*itertools.islice(filter(self.is_assumed, drawn), count)]

    def corners(self, most: int, rng: np.random.Generator) -> list[Values]:
        """Every corner that counts, or a random choice where there are too many."""
        if 2 ** (sides := len(self.ranges)) <= most:
            points = np.array(list(itertools.product((0, 1), repeat=sides)))
        else:
            points = rng.integers(0, 2, (most, sides))
        return [*filter(self.is_assumed, map(self.values_at, points))]

    def named_ranges(self) -> dict[str, Range]:
        """The ranges, with one under a vector's own name if all its entries have the same."""
        named = {}
        for key, side in self.ranges.items():
            name, index = split_entry(key)
            entries = entries_of(name, self.base_values[name]) if index else [key]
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
        return (joined(phrases) or "the base scenario") + self.assumed_words

    def decibels_in_linear(self) -> str:
        """What the functions get for the ranges that are written in decibels."""
        return joined(
            [
                f"{name} {replace(side, dimension=units.ANY, written=()).describe()}"
                for name, side in self.named_ranges().items()
                if side.low > 0 and "db" in side.as_text().lower()
            ]
        )

    def as_words(self, values: Values, file: Path) -> saving.Words:
        """A scenario on the command line. `save` has written the file, if one is needed."""
        function = self.subject(values)
        words: saving.Words = (
            [] if isinstance(function, Claim) else [saving.file_of(function.function)]
        )
        words += ["--where", saving.file_of(self.where)] if self.where else []
        return [*words, *saving.set_options(function.changes)]

    def search_words(self, file: Path) -> saving.Words:
        """The base and the ranges on the command line."""
        return self.as_words({}, file) + saving.range_options(self.named_ranges())

    def save(self, values: Values, file: Path, comment: str) -> list[Path]:
        return []
