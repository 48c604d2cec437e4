"""`eeopt.functions` against mpmath: on numbers, in models, in solvers and in proofs."""

import math

import cloudpickle
import mpmath
import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import special, stats

import eeopt
from eeopt import functions as f

#: Each with its value in mpmath, and some arguments.
UNARY = {
    "log2": (f.log2, lambda x: mpmath.log(x, 2), (1e-9, 0.7, 8.0)),
    "log1p": (f.log1p, mpmath.log1p, (-0.5, -1e-12, 1e-20, 3.0)),
    "expm1": (f.expm1, mpmath.expm1, (-30.0, 1e-20, 1e-9, 3.0)),
    "erf": (f.erf, mpmath.erf, (-2.0, 1e-12, 0.5)),
    "erfc": (f.erfc, mpmath.erfc, (-2.0, 0.5, 20.0)),
    "q": (f.q, lambda x: mpmath.ncdf(-x), (-2.0, 0.0, 3.0, 9.0)),
    "lambertw": (f.lambertw, lambda x: mpmath.lambertw(x).real, (-0.3, 1e-9, 1e9)),
    "lower": (lambda x: f.lambertw(x, k=-1), lambda x: mpmath.lambertw(x, -1).real, (-0.3, -1e-9)),
    "exp1": (f.exp1, mpmath.e1, (1e-9, 1.0, 50.0)),
}
#: Whether SCIP and the .nl format can express it.
EXPRESSIBLE = ("log2", "log1p", "expm1", "lambertw", "lower")


@pytest.mark.parametrize("name", UNARY)
def test_numbers_arrays_and_expressions_agree_with_mpmath(name):
    function, reference, arguments = UNARY[name]
    expected = pytest.approx([float(reference(x)) for x in arguments], rel=1e-13, abs=0)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(len(arguments)), initialize=dict(enumerate(arguments)))
    m.p = pyo.Param(range(len(arguments)), initialize=dict(enumerate(arguments)), mutable=True)
    m.y = pyo.Expression(range(len(arguments)), rule=lambda m, k: function(m.x[k]))
    assert [function(x) for x in arguments] == expected
    assert function(np.array(arguments)).tolist() == expected
    assert function(list(arguments)).tolist() == expected
    for given in (m.x, m.p, list(m.x.values()), np.array(list(m.x.values()))):
        assert [pyo.value(entry) for entry in function(given)] == expected
    for copy in (m.clone(), cloudpickle.loads(cloudpickle.dumps(m))):
        assert [pyo.value(y) for y in copy.y.values()] == expected


def test_lists_in_all_their_forms():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(["a", "b"], initialize={"a": 3.0, "b": -4.0})
    m.y = pyo.Var(initialize=12.0)
    for given in (m.x, [m.x["a"], -4], {1: 3, 2: m.x["b"]}, np.array([3, -4]), (3, -4)):
        assert [pyo.value(g(given)) for g in (f.minimum, f.maximum, f.norm)] == [-4, 3, 5]
    assert pyo.value(f.maximum(x for x in m.x.values())) == 3
    assert pyo.value(f.minimum(m.y, 20, m.x["a"])) == 3
    assert [pyo.value(x) for x in f.maximum(m.x, 0)] == [3, 0]
    assert f.minimum([1, 5], np.array([2, 3])).tolist() == [1, 3]
    assert (f.norm([3 + 4j, 12]), pyo.value(f.norm([3 + 4j, m.y]))) == (13, 13)
    assert f.norm([3e200, 4e200]) == pytest.approx(5e200)
    assert pyo.value(f.norm([m.x["b"]])) == 4


def test_what_has_no_value():
    assert math.isnan(f.lambertw(-1)) and math.isnan(f.lambertw(1, k=-1))
    with pytest.raises(eeopt.InputError, match="k=-1"):
        f.lambertw(1, k=1)
    with pytest.raises(eeopt.InputError, match="no values"):
        f.minimum([])


