"""A claim of the paper, its trials, and the verdict that follows from them."""

import dataclasses
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from eeopt.radio.problems import Problem


@dataclass(frozen=True)
class Trial:
    """The paper's figure and the solver's for one scenario."""

    problem: Problem
    quantity: str
    paper: float | str
    found: float | str
    agrees: bool
    #: Whether the scenario meets the claim's condition.
    covered: bool = True

    def __str__(self) -> str:
        paper, found = (v if isinstance(v, str) else f"{v:.7g}" for v in (self.paper, self.found))
        return f"{self.quantity}: paper {paper}, found {found}"


def compared(
    problem: Problem,
    quantity: str,
    paper: float,
    found: float,
    tolerance: float,
    covered: bool = True,
) -> Trial:
    """A trial that agrees within a relative tolerance. NaN never agrees."""
    agrees = bool(abs(paper - found) <= tolerance * abs(found))
    return Trial(problem, quantity, float(paper), float(found), agrees, bool(covered))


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
    #: The scenario that shows a `differs` or `conditional` verdict.
    problem: Problem | None = dataclasses.field(default=None, repr=False)


@dataclass(frozen=True)
class Claim:
    """`condition` says in words what `Trial.covered` tests. It is the paper's own scope."""

    id: str
    paper: str
    trials: Callable[[], Iterable[Trial]]
    condition: str | None = None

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
            found = f"{shown}." + (f" {count}." if len(inside) > 1 else "")
        elif outside:
            verdict, shown = "conditional", outside[0]
            found = f"{count} under the condition. Outside it, {shown}."
        else:
            verdict, shown = "holds", trials[0]
            found = f"{shown}." + (f" All {len(trials)} trials agree." if len(trials) > 1 else "")
        return Finding(
            self.id,
            verdict,
            self.paper,
            found,
            self.condition if verdict == "conditional" else None,
            len(trials),
            None if verdict == "holds" else shown.problem,
        )


CLAIMS: list[Claim] = []


def claim(id: str, paper: str, condition: str | None = None) -> Callable[[Callable], Callable]:
    """Register a generator of trials as a claim."""

    def register(trials: Callable[[], Iterable[Trial]]) -> Callable:
        CLAIMS.append(Claim(id, paper, trials, condition))
        return trials

    return register
