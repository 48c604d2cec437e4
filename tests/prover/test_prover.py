"""Kinds of model that the prover must close, and what it says when it cannot."""

import itertools
import math

import numpy as np
import pyomo.environ as pyo
import pytest

from eeopt import checker, recheck, solve
from eeopt.prover import narrowing, obstacles, prover, tree
from eeopt.prover.floats import FloatModel
from eeopt.prover.points import Incumbent
from eeopt.prover.search import Request, Search
from eeopt.solving import read_subject
from tests.published import library


def model_of(bounds, objective, constraints=lambda *x: (), sense="minimize", integers=()):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(
        range(len(bounds)),
        bounds=lambda m, j: bounds[j],
        domain=lambda m, j: pyo.Integers if j in integers else pyo.Reals,
    )
    m.limits = pyo.ConstraintList()
    for constraint in constraints(*m.x.values()):
        m.limits.add(constraint)
    m.goal = pyo.Objective(expr=objective(*m.x.values()), sense=sense)
    return m


FREE, POSITIVE = (None, None), (0, None)
LOADS = (0.3, 0.2, 0.15)
GRID = np.linspace(0, 4, 2_000_001)


def pooling():
    """Haverly's first pooling problem, with the pool's sulphur as a variable."""

    def constraints(a, b, to_x, to_y, c_x, c_y, sulphur):
        return (
            a + b == to_x + to_y,
            3 * a + b == sulphur * (to_x + to_y),
            to_x + c_x <= 100,
            to_y + c_y <= 200,
            sulphur * to_x + 2 * c_x <= 2.5 * (to_x + c_x),
            sulphur * to_y + 2 * c_y <= 1.5 * (to_y + c_y),
        )

    def cost(a, b, to_x, to_y, c_x, c_y, sulphur):
        return 6 * a + 16 * b + 10 * (c_x + c_y) - 9 * (to_x + c_x) - 15 * (to_y + c_y)

    return model_of([POSITIVE] * 6 + [(1, 3)], cost, constraints)


def worst_rate(bandwidth):
    """Two equal users share a band, so each gets half."""
    return model_of(
        [POSITIVE, POSITIVE, FREE],
        lambda a, b, t: t,
        lambda a, b, t: (a + b <= 1, *(bandwidth * s * pyo.log(1 + 3 / s) >= t for s in (a, b))),
        "maximize",
    )


KNOWN = {
    "a parabola": (lambda: model_of([(0, 5)], lambda x: (x - 1) ** 2 + 1), 1),
    "a square that vanishes": (lambda: model_of([(0, 5)] * 2, lambda x, y: (x - 2) ** 2 + y), 0),
    "cross terms": (
        lambda: model_of([FREE] * 2, lambda x, y: x**2 + x * y + y**2 - 3 * x),
        -3,
    ),
    "free variables in a disc": (
        lambda: model_of([FREE] * 2, lambda x, y: 3 * x + 4 * y, lambda x, y: [x**2 + y**2 <= 4]),
        -10,
    ),
    "a norm": (
        lambda: model_of(
            [(-9, 9)] * 2,
            lambda x, y: pyo.sqrt((x - 3) ** 2 + (y - 4) ** 2 + 1),
            lambda x, y: [3 * x + 4 * y <= 0],
        ),
        math.sqrt(26),
    ),
    "queues that a constraint keeps stable": (
        lambda: model_of(
            [FREE] * 3,
            lambda *rates: sum(load / (u - load) for u, load in zip(rates, LOADS, strict=True)),
            lambda *rates: [sum(rates) <= 1, *map(lambda u, load: u >= load, rates, LOADS)],
        ),
        sum(map(math.sqrt, LOADS)) ** 2 / (1 - sum(LOADS)),
    ),
    "rates in nat/Hz": (lambda: worst_rate(1), math.log(7) / 2),
    "rates in nat/s": (lambda: worst_rate(1e8), 1e8 * math.log(7) / 2),
    "one equation in two units, which differ by rounding": (
        lambda: model_of(
            [POSITIVE, (0, 1)],
            lambda x, n: -n,
            lambda x, n: [x == 10 * n, 1e-9 * x == 1e-8 * n],
            integers=[1],
        ),
        -1,
    ),
    "pooling": (pooling, -400),
    "a hole in a disc, with a cost that does not see it": (
        lambda: model_of(
            [(-4, 4)] * 2, lambda x, y: x**2 + 2 * y**2, lambda x, y: [(x - 0.2) ** 2 >= 1]
        ),
        0.64,
    ),
    "a narrow peak beside a slope": (
        lambda: model_of(
            [(0, 50), (0, 3)],
            lambda x, n: 7 / (1 + ((x - 31.4) / 0.01) ** 2 + (100 * (n - 2)) ** 2) - 1e-9 * x,
            sense="maximize",
            integers=[1],
        ),
        7,
    ),
    "tanh": (
        lambda: model_of([(0, 4)], lambda x: (4 - x) * pyo.tanh(x**3), sense="maximize"),
        max((4 - GRID) * np.tanh(GRID**3)),
    ),
    "sin and abs": (
        lambda: model_of([(0, 4)], lambda x: pyo.sin(7 * x) + 0.3 * abs(x - 2)),
        min(np.sin(7 * GRID) + 0.3 * abs(GRID - 2)),
    ),
}