#: For each function: bounds, a slope at which f(x) − slope·x is stationary, and whether at a peak.
TRADES = {
    "log2": ((0.1, 50), 0.3, True),
    "log1p": ((0, 50), 0.3, True),
    "expm1": ((-5, 5), 3.0, False),
    "erf": ((0, 5), 0.3, True),
    "erfc": ((0, 9), -1e-6, False),
    "q": ((0, 9), -0.01, False),
    "lambertw": ((-0.3, 50), 0.1, True),
    "lower": ((-0.25, -0.01), -20.0, True),
    "exp1": ((0.01, 50), -0.01, False),
}


def trade(name, factor=1.0):
    (low, high), slope, is_peak = TRADES[name]
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(low, high))
    sense = pyo.maximize if is_peak else pyo.minimize
    m.net = pyo.Objective(expr=UNARY[name][0](m.x) - factor * slope * m.x, sense=sense)
    return m


def best_trade(name, factor=1.0):
    """By bisection on mpmath's derivative."""
    ends, slope, _ = TRADES[name]
    reference = UNARY[name][1]
    x = mpmath.findroot(lambda x: mpmath.diff(reference, x) - factor * slope, ends, "bisect")
    return float(x), float(reference(x) - factor * slope * x)


@pytest.mark.parametrize("name", UNARY)
def test_each_gets_a_certificate_and_a_check(name, tmp_path):
    x, value = best_trade(name)
    result = eeopt.solve(trade(name))
    assert (result.status, result.proof) == ("optimal", "certificate")
    assert result.objective.value == pytest.approx(value, rel=1e-8)
    assert eeopt.recheck(result.certificate.save(tmp_path / "proof.json"), trade(name)).ok
    assert eeopt.check(trade(name), {"x": x}).objective.value == pytest.approx(value, rel=1e-12)


@pytest.mark.usefixtures("outside_solvers")
@pytest.mark.parametrize("method", ["ipopt", "bonmin", "scip", "pyomo:ipopt"])
@pytest.mark.parametrize("name", UNARY)
def test_a_solver_is_right_or_names_the_function(name, method):
    result = eeopt.solve(trade(name), method)
    if name in EXPRESSIBLE or method in ("ipopt", "bonmin"):
        assert result.objective.value == pytest.approx(best_trade(name)[1], rel=1e-6)
    else:
        assert result.status == "unsupported" and f"{name}() in objective 'net'" in result.message


@pytest.mark.parametrize("name", UNARY)
def test_an_export_holds_the_function_or_names_it(name, tmp_path):
    if name in EXPRESSIBLE:
        assert eeopt.export(trade(name), tmp_path / "trade.nl").exists()
    else:
        with pytest.raises(eeopt.InputError, match=rf"cannot hold {name}\(\)"):
            eeopt.export(trade(name), tmp_path / "trade.nl")


def link(gain=1e-11, error_rate=1e-9):
    """The least power for a bit error rate of BPSK. The power has no upper bound."""
    m = pyo.ConcreteModel()
    m.P = pyo.Var(domain=pyo.NonNegativeReals)
    m.errors = pyo.Constraint(expr=f.q(pyo.sqrt(2 * m.P * gain / 4e-14)) <= error_rate)
    m.power = pyo.Objective(expr=m.P)
    return m


@pytest.mark.parametrize("method", ["certified", "ipopt", "bonmin"])
@pytest.mark.parametrize("error_rate", [0.1, 1e-9, 1e-40])
def test_an_error_rate_far_in_the_tail(error_rate, method):
    with mpmath.workdps(80):
        power = float(mpmath.erfinv(1 - 2 * mpmath.mpf(error_rate)) ** 2 * 4e-3)
    result = eeopt.solve(link(error_rate=error_rate), method)
    assert result.status == "optimal" and result.objective.value == pytest.approx(power, rel=1e-6)
    assert not eeopt.check(link(error_rate=error_rate), {"P": 0.999 * power}).ok


