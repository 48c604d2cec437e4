"""The traces of claims, assumptions, named expressions and roots, beside plain calls."""

from dataclasses import replace

import numpy as np
import pytest

from eeopt.formulas.falsification.claims import ClaimJudge
from eeopt.formulas.falsification.trials import Judge
from eeopt.formulas.proving.plain_calls import difference_at
from eeopt.formulas.tracing.branches import traced_claim
from eeopt.solvers.methods.options import Options
from eeopt.support.inputs.claims import Assumption
from tests.formulas.harness import (
    formula_of,
    function_of,
    model_of,
    reached,
    space_of,
    stops,
    trace_of,
)

#: It is 1 only in a trace.
TRACED = "int('symbol' in str(a))"
NAMED = "m.e = pyo.Expression(expr=a*m.x); m.f = pyo.Expression([0, 1], rule=lambda m, k: m.x + k)"


def returning(expression):
    return function_of("claim", f"return {expression}")


def claim_trace(claim, space, where=None):
    return traced_claim(claim, space.base.values, space.ranges, where=where)


def differences(judge, trace):
    scenarios = judge.space.sample(12, np.random.default_rng(0))
    return {difference_at(judge, trace, values) for values in scenarios} - {""}


def judge_of(formula, space):
    return Judge(formula, space, 1e-3, Options(5.0), False)


@pytest.mark.parametrize(
    "expression",
    [
        "np.log(1 + a) >= a / b",
        "(a > 1) & (np.sqrt(b) < 2) | (s > 2)",
        "np.all(g[:n] <= 3 * a)",
        "0 < s <= math.sqrt(a) and on",
    ],
)
def test_a_claim_under_an_assumption(expression):
    claim, where = returning(expression), lambda a, b: a + b > 3
    space = space_of(claim, expression, "a b")
    trace, seen = claim_trace(claim, space, where), set()
    for scenario, _, _, end in reached(trace, space, 60):
        values = space.settings(scenario)
        plain = claim(**values) if where(values["a"], values["b"]) else None
        assert plain == (None if end.kind == "outside" else end.given["holds"])
        seen.add(plain)
    assert seen == {True, False, None}


def test_a_claim_that_the_ranges_settle_still_states_its_inequality():
    claim = returning("a + 1 > 0")
    steps = claim_trace(claim, space_of(claim, "a")).root.all_steps()
    assert [step.kind for step in steps] == ["follows", "claim"]


@pytest.mark.parametrize("expression", ["a - 1", "g > 1", "None"])
def test_a_claim_must_return_a_truth_value(expression):
    claim = returning(expression)
    found = stops(claim_trace(claim, space_of(claim, "a")))
    assert found and all(stop.endswith("and not True or False") for stop in found)


@pytest.mark.parametrize(
    ("expression", "is_noticed"),
    [
        (f"a > (3 if {TRACED} else 1)", True),
        ("np.log(a * b) >= np.log(a) + np.log(b)", False),
        ("(a + 1e9) - 1e9 <= a", False),
        ("np.sqrt(s) < a", False),
    ],
)
def test_only_a_true_difference_of_a_claim_or_an_assumption_is_noticed(expression, is_noticed):
    function = returning(expression)
    space = space_of(function, expression)
    judge = ClaimJudge(function, space, 1e-3, Options(5.0), False)
    assert bool(differences(judge, claim_trace(function, space))) == is_noticed
    formula = formula_of("a")
    space = replace(space_of(model_of(), expression), assumption=Assumption(function))
    trace = trace_of(formula, space, where=function)
    assert bool(differences(judge_of(formula, space), trace)) == is_noticed


@pytest.mark.parametrize(
    ("answer", "model", "words"),
    [
        ("{'e': a * b, 'f': [1, b]}", NAMED, ""),
        ("{'x': a, 'f': {1: b}}", NAMED, ""),
        (f"{{'e': b + {TRACED}}}", NAMED, "another answer"),
        ("{'e': b}", NAMED.replace("a*m.x", f"m.x + {TRACED}"), "another model"),
    ],
)
def test_named_expressions_are_compared(answer, model, words):
    formula, space = returning(answer), space_of(model_of(model), "a b")
    trace = trace_of(formula, space)
    ((*_, end),) = trace.ends()
    found = "".join(differences(judge_of(formula, space), trace))
    assert end.given["equal"] and words in found and bool(found) == bool(words)


def test_a_named_expression_must_not_add_to_the_model():
    space = space_of(model_of("m.e = pyo.Expression(expr=pyo.floor(m.x))"), "a")
    (stop,) = stops(trace_of(lambda a: {"e": a}, space))
    assert "that the model lacks" in stop


@pytest.mark.parametrize(
    ("expression", "is_noticed"),
    [
        ("scipy.optimize.bisect(lambda y: y**3 - a, 0, 9, xtol=1e-5)", False),
        ("scipy.optimize.bisect(lambda y: y**3 - a, 0, 9, rtol=1e-5) ** 9", False),
        ("scipy.optimize.bisect(lambda y: y**3 - 1e-36 * a, 0, 1)", True),
        (f"brentq(lambda y: y**3 - a - 1e-4 * {TRACED}, 0, 9)", True),
    ],
)
def test_a_root_may_be_off_by_its_finders_tolerance_unless_that_swamps_it(expression, is_noticed):
    formula, space = formula_of(expression), space_of(model_of(), "a")
    assert bool(differences(judge_of(formula, space), trace_of(formula, space))) == is_noticed


def test_the_same_equation_has_one_root():
    root = "brentq(lambda y: y**3 - a, 0, 9)"
    formula = formula_of(f"{root} + {root} + {root.replace('3', '5')}")
    steps = trace_of(formula, space_of(model_of(), "a")).root.all_steps()
    assert [step.kind for step in steps].count("root") == 2
