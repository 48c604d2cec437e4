"""Samples keep the search from false goals. Without them, the rules alone must stop a proof."""

import math

import pyomo.environ as pyo
import pytest

from eeopt.formulas.falsification.space import Space
from eeopt.formulas.proof.draft import Stuck
from eeopt.formulas.proof.outline import outlined
from eeopt.formulas.proof.writing import checked
from eeopt.formulas.tracing.branches import traced
from eeopt.support.inputs.model_function import ModelFunction
from tests.formulas.slips import FAMILIES

ROOT, LAMBERT, CLIPPED = FAMILIES


def is_called_exact(formula, model, ranges, seconds):
    """By the stages of `prove` that write and check a certificate, in this process."""
    space = Space.of(ModelFunction.of(model), None, ranges, 60)
    outline = outlined(traced(formula, space.base, space.ranges), 1e-3, seconds)
    if outline.open or outline.holes:
        return False
    found = checked(outline.trace, outline.entries, outline.tables)
    assert not found.refusal
    return found.loss == 0


def without_pruning(monkeypatch):
    def no_subdivision(*_):
        raise Stuck("there is no exact proof")

    monkeypatch.setattr("eeopt.formulas.signs.samples.Samples.refutes", lambda *_: False)
    monkeypatch.setattr("eeopt.formulas.proof.outline.is_beaten_nearby", lambda *_: False)
    monkeypatch.setattr("eeopt.formulas.proof.approximation.by_subdivision", no_subdivision)


def count_model(a=1.0, b=1.0):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(domain=pyo.Integers, bounds=(1, 100))
    m.cost = pyo.Objective(expr=a / m.x + b * m.x)
    return m


def count(a, b, shift):
    """With no shift, the least n with n·(n + 1) ≥ a/b."""
    return math.ceil((math.sqrt(1 + 4 * a / b) - 1) / 2 + shift)


#: A model, and an answer that is optimal only if its last argument is 0.
SLIPS = {
    "a factor": (ROOT.model, lambda a, b, slip: ROOT.best(a, b) * (1 + slip)),
    "a narrow branch": (
        ROOT.model,
        lambda a, b, slip: ROOT.best(a, b) * (1 + slip if 7 < a < 7.000001 else 1),
    ),
    "inside Lambert's function": (LAMBERT.model, lambda a, b, slip: LAMBERT.best(a, b + slip)),
    "short of a bound": (CLIPPED.model, lambda a, b, slip: min(CLIPPED.best(a, b), 2 - slip)),
    "a rounding": (count_model, count),
}


@pytest.mark.parametrize("name", SLIPS)
def test_a_tiny_slip_is_not_called_exact(name, monkeypatch):
    model, answer = SLIPS[name]
    given = model, {"a": (5, 50), "b": (0.5, 2)}
    without_pruning(monkeypatch)
    assert is_called_exact(lambda a, b: {"x": answer(a, b, 0)}, *given, seconds=300)
    assert not is_called_exact(lambda a, b: {"x": answer(a, b, 1e-9)}, *given, seconds=0.7)
