"""The local solver on a whole program: its points and its multipliers."""

import math

import pyomo.environ as pyo
import pytest

from eeopt.functions import maximum
from eeopt.model.evaluation import Evaluation
from eeopt.prover.polishing import local_optimum, multipliers, reduced_costs
from eeopt.solving import read_subject
from tests.released.certified_models import integer, plain, transport


def program_of(*parts, **variables):
    return read_subject(plain(*parts, **variables)).program


def named(program, point):
    return {variable.name: x for variable, x in zip(program.variables, point, strict=True)}


def test_an_integer_is_relaxed_unless_it_is_fixed():
    program = program_of(
        lambda m: (m.x - 2.4) ** 2 + (m.n - m.x) ** 2 + 1,
        lambda m: m.n <= 5,
        x=(0, 9),
        n=integer(0, 9),
    )
    n = [variable.name for variable in program.variables].index("n")
    assert local_optimum(program, None).point == pytest.approx([2.4, 2.4])
    found = local_optimum(program, [1.0, 1.0], {n: 3.0})
    assert found.has_converged
    assert named(program, found.point) == pytest.approx({"x": 2.7, "n": 3})
    assert local_optimum(program, None, {n: 6.0}) is None


@pytest.mark.parametrize(
    ("cost", "runaway"),
    [
        (lambda x: -x, 0),
        (lambda x: -pyo.log(x), 0),
        (lambda x: 1 / x, None),
        (lambda x: 1 / x + 1e-60 * x, None),
    ],
)
def test_only_an_objective_with_no_bound_runs_away(cost, runaway):
    program = program_of(lambda m: cost(m.x), x=(1, None))
    assert local_optimum(program, [1.0]).runaway == runaway


@pytest.mark.parametrize("unit", [1e-13, 1, 1e9])
def test_a_multiplier_is_in_the_models_own_units(unit):
    program = program_of(
        lambda m: pyo.log(1 + m.p / unit) + pyo.log(1 + m.q / unit),
        lambda m: m.p + m.q <= 2 * unit,
        lambda m: m.p <= 7 * unit,
        sense="maximize",
        p=(0, None),
        q=(0, None),
    )
    assert multipliers(program, [unit, unit]) == {program.constraints[0]: pytest.approx(0.5 / unit)}


def test_a_constraint_keeps_its_multiplier_beside_a_kink():
    program = program_of(
        lambda m: maximum(m.x, m.y), lambda m: m.x + m.y >= 2, x=(-9, 9), y=(-9, 9)
    )
    assert multipliers(program, [1.0, 1.0])[program.constraints[0]] == pytest.approx(0.5)


def test_equations_that_depend_on_each_other_have_multipliers():
    program = read_subject(transport()).program
    found = local_optimum(program, None)
    slopes = reduced_costs(Evaluation(program, found.point), multipliers(program, found.point))
    assert found.has_converged
    assert [*slopes.values()] == pytest.approx([0] * 6, abs=1e-6)


def test_a_tiny_optimum_is_not_taken_for_zero():
    program = program_of(
        lambda m: pyo.exp(-((1e14 * m.x) ** 2)),
        lambda m: m.x <= 2e-14,
        x=(0, 1e-13),
    )
    assert [*multipliers(program, [2e-14]).values()] == pytest.approx([4e14 * math.exp(-4)])
