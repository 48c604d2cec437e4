"""What papers commonly check a formula against: a grid search, and differential evolution."""

import numpy as np
from scipy.optimize import differential_evolution as evolve

from eeopt.radio.feasibility import check
from eeopt.radio.problems import Problem
from eeopt.solvers.methods.options import Options
from eeopt.support.errors import unknown
from eeopt.support.result import Answer, Claim, Configuration, SolverReport
from eeopt.support.units import Array

#: Power and bandwidth are searched down to this many decades below their maxima.
_DECADES = 5
_KEYS = ("power", "bandwidth", "antennas")
_NOTHING_FOUND = "it found no feasible point"


def _configuration(problem: Problem, shares: Array) -> Configuration:
    """The point for three coordinates in [0, 1], on logarithmic scales or along lists."""
    allowed, values = problem.allowed_values(), []
    for key, share in zip(_KEYS, shares, strict=True):
        most = getattr(problem.link, f"max_{key}")
        if key in allowed:
            count = len(allowed[key])
            values.append(np.take(allowed[key], np.minimum(share * count, count - 1).astype(int)))
        elif key == "antennas":
            values.append(np.rint(most**share))
        else:
            values.append(most * 10 ** (_DECADES * (share - 1)))
    return Configuration(*values)


def grid(problem: Problem, options: Options) -> Answer:
    """The best feasible point of a grid with `points` values for each of P, B and M."""
    for name in options.solver.keys() - {"points"}:
        raise unknown("option", name, ["points"])
    points = options.solver.get("points", 50)
    shares = np.reshape(np.meshgrid(*[np.linspace(0, 1, points)] * 3), (3, -1))
    scored = check(problem, _configuration(problem, shares))
    if not scored.ok.any():
        return Answer("infeasible", message=_NOTHING_FOUND)
    best = np.argmax(np.where(scored.ok, scored.energy_efficiency, -1))
    return Answer("feasible", _configuration(problem, shares[:, best]))


def _violation(problem: Problem, point: Configuration, capacity: Array) -> Array:
    """How far a point is outside, in logarithms, so that the search has a slope to follow."""
    signal = point.power, point.bandwidth, point.antennas
    capacity = np.fmin(capacity, problem.link.capacity(*signal))
    ratios = [(problem.average_rate or 0) / (max(problem.max_activity, 1e-9) * capacity)]
    for limit in problem.limits():
        used = limit.monomial(*signal, problem.link.channel) / limit.value
        ratios.append(used if limit.is_cap else 1 / used)
    return sum(np.log(np.maximum(ratio, 1)) for ratio in ratios)


def evolution(problem: Problem, options: Options) -> Answer:
    """SciPy's differential evolution. Its `success` is recorded as a claim of the optimum."""

    def cost(shares: Array) -> Array:
        point = _configuration(problem, shares)
        scored = check(problem, point)
        penalty = 1e6 * (1 + _violation(problem, point, scored.capacity))
        with np.errstate(all="ignore"):
            return np.where(scored.ok, 1 / scored.energy_efficiency, penalty)

    settings = {"tol": 1e-7, "polish": False, "vectorized": True, "updating": "deferred"}
    found = evolve(cost, [(0, 1)] * 3, rng=options.seed, **settings | dict(options.solver))
    point = _configuration(problem, found.x)
    if not check(problem, point).ok:
        return Answer("infeasible", message=_NOTHING_FOUND)
    claim: Claim = "optimal" if found.success else "feasible"
    return Answer(
        "feasible", point, solver=SolverReport(claim, found.message, iterations=found.nit)
    )
