"""The search around the cone program: antenna counts, sleep modes and listed values."""

import heapq
import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from eeopt.radio.formulations.conic import ATTEMPTS, Point, Region, solve_cone
from eeopt.radio.problems import Problem, Schedule
from eeopt.support.result import Configuration
from eeopt.support.units import Array

_LN2 = math.log(2)
_SLACK = 1 + 1e-11
#: A cone solve has converged when the solver's cost and the repaired point's agree this well.
_AGREEMENT = 1e-7
#: Past this the search may have been misled, and the answer is not called optimal.
_TRUSTED = 1e-6

Lists = dict[str, tuple[float, ...]]


#: A cost, and the configuration that has it.
_Candidate = tuple[float, Configuration]


def _intervals(problem: Problem, lists: Lists, antennas: Array) -> dict[str, list[Array]]:
    """The range of B, B·SNR, SNR and M at given antenna counts, with lists relaxed to ranges."""
    channel = problem.link.channel
    g = channel * antennas
    intervals: dict[str, list[Array]] = {
        key: [0.0, math.inf] for key in ("bandwidth", "received", "snr", "one")
    }
    roles = {(1, 0): ("received", g), (0, 1): ("bandwidth", 1), (1, -1): ("snr", g)}

    def narrow(key: str, low: Array, high: Array) -> None:
        intervals[key] = [np.maximum(intervals[key][0], low), np.minimum(intervals[key][1], high)]

    for limit in problem.limits():
        key, factor = roles.get((limit.monomial.power, limit.monomial.bandwidth), ("one", 1))
        end = factor * limit.value / limit.monomial(1, 1, antennas, channel)
        narrow(key, *((0, end) if limit.is_cap else (end, math.inf)))
    narrow("one", 1, 1)
    if "power" in lists:
        narrow("received", g * lists["power"][0], g * lists["power"][-1])
    if "bandwidth" in lists:
        narrow("bandwidth", lists["bandwidth"][0], lists["bandwidth"][-1])
    if "spectral_efficiency" in lists:
        narrow("snr", 2 ** lists["spectral_efficiency"][0] - 1, math.inf)
    return intervals


def is_conic(problem: Problem) -> bool:
    """Whether every limit is linear in α, αP and αB once M is fixed."""
    shapes = {(limit.monomial.power, limit.monomial.bandwidth) for limit in problem.limits()}
    return shapes <= {(0, 0), (1, 0), (0, 1), (1, -1)}


@np.errstate(all="ignore")
def _fastest(intervals: dict[str, list[Array]]) -> tuple[Array, Array, Array]:
    """The bandwidth and SNR of the highest capacity, and whether the intervals hold a point."""
    bandwidth = np.minimum(
        intervals["bandwidth"][1], intervals["received"][1] / intervals["snr"][0]
    )
    snr = np.minimum(intervals["snr"][1], intervals["received"][1] / bandwidth)
    possible = (bandwidth * _SLACK >= intervals["bandwidth"][0]) & (
        bandwidth * snr * _SLACK >= intervals["received"][0]
    )
    for low, high in intervals.values():
        possible = possible & (low <= high * _SLACK)
    return bandwidth, snr, possible


def _capacity(region: Region, bandwidth: float, snr: float) -> float:
    return bandwidth * min(math.log1p(snr), region.nats)


def _repaired(region: Region, point: Point, fastest: Point) -> Point:
    """A point inside the region, near one that a solver's tolerance left just outside."""
    least = max(region.bandwidth[0], region.received[0] / region.snr[1])
    bandwidth = min(max(point.bandwidth, least), fastest.bandwidth)
    snr = max(point.snr, region.snr[0], region.received[0] / bandwidth)
    snr = min(snr, region.snr[1], region.received[1] / bandwidth)
    # The region is convex in logarithms, so a short way towards its fastest point meets the rate.
    for share in (0.0, *np.geomspace(1e-11, 1, 45)):
        wider = bandwidth * (fastest.bandwidth / bandwidth) ** share
        stronger = snr * (fastest.snr / snr) ** share
        activity = region.rate / _capacity(region, wider, stronger)
        if activity <= region.activity[1] * (1 + 2e-9):
            break
    return Point(max(activity, region.activity[0]), wider, stronger)


def _cost(region: Region, point: Point) -> float:
    per_time, per_hertz, per_received = region.costs
    return point.activity * (per_time + point.bandwidth * (per_hertz + per_received * point.snr))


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


