"""Sorting and the largest of eight entries take few branches, and give what plain calls give."""

import numpy as np
import pytest

from eeopt.formulas.tracing.branches import Plain
from tests.formulas.harness import (
    assert_same_formula,
    formula_of,
    model_of,
    space_of,
    stops,
    trace_of,
)

#: A formula of eight gains, and the most branches that it may have.
BODIES = {
    "np.sort(g) @ np.arange(8) + sorted(g, reverse=True)[1] + np.sort([a, 2, *g])[4]": 1,
    "g.max() - np.min([a, *g]) + max(g) + np.ptp(g) + np.minimum.accumulate(g)[5]": 1,
    "np.clip(g, 1, a).sum() + np.maximum(a - g, 0) @ g + min(math.inf, *g)": 1,
    "np.argmax(g) + g[g.argmax()] + a": 8,
    "np.argmin([*g])": 8,
    "min(range(8), key=lambda k: g[k] / (k + 9))": 8,
    "g[np.argsort(g)][2] + g[np.argsort(-g)[:3]].sum() + (a / g)[g.argsort()[::-1]][1]": 1,
    "np.argsort(g)[-1] + np.arange(8)[np.argsort(g)[::-1][:1]][0]": 8,
    "(np.argsort(g[:3]) + 1) @ g[5:] + (g[5:] * g[:3])[np.argsort(g[:3])][1] + max(g)": 6,
    "np.cumsum(np.sort(g[: n + 2]))[n] + brentq(lambda y: max(y * g[:n]) - a, 0, 99)": 11,
    """
    floor = np.sort(1 / g)
    for k in range(8, 0, -1):
        if (level := (a + floor[:k].sum()) / k) > floor[k - 1]:
            break
    x = np.maximum(level - 1 / g, 0) @ np.arange(8)""": 9,
}


def setting(body):
    return formula_of(body), space_of(model_of(), body, g=np.ones(8))


@pytest.mark.parametrize("body", BODIES)
def test_eight_entries(body):
    formula, space = setting(body)
    trace = trace_of(formula, space, plain=Plain(is_lazy=True))
    assert len([*trace.ends()]) <= BODIES[body] and not stops(trace)
    assert_same_formula(formula, space, trace)


@pytest.mark.parametrize(("entries", "branches"), [(3, 6), (8, 1)])
def test_a_sort_branches_only_if_it_has_few_orders(entries, branches):
    trace = trace_of(*setting(f"np.sort(g[:{entries}])[1]"))
    assert len([*trace.ends()]) == branches


def test_a_change_of_an_order_stops_the_trace():
    body = "order = np.argsort(g)\norder += 1\nx = order[0]"
    (stop,) = stops(trace_of(*setting(body), plain=Plain(is_lazy=True)))
    assert "changes the result of argsort()" in stop
