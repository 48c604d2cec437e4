"""The exponential-cone program for one antenna count and sleep mode.

In e = αP and w = αB the cost is linear, the limits are linear, and the rate is
w·ln(1 + g·e/w) = −rel_entr(w, w + g·e).
"""

import math
import warnings
from dataclasses import dataclass
from functools import cache

import cvxpy as cp
import numpy as np

_CLARABEL = {"tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10, "tol_feas": 1e-10}
#: Clarabel can stall on an exponential cone; shorter steps, then SCS, usually get through.
ATTEMPTS = (
    ("CLARABEL", _CLARABEL),
    ("CLARABEL", {"max_step_fraction": 0.7}),
    ("SCS", {"eps_abs": 1e-9, "eps_rel": 1e-9, "max_iters": 20_000}),
)
_ROWS = 9
#: No optimum lies this far from a sensible reference point, and such rows upset the scaling.
_FAR = 1e7

Interval = tuple[float, float]


@dataclass(frozen=True)
class Point:
    """An activity, a bandwidth in Hz and a linear SNR."""

    activity: float
    bandwidth: float
    snr: float


@dataclass(frozen=True)
class Region:
    """The data of one program. Power is given as B·SNR in Hz, and rates in nat/s."""

    rate: float
    activity: Interval
    bandwidth: Interval
    received: Interval
    snr: Interval
    #: The highest spectral efficiency in nat/s/Hz, where a list caps it.
    nats: float
    #: Watts for each unit of α, of α·B and of α·B·SNR.
    costs: tuple[float, float, float]


class _Program:
    """Compiled once. Its variables are α, α·B and α·B·SNR, each over its reference value."""

    def __init__(self) -> None:
        self.x = cp.Variable(3, nonneg=True)
        self.costs, self.mix = cp.Parameter(3), cp.Parameter(2, nonneg=True)
        self.rows, self.ends = cp.Parameter((_ROWS, 3)), cp.Parameter(_ROWS)
        self.log_shift, self.demand = cp.Parameter(), cp.Parameter()
        width = self.x[1]
        nats = self.log_shift * width - cp.rel_entr(width, self.mix @ self.x[1:])
        self.problem = cp.Problem(
            cp.Minimize(self.costs @ self.x),
            [self.rows @ self.x <= self.ends, nats >= self.demand],
        )


_program = cache(_Program)


def _linear_rows(region: Region, near: Point) -> tuple[np.ndarray, np.ndarray]:
    """Each interval bounds a ratio of two variables, or of one variable and the constant 1."""
    table = np.zeros((_ROWS, 4))
    intervals = (
        (0, 3, region.activity, near.activity),
        (1, 0, region.bandwidth, near.bandwidth),
        (2, 0, region.received, near.bandwidth * near.snr),
        (2, 1, region.snr, near.snr),
        (1, 3, (region.rate / region.nats, math.inf), near.activity * near.bandwidth),
    )
    rows = iter(table)
    for top, bottom, (low, high), reference in intervals:
        for sign, ratio in ((-1, low / reference), (1, high / reference)):
            if 1 / _FAR < ratio < _FAR:
                row, ratio = next(rows), ratio * (1 + sign * 1e-10)
                row[top], row[bottom] = np.array([sign, -sign * ratio]) / max(1, ratio)
    for row in rows:
        row[3] = -1
    return table[:, :3], -table[:, 3]


def solve_cone(region: Region, near: Point, attempt: int = 0) -> tuple[Point, float] | None:
    """The best point and the solver's own cost for it, made dimensionless around `near`."""
    program, width = _program(), near.activity * near.bandwidth
    costs = np.array(region.costs) * (near.activity, width, width * near.snr)
    program.costs.value = costs / costs.sum()
    program.rows.value, program.ends.value = _linear_rows(region, near)
    program.mix.value = np.array([1, near.snr]) / (1 + near.snr)
    program.log_shift.value, program.demand.value = math.log1p(near.snr), region.rate / width
    solver, settings = ATTEMPTS[attempt]
    try:
        with warnings.catch_warnings(action="ignore"):
            program.problem.solve(solver=solver, warm_start=False, **settings)
    except cp.SolverError:
        return None
    if program.problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        return None
    activity, width, received = np.maximum(program.x.value, 1e-12)
    point = Point(
        near.activity * activity, near.bandwidth * width / activity, near.snr * received / width
    )
    return point, float(program.problem.value * costs.sum())
