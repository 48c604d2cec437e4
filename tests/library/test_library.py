"""Each model of the library against an optimum that was found without eeopt."""

import itertools
import math

import cvxpy as cp
import mpmath
import numpy as np
import pytest
from scipy.optimize import brentq, minimize, minimize_scalar

import eeopt
from eeopt.support.result import score_of
from tests.plain_models import brute_force
from tests.published import CONVEX, library

LINK = eeopt.Link()
N0, LN2 = LINK.noise_density, math.log(2)


def optimum(model):
    best = eeopt.solve(model)
    assert (best.status, best.proof) == ("optimal", "certificate"), best.message
    return abs(score_of(best))


@pytest.mark.parametrize("name", CONVEX)
def test_a_published_optimum_is_certified(name):
    build, known = CONVEX[name]
    assert optimum(build()) == pytest.approx(known, rel=1e-9)


def test_a_nonconvex_model_is_certified():
    assert optimum(library("short_packets")["model"]) == pytest.approx(1637666.592579154, rel=1e-6)


def test_an_interference_network_against_brute_force():
    network = library("interference_network")
    gains = network["GAINS"]

    def efficiency(*powers):
        total = 0
        for i, own in enumerate(powers):
            others = sum(gains[i][j] * p for j, p in enumerate(powers) if j != i)
            total += np.log2(1 + gains[i][i] * own / (1 + others)) / (4 * own + 1)
        return total

    known = brute_force(efficiency, [(1e-6, 100)] * 4, points=12)
    assert optimum(network["model"]) == pytest.approx(known, rel=1e-6)


@pytest.mark.parametrize(
    ("goal", "least_rate"),
    [("rate", 0.0), ("rate", 0.05), ("global efficiency", 0.0), ("sum of efficiencies", 0.0)],
)
def test_interfering_links_against_a_grid(goal, least_rate):
    links = library("interfering_links")
    gains = np.array(links["fading"](3, 1))
    result = eeopt.solve(links["model"](3, 1, goal, least_rate=least_rate), "certified")
    steps = np.linspace(0, 1, 81) ** 3
    powers = np.array(np.meshgrid(steps, steps, steps)).reshape(3, -1)
    signals = np.diag(gains)[:, None] * powers
    rates = np.log2(1 + signals / (1e-2 + gains @ powers - signals))
    worth = {
        "rate": rates.sum(axis=0),
        "global efficiency": rates.sum(axis=0) / (5 * powers.sum(axis=0) + 1),
        "sum of efficiencies": (rates / (5 * powers + 1)).sum(axis=0),
    }[goal][(rates >= least_rate).all(axis=0)].max()
    assert result.proof == "certificate" and worth <= result.objective.bound
    assert worth == pytest.approx(result.objective.value, rel=0.02)


@pytest.mark.parametrize("seed", range(2))
def test_ofdma_against_water_filling_for_each_assignment(seed):
    ofdma, weights = library("ofdma"), np.array([1.0, 1.5, 2.0])
    floors = 7e-16 / ofdma["fading"](3, 5, seed, 1e-14)

    def rate(users):
        floor, weight = floors[users, range(5)], weights[users]
        level = brentq(lambda x: np.maximum(weight * x - floor, 0).sum() - 1, 0, 1e6)
        return 1.8e5 * weight @ np.log2(np.maximum(weight * level / floor, 1))

    known = max(rate([*users]) for users in itertools.product(range(3), repeat=5))
    assert optimum(ofdma["model"](3, 5, seed, mean_gain=1e-14)) == pytest.approx(known, rel=4e-6)


def test_spectrum_sensing_against_mpmath():
    def throughput(tau):
        offset = mpmath.sqrt(2 * 0.0316 + 1) * mpmath.sqrt(2) * mpmath.erfinv(1 - 2 * 0.9)
        return 6.6582 * 0.8 * (1 - tau / 0.1) * mpmath.ncdf(offset + 0.0316 * (tau * 6e6) ** 0.5)

    tau = mpmath.findroot(lambda tau: mpmath.diff(throughput, tau), (1e-3, 1e-2), "bisect")
    assert optimum(library("spectrum_sensing")["model"]) == pytest.approx(throughput(tau), rel=1e-9)


