"""Judge a claim with no model. It fails only where rounding cannot be the cause."""

import math
import random
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from eeopt.formulas.falsification.balls import Ending, endings
from eeopt.formulas.falsification.noise import Comparison, watched
from eeopt.formulas.falsification.paths import scenarios_to
from eeopt.formulas.falsification.space import Space, Values
from eeopt.formulas.falsification.trials import (
    FALSE,
    HANGS,
    RIGHT,
    UNDEFINED,
    UNPROVEN,
    FormulaTrial,
    Judge,
)
from eeopt.formulas.trace import Step
from eeopt.formulas.tracing.branches import number_for
from eeopt.solvers.methods import function
from eeopt.solvers.methods.options import Options
from eeopt.support import units
from eeopt.support.inputs.claims import truth_of
from eeopt.support.inputs.ranges import Range, is_number
from eeopt.support.result import Result

#: With no trace, a failure must last through so many calls with this much relative noise.
_CALLS, _NOISE = 32, 1e-7
#: How far the parameters move in those calls; and how far if the claim's source is not known.
_NUDGE, _BLIND_NUDGE = 1e-6, 1e-1
_TRACING_SECONDS = 5.0
_FOR_A_DICT = "to test a formula for an optimum, give model= too"


def _widened(space: Space) -> Space:
    """With an interval around each real number that a trace would get as a plain one."""
    numbers = {key: [x] for key, x in space.entries({}).items()}
    for key, side in space.ranges.items():
        numbers[key] = [*side.values] or [side.low] * (side.low == side.high)
    ranges = dict(space.ranges)
    for key, listed in numbers.items():
        if all(map(is_number, listed)) and any(isinstance(x, float) and x for x in listed):
            low, high = min(listed), max(listed)
            if math.isfinite(high - low):
                ranges[key] = Range(low - abs(low) / 8, high + abs(high) / 8, units.ANY, False)
    return replace(space, ranges=ranges)


def _may_fail(end: Step) -> bool:
    return end.kind == "stop" or (end.kind == "claim" and not end.given["holds"])


def _in_words(comparisons: list[Comparison]) -> str:
    """The sides of the last comparison that is undefined, or else that fails."""
    undefined = [one for one in comparisons if one.is_undefined]
    failing = [one for one in comparisons if not one.holds]
    for text, left, right, _ in (undefined or failing or comparisons)[-1:]:
        digits = next((n for n in range(6, 18) if f"{left:.{n}g}" != f"{right:.{n}g}"), 6)
        return f"{text} compares {left:.{digits}g} with {right:.{digits}g}"
    return ""


