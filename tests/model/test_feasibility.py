"""A point counts only if an exactly feasible one lies close to it, or it is within a tiny δ."""

import math
import threading

import numpy as np
import pyomo.environ as pyo
import pytest
from flint import ctx

import eeopt
from eeopt import check, solve
from eeopt.model.drift import met_only_by_rounding
from eeopt.prover import prover
from eeopt.prover.search import Request
from eeopt.solving import read_subject
from tests.differential import as_pyomo, linear, nonlinear, outcome
from tests.released.certified_models import MODELS, integer, plain

OPEN = (0, None)


def schedule(unit=1.0, weight=1.0, top=None):
    """z fits between y and x, which lie at most one unit apart."""
    return plain(
        lambda m: m.z,
        lambda m: weight * m.x - weight * m.y - weight * m.z >= 0,
        lambda m: weight * m.x - weight * m.y <= weight * unit,
        sense="maximize",
        x=(0, top),
        y=(0, top),
        z=(0, 5 * unit),
    )


@pytest.mark.parametrize("method", ["auto", "certified", "scip", "ipopt", "bonmin"])
@pytest.mark.parametrize("unit", [1e-13, 1, 1e9])
def test_open_ended_variables_come_back_at_an_ordinary_size(unit, method):
    result = solve(schedule(unit), method, time_limit=10)
    assert (result.ok, result.objective.value / unit) == (True, pytest.approx(1))
    assert result.values["x"] <= 10 * unit


@pytest.mark.parametrize("top", [None, 1e20])
@pytest.mark.parametrize("weight", [1, 0.7])
@pytest.mark.parametrize("unit", [1e-13, 1, 1e9])
@pytest.mark.parametrize("far", [1e3, 1e9, 1e17])
def test_a_large_point_excuses_nothing(far, unit, weight, top):
    point = {"x": min(far * unit, 1e19), "y": min(far * unit, 1e19), "z": 2.47 * unit}
    assert check(schedule(unit, weight, top), point).status == "violated"


def contradiction(x_bounds):
    """y − x is at least 6 and at most 4, in units whose rounding makes the two meet near 1e35."""
    return plain(
        lambda m: 0.22470118280748563 * m.x - 8.856140202041174e16 * m.y,
        lambda m: 9.999999999999999e-14 * m.x - 39412.96655135427 * m.y <= -6e-07,
        lambda m: -9.999999999999999e-18 * m.x + 3.9412966551354276 * m.y <= 4e-11,
        lambda m: 1e-09 * m.x - 394129665.5135428 * m.y <= -0.0017,
        sense="maximize",
        x=x_bounds,
        y=(None, None),
    )


def test_a_point_that_exists_only_by_rounding_is_not_returned():
    result = solve(contradiction((None, 0)), "certified", time_limit=1)
    assert (result.ok, result.values) == (False, {})
    assert solve(contradiction((-1e9, 0))).status == "infeasible"


def test_a_far_point_is_told_from_an_ordinary_one_beside_a_tiny_constant():
    far = [-2.1111153333243204e35, -5.356397952368241e17]
    assert met_only_by_rounding(read_subject(contradiction((None, 0))).program, far)
    m = plain(lambda m: m.y, lambda m: 0.3 * m.x + 1e-30 <= 0.3 * m.y, x=OPEN, y=OPEN)
    assert met_only_by_rounding(read_subject(m).program, [1.0, 1.0]) is None
    m = plain(lambda m: m.x, lambda m: pyo.sqrt(1e-4 * m.x) ** 2 == 1e-4 * m.y, x=OPEN, y=OPEN)
    tiny = [2.333708931596443e-104, 2.3337089315964428e-104]
    assert met_only_by_rounding(read_subject(m).program, tiny) is None


def test_one_large_variable_lets_no_other_move():
    m = plain(lambda m: m.x, lambda m: m.t == m.x / m.x, x=(-4, 3), y=OPEN, t=OPEN)
    assert check(m, {"x": 1, "y": 1e32, "t": 0}).status == "violated"