def test_beamforming_against_a_complex_cone_programme():
    angles = np.radians([-20, 0, 20])
    channels, w = (
        np.exp(1j * np.pi * np.outer(np.sin(angles), range(4))),
        cp.Variable((4, 3), complex=True),
    )
    received = channels.conj() @ w
    cones = [
        cp.norm(cp.hstack([received[k], [0.1**0.5]])) <= 1.1**0.5 * cp.real(received[k, k])
        for k in range(3)
    ]
    power = cp.Problem(cp.Minimize(cp.sum_squares(w)), cones).solve("CLARABEL")
    assert optimum(library("beamforming")["model"]) == pytest.approx(power, rel=1e-6)


def test_rayleigh_fading_on_table_1():
    model = library("rayleigh")["model"](gain=1e-9, max_antennas=8)
    assert optimum(model) == pytest.approx(8601652908.81915, rel=1e-8)


@pytest.mark.parametrize(
    ("file", "model", "parameters"),
    [
        ("zero_forcing", "model", {"fixed_power": 35.0}),
        ("maximum_ratio", "single_user", {"antennas": 100}),
        ("water_filling", "model", {"channels": 7}),
        ("spectrum_sensing", "model", {"snr": 0.02, "detection": 0.95}),
        ("beamforming", "model", {"users": 2, "sinr": 3.0}),
    ],
)
def test_a_published_closed_form_is_right(file, model, parameters):
    names = library(file)
    report = eeopt.falsify(names["formula"], model=names[model], base=parameters, tolerance=1e-9)
    assert (report.outcomes, report.proven) == ({"right": 1}, 1)


def test_the_surfaces_first_formula_is_falsified_and_the_corrected_one_is_not():
    names = library("reflecting_surface")
    search = dict(model=names["model"], ranges={"bits": (2, 10)}, relax=True, samples=4, jobs=1)
    first, corrected = (eeopt.falsify(names[f], **search) for f in ("first_formula", "formula"))
    assert (first.ok, first.counterexample["bits"]) == (False, 8)
    assert first.gap == pytest.approx(1 - 122198136.03756814 / 128695019.0733991, rel=1e-6)
    assert (corrected.ok, corrected.proven) == (True, corrected.evaluations)


def least(cost, low, high):
    """Of a function with one basin, which may lie at an end."""
    found = minimize_scalar(cost, bounds=(low, high), method="bounded", options={"xatol": 1e-11})
    return min(found.fun, cost(high))


def asleep(mode, antennas):
    return mode.fixed_share * LINK.fixed_power + mode.chain_share * LINK.chain_power * antennas


def test_wideband_against_water_filling():
    gains, rate = np.array([3e-11, 1e-11, 2e-12]), 1e10
    spacing = LINK.max_bandwidth / gains.size

    def watts(activity, antennas, mode):
        floors = spacing * N0 / (antennas * gains)
        for used in (3, 2, 1):
            level = np.exp((rate * LN2 / (activity * spacing) + np.log(floors[:used]).sum()) / used)
            if level >= floors[used - 1]:
                break
        power = np.maximum(level - floors, 0).sum()
        sending = power / 0.4 + 1 + 1.2 * antennas + 1e3 * max(power - 10, 0)
        return activity * sending + (1 - activity) * asleep(mode, antennas) + 1e-11 * rate

    best = min(
        least(lambda a, m=m, k=k: watts(a, m, k), 0.1, min(0.7, 1 - k.wake_time / 0.1))
        for m, k in itertools.product(range(1, 9), LINK.sleep_modes)
    )
    model = library("wideband")["model"](gains=gains, max_antennas=8)
    assert optimum(model) == pytest.approx(best, rel=1e-6)


