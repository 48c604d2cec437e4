import numpy as np
import pandas as pd
import pytest

from eeopt.checker import Gap
from eeopt.studies.references import BestKnown
from eeopt.studies.scoring import (
    performance_ratios,
    scored,
    shares_within,
    shifted_geometric_mean,
)


def test_the_shifted_geometric_mean_by_hand():
    # With the shift these are 20 and 80 ms, whose geometric mean is 40 ms.
    assert shifted_geometric_mean([0.01, 0.07]) == pytest.approx(0.03)
    assert shifted_geometric_mean([0, 3, 15], shift=1) == pytest.approx(3)


def test_the_performance_profile_by_hand():
    times = pd.Series([1, 6, np.inf, np.inf, 2, 2, 5, np.inf])
    ratios, factors = performance_ratios(times, [0, 1, 2, 3] * 2), [1, 1.9, 2, 3, 100]
    assert shares_within(ratios[:4], factors).tolist() == [0.25, 0.25, 0.25, 0.5, 0.5]
    assert shares_within(ratios[4:], factors).tolist() == [0.5, 0.5, 0.75, 0.75, 0.75]


@pytest.mark.parametrize(
    ("status", "claim", "score", "raw", "best", "verdicts"),
    [
        ("optimal", "optimal", 100, 100, 100, (True, True, False, 0.5)),
        ("optimal", "optimal", 100, 90, 100, (True, False, True, 0.5)),
        ("feasible", "optimal", 100, None, 100, (True, False, True, 0.5)),
        ("feasible", "feasible", 90, 90, 100, (False, False, False, 3)),
        ("error", "infeasible", None, None, 100, (False, False, True, 3)),
        ("infeasible", "infeasible", None, None, None, (True, True, False, 0.5)),
        ("timeout", "timeout", None, None, None, (False, False, False, 3)),
    ],
)
def test_verdicts(status, claim, score, raw, best, verdicts):
    run = {"status": status, "claim": claim, "score": score, "raw_score": raw, "solve_seconds": 0.5}
    row = scored(run, BestKnown(best, "exact", True), Gap(1e-5), 3)
    assert (row["correct"], row["raw_correct"], row["false_claim"], row["seconds"]) == verdicts


def test_an_instance_that_a_method_cannot_take_is_not_charged_to_it():
    ratios = performance_ratios(pd.Series([1.0, 2.0, 5.0, np.inf]), [0, 0, 1, 2])
    narrow, broad = ratios[:1], ratios[1:]
    assert shares_within(narrow, [1]).tolist() == [1]
    assert shares_within(broad, [1, 2]).tolist() == [1 / 3, 2 / 3]
