"""A point that only the rounding of a constant rules out is found, and is feasible within δ.

The double 0.1 is above a tenth, and the double 0.3 below three tenths.
"""

import itertools
import json
import math
import operator

import numpy as np
import pyomo.environ as pyo
import pytest

import eeopt
from eeopt import check, solve
from tests.released.certified_models import integer, plain

#: Each is at most 5 for n = 10, and undefined or above 5 for n = 11.
AT_TEN = {
    "root": lambda n: pyo.sqrt(1 - 0.1 * n),
    "power": lambda n: (1 - 0.1 * n) ** 1.5,
    "arcsine": lambda n: pyo.asin(0.1 * n),
    "area cosine": lambda n: pyo.acosh(2 - 0.1 * n),
    "root of a product": lambda n: pyo.sqrt(pyo.atan(n) * (1 - 0.1 * n)),
    "logarithm": lambda n: 5 + pyo.log(0.1 * n),
    "quotient": lambda n: 5 / (2 - 0.1 * n) ** 2,
}


def up_to_ten(limited):
    return plain(lambda m: -m.n, lambda m: limited(m.n) <= 5, n=integer(1, 19))


@pytest.mark.parametrize("limited", AT_TEN.values(), ids=AT_TEN)
def test_an_integer_on_a_rounded_edge_is_the_optimum(limited, tmp_path):
    assert limited(10) <= 5
    result = solve(m := up_to_ten(limited), "certified")
    assert (result.status, result.values["n"]) == ("optimal", 10)
    checked = eeopt.recheck(result.certificate.save(tmp_path / "proof.json"), m)
    assert (checked.ok, "within δ" in checked.message) == (True, True)
    assert check(m, {"n": 11}).status == "violated"


@pytest.mark.parametrize("method", ["scip", "bonmin"])
def test_a_solver_agrees(method):
    assert solve(up_to_ten(AT_TEN["root"]), method).values["n"] == 10


@pytest.mark.parametrize("relation", [operator.le, operator.eq])
def test_presolve_keeps_an_integer_at_the_rounded_limit_of_a_logarithm(relation):
    def limited(m):
        return relation(pyo.log(498 + 0.4 * m.a + 0.8 * m.b), math.log(500))

    m = plain(lambda m: -m.a - 3 * m.b, limited, a=integer(1, 8), b=integer(1, 8))
    assert solve(m, "bonmin").values == {"a": 1, "b": 2}


@pytest.mark.parametrize(
    ("cost", "constraints", "variables", "best"),
    [
        (lambda m: m.x + m.y, [lambda m: 0.3 * m.x >= m.y], {"x": (0, 10), "y": (3, 5)}, 13),
        (lambda m: m.x + m.y, [lambda m: 3 * m.x <= m.y], {"x": (0.1, 1), "y": (0, 0.3)}, 0.4),
        (lambda m: m.x + pyo.sqrt(1 - 0.1 * m.x), [], {"x": (10, 20)}, 10),
        (lambda m: -m.x, [lambda m: pyo.sqrt(1 - 0.1 * m.x) <= 5], {"x": (10, 20)}, -10),
        (
            lambda m: m.p + pyo.sqrt(1 - 0.1 * m.n - m.p) - m.n,
            [],
            {"n": integer(10, 10), "p": (0, 4)},
            -10,
        ),
    ],
)
def test_a_single_point_on_a_rounded_edge_is_feasible(cost, constraints, variables, best):
    result = solve(plain(cost, *constraints, **variables), "certified")
    assert (result.ok, result.objective.value) == (True, pytest.approx(best))


@pytest.mark.parametrize("short", [1e-6, 1e-10, 1e-13])
def test_more_than_rounding_is_not_excused(short):
    m = up_to_ten(lambda n: pyo.sqrt(1 - short - 0.1 * n))
    assert check(m, {"n": 10}).status == "violated"
    assert solve(m, "certified").values["n"] == 9


def test_a_point_where_pyomo_has_no_value_is_not_excused():
    m = plain(lambda m: pyo.sqrt(0.3 - 0.1 * m.n) - m.n, n=integer(0, 9))
    assert 0.3 - 0.1 * 3 < 0
    assert check(m, {"n": 3}).status == "violated"
    assert solve(m, "certified").values["n"] == 2


def test_the_excuse_does_not_grow_with_the_point():
    m = plain(
        lambda m: pyo.sqrt(0.1 * m.a - 0.1 * m.b - 1e-3), a=integer(0, None), b=integer(0, None)
    )
    assert check(m, {"a": 1e15, "b": 1e15}).status == "violated"


