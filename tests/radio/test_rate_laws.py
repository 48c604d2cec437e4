import math
from dataclasses import replace
from itertools import cycle

import mpmath
import numpy as np
import pyomo.environ as pyo
import pytest

import eeopt
from eeopt import Deadline, Link, MaxEfficiency, Rate, Sustained, build_model, solve
from eeopt.radio.sampling import random_problems
from eeopt.rates import rayleigh

KINDS = [
    MaxEfficiency,
    lambda link, **own: Rate(link, 1e9, **own),
    lambda link, **own: Sustained(link, 3e10, **own),
    lambda link, **own: Deadline(link, 1e9, 0.07, **own),
]


def gap_of(ratio):
    def extend(model):
        model.spectral_efficiency = pyo.log(1 + model.snr / ratio) / math.log(2)

    return extend


@pytest.mark.parametrize(
    ("ratio", "formulation"), [(2, "convex"), (1e-6, "convex"), (1e-6, "natural")]
)
@pytest.mark.parametrize("kind", KINDS, ids=["efficiency", "rate", "sustained", "deadline"])
def test_a_gap_to_capacity_is_a_change_of_gain(ratio, kind, formulation):
    """Far above Shannon's rate too, where the built bounds would cut the optimum off."""
    model = build_model(kind(Link()), formulation)
    gap_of(ratio)(model)
    ours, exact = solve(model), solve(kind(Link(gain=1e-11 / ratio)))
    assert ours.proof == "certificate"
    for key in ("energy_efficiency", "capacity", "activity"):
        assert getattr(ours, key) == pytest.approx(getattr(exact, key), rel=1e-5)


@pytest.mark.parametrize("method", ["bonmin", "scip"])
def test_a_demand_beyond_shannon_is_met(method):
    assert solve(Sustained(Link(), 1.2e11)).status == "infeasible"
    ours = solve(build_model(Sustained(Link(), 1.2e11, extend=gap_of(0.01))), method)
    exact = solve(Sustained(Link(gain=1e-9), 1.2e11))
    assert ours.energy_efficiency == pytest.approx(exact.energy_efficiency, rel=1e-6)


def test_pilots_that_grow_with_the_antennas():
    def pilots(share):
        def extend(model):
            model.spectral_efficiency = share(model) * model.spectral_efficiency.expr

        return MaxEfficiency(Link(), extend=extend)

    best = solve(pilots(lambda model: 1 - model.antennas / 20))
    each = [
        solve(MaxEfficiency(Link(bit_energy=0), constraints=eeopt.Constraints(antennas=m)))
        for m in range(1, 9)
    ]
    costs = [1 / (r.energy_efficiency * (1 - r.antennas / 20)) + 1e-11 for r in each]
    assert (best.proof, best.energy_efficiency) == ("certificate", pytest.approx(1 / min(costs)))


@pytest.mark.parametrize(
    ("kind", "formulation"), [*((kind, "convex") for kind in KINDS), (KINDS[1], "natural")]
)
def test_a_law_may_build_on_the_one_that_it_replaces(kind, formulation):
    scaled, written_out = (build_model(kind(Link()), formulation) for _ in range(2))
    scaled.spectral_efficiency = 0.8 * scaled.spectral_efficiency
    written_out.spectral_efficiency = 0.8 * pyo.log(1 + written_out.snr) / math.log(2)
    ours = solve(scaled)
    assert ours.proof == "certificate"
    assert ours.capacity == pytest.approx(0.8 * ours.bandwidth * math.log2(1 + scaled.snr.value))
    assert ours.energy_efficiency == pytest.approx(solve(written_out).energy_efficiency)


def test_a_law_refuses_the_internal_variables_that_it_leaves_undefined():
    model = build_model(Rate(Link(), 1e9, extend=gap_of(2)))
    model.busy = pyo.Constraint(expr=model.log_activity >= -1)
    with pytest.raises(eeopt.InputError, match="'busy' uses the internal 'log_activity'"):
        solve(model)


def test_a_law_does_not_undo_the_users_change_to_an_internal_constraint():
    model = build_model(Deadline(Link(), 1e9, 0.07))
    model.timing.deactivate()
    gap_of(2)(model)
    with pytest.raises(eeopt.InputError, match="'timing' uses the internal"):
        solve(model)


def two_subcarriers(model):
    """Shannon's rate to 1e-18, as a sum whose curvature is hidden in logarithms."""
    halves = [pyo.log(1 + gain * model.snr) / math.log(4) for gain in (1 - 1e-9, 1 + 1e-9)]
    model.spectral_efficiency = sum(halves)


def test_a_sum_of_rates_is_certified_under_the_built_in_constraints():
    problems = random_problems(8, seed=4, constrained=True)
    problems = [p for p in problems if "spectral_efficiency" not in p.allowed_values()]
    assert any(p.allowed_values() and not p.always_on for p in problems)
    for problem, formulation in zip(problems, cycle(["convex", "natural"])):
        ours = solve(replace(problem, extend=two_subcarriers), formulation=formulation)
        exact = solve(problem)
        assert (ours.status, ours.proof) == (exact.status, "certificate")
        best = exact.energy_efficiency or 0
        assert (ours.energy_efficiency or 0) == pytest.approx(best, rel=1e-7)
        assert (ours.bound or 0) == pytest.approx(best, rel=1e-6)  # the gap that is promised


