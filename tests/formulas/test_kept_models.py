"""No entry point changes a model that the user's function keeps and returns again."""

import functools
import io
import types

import pyomo.environ as pyo
import pytest

import eeopt

RANGES = {"cap": (1, 3)}


def built(cap=2.0):
    m = pyo.ConcreteModel()
    m.cap = pyo.Param(mutable=True, initialize=cap)
    m.x = pyo.Var(bounds=(0, m.cap), initialize=0.25)
    m.y = pyo.Var(bounds=(0, 4))
    m.y.fix(1.0)
    m.cost = pyo.Objective(expr=(m.x - 5) ** 2 + m.y)
    return m


def printed(m):
    m.pprint(text := io.StringIO())
    return text.getvalue()


def setting(m, set_cap):
    """A model function whose own changes to the model are undone by calling it with no argument."""

    def model(cap=2.0):
        set_cap(cap)
        if cap >= 1.5:
            m.y.fix(cap / 2)
        else:
            m.y.fix(0.75)
        return m

    return model


def kept_in_a_closure(m):
    return setting(m, lambda cap: setattr(m, "cap", cap))


def kept_by_a_part(m):
    return setting(m, m.cap.set_value)


def kept_in_an_object(m):
    holder = types.SimpleNamespace(parts={"cap": m.cap})
    return setting(m, lambda cap: holder.parts["cap"].set_value(cap))


def kept_by_a_library(m):
    holder = types.MappingProxyType({"model": m})

    def model(cap=2.0):
        return kept_in_a_closure(holder["model"])(cap)

    return model


@pytest.mark.parametrize(
    "kept", [kept_in_a_closure, kept_by_a_part, kept_in_an_object, kept_by_a_library]
)
@pytest.mark.usefixtures("small_search")
def test_prove_reads_a_kept_model_right_and_leaves_it(kept):
    m = built()
    model, before = kept(m), printed(m)
    assert eeopt.prove(lambda cap: {"x": cap}, model=model, ranges=RANGES).ok
    beyond = eeopt.prove(lambda cap: {"x": max(cap, 1.02)}, model=model, ranges=RANGES)
    assert beyond.status == "refuted"
    assert printed(model()) == before


def test_no_symbol_reaches_a_kept_model():
    m = built()

    def model(cap=2.0):
        if "symbol" in str(cap):  # so no plain call puts a number back
            m.cap = cap
        return m

    before = printed(m)
    eeopt.prove(lambda cap: {"x": cap}, model=model, ranges=RANGES, time_limit=1)
    assert printed(m) == before


@pytest.mark.parametrize(
    "call",
    [
        eeopt.solve,
        lambda model: eeopt.solve(model, "ipopt"),
        lambda model: eeopt.verify(model, ["certified", "scip"]),
        eeopt.explain,
        lambda model: eeopt.check(model, {"x": 1.0}),
        lambda model: eeopt.sweep(model, grid={"cap": [2.0]}, jobs=1),
        lambda model: eeopt.falsify(lambda cap: {"x": cap}, model=model, ranges=RANGES, samples=2),
        lambda model: eeopt.prove(lambda cap: {"x": cap}, model=model, ranges=RANGES),
    ],
)
@pytest.mark.usefixtures("small_search")
def test_a_cached_model_stays_as_it_was_built(call):
    model = functools.cache(built)
    models = [model(), model(cap=2.0)]
    before = list(map(printed, models))
    outcome = call(model)
    assert list(map(printed, models)) == before
    assert getattr(outcome, "ok", True)