def test_a_forged_point_outside_the_domain_is_refused(tmp_path):
    content = solve(up_to_ten(AT_TEN["root"]), "certified").certificate.to_dict()
    (tmp_path / "forged.json").write_text(json.dumps(content | {"point": [11], "value": -11}))
    assert not eeopt.recheck(tmp_path / "forged.json").ok


#: Functions of a term u that is zero, up to rounding, at the planted point.
AROUND_ZERO = [
    lambda u: u,
    lambda u: -pyo.sqrt(-u),
    lambda u: -((-u) ** 1.5),
    lambda u: pyo.exp(u),
    lambda u: pyo.log(1 + u**2) + 3 * u,
    lambda u: pyo.log(500 + u),
    lambda u: 0.7 * pyo.atan(u),
    lambda u: -pyo.acosh(1 - u),
    lambda u: 1 / (500 - u),
]


def planted(rng):
    """Constraints that Pyomo finds tight at one point of a grid, and the grid's best value."""
    m = pyo.ConcreteModel()
    m.n = pyo.Var(range(2), domain=pyo.Integers, bounds=(1, 8))
    m.x = pyo.Var(bounds=(least := int(rng.integers(1, 20)) / 10, 5))
    m.x.value = least
    for n in m.n.values():
        n.value = int(rng.integers(1, 9))
    m.limits = pyo.ConstraintList()
    for _ in range(rng.integers(1, 3)):
        a, b, c = (rng.integers(1, 10, 3) / 10).tolist()
        terms = [a * m.n[0] + b * m.n[1], a * m.n[0] * m.n[1], m.n[0] / (b * m.n[1])]
        term = terms[rng.integers(3)] + c * m.x * int(rng.integers(2))
        body = AROUND_ZERO[rng.integers(len(AROUND_ZERO))](term - pyo.value(term))
        m.limits.add(body <= pyo.value(body))
    m.goal = pyo.Objective(expr=m.n[0] + int(rng.integers(1, 4)) * m.n[1] - m.x, sense="maximize")
    values = []
    for m.n[0].value, m.n[1].value in itertools.product(range(1, 9), repeat=2):
        bodies = [(c.body(exception=False), c.ub) for c in m.limits.values()]
        if all(isinstance(body, float) and body <= most for body, most in bodies):
            values.append(m.goal())
    return m, max(values)


def test_no_point_that_pyomo_accepts_beats_a_certificate():
    proven = 0
    for number in range(18):
        m, best = planted(np.random.default_rng([0, number]))
        result = solve(m, "certified", time_limit=5)
        assert result.status != "infeasible", number
        if result.status == "optimal":
            assert result.objective.value >= best - 1e-5, number
            proven += 1
    assert proven >= 15


def shares(users):
    m = pyo.ConcreteModel()
    m.p, m.rate = pyo.Var(range(users), bounds=(0, None)), pyo.Var()
    m.supply = pyo.Constraint(expr=sum(m.p.values()) - 1 == 0)
    bits = sum(pyo.log(1 + 250 * p / (k + 1)) for k, p in m.p.items())
    m.law = pyo.Constraint(expr=pyo.exp(m.rate) - pyo.exp(bits) == 0)
    m.goal = pyo.Objective(expr=bits / (20 + m.p[0]), sense=pyo.maximize)
    return m


@pytest.mark.parametrize("method", ["certified", "scip"])
@pytest.mark.parametrize("users", [2, 3, 7])
@pytest.mark.parametrize("by_bounds", [False, True])
def test_variables_that_are_fixed_at_the_optimum_still_solve(users, by_bounds, method):
    first = solve(m := shares(users), "ipopt")
    for variable in (*m.p.values(), m.rate):
        if by_bounds:
            variable.bounds = (variable.value, variable.value)
        else:
            variable.fix()
    again = solve(m, method)
    assert (again.status, again.objective.value) == (
        "optimal",
        pytest.approx(first.objective.value),
    )


@pytest.mark.parametrize(
    ("domain", "value", "is_used", "best"),
    [
        (pyo.Binary, 0.9999999997, True, 2),
        (pyo.NonNegativeReals, -1e-9, True, 1),
        (pyo.UnitInterval, 5, False, 1),
        (pyo.UnitInterval, 1.001, True, None),
        (pyo.Binary, 0.5, True, None),
    ],
)
def test_a_fixed_value_may_miss_its_domain_as_a_solvers_does(domain, value, is_used, best):
    m = plain(lambda m: m.x + m.held if is_used else m.x, x=(1, 3), held=(None, None))
    m.held.domain = domain
    m.held.fix(value, skip_validation=True)
    result = solve(m, "certified")
    assert (result.objective.value if result.ok else None, m.held.value) == (best, value)


