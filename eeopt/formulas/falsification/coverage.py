"""What a search without a counterexample shows, and what it could have missed."""

import math

from scipy.stats import beta

from eeopt.formulas.falsification.search import Findings
from eeopt.formulas.falsification.space import ProblemSpace, Space, listed
from eeopt.formulas.falsification.trials import RIGHT, SCREENED, Judge, Trial
from eeopt.support.inputs.ranges import number_text

CONFIDENCE = 0.95


def missed_share(space: Space, trials: list[Trial]) -> float:
    """How large a share of the range could fail, given these first trials of the sample.

    It is Clopper and Pearson's upper limit, in which an undecided scenario counts as failing.
    """
    undecided = sum(not (t.outcome in (RIGHT, SCREENED) or t.is_infeasible) for t in trials)
    if len(trials) == space.size:
        return undecided / len(trials)
    if undecided == len(trials):
        return 1.0
    return float(beta.ppf(CONFIDENCE, undecided + 1, len(trials) - undecided))


def counted(count: int, noun: str = "scenario") -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def percent_rounded_up(share: float, digits: int = 2) -> str:
    if not share:
        return "0 %"
    step = 10.0 ** (math.floor(math.log10(100 * share)) + 1 - digits)
    return f"{number_text(math.ceil(100 * share / step - 1e-9) * step)} %"


def _spacing(space: Space) -> str:
    sides = {key: side for key, side in space.named_ranges().items() if not side.values}
    in_logarithms = [key for key, side in sides.items() if side.is_logarithmic]
    if not in_logarithms:
        return ""
    if len(in_logarithms) == len(sides):
        return ", which was sampled in logarithms"
    return f", with {listed(in_logarithms)} sampled in logarithms"


def optimum_of(judge: Judge) -> str:
    return "the optimum with its integers taken as real" if judge.relax else "the optimum"


def claim_of(name: str, judge: Judge, where: str = "") -> str:
    """What the search tests, as a clause."""
    space = judge.space
    is_default = isinstance(space, ProblemSpace) and not space.given
    where = where or ("the default ranges" if is_default else space.describe())
    tolerance = number_text(100 * judge.tolerance)
    return f"{name} is within {tolerance} % of {optimum_of(judge)} for {where}"


def missed_sentence(space: Space, findings: Findings) -> str:
    """How large a failing region could have been missed."""
    sample, solved = findings.sample, findings.sample[: findings.solved_first]
    if len(sample) == space.size:
        return f"The range has {counted(len(sample))}; each was tried."
    sentence = (
        f"With {100 * CONFIDENCE:g} % confidence, a failing region that was missed covers at most "
        f"{percent_rounded_up(missed_share(space, sample))} of the range{_spacing(space)}"
    )
    if len(solved) < len(sample):
        sentence += (
            f"; or {percent_rounded_up(missed_share(space, solved))}, if the formula is locally "
            "optimal there and a better optimum lies elsewhere"
        )
    return sentence + "."
