"""Every curvature that the rules of format 1 claim, of random expressions, against midpoints."""

import math

import numpy as np
from flint import arb, ctx
from hypothesis import event, given, settings
from hypothesis import strategies as st

from eeopt.proofs import format_1
from eeopt.proofs.format_1 import CONCAVE, CONVEX, LOG_CONCAVE, LOG_CONVEX

constants = st.sampled_from([0.25, 0.5, 1.0, 1.0, 2.0, 3.0, 7.0]).map(lambda c: ("const", c))
variables = st.integers(0, 2).map(lambda index: ("var", index))
ONE = ("const", 1.0)


def _grown(part):
    exponents = st.sampled_from([-2.0, -1.0, -0.5, 0.5, 0.75, 1.5, 2.0, 3.0, 20.0])
    return st.one_of(
        st.tuples(st.sampled_from("++**/"), part, part),
        st.tuples(st.sampled_from(["exp", "log", "sqrt", "neg"]), part),
        st.builds(lambda f, a: ("^", f, ("const", a)), part, exponents),
        st.builds(lambda f, g: ("+", f, ("neg", g)), part, part),
        st.builds(lambda f: ("log", ("+", ONE, f)), part),
        st.builds(lambda f: ("+", ("^", ("const", 2.0), f), ("neg", ONE)), part),
        st.builds(lambda f: ("+", ONE, ("neg", ("exp", ("neg", f)))), part),
        st.builds(lambda t, f: ("*", t, ("log", ("+", ONE, ("/", f, t)))), part, part),
        st.builds(lambda t, f: ("*", t, ("exp", ("/", f, t))), variables, part),
    )


expressions = st.recursive(st.one_of(variables, variables, constants), _grown, max_leaves=6)
spans = st.sampled_from([(0.1, 3.0), (0.1, 3.0), (1.0, 5.0), (0.0, 2.0), (-2.0, 2.0)])


def _model(expression, ranges):
    nodes = []

    def add(node):
        nodes.append([node[0], *(node[1:] if node[0] in ("const", "var") else map(add, node[1:]))])
        return len(nodes) - 1

    objective = {"name": "f", "node": add(expression), "maximise": False}
    ends = [dict(name="x", low=low, high=high, whole=False, values=None) for low, high in ranges]
    return {"variables": ends, "nodes": nodes, "rows": [], "objective": objective}


@settings(max_examples=600)
@given(expressions, st.tuples(spans, spans, spans), st.sets(st.integers(0, 2)))
def test_a_claimed_curvature_survives_midpoints(expression, ranges, wanted):
    model, rng = _model(expression, ranges), np.random.default_rng(0)
    logs = [index for index in wanted if ranges[index][0] > 0]
    ends = [np.log(span) if index in logs else span for index, span in enumerate(ranges)]

    def value(coordinates):
        point = [arb(y).exp() if i in logs else arb(y) for i, y in enumerate(coordinates.tolist())]
        balls = format_1.evaluated(model["nodes"], point)
        return balls[-1] if all(ball.is_finite() for ball in balls) else None

    with ctx.workprec(128):
        pairs = rng.uniform(*np.transpose(ends), (25, 2, 3))
        chords = [(value(a), value(b), value((a + b) / 2)) for a, b in pairs]
        chords = [chord for chord in chords if None not in chord[:2]]
        try:
            r = format_1.Relaxation(model, format_1.whole_box(model), [], None, 0)
            whole = r.sums[model["objective"]["node"]]
            shape = format_1.Convexity(r, logs, []).shape(r.atom("sum", whole))
            low, high = r.span(whole)
        except format_1.Empty:
            assert not chords
            return
        event(f"curvature {shape}")
        for a, b, middle in chords:
            slack = 1e-12 * (1 + abs(a) + abs(b))
            assert not (a < low - slack or a > high + slack)
            if shape and middle is None:
                assert max(abs(a), abs(b)) > 1e30 or math.isinf(float(high)), (
                    "the domain has a hole"
                )
                continue
            assert not (shape & CONVEX and middle > (a + b) / 2 + slack)
            assert not (shape & CONCAVE and middle < (a + b) / 2 - slack)
            if shape & (LOG_CONVEX | LOG_CONCAVE):
                assert not (a < 0 or b < 0)
                assert not (shape & LOG_CONVEX and middle**2 > a * b * (1 + 1e-12))
                assert not (shape & LOG_CONCAVE and middle**2 < a * b * (1 - 1e-12))
