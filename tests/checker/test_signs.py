"""The exact algebra and each rule of signs agree with values in mpmath."""

import pytest
from flint import fmpq

from eeopt.checker.formulas.signs.expressions import Algebra
from eeopt.checker.formulas.signs.facts import no_facts
from eeopt.checker.formulas.signs.functions import NOT_NEGATIVE, POSITIVE, exp
from eeopt.checker.formulas.signs.rules import RULES, Goal
from tests.checker.random_goals import Point
from tests.checker.reference import mp
from tests.checker.sign_trials import TRIALS, run


@pytest.mark.parametrize("name", TRIALS)
def test_at_random(name):
    count = TRIALS[name][1] // 3
    assert run(name, count, seed=0) > count / 6


def test_each_rule_has_a_trial():
    assert {rule.__name__ for rule in RULES} <= TRIALS.keys()


@pytest.mark.parametrize("k", range(2, 9))
def test_atoms_that_change_their_order_keep_their_coefficients(k):
    """The sum writes exp(k·x) by exp(x), which may stand on the other side of exp(y)."""
    algebra = Algebra()
    x, y = (algebra.symbol(j).expr for j in range(2))
    found = exp(k * x) + 5 * exp(y) + exp(x)
    assert Point({0: 1, 1: 0}).gives(found, mp.exp(k) + 5 + mp.e)


def test_a_squared_root_does_not_turn_a_bound_around():
    """A file can leave √(−x/y)² ungathered. Times y, that is −x."""
    algebra = Algebra()
    x, y, z = (algebra.symbol(j).expr for j in range(3))
    inner = algebra.atom("^", (-x / y,), fmpq(1, 2)).expr
    outer = algebra.atom("^", (inner * z,), fmpq(1, 2)).expr
    product = algebra.product([(outer, 2), (inner, 1), (y, 1)])
    facts = no_facts(algebra, frozenset()).adding(z, POSITIVE).adding(product, NOT_NEGATIVE)
    assert Point({0: -1, 1: 1, 2: 1}).meets(facts)
    assert not Goal(facts, x + fmpq(1, 2), POSITIVE).is_evident