def local_optimum(cost, rows, start, bounds):
    options = {"ftol": 1e-14, "maxiter": 300}
    limits = {"type": "ineq", "fun": rows}
    found = minimize(
        cost, start, bounds=bounds, constraints=limits, method="SLSQP", options=options
    )
    return found.fun if min(rows(found.x)) > -1e-9 else math.inf


def test_carriers_against_every_choice():
    widths, gains, rate, optima = np.array([2e9, 1e10]), np.array([2e-11, 2e-12]), 4e9, []
    for m, k, on in itertools.product(range(1, 7), LINK.sleep_modes, ([0], [1], [0, 1])):
        b, g, n = widths[on], gains[on], len(on)

        def watts(x, m=m, k=k, b=b, n=n):
            awake, t, p = x[0], x[1 : n + 1], x[n + 1 :]
            chains = n * (awake + (1 - awake) * k.chain_share) * 0.2 * m
            fixed = awake + (1 - awake) * k.fixed_share + 1e-11 * rate
            return fixed + chains + np.sum(t * (p / 0.4 + 1e-10 * b * m))

        def rows(x, m=m, b=b, g=g, n=n):
            t, p = x[1 : n + 1], x[n + 1 :]
            return [np.sum(t * b * np.log2(1 + m * g * p / (b * N0))) / rate - 1, *(x[0] - t)]

        bounds = [(0, min(0.7, 1 - k.wake_time / 0.1))] + [(0, 1)] * n + [(0, 10)] * n
        optima.append(local_optimum(watts, rows, [0.4] * (n + 1) + [3] * n, bounds))
    model = library("carriers")["model"](bandwidths=widths, gains=gains, max_antennas=6)
    assert optimum(model) == pytest.approx(min(optima), rel=1e-6)


def test_users_with_deadlines_against_every_choice():
    gains, rate, optima = np.geomspace(1e-10, 1e-12, 3), 1e10 / 3, []
    for m, k in itertools.product(range(6, 20), LINK.sleep_modes):

        def watts(x, m=m, k=k):
            share, power, band = np.exp(x).reshape(3, 3)
            sending = np.sum(share * (power / 0.4 + 1 + (0.2 + band) * m))
            return sending + (1 - share.sum()) * asleep(k, m) + 0.1

        def rows(x, m=m, k=k):
            share, power, band = np.exp(x).reshape(3, 3)
            sent = share * band * 1e10 * np.log2(1 + m * gains * power / (band * 1e10 * N0))
            latest = [1 / 3, 2 / 3, 1 - k.wake_time / 0.1]
            return [*np.log(sent / rate), *(latest - np.cumsum(share))]

        bounds = [(-9, 0)] * 3 + [(-9, math.log(10))] * 3 + [(-9, 0)] * 3
        optima.append(local_optimum(watts, rows, [-2] * 3 + [1] * 3 + [-0.1] * 3, bounds))
    assert optimum(library("multi_user")["model"](3)) == pytest.approx(1e10 / min(optima), rel=1e-6)


def test_users_who_are_alike_cost_what_one_user_with_all_their_rate_does():
    def extend(model):
        library("multi_user")["add_users"](model, {"a": (1e-11, 6e9), "b": (1e-11, 2e9)})

    alone = eeopt.solve(eeopt.Rate(LINK, 12e9, "deep"))
    shared = eeopt.Rate(LINK, 4e9, "deep", extend=extend)
    assert optimum(shared) == pytest.approx(alone.energy_efficiency, rel=1e-7)


def test_the_amplifiers_exponent_applies_to_each_antenna():
    names = library("nonlinear_amplifier")
    model, link = names["pyomo_create_model"](), names["problem"].link
    best = eeopt.solve(model)
    each = best.power / best.antennas / (link.max_power / link.max_antennas)
    share = model.amplifier_power.value / (link.max_power / link.pa_efficiency)
    assert share == pytest.approx(best.antennas / link.max_antennas * each**0.75)
