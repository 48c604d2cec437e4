"""SCIP's bound must hold from any start, above all from one that is nearly the best."""

from pathlib import Path

import pytest

from eeopt.solvers.adapters.scip import scip
from eeopt.solvers.task import NlFile, Task

# A capped station with three sleep modes, as SCIP gets it. It starts with 62 antennas in the best
# mode, 0.05 % short of the optimum that `exact` finds with 65. It is kept as a file, since SCIP's
# path depends on every digit.
STATION = Path(__file__).with_name("near_best_start.nl")
COLUMNS, ANTENNAS, LEAST_COST = [0, 1, 6, 8, 9, 10, 2, 3, 4, 5, 7, 11], 5, -2.49761292


@pytest.mark.parametrize("seed", range(3))
def test_a_nearly_optimal_start_does_not_cut_off_its_own_sleep_mode(seed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model = NlFile(STATION.read_text(), COLUMNS, [])
    outcome = scip(Task(model, 30, {"randomization/randomseedshift": seed}, gap_unit=1.0))
    assert (outcome.claim, round(outcome.values[ANTENNAS])) == ("optimal", 65)
    assert outcome.bound == pytest.approx(LEAST_COST, abs=3e-6)
