"""A model function's trace states the models that plain calls build."""

import pytest

from tests.formulas.harness import (
    assert_same_model,
    cell,
    model_of,
    space_of,
    stops,
    trace_of,
)

BODIES = """
m.y = pyo.Var(bounds=(s, a + 3), initialize=math.sqrt(a))
m.y = pyo.Var(domain=pyo.NonNegativeReals, bounds=(s, None), initialize=s)
m.y = pyo.Var(range(3), bounds=lambda m, k: (0, g[k]), initialize=dict(enumerate(g)))
m.y = pyo.Var(domain=pyo.Integers, bounds=(1, n), initialize=a); m.z = pyo.Var(domain=pyo.Binary)
m.y = pyo.Var(domain=pyo.PositiveIntegers, bounds=(1, math.floor(a) + 2), initialize=n)
m.x.setlb(s); m.x.setub(pyo.log(a) + 9)
m.x.bounds = (0, a); m.c = pyo.Constraint(expr=m.x <= m.x.upper / 2)
m.y = pyo.Var(bounds=(0, 20)); m.y.fix(a); cost = (m.x - m.y) ** 2
m.y = pyo.Var(initialize=a); m.y.fixed = True; cost = m.x * m.y
m.y = pyo.Var(bounds=(0, a)); m.y.fix(2.0); cost = m.x * m.y * a
m.p = pyo.Param(initialize=a); cost = m.p * m.x + pyo.log(m.p) + math.log(m.p) + float(m.p)
m.p = pyo.Param(initialize=a); cost = m.x * math.sqrt(m.p * b) * max(m.p, 1)
m.p = pyo.Param(initialize=a); cost = m.x if m.p > 1 else -m.x
m.p = pyo.Param(initialize=a, mutable=True); cost = pyo.log(m.p) * m.x + pyo.value(pyo.exp(m.p))
m.p = pyo.Param(mutable=True); m.p = a; m.x.setub(pyo.sqrt(m.p)); cost = m.p.value * m.x
m.p = pyo.Param(initialize=a, within=pyo.PositiveReals); cost = m.p * m.x
m.p = pyo.Param(initialize=s, within=pyo.NonNegativeReals, mutable=True); cost = m.p * m.x
m.p = pyo.Param(initialize=n, within=pyo.PositiveIntegers); cost = m.p * m.x
m.p = pyo.Param(range(3), initialize=dict(enumerate(g)), within=pyo.Reals); cost = m.p[1] * m.x
m.p = pyo.Param(range(3), initialize=g); cost = math.log(m.p[1]) * m.x
m.p = pyo.Param(range(3), rule=lambda m, k: math.log(g[k]), mutable=True); cost = m.p[2] * m.x
m.p = pyo.Param(range(2), default=a); cost = m.p[1] * m.x
cost = m.x * max(pyo.log(a), 0) + pyo.floor(b) + pyo.value(a)
m.c = pyo.Constraint(expr=(s, m.x * b, a + 3))
m.c = pyo.Constraint(expr=(None, m.x, a)); m.d = pyo.Constraint(expr=(m.x * b, s))
m.c = pyo.Constraint(expr=pyo.inequality(s, m.x, a + 3))
m.c = pyo.Constraint(expr=a >= m.x); m.d = pyo.Constraint(expr=np.sqrt(b) == m.x * np.log(a))
m.c = pyo.Constraint(range(3), rule=lambda m, k: m.x <= g[k] if g[k] > 1 else pyo.Constraint.Skip)
m.c = pyo.ConstraintList(); [m.c.add(m.x * v <= a) for v in g]
m.k = pyo.Block(); m.k.y = pyo.Var(bounds=(0, a)); cost = m.e = pyo.Expression(expr=b * m.k.y)
m.y = pyo.Var(range(3)); cost = pyo.quicksum(g[k] * m.y[k] for k in range(3))
m.y = pyo.Var(range(3)); y = np.array([*m.y.values()]); cost = g @ y + np.sum(y * g) + y.dot(y / g)
m.y = pyo.Var(range(3)); cost = sum(g * m.x) + np.ones(3) @ [*m.y.values()] + sum(g * m.y)
cost = sum(a * np.array([1.0, 2.0]) * m.x) + np.zeros(2)[0] * m.x + sum(m.x * np.sqrt(g))
m.y = pyo.Var(range(n)); cost = a * sum(m.y.values())
m.K = pyo.RangeSet(n); m.y = pyo.Var(m.K); cost = a * sum(m.y.values())
m.K = pyo.RangeSet(0, n - 1); m.y = pyo.Var(m.K); cost = a * sum(m.y.values())
m.x.domain = pyo.Integers if on else pyo.Reals; cost = {"low": a, "high": b}[mode] * m.x
cost = pyo.Expr_if(a > 1, m.x, -m.x) + abs(m.x - a) + a**m.x + m.x**b
m.d = gdp.Disjunction(expr=[[m.x <= s], [m.x >= a + 3]]); m.x.bounds = (-9, 20)
m.y = pyo.Var(within=pyo.Set(initialize=[1, 2, 4]), bounds=(0, a), initialize=b); cost = m.y
cost = m.x * brentq(lambda y: y**3 + y - a, 0, 3)
h = np.exp(1j * s * np.arange(2)) * a; cost = (h[1].real * m.x) ** 2 + h.imag.sum() * m.x
m.x.setub(a); m = m.clone(); cost = m.x * b
m.x.setub(math.inf if a > 1 else a); cost = lambertw(a).real * m.x
""".strip().splitlines()
CAUGHT = """
try:
    slope = math.log(s)
except ValueError:
    slope = -1
cost = slope * m.x
"""


@pytest.mark.parametrize("body", [*BODIES, CAUGHT])
def test_a_model(body):
    assert_same_model(space_of(model_of(body), body))


def test_a_start_makes_no_branches():
    body = "m.y = pyo.Var(domain=pyo.NonNegativeIntegers, bounds=(1, a), initialize=s)"
    assert len([*trace_of(None, space_of(model_of(body), body)).ends()]) == 1


def test_a_model_is_not_taken_to_be_undefined_where_lamberts_w_is_complex():
    body = "cost = lambertw(s).real * m.x"
    assert any("complex" in stop for stop in stops(trace_of(None, space_of(model_of(body), body))))


def test_starred_parameters_and_an_abstract_model():
    names = cell("""
        def model(**given):
            m = pyo.AbstractModel()
            m.p = pyo.Param(initialize=given.get("a", 1.0))
            m.x = pyo.Var(bounds=(0, given.get("b", 1.0)))
            m.cost = pyo.Objective(rule=lambda m: m.p * m.x)
            return m.create_instance()
    """)
    assert_same_model(space_of(names["model"], "a b"))


@pytest.mark.parametrize("relax", [False, True])
def test_relax_frees_the_integers_that_the_formula_gives(relax):
    body = "m.y = pyo.Var(domain=pyo.Integers); m.z = pyo.Var(domain=pyo.Integers)"
    trace = trace_of(lambda a: {"y": a}, space_of(model_of(body), "a"), relax=relax)
    is_integer = {variable["name"]: variable["whole"] for variable in trace.variables}
    assert (is_integer["y"], is_integer["z"]) == (not relax, True)