@dataclass(frozen=True)
class ClaimJudge(Judge):
    """Its candidate is the function of the space's base."""

    #: The space of the `trace`, in which that has decided nothing in floats.
    widened: Space | None = None

    needs_solver = has_model = False

    @classmethod
    def of(
        cls, space: Space, tolerance: float, options: Options, is_for_proof: bool = False
    ) -> "ClaimJudge":
        claim, widened = space.base.function, _widened(space)
        trace = widened.traced(claim, min(options.time_limit / 2, _TRACING_SECONDS))
        return cls(claim, space, tolerance, options, False, is_for_proof, trace, widened)

    def _within_limit(self, call: Callable[[], Any]) -> Any:
        return function.called(self.space.base.function, call, self.options)

    def called(self, values: Values, faults: list[str] | None = None) -> bool | Result:
        """The plain call. `faults` gets NumPy's words for each overflow or invalid value."""
        claim, noted = self.space.base.function, [] if faults is None else faults
        noting = np.errstate(all="call", call=lambda fault, _: noted.append(fault))
        returned = self._within_limit(noting(partial(claim, **self.space.settings(values))))
        return returned if isinstance(returned, Result) else truth_of(claim, returned, _FOR_A_DICT)

    def _comparisons(self, values: Values) -> list[Comparison]:
        call = partial(watched, self.space.base.function, self.space.settings(values), 0.0)
        found = self._within_limit(call)
        return [] if isinstance(found, Result) else found[1]

    def _lasts(self, values: Values, raises: bool, reach: float) -> bool:
        """Whether the failure, and the order of all that is compared, outlast noise and nudges."""
        space, rng, orders = self.space, random.Random(0), set()
        real = [key for key, side in space.ranges.items() if not side.is_discrete]
        for k in range(_CALLS):
            nudge = reach * 10 ** rng.uniform(-6, 0)
            nudged = {x: space.value_in(values, x) * (1 + rng.uniform(-nudge, nudge)) for x in real}
            arguments = space.settings(values | nudged)
            returned, compared = watched(space.base.function, arguments, _NOISE * (k % 2), k)
            orders.add(tuple((left < right, left > right) for _, left, right, _ in compared))
            is_false = isinstance(returned, bool | np.bool_) and not returned
            is_false |= any(one.is_undefined for one in compared)
            is_raised = isinstance(returned, Exception) and not isinstance(returned, OverflowError)
            if len(orders) > 1 or not (is_raised if raises else is_false):
                return False
        return True

    def _untraced(self, values: Values, plain: bool | Result, faults: list[str]) -> str:
        """The outcome of a call that failed, or that NumPy has noted a fault in."""
        comparisons = self._comparisons(values)
        has_nan = any(one.is_undefined for one in comparisons)
        if plain is True and not has_nan:
            return RIGHT
        has_zero = any(0 in (one.left, one.right) for one in comparisons)
        is_spoilt = "overflow" in faults or ("underflow" in faults and has_zero)
        # A pole is one point, which any nudge would leave.
        raises = isinstance(plain, Result)
        reach = 0.0 if raises else _NUDGE if comparisons else _BLIND_NUDGE
        if is_spoilt or self._within_limit(partial(self._lasts, values, raises, reach)) is not True:
            return UNPROVEN
        return FALSE if plain is False and not has_nan else UNDEFINED

    def _endings(self, values: Values) -> set[Ending]:
        if not (self.trace and self.widened):
            return {"unknown"}
        numbers, written = {}, set()
        for j, (key, side) in enumerate(self.widened.ranges.items()):
            numbers[j] = number_for(side, self.widened.value_in(values, key))
            if side != self.space.ranges.get(key) or numbers[j] in (side.low, side.high):
                written.add(j)
        return endings(self.trace, numbers, written)

    def _outcome(self, values: Values, plain: bool | Result, faults: list[str]) -> str:
        ways = self._endings(values)
        if ways == {"unknown"}:
            return self._untraced(values, plain, faults)
        if ways == {"undefined"}:
            return UNDEFINED
        if plain is True or ways == {"true"}:
            return RIGHT
        if ways != {"false"} or plain is not False:
            return UNPROVEN
        # What comes of a plain integer, such as a sum of n terms, was decided in floats.
        entries = self.space.entries(values).values()
        has_integer = any(is_number(x) and not isinstance(x, float) for x in entries)
        return self._untraced(values, plain, faults) if has_integer else FALSE

    def judged(self, values: Values) -> FormulaTrial:
        faults: list[str] = []
        plain = self.called(values, faults)
        if isinstance(plain, Result) and plain.status == "timeout":
            return FormulaTrial(values, HANGS, 1.0, plain.message)
        outcome = RIGHT if plain is True and not faults else self._outcome(values, plain, faults)
        if outcome in (RIGHT, UNPROVEN):
            return FormulaTrial(values, outcome, 0.0)
        if isinstance(plain, Result):
            return FormulaTrial(values, outcome, 1.0, plain.message)
        return FormulaTrial(values, outcome, 1.0, _in_words(self._comparisons(values)))

    def suspects(self) -> list[Values]:
        """In the branches that end in False, or that could not be followed."""
        space, trace = self.space, self.trace
        if trace and self.widened != space:
            trace = space.traced(self.candidate, min(self.options.time_limit / 2, _TRACING_SECONDS))
        return scenarios_to(trace, space.ranges, _may_fail) if trace else []
