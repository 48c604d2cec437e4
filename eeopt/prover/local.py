"""Local optima by Ipopt. They give the prover feasible points, and points for its tangents."""

import math
from collections.abc import Sequence

import casadi
import numpy as np

from eeopt.model.casadi_forms import in_casadi
from eeopt.prover.entries import Ends
from eeopt.prover.floats import Factors, FloatModel, Values, product
from eeopt.prover.narrowing import Region

_IPOPT = {
    "print_level": 0,
    "sb": "yes",
    "tol": 1e-11,
    "acceptable_tol": 1e-9,
    "acceptable_iter": 3,
    "max_iter": 120,
    # The programme is well scaled, so the barrier may fall fast.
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
#: Gives an interior to constraints that fixed variables leave exactly tight.
_ROOM = 1e-12
#: A sum with more terms would make the Hessian dense inside a logarithm or a product.
_MOST_TERMS = 16
#: In one run, a variable may grow to this many times its size.
_TRUST = 1e4
_RESCALINGS = 5
_FEW_UNKNOWNS = 20


def _total(terms: list[casadi.SX]) -> casadi.SX:
    if len(terms) > 3:  # one call in place of many
        return casadi.sum1(casadi.vertcat(*terms))
    return sum(terms[1:], terms[0]) if terms else casadi.SX(0)


def _in_logarithms(region: Region, floats: FloatModel) -> set[int]:
    """The positive variables that are multiplied, raised or under a logarithm somewhere."""
    curved = set[int]()
    for atom in floats.derived:
        kind, operands, _ = floats.atoms[atom]
        for _, factors in floats.terms.get(atom, ()):
            if len(factors) > 1 or factors[0][1] != 1:
                curved.update(factor for factor, _ in factors)
        curved.update(operands if kind == "log" else ())
    chosen = {j for j in curved if j < floats.count and region.is_positive(((j, 1),))}
    # A linear constraint on variables that may be zero is best left linear.
    for atom in floats.constraints:
        terms = [factors for _, factors in floats.terms.get(atom, ())]
        if all(len(f) == 1 and f[0][1] == 1 and f[0][0] < floats.count for f in terms):
            real = [f[0][0] for f in terms if not region.is_discrete(f[0][0])]
            if not all(region.is_positive(((j, 1),)) for j in real):
                chosen.difference_update(real)
    return chosen


class LocalSolver:
    """The constraints that a box imposes, with its integers relaxed. Built once, for any bounds."""

    def __init__(self, region: Region, floats: FloatModel, seconds: float) -> None:
        self.floats, self._sign = floats, -1 if region.maximise else 1
        used = {atom for a in floats.derived for atom in floats.atoms[a].operands}
        used |= {floats.objective, *floats.constraints}
        variables = [j for j in range(floats.count) if j in used and j not in floats.constants]
        inner = (atom for atom in floats.terms if region.atoms.users[atom])
        self._lifted = [atom for atom in inner if len(floats.terms[atom]) > _MOST_TERMS]
        #: The atoms that are Ipopt's variables.
        self._unknowns = [*variables, *self._lifted]
        self.logarithms = _in_logarithms(region, floats)
        self._is_log = np.array([atom in self.logarithms for atom in self._unknowns], bool)
        self._y, self._scales = (casadi.SX.sym(name, len(self._unknowns)) for name in "ys")
        self._values = {atom: casadi.SX(value) for atom, value in floats.constants.items()}
        #: Of the atoms that are positive for any values of Ipopt's variables.
        self._logs: dict[int, casadi.SX] = {}
        for atom, y, scale in zip(
            self._unknowns, self._y.elements(), self._scales.elements(), strict=True
        ):
            self._values[atom] = casadi.exp(y) if atom in self.logarithms else scale * y
            if atom in self.logarithms:
                self._logs[atom] = y
        self._solver = self._built(seconds)
        self.imposed, self.iterations = len(region.imposed), 0

    def _is_positive(self, factors: Factors) -> bool:
        return all(atom in self._logs for atom, _ in factors)

    def _log_of(self, coefficient: float, factors: Factors) -> casadi.SX:
        logs = [self._logs[a] if e == 1 else e * self._logs[a] for a, e in factors]
        return _total(logs) + math.log(abs(coefficient) or 1e-300)

    def _term(self, coefficient: float, factors: Factors) -> casadi.SX:
        result = coefficient
        for atom, exponent in factors:
            value = self._value(atom)
            if exponent == -1:
                result = result / value
            elif exponent % 1 and atom not in self._logs:
                result = result * (value + 1e-300) ** exponent  # a root has no slope at zero
            else:
                result = result * (value if exponent == 1 else value**exponent)
        return casadi.SX(result)

    def _varying_part(self, atom: int) -> casadi.SX:
        if atom not in self.floats.terms:
            return self._value(atom)
        return _total([self._term(*pair) for pair in self.floats.terms[atom]])

    def _log_of_sum(self, terms: list[tuple[float, Factors]]) -> casadi.SX:
        if len(terms) == 1:
            return self._log_of(*terms[0])
        return casadi.log(_total([self._term(abs(c), factors) for c, factors in terms]))

    def _all_terms(self, atom: int) -> list[tuple[float, Factors]]:
        offset = self.floats.offsets[atom]
        return [*self.floats.terms[atom], *([(offset, ())] if offset else [])]

    def _value(self, atom: int) -> casadi.SX:
        return self._values[atom]

    def _define(self, atom: int) -> None:
        floats, (kind, operands, _) = self.floats, self.floats.atoms[atom]
        if atom in floats.terms:
            value = self._varying_part(atom) + floats.offsets[atom]
            is_positive = all(c > 0 and self._is_positive(f) for c, f in self._all_terms(atom))
        elif kind == "^":
            value, is_positive = self._value(operands[0]) ** self._value(operands[1]), False
        elif (
            kind == "log"
            and floats.offsets.get(operands[0]) == 1
            and operands[0] not in self._lifted
        ):
            value, is_positive = (
                casadi.log1p(self._varying_part(operands[0])),
                operands[0] in self._logs,
            )
        elif kind == "log" and operands[0] in self._logs:
            value, is_positive = self._logs[operands[0]], False
        else:
            value = in_casadi(kind, self._value(operands[0]))
            is_positive = kind == "exp"
        self._values[atom] = value
        if is_positive:
            self._logs[atom] = self._value(operands[0]) if kind == "exp" else casadi.log(value)

    def _constraint(self, atom: int) -> tuple[casadi.SX, bool]:
        """A constraint's left side minus its right, or the log of their quotient; True if that."""
        if atom not in self.floats.terms:
            return self._value(atom), False
        terms = self._all_terms(atom)
        left, right = ([pair for pair in terms if sign * pair[0] > 0] for sign in (1, -1))
        if (
            left
            and right
            and len(terms) <= _MOST_TERMS
            and all(self._is_positive(f) for _, f in terms)
        ):
            return self._log_of_sum(left) - self._log_of_sum(right), True
        return self._varying_part(atom) + self.floats.offsets[atom], False

    def _built(self, seconds: float) -> casadi.Function:
        floats, roots = self.floats, {self.floats.objective, *self.floats.constraints}
        operands = {operand for atom in floats.derived for operand in floats.atoms[atom].operands}
        for atom in floats.derived:
            if atom not in self._values and (
                atom in operands or atom not in roots or atom not in floats.terms
            ):
                self._define(atom)
        rows = [self._constraint(atom) for atom in floats.constraints]
        for atom in self._lifted:
            rows.append(
                (self._varying_part(atom) + floats.offsets[atom] - self._values[atom], False)
            )
        self._rows = [*floats.constraints, *self._lifted]
        self._is_row_in_logs = [in_logs for _, in_logs in rows]
        self._is_equation = np.array(
            [*floats.constraints.values(), *[True] * len(self._lifted)], bool
        )
        terms = floats.terms.get(floats.objective, [(1.0, ((floats.objective, 1.0),))])
        is_one_sign = len(terms) <= _MOST_TERMS and len({c > 0 for c, _ in terms}) == 1
        self._is_cost_in_logs = is_one_sign and all(self._is_positive(f) for _, f in terms)
        if self._is_cost_in_logs:
            objective = math.copysign(1, terms[0][0]) * self._log_of_sum(terms)
        else:
            objective = self._varying_part(floats.objective)
        weights = casadi.SX.sym("w", len(rows) + 1)
        bodies = (
            casadi.vertcat(*(body for body, _ in rows)) * weights[1:] if rows else casadi.SX(0, 1)
        )
        parameters = casadi.vertcat(self._scales, weights)
        settings = {
            "print_time": False,
            "error_on_fail": False,
            "calc_lam_p": False,
            "show_eval_warnings": False,
            "ipopt": _IPOPT | {"max_wall_time": max(seconds, 0.05)},
        }
        if (jacobian := self._jacobian(bodies)) is not None:
            settings["jac_g"] = casadi.Function("jac_g", [self._y, parameters], [bodies, jacobian])
        problem = {"x": self._y, "p": parameters, "f": weights[0] * objective, "g": bodies}
        return casadi.nlpsol("local", "ipopt", problem, settings)

    def _jacobian(self, bodies: casadi.SX) -> casadi.SX | None:
        """Our own Jacobian, as a dense row and column would cost CasADi a sweep per variable."""
        lengths = np.array([len(self.floats.terms.get(atom, ())) for atom in self._rows])
        groups = [np.flatnonzero((lengths > 40) == is_dense).tolist() for is_dense in (False, True)]
        if not all(groups):
            return None
        parts = [
            casadi.jacobian(
                bodies[group], self._y, {"allow_forward": not dense, "allow_reverse": dense}
            )
            for dense, group in zip((False, True), groups, strict=True)
        ]
        return casadi.vertcat(*parts)[np.argsort([*groups[0], *groups[1]]).tolist(), :]

    def _weights(self, sizes: Values) -> list[float]:
        def weight(atom: int) -> float:
            terms = self.floats.terms.get(atom, [(1.0, ((atom, 1.0),))])
            size = max([0.0, *(abs(c * product(factors, sizes)) for c, factors in terms)])
            return 1 / size if 1e-300 < size < 1e300 else 1.0

        pairs = zip(self._rows, self._is_row_in_logs, strict=True)
        cost = 1.0 if self._is_cost_in_logs else weight(self.floats.objective)
        # The barrier has a term for each unknown, and together they must not outweigh the cost.
        cost *= max(1.0, len(self._unknowns) / _FEW_UNKNOWNS)
        return [self._sign * cost, *(1.0 if in_logs else weight(atom) for atom, in_logs in pairs)]

    def _run(self, values: Values, sizes: Values, ends: dict[int, Ends]) -> tuple[Values, bool]:
        is_log, unknowns = self._is_log, self._unknowns
        scales = np.where(is_log, 1.0, [sizes[atom] for atom in unknowns])
        start, low, high = np.array([(values[atom], *ends[atom]) for atom in unknowns]).T

        def coordinates(x: np.ndarray) -> np.ndarray:
            return np.where(is_log, np.log(np.maximum(x, 1e-300)), x / scales)

        start = np.where(
            np.isfinite(start) & ~(is_log & (start <= 0)), start, [sizes[a] for a in unknowns]
        )
        least, most = coordinates(low), coordinates(high)
        y = np.clip(coordinates(start), least, most)
        reach = np.where(is_log, 40.0, _TRUST)
        least, most = np.maximum(least, y - reach), np.minimum(most, y + reach)
        most = np.where(most - least < 1e-11 * np.maximum(np.abs(least), is_log), least, most)
        # With no freedom left, Ipopt takes equations only as narrow ranges.
        room = _ROOM * 100 * (self._is_equation.sum() >= (least < most).sum())
        found = self._solver(
            x0=y,
            lbx=least,
            ubx=most,
            lbg=np.where(self._is_equation, -room, -np.inf),
            ubg=np.where(self._is_equation, room, _ROOM),
            p=[*scales, *self._weights(sizes)],
        )
        stats = self._solver.stats()
        self.iterations += stats.get("iter_count", 0)
        y = found["x"].full().ravel()
        x = np.where(is_log, np.exp(y), y * scales)
        # An interior-point method stops a hair short of a bound that it means to meet.
        for end, coordinate in ((low, coordinates(low)), (high, coordinates(high))):
            x = np.where(np.abs(y - coordinate) < 1e-10, end, x)
        point = values[: self.floats.count]
        for atom, value in zip(unknowns, np.clip(x, low, high).tolist(), strict=True):
            if atom < len(point) and math.isfinite(value):
                point[atom] = value
        return self.floats.values(point), stats["success"] or "Too_Small" in stats["return_status"]

    def solve(self, start: Sequence[float], ends: dict[int, Ends]) -> tuple[list[float], bool]:
        """A point within the atoms' ends, and whether Ipopt converged on it.

        It runs again while its answer lies far from where the programme was scaled.
        """
        floats = self.floats
        values = floats.values([min(max(x, ends[j][0]), ends[j][1]) for j, x in enumerate(start)])
        sizes, has_converged = floats.sizes(values, ends), False
        is_free = any(
            ends[atom][0] < ends[atom][1] for atom in self._unknowns if atom < floats.count
        )
        for attempt in range(_RESCALINGS if is_free else 0):
            weights = self._weights(sizes)
            found, is_solved = self._run(values, sizes, ends)
            if has_converged and not is_solved:
                break
            values, has_converged = found, is_solved
            before, sizes = sizes, floats.sizes(values, ends)
            ratios = [sizes[a] / before[a] for a in self._unknowns if a not in self.logarithms]
            ratios += [a / b for a, b in zip(weights, self._weights(sizes), strict=True)]
            if all(1e-2 < ratio < 1e3 for ratio in ratios) or (attempt and not has_converged):
                break
        return values[: floats.count], has_converged or not is_free
