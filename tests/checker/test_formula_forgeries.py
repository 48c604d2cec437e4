"""A formula's certificate is refused once it is forged or damaged, and says what it proves."""

import json
import math
import re
from functools import cache
from pathlib import Path

import pytest

import eeopt
from eeopt import checker
from eeopt.checker import Refused
from tests.checker.forging import changed, places
from tests.formulas.claims import EXACT, ORDERS, order_model

PAGE = (Path(__file__).parents[2] / "docs" / "formula-format.md").read_text(encoding="utf-8")
IDENTITY = {"logarithms": [], "reciprocal": False, "active": []}


def rough_order(demand, setup, holding):
    return {"batch": 1.5 * math.sqrt(demand * setup / holding)}


CLAIMS = {
    "identity": EXACT["orders"],
    "clip": EXACT["age"],
    "constraints": EXACT["inversion"],
    "boxes": dict(formula=rough_order, model=order_model, ranges=ORDERS, tolerance="1 %"),
}


@cache
def text_of(name):
    checker.verified(content := eeopt.prove(**CLAIMS[name]).certificate.to_dict())
    return json.dumps(content)


def real(name):
    return json.loads(text_of(name))


def entries_of(content, kind):
    return [entry[kind] for entry in content["formula"]["entries"] if kind in entry]


def assert_refused(content, reason=None):
    with pytest.raises(Refused, match=reason):
        checker.verified(content)


# ---- Real certificates


@pytest.mark.parametrize(
    ("name", "old", "new"), [("clip", None, None), ("boxes", 1.5, 1.51), ("constraints", -1, -1.01)]
)
def test_a_changed_constant_of_the_formula_is_refused(name, old, new):
    content = real(name)
    nodes = content["model"]["nodes"]
    if old is None:
        (old,) = (node[1] for node in nodes if node[0] == "const" and 0.53 < node[1] < 0.54)
        new = old * 1.001
    nodes[nodes.index(["const", old])][1] = new
    assert_refused(content)


@pytest.mark.parametrize(
    ("name", "reason"), [("identity", "may break a constraint"), ("boxes", "may pass its level")]
)
def test_a_range_in_which_the_formula_leaves_its_bounds_is_refused(name, reason):
    content = real(name)
    content["model"]["variables"][0]["high"] = 1e9
    assert_refused(content, reason)


@pytest.mark.parametrize("name", CLAIMS)
def test_a_lowered_bound_is_refused(name):
    content = real(name)
    content["bound"] *= 0.9
    assert_refused(content, "may lose more than its bound")


def test_a_level_that_a_box_does_not_reach_is_refused():
    content = real("boxes")
    entries_of(content, "boxes")[0]["level"] += 1e-5
    assert_refused(content, "a box may pass its level")


@pytest.mark.parametrize("name", CLAIMS)
def test_every_entry_is_needed(name):
    for n in range(len(real(name)["formula"]["entries"])):
        content = json.loads(text_of(name))
        del content["formula"]["entries"][n]
        assert_refused(content)


def test_swapped_branches_are_refused():
    content = real("clip")
    entries_of(content, "if")[0].reverse()
    assert_refused(content)


def test_a_clip_is_needed_and_must_name_an_optimum():
    content = real("clip")
    proof = entries_of(content, "loss")[-1]
    proof["clip"]["point"] = entries_of(content, "answer")[-1]["point"]
    assert_refused(content)
    del proof["clip"]
    assert_refused(content)


@pytest.mark.parametrize("name", ["clip", "boxes"])
def test_any_part_of_the_wrong_type_is_refused_or_changes_no_claim(name):
    content = real(name)
    words = checker.worded(checker.verified(content))
    for path, _ in places(content["formula"], ("formula",)):
        for wrong in (None, 0.5, math.nan, [[]]):
            forged = changed(content, path, wrong)
            try:
                proven = checker.verified(forged)
            except Refused:
                continue
            assert checker.worded(proven) == words, (path, wrong)


# ---- Certificates that are written out here


