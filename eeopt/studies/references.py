"""The best that is known of an instance, from a proof, a .solu file or the runs themselves."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from eeopt.core.result import shortfall
from eeopt.studies.published import Published
from eeopt.studies.runs import Record

#: The prover's time for an instance on which no run brought a certificate.
PROVER_SECONDS = 30.0
#: A value this many times below the size of its terms is zero, but for rounding.
_ALL_BUT_ZERO = 1e3


@dataclass(frozen=True)
class Reference:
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

    @property
    def is_infeasible(self) -> bool:
        return self.score is None and (self.proven or self.source == "solu")

    @property
    def scale(self) -> float:
        """What a gap is relative to."""
        return 1.0 if self.is_zero else abs(self.score or 1.0)


def _at(run: Record, source: str, proven: bool) -> Reference:
    score = run["score"]
    is_zero = score is not None and _ALL_BUT_ZERO * abs(score) < (run.get("scale") or 0)
    return Reference(score, source, proven, is_zero)


def has_proof(run: Record) -> bool:
    """Runs of the first release were saved without their kind of proof."""
    return run["status"] in ("optimal", "infeasible") and run.get("proof", True) is not None


def certified_run(runs: Sequence[Record]) -> Record | None:
    return next((run for run in runs if run.get("proof") == "certificate"), None)


def _found_here(runs: Sequence[Record], tolerance: float) -> Reference:
    """A certified optimum, or else the best checked point."""
    if run := certified_run(runs):
        return _at(run, "certificate", True)
    checked = [run for run in runs if run["score"] is not None]
    if not checked:
        return Reference(None, "none", any(map(has_proof, runs)))
    best = _at(max(checked, key=lambda run: run["score"]), "best checked point", False)
    assert best.score is not None
    gaps = (shortfall(run["score"], best.score, best.scale) for run in checked if has_proof(run))
    return replace(best, proven=any(gap <= tolerance for gap in gaps))


class _Comparison:
    """A .solu file's word beside what was found here. `sense` turns a value into a score."""

    def __init__(self, published: Published, sense: int, tolerance: float) -> None:
        self.published, self._sense, self._tolerance = published, sense, tolerance
        self.score = None if published.value is None else sense * published.value

    def beats(self, score: float | None, other: float | None) -> bool:
        """By more than the tolerance, which is an absolute one beside a zero."""
        if score is None or other is None:
            return False
        scale = max(abs(score), abs(other)) if score and other else 1.0
        return shortfall(other, score, scale) > self._tolerance

    def _shown(self, score: float) -> str:
        return f"{self._sense * score + 0.0:.10g}"

    def refutation(self, found: Reference, bound: float | None) -> str:
        """Why the published answer is not the best one, if a point or a certificate shows that."""
        says = f"the .solu file says {self.published}"
        if found.source == "certificate" and found.score is None:
            return "" if self.score is None else f"{says}, but it is certified as infeasible"
        is_certified = found.source == "certificate"
        if found.score is not None and (
            self.published.is_infeasible
            or self.beats(found.score, self.score)
            or (is_certified and self.beats(self.score, found.score))
        ):
            what = "the certified optimum is" if is_certified else "a feasible point has"
            return f"{says}, but {what} {self._shown(found.score)}"
        if bound is not None and self.beats(self.score, bound):
            return f"{says}, but no point is better than {self._shown(bound)}, by a certificate"
        return ""

    def beaten_bound(self, found: Reference) -> str:
        bound = self.published.bound
        if bound is None or found.score is None or not self.beats(found.score, self._sense * bound):
            return ""
        return (
            f"the .solu file has the bound {bound:.10g}, "
            f"but a feasible point has {self._shown(found.score)}"
        )


def _beside(found: Reference, bound: float | None, comparison: _Comparison) -> Reference:
    refutation, score = comparison.refutation(found, bound), comparison.score
    found = replace(found, disagreement=refutation or comparison.beaten_bound(found))
    if refutation:
        return found
    if found.source == "certificate":
        return replace(found, is_zero=found.is_zero or score == 0)
    if score is None:
        return replace(found, source="solu") if comparison.published.is_infeasible else found
    if found.score is None or comparison.beats(score, found.score):
        return Reference(score, "solu", False, score == 0, found.disagreement)
    # Even a point that is better by less than the tolerance raises the mark for all runs.
    return replace(found, score=max(score, found.score), source="solu", is_zero=score == 0)


def reference_for(
    runs: Sequence[Record], attempt: Record | None, published: Published | None, tolerance: float
) -> Reference:
    """A certified optimum; or else the published value, unless a checked point beats it.

    `attempt` is the prover's own run, if it had one.
    """
    records = [*runs, *filter(None, [attempt])]
    found, sense = _found_here(records, tolerance), sense_in(records)
    if published is None or sense is None:
        return found
    bound = attempt.get("bound") if attempt else None
    return _beside(found, bound, _Comparison(published, sense, tolerance))


def sense_in(runs: Sequence[Record]) -> int | None:
    """1 for an .nl file that maximises, and −1 for one that minimises, if a run has read it."""
    return next((run["sense"] for run in runs if run.get("sense")), None)