def test_the_objective_must_be_the_same_at_the_feasible_point():
    m = plain(lambda m: m.x - m.y, lambda m: m.x - m.y >= 50, x=OPEN, y=OPEN)
    assert check(m, {"x": 1e17, "y": 1e17}).status == "violated"
    assert check(m, {"x": 1e9 + 50, "y": 1e9}).status == "feasible"


@pytest.mark.parametrize(
    ("cost", "bounds", "start", "best"),
    [
        pytest.param(lambda x: pyo.sqrt(x) - 2 * x, (0, 1), 1e-30, -1, id="a root"),
        pytest.param(
            lambda x: pyo.cos(2 * pyo.log(x) ** 3),
            (0, 5),
            1.9239119920448676e-11,
            -1,
            id="a ripple",
        ),
        pytest.param(lambda x: 1e7 * (abs(1e13 * x) - 1.3), OPEN, 1e-12, -1.3e7, id="an offset"),
        pytest.param(lambda x: 1e26 * (x - 1.3e-13) ** 2, OPEN, 1e-12, 0, id="a square"),
    ],
)
def test_a_steep_slope_closes_no_gap(cost, bounds, start, best):
    m = plain(lambda m: cost(m.x), x=bounds)
    m.x.value = start
    result = solve(m, "certified", time_limit=5)
    assert (result.status, result.objective.value) == ("optimal", pytest.approx(best, rel=1e-5))


def test_a_heavy_penalty_beside_a_stationary_point_closes_no_gap():
    m = plain(lambda m: 1e12 * m.s + pyo.cos(m.y), s=(0, 1), y=(-4, 4))
    m.s.value = m.y.value = 0
    result = solve(m)
    assert (result.status, result.objective.value) == ("optimal", pytest.approx(-1))


def test_terms_that_cancel_close_no_gap():
    m = plain(lambda m: m.x - m.y, lambda m: m.x - m.y >= -1, x=(1e9, 2e9), y=(1e9, 2e9))
    result = solve(m, time_limit=5)
    assert result.status != "optimal" or result.objective.value == pytest.approx(-1, abs=1e-6)
    report = eeopt.verify(m, ["certified", "scip", lambda: {"x": 1.5e9, "y": 1.5e9}], time_limit=5)
    assert max(filter(None, report.gaps.values())) > 0.5


@pytest.mark.parametrize("total", [1e-13, 1, 1e9])
def test_a_formula_that_lands_on_its_constraints_up_to_rounding(total):
    m = plain(
        lambda m: m.a + 2 * m.b + 3 * m.c,
        lambda m: m.a + m.b + m.c == total,
        lambda m: m.a <= total / 3,
        lambda m: pyo.exp(m.b / total) <= math.exp(2 / 3),
        a=OPEN,
        b=OPEN,
        c=OPEN,
    )
    for error in (-1e-15, 0, 1e-15):
        a, b = total / 3 * (1 + error), 2 * total / 3 * (1 + error)
        assert check(m, {"a": a, "b": b, "c": total - a - b}).ok
    assert not check(m, {"a": total / 3, "b": 0.667 * total, "c": -total / 3000}).ok


def markov_chain():
    """Rounding leaves the rows of its matrix a hair from 1, so no point is exactly feasible."""
    moves = np.random.default_rng(0).dirichlet(np.ones(5), 5).tolist()
    m = pyo.ConcreteModel()
    m.p = pyo.Var(range(5), bounds=(0, 1))
    m.balance = pyo.Constraint(
        range(5), rule=lambda m, j: sum(moves[i][j] * m.p[i] for i in m.p) == m.p[j]
    )
    m.total = pyo.Constraint(expr=sum(m.p.values()) == 1)
    m.first = pyo.Objective(expr=m.p[0])
    return m, np.linalg.matrix_power(moves, 200)[0]


