"""A forged certificate of a formula is refused for its own fault, and its honest twin is not."""

import json
import math
import re
from pathlib import Path

import pytest

from eeopt import checker
from eeopt.checker.formulas import formula
from eeopt.checker.formulas.signs.rules import RULES
from eeopt.checker.formulas.signs.steps import SIGNS
from tests.checker.costly_formulas import COSTLY
from tests.checker.forging import changed, places, refusal
from tests.checker.formula_files import Writer

PAGE = (Path(__file__).parents[2] / "docs" / "formula-format.md").read_text(encoding="utf-8")
(WORKED,) = re.findall(r"^```json\n(.*?)^```", PAGE, re.M | re.S)
SIGHT, UNDEFINED, BROKEN = "a sign is not evident", "may be undefined", "may break a constraint"
LOSS, EMPTY, OUTSIDE = {"loss": None}, {"empty": []}, {"outside": None}

# ---- Rules


def refusal_of_step(domain, lemma, rule, *arguments):
    """Of one step for a lemma on x, whose premises are all left to sight. u is a new symbol."""
    w = Writer(2, x=domain, y=(-1, 1), u=(None, None))

    def written(part):
        if isinstance(part, list):
            return [*map(written, part)]
        return w.expression(part) if isinstance(part, str) and part not in SIGNS else part

    given = [*arguments[:1], *written([*arguments[1:]])]
    given[0] = given[0] if rule == "monotone" else written(given[0])
    text, signs, _ = lemma.rsplit(" ", 2)
    for count in range(20):
        entry = w.lemma(text, signs, w.step(rule, given, *[None] * count))
        if "other premises" not in (reason := refusal(w.certificate(entry, w.claim()))):
            return reason


def move(domain, lemma, target, side=1, kept=(), steep=False):
    return domain, lemma, "move", "x", str(target), side, [*kept], steep


