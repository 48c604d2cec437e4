"""Which value a run is scored against, where a .solu file has its own word."""

import pytest

from eeopt import InputError
from eeopt.studies.published import Published, read_published
from eeopt.studies.references import reference_for
from eeopt.studies.scoring import scored

TOLERANCE = 1e-5


def run(value, proof=None, **others):
    """A run on a file that minimises."""
    score = None if value is None else -value
    status = "infeasible" if value is None else "optimal" if proof else "feasible"
    return {
        **{"status": status, "claim": status, "proof": proof, "sense": -1, "solve_seconds": 1.0},
        **{"score": score, "raw_score": score, **others},
    }


def optimum(value):
    return Published(value, is_optimal=True)


@pytest.mark.parametrize(
    ("runs", "published", "value", "source", "words"),
    [
        ([run(5, "certificate")], optimum(5.00001), 5, "certificate", ""),
        ([run(5, "certificate")], optimum(4), 5, "certificate", "says 4, but the certified"),
        ([run(5, "certificate")], Published(6), 5, "certificate", "6 (best known), but"),
        ([run(5, "certificate")], Published(bound=5.5), 5, "certificate", "the bound 5.5"),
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


def test_a_solu_file(tmp_path):
    lines = [
        *("# a comment", "", "=opt=   a   1.5", "=best= b -2e3", "=bestdual= b -inf"),
        *("=bestdual= c 7", "=inf= d", "=unkn= e", "=novel= of_no_concern"),
    ]
    (tmp_path / "all.solu").write_bytes("\r\n".join(lines).encode("utf-8-sig"))
    assert read_published(tmp_path, set("abcdef")) == {
        "a": optimum(1.5),
        "b": Published(-2000),
        "c": Published(bound=7),
        "d": Published(is_infeasible=True),
        "e": Published(),
    }


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a 1.5", "line 1: expected a line such as"),
        ("=opt= a 1,5", "line 1: =opt= needs a number"),
        ("=optimal= a 1", "unknown mark =optimal="),
        ("=opt= a 1\n=opt= a 2", "line 2: a already has another"),
        ("=opt= a 1\n=inf= a", "infeasible, and give it a value"),
    ],
)
def test_a_damaged_solu_file(tmp_path, text, words):
    (tmp_path / "all.solu").write_text(text)
    with pytest.raises(InputError, match=words):
        read_published(tmp_path, {"a"})
