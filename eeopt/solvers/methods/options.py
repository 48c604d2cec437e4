"""What the caller asks of a method."""

import math
import numbers
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from eeopt.checker import Gap
from eeopt.support import units
from eeopt.support.errors import InputError, unknown
from eeopt.support.inputs.parameters import Parameter
from eeopt.support.result import TOLERANCE
from eeopt.support.workers.clock import working_clock

DEFAULT_TIME_LIMIT = 60.0
FORMULATIONS = ("convex", "natural")


def read_time_limit(time_limit: Any) -> float:
    """Seconds, from a number, a text such as "500 ms", or None for the default."""
    if time_limit is None:
        return DEFAULT_TIME_LIMIT
    if not isinstance(time_limit, str | numbers.Real):
        raise InputError(f"time_limit = {time_limit!r}: give one number of seconds")
    return float(Parameter(units.TIME, largest=1e6).read("time_limit", time_limit))


def read_tolerance(tolerance: float, name: str = "tolerance") -> float:
    """A checked relative tolerance."""
    if not (isinstance(tolerance, numbers.Real) and 0 < tolerance < 1):
        raise InputError(f"{name} = {tolerance}: give a relative gap above 0 and below 1")
    return float(tolerance)


def read_gap(gap: float | str | None = None, absolute_gap: float | None = None) -> Gap:
    """The checked arguments of that name. None stands for the default."""
    relative = Gap().relative if gap is None else gap
    if isinstance(gap, str):
        with suppress(ValueError):
            number, percent, rest = gap.partition("%")
            relative = math.nan if rest.strip() else float(number) / (100 if percent else 1)
    if isinstance(relative, bool) or not (isinstance(relative, numbers.Real) and 0 <= relative < 1):
        raise InputError(f"gap = {gap!r}: give a share from 0 to below 1, as 0.01 or '1 %'")
    absolute = 0.0 if absolute_gap is None else absolute_gap
    if isinstance(absolute, bool) or not (
        isinstance(absolute, numbers.Real) and 0 <= absolute < math.inf
    ):
        raise InputError(
            f"absolute_gap = {absolute_gap!r}: give a number of 0 or more, in the objective's unit"
        )
    return Gap(float(relative), float(absolute))


@dataclass(frozen=True)
class Options:
    """The time limit in seconds, the Pyomo formulation, and options for the solver itself."""

    time_limit: float = DEFAULT_TIME_LIMIT
    formulation: str = "convex"
    solver: Mapping[str, Any] = field(default_factory=dict)
    #: The distance from a bound that counts as optimal.
    gap: Gap = field(default=Gap(), kw_only=True)
    #: How far a function's point may lie from a feasible one, relatively.
    feasibility_tolerance: float = field(default=TOLERANCE, kw_only=True)
    #: For methods that draw at random.
    seed: int = 0
    #: Whether the time limit holds for the user's own function too.
    limits_functions: bool = False
    #: Whether a long proof tells on standard error how it goes.
    progress: bool = False
    #: Gets all that the solver and the prover print, as they print it.
    show_log: Callable[[str], object] | None = None
    #: When the time limit began to count, by `working_clock`.
    started: float = field(default_factory=working_clock, compare=False)

    def seconds_left(self) -> float:
        """The time left. It is never quite zero, so that a point can always be tested."""
        return max(self.time_limit - (working_clock() - self.started), min(0.1, self.time_limit))

    def has_run_out(self) -> bool:
        return working_clock() - self.started >= self.time_limit

    def within(self, seconds: float) -> "Options":
        """The same with a time limit that counts from now."""
        return replace(self, time_limit=seconds, started=working_clock())

    def __post_init__(self) -> None:
        if self.formulation not in FORMULATIONS:
            raise unknown("formulation", self.formulation, FORMULATIONS)
        if not isinstance(self.solver, Mapping):
            raise InputError("options: give a dictionary of the solver's own options")