class Writer:
    """A variable is its name, its bounds, and if it is an integer. The first is a parameter."""

    def __init__(self, *variables):
        keys = ("name", "low", "high", "whole")
        self.variables = [dict(zip(keys, one, strict=True), values=None) for one in variables]
        self.nodes, self.rows = [], []

    def node(self, expression):
        """From a number, a variable's name, or a tuple of an operation and its operands."""
        if isinstance(expression, str):
            node = ["var", [one["name"] for one in self.variables].index(expression)]
        elif isinstance(expression, tuple):
            node = [expression[0], *map(self.node, expression[1:])]
        else:
            node = ["const", expression]
        if node not in self.nodes:
            self.nodes.append(node)
        return self.nodes.index(node)

    def model(self, cost, *rows, variables=(1,), when=()):
        """Each row is the two sides of a ≤."""
        first = len(self.rows)
        for left, right in rows:
            sides = {"left": self.node(left), "sense": "<=", "right": self.node(right)}
            self.rows.append({"name": "row", "when": list(when), **sides})
        objective = {"name": "cost", "node": self.node(cost), "maximise": False}
        own = list(range(first, len(self.rows)))
        return {"model": {"variables": list(variables), "rows": own, "objective": objective}}

    def answer(self, *point, value=None):
        pairs = [[j, self.node(x)] for j, x in enumerate(point, 1)]
        stated = None if value is None else self.node(value)
        return {"answer": {"point": pairs, "value": stated, "used": []}}

    def test(self, left, right):
        return {"if": [self.node(left), "<=", self.node(right)]}

    def certificate(self, *entries, bound=1e-9):
        objective = {"name": "cost", "node": 0, "maximise": False}
        model = {"variables": self.variables, "nodes": self.nodes, "rows": self.rows}
        formula = {"parameters": 1, "entries": list(entries)}
        content = {"format": 2, "bound": bound, "model": model | {"objective": objective}}
        return json.loads(json.dumps(content | {"formula": formula}))


PARAMETER, X = ("a", 1, 10, False), ("x", 0, 20, False)
#: It is least at x = a.
BOWL = ("+", 1, ("^", ("+", "x", ("neg", "a")), 2))


def test_a_model_that_is_infeasible_in_one_branch_is_printed():
    """Otherwise a file could hide the part of the range in which the formula is wrong."""
    w = Writer(PARAMETER, X)
    honest = [w.model(BOWL), w.answer("a"), {"loss": IDENTITY}]
    content = w.certificate(w.test("a", 5), *honest, w.model(BOWL, (30, "x")), {"empty": []})
    proven = checker.verified(content)
    assert "where 5 < a\nminimise 'cost': 1 + (x - a)^2\nsubject to 'row': 30 <= x" in (
        checker.worded(proven)
    )


@pytest.mark.parametrize(
    ("answer", "is_right"), [(("*", 0.5, "a"), True), (("*", 0.6, "a"), False)]
)
def test_an_epigraph_keeps_the_objective_of_the_formulas_point(answer, is_right):
    w = Writer(PARAMETER, X, ("t", 100, 100, True))  # the checker must not take this domain
    cost = ("max", "x", ("+", "a", ("neg", "x")))
    proof = IDENTITY | {"active": [[2, 1], [3, 2]]}
    entries = (w.model(cost), w.answer(answer), {"epigraph": [2, w.node(cost)]}, {"loss": proof})
    if is_right:
        assert checker.verified(w.certificate(*entries)).formula.loss == 0
    else:
        assert_refused(w.certificate(*entries))


@pytest.mark.parametrize("node", [("+", 1, "x"), ("max", ("log", "x"), 1)])
def test_an_epigraph_is_only_of_a_kink_that_is_defined(node):
    w = Writer(PARAMETER, X, ("t", None, None, False))
    entries = (w.model(("+", 1, "x")), w.answer(1), {"epigraph": [2, w.node(node)]})
    assert_refused(w.certificate(*entries, {"loss": IDENTITY}), "no epigraph")


def test_a_verdict_with_no_feasible_scenario_says_so():
    w = Writer(PARAMETER, X)
    proven = checker.verified(w.certificate(w.model(BOWL, (30, "x")), {"empty": []}))
    assert str(proven) == "the model is feasible nowhere in the ranges"


def test_a_conditional_constraint_has_no_variable_that_is_defined_later():
    w = Writer(PARAMETER, ("y", 0, 1, True), ("n", None, None, True))
    model = w.model(("+", 1, "y"), ("n", 0), when=[[1, 1]])
    assert_refused(w.certificate(model, w.answer(0), {"loss": None}), "not introduced")