#: By the fault: its reason, a step that depends on k, an honest k and a forged one.
STEPS = {
    "a false lemma": (SIGHT, lambda k: ((k, 1), "x >= 0", "have", "x", ">="), 0, -1),
    "an undefined lemma": (SIGHT, lambda k: ((k, 1), "x >= 0", "have", "sqrt(x)", ">="), 0, -1),
    "an undefined split": (SIGHT, lambda k: ((k, 1), "x >= 0", "split", "sqrt(x)", ">"), 0, -1),
    "a split's border": (SIGHT, lambda k: ((-1, 1), f"x*x {k} 0", "split", "x", ">"), ">=", ">"),
    "a real": ("integer", lambda k: ((-3, 3, k), "x*x - x >= 0", "whole", "x"), int, float),
    "a half": ("integer", lambda k: ((0, 3, int), f"{k}*({k} - 1) >= 0", "whole", k), "x", "x/2"),
    "a dropped fact": (SIGHT, lambda k: ((0, 1), "x >= 0", "weaken", [k]), 0, 1),
    "a name of a fact": ("not new", lambda k: ((0, 1), "x >= 0", "name", k, "5"), "u", "y"),
    "a name of itself": ("not new", lambda k: ((0, 1), "x >= 0", "name", "u", k), "x", "u + 1"),
    "a name of the goal": ("not new", lambda k: ((0, 1), f"{k} >= 0", "name", "u", "1"), "x", "u"),
    "a name of a function": (
        "not new",
        lambda k: ((0, 1), "x >= 0", "name", k, "-1"),
        "u",
        "exp(u)",
    ),
    "an undefined name": (SIGHT, lambda k: ((k, 1), "x >= 0", "name", "u", "sqrt(x)"), 0, -1),
    "another value": (SIGHT, lambda k: ((k, 1), "x > 0", "substitute", "x", "1"), 1, 0),
    "a negative term": (SIGHT, lambda k: ((k, 1), "x >= 0", "add", [["x", ">="]], "="), 0, -1),
    "a negative rest": (
        SIGHT,
        lambda k: ((0, 1), f"x + {k} >= 0", "add", [["x", ">="]], ">="),
        1,
        -1,
    ),
    "weak terms": ("sum", lambda k: ((0, 1), f"x {k} 0", "add", [["x", ">="]], ">="), ">=", ">"),
    "a negative square": (
        SIGHT,
        lambda k: ((k, k), "x > 0", "monotone", "2", "x", "0", ">", True),
        1,
        -1,
    ),
    "a wave": (
        "not monotone",
        lambda k: ((0, 4), "x >= 0", "monotone", k, "x", "0", ">=", False),
        "atan",
        "sin",
    ),
    "a falling function": (
        SIGHT,
        lambda k: ((0, 4), f"erfc(x) - 1 {k} 0", "monotone", "erfc", "x", "0", ">=", False),
        "<=",
        ">=",
    ),
    "a falling power": (
        "not monotone",
        lambda k: ((1, 4), "x >= 0", "monotone", k, "x", "1", ">=", False),
        "1",
        "-1",
    ),
    "a touch": (SIGHT, lambda k: ((k, 9), "x - 1 - log(x) > 0", "tangent", "x"), 2, 1),
    "a negative tangent": (SIGHT, lambda k: ((k, 1), "x > 0", "tangent", "x"), 0.5, -1),
    "a tie": (SIGHT, lambda k: ((0, 1), f"max(x, y) - y {k} 0", "define", "max(x, y)"), ">=", ">"),
    "past W's domain": (SIGHT, lambda k: ((k, 1), "x + 1 > 0", "define", "lambertw(x)"), 0, -2),
    "an undefined term": (
        SIGHT,
        lambda k: ((k, 1), "x >= 0", "reorder", "sorted(x, 1)", "u", "sqrt(u)"),
        0,
        -1,
    ),
    "an undefined sort": (
        SIGHT,
        lambda k: ((k, 1), "x + 1 >= 0", "reorder", "sorted(sqrt(x), 1)", "u", "u"),
        0,
        -1,
    ),
    "no sort": (
        "nothing to reorder",
        lambda k: ((0, 1), "x >= 0", "reorder", f"{k}(x, y)", "u", "u"),
        "sorted",
        "max",
    ),
    "a false target": (SIGHT, lambda k: move((0, 9), f"exp(x) - x - {k} >= 0", 0), 1, 2),
    "a fall": (SIGHT, lambda k: move((0, 9), f"exp(x) - {k}*x - 1 >= 0", 0), 1, 2),
    "the other side": (SIGHT, lambda k: move((k, 9), "x >= 0", 0), 0, -1),
    "a pole": (SIGHT, lambda k: move((1, 2), f"{k} - 1/x >= 0", k), 1, -1),
    "a pole at the target": (
        SIGHT,
        lambda k: move((0.01, 1), f"1 - exp1(x + {k}) >= 0", 0),
        1,
        0,
    ),
    "a function that moves": (
        "depends",
        lambda k: ((1, 2), "x >= 0", "move", k, "0", 1, [], False),
        "x",
        "exp(x)",
    ),
    "a fact at the start": (SIGHT, lambda k: move((2, 3), f"x*x - {k * k} >= 0", k), 2, -3),
    "no way to go": (SIGHT, lambda k: move((k, 1), "x > 0", 0, steep=True), 0.5, 0),
    "a flat way": (SIGHT, lambda k: move((1, 2), f"{k}*x > 0", 0, steep=True), 1, 0),
    "a weak target": (SIGHT, lambda k: move((0, 1), f"x {k} 0", 0), ">=", ">"),
    "an equation": ("inequality", lambda k: move((0, 1), f"x {k} 0", 0), ">=", "="),
    "a moving target": ("depends", lambda k: move((0, 1), "x >= 0", k), "0", "x"),
    "no side": ("no side", lambda k: move((0, 1), "x >= 0", 0, k), 1, 0),
    "a kink": ("no slope", lambda k: move((0, 1), f"{k} >= 0", 0), "x", "max(x, y) + 1"),
    "a cusp": (SIGHT, lambda k: move((1, 2), "x*sqrt(x*x) + 1 >= 0", k), 0, -1),
    "a fact that is not kept": (
        SIGHT,
        lambda k: move((0, k), "x*(2 - x) >= 0", 0, kept=[["1 - x", ">=", False]]),
        1,
        3,
    ),
    "a weak fact at the start": (
        SIGHT,
        lambda k: move((0, 1), "x >= 0", 0, kept=[["1 - x", k, False]]),
        ">=",
        ">",
    ),
    "a fact that falls": (
        SIGHT,
        lambda k: move((0, 1), "x*(2 - x) >= 0", 0, kept=[["1 - x", ">=", k]]),
        False,
        True,
    ),
}


@pytest.mark.parametrize("fault", STEPS)
def test_a_forged_step(fault):
    reason, step, honest, forged = STEPS[fault]
    assert refusal_of_step(*step(honest)) == ""
    assert reason in refusal_of_step(*step(forged))


