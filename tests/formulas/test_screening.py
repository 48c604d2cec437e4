"""Screening, its guard, the search of borders, and what a report says of them."""

import json
import shlex
import shutil
import time
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.expr.numeric_expr import MaxExpression
from pyomo.gdp import Disjunction

from eeopt import falsify
from eeopt.formulas.falsification.screen import screened
from eeopt.formulas.falsification.space import Space
from eeopt.formulas.falsification.trials import Judge
from eeopt.solvers.methods.options import Options
from tests.formulas.formulas import (
    AGE_RANGES,
    BEST_LOAD,
    CASES,
    age,
    age_formula,
    basins,
    basins_formula,
)

BASINS = {"a": (0.5, 2.0), "b": (1.0, 2.0)}


def judge_of(answer, model, ranges=None):
    return Judge(lambda: answer, Space.of(model, None, ranges), 1e-5, Options(), False)


def slipped(name, answer, values, rng):
    """A right answer with an error of any size. It may leave a variable open."""
    factor = 1 + rng.choice([-1, 1]) * 10 ** rng.uniform(-7, -1)
    if name == "water":
        shares = answer["p"] + [0, 0, abs(factor - 1) * values["total"]]
        return {"p": shares * values["total"] / shares.sum()}
    if name == "antennas":
        M = answer["M"] + int(rng.choice([-1, 0, 0, 1]))
        return {"M": M} if factor < 1 else {"M": M, "P": factor * values["need"] / max(M, 1)}
    return {key: value * factor for key, value in answer.items()}


@pytest.mark.parametrize("name", CASES)
def test_screening_passes_what_is_right_and_nothing_that_fails(name):
    (model, formula, ranges), rng = CASES[name], np.random.default_rng(1)
    space, passes, failures = Space.of(model, None, ranges), 0, 0
    for values in map(space.values_at, rng.random((16, len(ranges)))):
        right = formula(**values)
        assert screened(judge_of(right, model), values, {}) is not None
        judge = judge_of(slipped(name, right, values, rng), model)
        quick, full = screened(judge, values, {}), judge.trial(values)
        if quick:
            assert (full.fails, quick.is_infeasible) == (False, full.is_infeasible)
            assert quick.gap == pytest.approx(full.gap, abs=1e-7)
        passes, failures = passes + bool(quick), failures + full.fails
    assert min(passes, failures) >= 3


def plane(objective):
    def model():
        m = pyo.ConcreteModel()
        m.x, m.y = pyo.Var(bounds=(0, 4)), pyo.Var(bounds=(0, 4))
        m.same = pyo.Constraint(expr=m.x == m.y)  # so that no move of one variable is feasible
        m.cost = pyo.Objective(expr=objective(m.x, m.y))
        return m

    return model


@pytest.mark.parametrize(
    ("objective", "x"),
    [
        pytest.param(lambda x, y: 9 - (x - 1) ** 2 / 2, 1, id="a maximum"),
        pytest.param(lambda x, y: 20 + (x - 2) ** 3, 2, id="an inflection"),
        pytest.param(lambda x, y: 20 - x**2, 0, id="a bound with no multiplier"),
        pytest.param(lambda x, y: 2 - pyo.exp(-20 * x**2), 3, id="a plateau"),
        pytest.param(lambda x, y: 9 - MaxExpression((1 - x, y + 0.999999999)), 0, id="a kink"),
    ],
)
def test_a_stationary_point_does_not_pass(objective, x):
    judge = judge_of({"x": x, "y": x}, plane(objective))
    assert (screened(judge, {}, {}), judge.trial({}).outcome) == (None, "falls short")


@pytest.mark.parametrize(("factor", "passes"), [(1, True), (1.0001, False), (0.9999, False)])
def test_a_claimed_value_is_screened(factor, passes):
    least = (1 + 1 / BEST_LOAD + BEST_LOAD**2 / (1 - BEST_LOAD)) / 1000
    assert bool(screened(judge_of({"age": factor * least}, age), {}, {"lam": 300})) == passes


def test_a_tiny_step_that_gains_much_does_not_pass():
    model = plane(lambda x, y: (x - 1) ** 2 + 1e-12)
    assert screened(judge_of({"x": 1, "y": 1}, model), {}, {})
    assert screened(judge_of({"x": 1 + 1e-7, "y": 1 + 1e-7}, model), {}, {}) is None


@pytest.mark.parametrize(("x", "passes"), [(2, True), (1, False), (1.5, False)])
def test_only_the_constraints_of_the_chosen_disjunct_apply(x, passes):
    def model():
        m = pyo.ConcreteModel()
        m.x = pyo.Var(bounds=(0.01, 100))
        m.either = Disjunction(expr=[[m.x <= 1], [m.x >= 2]])
        m.cost = pyo.Objective(expr=m.x + 3 / m.x)
        return m

    assert bool(screened(judge_of({"x": x}, model), {}, {})) == passes


def test_a_pass_counts_what_was_screened_and_what_it_could_have_missed():
    report = falsify(age_formula, model=age, ranges=AGE_RANGES | {"power": (1e-3, 1, "lin")})
    assert (report.ok, sum(report.outcomes.values())) == (True, 2048)
    assert report.proven < 40 < 2000 < report.screened == report.evaluations - report.proven
    assert report.missed_share == pytest.approx(1 - 0.05 ** (1 / 2048))
    assert report.verdict.endswith(f"in {report.evaluations:,} scenarios. This is not a proof.")
    assert report.details["only screened for local optimality"] == f"{report.screened:,}"
    assert "0.15 % of the range" in str(report)
    assert report.details["sampled in logarithms"] == "mu and energy"