class ConicSearch:
    """Best-first search that halves lists; each node finds its antenna count by cone solves."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.lists = problem, problem.allowed_values()
        every = range(1, int(problem.link.max_antennas) + 1)
        self.counts = np.array(self.lists.pop("antennas", every), dtype=float)
        self.solvers: set[str] = set()
        self.solves, self.trusted = 0, True
        self._last: Point | None = None

    def _solve_region(self, region: Region, fastest: Point, overhead: float) -> Point:
        """Solve, scale around the answer and solve again, until solver and arithmetic agree."""
        best = near = _repaired(region, self._last or fastest, fastest)
        attempt, error = 0, math.inf
        for repeat in range(8):
            solved = solve_cone(region, near, attempt)
            self.solves += 1
            if solved is not None:
                self.solvers.add(ATTEMPTS[attempt][0])
                point = _repaired(region, solved[0], fastest)
                best = min(best, point, key=lambda point: _cost(region, point))
                # Tolerances are relative to the reference's cost, so that must be near the best.
                if _cost(region, near) < 5 * _cost(region, best):
                    error = min(
                        error,
                        abs(_cost(region, best) - solved[1]) / (_cost(region, best) + overhead),
                    )
                near = point
                if error < _AGREEMENT:
                    break
            if solved is None or repeat in (3, 5):
                attempt += 1
                if attempt == len(ATTEMPTS):
                    break
        self.trusted &= error < _TRUSTED
        self._last = best
        return best

    def _at(self, schedule: Schedule, lists: Lists, antennas: float) -> _Candidate:
        link, demand = self.problem.link, self.problem.average_rate
        intervals, g = _intervals(self.problem, lists, antennas), link.snr(1, 1, antennas)
        rate, chains = (demand or 1.0) * _LN2, link.chain_power * antennas
        asleep = schedule.sleep_power(link, antennas)
        activity = (float(self.problem.always_on), schedule.max_activity)
        region = Region(
            rate,
            activity if demand else (0.0, math.inf),
            **{key: tuple(intervals[key]) for key in ("bandwidth", "received", "snr")},
            nats=lists.get("spectral_efficiency", (math.inf,))[-1] * _LN2,
            costs=(
                max(link.fixed_power + chains - asleep, 0.0),
                link.sample_energy * antennas,
                1 / (g * link.pa_efficiency),
            ),
        )
        overhead = asleep + schedule.transition_power + link.bit_energy * rate / _LN2
        bandwidth, snr, _ = _fastest(intervals)
        point = self._solve_region(region, Point(1.0, float(bandwidth), float(snr)), overhead)
        bits = min(math.log1p(point.snr), region.nats) / _LN2
        power = point.snr * point.bandwidth / g
        found = Configuration(
            power, point.bandwidth, antennas, schedule.mode, spectral_efficiency=bits
        )
        return _cost(region, point) + overhead, found

    def _relaxed(self, schedule: Schedule, lists: Lists) -> _Candidate | None:
        """The optimum over antenna counts, with each list relaxed to its range."""
        bandwidth, snr, possible = _fastest(_intervals(self.problem, lists, self.counts))
        bits = np.minimum(np.log1p(snr) / _LN2, lists.get("spectral_efficiency", (math.inf,))[-1])
        peak = schedule.max_activity * bandwidth * bits * _SLACK
        counts = self.counts[possible & (peak >= (self.problem.average_rate or 0))]
        if not counts.size:
            return None
        at = cache(lambda index: self._at(schedule, lists, float(counts[index])))
        return at(_least(lambda index: at(index)[0], counts.size))

    def run(self) -> Configuration | None:
        """The best configuration, or None if no antenna count reaches the demand."""
        order = itertools.count()
        nodes: list[tuple[float, int, Configuration, Schedule, Lists]] = []

        def add(schedule: Schedule, lists: Lists) -> None:
            if found := self._relaxed(schedule, lists):
                heapq.heappush(nodes, (found[0], -next(order), found[1], schedule, lists))

        for schedule in self.problem.schedules():
            if schedule.max_activity > 0:
                add(schedule, self.lists)
        while nodes:
            _, _, found, schedule, lists = heapq.heappop(nodes)
            key = max(lists, key=lambda key: lists[key][-1] / lists[key][0], default=None)
            if key is None or len(lists[key]) == 1:
                return replace(found, spectral_efficiency=None)
            values = lists[key]
            cut = min(max(int(np.searchsorted(values, getattr(found, key))), 1), len(values) - 1)
            for half in (values[:cut], values[cut:]):
                add(schedule, lists | {key: half})
        return None