def test_each_rule_is_forged():
    assert {step(k)[2] for _, step, k, _ in STEPS.values()} == {rule.__name__ for rule in RULES}


# ---- Entries

ENTRIES = {}
#: It is least at x = a.
BOWL = "1 + (x - a)**2"
NEAR_ONE = 1 + 2.0**-45


def forgery(reason, honest, forged):
    """The function gets a writer and one of the two values, and returns the entries."""

    def register(entries):
        ENTRIES[entries.__name__] = reason, entries, honest, forged

    return register


def writer():
    return Writer(a=(1, 10), x=(0, 20), z=(None, None), t=(None, None), n=(0, 20, int))


@forgery("the loss has no limit", "a", "a + 1e-9")
def a_point_that_is_not_optimal(w, k):
    return w.model(BOWL), w.answer(x=k), LOSS


@forgery("lose more than its bound", 1, 1.000001)
def a_wrong_value(w, k):
    return w.model(BOWL), w.answer(k, x="a"), LOSS


@forgery(BROKEN, "x <= 10", "x < 10")
def a_broken_constraint(w, k):
    return w.model(BOWL, k), w.answer(x="a"), LOSS


@forgery(BROKEN, "x == a", "x == a + 1")
def a_broken_equation(w, k):
    return w.model(1, k), w.answer(x="a"), LOSS


@forgery(BROKEN, "2*a", "3*a")
def a_broken_bound(w, k):
    return w.model(1), w.answer(x=k), LOSS


@forgery("outside its domain", 2, "a")
def a_fraction_for_an_integer(w, k):
    return w.model(1, over="n"), w.answer(n=k), LOSS


@forgery("outside its domain", 3, 2)
def a_value_that_is_not_listed(w, k):
    w.variables[1]["values"] = [1, 3]
    return w.model(1), w.answer(x=k), LOSS


@forgery("depends on the model's variables", "a", "x")
def the_competitor_as_the_answer(w, k):
    return w.model(BOWL), w.answer(x=k), LOSS


@forgery("depends on the model's variables", "a", "x")
def a_test_of_the_competitor(w, k):
    return w.model(BOWL), w.test(f"{k} <= 5"), *[w.answer(x="a"), LOSS] * 2


@forgery("depends on the model's variables", "a", "x")
def the_competitor_as_a_completion(w, k):
    return w.model(BOWL), w.answer(), {"complete": w.point(x=k)}, LOSS


@forgery("depends on the model's variables", 1, BOWL)
def the_competitor_as_the_value(w, k):
    return w.model(BOWL), w.answer(k, x="a"), LOSS


@forgery("incomplete", {"x": "a"}, {})
def a_missing_value(w, k):
    return w.model(1), w.answer(**k), LOSS


@forgery(UNDEFINED, 0, 5)
def a_pole_that_cancels(w, k):
    return w.model(BOWL), w.answer(x=f"a*(a - {k})/(a - {k})"), LOSS


@forgery(UNDEFINED, 4, 3)
def a_pole_of_the_objective(w, k):
    return w.model("(x - 3)/(x - 3)"), w.answer(x=k), LOSS


@forgery(UNDEFINED, 1, 2)
def a_claim_that_is_undefined(w, k):
    return [w.claim(f"0*sqrt(a - {k})")]


@forgery(UNDEFINED, "a", "a - 1")
def zero_to_a_power_that_may_be_negative(w, k):
    return [w.claim(f"({k})**(a - 5)")]


@forgery(UNDEFINED, 1, 2)
def a_lemma_that_is_undefined(w, k):
    return w.lemma(f"sqrt(a - {k})", ">="), w.claim()


@forgery("does not follow", "1 <= a", "1 < a")
def a_weak_bound_as_a_strict_one(w, k):
    return w.follows(k), w.claim()


@forgery("does not follow", "<=", "<")
def a_weak_condition_as_a_strict_one(w, k):
    return w.test("a <= 5"), w.follows(f"a {k} 5"), w.claim(), w.claim()


@forgery("does not follow", 5, 4)
def a_fact_of_the_other_branch(w, k):
    return w.test("4 < a"), w.claim(), w.follows(f"a < {k}"), w.claim()


@forgery("may be false", True, False)
def a_claim_that_fails(w, k):
    return [{"claim": {"holds": k, "used": []}}]


@forgery("do not cover", 10, 9)
def a_hidden_branch(w, k):
    return w.test(f"a <= {k}"), w.claim(), EMPTY


