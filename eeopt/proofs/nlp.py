"""Solve a form's convex program with Ipopt, and turn the answer into a leaf of a certificate.

The level is a variable, and the program minimises it. Nothing that Ipopt says is believed: a leaf
counts only once the checker's own sum has accepted it.
"""

import math
from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np
from flint import arb

from eeopt.proofs.checker import AFFINE, Span
from eeopt.proofs.expressions import Expressions, total
from eeopt.proofs.structure import Form, variables_of

_IPOPT = {
    "print_level": 0,
    "sb": "yes",
    "tol": 1e-12,
    "acceptable_tol": 1e-10,
    "acceptable_iter": 3,
    "max_iter": 200,
    # These programs are convex and well scaled, so the barrier may fall fast.
    "mu_init": 1e-3,
    "mu_linear_decrease_factor": 0.05,
    "mu_superlinear_decrease_power": 1.9,
    "barrier_tol_factor": 100.0,
    "min_refinement_steps": 0,
    "mumps_mem_percent": 100,
    "mumps_scaling": 0,
    "mumps_permuting_scaling": 0,
    "bound_relax_factor": 0.0,
    "nlp_scaling_method": "none",
    "expect_infeasible_problem": "yes",
}
#: Gives an interior to rows that pins or lists leave exactly tight.
_ROW_ROOM = 1e-12
#: An end this many sizes away is out of the solver's reach, and a slope must not point to it.
_FAR = 1e5
_DENSE_ROW = 40
#: The share of the objective that a bound gives up at first, for the solver's inexact slopes.
_FIRST_MARGIN = 2e-11


@dataclass(frozen=True)
class Leaf:
    """A limit on the cost over a box, the entry that proves it, and the relaxation's point."""

    bound: float
    entry: dict[str, Any] | None = None
    #: A value for each variable of the form, and then the level.
    point: np.ndarray | None = None
    #: Whether the bound is as close to the relaxation's optimum as the digits allow.
    is_sharp: bool = False


