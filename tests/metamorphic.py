"""Models whose optima are known by other means, in disguises that leave the optimum as it is.

A disguise changes the units of the variables, the constraints and the objective by powers of ten
from 1e-20 to 1e20; puts the objective behind a helper variable; adds terms that cancel; and fixes
variables at the optimum. No verdict may turn false.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo
from scipy.optimize import brentq
from scipy.special import lambertw

import eeopt
from eeopt.functions import q

#: A value that is further than this share from the known optimum is wrong.
WRONG = 1e-5


@dataclass
class Known:
    """A model in natural units. Its functions take a list with a value for each variable."""

    bounds: list[tuple]
    objective: Callable
    #: Each constraint as (left, right, whether it is an equation), with left ≤ right.
    constraints: Callable
    maximise: bool
    best: list[float]
    #: A feasible point that is far from optimal.
    poor: list[float]
    integers: tuple = ()

    def value(self, point):
        return float(pyo.value(self.objective(point)))


def max_min(rng):
    gains, budget = rng.uniform(0.2, 5, rng.integers(2, 5)).tolist(), rng.uniform(0.5, 4)
    least = budget / sum(1 / g for g in gains)
    best = [least, *(least / g for g in gains)]
    return Known(
        [(0, None), *[(0, budget)] * len(gains)],
        lambda x: x[0],
        lambda x: [
            (sum(x[1:]), budget, False),
            *((x[0], g * p, False) for g, p in zip(gains, x[1:], strict=True)),
        ],
        True,
        best,
        [x / 10 for x in best],
    )


def water_filling(rng):
    gains, budget = rng.uniform(0.3, 9, rng.integers(2, 5)).tolist(), rng.uniform(0.5, 4)
    level = brentq(lambda w: sum(max(w - 1 / g, 0) for g in gains) - budget, 0, 99, xtol=1e-300)
    best, is_equation = [max(level - 1 / g, 0) for g in gains], bool(rng.integers(2))
    return Known(
        [(0, None)] * len(gains),
        lambda x: sum(pyo.log(1 + g * p) for g, p in zip(gains, x, strict=True)),
        lambda x: [(sum(x), budget, is_equation)],
        True,
        best,
        [budget * (g == min(gains)) for g in gains] if is_equation else [p / 10 for p in best],
    )


def efficiency(rng):
    gain, circuit = rng.uniform(2, 50), rng.uniform(0.6, 3)
    power = (math.exp(1 + lambertw((gain * circuit - 1) / math.e).real) - 1) / gain
    return Known(
        [(0, 20)],
        lambda x: pyo.log(1 + gain * x[0]) / (x[0] + circuit),
        lambda x: [],
        True,
        [power],
        [power / 50],
    )


def antennas(rng):
    gain, chain, rate = rng.uniform(0.5, 3), rng.uniform(0.05, 0.5), rng.uniform(1, 3)
    points = [[math.expm1(rate) / (gain * count), count] for count in range(1, 17)]
    return Known(
        [(0, 400), (1, 16)],
        lambda x: x[0] + chain * x[1],
        lambda x: [(rate, pyo.log(1 + gain * x[0] * x[1]), False)],
        False,
        min(points, key=lambda x: x[0] + chain * x[1]),
        [2 * points[0][0] + 1, 16],
        (1,),
    )


def knapsack(rng):
    """In tenths, and filled to the brim by one choice, which doubles may rule out."""
    weights, worths = (rng.integers(1, 10, 4).tolist() for _ in range(2))
    room = sum(weights[:2])
    choices = itertools.product((0, 1), repeat=4)
    fitting = (list(x) for x in choices if np.dot(x, weights) <= room)
    return Known(
        [(0, 1)] * 4,
        lambda x: sum(worth * z for worth, z in zip(worths, x, strict=True)),
        lambda x: [(sum(w / 10 * z for w, z in zip(weights, x, strict=True)), room / 10, False)],
        True,
        max(fitting, key=lambda x: np.dot(x, worths)),
        [0] * 4,
        (0, 1, 2, 3),
    )


def posynomial(rng):
    a, b = rng.uniform(0.5, 5, 2).tolist()
    best = [(a * a / b) ** (1 / 3), (b * b / a) ** (1 / 3)]
    return Known(
        [(0.01, 100)] * 2,
        lambda x: x[0] * x[1] + a / x[0] + b / x[1],
        lambda x: [],
        False,
        best,
        [5 * x for x in best],
    )


def least_squares(rng):
    """Every other one has an optimum of exactly zero."""
    targets, is_zero = rng.uniform(-3, 3, rng.integers(2, 4)).tolist(), bool(rng.integers(2))
    shift = 0.0 if is_zero else rng.uniform(0.2, 1)
    total = sum(targets) + (5 if is_zero else -shift * len(targets))
    return Known(
        [(-9, 9)] * len(targets),
        lambda x: sum((y - t) ** 2 for y, t in zip(x, targets, strict=True)),
        lambda x: [(sum(x), total, False)],
        False,
        [t - shift for t in targets],
        [t - 3 for t in targets],
    )


def error_rate(rng):
    most = rng.uniform(1, 9)
    return Known(
        [(0, 10)], lambda x: q(x[0]), lambda x: [(x[0], most, False)], False, [most], [most / 2]
    )


def queues(rng):
    rates, load = rng.uniform(2, 3, 2).tolist(), rng.uniform(1.5, 1.9)
    spare = (sum(rates) - load) / 2
    return Known(
        [(0, 0.99 * rate) for rate in rates],
        lambda x: sum(1 / (rate - y) for rate, y in zip(rates, x, strict=True)),
        lambda x: [(x[0] + x[1], load, True)],
        False,
        [rate - spare for rate in rates],
        [load, 0] if rates[0] < rates[1] else [0, load],
    )


def concave(rng):
    """Its minimum lies at one of three corners."""
    a, b, most = rng.uniform(0.5, 2, 3).tolist()
    best = [most, 0] if a > b else [0, most]
    return Known(
        [(0, 3)] * 2,
        lambda x: -a * x[0] ** 2 - b * x[1] ** 2,
        lambda x: [(x[0] + x[1], most, False)],
        False,
        best,
        [most / 4, most / 4],
    )


FAMILIES = (
    max_min,
    water_filling,
    efficiency,
    antennas,
    knapsack,
    posynomial,
    least_squares,
    error_rate,
    queues,
    concave,
)


class Disguised:
    """One known model in one random disguise."""

    def __init__(self, seed, number):
        rng = np.random.default_rng([seed, number])
        family = FAMILIES[rng.integers(len(FAMILIES))]
        known = self.known = family(rng)
        count = len(known.bounds)

        def units(size):
            return [10.0 ** int(k) for k in rng.integers(-20, 21, size) * (rng.random() < 0.7)]

        self.units = [1 if j in known.integers else unit for j, unit in enumerate(units(count))]
        self.weights, (self.worth, self.helper_unit) = units(9), units(2)
        self.helper = rng.choice(["", "", "inequality", "equation"])
        self.cancelling = rng.choice(["", "", "", "same variable", "both sides", "copy"])
        self.size, self.chosen = 10.0 ** int(rng.integers(0, 13)), int(rng.integers(count))
        share = rng.choice([0, 0, 0, 0.5, 1])
        self.fixed = [j for j in range(count) if rng.random() < share]
        self.optimum = self.worth * known.value(known.best)
        parts = [family.__name__, self.helper, self.cancelling, "fixed" * bool(self.fixed)]
        self.name = ", ".join(filter(None, parts))

    def _cancelled(self, m, x, size):
        """Terms that add up to zero, each up to 1e12 times the given size."""
        j, large = self.chosen, self.size * size
        if self.cancelling == "copy":
            m.copy = pyo.Var(bounds=m.x[j].bounds)
            m.same = pyo.Constraint(expr=m.copy == m.x[j])
            return large / self.units[j] * m.x[j] - large / self.units[j] * m.copy
        return large * x[j] - large * x[j] if self.cancelling == "same variable" else 0

    def model(self):
        known, m = self.known, pyo.ConcreteModel()
        m.x, m.limits = pyo.Var(range(len(known.bounds))), pyo.ConstraintList()
        for j, (ends, unit) in enumerate(zip(known.bounds, self.units, strict=True)):
            m.x[j].bounds = [None if end is None else end * unit for end in ends]
            m.x[j].domain = pyo.Integers if j in known.integers else pyo.Reals
        x = [m.x[j] / unit for j, unit in enumerate(self.units)]
        for (left, right, is_equation), weight in zip(
            known.constraints(x), self.weights, strict=False
        ):
            both = self.size * weight * x[self.chosen] if self.cancelling == "both sides" else 0
            left, right = weight * left + both, weight * right + both
            m.limits.add(left == right if is_equation else left <= right)
        size = abs(self.optimum) or self.worth
        goal = self.worth * known.objective(x) + self._cancelled(m, x, size)
        if self.helper:
            m.helper = pyo.Var()
            scaled = m.helper * self.helper_unit
            bounded = scaled <= goal if known.maximise else scaled >= goal
            m.limits.add(scaled == goal if self.helper == "equation" else bounded)
            goal = scaled
        m.goal = pyo.Objective(expr=goal, sense="maximize" if known.maximise else "minimize")
        for j in self.fixed:
            m.x[j].fix(known.best[j] * self.units[j])
        return m

    def _answer(self, point):
        return {"x": [y * unit for y, unit in zip(point, self.units, strict=True)]}

    def right(self):
        return self._answer(self.known.best)

    def poor(self):
        return self._answer(self.known.poor)

    def fault_of(self, result):
        """Why a result is false, if it is."""
        if not result.ok:
            return "called infeasible" if result.status == "infeasible" else ""
        # Rounding a fixed value moves an optimum of zero by its square.
        slack = WRONG * abs(self.optimum) or 1e-25 * self.worth
        sense, objective = 1 if self.known.maximise else -1, result.objective
        loss = sense * (self.optimum - objective.value)
        if loss < -slack or (loss > slack and result.status == "optimal"):
            return f"{result.status} at {objective.value}, for {self.optimum}"
        if objective.bound is not None and sense * (self.optimum - objective.bound) > slack:
            return f"the bound {objective.bound}, for {self.optimum}"
        return ""


def through_solve(case, time_limit):
    result = eeopt.solve(case.model(), time_limit=time_limit)
    return case.fault_of(result), result.status == "optimal", f"{result.status}: {result.message}"


def through_verify(case, time_limit):
    methods = {"certified": "certified", "scip": "scip", "right": case.right}
    methods |= {} if case.fixed else {"poor": case.poor}
    report = eeopt.verify(case.model(), methods, time_limit=time_limit)
    faults = [
        f"{name}: {fault}"
        for name, result in report.results.items()
        if name != "poor" and (fault := case.fault_of(result))
    ]
    faults += [failure for failure in report.failures if "beats" in failure or "beyond" in failure]
    faults += ["the right point is refused"] * (report.results["right"].status == "violated")
    faults += ["the poor point agrees"] * (report.gaps.get("poor", 1) <= WRONG)
    return "; ".join(faults), report.ok, report.verdict


def through_falsify(case, time_limit):
    def judged(formula):
        return eeopt.falsify(formula, model=case.model, samples=0, time_limit=time_limit)

    right = judged(case.right)
    if right.counterexample is not None:
        return f"the right formula is refuted: {right.verdict}", False, ""
    if case.fixed:
        return "", right.ok, right.verdict
    poor = judged(case.poor)
    is_decided = right.ok and poor.counterexample is not None
    return "the poor formula passes" * poor.ok, is_decided, (poor if right.ok else right).verdict


ROUTES = (through_solve, through_verify, through_solve, through_falsify, through_solve)


def outcome(seed, number, time_limit=3.0, route=None):
    """ "false", "proven" or "unproven", and why. The routes take turns, unless one is given."""
    case, route = Disguised(seed, number), route or ROUTES[number % len(ROUTES)]
    try:
        fault, is_proven, words = route(case, time_limit)
    except eeopt.InputError as error:
        fault, is_proven, words = (
            "called unbounded" * ("unbounded" in str(error)),
            False,
            str(error),
        )
    word = "false" if fault else "proven" if is_proven else "unproven"
    return word, f"{route.__name__}, {case.name}: {fault or words}"
