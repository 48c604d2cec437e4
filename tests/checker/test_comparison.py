"""Nothing in a certificate's file makes it pass for one about another model."""

import json
import math

import pyomo.environ as pyo
import pytest

import eeopt
from tests.checker.forging import variable
from tests.checker.formula_files import Writer


@pytest.fixture
def rechecked(tmp_path):
    def run(content, *given, **more):
        (path := tmp_path / "proof.json").write_text(json.dumps(content))
        assert eeopt.recheck(path).ok
        return eeopt.recheck(path, *given, **more).message

    return run


def line(a=2.0, low=1, high=10, more=None):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(low, high))
    m.cost = pyo.Objective(expr=a * m.x)
    if more:
        m.more = pyo.Constraint(expr=more(m.x))
    return m


def test_a_constraint_with_equal_sides_counts(rechecked):
    content = eeopt.solve(line()).certificate.to_dict()
    nodes = content["model"]["nodes"]
    nodes += [["const", -1], ["log", n := len(nodes)]]
    content["model"]["rows"] = [dict(name="c", left=n + 1, sense="<=", right=n + 1, when=[])]
    content |= {"bound": None, "point": None, "tree": [{"steps": [["evaluate"]]}]}
    assert "constraint 'c' is only in the certificate" in rechecked(content, line())


@pytest.mark.parametrize(
    ("version", "shift", "words"),
    [(2, 0, "proven again for the given model"), (2, 5, "another model"), (3, 0, "another model")],
)
def test_an_old_statement_counts_only_if_its_claim_holds(version, shift, words, rechecked):
    """An earlier release did not state that a part with the factor 0 must be defined."""
    m = line()
    content = eeopt.solve(m).certificate.to_dict() | {"format": version}
    m.cost.expr = m.cost.expr + 0 * pyo.log(m.x - shift)
    message = rechecked(content, m)
    assert words in message and message.startswith("Proven") == ("again" in words)


@pytest.mark.parametrize("other", [{"a": 1.0}, {"low": 0.5}, {"low": 2}, {"low": 11}])
def test_an_old_certificate_does_not_pass_for_a_model_with_another_optimum(other, rechecked):
    content = eeopt.solve(line()).certificate.to_dict() | {"format": 2}
    assert rechecked(content, line(**other)).startswith("Refused: it is about another model")


def test_the_objective_keeps_its_name(rechecked):
    content = eeopt.solve(line()).certificate.to_dict()
    content["model"]["objective"]["name"] = "power"
    assert "objective 'power' is only in the certificate" in rechecked(content, line())


def test_constants_that_differ_in_the_last_bit_are_not_taken_for_one(rechecked):
    """With x at least 0.3 and at most a little less, there is no point."""
    content = eeopt.solve(line(low=0.3, more=lambda x: x <= 0.3)).certificate.to_dict()
    other = line(low=0.3, more=lambda x: x <= math.nextafter(0.3, 0))
    assert "constraint 'more' differs" in rechecked(content, other)


def test_the_verdict_says_if_a_constant_is_rounded_otherwise(rechecked):
    content = eeopt.solve(line(0.3)).certificate.to_dict()
    assert "last bits" not in rechecked(content, line(0.3))
    assert "last bits" in rechecked(content, line(math.nextafter(0.3, 1)))


COST, LEAST = "a*x", {"loss": None}


def writer():
    return Writer(a=(1, 10), x=(1, 10))


def test_a_row_is_compared_whatever_its_name(rechecked):
    w = writer()
    entries = [w.model(COST, "9 <= x"), w.answer(x=9), LEAST]
    w.rows[0]["name"] = "the bound of x"
    assert "is only in the certificate" in rechecked(w.certificate(*entries), line)


def test_terms_that_cancel_widen_no_comparison(rechecked):
    w = writer()
    entries = [w.model("-(a*x) + 1e30*(1.5*a - 1.5*a)"), w.answer(x=10), LEAST]
    assert "objective 'cost' differs" in rechecked(w.certificate(*entries), line)


def test_the_narrowest_branch_is_compared(rechecked):
    """The file says that there is no feasible point for a within 1e-12 of 1."""
    w = writer()
    honest = [w.model(COST), w.answer(x=1), LEAST]
    assert rechecked(w.certificate(w.test("a <= 5"), *honest, *honest), line).startswith("Proven")
    forged = [w.test("a <= 1.000000000001"), w.model(COST, "30 <= x"), {"empty": []}, *honest]
    assert "constraint 'row' is only in the certificate" in rechecked(w.certificate(*forged), line)


def test_a_floor_is_not_taken_for_a_rounding(rechecked):
    w = Writer(a=(1, 10), x=(1, 10), n=(None, None, int))
    one = w.answer(x="1 + 0*n")
    content = w.certificate(w.model(COST), {"floor": [2, w.node("a")]}, one, LEAST)
    message = rechecked(content, line, formula=lambda a: {"x": 1 + 0.0 * round(a)})
    assert "the value of 'x' differs" in message


@pytest.mark.parametrize(
    "other",
    [variable("b\n", 1, 10), variable("A", 1, 10), variable("a[7]", 1, 10), variable("a", 1, None)],
)
def test_a_range_that_the_function_cannot_take_is_refused(other, rechecked):
    w = writer()
    content = w.certificate(w.model("x"), w.answer(x=1), LEAST)
    content["model"]["variables"][0] = other
    message = rechecked(content, line)
    assert "takes no such range" in message and message.isprintable()