def test_a_planted_fault_on_half_a_percent_is_found():
    space = Space.of(age, None, AGE_RANGES)
    side = 0.005 ** (1 / 3)
    corner = np.random.default_rng(0).uniform(0.05, 0.95 - side, 3)

    def planted(**values):
        offsets = space.point_of(values) - corner
        is_inside = (offsets > 0).all() and (offsets < side).all()
        return {"lam": age_formula(**values)["lam"] * (0.98 if is_inside else 1)}

    report = falsify(planted, model=age, ranges=AGE_RANGES, samples=1024)
    assert report.failure_share == pytest.approx(0.005, abs=0.003)
    own, best = report.values["lam"]
    assert own == pytest.approx(0.98 * best)


def test_a_misplaced_border_is_found_where_the_sample_has_no_failure():
    def late(mu, energy, power):
        is_limited = power / energy < 0.535 * mu
        return {"lam": power / energy if is_limited else BEST_LOAD * mu}

    report = falsify(late, model=age, ranges=AGE_RANGES, samples=64)
    found = report.worst
    assert BEST_LOAD < found["power"] / found["energy"] / found["mu"] < 0.535
    assert report.failure_share == 0
    assert "failures outside the sample" in report.details


def test_a_late_jump_between_basins_is_found():
    report = falsify(
        lambda a: basins_formula(a / 1.002), model=basins, ranges={"a": BASINS["a"]}, samples=64
    )
    assert 1 < report.counterexample["a"] <= 1.002


@pytest.mark.usefixtures("small_search")
def test_screening_is_dropped_once_a_solve_contradicts_it():
    def one_basin(a):
        return basins_formula(max(a, 2))

    report = falsify(one_basin, model=basins, ranges=BASINS, samples=40)
    assert (report.screened, report.outcomes.keys()) == (0, {"right", "falls short"})
    assert report.failure_share == pytest.approx(0.5, abs=0.06)


@pytest.mark.parametrize("name", ["antennas", "offset"])
def test_a_right_formula_passes_at_the_borders_of_feasibility(name):
    model, formula, ranges = CASES[name]
    report = falsify(formula, model=model, ranges=ranges, samples=128)
    assert (report.ok, report.evaluations > 160, report.proven < 40) == (True, True, True)


@pytest.mark.usefixtures("small_search")
def test_a_formula_that_fails_everywhere_gets_a_small_sample():
    report = falsify(lambda: {"lam": 2e-3}, model=age, ranges={"mu": (10, 100)})
    assert report.outcomes == {"falls short": 128}


def test_a_finite_range_is_tried_in_full():
    report = falsify(age_formula, model=age, ranges={"mu": {10, 100, 1000}, "power": {0.1, 1}})
    assert (report.outcomes, report.missed_share) == ({"right": 6}, 0)


@pytest.mark.usefixtures("small_search")
def test_a_hang_while_screening_is_a_finding():
    def hangs(mu, energy, power):
        while 100 < mu < 100 * 10 ** (1 / 64):
            time.sleep(0.01)
        return age_formula(mu, energy, power)

    report = falsify(hangs, model=age, ranges={"mu": (100, 1000)}, samples=64, time_limit=1)
    assert report.outcomes["runs out of time"] == 1
    assert report.outcomes["passes screening"] > 40


@pytest.mark.usefixtures("small_search")
def test_a_saved_report_repeats_the_search(cli, tmp_path):
    shutil.copy(Path(__file__).with_name("formulas.py"), tmp_path)
    search = (
        "verify formulas.py:age --candidate formulas.py:age_formula --set energy=2e-5 --seed 3 "
        "--range mu=10:1e4:lin --range power=1,10mW --random 64 --tolerance 1e-4 --out found"
    )
    assert cli(*search.split()).status == 0
    saved = json.loads((tmp_path / "found" / "falsification.json").read_text())
    assert (saved["seed"], saved["tolerance"], saved["base"]["energy"]) == (3, 1e-4, 2e-5)
    assert saved["formula"]["source"].startswith("def age_formula(")
    page = (tmp_path / "found" / "report.md").read_text(encoding="utf-8")
    assert "every mu from 10 to 1e4 and every power in {1, 10} mW" in page
    again = cli(*shlex.split(saved["repeat"].replace("\\", "/"))[1:], "--jobs", 1, "--json")
    repeated = json.loads(again.out)
    assert all(repeated[key] == saved[key] for key in saved.keys() - {"repeat"})


@pytest.mark.usefixtures("small_search")
def test_the_plot_leaves_out_no_parameter_and_shows_a_failing_corner():
    def cornered(mu, energy, power):
        is_corner = mu > 9990 and energy > 0.999e-3 and power > 0.999
        return {"lam": age_formula(mu, energy, power)["lam"] / (1 + is_corner)}

    axes = falsify(cornered, model=age, ranges=AGE_RANGES, samples=4).plot().axes
    assert {ax.get_xlabel() for ax in axes} >= AGE_RANGES.keys()
    assert "falls short" in axes[0].get_legend_handles_labels()[1]
