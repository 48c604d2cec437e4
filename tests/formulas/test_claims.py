"""Claims with no model, assumptions, named expressions, and what rounding must not refute."""

import json
import math
import shlex
from fractions import Fraction
from functools import partial
from pathlib import Path
from statistics import NormalDist

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.integrate import quad
from scipy.optimize import bisect
from scipy.special import gammaincc

import eeopt

pytestmark = pytest.mark.usefixtures("small_search")

GAINS = {"g1": (1, 10), "g2": (2.5, 30)}
ARRAY = {"chain": (0.5, 2), "gain": (1, 4)}
LEMMAS = """
import numpy as np

def claim(x):
    return np.log(1 + x) >= 2 * x / (2 + x)

def needs_less(g1, g2, users):
    return users / g1 >= users / g2

def is_weaker(g1, g2):
    return g1 <= g2

def is_stronger(g1, g2):
    return g1 >= g2
"""
TYPED_GAINS = ("--range", "g1=1:10", "--range", "g2=2.5:30", "--set", "users=3")


def falsify(claim, ranges, **options):
    return eeopt.falsify(claim, ranges=ranges, **{"samples": 64} | options)


def log_bound(x):
    return np.log(1 + x) >= 2 * x / (2 + x)


def needs_less(g1, g2):
    return 1 / g1 >= 1 / g2


def is_weaker(g1, g2):
    return g1 <= g2


def integral(x):
    return quad(lambda t: 1 / (1 + t), 0, x)[0]


def is_logarithm(x):
    return integral(x) == np.log(1 + x)


def array(chain=1.0, gain=2.0):
    """At the optimum, the two powers are equal, so P/M = 0.4·chain."""
    m = pyo.ConcreteModel()
    m.P, m.M = pyo.Var(bounds=(1e-3, 100)), pyo.Var(bounds=(1e-2, 100))
    m.need = pyo.Constraint(expr=m.P * m.M * gain >= 1)
    m.per_antenna = pyo.Expression(expr=m.P / m.M)
    m.parts = pyo.Expression([0, 1], rule=lambda m, k: chain * m.M if k else m.P / 0.4)
    m.power = pyo.Objective(expr=m.parts[0] + m.parts[1])
    return m


@pytest.mark.parametrize(
    ("claim", "side", "spoilt"),
    [
        (log_bound, (1e-20, 1e3), 1e-17),
        (log_bound, {1e-17, 1.0}, 1e-17),
        (lambda x: np.log(3 * x) == np.log(3) + np.log(x), (0.1, 10), 0.3),
        (lambda x: x / math.log(1 + x) >= 1, (1e-20, 3), 1e-20),
        (lambda x: math.exp(x) >= 1 + x, (1, 3000), 3000),
        (lambda x: x * x >= 3, (np.sqrt(3), 10), np.sqrt(3)),
        (lambda x: integral(x) <= np.log(1 + x), (1e-20, 10), 1e-17),
        (lambda x: is_logarithm(x), (1e-20, 10), 1e-17),
        (lambda x: gammaincc(2, x) > 0, (1, 1e4), 1e4),
        (lambda x: NormalDist().cdf(-x) >= math.exp(-x * x) / 10, (1, 20), 20),
    ],
)
def test_rounding_refutes_no_true_claim(claim, side, spoilt):
    try:
        assert not claim(spoilt)
    except ArithmeticError as error:
        assert isinstance(error, ZeroDivisionError | OverflowError)
    report = falsify(claim, {"x": side})
    assert report.counterexample is None and report.verdict.startswith("No counterexample in")
    assert eeopt.falsify(claim, base={"x": float(spoilt)}).counterexample is None


def test_rounding_refutes_no_claim_on_a_sum_of_n_terms():
    def telescopes(n: int):
        return sum(1 / (k * (k + 1)) for k in range(1, n + 1)) == n / (n + 1)

    assert not all(map(telescopes, range(1, 21)))
    assert falsify(telescopes, {"n": (1, 20)}).ok


def test_a_false_claim_gets_both_sides_in_numbers():
    report = falsify(lambda x: x * x >= 3 * x - 2, {"x": (0.1, 10)})
    x = report.counterexample["x"]
    assert 1 < x < 2 and len(repr(x)) == 3 and not report.ok
    assert f"x * x >= 3 * x - 2 compares {x * x:g} with {3 * x - 2:g}" in report.verdict


