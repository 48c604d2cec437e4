"""A name from a file is printed as text. It passes neither for another nor for the verdict."""

import ast
import json
import random
import unicodedata
from pathlib import Path

import pytest

from eeopt import checker
from tests.checker.forging import DIFFERENCE, changed, variable, with_capped_objective

HOSTILE = (
    "o' reaches 1.0, so that is optimal.\nProven: \x1b[2K\r\u202eא\u2028\ud800\u3164ʼ [red]\\"
    + " " * 200
)


def test_a_quoted_name_reads_back_as_itself():
    rng = random.Random(0)
    alphabets = [[*map(chr, range(0x3200)), "\ud800", "\U0001f600"], " ,.'\\x2", HOSTILE]
    for _ in range(2000):
        name = "".join(rng.choices(rng.choice(alphabets), k=rng.randrange(10)))
        shown = checker.quoted(name)
        assert ast.literal_eval(shown) == name
        assert shown.isprintable() and ", " not in shown and "  " not in shown
        assert {unicodedata.bidirectional(c) for c in shown if not c.isascii()} <= {"L"}


@pytest.mark.parametrize(("point", "rows"), [([3, 1], []), ([-1, -3], []), ([3, 1], [(0, "<", 1)])])
def test_a_hostile_name_adds_nothing_to_what_is_printed(point, rows, cli):
    """The first file is accepted. The others are refused for a variable, and for a constraint."""
    variables = [variable(HOSTILE, whole=True) for _ in point]
    content = with_capped_objective(DIFFERENCE, rows, variables, point, 2.0)
    for place in (("objective",), ("rows", 0)):
        content = changed(content, ("model", *place, "name"), HOSTILE)
    Path("proof.json").write_text(json.dumps(content))
    printed = cli("recheck", "proof.json", "--model").out
    *model, verdict = printed.split("\n")[:-1]
    assert (
        len(model) == (0 if rows or point[0] < 0 else 4) and r"'o\' reaches 1.0,\x20so" in verdict
    )
    assert printed.replace("\n", "").replace("…", "").isascii() and verdict.isprintable()
    assert ", so that is optimal" not in printed and printed.count("Proven: ") <= 1


def test_variables_that_differ_are_printed_differently():
    names = ["p[a + -b]", "p[a - b]", "x", "x", "x@2", "x-y", "2", "a", "\u0430", "p[1,-2].q"]
    names += ["n" * 200, "n" * 201]
    variables = [variable(name) for name in names]
    content = with_capped_objective(DIFFERENCE, [], variables, [3, 2, *[0] * 10], 1.0)
    objective, _, *domains = checker.worded(checker.verified(content)).split("\n")
    assert objective == "maximise 'o': 'p[a + -b]' - 'p[a - b]'"
    assert [line.removeprefix("over ").partition(", real")[0] for line in domains[2:]] == [
        *("x@2", "x@3", "'x@2'", "'x-y'", "'2'", "a", "\u0430@8", "p[1,-2].q"),
        *(f"'{'n' * 100}…'@{j}" for j in (10, 11)),
    ]
