"""Batches and blocks, each alone, against optima that are known by other means."""

import itertools
import math

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import brentq, minimize_scalar

from eeopt import checker, solve
from eeopt.prover.batches import subdivision
from eeopt.prover.batches.blocks import Blocks
from eeopt.prover.batches.decomposition import decomposed
from eeopt.prover.batches.whole import Whole
from eeopt.prover.narrowing import first_box
from eeopt.prover.offers import Target
from eeopt.prover.statement import compacted
from eeopt.solving import read_subject
from tests.prover.test_prover import model_of
from tests.published import library


@pytest.fixture(autouse=True)
def in_the_trees_precision():
    with checker.precision(checker.TREE_BITS), np.errstate(all="ignore"):
        yield


def region_of(model):
    return first_box(compacted(read_subject(model).program))


def by_batches(model, cutoff, rounds=300):
    whole = Whole(region := region_of(model))
    for _ in range(rounds):
        if not whole.work(cutoff):
            break
    return region, whole.offer()


def check(region, offer, cost):
    box, leaf = region.copy(), offer.leaf(cost)
    for _, level in leaf["steps"]:
        box.intervals[region.atoms.objective] = checker.ANYTHING  # or that alone may close it
        box.assume(level)
    checker.refute(box, leaf)


def peak(function, low, high):
    found = minimize_scalar(lambda x: -function(x), bounds=(low, high), options={"xatol": 1e-12})
    return -float(found.fun)


def listed():
    m = model_of([(None, None), (0, 4)], lambda x, y: (x - 2.4) ** 2 + (x * y - 3) ** 2 + y)
    m.levels = pyo.Set(initialize=[0.5, 2, 3.5])
    m.x[0].domain = m.levels
    return m


#: Each with its least cost.
KNOWN = {
    "a pole at a bound": (
        lambda: model_of([(0, 100)], lambda p: -((1 - pyo.exp(-p)) ** 8) / p),
        -peak(lambda p: (1 - math.exp(-p)) ** 8 / p, 1, 10),
    ),
    "an active constraint": (
        lambda: model_of([(0, 3)] * 2, lambda x, y: -x * y, lambda x, y: [x**2 + 4 * y**2 <= 4]),
        -1.0,
    ),
    "a variable that an equation defines": (
        lambda: model_of(
            [(0, 3), (None, None)],
            lambda x, s: x - 3 * pyo.log(1 + s),
            lambda x, s: [s == x / (1 + x)],
        ),
        -peak(lambda x: 3 * math.log(1 + x / (1 + x)) - x, 0, 3),
    ),
    "integers": (
        lambda: model_of([(-9, 9)] * 2, lambda x, y: (x * y - 11.3) ** 2 + x / 9, integers=(0, 1)),
        min((x * y - 11.3) ** 2 + x / 9 for x, y in itertools.product(range(-9, 10), repeat=2)),
    ),
    "listed values": (listed, 0.16 + 1.5 - 1 / 16),
    "waves": (lambda: model_of([(0, 9)] * 2, lambda x, y: pyo.sin(x) * pyo.cos(y) + 3), 2.0),
    "a function with no table": (
        lambda: model_of([(0, 5)], lambda x: x / 4 - pyo.tanh(x)),
        -peak(lambda x: math.tanh(x) - x / 4, 0, 5),
    ),
    "no bounds": (lambda: model_of([(None, None)], lambda x: (x**2 - 1) ** 2 + 1), 1.0),
}


@pytest.mark.parametrize("name", KNOWN)
def test_batches_close_on_the_optimum_and_never_pass_it(name):
    build, least = KNOWN[name]
    region, offer = by_batches(build(), cutoff := least - 1e-6 * abs(least))
    assert cutoff <= offer.cost <= least
    check(region, offer, cutoff)
    assert by_batches(build(), least + 1e-6 * abs(least), rounds=8)[1].cost <= least


def test_an_unfinished_tree_proves_its_gap():
    model = library("interfering_links")["model"](8)
    region, offer = by_batches(model, -1.0, rounds=4)
    assert -math.inf < offer.cost < -solve(model, "certified").objective.value
    check(region, offer, offer.cost)


def test_batches_show_that_there_is_no_point():
    ring = model_of(
        [(-2, 2)] * 2, lambda x, y: x + y, lambda x, y: [x * y >= 1.01, (x + y) ** 2 <= 4]
    )
    region, offer = by_batches(ring, math.inf)
    assert offer.cost == math.inf
    check(region, offer, math.inf)


