"""Solves that use up their time limit, kept short without depending on the machine's speed."""

import pytest

from eeopt import solve


def solve_until(is_enough, model, method="auto", first=0.5):
    """The limit doubles while a result falls short. One that claims a proof gets no second try."""
    for doublings in range(7):
        result = solve(model.clone(), method, time_limit=first * 2**doublings)
        if result.proof or is_enough(result):
            break
    return result


def has_ended(result):
    return result.status != "timeout"


def assert_reaches(model, method, best, rel=1e-6):
    def reaches(result):
        return result.ok and result.objective.value == pytest.approx(best, rel=rel)

    assert reaches(result := solve_until(reaches, model, method, first=1)), result
