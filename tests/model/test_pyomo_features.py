"""What Pyomo users write."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.dae import ContinuousSet, DerivativeVar
from pyomo.gdp import Disjunct, Disjunction

from eeopt import check, solve

GRID = np.arange(1, 1_000_001) / 1e5
OUT, DRAWN = [0, 0.5, 1, 2, 4], [1.5, 3.5, 4.6, 6, 19]


def link(extra=lambda m: 0):
    """log(1 + P) over P + 3, whose optimum lies at P = 3.32."""
    m = pyo.ConcreteModel()
    m.P = pyo.Var(bounds=(0, 10))
    m.ee = pyo.Objective(expr=pyo.log(1 + m.P) / (m.P + 3 + extra(m)), sense=pyo.maximize)
    return m


def assert_optimum(model, allowed=True, extra=0, method="auto"):
    result = solve(model, method)
    assert result.status == "optimal", result.message
    best = np.max(np.where(allowed, np.log1p(GRID) / (GRID + 3 + extra), 0))
    assert pyo.value(model.ee) == pytest.approx(best, rel=1e-8)
    return result


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize(
    "form", ["SOS2", "CC", "DCC", "DLOG", "LOG", "MC", "INC", "BIGM_BIN", "BIGM_SOS1"]
)
def test_piecewise(form):
    def curve(m):
        m.P.setub(4)
        m.drawn = pyo.Var(bounds=(0, 40))
        m.curve = pyo.Piecewise(
            m.drawn, m.P, pw_pts=OUT, f_rule=DRAWN, pw_constr_type="EQ", pw_repn=form
        )
        return m.drawn

    result = assert_optimum(link(curve), GRID <= 4, np.interp(GRID, OUT, DRAWN))
    assert result.values.keys() == {"P", "drawn"}


@pytest.mark.parametrize("by_suffix", [False, True])
@pytest.mark.parametrize(("level", "best"), [(1, 8), (2, 9)])
def test_sos(level, best, by_suffix):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), domain=pyo.NonNegativeReals)
    m.caps = pyo.Constraint(range(4), rule=lambda m, i: m.x[i] <= [8, 1, 2, 6][i])
    m.total = pyo.Objective(expr=sum(m.x.values()), sense=pyo.maximize)
    if by_suffix:
        m.sosno, m.ref = (pyo.Suffix(direction=pyo.Suffix.EXPORT) for _ in range(2))
        for i, x in m.x.items():
            m.sosno[x], m.ref[x] = 1 if level == 1 else -1, i
    else:
        m.few = pyo.SOSConstraint(var=m.x, sos=level)
    for method in ("auto", "bonmin"):
        assert solve(m, method).objective.value == pytest.approx(best, rel=1e-12)
    assert [check(m, {"x": x}).ok for x in ([8, 0, 0, 0], [8, 0, 0, 6])] == [True, False]


@pytest.mark.parametrize(
    "transformation", [None, "gdp.bigm", "gdp.hull", "gdp.binary_multiplication"]
)
def test_a_disjunction(transformation):
    m = link()
    m.either = Disjunction(expr=[[m.P <= 1], [m.P**2 >= 64]])
    if transformation:
        pyo.TransformationFactory(transformation).apply_to(m)
    assert_optimum(m, (GRID <= 1) | (GRID >= 8))
    assert [d.indicator_var.value for d in m.either.disjuncts] == [False, True]


def test_a_disjunct_need_not_be_defined_outside_itself():
    m = link()
    m.either = Disjunction(expr=[[m.P <= 2], [pyo.log(m.P - 8) + pyo.sqrt(m.P - 9) >= 0.1]])
    assert_optimum(m, GRID <= 2)


def test_nested_disjunctions_and_logic():
    m = link()
    m.low, m.high = Disjunct(), Disjunct()
    m.low.inner = Disjunction(expr=[[m.P <= 1], [m.P == 3]])
    m.high.floor = pyo.Constraint(expr=m.P >= 9)
    m.outer = Disjunction(expr=[m.low, m.high])
    m.night = pyo.BooleanVar()
    m.rule = pyo.LogicalConstraint(expr=m.night.implies(~m.low.inner.disjuncts[1].indicator_var))
    assert assert_optimum(m, GRID <= 3).values["night"] is False
    m.night.fix(True)
    assert_optimum(m, (GRID <= 1) | (GRID >= 9))
    m.one = pyo.LogicalConstraint(expr=pyo.exactly(1, m.night, m.high.indicator_var))
    assert_optimum(m, GRID <= 1)


@pytest.mark.parametrize(("function", "twin"), [(pyo.ceil, np.ceil), (pyo.floor, np.floor)])
def test_steps(function, twin):
    m = link(lambda m: 0.7 * function(m.P / 0.75))
    result = solve(m)
    best = np.max(np.log1p(GRID) / (GRID + 3 + 0.7 * twin(GRID / 0.75)))
    assert (result.status, pyo.value(m.ee)) == ("optimal", pytest.approx(best, rel=1e-5))
    assert result.objective.value == pytest.approx(pyo.value(m.ee), rel=1e-12)


def test_a_step_is_not_taken_early_where_that_would_pay():
    m = pyo.ConcreteModel()
    m.n = pyo.Var(domain=pyo.Integers, bounds=(1, 20))
    m.gain = pyo.Objective(expr=pyo.ceil(0.1 * m.n) - 0.01 * m.n, sense=pyo.maximize)
    result = solve(m)
    assert (result.status, result.values) == ("optimal", {"n": 11})


def test_expr_if_and_solving_again_after_a_change():
    m = link()
    m.night, m.limit = (pyo.Param(initialize=1, mutable=True) for _ in range(2))
    m.cap = pyo.Constraint(expr=pyo.Expr_if(m.night >= 1, m.P, m.P / 2) <= m.limit)
    assert_optimum(m, GRID <= 1)
    m.night = 0
    assert_optimum(m, GRID <= 2)
    m.limit = 0.25
    assert_optimum(m, GRID <= 0.5)
    m.cap.deactivate()
    assert_optimum(m)
    assert_optimum(link(lambda m: pyo.Expr_if(m.P <= 2, 0, 1 + m.P)), True, (GRID > 2) * (1 + GRID))


def test_blocks_zero_coefficients_and_listed_domains():
    m = link()
    m.cell = pyo.Block(["a", "b"])
    for cell in m.cell.values():
        cell.level = pyo.Var(domain=pyo.Set(initialize=[0.5, 2.5, 9]))
        cell.idle = pyo.Var(domain=pyo.Binary)
        cell.tie = pyo.Constraint(expr=m.P + 0 * cell.idle == cell.level)
    m.cell["b"].deactivate()
    m.off = pyo.Block()
    m.off.cap = pyo.Constraint(expr=m.P <= 1)
    m.off.deactivate()
    result = assert_optimum(m, GRID <= 2.5)
    assert (result.values["cell[a].level"], pyo.value(m.cell["a"].tie.body)) == pytest.approx(
        (2.5, 0), abs=1e-14
    )


@pytest.mark.parametrize(
    ("step", "count"),
    [
        (lambda t, p, log: 0.9 * t + 0.1 * (20 + 5 * p), 2500),
        (lambda t, p, log: t + 0.1 * (20 + 5 * p - t), 288),
        (lambda t, p, log: t + 0.5 * (17 + 5 * p + log(t) - t), 40),
    ],
    ids=["deep", "shared", "nonlinear"],
)
def test_long_chains(step, count):
    m, chain, twin = link(), 20, 20
    for _ in range(count):
        chain, twin = step(chain, m.P, pyo.log), step(twin, 1.5, math.log)
    m.cool = pyo.Constraint(expr=chain <= twin)
    assert assert_optimum(m, GRID <= 1.5).proof == "certificate"


def test_a_differential_equation_is_taken_once_it_is_discretised():
    m = link()
    m.t = ContinuousSet(bounds=(0, 1))
    m.heat = pyo.Var(m.t, bounds=(0, 2))
    m.rise = DerivativeVar(m.heat)
    m.law = pyo.Constraint(m.t, rule=lambda m, t: m.rise[t] == m.P)
    assert "dae.finite_difference" in solve(m).message
    pyo.TransformationFactory("dae.finite_difference").apply_to(m, nfe=8)
    assert_optimum(m, GRID <= 2)


def test_what_is_unsupported_is_named_with_another_way():
    m = link()
    m.table = pyo.ExternalFunction(lambda p: p)
    m.cap = pyo.Constraint(expr=m.table(m.P) <= 1)
    result = solve(m)
    assert (result.status, "'cap'" in result.message, "Piecewise" in result.message) == (
        "unsupported",
        True,
        True,
    )
    m.cap.set_value(pyo.tanh(m.P) <= 0.5)
    assert (solve(m).proof, m.P.value) == ("certificate", pytest.approx(math.atanh(0.5)))