class ConvexProgram:
    """Built once for a form, and solved on any box inside the form's own."""

    def __init__(self, form: Form, seconds: float) -> None:
        self.form, self.convex, self._seconds = form, form.convex, seconds
        r, rows = form.convex.r, form.convex.rows
        self._numbers = [
            n for n, row in enumerate(rows) if row is not None and any(row.keys() - {()})
        ]
        inside = {i for n in self._numbers for i in variables_of(r, rows[n] or {})}
        #: The form's variables that the program has, and then the level, by their place in a point.
        self.columns = np.array([*sorted(inside), len(r.box)])
        self._is_log = np.array([*(i in form.convex.logs for i in self.columns[:-1]), r.sign != 0])
        self._y, self._scales = (casadi.SX.sym(name, len(self.columns)) for name in "ys")
        keys = [*self.columns[:-1].tolist(), None]
        values, logs = {}, dict[int | None, casadi.SX]()
        for key, y, scale, is_log in zip(
            keys, self._y.elements(), self._scales.elements(), self._is_log, strict=True
        ):
            values[key] = casadi.exp(y) if is_log else scale * y
            logs |= {key: y} if is_log else {}
        self._build_rows(Expressions(form.convex, values, logs))
        self._solvers: dict[bool, casadi.Function] = {}
        self.iterations = 0

    def _build_rows(self, expressions: Expressions) -> None:
        bodies, sizes, limits, in_logs, widths = [], [], [], [], []
        for row in (self.convex.rows[number] or {} for number in self._numbers):
            limits.append(limit := expressions.limit_of(row))
            terms = [] if limit else expressions.terms(row)
            body, is_log = expressions.share(row) if limit else (total(terms), False)
            bodies.append(body)
            in_logs.append(is_log)
            sizes.append(
                casadi.mmax(casadi.fabs(casadi.vertcat(*terms))) if terms else casadi.SX(1)
            )
            widths.append(len(variables_of(self.convex.r, row)))
        self._bodies, self._in_logs = bodies, np.array(in_logs, bool)
        self._limits = np.array([limit or 1.0 for limit in limits])
        self._is_dense = np.array(widths) > _DENSE_ROW
        shapes = (self.convex.shape_of_sum(self.convex.rows[n] or {}) for n in self._numbers)
        self._is_affine = np.array([shape & AFFINE == AFFINE for shape in shapes], bool)
        self._level_is_a_factor = self.form.has_objective and limits[-1] is not None
        self._measure = casadi.Function(
            "measure", [self._y, self._scales], [casadi.vertcat(*bodies), casadi.vertcat(*sizes)]
        )
        # Two convex sides of one equation are affine, and the solver needs them as one row.
        origins = [*self.convex.r.origins, ("level", 0, 0)]
        self._twins = [
            place
            for place, (first, second) in enumerate(
                zip(self._numbers, self._numbers[1:], strict=False)
            )
            if origins[first] == (*origins[second][:2], 1) and origins[second][2] == -1
            if (limits[place] is None) == (limits[place + 1] is None)
        ]

    def _solver(self, is_elastic: bool) -> casadi.Function:
        """With elastic rows it minimises their common excess, and else the level."""
        if is_elastic not in self._solvers:
            weights, tilt = (
                casadi.SX.sym("w", len(self._bodies)),
                casadi.SX.sym("t", len(self.columns)),
            )
            excess = casadi.SX.sym("e", int(is_elastic))
            x, p = casadi.vertcat(self._y, excess), casadi.vertcat(self._scales, weights, tilt)
            g = casadi.vertcat(*self._bodies) * weights
            g, f = (
                (g - excess, excess) if is_elastic else (g, (self.convex.r.sign or 1) * self._y[-1])
            )
            settings: dict[str, Any] = {
                "print_time": False,
                "error_on_fail": False,
                "calc_lam_p": False,
                "show_eval_warnings": False,
            }
            settings["ipopt"] = _IPOPT | {"max_wall_time": max(self._seconds, 0.05)}
            if self._is_dense.any():
                # A dense row beside a dense column would take one sweep for each variable.
                groups = [
                    np.flatnonzero(self._is_dense == dense).tolist() for dense in (False, True)
                ]
                parts = [
                    casadi.jacobian(
                        g[group], x, {"allow_forward": not dense, "allow_reverse": bool(dense)}
                    )
                    for dense, group in enumerate(groups)
                    if group
                ]
                jacobian = casadi.vertcat(*parts)[np.argsort([*groups[0], *groups[1]]).tolist(), :]
                settings["jac_g"] = casadi.Function("jac_g", [x, p], [g, jacobian])
            problem = {"x": x, "p": p, "f": f + casadi.dot(tilt, self._y), "g": g}
            self._solvers[is_elastic] = casadi.nlpsol("relaxation", "ipopt", problem, settings)
        return self._solvers[is_elastic]

    def _ends(self, box: list[Span], scales: np.ndarray) -> np.ndarray:
        """The lower and upper ends of the solver's variables."""
        ends = [
            [float(end.log()) if is_log else float(end / scale) for end in box[index]]
            for index, is_log, scale in zip(
                self.columns[:-1].tolist(), self._is_log, scales.tolist(), strict=False
            )
        ]
        return np.array([*ends, [-700, 700] if self._is_log[-1] else [-np.inf, np.inf]]).T

    def _weights(self, y: np.ndarray, scales: np.ndarray) -> np.ndarray:
        """One over each row's largest term. A variable near zero counts with its size."""
        grown = np.where(self._is_log | (np.abs(y) > 1), y, np.copysign(1.0, y))
        here, there = (self._measure(at, scales)[1].full().ravel() for at in (y, grown))
        sizes = np.where(self._is_affine, there, here)
        return 1 / np.where((sizes > 1e-300) & (sizes < 1e300), sizes, 1.0)

    def _run(
        self,
        box: list[Span],
        start: np.ndarray,
        sizes: np.ndarray,
        tilt: float,
        level: float | None,
    ) -> tuple[np.ndarray, np.ndarray, bool]:
        """A point, the prices of the checker's rows, and whether Ipopt converged.

        With a `level` the rows are elastic; at a level of NaN the objective's is left out.
        """
        scales = np.where(self._is_log, 1.0, sizes[self.columns])
        low, high = self._ends(box, scales)
        y = np.where(
            self._is_log,
            np.log(np.maximum(start[self.columns], 1e-300)),
            start[self.columns] / scales,
        )
        if level is not None:
            low[-1] = high[-1] = (
                y[-1]
                if math.isnan(level)
                else math.log(level)
                if self._is_log[-1]
                else level / scales[-1]
            )
        high = np.where(high - low < 1e-11 * np.maximum(np.abs(low), self._is_log), low, high)
        y = np.clip(y, low, high)
        tilts = tilt * ((y - low > _FAR).astype(float) - (high - y > _FAR))
        tilts[-1] = 0.0
        low, high = np.maximum(low, y - 10 * _FAR), np.minimum(high, y + 10 * _FAR)
        weights = self._weights(y, scales)
        lower, upper = np.full(len(weights), -np.inf), np.full(len(weights), _ROW_ROOM)
        twins = np.array(self._twins if level is None else [], int)
        if twins.size + np.sum(low == high) < len(y):
            lower[twins], upper[twins], upper[twins + 1] = 0.0, 0.0, np.inf
        else:
            twins = twins[:0]
        if level is not None:
            y, low, high = np.append(y, 1.0), np.append(low, -1.0), np.append(high, np.inf)
            upper[-1] = np.inf if math.isnan(level) and self.form.has_objective else upper[-1]
        solver = self._solver(level is not None)
        found = solver(
            x0=y,
            lbx=low,
            ubx=high,
            lbg=lower,
            ubg=upper,
            p=np.concatenate([scales, weights, tilts]),
        )
        self.iterations += (stats := solver.stats()).get("iter_count", 0)
        y, duals = found["x"].full().ravel()[: len(scales)], found["lam_g"].full().ravel()
        duals[upper == np.inf] = 0.0
        duals[twins + 1] = -duals[twins] * weights[twins] / weights[twins + 1]
        bodies = self._measure(y, scales)[0].full().ravel()
        # Prices of the logarithm of a sum become those of the sum.
        factors = (
            weights / self._limits / np.where(self._in_logs, np.exp(np.clip(bodies, 0, 700)), 1.0)
        )
        is_idle = (duals < 1e-11) & (bodies * weights < -1e-3)
        prices, point = np.zeros(len(self.convex.rows)), start.copy()
        prices[self._numbers] = np.where(is_idle, 0.0, duals.clip(0) * factors)
        point[self.columns] = np.where(self._is_log, np.exp(y.clip(-745, 709)), y * scales)
        return (
            point,
            prices,
            stats["success"] or stats["return_status"] == "Search_Direction_Becomes_Too_Small",
        )

    def _entry(self, point: np.ndarray, prices: np.ndarray, level: float) -> dict[str, Any]:
        coordinates = np.zeros(len(point) - 1)
        own = point[self.columns]
        coordinates[self.columns[:-1]] = np.where(self._is_log, np.log(own), own)[:-1]
        return {"point": coordinates.tolist(), "prices": prices.tolist(), "level": level}

    def _least(self, box: list[Span], entry: dict[str, Any]) -> float:
        if not np.isfinite([*entry["point"], *entry["prices"], entry["level"]]).all():
            return -math.inf
        least = self.convex.least(box, entry["point"], entry["prices"], entry["level"])
        return float(least.lower()) if least.is_finite() else -math.inf

    def _cost(self, level: float) -> float:
        """Rounded down."""
        r = self.convex.r
        exact = arb(r.offset) + (r.sign or 1) * arb(level)
        cost = float(exact.lower())
        return cost if cost <= exact else math.nextafter(cost, -math.inf)

    def _lowered(self, level: float, margin: float, size: float) -> float:
        sign = self.convex.r.sign
        return level * math.exp(-sign * margin) if sign else level - margin * float(size)

    def _bounded(
        self, box: list[Span], point: np.ndarray, prices: np.ndarray, sizes: np.ndarray
    ) -> tuple[float, Leaf]:
        """The leaf just below the relaxation's optimum, and by what share it is below."""
        best = float(point[-1])
        margin = _FIRST_MARGIN
        for attempt in range(4):
            level, moved = self._lowered(best, margin, sizes[-1]), prices.copy()
            if self._level_is_a_factor:  # which leaves the slopes as they are
                moved[-1] *= math.exp(-margin)
            if (least := self._least(box, entry := self._entry(point, moved, level))) > 0:
                return margin, Leaf(self._cost(level), entry, point, margin < 1e-8)
            if not (margin := 8**attempt * 1.5 * (margin - least)) < 1:
                break
        return math.inf, Leaf(-math.inf, None, point)

    @np.errstate(all="ignore")
    def ruled_out(self, box: list[Span], start: np.ndarray, sizes: np.ndarray) -> Leaf:
        """A proof that the box is empty; or else, with no bound, a point that comes closest."""
        count = len(self.convex.rows)
        for number, row in enumerate(self.convex.rows):
            if row and row.keys() == {()} and row[()] > 0:
                prices = np.eye(1, count, number).ravel()
                return Leaf(math.inf, self._entry(np.ones(len(start)), prices, 1.0))
        if len(self._numbers) == self.form.has_objective:
            return Leaf(-math.inf, None, start)
        point, prices, _ = self._run(box, start, sizes, 1e-10, math.nan)
        entry = self._entry(point, prices, 1.0)
        return (
            Leaf(math.inf, entry) if self._least(box, entry) > 0 else Leaf(-math.inf, None, point)
        )

    @np.errstate(all="ignore")
    def solved(self, box: list[Span], start: np.ndarray, sizes: np.ndarray) -> Leaf:
        """The best leaf that comes of solving from a start."""
        tilt = max(1e-10 / len(self.columns), 1e-12)
        point, prices, has_converged = self._run(box, start, sizes, tilt, None)
        if not has_converged:
            closest = self.ruled_out(box, start, sizes)
            if closest.point is None:
                return closest
            point, prices, has_converged = self._run(box, closest.point, sizes, tilt, None)
        margin, leaf = self._bounded(box, point, prices, sizes)
        for wanted in (3e-9, 1e-7, 1e-6) if has_converged else ():
            if margin > 30 * wanted:
                # Prices for the very level that is to be ruled out.
                level = self._lowered(float(point[-1]), wanted, sizes[-1])
                there, prices, _ = self._run(box, point, sizes, tilt * wanted / 3e-9, level)
                if self._least(box, entry := self._entry(there, prices, level)) > 0:
                    return Leaf(self._cost(level), entry, point, wanted < 1e-8)
        return leaf if has_converged or leaf.entry else Leaf(-math.inf)

    @np.errstate(all="ignore")
    def is_tame_at(self, start: np.ndarray) -> bool:
        """Whether all is in logarithms, and no row is undefined or huge at a point."""
        if not self._is_log[:-1].all():
            return False
        y = np.append(
            np.log(start[self.columns[:-1]]), np.log(start[-1]) if self._is_log[-1] else 1
        )
        scales = np.append(np.ones(len(y) - 1), start[-1])
        excess = self._measure(y, scales)[0].full().ravel() * self._weights(y, scales)
        return bool(np.all(np.abs(excess) < 1e3))

    def switches_others(self, index: int) -> bool:
        """Whether a whole variable stands beside real ones in an affine inequality, as by big M."""
        r, variables = self.convex.r, self.convex.r.model["variables"]
        for place in np.flatnonzero(self._is_affine).tolist():
            inside = variables_of(r, self.convex.rows[self._numbers[place]] or {})
            is_equation = place in self._twins or place - 1 in self._twins
            is_mixed = any(i >= len(variables) or not variables[i]["whole"] for i in inside)
            if (
                index in inside
                and is_mixed
                and not is_equation
                and self._numbers[place] < len(r.origins)
            ):
                return True
        return False

    def unbounded_variable(
        self, box: list[Span], point: np.ndarray, sizes: np.ndarray
    ) -> int | None:
        """One that is far from both its ends, so that no tilt can help."""
        for index, is_log in zip(self.columns[:-1].tolist(), self._is_log, strict=False):
            if (
                not is_log
                and min(abs(end - point[index]) for end in box[index]) > _FAR * sizes[index]
            ):
                return index
        return None