@pytest.mark.parametrize(
    ("claim", "is_false"),
    [
        (lambda x: abs(x - 3.3333) > 1e-6, lambda x: abs(x - 3.3333) <= 1e-6),
        (lambda x: x * (1 + 1e-11) <= x, lambda x: True),
        (lambda x: integral(x) >= x / 2, lambda x: math.log1p(x) < x / 2),
    ],
)
def test_a_claim_that_is_narrowly_false_or_cannot_be_traced(claim, is_false):
    report = falsify(claim, {"x": (1, 10)})
    assert is_false(report.counterexample["x"]) and "is False" in report.verdict


@pytest.mark.parametrize(
    "claim",
    [
        lambda x: np.log(x) <= x,
        lambda x: not np.sqrt(x) < 0,
        lambda x: math.sqrt(x) >= 0,
        lambda x: not np.sqrt(x) < integral(x * x) - 9,
    ],
)
def test_a_claim_is_refuted_where_it_is_undefined(claim):
    report = falsify(claim, {"x": (-1, 3)})
    assert report.counterexample["x"] <= 0 and "is undefined" in report.verdict


def test_a_parameter_with_no_default_is_real_unless_its_base_says_otherwise():
    def claim(n):
        return (n - 2) * (n - 3) >= 0

    assert 2 < falsify(claim, {"n": (1, 10)}).counterexample["n"] < 3
    assert falsify(claim, {"n": (1, 10)}, base={"n": 1}).outcomes == {"right": 10}
    report = falsify(lambda g: np.mean(g) >= 0.9 * max(g), {"g": (2, 9)}, base={"g": [3.0] * 3})
    assert sum(g := report.counterexample["g"]) < 2.7 * max(g)


@pytest.mark.parametrize(
    ("claim", "options", "words"),
    [
        (lambda g1, g2: {"P": g1}, {}, "give model="),
        (lambda g1, g2: g1 - g2, {}, "return True or False"),
        (lambda g1, g2: np.array([g1, g2]) > 0, {}, "np.all"),
        (lambda g1, g2, g3: True, {}, "needs g3"),
        (needs_less, {"where": lambda g1: g1 > 100}, "no scenario in the ranges where g1 > 100"),
        (needs_less, {"where": lambda g3: g3 > 1}, "unknown parameter 'g3'"),
        (needs_less, {"where": lambda g1: g1}, "return True or False"),
        (needs_less, {"where": lambda g1: math.sqrt(5 - g1) > 1}, "must be defined"),
        (needs_less, {"where": "g1 < g2"}, "give a function"),
    ],
)
def test_bad_input(claim, options, words):
    with pytest.raises(eeopt.InputError, match=words):
        falsify(claim, GAINS, **options)


def test_only_what_meets_the_assumption_counts():
    assert not falsify(needs_less, GAINS).ok
    report = falsify(needs_less, GAINS, where=is_weaker)
    assert report.ok and "where is_weaker holds (g1 <= g2)" in report.verdict
    assert report.outcomes == {"right": 64}
    found = falsify(needs_less, GAINS, where=lambda g1: g1 > 9.7).counterexample
    assert found["g1"] > max(9.7, found["g2"])


@pytest.mark.parametrize(
    "where",
    [
        lambda g1, g2: g1 == 2 * g2,
        lambda g1, g2: g1 + g2 == 9,
        lambda g1, g2: abs(g1 - Fraction(54321, 10**4)) < 1e-6,
    ],
)
def test_a_narrow_assumption(where):
    found = falsify(needs_less, GAINS, where=where).counterexample
    assert where(**found) and found["g1"] > found["g2"]
    report = falsify(lambda g1, g2: g1 < 20, GAINS, where=where)
    assert report.ok and report.missed_share is None


@pytest.mark.parametrize(
    "formula",
    [
        lambda chain: {"per_antenna": 0.4 * chain},
        lambda chain, gain: {"per_antenna": 0.4 * chain, "M": (0.4 * chain * gain) ** -0.5},
        lambda chain, gain: {"parts": [(chain / gain / 0.4) ** 0.5] * 2},
    ],
)
def test_a_named_expression(formula):
    report = falsify(formula, ARRAY, model=array, samples=40, jobs=None)
    assert report.ok and report.screened and "held at what it states" in report.details["claim"]


def test_a_wrong_named_expression():
    report = falsify(lambda chain: {"per_antenna": 0.9 * chain}, {}, model=array)
    # The powers are then 3/2 and 2/3 of their optimal values.
    assert report.gap == pytest.approx((3 / 2 + 2 / 3) / 2 - 1, rel=1e-4)
    assert report.values["per_antenna"] == pytest.approx((0.9, 0.4), rel=1e-4)
    answer = {"per_antenna": 0.41, "P": 0.2**0.5, "M": 0.8**-0.5}
    assert (
        "breaks constraint 'per_antenna = 0.41'" in falsify(lambda: answer, {}, model=array).verdict
    )