@pytest.mark.parametrize("name", KNOWN)
def test_the_global_optimum_is_certified(name, tmp_path):
    build, known = KNOWN[name]
    result = solve(build(), "certified")
    assert (result.status, result.proof) == ("optimal", "certificate"), result.message
    assert result.objective.value == pytest.approx(known, rel=2e-6, abs=1e-9)
    checked = recheck(result.certificate.save(tmp_path / "proof.json"), build())
    assert checked.ok and checked.bound == pytest.approx(known, rel=2e-6, abs=1e-6)


def endless():
    """The ripple is 1 everywhere, but only a box much shorter than its period shows that."""
    return model_of([(1, 9)], lambda x: pyo.sin(1e5 * x) ** 2 + pyo.cos(1e5 * x) ** 2)


def test_at_the_time_limit_there_is_a_point_a_bound_and_a_reason(capfd):
    result = solve(endless(), "certified", time_limit=3.2, progress=True)
    assert (result.status, result.proof) == ("feasible", None)
    assert result.objective.value == pytest.approx(1)
    assert 0 <= result.objective.bound + 1e-9 < 1
    for words in ("the time ran out", "the gap is mostly due to", "objective 'goal'", "'x[0]'"):
        assert words in result.message
    assert "boxes, best 1, lower bound" in capfd.readouterr().err


@pytest.mark.parametrize(
    ("sign", "best", "bound"), [(1, "best 5", "lower bound 2"), (-1, "best -5", "upper bound -2")]
)
def test_the_bound_in_progress_lines_never_goes_back(sign, best, bound, monkeypatch, capsys):
    monkeypatch.setattr(prover, "_SECONDS_BETWEEN_LINES", -1)
    report = prover._Progress(sign, -math.inf)
    for boxes, least in enumerate([-math.inf, 2, 1, -math.inf, math.inf], start=1):
        report(boxes, 5, least)
    prover._Progress(sign, known_bound=2)(1, 5, -math.inf)
    assert capsys.readouterr().out.splitlines() == [
        f"Proving: 0 s, 1 box, {best}, no bound yet",
        *(f"Proving: 0 s, {boxes} boxes, {best}, {bound}, gap 6.0e-01" for boxes in (2, 3, 4)),
        f"Proving: 0 s, 1 box, {best}, {bound}, gap 6.0e-01",
    ]


def test_a_message_shows_a_base_of_zero():
    program = read_subject(model_of([(1, 2)], lambda x: 0 ** (2 * x))).program
    root = narrowing.whole_region(program, checker.NO_ROOM)
    assert "(0)^(2*x[0])" in obstacles.obstacle(root, checker.alone(root.atoms.objective), "goal")


@pytest.fixture
def with_a_wrong_leaf(monkeypatch):
    """A request whose one large leaf loses half of its facts, whenever it is not checked."""
    leaf, unchecked = tree.leaf, []

    def damaged(region, bound, cost, is_checked=True):
        entry = leaf(region, bound, cost, is_checked)
        if not is_checked:
            unchecked.append(entry)
            del entry["sum"][::2]
        return entry

    monkeypatch.setattr(tree, "leaf", damaged)
    yield Request(read_subject(library("water_filling")["model"](128)).program, 60, is_hasty=True)
    assert len(unchecked) == 1


