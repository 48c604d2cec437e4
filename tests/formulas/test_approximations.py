"""The loss of an approximation is bounded in one process, by Taylor models where it is convex."""

import math
import pickle
import time

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import brentq

from eeopt import functions
from eeopt.formulas.falsification.space import Space
from eeopt.formulas.proof.outline import outlined
from eeopt.formulas.proof.subdivision import fill_within
from eeopt.formulas.proof.writing import checked
from eeopt.formulas.tracing.branches import traced
from eeopt.support.inputs.model_function import ModelFunction
from tests.released.certified_models import plain

LOW, HIGH = 2.0, 2.5


def efficiency(x, a, f):
    rate = f.log(1 + a * x)
    return rate / (x + 1 + 0.5 * rate)


def smaller(a, b, f):
    return functions.minimum(a, b) if f is pyo else np.minimum(a, b)


#: By name: the objective, whether it is maximised, the range of x, a formula, and an excess.
MODELS = {
    "posynomial": (lambda x, a, f: a / x + x, False, (0.01, 99), lambda a: 1.2 * a**0.5, None),
    "efficiency": (efficiency, True, (0.01, 20), lambda a: 0.3 * a, None),
    "from zero": (efficiency, True, (0, 20), lambda a: 0.3 * a, None),
    "success": (lambda x, a, f: (1 - f.exp(-x)) ** a / x, True, (0.1, 9), lambda a: a, None),
    "perspective": (
        lambda x, a, f: x * f.log(1 + a / x) - x + 9,
        True,
        (0.1, 3),
        lambda a: a / 3,
        None,
    ),
    "minimum": (lambda x, a, f: smaller(a * x, 4 - x, f), True, (1, 2), lambda a: 1.1, None),
    "absolute value": (lambda x, a, f: abs(x - a) + x / 2, False, (0, 9), lambda a: 1.1 * a, None),
    "constraint": (
        lambda x, a, f: x * x + 1 / x,
        False,
        (0.1, 9),
        lambda a: 2.2 / a,
        lambda x, a: 2 - a * x,
    ),
}


def bounded(model, formula, tolerance):
    """The kinds of a proof's entries, and its bound."""
    space = Space.of(ModelFunction.of(model), None, {"a": (LOW, HIGH)}, 60)
    outline = outlined(traced(formula, space.base, space.ranges), tolerance, 60)
    outline = pickle.loads(pickle.dumps(outline))
    assert not outline.open
    if not fill_within(outline.holes, tolerance, time.monotonic() + 100):
        return [], math.inf
    found = checked(outline.trace, outline.entries, outline.tables)
    return [kind for entry in outline.entries for kind in entry], found.loss


def claim_of(name):
    """The model, the formula, and its worst loss by a brute force."""
    objective, maximise, ends, guess, excess = MODELS[name]

    def model(a=2.0):
        rows = [lambda m: excess(m.x, a) <= 0] if excess else []
        sense = "maximize" if maximise else "minimize"
        return plain(lambda m: objective(m.x, a, pyo), *rows, sense=sense, x=ends)

    losses, grid = [], np.linspace(*ends, 400_001)[1:]
    for a in np.linspace(LOW, HIGH, 5):
        values = objective(grid[excess(grid, a) <= 0] if excess else grid, a, np)
        best = values.max() if maximise else values.min()
        losses.append(abs(objective(guess(a), a, np) / best - 1))
    return model, lambda a: {"x": guess(a)}, max(losses)


@pytest.mark.parametrize("name", MODELS)
def test_a_tolerance_just_above_the_worst_loss_is_met_by_boxes(name):
    model, formula, worst = claim_of(name)
    kinds, bound = bounded(model, formula, worst + 7e-4)
    assert "boxes" in kinds and 1e-3 < worst <= bound <= worst + 7.01e-4


def test_a_tolerance_below_the_worst_loss_is_not_met():
    model, formula, worst = claim_of("efficiency")
    assert bounded(model, formula, worst - 5e-4)[1] == math.inf


@pytest.mark.parametrize(("off", "room"), [(1.0, 1e-8), (1.2, 7e-4)])
def test_a_loss_and_the_error_of_a_stated_value_share_the_tolerance(off, room):
    def formula(a):
        x = off * a**0.5
        return {"x": x, "cost": 1.01 * (a / x + x)}

    def model(a=2.0):
        m = pyo.ConcreteModel()
        m.x = pyo.Var(bounds=(0.01, 99))
        m.cost = pyo.Objective(expr=a / m.x + m.x)
        return m

    worst = 1.01 * (off + 1 / off) / 2 - 1
    assert worst - 1e-12 <= bounded(model, formula, worst + room)[1] <= worst + 1.01 * room


@pytest.mark.parametrize("factor", [1.0, 1.25])
def test_open_variables_are_completed_to_a_stated_expression(factor):
    def model(a=2.0):
        m = plain(lambda m: m.x + a * m.y, lambda m: m.x * m.y >= 1, x=(0.01, 99), y=(0.01, 99))
        m.ratio = pyo.Expression(expr=m.x / m.y)
        return m

    worst = (factor**0.5 + factor**-0.5) / 2 - 1
    bound = bounded(model, lambda a: {"ratio": factor * a}, worst + 1e-4)[1]
    assert worst <= bound <= worst + 1.01e-4


def test_a_formula_with_a_root_is_left_to_the_general_prover():
    model, _, worst = claim_of("posynomial")

    def formula(a):
        return {"x": 1.2 * brentq(lambda x: x * x - a, 1, 2)}

    kinds, bound = bounded(model, formula, worst + 0.01)
    assert "bound" in kinds and worst <= bound <= worst + 0.0101


def test_a_completion_that_is_a_simple_power_is_exact():
    def model(a=2.0):
        return plain(lambda m: a / m.x + m.x / 2, x=(0.01, 99))

    assert bounded(model, lambda a: {"goal": (2 * a) ** 0.5}, 1e-3)[1] == 0