@forgery("do not cover", 0, 1)
def a_tree_that_shows_nothing(w, k):
    holds = {"holds": {"relation": w.relation("a <= 5"), "tree": []}}
    return [holds] * k + [w.claim()]


@forgery("may be false", 0, 1)
def a_claim_in_place_of_an_answer(w, k):
    return [w.model(BOWL)] * k + [w.claim()]


@forgery("both a model and a claim", 0, 1)
def a_claim_beside_a_model(w, k):
    honest = [w.model(BOWL), w.answer(x="a"), LOSS]
    return w.test("a <= 5"), *honest, *([w.claim()] if k else honest)


@forgery("comes after the model", 0, 1)
def an_assumption_in_place_of_an_answer(w, k):
    return [w.model(BOWL)] * k + [OUTSIDE]


@forgery("two models", 1, 2)
def a_second_model(w, k):
    return w.model(BOWL), *[w.model(1, over="z")] * (k - 1), w.answer(x="a"), LOSS


@forgery("not introduced", "a", "n")
def a_variable_of_no_one(w, k):
    return w.model(1, f"{k} <= 30", when=[[1, 1]]), w.answer(x=0), LOSS


@forgery("lose more than its bound", [], [[4, 1]])
def a_constraint_that_may_be_off(w, k):
    return w.model("1 + x", "9 <= x", over="xn", when=k), w.answer(x=9, n=1), LOSS


@forgery(BROKEN, 0, 1)
def a_constraint_that_is_on(w, k):
    return w.model(1, "9 <= x", over="xn", when=[[4, 1]]), w.answer(x=0, n=k), LOSS


@forgery(BROKEN, 0, NEAR_ONE)
def a_switch_whose_number_means_one(w, k):
    w.means(NEAR_ONE, 1)
    return w.model(1, "9 <= x", over="xn", when=[[4, 1]]), w.answer(x=0, n=k), LOSS


@forgery(BROKEN, "2*a", "2*a + 1e-9")
def a_wrong_named_expression(w, k):
    answer = w.answer(x="a")
    answer["answer"]["equal"] = [["sum", w.node("x + a"), w.node(k)]]
    return w.model(BOWL), answer, LOSS


@forgery("does not follow", "floor", "round")
def a_tie_that_goes_down(w, k):
    return w.test("a <= 2.5"), {k: [4, w.node("a")]}, w.follows("n <= 2"), w.claim(), w.claim()


@forgery("does not follow", "<=", "<")
def a_tie_that_goes_up(w, k):
    return {"round": [4, w.node("a")]}, w.follows(f"a {k} n + 0.5"), w.claim()


@forgery("does not follow", "round", "floor")
def a_floor_that_goes_up(w, k):
    return {k: [4, w.node("a + 0.75")]}, w.follows("2 <= n"), w.claim()


@forgery("introduced twice", 4, 0)
def a_parameter_as_a_floor(w, k):
    return {"floor": [k, w.node("a")]}, w.claim()


def root(w, function, low, high, *lemmas):
    return {"root": [2, *map(w.node, (function, low, high)), *lemmas]}


@forgery("may hold no root", 10, 9)
def a_bracket_with_no_change_of_sign(w, k):
    return root(w, "z - a", 0, k), w.follows("a <= z"), w.claim()


@forgery("may hold no root", (0, 10), (10, 0))
def a_bracket_that_is_empty(w, k):
    return root(w, "z - a", *k), w.claim()


@forgery(UNDEFINED, "z", "1/z")
def a_pole_as_a_root(w, k):
    return root(w, k, -1, 1), w.claim()


@forgery(UNDEFINED, "z*z", "z*z - 0.25")
def a_gap_in_a_bracket(w, k):
    return root(w, f"z*sqrt({k})", -1, 1), w.claim()


@forgery(SIGHT, "z + 2", "z")
def a_false_lemma_in_a_bracket(w, k):
    return root(w, "z", -1, 1, w.lemma(k, "!=")["lemma"]), w.claim()


@forgery("does not follow", "z <= t", "t <= z")
def a_falling_order(w, k):
    return {"sorted": [[2, 3], [w.node("a"), w.node(5)]]}, w.follows(k), w.claim()


@forgery("does not follow", "z <= 5", "t <= 5")
def the_largest_as_the_least(w, k):
    return {"sorted": [[2, 3], [w.node("a"), w.node(5)]]}, w.follows(k), w.claim()


@forgery("introduced twice", [2, 3], [2, 2])
def one_variable_for_two_places(w, k):
    return {"sorted": [k, [w.node("a"), w.node(5)]]}, w.claim()


