"""Right formulas with a slip planted at random, and their true loss by a brute force."""

import math
from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo
from scipy.optimize import minimize_scalar
from scipy.special import lambertw

KINDS = ("constant", "exponent", "factor", "branch")


@dataclass(frozen=True)
class Family:
    """One variable x and two parameters. `cost` and `best` take numbers, symbols or Pyomo's."""

    cost: object
    best: object
    bounds: tuple
    ranges: dict

    def model(self, a=1.0, b=1.0):
        m = pyo.ConcreteModel()
        m.x = pyo.Var(bounds=self.bounds)
        m.cost = pyo.Objective(expr=self.cost(m.x, a, b, pyo))
        return m

    def loss(self, x, a, b):
        low, high = self.bounds
        if not low <= x <= high:
            return 1.0
        found = minimize_scalar(
            lambda u: self.cost(math.exp(u), a, b, math),
            bounds=(math.log(low), math.log(high)),
            method="bounded",
            options={"xatol": 1e-10},
        )
        least = min(found.fun, self.cost(low, a, b, math), self.cost(high, a, b, math))
        return self.cost(x, a, b, math) / least - 1


FAMILIES = (
    Family(
        lambda x, a, b, f: a / x + b * x,
        lambda a, b: math.sqrt(a / b),
        (1e-4, 1e4),
        {"a": (0.1, 10), "b": (0.5, 5)},
    ),
    Family(
        lambda x, a, b, f: (x + b) / f.log(1 + a * x),
        lambda a, b: (np.exp(lambertw((a * b - 1) / np.e).real + 1) - 1) / a,
        (1e-4, 1e3),
        {"a": (5, 50), "b": (0.5, 2)},
    ),
    Family(
        lambda x, a, b, f: a / x**2 + b * x + 1,
        lambda a, b: min((2 * a / b) ** (1 / 3), 2.0),
        (1e-3, 2.0),
        {"a": (0.1, 10), "b": (0.5, 5)},
    ),
)


@dataclass(frozen=True)
class Slip:
    family: Family
    kind: str
    size: float
    #: The values of `a` between which a narrow branch is taken.
    window: tuple

    @classmethod
    def drawn(cls, seed, number):
        """From a slip that loses next to nothing to one that loses several per cent."""
        rng = np.random.default_rng([seed, number])
        family = FAMILIES[rng.integers(len(FAMILIES))]
        low, high = family.ranges["a"]
        start = float(low * (high / low) ** rng.uniform(0.05, 0.9))
        size = float(rng.choice([-1, 1]) * 10 ** rng.uniform(-2.3, -0.5))
        window = (start, start * (1 + float(10 ** rng.uniform(-9, -2))))
        return cls(family, KINDS[number % len(KINDS)], size, window)

    def formula(self, a, b):
        x = self.family.best(a, b)
        if self.kind == "constant":
            x = x * (1 + self.size)
        elif self.kind == "exponent":
            x = self.family.best(a ** (1 + self.size), b)
        elif self.kind == "factor":
            x = self.family.best(a, 1.0)
        elif self.window[0] < a < self.window[1]:
            x = x * (1 + self.size)
        return {"x": min(x, self.family.bounds[1])}

    def loss(self, a, b):
        return self.family.loss(self.formula(a, b)["x"], a, b)

    def worst_loss(self):
        a, b = (np.geomspace(*ends, 15).tolist() for ends in self.family.ranges.values())
        return max(self.loss(x, y) for x in [*a, sum(self.window) / 2] for y in b)

    def fault_of(self, report):
        """What is false in a report of `prove`, if anything."""
        worst = self.worst_loss()
        if report.loss_bound is not None and report.loss_bound < worst - 1e-9:
            return f"the bound {report.loss_bound} is below a true loss of {worst}"
        if report.ok and worst > report.tolerance:
            return f"it is proven, but loses {worst}"
        if report.status == "refuted" and self.loss(**report.counterexample) < report.tolerance:
            return f"{report.counterexample} is no counterexample"
        return ""