def test_the_tree_is_the_same_on_any_number_of_cores(monkeypatch):
    leaves = []
    monkeypatch.setattr(subdivision, "BATCH", 64)
    for threads in (1, 3):
        with subdivision.ThreadPoolExecutor(threads) as pool:
            monkeypatch.setattr(subdivision, "_threads", lambda pool=pool: pool)
            offer = by_batches(library("interfering_links")["model"](6), -12.0, rounds=6)[1]
        leaves.append(offer.leaf(offer.cost))
    assert leaves[0] == leaves[1]


def test_a_full_memory_ends_with_a_proven_gap(monkeypatch):
    monkeypatch.setattr(subdivision, "_MOST_BYTES", 10_000)
    monkeypatch.setattr(subdivision, "_MOST_OF_A_TREE", 50_000)
    whole = Whole(region := region_of(library("interfering_links")["model"](12)))
    while whole.work(-1.0):
        pass
    offer = whole.offer()
    assert whole.boxes < 30_000 and offer.cost > -math.inf
    check(region, offer, offer.cost)


GAINS = np.array([1.0, 2.0, 5.0, 9.0])


def switched_channels(efficiency):
    """Each of four channels draws 1 W while it is on."""

    def objective(*x):
        rate = sum(x[k] * pyo.log(1 + GAINS[k] * x[4 + k]) for k in range(4))
        drawn = sum(x[k] * (x[4 + k] + 1) for k in range(4))
        return -rate / (drawn + 3) if efficiency else 0.5 * drawn - rate

    bounds = [(0, 1)] * 4 + [(0, 10)] * 4
    return model_of(bounds, objective, lambda *x: [sum(x[4:]) <= 2], integers=range(4))


def least_of_switched_channels(efficiency):
    def worth(gains, budget):
        level = brentq(lambda x: np.maximum(x - 1 / gains, 0).sum() - budget, 0, 20)
        rate, drawn = np.log(np.maximum(level * gains, 1)).sum(), budget + len(gains)
        return rate / (drawn + 3) if efficiency else rate - 0.5 * drawn

    return -max(
        max(worth(GAINS[k:], 2), peak(lambda budget, k=k: worth(GAINS[k:], budget), 1e-3, 2))
        for k in range(4)
    )


@pytest.mark.parametrize("efficiency", [False, True])
@pytest.mark.parametrize("share", [-1e-6, 0.05])
def test_blocks_find_their_own_multipliers_and_never_pass_the_optimum(efficiency, share):
    region, least = region_of(switched_channels(efficiency)), least_of_switched_channels(efficiency)
    cutoff = float(least + share * abs(least))
    offer = Blocks()(region, Target(cutoff, cutoff + 1e-6, [1.0] * 4 + [0.5] * 4, {}, 60))
    assert offer.cost <= least
    assert offer.cost == cutoff if share < 0 else offer.points
    check(region, offer, offer.cost)


def shared_gain():
    """Five channels whose gains all rise with a, which costs a²."""

    def objective(a, *p):
        return a**2 - sum(pyo.log(1 + (k + 1) * a * x) for k, x in enumerate(p))

    def least(a):
        floors = 1 / (a * np.arange(1, 6))
        level = brentq(lambda x: np.maximum(x - floors, 0).sum() - 5, 0, 1e3)
        return a**2 - np.log(np.maximum(level / floors, 1)).sum()

    model = model_of([(1, 2)] + [(0, 5)] * 5, objective, lambda a, *p: [sum(p) <= 5])
    return model, -peak(lambda a: -least(a), 1, 2), "shared"


def sum_under_a_logarithm():
    """Each of five is 1 at the optimum, where the slopes of both terms are 2."""
    model = model_of([(0, 3)] * 5, lambda *x: sum(y**2 for y in x) - 10 * pyo.log(sum(x)))
    return model, 5 - 10 * math.log(5), "lifted"


@pytest.mark.parametrize("build", [shared_gain, sum_under_a_logarithm])
def test_blocks_may_share_a_variable_or_lift_a_sum(build):
    model, least, way = build()
    region, cutoff = region_of(model), float(least - 0.01 * abs(least))
    assert getattr(decomposed(region, cutoff, tries_all=True).structure, way)
    offer = Blocks()(region, Target(cutoff, float(least), [1.2] * len(model.x), {}, 60))
    assert least - 0.05 * abs(least) < offer.cost <= least
    check(region, offer, offer.cost)
