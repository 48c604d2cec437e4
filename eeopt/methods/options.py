"""What the caller asks of a method."""

import numbers
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from eeopt.core import units
from eeopt.core.errors import InputError, unknown
from eeopt.inputs.parameters import Parameter
from eeopt.workers.clock import working_clock

DEFAULT_TIME_LIMIT = 60.0
FORMULATIONS = ("convex", "natural")


def read_time_limit(time_limit: Any) -> float:
    """Seconds, from a number, a text such as "500 ms", or None for the default."""
    if time_limit is None:
        return DEFAULT_TIME_LIMIT
    if not isinstance(time_limit, str | numbers.Real):
        raise InputError(f"time_limit = {time_limit!r}: give one number of seconds")
    return float(Parameter(units.TIME, largest=1e6).read("time_limit", time_limit))


def read_tolerance(tolerance: float) -> float:
    """A checked relative tolerance."""
    if not (isinstance(tolerance, numbers.Real) and 0 < tolerance < 1):
        raise InputError(f"tolerance = {tolerance}: give a relative gap above 0 and below 1")
    return float(tolerance)


@dataclass(frozen=True)
class Options:
    """The time limit in seconds, the Pyomo formulation, and options for the solver itself."""

    time_limit: float = DEFAULT_TIME_LIMIT
    formulation: str = "convex"
    solver: Mapping[str, Any] = field(default_factory=dict)
    #: For methods that draw at random.
    seed: int = 0
    #: Whether the answer may be the second opinion's point, and not the method's own.
    any_point: bool = False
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

    def within(self, seconds: float) -> "Options":
        """The same with a time limit that counts from now."""
        return replace(self, time_limit=seconds, started=working_clock())

    def __post_init__(self) -> None:
        if self.formulation not in FORMULATIONS:
            raise unknown("formulation", self.formulation, FORMULATIONS)
        if not isinstance(self.solver, Mapping):
            raise InputError("options: give a dictionary of the solver's own options")