@pytest.mark.parametrize("method", ["certified", "scip", "ipopt"])
def test_the_least_of_many_rates(method):
    gains = np.geomspace(1, 100, 8)
    m = pyo.ConcreteModel()
    m.p = pyo.Var(range(8), bounds=(0, 1))
    m.budget = pyo.Constraint(expr=sum(m.p.values()) <= 1)
    rates = [f.log2(1 + gain * m.p[k]) for k, gain in enumerate(gains)]
    m.fairness = pyo.Objective(expr=f.minimum(rates), sense=pyo.maximize)
    result = eeopt.solve(m, method)
    assert result.status == "optimal"
    assert result.objective.value == pytest.approx(math.log2(1 + 1 / sum(1 / gains)), rel=1e-6)


@pytest.mark.parametrize("method", ["certified", "scip", "ipopt"])
def test_the_smallest_circle_around_three_points(method):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(-9, 9)), pyo.Var(bounds=(-9, 9))
    distances = [f.norm([m.x - x, m.y - y]) for x, y in ((0, 0), (6, 0), (3, 4))]
    m.radius = pyo.Objective(expr=f.maximum(distances))
    result = eeopt.solve(m, method)
    assert result.status == "optimal" and result.objective.value == pytest.approx(25 / 8, rel=1e-6)


@pytest.mark.parametrize(
    "inverse",
    [stats.norm.isf, lambda p: -special.ndtri(p), lambda p: 2**0.5 * special.erfcinv(2 * p)],
)
def test_a_formula_with_the_inverse_of_q_is_proven(inverse):
    def formula(gain, error_rate):
        return {"P": inverse(error_rate) ** 2 * 2e-14 / gain}

    ranges = {"gain": (1e-13, 1e-10), "error_rate": (1e-9, 1e-2)}
    report = eeopt.prove(formula, model=link, ranges=ranges)
    assert report.ok and report.loss_bound < 1e-9, report.verdict


#: The x at which the slope is s, for those that have a closed form.
STATIONARY = {
    "log2": lambda s: 1 / (s * math.log(2)),
    "log1p": lambda s: 1 / s - 1,
    "expm1": lambda s: f.log1p(s - 1),
    "erf": lambda s: math.sqrt(-math.log(s * math.sqrt(math.pi) / 2)),
    "erfc": lambda s: math.sqrt(-math.log(-s * math.sqrt(math.pi) / 2)),
    "q": lambda s: math.sqrt(-2 * math.log(-s * math.sqrt(2 * math.pi))),
    "lambertw": lambda s: f.maximum(1 / s * (1 - 1 / f.lambertw(math.e / s)), 0),
    "lower": lambda s: 1 / s * (1 - 1 / f.lambertw(math.e / s, k=-1)),
    "exp1": lambda s: f.lambertw(-1 / s),
}


@pytest.mark.parametrize("name", UNARY)
@pytest.mark.usefixtures("small_search")
def test_each_works_in_prove_and_falsify(name):
    def model(factor=1.0):
        return trade(name, factor)

    def formula(factor):
        return {"x": STATIONARY[name](factor * TRADES[name][1])}

    def slipped(factor):
        return {"x": formula(factor)["x"] * 0.6}

    assert formula(1.0)["x"] == pytest.approx(best_trade(name)[0])
    given = dict(model=model, ranges={"factor": (0.9, 1.1)})
    proof = eeopt.prove(formula, **given)
    assert proof.ok, proof.verdict
    assert eeopt.falsify(formula, **given, samples=4, jobs=1).ok
    assert not eeopt.falsify(slipped, **given, samples=4, jobs=1).ok


