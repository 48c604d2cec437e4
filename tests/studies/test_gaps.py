"""A status comes from the proven interval, `gap` and `absolute_gap`, on every route."""

import math

import pyomo.environ as pyo
import pytest

import eeopt
import eeopt.plugins
from eeopt import InputError, solve
from eeopt.checker import Gap
from eeopt.functions import q
from models import interference_network, interfering_links
from tests.patience import solve_until
from tests.released.certified_models import integer, plain

OPEN, FREE = (0, None), (None, None)


@pytest.mark.parametrize(
    ("gap", "value", "bound", "constant", "closes"),
    [
        (Gap(), 1e-19, 1.000003e-19, 0, True),
        (Gap(), 2.9e-19, 6.7e-14, 0, False),
        (Gap(), 0, 0, 0, True),
        (Gap(0.99), 0, -5e-324, 0, False),
        (Gap(0.99), 1e-300, 0, 0, False),
        (Gap(), 1e9 + 1, 1e9 + 0.99, 1e9, False),
        (Gap(), 1e9 + 1, 1e9 + 0.99, 0, True),
        (Gap(), 0.01, 0.0099, 9, False),
        (Gap(absolute=1e-9), 0, -1e-9, 0, True),
        (Gap(0.01, 1e-9), -200, -202, 0, True),
        (Gap(0.01, 1e-9), -200, -202.1, 0, False),
    ],
)
def test_when_a_gap_is_closed(gap, value, bound, constant, closes):
    assert gap.closes(value, bound, constant) == closes


def weaker_user(gain=1e-13):
    return plain(
        lambda m: m.t,
        lambda m: m.a + m.b <= 1,
        lambda m: m.t <= gain * m.a,
        lambda m: m.t <= 2 * gain * m.b,
        sense="maximize",
        a=(0, 1),
        b=(0, 1),
        t=OPEN,
    )


@pytest.mark.parametrize("method", ["auto", "scip"])
def test_a_tiny_optimum_behind_a_helper(method):
    result = solve(weaker_user(), method)
    assert (result.status, result.objective.value * 1e13) == ("optimal", pytest.approx(2 / 3))
    rate = solve(plain(lambda m: m.t, lambda m: m.t >= q(m.x), x=(0, 9), t=(0, 1)), method)
    truth = math.erfc(9 / math.sqrt(2)) / 2
    assert rate.status != "optimal" or rate.objective.value / truth == pytest.approx(1)


@pytest.mark.usefixtures("small_search")
def test_a_formula_that_loses_most_of_a_tiny_optimum_is_refuted():
    report = eeopt.falsify(lambda: {"a": 0.2 / 3, "b": 0.1 / 3}, model=weaker_user, samples=0)
    assert (report.ok, report.gap) == (False, pytest.approx(0.9))


def test_large_terms_that_cancel_hide_no_gap():
    m = plain(
        lambda m: (1e12 + 1) * m.x - 1e12 * m.y,
        lambda m: m.x <= m.y,
        sense="maximize",
        x=integer(0, 10),
        y=integer(0, 10),
    )
    assert ((result := solve(m)).status, result.objective.value) == ("optimal", 10)


ZEROS = {
    "at short decimals": lambda: plain(
        lambda m: 100 * (m.y - m.x**2) ** 2 + (1 - m.x) ** 2, x=(-5, 5), y=(-5, 5)
    ),
    "at irrational numbers": lambda: plain(
        lambda m: (m.x**2 - 2) ** 2 + (pyo.exp(m.y) - m.x) ** 2, x=(0, 5), y=(-5, 5)
    ),
    "behind a helper": lambda: plain(
        lambda m: m.t, lambda m: m.t == (3 * m.x - 1) ** 2, x=(0, 5), t=FREE
    ),
    "of a magnitude": lambda: plain(lambda m: abs(7 * m.x - 1), x=(0, 5)),
    "by exact multipliers": lambda: plain(
        lambda m: m.x + m.y - 3,
        lambda m: 2 * m.x + m.y >= 4,
        lambda m: m.x + 2 * m.y >= 5,
        x=(0, 9),
        y=(0, 9),
    ),
    "on a rounded constraint": lambda: plain(lambda m: m.x - 0.1, lambda m: m.x >= 0.1, x=(0, 1)),
    "expanded": lambda: plain(lambda m: m.x**2 - 2 * m.x + 1, x=(-3, 5)),
}


@pytest.mark.parametrize("build", ZEROS.values(), ids=ZEROS)
def test_an_optimum_of_zero_is_proven_exactly(build, tmp_path):
    result = solve(m := build(), "certified")
    assert (result.status, result.objective.value, result.objective.bound) == ("optimal", 0, 0)
    checked = eeopt.recheck(result.certificate.save(tmp_path / "proof.json"), m)
    assert (checked.value, checked.gap, "optimal" in checked.message) == (0, 0, True)


@pytest.mark.parametrize("constant", [5, -0.3, 1e9])
@pytest.mark.parametrize("name", ["at short decimals", "at irrational numbers", "of a magnitude"])
def test_an_optimum_that_is_its_constant_term_is_proven(name, constant):
    m = ZEROS[name]()
    m.goal.expr += constant
    assert ((result := solve(m, "certified")).status, result.objective.value) == (
        "optimal",
        pytest.approx(constant, rel=1e-14),
    )


