"""Method `cvxpy`: an exponential-cone program, and a search over counts, modes and lists.

For one antenna count and sleep mode, the cost and the limits are linear in α, e = αP and w = αB,
and the rate is w·ln(1 + g·e/w) = −rel_entr(w, w + g·e).
"""

import math
import operator
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from eeopt.prover.branch_and_bound import branch_and_bound
from eeopt.radio.formulations.definitions import usable_schedules
from eeopt.radio.problems import Problem, Schedule
from eeopt.solvers.methods.options import Options
from eeopt.support.result import Answer, Claim, Configuration, SolverReport
from eeopt.support.units import Array

#: Clarabel can stall on an exponential cone; shorter steps, then SCS, usually get through.
_ATTEMPTS = (
    {"solver": "CLARABEL", "tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10, "tol_feas": 1e-10},
    {"solver": "CLARABEL", "max_step_fraction": 0.7},
    {"solver": "SCS", "eps_abs": 1e-9, "eps_rel": 1e-9, "max_iters": 20_000},
)
#: The exponents of P and B in the limits that are linear: on B, on B·SNR, on the SNR and on M.
_SHAPES = ((0, 1), (1, 0), (1, -1), (0, 0))
_ROWS, _LN2, _SLACK = 9, math.log(2), 1 + 1e-11
#: No optimum lies this far from a sensible reference point, and such rows upset the scaling.
_FAR = 1e7
#: A cone solve has converged when the solver's cost and the repaired point's agree this well.
_AGREEMENT = 1e-7
#: Past this the search may have been misled, and the answer is not called optimal.
_TRUSTED = 1e-6


class _Point(NamedTuple):
    """An activity, a bandwidth in Hz and a linear SNR."""

    activity: float
    bandwidth: float
    snr: float


@dataclass
class _Node:
    """A sleep mode and a part of each list, with the best point if the lists were ranges."""

    schedule: Schedule
    lists: dict[str, tuple[float, ...]]
    cost: float = math.inf
    found: Configuration | None = None


class _Region:
    """A node at an antenna count, or at an array of them.

    Power is given as B·SNR in Hz, and rates in nat/s.
    """

    @np.errstate(all="ignore")
    def __init__(self, problem: Problem, node: _Node, antennas: Array) -> None:
        link, demand, schedule = problem.link, problem.average_rate, node.schedule
        self.g = g = link.channel * antennas
        power, bandwidth, bits = (
            node.lists.get(key, (0.0, math.inf))
            for key in ("power", "bandwidth", "spectral_efficiency")
        )
        self.rate, self.nats = (demand or 1.0) * _LN2, bits[-1] * _LN2
        self.activity = (problem.always_on, schedule.max_activity) if demand else (0, math.inf)
        ranges = self.bandwidth, self.received, self.snr, _ = (
            [bandwidth[0], bandwidth[-1]],
            [g * power[0], g * power[-1]],
            [2 ** bits[0] - 1, math.inf],
            [1, 1],
        )
        for limit in problem.limits():
            monomial, side = limit.monomial, limit.is_cap
            ends = ranges[_SHAPES.index((monomial.power, monomial.bandwidth))]
            end = g**monomial.power * limit.value / monomial(1, 1, antennas, link.channel)
            ends[side] = (np.minimum if side else np.maximum)(ends[side], end)

        widest = np.minimum(self.bandwidth[1], np.divide(self.received[1], self.snr[0]))
        snr = np.minimum(self.snr[1], self.received[1] / widest)
        self.fastest = _Point(1.0, widest, snr)
        peak = schedule.max_activity * self._capacity(widest, snr) / _LN2
        reached = (
            (self.bandwidth[0], widest),
            (self.received[0], widest * snr),
            (demand or 0, peak),
        )
        self.is_feasible: Array = True
        for low, high in (*ranges, *reached):
            self.is_feasible &= low <= high * _SLACK

        asleep = schedule.sleep_power(link, antennas)
        saved = np.maximum(link.fixed_power + link.chain_power * antennas - asleep, 0.0)
        #: Watts for each unit of α, of α·B and of α·B·SNR, and those that no point changes.
        self.prices = saved, link.sample_energy * antennas, 1 / (g * link.pa_efficiency)
        self.overhead = asleep + schedule.transition_power + link.bit_energy * (demand or 1.0)

    def _capacity(self, bandwidth: Array, snr: Array) -> Array:
        return bandwidth * np.minimum(np.log1p(snr), self.nats)

    def costs(self, point: _Point) -> np.ndarray:
        """The watts that α, α·B and α·B·SNR account for."""
        return self.prices * np.cumprod(point)

    def repaired(self, point: _Point) -> _Point:
        """A point inside, near one that a solver's tolerance left just outside."""
        least, fastest = max(self.bandwidth[0], self.received[0] / self.snr[1]), self.fastest
        bandwidth = min(max(point.bandwidth, least), fastest.bandwidth)
        snr = max(point.snr, self.snr[0], self.received[0] / bandwidth)
        snr = min(snr, self.snr[1], self.received[1] / bandwidth)
        # The region is convex in logarithms, so a short way to its fastest point meets the rate.
        for share in (0.0, *np.geomspace(1e-11, 1, 45)):
            wider = bandwidth * (fastest.bandwidth / bandwidth) ** share
            stronger = snr * (fastest.snr / snr) ** share
            activity = self.rate / self._capacity(wider, stronger)
            if activity <= self.activity[1] * (1 + 2e-9):
                break
        return _Point(max(activity, self.activity[0]), wider, stronger)

    def rows(self, near: _Point) -> np.ndarray:
        """Each range bounds a ratio of two variables, or of one variable and the constant 1."""
        table = np.zeros((_ROWS, 4))
        rows = iter(table)
        for top, bottom, (low, high), reference in (
            (0, 3, self.activity, near.activity),
            (1, 0, self.bandwidth, near.bandwidth),
            (2, 0, self.received, near.bandwidth * near.snr),
            (2, 1, self.snr, near.snr),
            (1, 3, (self.rate / self.nats, math.inf), near.activity * near.bandwidth),
        ):
            for sign, ratio in ((-1, low / reference), (1, high / reference)):
                if 1 / _FAR < ratio < _FAR:
                    row, ratio = next(rows), ratio * (1 + sign * 1e-10)
                    row[top], row[bottom] = np.array([sign, -sign * ratio]) / max(1, ratio)
        for row in rows:
            row[3] = -1
        return table


class _Program:
    """Compiled once. Its variables are α, α·B and α·B·SNR, each over its reference value."""

    def __init__(self) -> None:
        self.x = x = cp.Variable(3, nonneg=True)
        self.costs, self.mix = cp.Parameter(3), cp.Parameter(2, nonneg=True)
        self.rows, self.shift, self.demand = (
            cp.Parameter((_ROWS, 4)),
            cp.Parameter(),
            cp.Parameter(),
        )
        nats = self.shift * x[1] - cp.rel_entr(x[1], self.mix @ x[1:])
        limits = self.rows @ cp.hstack([x, 1]) <= 0
        self.problem = cp.Problem(cp.Minimize(self.costs @ x), [limits, nats >= self.demand])

    def solve(self, region: _Region, near: _Point, settings: dict) -> tuple[_Point, float] | None:
        """The best point and the solver's own cost for it, made dimensionless around `near`."""
        costs = region.costs(near)
        self.costs.value, self.rows.value = costs / costs.sum(), region.rows(near)
        self.mix.value = np.array([1, near.snr]) / (1 + near.snr)
        self.shift.value = math.log1p(near.snr)
        self.demand.value = region.rate / (near.activity * near.bandwidth)
        try:
            with warnings.catch_warnings(action="ignore"):
                cost = self.problem.solve(warm_start=False, **settings) * costs.sum()
        except cp.SolverError:
            return None
        if self.problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
            return None
        x = np.maximum(self.x.value, 1e-12)
        return _Point(*near * x / [1, *x[:2]]), cost


_program = cache(_Program)


def _least(cost: Callable[[int], float], count: int) -> int:
    """Golden section on 0…count−1. Its probes lie far apart, so solver noise cannot mislead it."""
    low, high = 0, count - 1
    best = round(0.382 * high)
    while low < high:
        if best - low > high - best:
            probe = best - max(1, round(0.382 * (best - low)))
        else:
            probe = best + max(1, round(0.382 * (high - best)))
        if cost(probe) < cost(best):
            best, probe = probe, best
        low, high = (probe + 1, high) if probe < best else (low, probe - 1)
    return best


class _ConeSearch:
    """Branches by halving a list, and bounds a node by cone solves at some antenna counts."""

    def __init__(self, problem: Problem, counts: np.ndarray) -> None:
        self.problem, self.counts, self.leaves = problem, counts, list[_Node]()
        #: The name of the solver of each cone solve; empty if it failed.
        self.solves: list[str] = []
        self.is_trusted = True
        self._last: _Point | None = None

    def _best_in(self, region: _Region) -> tuple[float, _Point]:
        """Solve, scale around the answer and solve again, until solver and arithmetic agree."""

        def cost(point: _Point) -> float:
            return region.costs(point).sum()

        best = near = region.repaired(self._last or region.fastest)
        attempts, error = list[dict](_ATTEMPTS), math.inf
        for repeat in range(8):
            solved = _program().solve(region, near, attempts[0])
            self.solves.append(attempts[0]["solver"] if solved else "")
            if solved:
                point = region.repaired(solved[0])
                best = min(best, point, key=cost)
                # Tolerances are relative to the reference's cost, so that must be near the best.
                if cost(near) < 5 * cost(best):
                    error = min(error, abs(cost(best) - solved[1]) / (cost(best) + region.overhead))
                near = point
            if not solved or repeat in (3, 5):
                del attempts[0]
            if error < _AGREEMENT or not attempts:
                break
        self.is_trusted &= error < _TRUSTED
        self._last = best
        return cost(best) + region.overhead, best

    def bound(self, node: _Node) -> float:
        counts = self.counts[_Region(self.problem, node, self.counts).is_feasible]
        if counts.size:
            at = cache(lambda index: self._best_in(_Region(self.problem, node, counts[index])))
            index = _least(lambda index: at(index)[0], counts.size)
            node.cost, (_, bandwidth, snr) = at(index)
            power = snr / self.problem.link.snr(1, bandwidth, counts[index])
            bits = math.log1p(snr) / _LN2
            node.found = Configuration(
                power, bandwidth, counts[index], node.schedule.mode, spectral_efficiency=bits
            )
        return node.cost

    def branch(self, node: _Node) -> list[_Node]:
        if node.found is None:
            return []
        lists = node.lists
        key = max(lists, key=lambda key: lists[key][-1] / lists[key][0], default="")
        if len(values := lists.get(key, ())) <= 1:
            self.leaves.append(node)
            return []
        cut = np.clip(np.searchsorted(values, getattr(node.found, key)), 1, len(values) - 1)
        return [_Node(node.schedule, lists | {key: half}) for half in (values[:cut], values[cut:])]


def answer(problem: Problem, options: Options) -> Answer:
    """The optimum of one scenario."""
    if options.solver:
        return Answer("unsupported", message="cvxpy takes no solver options")
    if any((one.monomial.power, one.monomial.bandwidth) not in _SHAPES for one in problem.limits()):
        return Answer("unsupported", message="a limit is not linear in the cone model's variables")
    lists = problem.allowed_values()
    counts = lists.pop("antennas", range(1, int(problem.link.max_antennas) + 1))
    search = _ConeSearch(problem, np.array(counts, float))
    roots = [_Node(schedule, lists) for schedule in usable_schedules(problem)]
    branch_and_bound(roots, search.bound, search.branch, operator.lt)

    point, message = None, ""
    claim: Claim = "infeasible"
    if search.leaves:
        best = min(search.leaves, key=lambda node: node.cost)
        point, claim = best.found and replace(best.found, spectral_efficiency=None), "optimal"
    if point and not search.is_trusted:
        claim, message = "feasible", "a cone solve did not converge"
    elif "SCS" in search.solves:
        message = "Clarabel stalled, and SCS answered in its place"
    solvers = " and ".join(sorted({*search.solves} - {""}))
    report = SolverReport(claim, solvers, nodes=len(search.solves))
    return Answer(claim, point, message, solver=report)