def test_where_no_point_is_exactly_feasible_the_result_says_within_which_delta():
    m, stationary = markov_chain()
    for result in (check(m, {"p": stationary}), solve(m, time_limit=10)):
        assert (result.ok, "within δ" in result.message) == (True, True)
        assert float(result.message.split("δ = ")[1].split(",")[0]) < 1e-15
        assert result.objective.value == pytest.approx(stationary[0])
    decimals = solve(MODELS["decimal_constants"]())
    assert (decimals.status, "within δ = 2.8e-17" in decimals.message) == ("optimal", True)


@pytest.mark.parametrize(
    ("constraints", "point"),
    [
        ([lambda m: m.x * m.y == 0], (0, 0)),
        ([lambda m: m.x**2 + m.y**2 == 2, lambda m: m.y == pyo.exp(m.x - 1)], (1 + 1e-9, 1)),
        ([lambda m: (m.x + m.y) / 3 == 1, lambda m: m.x + m.y == 3], (1 + 1e-9, 2)),
        (
            [lambda m: m.x <= pyo.log(m.y), lambda m: 2 * m.x <= 2 * pyo.log(m.y)],
            (1 + 1e-9, math.e),
        ),
        ([lambda m: 3 * m.x <= m.y, lambda m: 3 * m.x >= m.y], (1 / 3, 1)),
        ([lambda m: (m.x - 1) ** 2 <= 0], (1 + 1e-9, 1)),
    ],
)
def test_an_exactly_feasible_point_is_shown(constraints, point):
    m = plain(lambda m: 1 + m.x + m.y, *constraints, x=(0, 9), y=(0, 9))
    result = check(m, dict(zip("xy", point, strict=True)))
    assert (result.status, result.message) == ("feasible", "")


@pytest.mark.parametrize(
    ("constraints", "point"),
    [
        ([lambda m: (m.x - 1) ** 8 <= 0], (1.01, 1)),
        ([lambda m: (m.x - 1) ** 2 <= -1e-18], (1, 1)),
        ([lambda m: m.x == m.y, lambda m: m.x == m.y + 1e-13], (1, 1)),
        ([lambda m: m.x + 1e12 <= 1e12 + 0.3], (0.3003, 1)),
    ],
)
def test_a_small_residual_is_not_enough(constraints, point):
    m = plain(lambda m: 1 + m.x + m.y, *constraints, x=(0, 9), y=(0, 9))
    assert check(m, dict(zip("xy", point, strict=True))).status == "violated"


def test_a_long_chain_of_equations_is_solved():
    m = pyo.ConcreteModel()
    m.t = pyo.Var(range(500), bounds=(1, 99))
    m.start = pyo.Constraint(expr=m.t[0] == 20)
    m.law = pyo.Constraint(range(499), rule=lambda m, i: m.t[i + 1] == 17 + pyo.log(m.t[i]))
    m.last = pyo.Objective(expr=m.t[499])
    values = [20.0]
    for _ in range(499):
        values.append(17 + math.log(values[-1]))
    assert check(m, {"t": values}).message == ""
    values[250] *= 1 + 1e-5
    assert not check(m, {"t": values}).ok


def test_another_threads_certificates_change_no_verdict(tmp_path):
    """The point breaks a big-M constraint by 5, which 53 bits cannot see."""
    proof = solve(MODELS["water_filling"]()).certificate.save(tmp_path / "proof.json")
    m = pyo.ConcreteModel()
    m.x, m.z = pyo.Var(range(300), bounds=(0, 10)), pyo.Var(domain=pyo.Binary)
    m.off = pyo.Constraint(range(300), rule=lambda m, i: m.x[i] + 1e17 / 3 * m.z <= 1e17 / 3)
    m.total = pyo.Objective(expr=sum(m.x.values()))
    stop, before = threading.Event(), ctx.prec

    def recheck_all_the_time():
        while not stop.is_set():
            eeopt.recheck(proof)

    (other := threading.Thread(target=recheck_all_the_time)).start()
    try:
        statuses = {check(m, {"x": [0] * 299 + [5], "z": 1}).status for _ in range(6)}
    finally:
        stop.set()
        other.join()
    assert (statuses, ctx.prec) == ({"violated"}, before)