def test_a_refused_certificate_is_searched_for_again(with_a_wrong_leaf):
    found = prover.prove(with_a_wrong_leaf)
    assert checker.verified(found.certificate.to_dict()).gap < 1e-6


def test_a_search_that_runs_out_of_time_checks_its_leaves(with_a_wrong_leaf, monkeypatch):
    monkeypatch.setattr("eeopt.prover.search.branch_and_bound", stopped_after_the_root)
    monkeypatch.setattr(Search, "_has_run_out", lambda _: True)
    found = prover.prove(with_a_wrong_leaf)
    assert found.ran_out and checker.verified(found.certificate.to_dict()).gap < 1e-6


def stopped_after_the_root(roots, bound, *_):
    bound(roots[0])
    return 0.0


def test_auto_falls_back_on_scips_bound_if_the_prover_cannot_finish(monkeypatch):
    monkeypatch.setattr("eeopt.solvers.methods.certified._SEARCHING", 1e-4)
    result = solve(pooling(), time_limit=20)
    assert (result.method, result.status, result.proof) == ("scip", "optimal", "solver bound")
    assert result.objective.value == pytest.approx(-400)


def test_a_barrier_term_for_each_of_many_variables_does_not_outweigh_the_objective():
    water_filling = library("water_filling")
    best = solve(water_filling["model"](2000), "certified")
    assert (best.status, best.proof) == ("optimal", "certificate")
    powers = water_filling["formula"](2000, 10.0, 1.0, 0.4)["p"]
    rate = 1e6 * np.log2(1 + powers * water_filling["gains_of"](2000, 10.0)).sum()
    assert best.objective.value == pytest.approx(rate / (powers.sum() / 0.4 + 1), rel=1e-7)


def test_many_binaries_with_products_agree_with_enumeration():
    rng = np.random.default_rng(3)
    weights = np.triu(rng.integers(-4, 5, (12, 12)) * (rng.random((12, 12)) < 0.5), 1)

    def cost(*x):
        return sum(int(w) * x[i] * x[j] for (i, j), w in np.ndenumerate(weights) if w)

    model = model_of([(0, 1)] * 12, cost, lambda *x: [sum(x) == 6], integers=range(12))
    choices = np.array([x for x in itertools.product((0, 1), repeat=12) if sum(x) == 6])
    result = solve(model, "certified")
    assert result.proof == "certificate"
    assert result.objective.value == ((choices @ weights) * choices).sum(axis=1).min()


def test_many_switched_reals_agree_with_enumeration():
    """An open server i takes a load x at the cost fee + x²/speed, so loads follow the speeds."""
    rng = np.random.default_rng(0)
    fees, speeds = rng.uniform(1, 3, 11), rng.uniform(1, 4, 11)

    def cost(*x):
        return sum(fees[i] * x[i] + x[11 + i] ** 2 / speeds[i] for i in range(11))

    def constraints(*x):
        return [sum(x[11:]) == 6, *(x[11 + i] <= 6 * x[i] for i in range(11))]

    model = model_of([(0, 1)] * 11 + [POSITIVE] * 11, cost, constraints, integers=range(11))
    choices = np.array([*itertools.product((0, 1), repeat=11)][1:])
    result = solve(model, "certified")
    assert result.proof == "certificate"
    assert result.objective.value == pytest.approx((choices @ fees + 36 / (choices @ speeds)).min())


def test_a_point_with_noise_where_zeros_belong_is_taken():
    model = model_of([(0, 9)] * 3, lambda x, y, z: -z, lambda x, y, z: [x * z == 2 * y, y <= x / 9])
    program = read_subject(model).restatements()[0].program
    region = narrowing.first_box(program)
    best = Incumbent(program, checker.Gap(), checker.NO_ROOM)
    noisy = [9.0 if v.name == "x[2]" else 1e-13 for v in program.variables]
    assert best.offer_if_close(FloatModel(region), noisy, region.ends(), 1e-7)
    assert best.cost == -9