@pytest.mark.usefixtures("small_search")
def test_minimum_maximum_and_norm_in_a_proof():
    def model(a=1.0, b=1.0):
        m = pyo.ConcreteModel()
        m.x = pyo.Var(bounds=(0, 1))
        m.least = pyo.Objective(expr=f.minimum(a * m.x, b * (1 - m.x), 0.5), sense=pyo.maximize)
        return m

    def formula(a, b):
        return {"x": b / (a + b), "least": f.minimum(a * b / (a + b), 0.5)}

    def nearest(a=1.0, b=1.0):
        m = pyo.ConcreteModel()
        m.x = pyo.Var(bounds=(-9, 9))
        m.distance = pyo.Objective(expr=f.maximum(f.norm([m.x - a, b]), 0.1))
        return m

    ranges = {"a": (0.5, 2), "b": (0.5, 2)}
    assert eeopt.prove(formula, model=model, ranges=ranges).ok
    assert eeopt.prove(lambda a, b: {"x": f.norm([a, 0])}, model=nearest, ranges=ranges).ok


@pytest.mark.usefixtures("small_search")
def test_matched_beamforming_is_proven():
    def model(h=(1.0, 2.0, 3.0), amplitude=1.0):
        m = pyo.ConcreteModel()
        m.w = pyo.Var(range(3), bounds=(-10, 10))
        m.limit = pyo.Constraint(expr=f.norm(m.w) <= amplitude)
        m.signal = pyo.Objective(expr=sum(h[n] * m.w[n] for n in range(3)), sense=pyo.maximize)
        return m

    def formula(h, amplitude):
        return {"w": amplitude * np.array(h) / f.norm(h)}

    report = eeopt.prove(formula, model=model, ranges={"h": (0.1, 10), "amplitude": (0.5, 5)})
    assert report.ok and report.loss_bound < 1e-9, report.verdict


MISTAKE = """
import math
from math import log as ln

import numpy as np
import pyomo.environ as pyo
from scipy import special, stats

def model(gain=1.0):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(1, 2))
    m.y = pyo.Var(range(2), bounds=(1, 2))
    m.cost = pyo.Objective(rule=lambda m: 1 + {})
    return m
"""


@pytest.mark.parametrize(
    ("written", "advice"),
    [
        ("math.log2(m.x)", "math.log2() cannot take a Pyomo variable: use eeopt.functions.log2"),
        ("np.log2(1 + m.x)", "eeopt.functions.log2"),
        ("np.log1p(m.y[0])", "eeopt.functions.log1p"),
        ("math.exp(2) * ln(m.x)", "ln() cannot take a Pyomo variable: use pyo.log"),
        ("math.log(m.x, 2)", "eeopt.functions.log2"),
        ("np.sqrt(m.x)", "pyo.sqrt"),
        ("np.arctan(m.x)", "pyo.atan"),
        ("math.erfc(m.x)", "eeopt.functions.erfc"),
        ("special.erfc(m.x / 2)", "eeopt.functions.erfc"),
        ("special.exp1(m.x)", "eeopt.functions.exp1"),
        ("special.lambertw(m.x).real", "eeopt.functions.lambertw"),
        ("stats.norm.sf(m.x)", "eeopt.functions.q"),
        ("min(m.x, gain)", "eeopt.functions.minimum"),
        ("max(\n        y for y in m.y.values()\n    )", "eeopt.functions.maximum"),
        ("np.maximum(m.x, 0)", "eeopt.functions.maximum"),
        ("np.linalg.norm([m.y[0], m.y[1]])", "eeopt.functions.norm"),
        ("(m.x if m.x >= 1 else 0)", "pyo.Expr_if"),
    ],
)
def test_a_function_that_fails_on_a_variable_gets_its_replacement(cli, tmp_path, written, advice):
    (tmp_path / "design.py").write_text(MISTAKE.format(written))
    run = cli("solve", "design.py")
    assert run.status == 2 and "design.py, line" in run.err and advice in " ".join(run.err.split())
