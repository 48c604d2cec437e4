"""A trial sets what the paper says of a scenario against a solver's optimum.

No closed form is used here.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from eeopt.radio.feasibility import check
from eeopt.radio.formulations.build import build_model
from eeopt.radio.link import Link
from eeopt.radio.problems import MaxEfficiency, Problem
from eeopt.radio.sampling import random_link
from eeopt.radio.settings import TABLES, settings_of, show_setting
from eeopt.solving import solve
from eeopt.support.result import Configuration, Result

#: An optimum is flat, so a solver's arguments are less accurate than its objective.
ARGUMENT, OBJECTIVE = 2e-4, 1e-6
_SEEDED_LINKS, _MOST_NAMED = 12, 6
_TABLE_I = settings_of(MaxEfficiency(Link()))


def _seeded_link(number: int) -> Link:
    rng = np.random.default_rng([0, number])
    link = random_link(rng)
    # Most random links want one antenna or all of them, and the theorems speak of what is between.
    return replace(link, gain=10 ** rng.uniform(-14, -12), max_antennas=512) if number % 2 else link


def links(**changes: Any) -> list[Link]:
    """Table I; then variants that press against each limit; then seeded links."""
    pressed = Link(max_power=2.5), Link(max_power=0.5), Link(1e-12, max_power=8.2, max_antennas=4)
    seeded = map(_seeded_link, range(_SEEDED_LINKS))
    return [replace(link, **changes) for link in (Link(), *pressed, *seeded)]


def unlimited_links(**changes: Any) -> list[Link]:
    """The links with so much power and so many antennas that neither limit binds."""
    return list(dict.fromkeys(links(max_power=1e6, max_antennas=100_000, **changes)))


@cache
def optimum(problem: Problem, continuous: bool = False) -> Result:
    """A solver's optimum, with a real antenna count if `continuous`."""
    model = build_model(problem, continuous_antennas=continuous)
    result = solve(model, "bonmin")
    return result if result.status in ("optimal", "infeasible") else solve(model, "scip")


def optima(problems: Iterable[Problem], continuous: bool = False) -> Iterator[tuple[Link, Result]]:
    """The link and the optimum of each problem that a solver proves one for."""
    for problem in problems:
        if (best := optimum(problem, continuous)).status == "optimal":
            yield problem.link, best


def is_at_limit(best: Result, key: str) -> bool:
    """Whether a solver's power or bandwidth is at its maximum."""
    return abs(getattr(best, key) / getattr(best.problem.link, f"max_{key}") - 1) < 1e-5


def has_free_antennas(link: Link, point: Result | Configuration) -> bool:
    """Whether a real antenna count is strictly between 1 and its maximum."""
    return 1.0001 < point.antennas < 0.9999 * link.max_antennas


def free_optima(problems: Iterable[Problem]) -> Iterator[tuple[Link, Result]]:
    """The optima over real M, less those where M or P is on a limit, as the theorems assume."""
    for link, best in optima(problems, continuous=True):
        if has_free_antennas(link, best) and not is_at_limit(best, "power"):
            yield link, best


class Observation(NamedTuple):
    """What a trial shows. `words` end a sentence: what the paper says, and what a solver finds."""

    best: Result
    words: str
    agrees: bool
    #: Whether the scenario meets the claim's condition.
    covered: bool = True

    def __str__(self) -> str:
        problem = self.best.problem
        changes = [
            f"{key} = {show_setting(key, value)}"
            for key, value in settings_of(problem).items()
            if value != _TABLE_I.get(key) and key not in TABLES["problem"]
        ]
        place = f"Table I with {', '.join(changes)}" if changes else "Table I"
        place = "a seeded link" if len(changes) > _MOST_NAMED else place
        if problem.average_rate is None:
            return f"On {place}, {self.words}."
        demand = problem.title.partition(": ")[2]
        manner = " without sleep" if problem.always_on else ""
        return f"For {demand}{manner}, on {place}, {self.words}."


Observations = Iterator[Observation]