@pytest.mark.parametrize("size", [1, 1e12])
@pytest.mark.parametrize("weight", [1, 0.3])
@pytest.mark.parametrize(
    "constraints",
    [
        pytest.param(
            lambda c, w: [lambda m: w * m.x - w * m.y >= 1e-6, lambda m: w * m.x <= w * m.y],
            id="in a difference",
        ),
        pytest.param(
            lambda c, w: [lambda m: w * m.x >= w * (c + 0.31), lambda m: w * m.x <= w * (c + 0.3)],
            id="in the constants",
        ),
    ],
)
def test_a_contradiction_is_found_at_any_size(constraints, weight, size):
    m = plain(
        lambda m: m.x, *constraints(size, weight), x=(size / 3, 3 * size), y=(size / 3, 3 * size)
    )
    assert ((result := solve(m, time_limit=20)).status, result.proof) == (
        "infeasible",
        "certificate",
    )


@pytest.mark.parametrize("rate", [2046.8, 100.0, 0.3, 49.0])
def test_a_point_one_bit_past_a_pole_is_no_answer(rate):
    """Pyomo holds x/rate as (1/rate)·x, which may be above 1 at x = rate."""
    m = plain(lambda m: (1 + rate / m.x + (m.x / rate) ** 2 / (1 - m.x / rate)) / rate, x=(0, rate))
    assert check(m, {"x": rate}).status == "violated"
    result = solve(m, "certified", time_limit=5)
    assert result.objective.value * rate == pytest.approx(3.48443, rel=1e-5)


def test_no_room_grows_with_a_drifting_point():
    free = (None, None)
    m = plain(
        lambda m: -m.z,
        lambda m: m.a + m.b == 0,
        lambda m: m.a + m.b + 1e-12 * m.z == 0,
        a=free,
        b=free,
        z=free,
    )
    assert check(m, {"a": 1e29, "b": -1e29, "z": 1}).status == "violated"
    assert ((result := solve(m, "certified", time_limit=20)).status, result.values["z"]) == (
        "optimal",
        0,
    )


@pytest.mark.parametrize(
    "constraints",
    [
        pytest.param(
            [lambda m: m.y == 0.1 * m.x, lambda m: m.x == 10 * m.y], id="twice one equation"
        ),
        pytest.param(
            [lambda m: m.x * m.y <= 0.1 * m.x**2, lambda m: m.y >= 0.1 * m.x, lambda m: m.x >= 1],
            id="products",
        ),
    ],
)
def test_constraints_with_no_constant_term_get_their_room(constraints):
    m = plain(lambda m: (m.x - 70) ** 2 + 1, *constraints, x=(0, 100), y=(0, 100))
    result = solve(m, "certified", time_limit=20)
    assert (result.status, result.values["x"]) == ("optimal", pytest.approx(70))


def test_the_certificate_states_the_room_and_its_bound_holds_there(tmp_path):
    m = plain(
        lambda m: -m.a - m.b,
        lambda m: 0.1 * m.a + 0.2 * m.b <= 0.3,
        a=integer(0, 1),
        b=integer(0, 1),
    )
    content = solve(m).certificate.to_dict()
    ((row, room),) = content["loosened"]["rows"]
    assert (row, 2.8e-17 < room < 1e-15) == (0, True)

    def rechecked(**changes):
        (path := tmp_path / "proof.json").write_text(json.dumps(content | changes))
        return eeopt.recheck(path)

    assert "loosened by" in rechecked().model
    assert "the point breaks" in rechecked(loosened={}).message
    assert "the point breaks" in rechecked(loosened={"rows": [[0, 1e-17]]}).message
    for wrong in ({"rows": [[0, -1]]}, {"domains": [[0, 1]]}):
        assert "cannot be loosened" in rechecked(loosened=wrong).message
    content["model"]["nodes"] = [
        ["const", 0.25] if n == ["const", 0.3] else n for n in content["model"]["nodes"]
    ]
    assert "the point breaks" in rechecked(loosened={"rows": [[0, 0.1]]}).message


@pytest.mark.parametrize("offset", [0, 1000.1])
def test_no_room_lets_a_point_past_a_pole_that_a_constraint_guards(offset):
    """The delay is at least 1/rate, which is above the limit. Past the pole it is negative."""
    rate = 12.698840206326187
    m = plain(
        lambda m: -m.x,
        lambda m: m.x + offset <= rate + offset,
        lambda m: 1 / (rate - m.x) <= 0.05,
        x=(0, 13.3),
    )
    for last_bits in (1, 12, 60):
        assert check(m, {"x": rate + last_bits * math.ulp(rate)}).status == "violated"
    assert not solve(m, "certified", time_limit=5).ok