@pytest.mark.parametrize("is_integer", [False, True])
def test_a_big_m_excuses_no_miss(is_integer):
    """With y = 1, x must be 0. The forgery has x = 20, which is a 2e-11 of M."""
    w = Writer(PARAMETER, ("x", 0, 20, is_integer), ("y", 0, 1, True))
    cost = ("+", 100, ("neg", "x"), ("*", -50, "y"))
    model = w.model(cost, (("+", "x", ("*", 1e12, "y")), 1e12), variables=[1, 2])
    assert_refused(w.certificate(model, w.answer(20, 1), {"loss": None}), "may break a constraint")


BIG_M = ("+", "x", ("*", 1e12, "z"))


@pytest.mark.parametrize(
    ("rows", "epigraph", "w"),
    [
        ([(BIG_M, 1e12 + 1)], None, 0),
        ([(("+", "x", ("*", 1e12, ("abs", "z"))), 1e12 + 1)], ("abs", "z"), 0),
        ([(("abs", BIG_M), 1e12 + 1)], ("abs", BIG_M), 0),
        ([(("sqrt", BIG_M), 1e6)], None, 0),
        ([("w", 1e12 + 1), (BIG_M, "w")], None, 1e12 + 900),
        ([(("+", 899, ("*", 1e12, "z")), ("+", "w", 1e12))], None, 0),
    ],
    ids=["real", "epigraph", "inside an epigraph", "inside a root", "behind w", "w at zero"],
)
@pytest.mark.parametrize("is_integer", [False, True])
def test_a_big_m_of_a_real_variable_lets_no_other_variable_off(rows, epigraph, w, is_integer):
    """As z is at least 1, x = 900 is far too large, or w = 0 too small. Each δ is below 1e-9."""
    others = [("z", 1, 2, False), ("w", 0, 2 * w or 1000, False), ("t", None, None, False)]
    writer = Writer(PARAMETER, ("x", 0, 900, is_integer), *others)
    entries = [writer.model(("neg", "x"), *rows, variables=[1, 2, 3]), writer.answer(900, 1, w)]
    entries += [{"epigraph": [4, writer.node(epigraph)]}] if epigraph else []
    assert_refused(writer.certificate(*entries, {"loss": None}), "more than a variable is worth")


def test_a_stated_value_past_a_missed_constraint_is_not_called_the_optimum():
    """The optimum is −2⁻⁴⁰, at x = 1. The formula passes that by δ, and states 257 times it."""
    w, past = Writer(PARAMETER, ("x", 0, 1, False)), 2.0**-32
    model = w.model(("+", 1 - 2.0**-40, ("neg", "x")))
    answer = w.answer(1 + past, value=-past - 2.0**-40)
    words = str(checker.verified(w.certificate(model, answer, {"loss": None}, bound=0)))
    assert words.endswith(
        "within a relative δ = 2.4e-10, and falls short of the optimum by at most a relative 0.0; "
        "the value that it states is as near to the objective at its point"
    )


def test_a_stated_value_counts_towards_the_bound():
    def content(bound):
        w = Writer(PARAMETER, X)
        entries = [w.model(BOWL), w.answer("a", value=1.01), {"loss": IDENTITY}]
        return w.certificate(*entries, bound=bound)

    assert str(checker.verified(content(0.011))).endswith("states is as near to the optimum")
    assert_refused(content(0.009), "may lose more than its bound")


def test_the_verdict_names_open_variables():
    w = Writer(PARAMETER, X)
    entries = [w.model(BOWL), w.answer(), {"complete": [[1, w.node("a")]]}, {"loss": IDENTITY}]
    assert str(checker.verified(w.certificate(*entries))).endswith("that it leaves open")


@pytest.mark.parametrize(
    ("point", "reason"),
    [
        ("x", "depends on the model's variables"),
        (("*", "a", ("/", ("+", "a", -5), ("+", "a", -5))), "may be undefined"),
        (("+", "a", ("*", 0, ("sqrt", ("+", "a", -5)))), "may be undefined"),
    ],
)
def test_a_point_that_is_no_formula_is_refused(point, reason):
    w = Writer(PARAMETER, X)
    assert_refused(w.certificate(w.model(BOWL), w.answer(point), {"loss": IDENTITY}), reason)


def test_the_formula_cannot_look_at_the_competitor():
    w = Writer(PARAMETER, X)
    branch = [w.answer("a"), {"loss": IDENTITY}]
    content = w.certificate(w.model(BOWL), w.test("x", 5), *branch, *branch)
    assert_refused(content, "depends on the model's variables")