class Measure(NamedTuple):
    """A quantity of an optimum: its name, the unit that it is shown in, and its value."""

    noun: str
    unit: str
    #: In SI units, in which `unit` is `size`.
    of: Callable[[Result], float]
    size: float = 1.0
    tolerance: float = ARGUMENT

    def shown(self, value: float) -> str:
        return f"{value / self.size:.7g} {self.unit}".strip()

    def _contrast(self, best: Result, paper: str) -> str:
        found = self.shown(self.of(best))
        return f"the paper puts {self.noun} at {paper}, and the solver at {found}"

    def equals(self, best: Result, paper: float, covered: bool = True) -> Observation:
        """Agrees within the relative tolerance. NaN never agrees."""
        agrees = abs(paper / self.of(best) - 1) <= self.tolerance
        return Observation(best, self._contrast(best, self.shown(paper)), agrees, covered)

    def rounds_to(self, best: Result, digits: str) -> Observation:
        """Agrees within one unit of the last printed digit, so that rounding down is no error."""
        last = 10.0 ** -len(digits.partition(".")[2])
        agrees = abs(self.of(best) / self.size - float(digits)) < last
        return Observation(best, self._contrast(best, f"{digits} {self.unit}".strip()), agrees)

    def exceeds(self, best: Result, rival: str, less: float, covered: bool = True) -> Observation:
        """Agrees if it is strictly more than the value that `rival` names."""
        more = self.of(best)
        words = (
            f"{self.noun} is {self.shown(more)}, "
            f"which the paper expects to be more than {rival} {self.shown(less)}"
        )
        return Observation(best, words, more > less * (1 + OBJECTIVE), covered)


POWER = Measure("the best power", "W", lambda r: r.power)
BANDWIDTH = Measure("the best bandwidth", "GHz", lambda r: r.bandwidth, 1e9)
ANTENNAS = Measure("the best antenna count", "", lambda r: r.antennas)
PER_ANTENNA = Measure("the best power per antenna", "W", lambda r: r.power / r.antennas)
DENSITY = Measure("the best power density", "mW/GHz", lambda r: r.power / r.bandwidth, 1e-12)
SNR_DB = Measure("the best SNR", "dB", lambda r: r.snr_db)
SNR = Measure("the best linear SNR", "", lambda r: 10 ** (r.snr_db / 10))
RATE = Measure("the rate while sending", "Gbit/s", lambda r: r.capacity, 1e9)
BITS = Measure("the best spectral efficiency", "bit/s/Hz", lambda r: r.capacity / r.bandwidth)
EFFICIENCY = Measure("the best efficiency", "Mbit/J", lambda r: r.energy_efficiency, 1e6, OBJECTIVE)


def point_trial(
    best: Result, point: Configuration, tolerance: float, covered: bool = True
) -> Observation:
    """A printed configuration against the solver's efficiency. Outside a limit, it disagrees."""
    checked, found = check(best.problem, point), best.energy_efficiency
    reached = checked.energy_efficiency
    how = f"reaches {EFFICIENCY.shown(reached)}, and" if checked.ok else f"{checked.message};"
    words = f"the paper's point {how} the solver's optimum is {EFFICIENCY.shown(found)}"
    return Observation(best, words, checked.ok and abs(reached / found - 1) <= tolerance, covered)


class Claim(NamedTuple):
    """`condition` says in words what `Observation.covered` tests. It is the paper's own scope."""

    trials: Callable[[], Observations]
    id: str
    paper: str
    condition: str | None = None
    #: That of the trials alone.
    basis: str = "sampled"

    def audit(self) -> tuple[dict[str, Any], Problem]:
        """The claim's entry in claims.json, and the scenario that this tells of."""
        trials = list(self.trials())
        inside = [trial for trial in trials if trial.covered]
        if not inside:
            raise RuntimeError(f"no solver answered a trial of {self.id}: run 'eeopt solvers'")
        wrong = [trial for trial in inside if not trial.agrees]
        # One that disagrees, if any does, and one within the condition first.
        shown = (wrong or [trial for trial in trials if not trial.agrees] or trials)[0]
        count = f"{len(inside) - len(wrong)} of {len(inside)} trials agree"
        if wrong:
            verdict = "differs"
            found = f"{shown} {count} with the paper." if len(inside) > 1 else str(shown)
        elif shown.agrees:
            verdict = "holds"
            found = f"{shown} All {len(trials)} trials agree." if len(trials) > 1 else str(shown)
        else:
            verdict = "conditional"
            found = f"Under the condition, {count}. This one lies outside it. {shown}"
        return dict(
            id=self.id,
            verdict=verdict,
            paper=self.paper,
            found=found,
            condition=self.condition if verdict == "conditional" else None,
            trials=len(trials),
            basis=self.basis,
            proof=None,
            scenario=None if verdict == "holds" else f"scenarios/{self.id}.toml",
        ), shown.best.problem
