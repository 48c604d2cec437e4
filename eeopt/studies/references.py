"""The best that is known of an instance, from a proof, a .solu file or the runs themselves."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import partial

from eeopt.checker import Gap, relative_gap
from eeopt.studies.model_files import Published, interval_of
from eeopt.studies.runs import Record


@dataclass(frozen=True)
class BestKnown:
    """The best known score of an instance; None if no feasible point is known."""

    score: float | None
    #: exact, certificate, solu, best checked point, or none.
    source: str
    #: Whether a proof was found here. A .solu file's word is none.
    proven: bool
    #: Whether the optimum is zero, so that a gap can only be absolute.
    is_zero: bool = False
    #: How the .solu file differs from what was found here, if it does.
    disagreement: str = ""
    #: A published `score` may be this much too good, for all that its digits tell.
    rounding: float = 0.0
    #: The constant term of the score.
    constant: float = 0.0

    @property
    def is_infeasible(self) -> bool:
        return self.score is None and (self.proven or self.source == "solu")

    def loss(self, score: float) -> float:
        """How far a score falls short: relatively, or absolutely where the optimum is zero."""
        best = (self.score or 0.0) - self.rounding
        return best - score if self.is_zero else 0.0 - relative_gap(best, score, self.constant)

    def beats(self, score: float | None, other: float | None, gap: Gap) -> bool:
        """Whether one score beats another by more than a gap. At zero, its share is an amount."""
        if score is None or other is None or score <= other:
            return False
        is_zero = self.is_zero and not gap.absolute
        return not (gap._replace(absolute=gap.relative) if is_zero else gap).closes(
            score, other, self.constant
        )


def _at(run: Record, source: str, proven: bool) -> BestKnown:
    score = run["score"]
    is_zero = score is not None and abs(score) <= run.get("rounding", 0.0)
    return BestKnown(score, source, proven, is_zero, constant=run.get("constant", 0.0))


def has_proof(run: Record) -> bool:
    """Runs of the first release were saved without their kind of proof."""
    return run["status"] in ("optimal", "infeasible") and run.get("proof", True) is not None


def certified_run(runs: Sequence[Record]) -> Record | None:
    return next((run for run in runs if run.get("proof") == "certificate"), None)


def _found_here(runs: Sequence[Record], gap: Gap) -> BestKnown:
    """A certified optimum, or else the best checked point."""
    if run := certified_run(runs):
        return _at(run, "certificate", True)
    checked = [run for run in runs if run["score"] is not None]
    if not checked:
        return BestKnown(None, "none", any(map(has_proof, runs)))
    best = _at(max(checked, key=lambda run: run["score"]), "best checked point", False)
    proofs = (run["score"] for run in checked if has_proof(run))
    return replace(best, proven=not all(best.beats(best.score, score, gap) for score in proofs))


def _scores(number: Decimal, sense: int) -> list[float]:
    """The worst and the best score that a published number may stand for."""
    return sorted(sense * end for end in interval_of(number))


def _beside(
    found: BestKnown, bound: float | None, published: Published, sense: int, gap: Gap
) -> BestKnown:
    """What was found here, with a .solu file's word. `sense` turns a value into a score."""

    beats = partial(replace(found, is_zero=found.is_zero or published.value == 0).beats, gap=gap)

    def disputed(says: object, but: str, score: float | None = None) -> BestKnown:
        value = "" if score is None else f" {sense * score + 0.0:.10g}"
        return replace(found, disagreement=f"the .solu file {says}, but {but}{value}")

    says, is_certified = f"says {published}", found.source == "certificate"
    here = "the certified optimum is" if is_certified else "a feasible point has"
    if published.is_infeasible and found.score is not None:
        return disputed(says, here, found.score)
    if published.bound is not None and beats(found.score, _scores(published.bound, sense)[1]):
        found = disputed(f"has the bound {float(published.bound):.10g}", here, found.score)
    if published.value is None:
        is_ruled_out = published.is_infeasible and not is_certified
        return replace(found, source="solu") if is_ruled_out else found

    worst, best = _scores(published.value, sense)
    if is_certified and found.score is None:
        return disputed(says, "it is certified as infeasible")
    if beats(found.score, best) or (is_certified and beats(worst, found.score)):
        return disputed(says, here, found.score)
    if beats(worst, bound):
        return disputed(says, "by a certificate no point is better than", bound)
    if is_certified:
        return found
    found = replace(found, source="solu", is_zero=published.value == 0)
    if found.score is not None and found.score >= worst:
        return found  # a checked point is more exact than the file's digits
    stated = sense * float(published.value)
    is_proven = found.proven and not beats(worst, found.score)
    return replace(found, score=stated, rounding=stated - worst, proven=is_proven)


def reference_for(
    runs: Sequence[Record], attempt: Record | None, published: Published | None, gap: Gap
) -> BestKnown:
    """A certified optimum; or else the published value, unless a checked point beats it.

    `attempt` is the prover's own run, if it had one.
    """
    records = [*runs, *filter(None, [attempt])]
    found, sense = _found_here(records, gap), sense_in(records)
    if published is None or sense is None:
        return found
    bound = attempt.get("bound") if attempt else None
    return _beside(found, bound, published, sense, gap)


def sense_in(runs: Sequence[Record]) -> int | None:
    """1 for an .nl file that maximises, and −1 for one that minimises, if a run has read it."""
    return next((run["sense"] for run in runs if run.get("sense")), None)
