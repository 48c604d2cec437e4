"""The plug-in's duals, on convex models that are built around known multipliers."""

import numpy as np
import pyomo.environ as pyo
import pytest

import eeopt.plugins  # noqa: F401


def planted(seed, optimum):
    """A model in which about half of the variables end at zero, and each row's dual."""
    rng = np.random.default_rng(seed)
    best = rng.uniform(0.5, 3, 6) * (rng.random(6) < 0.5)
    while True:
        shape = (rng.integers(2, 6), 6)
        matrix = rng.integers(-3, 4, shape) * (rng.random(shape) < 0.4)
        if np.linalg.matrix_rank(matrix) == len(matrix):
            break
    duals = -rng.uniform(0.5, 3, len(matrix))
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(6), bounds=(-10, 10), initialize=1)
    model.rows = pyo.ConstraintList()
    for row in matrix:
        left = sum(int(a) * x for a, x in zip(row, model.x.values(), strict=True) if a)
        model.rows.add(left == row @ best if rng.random() < 0.5 else left <= row @ best)
    terms = zip(duals @ matrix, model.x.values(), best, strict=True)
    cost = optimum + sum(slope * (x - end) + (x - end) ** 2 for slope, x, end in terms)
    if seed % 2:
        model.t = pyo.Var(initialize=1)
        model.above = pyo.Constraint(expr=model.t >= cost)
        cost = model.t
    model.goal = pyo.Objective(expr=cost)
    return model, duals


def solved(model):
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    pyo.assert_optimal_termination(pyo.SolverFactory("eeopt_ipopt").solve(model))
    return model.dual


@pytest.mark.parametrize("optimum", [5, 0])
def test_variables_at_zero_leave_the_duals_right(optimum):
    for seed in (*range(8), 109, 207):  # in the last two, every term is rounding
        model, duals = planted(seed, optimum)
        found = solved(model)
        assert [found[row] for row in model.rows.values()] == pytest.approx(duals, rel=1e-3), seed


@pytest.mark.parametrize("length", [1, 2, 4])
def test_a_chain_of_rows_through_zero(length):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(length), initialize=1)
    model.chain = pyo.Constraint(
        range(length), rule=lambda m, i: m.x[i] >= (2 * m.x[i + 1] if i + 1 < length else 0)
    )
    model.goal = pyo.Objective(expr=3 * model.x[0])
    found = solved(model)
    assert [abs(found[row]) for row in model.chain.values()] == pytest.approx(
        [3 * 2**i for i in range(length)]
    )
