"""No change of units, helper variable, cancelling term or fixed variable makes a verdict false."""

import pytest

import eeopt
from eeopt.checker import Gap
from tests import metamorphic


def test_a_sample_of_disguises():
    outcomes = [metamorphic.outcome(0, number, time_limit=5) for number in range(10)]
    assert [reason for word, reason in outcomes if word == "false"] == []
    assert sum(word == "proven" for word, _ in outcomes) >= 9


@pytest.mark.parametrize(
    ("seed", "number"),
    [
        pytest.param(1, 81, id="huge terms that an equation cancels"),
        pytest.param(1, 101, id="a helper that would gain by a copy's room"),
        pytest.param(1, 146, id="a room that is large beside the value"),
        pytest.param(1, 232, id="zero behind a helper"),
        pytest.param(1, 243, id="a tiny helper with no bounds"),
        pytest.param(3, 1, id="a given value whose copy would gain by its room"),
        pytest.param(3, 37, id="a fixed value whose copy would gain by its room"),
        pytest.param(3, 350, id="a zero that needs no room"),
        pytest.param(2, 341, id="a huge helper that is not unbounded"),
    ],
)
def test_rare_disguises_are_proven(seed, number):
    word, reason = metamorphic.outcome(seed, number, time_limit=20)
    assert word == "proven", reason


def test_a_helper_does_not_gain_by_the_room_of_its_own_constraint():
    word, reason = metamorphic.outcome(2, 7, time_limit=1)
    assert word != "false", reason


def test_a_guessed_scale_is_caught(monkeypatch):
    monkeypatch.setattr(
        Gap, "closes", lambda _, value, bound, constant=0: abs(bound - value) < 1e-6
    )
    tiny = next(
        n
        for n in range(99)
        if 0 < abs((case := metamorphic.Disguised(0, n)).optimum) < 1e-9 and not case.fixed
    )
    word, reason = metamorphic.outcome(0, tiny, route=metamorphic.through_verify)
    assert (word, "poor point agrees" in reason) == ("false", True)


def test_a_point_gains_nothing_by_the_room_behind_a_chain_of_helpers():
    """The objective is a sum of squares. A copy that is off by 4e-45 would make it negative."""
    case = metamorphic.Disguised(2811, 3893)
    x = case.right()["x"]
    below_zero = {"x": x, "copy": x[1], "helper": -440132.7396536187}
    assert eeopt.check(case.model(), below_zero).status == "violated"
    assert eeopt.check(case.model(), {"x": x}).ok
