"""Which value a run is scored against, where a .solu file has its own word."""

from decimal import Decimal

import pytest

from eeopt import InputError
from eeopt.checker import Gap
from eeopt.studies.model_files import Published, interval_of, read_published
from eeopt.studies.references import reference_for
from eeopt.studies.scoring import scored

TOLERANCE = Gap(1e-5)


def run(value, proof=None, **others):
    """A run on a file that minimises."""
    score = None if value is None else -value
    status = "infeasible" if value is None else "optimal" if proof else "feasible"
    return {
        **{"status": status, "claim": status, "proof": proof, "sense": -1, "solve_seconds": 1.0},
        **{"score": score, "raw_score": score, **others},
    }


def digits(value):
    """Text as it is, and a number with twenty decimals."""
    return Decimal(value if isinstance(value, str) else f"{value:.20f}")


def optimum(value):
    return Published(digits(value), is_optimal=True)


@pytest.mark.parametrize(
    ("runs", "published", "value", "source", "words"),
    [
        ([run(5, "certificate")], optimum(5.00001), 5, "certificate", ""),
        ([run(5, "certificate")], optimum(4), 5, "certificate", "says 4, but the certified"),
        ([run(5, "certificate")], Published(digits(6)), 5, "certificate", "6 (best known), but"),
        ([run(5, "certificate")], Published(bound=digits(5.5)), 5, "certificate", "the bound 5.5"),
        ([run(None, "certificate")], optimum(4), None, "certificate", "certified as infeasible"),
        ([run(6), run(7)], optimum(5), 5, "solu", ""),
        ([run(6, "solver bound")], optimum(5), 5, "solu", ""),
        ([run(4), run(5)], optimum(5), 4, "best checked point", "a feasible point has 4"),
        ([run(4.99999)], optimum(5), 4.99999, "solu", ""),
        ([run(4)], Published(is_infeasible=True), 4, "best checked point", "says infeasible"),
        ([run(None)], Published(is_infeasible=True), None, "solu", ""),
        ([run(4)], Published(), 4, "best checked point", ""),
    ],
)
def test_the_reference(runs, published, value, source, words):
    reference = reference_for(runs, None, published, TOLERANCE)
    assert (reference.score, reference.source) == (value and -value, source)
    assert (words in reference.disagreement, bool(reference.disagreement)) == (True, bool(words))
    assert reference.proven == (source == "certificate")


@pytest.mark.parametrize("sense", [-1, 1])
@pytest.mark.parametrize("proof", ["certificate", None])
@pytest.mark.parametrize(
    ("true", "text"),
    [
        *((-4.0716e-7, "-0.0000004072"), (-1.154e-8, "-0.0000000115"), (3e-11, "0.0000000000")),
        *((2 / 3, "0.67"), (1 / 3, "0.33"), (1234.0, "1.2e3"), (1.2649e-7, "1.26E-7"), (7.4, "7")),
    ],
)
def test_the_true_optimum_agrees_with_itself_rounded(true, text, proof, sense):
    found = run(true, proof, sense=sense, score=sense * true, raw_score=sense * true)
    published = Published(digits(text), is_optimal=True, bound=digits(text))
    reference = reference_for([found], None, published, TOLERANCE)
    row = scored(found, reference, TOLERANCE, 3)
    assert (row["disagreement"], row["correct"], row["reference"]) == ("", True, sense * true)


@pytest.mark.parametrize(
    ("true", "text"), [(2 / 3, "0.66"), (2 / 3, "0.670"), (-4.0716e-7, "-0.0000004073"), (7.6, "7")]
)
def test_a_wrong_last_digit_disagrees(true, text):
    assert reference_for([run(true, "certificate")], None, optimum(text), TOLERANCE).disagreement


@pytest.mark.parametrize(
    ("values", "correct"),
    [([0.674], [True]), ([0.676], [False]), ([0.674, 0.672], [False, True])],
)
def test_few_digits_excuse_no_run_that_is_shown_to_fall_short(values, correct):
    runs = [run(value) for value in values]
    reference = reference_for(runs, None, optimum("0.67"), TOLERANCE)
    assert [scored(one, reference, TOLERANCE, 3)["correct"] for one in runs] == correct


def test_a_published_zero_does_not_overrule_a_certified_value():
    reference = reference_for([run(3e-11, "certificate")], None, optimum("0.0000000000"), TOLERANCE)
    assert not scored(run(1e-6), reference, TOLERANCE, 3)["correct"]


def test_a_run_that_only_meets_a_beaten_value_is_not_correct():
    """The better point may come from the prover, which is no contender."""
    reference = reference_for([run(5)], run(4), optimum(5), TOLERANCE)
    assert not scored(run(5), reference, TOLERANCE, 3)["correct"]


def test_a_value_beyond_a_certified_bound_is_no_reference():
    reference = reference_for([run(6)], run(6, bound=-5.5), optimum(5), TOLERANCE)
    assert (reference.score, "no point is better than 5.5" in reference.disagreement) == (-6, True)


@pytest.mark.parametrize(("published", "is_correct"), [(0, True), (1e-12, False)])
def test_a_gap_is_absolute_only_beside_a_zero(published, is_correct):
    reference = reference_for([run(1e-12)], None, optimum(published), TOLERANCE)
    assert scored(run(1e-8), reference, TOLERANCE, 3)["correct"] == is_correct


@pytest.mark.parametrize(("published", "is_correct"), [(None, False), (True, True)])
def test_a_solvers_word_alone_makes_nothing_infeasible(published, is_correct):
    claim = run(None, scaling="as-written", claims_proof=True)
    reference = reference_for([claim], None, published and Published(is_infeasible=True), TOLERANCE)
    row = scored(claim, reference, TOLERANCE, 3)
    assert (row["correct"], row["proves"]) == (is_correct, is_correct)
    assert row["status"] == ("infeasible" if is_correct else "error")


def test_a_solu_file_keeps_its_digits(tmp_path):
    (tmp_path / "all.solu").write_text("=opt= a 1.5\n=opt= b 1.500\n=opt= c -15e2\n")
    ends = [interval_of(said.value) for said in read_published(tmp_path, set("abc")).values()]
    assert ends == [pytest.approx(e) for e in ((1.45, 1.55), (1.4995, 1.5005), (-1550, -1450))]


def test_a_solu_file(tmp_path):
    lines = [
        *("# a comment", "", "=opt=   a   1.5", "=best= b -2e3", "=bestdual= b -inf"),
        *("=bestdual= c 7", "=inf= d", "=unkn= e", "=novel= of_no_concern"),
    ]
    (tmp_path / "all.solu").write_bytes("\r\n".join(lines).encode("utf-8-sig"))
    assert read_published(tmp_path, set("abcdef")) == {
        "a": optimum(1.5),
        "b": Published(digits(-2000)),
        "c": Published(bound=digits(7)),
        "d": Published(is_infeasible=True),
        "e": Published(),
    }


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a 1.5", "line 1: expected a line such as"),
        ("=opt= a 1,5", "line 1: =opt= needs a number"),
        ("=opt= a nan", "line 1: =opt= needs a number"),
        ("=optimal= a 1", "unknown mark =optimal="),
        ("=opt= a 1\n=opt= a 2", "line 2: a already has another"),
        ("=opt= a 1\n=inf= a", "infeasible, and give it a value"),
    ],
)
def test_a_damaged_solu_file(tmp_path, text, words):
    (tmp_path / "all.solu").write_text(text)
    with pytest.raises(InputError, match=words):
        read_published(tmp_path, {"a"})