@pytest.mark.parametrize("method", ["auto", "scip"])
def test_an_unbounded_ray_is_named_and_no_huge_point_returned(method):
    m = plain(
        lambda m: m.b - 2 * m.a + pyo.sin(m.x),
        lambda m: m.a - m.b <= 2.5 + m.x,
        a=integer(0, None),
        b=integer(0, None),
        x=(0, 9),
    )
    with pytest.raises(eeopt.InputError, match=r"unbounded.*'a'"):
        solve(m, method, time_limit=2)


def test_open_ended_integers_come_back_at_an_ordinary_size():
    m = plain(
        lambda m: m.a - m.b, lambda m: m.a - m.b >= 2.5, a=integer(0, None), b=integer(0, None)
    )
    result = solve(m, time_limit=10)
    assert (result.status, result.objective.value) == ("optimal", 3)
    assert result.values["a"] < 100


@pytest.mark.parametrize(("draw", "count", "proven"), [(linear, 12, 10), (nonlinear, 10, 4)])
def test_random_models_against_highs_and_a_grid(draw, count, proven):
    outcomes = [outcome(draw, 0, number, time_limit=1) for number in range(count)]
    assert [reason for word, reason in outcomes if word in ("false", "traceback")] == []
    assert sum(word == "proven" for word, _ in outcomes) >= proven


@pytest.mark.parametrize(
    ("draw", "number"),
    [
        pytest.param(linear, 2194, id="a drifted variable beside an open-ended integer"),
        pytest.param(linear, 2205, id="a drifted point that gains by missing a constraint"),
        pytest.param(linear, 2422, id="a known value whose rounding breaks an equation"),
        pytest.param(nonlinear, 855, id="a tiny variable that an integer decides"),
    ],
)
def test_rare_random_models_are_proven(draw, number):
    word, reason = outcome(draw, 1225, number)
    assert word == "proven", reason


@pytest.mark.parametrize("number", [354, 471])
def test_a_drifted_point_shrinks_though_its_constraints_differ_widely_in_size(number):
    word, reason = outcome(linear, 1227, number)
    assert word == "proven", reason


@pytest.mark.parametrize(("seed", "number"), [(1229, 1195), (1230, 630)])
def test_a_far_point_does_not_gain_by_rounding(seed, number):
    word, reason = outcome(linear, seed, number, time_limit=1)
    assert word in ("proven", "unproven"), reason


@pytest.mark.parametrize("number", [165, 494])
def test_more_rounded_equations_than_real_variables_leave_a_point_within_its_bounds(number):
    word, reason = outcome(linear, 2602, number)
    assert word == "proven", reason


def test_a_point_that_is_not_found_is_not_ruled_out_by_rounding(monkeypatch):
    rng = np.random.default_rng([2602, 494])
    program = read_subject(as_pyomo(linear(rng), rng)[0]).program
    monkeypatch.setattr("eeopt.prover.points.Incumbent.offer", lambda *_: False)
    found = prover.prove(Request(program, 10))
    assert (found.point, found.certificate) == (None, None)


def test_an_optimum_on_the_rounded_edge_of_a_domain_is_found():
    word, reason = outcome(nonlinear, 1228, 166)
    assert word == "proven", reason


@pytest.mark.parametrize(("seed", "number"), [(1230, 1833), (1231, 560)])
def test_free_variables_in_tiny_units_hide_no_gap(seed, number):
    word, reason = outcome(nonlinear, seed, number, time_limit=1)
    assert word in ("proven", "unproven"), reason


@pytest.mark.parametrize("number", [1454, 1456])
def test_scip_proves_nothing_beside_the_pole_of_a_logarithm(number):
    word, reason = outcome(nonlinear, 1225, number, "scip", time_limit=1)
    assert word == "unproven", reason


def test_an_objective_that_overflows_has_no_value():
    m = plain(lambda m: m.y + pyo.exp(m.x), x=OPEN, y=OPEN)
    assert check(m, {"x": 5.6e77, "y": 1}).status == "violated"
