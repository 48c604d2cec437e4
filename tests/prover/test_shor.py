"""Beams and phases as they are first written, against references that share nothing with eeopt."""

import itertools
import math
from functools import cache

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import minimize

from eeopt import checker
from eeopt.prover import turns
from eeopt.prover.narrowing import first_box
from eeopt.prover.offers import Target
from eeopt.prover.prover import prove
from eeopt.prover.search import Request
from eeopt.prover.shor import ShorBound
from eeopt.solving import read_subject
from tests.checker.forging import changed, false_bound, is_tree_refused, refusal
from tests.prover.test_prover import model_of

NOISE = 1e-13
FREE = (None, None)


def channels(*shape, seed=0):
    rng = np.random.default_rng(seed)
    return 1e-6 * (rng.normal(size=shape) + 1j * rng.normal(size=shape))


def power_of(gains, real, imaginary, direct=0j):
    """|direct + Σ gain·(real + i·imaginary)|²."""
    terms = list(zip(gains.tolist(), real, imaginary, strict=True))
    in_phase = direct.real + sum(h.real * x - h.imag * y for h, x, y in terms)
    in_quadrature = direct.imag + sum(h.imag * x + h.real * y for h, x, y in terms)
    return in_phase**2 + in_quadrature**2


def downlink(gains, received=power_of):
    """A model with free beams, each user's SINR, and the power."""
    users, antennas = map(range, gains.shape)
    m = pyo.ConcreteModel()
    m.x, m.y, m.limits = pyo.Var(users, antennas), pyo.Var(users, antennas), pyo.ConstraintList()
    got = [[received(gains[k], [*m.x[j, :]], [*m.y[j, :]]) for j in users] for k in users]
    sinrs = [got[k][k] / (NOISE + sum(got[k][j] for j in users if j != k)) for k in users]
    return m, sinrs, sum(m.x[i] ** 2 + m.y[i] ** 2 for i in m.x)


def least_power(gains, target):
    """By the fixed point of the dual uplink's powers (Rashid-Farrokhi, Liu and Tassiulas, 1998)."""
    scaled, powers = gains / NOISE**0.5, np.zeros(len(gains))
    for _ in range(500):
        covariance = np.eye(scaled.shape[1]) + scaled.conj().T * powers @ scaled
        filtered = np.diag(scaled @ np.linalg.solve(covariance, scaled.conj().T)).real
        powers = 1 / ((1 + 1 / target) * filtered)
    return powers.sum()


def sinr_targets(gains, target):
    m, sinrs, power = downlink(gains)
    for sinr in sinrs:
        m.limits.add(sinr >= target)
    m.goal = pyo.Objective(expr=power)
    return m


def with_targets():
    return sinr_targets(channels(3, 3), 2), least_power(channels(3, 3), 2)


def worst_sinr():
    m, sinrs, power = downlink(channels(2, 2))
    m.t = pyo.Var()
    for sinr in sinrs:
        m.limits.add(sinr >= m.t)
    m.limits.add(power <= least_power(channels(2, 2), 3))
    m.goal = pyo.Objective(expr=m.t, sense="maximize")
    return m, 3


def real_sum_rate(is_efficiency):
    """With two real antennas, the beams are two angles and two amplitudes."""
    gains = channels(2, 2).real / NOISE**0.5

    def goal(w, log):
        got = [[(h[0] * w[j] + h[1] * w[j + 1]) ** 2 for j in (0, 2)] for h in gains.tolist()]
        rate = sum(log(1 + got[k][k] / (1 + got[k][1 - k])) for k in (0, 1))
        return rate / (0.3 + sum(x**2 for x in w)) if is_efficiency else rate

    def loss(w):
        return -goal(w / max(1, np.linalg.norm(w)), math.log)

    starts = np.random.default_rng(0).normal(size=(8, 4)) / 3
    best = -min(minimize(loss, start, tol=1e-10).fun for start in starts)
    budget = lambda *w: [sum(x**2 for x in w) <= 1]  # noqa: E731
    return model_of([FREE] * 4, lambda *w: goal(w, pyo.log), budget, "maximize"), best


def strongest_beam(limits=lambda *w: ()):
    gains = channels(3, 4).real

    def gain(*w):
        return sum(sum(h * x for h, x in zip(row, w, strict=True)) ** 2 for row in gains.tolist())

    return model_of(
        [FREE] * 4, gain, lambda *w: [sum(x**2 for x in w) <= 1, *limits(*w)], "maximize"
    )


def eigenvalue():
    return strongest_beam(), np.linalg.norm(channels(3, 4).real, 2) ** 2


def eigenvalue_with_a_null():
    projected = channels(3, 4).real @ (np.eye(4) - 1 / 4)
    return strongest_beam(lambda *w: [sum(w) == 0]), np.linalg.norm(projected, 2) ** 2


def phases_as_angles():
    """One antenna, so the best phases align every path."""
    direct, *paths = channels(5).tolist()

    def gain(*angles):
        turned = [(abs(h), angle + np.angle(h)) for h, angle in zip(paths, angles, strict=True)]
        in_phase = direct.real + sum(size * pyo.cos(angle) for size, angle in turned)
        return (
            in_phase**2 + (direct.imag + sum(size * pyo.sin(angle) for size, angle in turned)) ** 2
        )

    return model_of([(0, math.tau)] * 4, gain, sense="maximize"), np.abs(channels(5)).sum() ** 2


