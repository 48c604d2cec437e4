"""What a method proposes, and what the user gets once the feasibility test has judged it."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import NDArray

from eeopt.checker import Gap, relative_gap
from eeopt.support.display.report import Report, plain
from eeopt.support.display.results import result_tables
from eeopt.support.display.words import index_text
from eeopt.support.units import Array

#: How far a point may break a constraint, relatively, and still pass the feasibility test.
TOLERANCE = 1e-7
#: The attributes of a result that are also its JSON keys and its columns in a sweep.
RESULT_KEYS = (
    "status",
    "method",
    "power",
    "bandwidth",
    "antennas",
    "activity",
    "sleep_mode",
    "snr_db",
    "capacity",
    "average_power",
    "energy_efficiency",
    "bound",
    "seconds",
    "message",
    "proof",
)
TEXT_KEYS = ("status", "method", "sleep_mode", "message", "proof")

#: How a method says that it ended.
Claim = Literal["optimal", "feasible", "infeasible", "unsupported", "timeout", "error"]
#: How it ended once the feasibility test has judged its point.
Status = Literal[Claim, "violated"]
#: Why a result is optimal or infeasible.
Proof = Literal["closed form", "certificate", "convexity", "solver bound"]
STATUSES: tuple[Status, ...] = get_args(Status)


def has_point(status: Any) -> Any:
    """Whether a status or a claim, or each in an array, stands for a valid point."""
    return (status == "optimal") | (status == "feasible")


@dataclass(frozen=True)
class Configuration:
    """An operating point: `power` in watts, `bandwidth` in hertz, and the count of `antennas`.

    `sleep_mode` is a mode's name. Without one, the feasibility test takes the cheapest mode that
    fits. Under a list of spectral efficiencies it takes the highest that the SNR supports, unless
    `spectral_efficiency` names one.
    """

    power: Array
    bandwidth: Array
    antennas: Array
    sleep_mode: Any = None
    spectral_efficiency: Array = field(default=None, kw_only=True)


@dataclass(frozen=True)
class SolverReport:
    """What a solver itself said and did, apart from eeopt's polish and verdict.

    `claim` is how it ended as one of eeopt's statuses, and `termination` in its own words. `raw`
    is the `Result` of its own point, with the integers rounded. The polish then fixes those, and
    lets Ipopt refine the rest. `nodes` and `iterations` are None unless the solver reports them.
    """

    claim: Claim
    termination: str = ""
    log: str = field(default="", repr=False)
    build_seconds: float = 0.0
    solve_seconds: float = 0.0
    polish_seconds: float = 0.0
    nodes: int | None = None
    iterations: int | None = None
    #: As `Result.binding`.
    binding: tuple[str, ...] = ()
    raw: "Result | None" = field(default=None, repr=False)

    @property
    def seconds(self) -> float:
        """The time of all three steps. Starting a worker process is not among them."""
        return self.build_seconds + self.solve_seconds + self.polish_seconds


@dataclass(frozen=True)
class ObjectiveValue:
    """The value of an objective that the user put in the model."""

    name: str
    value: float
    maximise: bool
    #: A proven limit on how good the value can be.
    bound: float | None = None
    #: Its constant term, which does not count towards the size of a gap.
    constant: float = field(default=0.0, kw_only=True, repr=False, compare=False)
    #: How much of the value the last digits of the point and of the constants can explain.
    rounding: float = field(default=0.0, kw_only=True, repr=False, compare=False)


@dataclass(frozen=True)
class Result(Report):
    """One method's answer to a problem, in SI units.

    Where there is no value, a single scenario holds None and an array holds NaN. The attributes
    from `power` to `bound` are for the paper's problems.

    Attributes:
        status: "optimal" (proven), "feasible" (a valid point, not proven optimal), "infeasible",
            "violated" (the point breaks a constraint), "unsupported", "timeout" or "error".
        message: The reason for the status, or a remark.
        proof: Why it is optimal or infeasible: "closed form", "certificate", "convexity" or "solver
            bound".
        method: The method that found it. For "auto", the one that it chose.
        seconds: That method's time, without the start of a solver's process.
        power: The transmit power P.
        bandwidth: The bandwidth B.
        antennas: The antenna count M.
        activity: The share of the time in which the station sends.
        sleep_mode: The mode for the rest of the time, or None if it never sleeps.
        snr_db: The SNR while it sends.
        capacity: The rate while it sends.
        average_power: The power that the station draws on average.
        energy_efficiency: Delivered bits per joule.
        bound: A proven upper bound on the efficiency.
        objective: Your own objective's `name`, `value` and proven `bound`.
        values: Your own variables by name, with a dict for an indexed one.
        binding: The names of your own inequalities that hold with equality.
        certificate: The checked proof of the bound, or of infeasibility. It has `save(path)`.
        solver: What the solver itself reported, such as its `log`.
    """

    status: Status | NDArray[np.object_]
    method: str = ""
    power: Array = None
    bandwidth: Array = None
    antennas: Array = None
    activity: Array = None
    sleep_mode: Any = None
    snr_db: Array = None
    capacity: Array = None
    average_power: Array = None
    energy_efficiency: Array = None
    bound: Array = None
    seconds: float = 0.0
    message: Any = ""
    #: Why it is optimal or infeasible.
    proof: Proof | NDArray[np.object_] | None = field(default=None, kw_only=True)
    #: The `Certificate` of the bound. A result that is only `feasible` may have one too.
    certificate: Any = field(default=None, kw_only=True, repr=False, compare=False)
    #: The user's own variables by name; a dict for an indexed one.
    values: dict[str, Any] = field(default_factory=dict, kw_only=True, hash=False)
    #: The user's own inequalities that the point meets with equality.
    binding: tuple[str, ...] = field(default=(), kw_only=True)
    objective: ObjectiveValue | None = field(default=None, kw_only=True)
    #: The words on δ that `message` must end with, if no exactly feasible point was shown.
    miss: str = field(default="", kw_only=True, repr=False, compare=False)
    #: Where eeopt had to optimise what a given point left open: the result of that.
    completion: "Result | None" = field(default=None, kw_only=True, repr=False, compare=False)
    solver: SolverReport | None = field(default=None, kw_only=True, repr=False, compare=False)
    #: The `Problem` that was solved, if the subject was one or was built from one.
    problem: Any = field(default=None, kw_only=True, repr=False, compare=False)

    _tables = result_tables

    @property
    def ok(self) -> Any:
        """Whether there is a point that passed the feasibility test."""
        return has_point(self.status)

    @property
    def configuration(self) -> Configuration | None:
        """The operating point, if there is one."""
        if self.power is None:
            return None
        return Configuration(self.power, self.bandwidth, self.antennas, self.sleep_mode)

    def to_dict(self) -> dict[str, Any]:
        """The result as plain values that JSON can hold."""
        content = {key: getattr(self, key) for key in RESULT_KEYS}
        if self.objective is not None:
            keys = ("name", "value", "maximise", "bound")
            content["objective"] = {key: getattr(self.objective, key) for key in keys}
        if self.values or self.binding:
            content |= {"values": self.values, "binding": self.binding}
        return plain(content)


def flat_values(result: Result) -> dict[str, Any]:
    """The user's variables, with an entry such as "p[1]" for each member of an indexed one."""
    flat: dict[str, Any] = {}
    for name, value in result.values.items():
        if isinstance(value, dict):
            flat |= {f"{name}[{index_text(index)}]": entry for index, entry in value.items()}
        else:
            flat[name] = value
    return flat