def test_a_pole_of_the_objective_at_the_formulas_point_does_not_cancel():
    w, offset = Writer(PARAMETER, X), ("+", "x", -3)
    model = w.model(("/", offset, offset))
    assert_refused(w.certificate(model, w.answer(3), {"loss": IDENTITY}), "may be undefined")


def test_a_stationary_point_of_a_concave_cost_is_refused():
    w = Writer(PARAMETER, X)
    entries = [w.model(("neg", BOWL)), w.answer("a"), {"loss": IDENTITY}]
    assert_refused(w.certificate(*entries), "may not be convex")


@pytest.mark.parametrize(("kind", "is_proven"), [("floor", True), ("round", False)])
def test_a_tie_may_be_rounded_either_way(kind, is_proven):
    """Python rounds 2.5 to 2, which is the only feasible value. The claim must also hold for 3."""
    w = Writer(("a", 2.5, 2.5, False), ("x", 2, 2, True), ("n", None, None, True))
    entries = [w.model("x"), {kind: [2, w.node("a")]}, w.answer("n"), {"loss": None}]
    if is_proven:
        checker.verified(w.certificate(*entries))
    else:
        assert_refused(w.certificate(*entries), "may break a constraint")


def test_a_bool_is_no_variable():
    w = Writer(PARAMETER, ("x", 1, 20, False))
    entries = [w.model(("+", ("/", "x", "a"), ("/", "a", "x"))), w.answer("a")]
    checker.verified(w.certificate(*entries, {"loss": IDENTITY | {"logarithms": [1]}}))
    assert_refused(w.certificate(*entries, {"loss": IDENTITY | {"logarithms": [True]}}), "int")


# ---- Limits


def test_powers_of_powers_do_not_make_an_endless_exponent():
    w, cost = Writer(PARAMETER, X), "x"
    for _ in range(5):
        cost = ("^", cost, 1e300)
    assert_refused(w.certificate(w.model(cost)), "an exponent has too many digits")


@pytest.mark.parametrize("first", ["x", 3])
def test_squares_of_squares_do_not_fill_the_memory(first):
    w = Writer(PARAMETER, X)
    model = w.model(first)
    w.nodes += [["*", n, n] for n in range(3000)]
    model["model"]["objective"]["node"] = 3000
    assert_refused(w.certificate(model), "an exponent has too many digits")


def test_many_constraints_do_not_outrun_the_clock(monkeypatch, tmp_path):
    w = Writer(PARAMETER, X)
    model = w.model(BOWL, *[("x", 20)] * 20_000, when=[[1, 1]])
    content = w.certificate(model, w.answer(0), {"loss": None})
    (path := tmp_path / "proof.json").write_text(json.dumps(content))
    monkeypatch.setattr("eeopt.rechecking._SECONDS", 0.5)
    assert "ran out of time" in eeopt.recheck(path).message


def test_what_is_printed_is_limited(monkeypatch):
    """Each answer is printed after all the tests that lead to it."""
    w = Writer(PARAMETER, X)
    branch = [w.answer("a"), {"loss": IDENTITY}]
    tests = [entry for k in range(1, 30) for entry in (w.test("a", 1 + k / 4), *branch)]
    content = w.certificate(w.model(BOWL), *tests, *branch)
    checker.verified(content)
    monkeypatch.setattr("eeopt.checker.formulas.formula.MAX_PARTS", 200)
    assert_refused(content, "it states over 200 lines")


# ---- The specification


def test_the_worked_certificate_proves_what_the_page_says():
    (worked,) = re.findall(r"^```json\n(.*?)^```", PAGE, re.M | re.S)
    proven = checker.verified(json.loads(worked))
    assert f"{checker.worded(proven)}\nProven: {proven}." in PAGE


def test_the_page_lists_the_entries_that_the_checker_knows():
    source = (Path(checker.__file__).parent / "formulas/formula.py").read_text(encoding="utf-8")
    replay = source.split("\nclass Formula:")[1]
    known = re.findall(r'(?:case|\||kind ==) "(\w+)"', replay)
    table = PAGE.split("\n## Entries\n")[1].split("\n## ")[0]
    assert set(re.findall(r"^\| `(\w+)` \|", table, re.M)) == set(known)