@pytest.mark.parametrize("formulation", ["convex", "natural"])
@pytest.mark.parametrize(
    "edit",
    [
        lambda m: m.power.fix(2),
        lambda m: m.activity.setub(0.3),
        lambda m: m.mode["idle"].fix(1),
        lambda m: m.mode["absolute"].fix(1),
        lambda m: setattr(m, "supply", pyo.Constraint(expr=m.active_power <= 12)),
        lambda m: setattr(m, "goal", pyo.Objective(expr=m.bandwidth)),
    ],
    ids=["pin", "bound", "mode", "unusable mode", "cap", "objective"],
)
def test_a_sum_of_rates_keeps_the_users_other_edits(edit, formulation, tmp_path):
    problem = Deadline(Link(max_antennas=6), 3e8, 0.04)
    models = [build_model(problem, formulation) for _ in range(2)]
    for model in models:
        edit(model)
    two_subcarriers(models[0])
    ours, shannon = map(solve, models)
    assert (ours.status, ours.proof) == (shannon.status, "certificate")
    assert (ours.energy_efficiency or 0) == pytest.approx(shannon.energy_efficiency or 0, rel=1e-5)
    path = ours.certificate.save(tmp_path / "proof.json")
    assert [eeopt.recheck(path, model).ok for model in models] == [True, False]


def test_a_changed_internal_part_is_not_restated_away():
    model = build_model(Deadline(Link(max_antennas=6), 1e9, 0.07))
    two_subcarriers(model)
    model.log_power.setub(math.log(0.1))
    capped = Link(max_antennas=6, max_power=0.1 * Link().max_power)
    assert solve(model, "certified").status == "infeasible"
    assert solve(Deadline(capped, 1e9, 0.07)).status == "infeasible"


def fading(model):
    model.spectral_efficiency = rayleigh(model.snr, model.antennas)


def test_a_deadline_under_fading_against_a_search():
    link = Link(gain=1e-10, max_antennas=3)
    problem = Deadline(link, 1.5e9, 0.07, sleep_mode="deep", extend=fading)
    (schedule,), rate = problem.schedules(), problem.average_rate
    M, P, B = np.ix_([1, 2, 3], np.geomspace(0.5, 2, 20_000), np.linspace(1e9, 1e10, 10))
    activity = rate / (B * rayleigh(link.snr(P, B, M), M))
    chains = link.chain_power * M
    sending = P / link.pa_efficiency + link.fixed_power + chains + link.sample_energy * B * M
    asleep = schedule.fixed_share * link.fixed_power + schedule.chain_share * chains
    watts = activity * sending + (1 - activity) * asleep + link.bit_energy * rate
    searched = rate / watts[activity <= schedule.max_activity].min()
    best = solve(problem)
    assert best.proof == "certificate"
    assert searched <= best.bound and best.energy_efficiency == pytest.approx(searched, rel=1e-5)


def test_the_case_where_fading_moves_the_best_snr_is_certified():
    """Without fixed powers only P/B matters, so B may be pinned."""
    link = Link(gain="-100 dB", fixed_power=0, chain_power=0, bit_energy=0, max_power=1e3)
    pinned = eeopt.Constraints(bandwidth=link.max_bandwidth)
    best = solve(MaxEfficiency(link, constraints=pinned, extend=fading))
    assert (best.proof, best.antennas, round(best.snr_db, 2)) == ("certificate", 3, 8.36)


def test_a_point_is_judged_by_the_users_law():
    point = eeopt.Configuration(3, 1e10, 6)
    assert eeopt.check(Sustained(Link(), 2e10), point).ok
    assert eeopt.check(Sustained(Link(), 2e10, extend=gap_of(2)), point).status == "violated"


@pytest.mark.parametrize("antennas", [1, 2.5, 512])
def test_the_fading_rate_against_quadrature(antennas):
    for snr in 10 ** np.linspace(-4, 5, 4):

        def weighted(u, x=snr / antennas):
            density = mpmath.exp(antennas * u - mpmath.exp(u) - mpmath.loggamma(antennas))
            return mpmath.log1p(x * mpmath.exp(u)) * density

        ends = math.log(antennas) + np.array([-40, -15, -5, -1, -0.2, 0, 0.2, 1, 4])
        known = float(mpmath.quad(weighted, ends.tolist())) / math.log(2)
        assert rayleigh(snr, antennas) == pytest.approx(known, rel=2e-8)


def test_the_fading_rate_takes_arrays_and_expressions():
    bits = rayleigh(10 * np.array([1, 4, 10]), [1, 4, 10])
    assert bits == pytest.approx(
        [2.906514808414804, 5.181077213119311, 6.586451088609278], rel=1e-8
    )
    m = pyo.ConcreteModel()
    m.snr, m.M = pyo.Var(initialize=40), pyo.Var(initialize=4)
    assert pyo.value(rayleigh(m.snr, m.M)) == pytest.approx(bits[1], rel=1e-10)
    with pytest.raises(eeopt.InputError, match="linear SNR"):
        rayleigh(-3, 1)
