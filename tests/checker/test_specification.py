"""The page that specifies the format of a certificate agrees with the checker."""

import json
import re
from pathlib import Path

import pytest

from eeopt import checker
from eeopt.checker.tree import FACTS

PAGE = (Path(__file__).parents[2] / "docs" / "certificate-format.md").read_text(encoding="utf-8")
(WORKED,) = re.findall(r"^```json\n(.*?)^```", PAGE, re.M | re.S)
BOUND = "1.0"
X = [[0, 1]]


def section(heading):
    return PAGE.split(f"\n## {heading}\n")[1].split("\n## ")[0]


def test_the_worked_certificate_proves_what_the_page_says():
    proven = checker.verified(json.loads(WORKED))
    assert (proven.bound, proven.value, proven.miss) == (float(BOUND), 1, "")
    assert f"Proven: {proven}." in PAGE


@pytest.mark.parametrize(
    ("count", "bound", "reason"),
    [
        (1, "1.000001", "assumes a level that beats its bound, in entry 0"),
        (-1, "1.000001", "a leaf has no proof, in entry 1"),
    ],
)
def test_a_bound_that_is_too_good_is_refused(count, bound, reason):
    with pytest.raises(checker.Refused, match=reason):
        checker.verified(json.loads(WORKED.replace(BOUND, bound, count)))


@pytest.mark.parametrize(
    ("heading", "table"),
    [("Steps", checker.STEPS), ("Curves", checker.CURVES), ("Facts", FACTS)],
)
def test_each_step_curve_and_fact_is_spelt_with_its_arguments(heading, table):
    spelt = re.findall(r'^\| `\["([^"]+)"(.*?)\]` \|', section(heading), re.M)
    arguments = {name: re.sub(r"\[.*\]", "list", rest).count(",") for name, rest in spelt}
    assert arguments == {name: len(kinds.split()) for name, (_, kinds) in table.items()}


def test_each_operation_is_named():
    assert [name for name in checker.OPERATIONS if f"`{name}`" not in section("The model")] == []


def test_a_monomial_that_is_listed_twice_is_not_thereby_cancelled():
    """The forgery drops x from 2·(x − 1) ≥ 0, which would leave −2 ≥ 0."""
    forged = json.loads(WORKED.replace(BOUND, "7"))
    forged["model"]["variables"][0]["low"] = 1
    fact = [1, ["bound", X, 1, 1]]
    forged |= {"point": [3], "value": 7, "tree": [{"sum": [fact, fact], "cancel": [X, X]}]}
    with pytest.raises(checker.Refused, match="not negative all over its box"):
        checker.verified(forged)


def test_a_variable_of_a_condition_does_not_move():
    """No real x has x = 1, and x = 2 if x = 1. The point would dodge the second, and then move."""
    forged = json.loads(WORKED)
    forged["model"]["variables"][0] |= {"whole": False, "low": 0.5}
    forged["model"]["rows"] = [
        {"name": "one", "left": 0, "sense": "==", "right": 4, "when": []},
        {"name": "two", "left": 0, "sense": "==", "right": 1, "when": [[0, 1]]},
    ]
    x = 1 + 1e-9
    forged |= {"point": [x], "value": x * x - x + 1, "bound": 1}
    forged["tree"] = [{"steps": [["terms", 2], ["impose", [1]], ["evaluate"]]}]
    with pytest.raises(checker.Refused, match="the point breaks 'one'"):
        checker.verified(forged)
