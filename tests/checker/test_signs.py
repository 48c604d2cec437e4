"""The exact algebra and each rule of signs agree with values in mpmath."""

import pytest
from flint import fmpq, fmpq_mpoly_ctx

from eeopt.checker.formulas.signs.expressions import Algebra
from eeopt.checker.formulas.signs.facts import no_facts
from eeopt.checker.formulas.signs.functions import NOT_NEGATIVE, POSITIVE, exp, log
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


def test_only_a_plain_root_is_reduced():
    algebra = Algebra()
    atom = algebra.atom("^", (algebra.symbol(0).expr,), fmpq(2, 3))
    (y,) = fmpq_mpoly_ctx.get(("x", 1), "lex").gens()
    assert Point({0: 8}).gives(algebra.polynomial([atom], y**3 + 1), 65)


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


def test_a_general_power_may_be_negative_and_has_no_pole():
    algebra = Algebra()
    x, facts = algebra.symbol(0).expr, no_facts(algebra, frozenset())
    cube, reciprocal = (algebra.atom("power", (x, algebra.of(k))).expr for k in (3, -1))
    assert not facts.shows(cube, NOT_NEGATIVE)
    assert Point({0: 0}).gives(facts.adding(x, NOT_NEGATIVE).simplified(reciprocal), 0)


@pytest.mark.parametrize(("a", "b"), [(2, 3), (2, 11)])
def test_a_product_of_logarithms_is_no_sum(a, b):
    algebra = Algebra()
    x, y = (log(algebra.of(k)) for k in (a, b))
    e = x * y - x - y + log(algebra.of(5))
    assert no_facts(algebra, frozenset()).signs(e) == Point({}).sign(e)