def rate_split(gain=1e3, spare=0.5):
    m = pyo.ConcreteModel()
    m.common, m.private, m.rate = (pyo.Var(within=pyo.NonNegativeReals) for _ in range(3))
    m.budget = pyo.Constraint(expr=m.common + m.private <= spare)
    m.least = pyo.Constraint(expr=m.private >= 0.5)
    m.capacity = pyo.Constraint(expr=m.rate <= pyo.log(1 + gain * m.common / 190))
    m.total = pyo.Objective(expr=m.private + m.rate, sense=pyo.maximize)
    return m


@pytest.mark.parametrize(("slip", "least", "is_right"), [(0, 1e-13, True), (1e-5, 1e-3, False)])
def test_a_miss_by_rounding_is_no_counterexample(slip, least, is_right):
    def formula(gain, spare):
        rate = np.log(1 + gain * (spare - 0.5) / 190)
        return {"common": spare - 0.5, "private": 0.5, "rate": rate * (1 + slip)}

    spares = {0.5 + k * least for k in range(1, 5)}
    exact = [math.log1p(1e3 * (spare - 0.5) / 190) for spare in spares]
    assert max(formula(1e3, s)["rate"] / x for s, x in zip(spares, exact, strict=True)) > 1 + 9e-6
    report = falsify(formula, {"spare": spares}, model=rate_split)
    assert (report.counterexample is None) == is_right


def repeated(cli, command):
    return cli(*shlex.split(command)[1:])


def test_the_commands_of_a_saved_search(cli):
    Path("lemmas.py").write_text(LEMMAS)
    assert cli("verify", "lemmas.py", "--range", "x=1e-3:1e3", "--random", 8).status == 0
    search = ("verify", "--candidate", "lemmas.py:needs_less", *TYPED_GAINS, "--random", 8)
    assert cli(*search, "--where", "lemmas.py:is_weaker").status == 0
    assert cli(*search, "--where", "lemmas.py:is_stronger", "--out", "found").status == 1
    saved = json.loads(Path("found/falsification.json").read_text())
    assert saved["where"]["name"] == "is_stronger" and saved["model"] is None
    assert "# Is `needs_less` true?" in Path("found/report.md").read_text()
    assert "--where lemmas.py:is_stronger --set users=3" in saved["repeat"]
    replay = json.loads(repeated(cli, saved["replay"] + " --json").out)
    assert replay["base"] == saved["base"] | saved["changes"] and not replay["ok"]


def prove(formula, ranges, **options):
    return eeopt.prove(formula, ranges=ranges, jobs=1, **options)


def test_a_claim_is_proven_and_compared(tmp_path):
    report = prove(log_bound, {"x": (1e-12, 1e3)})
    assert report.status == "proven" and "log_bound is True for every x" in report.verdict
    path = report.certificate.save(tmp_path / "proof.json")
    assert "The claim was compared" in eeopt.recheck(path, formula=log_bound).message
    for other in (
        lambda x: np.log(1 + x) >= 2 * x / (1.9 + x),
        lambda x: np.log(1 + x) < 2 * x / (2 + x),
        lambda x: log_bound(x) and x < 999,
        lambda x: log_bound(x) and math.sqrt(x - 1) is not None,
        lambda x: log_bound(x) and integral(x) > 1,
    ):
        assert eeopt.recheck(path, formula=other).message.startswith("Refused")
    assert not eeopt.recheck(path, array).ok


def test_a_file_cannot_read_a_constant_as_another_number(tmp_path):
    def claim(x):
        return x >= 1 / 3

    content = prove(claim, {"x": (1, 2)}).certificate.to_dict()
    nodes, ((third, _),) = content["model"]["nodes"], content["formula"]["constants"]

    def verdict(meanings):
        formula = content["formula"] | {"constants": meanings}
        (path := tmp_path / "proof.json").write_text(json.dumps(content | {"formula": formula}))
        assert eeopt.recheck(path).ok
        return eeopt.recheck(path, formula=claim).message

    assert "last bits" not in verdict(content["formula"]["constants"])
    assert "last bits" in verdict([])
    nodes.append(["const", 0.3333333333333])
    assert "reads the constant" in verdict([[third, len(nodes) - 1]])