@forgery("wrong meaning", "1/3", "1/3 + 1e-12")
def a_distant_meaning(w, k):
    w.means(1 / 3, k)
    return w.follows(f"1 <= 3*{1 / 3}"), w.claim()


@forgery("does not follow", 1, 0)
def a_decimal_as_a_fraction(w, k):
    w.constants += [[1 / 3, w.node("1/3")]] * k
    return w.follows(f"1 <= 3*{1 / 3}"), w.claim()


@forgery("does not follow", "0.1 + 0.2 <= 0.3", "0.3 < 0.1 + 0.2")
def a_decimal_as_its_double(w, k):
    return w.follows(k), w.claim()


@forgery("wrong meaning", "1/3", f"{1 / 3} + 1e-20")
def a_meaning_of_itself(w, k):
    w.means(1 / 3, k)
    return [w.claim()]


@forgery("wrong meaning", "1/3", "1/3 + 0*a")
def a_meaning_with_a_variable(w, k):
    w.means(1 / 3, k)
    return [w.claim()]


@forgery("wrong meaning", 0.5 + 2.0**-50, 0.5)
def a_meaning_of_the_half_that_rounding_uses(w, k):
    w.means(k, "1/2 - 1e-14")
    return [w.claim()]


@forgery("a listed integer has a meaning", False, True)
def a_listed_integer_that_means_a_fraction(w, k):
    w.means(2.0**60, "2**60 + 0.5")
    w.variables[1] |= {"high": None, "whole": k, "values": [2.0**60]}
    return w.model(1), w.answer(x=2.0**60), LOSS


@forgery("not new", 3, 4)
def a_name_for_an_integer(w, k):
    w.variables[4] |= {"low": None, "high": None}
    w.expressions.append(["symbol", str(k)])
    step = w.step("name", [0, w.expression("1/2")], None)
    return w.model(1, over="n"), w.lemma("a", ">", step), w.answer(n=0), LOSS


@forgery("out of range", 0, 1)
def a_step_that_rests_on_itself(w, k):
    w.step("weaken", [[0]], None)
    return w.lemma("a", ">", w.step("weaken", [[0]], k)), w.claim()


@forgery(SIGHT, "a", "a - 5")
def a_step_that_served_another_goal(w, k):
    step = w.step("weaken", [[0]], None)
    return w.lemma("a", ">", step), w.lemma(k, ">", step), w.claim()


@forgery("no known kind", "1/2", "-1/2")
def a_root_with_a_negative_exponent(w, k):
    w.expressions.append(["^", k, w.expression("a")])
    return [w.claim()]


@pytest.mark.parametrize("fault", ENTRIES)
def test_a_forged_entry(fault):
    reason, entries, honest, forged = ENTRIES[fault]
    found = [refusal((w := writer()).certificate(*entries(w, k))) for k in (honest, forged)]
    assert found[0] == "" and reason in found[1]


@pytest.mark.parametrize(("least", "value", "total"), [(100, 102, 0.02), (-100, -98, 2 / 99)])
def test_a_loss_and_the_error_of_a_value_add_up(least, value, total):
    """The point loses 1 %, and the value is 1 above the objective there."""
    w = writer()
    entries = w.model(f"{least} + x"), w.answer(value, x=1), LOSS
    assert refusal(w.certificate(*entries, bound=total * 1.0001)) == ""
    assert "more than its bound" in refusal(w.certificate(*entries, bound=total * 0.9999))


def test_a_tree_reads_bounds_and_constants_as_they_are_meant():
    """The double 0.1 is above a tenth, and 0.3 is below three tenths."""
    w = Writer(a=(0.1, 0.3))
    node = w.node("a + 0.7")
    replayed = checker.verified(w.certificate(w.claim())).formula
    case = formula.Case(replayed.graph, w.variables, 1, replayed.constants, math.inf)
    model = checker.as_model(case.statement(node, True))
    (a,), tenth = model.variables, checker.exact(1.0) / 10
    assert checker.exact(a.low) < tenth and checker.exact(a.high) > 3 * tenth
    assert checker.evaluate(model.nodes, [tenth])[model.objective] == 8 * tenth


# ---- What is printed


def printed(w, *entries):
    proven = checker.verified(w.certificate(*entries))
    return f"{checker.worded(proven)}\n{proven}"