def phases_as_pairs():
    direct, paths = complex(channels(5)[0]), channels(5)[1:]
    return model_of(
        [FREE] * 8,
        lambda *w: power_of(paths, w[:4], w[4:], direct),
        lambda *w: [w[n] ** 2 + w[n + 4] ** 2 == 1 for n in range(4)],
        "maximize",
    ), np.abs(channels(5)).sum() ** 2


def phases_in_thirds():
    """The relaxation has a gap, so it needs splits and arcs."""
    gains = channels(2, 4)

    def gain(*steps):
        real, imaginary = ([f(math.tau / 3 * k) for k in steps] for f in (pyo.cos, pyo.sin))
        return sum(power_of(row[1:], real, imaginary, complex(row[0])) for row in gains)

    turns = np.exp(1j * math.tau / 3 * np.array([*itertools.product([0], *[range(3)] * 3)]))
    best = (np.abs(turns @ gains.T) ** 2).sum(axis=1).max()
    return model_of([(0, 2)] * 3, gain, sense="maximize", integers=range(3)), best


KNOWN = {
    "SINR targets": with_targets,
    "the worst SINR": worst_sinr,
    "sum rate": lambda: real_sum_rate(False),
    "energy efficiency": lambda: real_sum_rate(True),
    "an eigenvalue": eigenvalue,
    "an eigenvalue with a null": eigenvalue_with_a_null,
    "phases as angles": phases_as_angles,
    "phases as pairs": phases_as_pairs,
    "phases in thirds": phases_in_thirds,
}


def by_shor(model):
    """The search with Shor's bound on every box, whatever the clock says of the others."""
    examine = turns.Turns.examine

    def favouring(self, node):
        self._examiner.effort.gap = self._examiner.effort.widest
        node.start.bounding = node.start.bounding or ShorBound()
        return examine(self, node)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(turns.Turns, "examine", favouring)
        patch.setattr(turns.Turns, "_begins", lambda _: False)
        found = prove(Request(read_subject(model).program, 600))
    return found.certificate.to_dict()


@cache
def certified(name):
    model, known = KNOWN[name]()
    return by_shor(model), known


@pytest.mark.parametrize("name", KNOWN)
def test_the_global_optimum_is_certified_by_forms(name):
    proof, known = certified(name)
    proven = checker.verified(proof)
    assert proven.gap < 1e-6
    assert proven.value == pytest.approx(known, rel=1e-6, abs=0)
    assert any("form" in entry for entry in proof["tree"]) and len(proof["tree"]) < 200


def test_targets_that_no_power_reaches_are_proven_so():
    """Σ γ/(1 + γ) must be below the number of antennas (Viswanath, Anantharam and Tse, 1999)."""
    proof = by_shor(sinr_targets(channels(3, 2), 2.1))
    assert checker.verified(proof).bound is None


# ---- Forgeries


def with_level(value, old, new):
    if isinstance(value, dict):
        return {key: with_level(part, old, new) for key, part in value.items()}
    if isinstance(value, list):
        return [with_level(part, old, new) for part in value]
    return new if value == old else value


@pytest.mark.parametrize("name", ["SINR targets", "an eigenvalue", "phases as angles"])
def test_a_raised_bound_is_refused(name):
    proof, _ = certified(name)
    assert is_tree_refused(with_level(proof, proof["bound"], false_bound(proof)))


def test_a_form_that_misses_being_semidefinite_by_a_hair_is_refused():
    """(x + 2y)² is at most 5·(x² + y²), and no smaller multiple will do."""
    model = model_of(
        [FREE] * 2, lambda x, y: (x + 2 * y) ** 2, lambda x, y: [x**2 + y**2 <= 1], "maximize"
    )
    proof = by_shor(model)
    atoms = checker.Atoms(checker.as_model(proof["model"]))

    def with_multiplier(multiplier):
        better = ["bound", [[atoms.objective, 1]], 1, 5.1]
        budget = ["bound", [[atoms.constraints[0], 1]], -1, 1e-9]
        leaf = {"steps": [["assume", 5.1]], "sum": [[1, better], [multiplier, budget]]}
        return proof | {"bound": 5.1, "tree": [leaf | {"form": [0, 1]}]}

    assert refusal(with_multiplier(math.nextafter(5, 6))) == ""
    assert "not semidefinite" in refusal(with_multiplier(math.nextafter(5, 4)))
    assert "not negative" in refusal(with_multiplier(5.2))


def test_a_circle_of_two_angles_is_refused():
    proof, _ = certified("phases as angles")
    (leaf,) = proof["tree"]
    first, second = [k for k, (_, fact) in enumerate(leaf["sum"]) if fact[0] == "circle"][:2]
    own, stranger = leaf["sum"][first][1][1], leaf["sum"][second][1][2]
    for wave in (own, stranger):
        forged = changed(proof, ("tree", 0, "sum", first, 1, 2), wave)
        assert "two waves do not span a circle" in refusal(forged)


# ---- Where it does not apply


@pytest.mark.parametrize(
    "model",
    [
        model_of([(0, 1)] * 2, lambda p, q: -pyo.log(1 + p / (1 + q))),
        model_of([(0, 1)] * 2, lambda x, y: -(x**2) - y**2),
        model_of([(0, 9)] * 2, lambda x, y: (x + 2 * y - 0.3) ** 2, integers=[0]),
        model_of([(0, 1)] * 90, lambda *x: -(sum(x) ** 2)),
    ],
    ids=["no square", "separable", "convex", "too large"],
)
def test_nothing_is_offered(model):
    box = first_box(read_subject(model).program)
    assert ShorBound()(box, Target(math.inf, math.inf, None, {}, 600)) is None
