"""Trace functions that are given as text, and compare a trace with plain calls."""

import textwrap
import warnings

import numpy as np

from eeopt.formulas.falsification.space import Space
from eeopt.formulas.trace import located, values_of
from eeopt.formulas.tracing.branches import number_for, traced
from eeopt.formulas.tracing.fidelity import is_same_model
from eeopt.model.reading.subject import Subject
from eeopt.support.errors import InputError
from eeopt.support.inputs.model_function import ModelFunction
from eeopt.support.inputs.ranges import function_ranges

IMPORTS = """
import cmath, dataclasses, functools, logging, math, statistics, types, typing, warnings
import numpy as np, pyomo.environ as pyo, scipy, scipy.special as sp
from pyomo import gdp
from scipy.special import lambertw
from scipy.optimize import brentq, minimize_scalar
from scipy.stats import norm
"""
SIGNATURE = "a=1.0, b=1.0, s=0.0, n=2, g=np.array([1.0, 2.0, 3.0]), mode='low', on=True"
RANGES = {
    "a": (0.1, 10.0),
    "b": (0.5, 5.0),
    "s": (-2.0, 3.0),
    "n": (1, 6),
    "g": (0.2, 8.0),
    "mode": {"low", "high"},
    "on": {False, True},
}


def cell(source):
    """The names that a notebook's cell defines. It has no file."""
    names = {"__name__": "__main__"}
    exec(IMPORTS, names)
    exec(compile(textwrap.dedent(source), "<cell>", "exec"), names)
    return names


def function_of(name, body, before="", after=""):
    """Without a `before`, the body starts in line 2."""
    lines = textwrap.indent(textwrap.dedent(body).strip("\n") + after, "    ")
    return cell(f"{textwrap.dedent(before)}def {name}({SIGNATURE}):\n{lines}")[name]


def formula_of(body, before=""):
    """The body gives `x` its value, or is that value."""
    body = body if "\n" in body else f"x = {body}"
    return function_of("formula", body, before, "\nreturn {'x': x}")


def model_of(body=""):
    """The body may add to `m`, and replace `cost`."""
    start = "m = pyo.ConcreteModel(); m.x = pyo.Var(); cost = m.x**2\n"
    end = "\nm.cost = pyo.Objective(expr=cost)\nreturn m"
    return function_of("model", start + textwrap.dedent(body).strip("\n"), after=end)


def space_of(model, *texts, **base):
    """With ranges for the parameters that the texts name."""
    words = set("".join(c if c.isalnum() else " " for c in " ".join(texts)).split())
    function = ModelFunction(model, base)
    ranges = {k: side for k, side in RANGES.items() if k in words}
    return Space(function, function_ranges(function, ranges))


def trace_of(formula, space, **options):
    return traced(formula, space.base, space.ranges, **options)


def stops(trace):
    return [f"{end.place}: {end.given}" for *_, end in trace.ends() if end.kind == "stop"]


def reached(trace, space, count):
    """Random scenarios, each with its columns, its model and its end."""
    rng = np.random.default_rng(1)
    scenarios = [
        {k: side.at(rng.random()) for k, side in space.ranges.items()} for _ in range(count)
    ]
    columns = {
        j: np.array([number_for(side, scenario[key]) for scenario in scenarios])
        for j, (key, side) in enumerate(space.ranges.items())
    }
    visits = np.zeros(count, int)
    for path, model, end in trace.ends():
        is_inside, own = located(trace.graph, path, columns or {-1: np.zeros(count)})
        visits += is_inside
        for i in np.flatnonzero(is_inside):
            yield scenarios[i], {j: column[i : i + 1] for j, column in own.items()}, model, end
    assert (visits == 1).all()


def _plain_answer(formula, values):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return float(np.real(np.ravel(formula(**values)["x"])[0]))
        except (ArithmeticError, AssertionError, ValueError):
            return None


def assert_same_formula(formula, space, trace=None):
    """The trace may stop only where the formula raises an error."""
    trace = trace or trace_of(formula, space)
    for scenario, columns, _, end in reached(trace, space, 50):
        plain = _plain_answer(formula, space.settings(scenario))
        if end.kind == "stop":
            assert plain is None, f"{end.place}: {end.given}"
            continue
        ((_, node),) = end.given["point"]
        values = values_of(trace.graph, [node, *end.given["used"]], columns)
        if plain is None:
            assert not np.isfinite([*values.values()]).all(), scenario
        else:
            np.testing.assert_allclose(values[node][0], plain, 1e-9, 1e-12, err_msg=str(scenario))


def assert_same_model(space):
    trace = trace_of(None, space)
    for scenario, columns, model, end in reached(trace, space, 8):
        try:
            program = Subject(space.subject(scenario).build()).program
        except InputError:
            assert model is None, scenario
            continue
        assert model is not None, f"{end.place}: {end.given}"
        assert is_same_model(trace, model.given, columns, program), scenario
