import math

import mpmath
import numpy as np
import pyomo.environ as pyo
import pytest

import eeopt
from eeopt import Deadline, Link, MaxEfficiency, Rate, Sustained, build_model, solve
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


@pytest.mark.parametrize("formulation", ["convex", "natural"])
@pytest.mark.parametrize("kind", KINDS, ids=["efficiency", "rate", "sustained", "deadline"])
@pytest.mark.parametrize("ratio", [2, 1e-6])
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


def test_a_point_is_judged_by_the_users_law():
    point = eeopt.Configuration(3, 1e10, 6)
    assert eeopt.check(Sustained(Link(), 2e10), point).ok
    assert eeopt.check(Sustained(Link(), 2e10, extend=gap_of(2)), point).status == "violated"


@pytest.mark.parametrize("antennas", [1, 2.5, 512])
def test_the_fading_rate_against_quadrature(antennas):
    for snr in 10 ** np.linspace(-4, 5, 7):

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
