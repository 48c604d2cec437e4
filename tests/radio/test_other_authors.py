"""Optima from other authors' programs, which special cases of the model must reproduce."""

import json
from pathlib import Path

import pytest

import eeopt
from eeopt.radio.settings import make_problem

CASES = json.loads(Path(__file__).with_name("other_authors.json").read_text())


def problem_of(case):
    fixed = case["fixed"]
    settings = case["link"] | {"B_max": fixed["B"], "bandwidth": fixed["B"]}
    settings |= {"P_max": fixed.get("Pmax", 1000), "M_max": fixed.get("Mmax") or fixed["M"]}
    settings |= {"antennas": fixed["M"]} if "M" in fixed else {}
    if "P_sleep" in fixed:
        mode = eeopt.SleepMode("dtx", fixed["P_sleep"] / case["link"]["mu"], 0)
        settings |= {"rate": fixed["rate"], "sleep_modes": [mode]}
    elif "rate" in fixed:
        settings |= {"kind": "sustained", "rate": fixed["rate"]}
    return make_problem(settings)


@pytest.mark.parametrize("method", ["exact", "bonmin", "scip", "cvxpy"])
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["id"])
def test_reproduces(case, method):
    result = eeopt.solve(problem_of(case), method)
    assert result.status == "optimal"
    found = {"EE": result.energy_efficiency, "average_power": result.average_power}
    tolerance = case["rtol"] if method == "exact" else 1e-6
    found["M"] = result.antennas
    # At a flat optimum only the closed form gives the arguments to six digits.
    if method == "exact":
        found |= {"P": result.power, "alpha": result.activity, "rate": result.capacity}
        found["SE"] = result.capacity / result.bandwidth
        assert case["expected"].keys() <= found.keys()
    for key in case["expected"].keys() & found.keys():
        assert found[key] == pytest.approx(case["expected"][key], rel=tolerance), case["source"]