def all_but_zero():
    """Its optimum is zero, at x = ln 3, and only irrational multipliers show that."""
    return plain(lambda m: pyo.exp(m.x) - 3 * m.x - (3 - 3 * math.log(3)), x=(0, 2))


def test_a_zero_that_cannot_be_proven_ends_soon_and_names_the_cure(tmp_path):
    result = solve(all_but_zero(), "certified")
    assert (result.status, result.proof, "absolute_gap" in result.message) == (
        "feasible",
        None,
        True,
    )
    assert (result.solver.termination, result.solver.nodes < 200) == ("search ended", True)
    assert -1e-9 < result.objective.bound <= result.objective.value < 1e-14
    path = result.certificate.save(tmp_path / "proof.json")
    checked = eeopt.recheck(path, all_but_zero())
    assert (checked.ok, "optimal" in checked.message) == (True, False)
    assert "optimal to an absolute gap" in eeopt.recheck(path, absolute_gap=1e-9).message


def test_an_absolute_gap_settles_it_on_every_route(tmp_path):
    def formula():
        return {"x": math.log(3)}

    assert solve(all_but_zero(), absolute_gap=1e-9).proof == "certificate"
    for absolute_gap, ok in ((0, False), (1e-9, True)):
        assert (
            eeopt.verify(all_but_zero(), ["certified", formula], absolute_gap=absolute_gap).ok == ok
        )
        report = eeopt.falsify(formula, model=all_but_zero, samples=0, absolute_gap=absolute_gap)
        assert (report.ok, report.counterexample) == (ok, None)
    for name in ("absolute_gap", "abs_gap"):
        results = pyo.SolverFactory("eeopt").solve(all_but_zero(), options={name: "1e-9"})
        assert str(results.solver.termination_condition) == "optimal"
    study = eeopt.study(
        families=[all_but_zero], methods=["certified"], absolute_gap=1e-9, out=tmp_path, jobs=1
    )
    assert study.results["proves"].tolist() == [True]


def test_a_right_formula_for_a_zero_is_not_refuted_by_its_last_digits():
    def model(target=0.7):
        return plain(lambda m: (3 * m.x - target) ** 2 + m.s, x=(0, 5), s=(0, 1))

    def judged(share):
        return eeopt.falsify(
            lambda target: {"x": share * target / 3, "s": 0.1 + 0.2 - 0.3}, model=model, samples=0
        )

    assert (judged(1).ok, judged(1.001).counterexample) == (True, {"target": 0.7})


def test_the_search_stops_at_the_gap_that_is_asked_for():
    tight, loose = (
        solve(interference_network.model(links=2), "certified", gap=gap) for gap in (None, "5 %")
    )
    assert (tight.status, loose.status, loose.solver.nodes < tight.solver.nodes) == (
        "optimal",
        "optimal",
        True,
    )
    assert tight.objective.value <= loose.objective.bound <= 1.05 * loose.objective.value
    results = pyo.SolverFactory("eeopt").solve(
        interference_network.model(links=2), options={"rel_gap": 0.05}
    )
    assert 1e-4 < results.problem.upper_bound / results.problem.lower_bound - 1 <= 0.05


def test_a_gap_that_is_too_tight_to_prove_is_not_claimed():
    result = solve(plain(lambda m: pyo.exp(m.x) - 3 * m.x, x=(0, 2)), gap=1e-18, time_limit=1)
    assert (result.status, result.objective.value) == (
        "feasible",
        pytest.approx(3 - 3 * math.log(3)),
    )


def test_a_search_that_runs_out_of_time_keeps_its_certificate(tmp_path):
    m = interfering_links.model(40)
    result = solve_until(lambda result: result.certificate, m, "certified")
    checked = eeopt.recheck(result.certificate.save(tmp_path / "proof.json"), m)
    assert (result.status, result.proof, checked.bound) == (
        "feasible",
        None,
        result.objective.bound,
    )
    assert "which leaves a relative gap" in checked.message


@pytest.mark.parametrize(
    "given",
    [
        {"gap": "one %"},
        {"gap": 1},
        {"gap": -0.1},
        {"gap": "1 % x"},
        {"gap": True},
        {"gap": math.nan},
        {"absolute_gap": -1},
        {"absolute_gap": "1 %"},
        {"absolute_gap": math.inf},
    ],
)
def test_what_is_no_gap_is_refused(given):
    with pytest.raises(InputError, match=f"^{next(iter(given))} = "):
        solve(weaker_user(), **given)


def test_an_iteration_that_stops_just_outside_a_constraint_is_told_how_to_pass():
    def judged(**more):
        return eeopt.falsify(
            lambda: {"a": 2 / 3 + 3e-7, "b": 1 / 3 + 2e-7}, model=weaker_user, samples=0, **more
        )

    assert "a relative 1e-06 at most, which feasibility_tolerance=1e-06 allows" in judged().verdict
    assert judged(feasibility_tolerance=1e-6).ok