@dataclass(frozen=True)
class Answer:
    """A method's unchecked proposal. `claim` and `message` may be arrays."""

    claim: Claim | NDArray[np.object_]
    configuration: Configuration | None = None
    message: Any = ""
    bound: Array = None
    solver: SolverReport | None = None


def with_its_miss(result: Result) -> Result:
    """The result with a message that tells of its δ, whatever else that has come to say."""
    if not result.miss or result.miss in result.message:
        return result
    return replace(result, message="; ".join(filter(None, (result.message, result.miss))))


def sense_of(result: Result) -> int:
    """1 where more is better, and −1 for a user's objective that is minimised."""
    return 1 if result.objective is None or result.objective.maximise else -1


def score_of(result: Result) -> float:
    """The efficiency, or else the user's objective, signed so that more is better."""
    if result.objective is None:
        return result.energy_efficiency
    return sense_of(result) * result.objective.value


def bound_of(result: Result) -> float | None:
    """A proven limit on the score."""
    bound = (result.objective or result).bound
    return None if bound is None else sense_of(result) * bound


def constant_of(result: Result) -> float:
    """The score's constant term."""
    return sense_of(result) * result.objective.constant if result.objective else 0.0


def shortfall(score: float, best: Result) -> float:
    """How far a score lies below a result's, as a relative gap."""
    return 0.0 - relative_gap(score_of(best), score, constant_of(best))


def is_within(gap: Gap, result: Result, score: float | None) -> bool:
    """Whether a score, or a bound on it, lies within a gap of a result's."""
    return score is not None and gap.closes(score_of(result), score, constant_of(result))


def beats(best: Result, score: float, gap: Gap, *rounded: Result) -> bool:
    """Whether a result beats a score by more than a gap.

    To count, it must also be by more than the last digits of the `rounded` results explain.
    """
    rounding = sum(result.objective.rounding for result in rounded if result.objective)
    return score + rounding < score_of(best) and not is_within(gap, best, score)