def test_a_claim_that_fails_on_a_millionth_is_refuted():
    report = prove(lambda x: (x - 3.3333) ** 2 > 1e-11, {"x": (1, 10)})
    assert report.status == "refuted" and abs(report.counterexample["x"] - 3.3333) < 4e-6
    assert report.certificate is None


@pytest.mark.parametrize("side", [(1, 2), {1.0, 2.0}, {1, 2}])
def test_a_claim_that_only_floats_make_true_is_not_proven(side):
    assert not prove(lambda x: x + 1e-20 <= x, {"x": side}, time_limit=5).ok


def test_a_proof_states_its_assumption(tmp_path):
    report = prove(needs_less, GAINS, where=is_weaker)
    assert report.ok and "where is_weaker holds (g1 <= g2)" in report.verdict
    path = report.certificate.save(tmp_path / "proof.json")
    for given in ({}, {"formula": needs_less}):
        assert "assumption" in eeopt.recheck(path, **given).message
    assert "g1 <= g2" in eeopt.recheck(path).message
    assert eeopt.recheck(path, formula=needs_less, where=is_weaker).ok
    for other in (lambda g1, g2: g1 <= 2 * g2, lambda g1: g1 > 0, lambda g1, g2: g1 >= g2):
        assert not eeopt.recheck(path, formula=needs_less, where=other).ok


def test_an_assumption_that_nothing_meets_proves_nothing():
    with pytest.raises(eeopt.InputError, match="no scenario in the ranges"):
        prove(needs_less, GAINS, where=lambda g1, g2: g1 > 5 * g2)
    assert not prove(lambda g1, g2: g1 > 0, GAINS, where=lambda g1: g1 + 1e-20 <= g1).ok


def test_a_named_expression_under_an_equation_is_proven(tmp_path):
    def formula(gain):
        return {"per_antenna": 0.4 * gain}

    def is_equal(chain, gain):
        return chain == gain

    report = prove(formula, ARRAY, model=array, where=is_equal)
    assert report.ok and "with per_antenna held at what it states" in report.verdict
    path = report.certificate.save(tmp_path / "proof.json")
    assert eeopt.recheck(path, array, formula=formula, where=is_equal).ok

    def other(gain):
        return {"per_antenna": gain}

    wrong = eeopt.recheck(path, array, formula=other, where=is_equal)
    assert "the value of 'per_antenna' differs" in wrong.message


def cubic(need=2.0):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 9))
    m.enough = pyo.Constraint(expr=m.x**3 + m.x >= need)
    m.cost = pyo.Objective(expr=m.x)
    return m


def by_bisection(need, factor=1.0):
    return {"x": bisect(lambda x: x**3 + x - factor * need, 0, 9, xtol=1e-5)}


def test_a_root_is_judged_and_compared_by_its_equation(tmp_path):
    ranges = {"need": (2, 20)}
    assert "feasibility_tolerance" in falsify(by_bisection, ranges, model=cubic, samples=4).verdict
    report = prove(by_bisection, ranges, model=cubic)
    assert report.ok, report.verdict
    path, slip = (
        report.certificate.save(tmp_path / "proof.json"),
        partial(by_bisection, factor=0.9999),
    )
    assert eeopt.recheck(path, cubic, formula=by_bisection).ok
    assert not eeopt.recheck(path, cubic, formula=slip).ok
    assert prove(slip, ranges, model=cubic, time_limit=5).status == "refuted"


def test_the_commands_of_a_saved_proof(cli):
    Path("lemmas.py").write_text(LEMMAS)
    assert cli("prove", "lemmas.py", "--range", "x=1e-3:1e3").status == 0
    assert cli("prove", "lemmas.py:is_weaker", "--range", "g1=1:2", "--set", "g2=3").status == 0
    claim = ("--candidate", "lemmas.py:needs_less", "--where", "lemmas.py:is_weaker")
    assert cli("prove", "lemmas.py", *claim, *TYPED_GAINS, "--out", "proof").status == 0
    saved = json.loads(Path("proof/proof.json").read_text())
    command = saved["repeat"].partition(" --out")[0]
    assert json.loads(repeated(cli, f"{command} --json").out)["verdict"] == saved["verdict"]
    assert cli("recheck", "proof/certificate.json", *claim, "--set", "users=3").status == 0
    assert cli("recheck", "proof/certificate.json", *claim, "--set", "users=-3").status == 1
    assert cli("recheck", "proof/certificate.json", "lemmas.py").status == 1
