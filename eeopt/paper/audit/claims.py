"""A claim of the paper, its trials, and the verdict that follows from them."""

import dataclasses
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal

from eeopt.paper.audit.ground_truth import ARGUMENT
from eeopt.radio.display import problem_title, show_setting
from eeopt.radio.link import Link
from eeopt.radio.problems import MaxEfficiency, Problem
from eeopt.radio.settings import TABLES, settings_of

#: What a verdict rests on.
Basis = Literal["proven", "partly proven", "sampled", "paper's numbers"]
_TABLE_I = settings_of(MaxEfficiency(Link()))
_MOST_NAMED = 6


def setting_of(problem: Problem) -> str:
    """Where a trial took place, as the start of a sentence."""
    own = {k: v for k, v in settings_of(problem).items() if v != _TABLE_I.get(k)}
    changes = [f"{k} = {show_setting(k, v)}" for k, v in own.items() if k not in TABLES["problem"]]
    place = f"on Table I with {', '.join(changes)}" if changes else "on Table I"
    place = "on a seeded link" if len(changes) > _MOST_NAMED else place
    if problem.average_rate is None:
        return place[0].upper() + place[1:]
    manner = " without sleep" if problem.always_on else ""
    return f"For {problem_title(problem).partition(': ')[2]}{manner}, {place}"


@dataclass(frozen=True)
class Trial:
    """`words` end a sentence: what the paper says of a scenario, and what a solver finds."""

    problem: Problem
    words: str
    agrees: bool
    #: Whether the scenario meets the claim's condition.
    covered: bool = True

    def __str__(self) -> str:
        return f"{setting_of(self.problem)}, {self.words}."


Trials = Iterator[Trial]


def figure(value: float | str, unit: str = "") -> str:
    return f"{value if isinstance(value, str) else format(value, '.7g')} {unit}".strip()


def contrast(quantity: str, paper: float | str, found: float | str) -> str:
    """`quantity` is a noun, with any unit after " in "."""
    noun, _, unit = quantity.rpartition(" in ") if " in " in quantity else (quantity, "", "")
    return (
        f"the paper puts {noun} at {figure(paper, unit)}, and the solver at {figure(found, unit)}"
    )


def compared(
    problem: Problem,
    quantity: str,
    paper: float,
    found: float,
    tolerance: float = ARGUMENT,
    covered: bool = True,
) -> Trial:
    """A trial that agrees within a relative tolerance. NaN never agrees."""
    agrees = bool(abs(paper - found) <= tolerance * abs(found))
    return Trial(problem, contrast(quantity, float(paper), float(found)), agrees, bool(covered))


@dataclass(frozen=True)
class Finding:
    """One entry of claims.json."""

    id: str
    verdict: str
    paper: str
    found: str
    #: For a `conditional` verdict: under what the claim held in every trial.
    condition: str | None
    trials: int
    basis: Basis
    #: The scenario that shows a `differs` or `conditional` verdict.
    problem: Problem | None = dataclasses.field(default=None, repr=False)


@dataclass(frozen=True)
class Claim:
    """`condition` says in words what `Trial.covered` tests. It is the paper's own scope."""

    id: str
    paper: str
    trials: Callable[[], Trials]
    condition: str | None = None
    #: That of the trials alone.
    basis: Basis = "sampled"

    def audit(self) -> Finding:
        """`differs` if a covered trial disagrees; `conditional` if only others do."""
        trials = list(self.trials())
        inside = [trial for trial in trials if trial.covered]
        if not inside:
            raise RuntimeError(f"no solver answered a trial of {self.id}: run 'eeopt solvers'")
        wrong = [trial for trial in inside if not trial.agrees]
        outside = [trial for trial in trials if not trial.covered and not trial.agrees]
        count = f"{len(inside) - len(wrong)} of {len(inside)} trials agree"
        if wrong:
            verdict, shown = "differs", wrong[0]
            found = f"{shown}" + (f" {count} with the paper." if len(inside) > 1 else "")
        elif outside:
            verdict, shown = "conditional", outside[0]
            found = f"Under the condition, {count}. This one lies outside it. {shown}"
        else:
            verdict, shown = "holds", trials[0]
            found = f"{shown}" + (f" All {len(trials)} trials agree." if len(trials) > 1 else "")
        return Finding(
            self.id,
            verdict,
            self.paper,
            found,
            self.condition if verdict == "conditional" else None,
            len(trials),
            self.basis,
            None if verdict == "holds" else shown.problem,
        )


CLAIMS: list[Claim] = []


def claim(
    id: str, paper: str, condition: str | None = None, basis: Basis = "sampled"
) -> Callable[[Callable], None]:
    """Register a generator of trials as a claim."""
    return lambda trials: CLAIMS.append(Claim(id, paper, trials, condition, basis))