def test_a_model_that_is_infeasible_in_one_branch_is_printed():
    """Otherwise a file could hide the part of the range in which the formula is wrong."""
    w = writer()
    honest = w.model(BOWL), w.answer(x="a"), LOSS
    text = printed(w, w.test("a <= 5"), *honest, w.model(BOWL, "30 <= x"), EMPTY)
    assert "where 5 < a\nminimise 'cost': 1 + (x - a)^2\nsubject to 'row': 30 <= x" in text


def test_an_assumption_is_printed_and_is_in_the_verdict():
    w = writer()
    text = printed(w, w.test("a <= 5"), w.model(BOWL), w.answer(x="a"), LOSS, OUTSIDE)
    assert "where 5 < a\nthe assumption fails" in text
    assert "point, or the assumption fails.\nunder its assumption, wherever" in text


def test_a_proof_of_nothing_says_so():
    w = writer()
    assert printed(w, OUTSIDE).endswith("\nnothing in the ranges meets its assumption")
    text = printed(w, w.model(BOWL, "30 <= x"), EMPTY)
    assert text.endswith("\nthe model is feasible nowhere in the ranges")


def test_a_meaning_is_printed():
    """It may change the claim by far more than it changes its number."""
    w = writer()
    w.means(NEAR_ONE, 1)
    text = printed(w, w.follows(f"1e20*({NEAR_ONE} - 1) <= 0"), w.claim())
    assert f"with {NEAR_ONE} standing for 1\n" in text


def test_the_verdict_names_open_variables():
    w = writer()
    text = printed(w, w.model(BOWL), w.answer(), {"complete": w.point(x="a")}, LOSS)
    assert text.endswith("that it leaves open") and "the formula gives x" not in text


def test_any_part_of_the_wrong_type_is_refused_or_changes_no_claim():
    w = writer()
    entries = root(w, "z - a", 0, 10), *ENTRIES["a_wrong_named_expression"][1](w, "2*a")
    for content in (json.loads(WORKED), w.certificate(*entries)):
        words = checker.worded(checker.verified(content))
        for path, _ in places(content["formula"], ("formula",)):
            for wrong in (0.5, [[]]):
                if not refusal(forged := changed(content, path, wrong)):
                    assert checker.worded(checker.verified(forged)) == words, (path, wrong)


# ---- Limits

#: These stay within the limits on work, and are refused for what they say.
_OTHER_REASONS = {
    "long_fraction": "wrongly written",
    "towers": "do not cover",
    "squares_of_squares": "does not follow",
    "meanings_of_meanings": "does not follow|RecursionError",
}


@pytest.mark.parametrize("name", COSTLY)
def test_a_file_that_asks_for_much_work_is_refused(name, monkeypatch):
    monkeypatch.setattr(formula, "MOST_WORK", 4000 if name != "dense_factor" else 50_000)
    monkeypatch.setattr(formula, "MOST_VISITS", 10_000)
    assert re.search(_OTHER_REASONS.get(name, "limits? allow"), refusal(COSTLY[name](200)))


def test_what_is_printed_is_limited(monkeypatch):
    """Each branch is printed after all the tests that lead to it."""
    w = writer()
    entries = [entry for k in range(1, 20) for entry in (w.test(f"a <= {1 + k / 4}"), w.claim())]
    assert refusal(content := w.certificate(*entries, w.claim())) == ""
    monkeypatch.setattr(formula, "MAX_PARTS", 200)
    assert "it states over 200 lines" in refusal(content)


# ---- The specification


def test_the_worked_certificate_proves_what_the_page_says():
    proven = checker.verified(json.loads(WORKED))
    assert f"{checker.worded(proven)}\nProven: {proven}." in PAGE
    assert SIGHT in refusal(json.loads(WORKED.replace('"low": 0,', '"low": -1,')))


def section(heading):
    return PAGE.split(f"\n## {heading}\n")[1].split("\n## ")[0]


def test_the_page_lists_the_entries_that_the_checker_knows():
    source = Path(formula.__file__).read_text(encoding="utf-8")
    known = re.findall(r'(?:case|\||kind ==) "(\w+)"', source)
    assert set(re.findall(r"^\| `(\w+)` \|", section("Entries"), re.M)) == set(known)


def test_the_page_lists_each_rule_with_its_arguments():
    listed = re.findall(r"^\| `(\w+)` \| `\[(.*?)\]` \|", section("Rules"), re.M)
    counts = {name: re.sub(r"\[.*\]", "list", given).count(",") + 1 for name, given in listed}
    assert counts == {rule.__name__: len(kinds) for rule, kinds in RULES.items()}
