"""The one local solver: Ipopt on the atoms of a box, scaled and in logarithms where that helps."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce

import casadi
import numpy as np

from eeopt.checker import alone
from eeopt.model.casadi_forms import ON_SYMBOLS
from eeopt.model.program import Point
from eeopt.prover.entries import Bounds
from eeopt.prover.floats import Factors, FloatModel, Terms, Values, clipped, product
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


@dataclass(frozen=True)
class LocalOptimum:
    point: Point
    #: Of every atom there.
    values: Values
    has_converged: bool
    #: By the atom of each active constraint: how the cost falls per unit by which that may rise.
    multipliers: dict[int, float]


#: These take a seventh of the time of Python's operators on symbols.
_plus, _times, _over = (
    partial(casadi.SX.binary, code) for code in (casadi.OP_ADD, casadi.OP_MUL, casadi.OP_DIV)
)


def _in_logarithms(region: Region, floats: FloatModel) -> set[int]:
    """The positive variables that are multiplied, raised or under a logarithm somewhere."""
    curved = set[int]()
    for atom in floats.derived:
        kind, operands, _ = floats.atoms[atom]
        for _, factors in floats.terms.get(atom, ()):
            if len(factors) > 1 or factors[0][1] != 1:
                curved.update(factor for factor, _ in factors)
        curved.update(operands if kind == "log" else ())
    chosen = {j for j in curved if j < floats.count and region.is_positive(alone(j))}
    # A linear constraint on variables that may be zero is best left linear.
    for atom in floats.constraints:
        terms = [factors for _, factors in floats.terms.get(atom, ())]
        if all(len(f) == 1 and f[0][1] == 1 and f[0][0] < floats.count for f in terms):
            real = [f[0][0] for f in terms if not region.is_discrete(f[0][0])]
            if not all(region.is_positive(alone(j)) for j in real):
                chosen.difference_update(real)
    return chosen


class _Symbols:
    """The atoms of a box as CasADi's expressions in Ipopt's variables `y` and their `scales`."""

    def __init__(self, region: Region, floats: FloatModel) -> None:
        self._floats = floats
        inner = (atom for atom in floats.terms if region.atoms.users[atom])
        #: The long sums, each of which gets a variable and an equation.
        self.lifted = [atom for atom in inner if len(floats.terms[atom]) > _MOST_TERMS]
        #: The atoms that are Ipopt's variables.
        self.unknowns = [*floats.used, *self.lifted]
        self.logarithms = _in_logarithms(region, floats)
        self.y, self.scales = (casadi.SX.sym(name, len(self.unknowns)) for name in "ys")
        self.values = {atom: casadi.SX(value) for atom, value in floats.constants.items()}
        #: Of the atoms that are positive for any values of Ipopt's variables.
        self._logs: dict[int, casadi.SX] = {}
        symbols = zip(self.unknowns, self.y.elements(), self.scales.elements(), strict=True)
        for atom, y, scale in symbols:
            self.values[atom] = casadi.exp(y) if atom in self.logarithms else _times(scale, y)
            if atom in self.logarithms:
                self._logs[atom] = y
        for atom in floats.derived:
            if atom not in self.values and (region.atoms.users[atom] or atom not in floats.terms):
                self._define(atom)

    def have_logarithms(self, terms: Terms) -> bool:
        is_short = len(terms) <= _MOST_TERMS
        return is_short and all(atom in self._logs for _, factors in terms for atom, _ in factors)

    def _term(self, coefficient: float, factors: Factors) -> casadi.SX:
        result = casadi.SX(coefficient)
        for atom, exponent in factors:
            value = self.values[atom]
            if exponent % 1 and atom not in self._logs:
                value = value + 1e-300  # a root has no slope at zero
            if exponent == -1:
                result = _over(result, value)
            else:
                result = _times(result, value if exponent == 1 else value**exponent)
        return result

    def sum_of(self, terms: Terms) -> casadi.SX:
        return reduce(_plus, [self._term(*term) for term in terms], casadi.SX(0))

    def log_of(self, terms: Terms) -> casadi.SX:
        """The logarithm of the sum of the terms' magnitudes."""
        if len(terms) > 1:
            return casadi.log(self.sum_of([(abs(c), factors) for c, factors in terms]))
        ((coefficient, factors),) = terms
        logs = [_times(casadi.SX(exponent), self._logs[atom]) for atom, exponent in factors]
        return reduce(_plus, logs, casadi.SX(math.log(abs(coefficient) or 1e-300)))

    def _define(self, atom: int) -> None:
        floats, (kind, operands, _) = self._floats, self._floats.atoms[atom]
        is_positive, is_log1p = False, kind == "log" and floats.offsets.get(operands[0]) == 1
        if atom in floats.terms:
            value = self.sum_of(terms := floats.all_terms(atom))
            is_positive = all(c > 0 for c, _ in terms) and self.have_logarithms(terms)
        elif is_log1p and operands[0] not in self.lifted:
            value = casadi.log1p(self.sum_of(floats.terms[operands[0]]))
            is_positive = operands[0] in self._logs
        elif kind == "log" and operands[0] in self._logs:
            value = self._logs[operands[0]]
        else:
            value = ON_SYMBOLS[kind](*(self.values[operand] for operand in operands))
        self.values[atom] = value
        if kind == "exp":
            self._logs[atom] = self.values[operands[0]]
        elif is_positive:
            self._logs[atom] = casadi.log(value)


@dataclass(frozen=True)
class _Body:
    """The objective or a constraint, as Ipopt gets it."""

    atom: int
    expression: casadi.SX
    #: If it is in logarithms: the terms whose sum divides its slopes.
    divisor: Terms | None = None
    is_equation: bool = False


def _bodies(symbols: _Symbols, floats: FloatModel) -> list[_Body]:
    """The objective and then the constraints, each in logarithms if all its terms have one."""
    terms = floats.varying_terms(floats.objective)
    if len({c > 0 for c, _ in terms}) == 1 and symbols.have_logarithms(terms):
        logarithm = math.copysign(1, terms[0][0]) * symbols.log_of(terms)
        bodies = [_Body(floats.objective, logarithm, terms)]
    else:
        bodies = [_Body(floats.objective, symbols.sum_of(terms))]
    for atom, is_equation in floats.constraints.items():
        terms = floats.all_terms(atom)
        left, right = ([term for term in terms if sign * term[0] > 0] for sign in (1, -1))
        if left and right and symbols.have_logarithms(terms):
            quotient = symbols.log_of(left) - symbols.log_of(right)
            bodies.append(_Body(atom, quotient, left, is_equation))
        else:
            bodies.append(_Body(atom, symbols.sum_of(terms), None, is_equation))
    for atom in symbols.lifted:
        difference = symbols.sum_of(floats.all_terms(atom)) - symbols.values[atom]
        bodies.append(_Body(atom, difference, None, True))
    return bodies


class LocalSolver:
    """The constraints that a box imposes, with its integers relaxed. Built once, for any bounds."""

    def __init__(self, region: Region, floats: FloatModel, seconds: float, **options: str) -> None:
        self.floats = floats
        symbols = _Symbols(region, floats)
        self._unknowns, self._bodies = symbols.unknowns, _bodies(symbols, floats)
        self._is_log = np.array([atom in symbols.logarithms for atom in self._unknowns], bool)
        self._solver = self._built(
            symbols, _IPOPT | options | {"max_wall_time": max(seconds, 0.05)}
        )
        self.imposed, self.iterations = len(region.imposed), 0

    def _built(self, symbols: _Symbols, options: Mapping[str, object]) -> casadi.Function:
        weights = casadi.SX.sym("w", len(self._bodies))
        weighted = casadi.vertcat(*(body.expression for body in self._bodies)) * weights
        rows, parameters = weighted[1:, 0], casadi.vertcat(symbols.scales, weights)
        settings = {
            "print_time": False,
            "error_on_fail": False,
            "calc_lam_p": False,
            "show_eval_warnings": False,
            "ipopt": options,
        }
        # Our own Jacobian, as a dense row and column would cost CasADi a sweep per variable.
        is_long = np.array([len(self.floats.varying_terms(b.atom)) > 40 for b in self._bodies[1:]])
        if is_long.any() and not is_long.all():
            short, long = np.flatnonzero(~is_long).tolist(), np.flatnonzero(is_long).tolist()
            jacobian = casadi.vertcat(
                casadi.jacobian(rows[short], symbols.y, {"allow_reverse": False}),
                casadi.jacobian(rows[long], symbols.y, {"allow_forward": False}),
            )[np.argsort(short + long).tolist(), :]
            settings["jac_g"] = casadi.Function("jac_g", [symbols.y, parameters], [rows, jacobian])
        problem = {"x": symbols.y, "p": parameters, "f": weighted[0], "g": rows}
        return casadi.nlpsol("local", "ipopt", problem, settings)

    def _weights(self, sizes: Values) -> np.ndarray:
        """What each body is multiplied by."""
        weights = np.ones(len(self._bodies))
        for k, body in enumerate(self._bodies):
            size = 1.0 if body.divisor else self.floats.largest_varying(body.atom, sizes)
            if 1e-300 < size < 1e300:
                weights[k] = 1 / size
        # The barrier has a term for each unknown, and together they must not outweigh the cost.
        weights[0] *= self.floats.sign * max(1.0, len(self._unknowns) / _FEW_UNKNOWNS)
        return weights

    def _multipliers(
        self, found: dict[str, casadi.DM], weights: np.ndarray, values: Values
    ) -> dict[int, float]:
        """Undo the scaling. A constraint is active if Ipopt's own multiplier exceeds its slack."""
        divisors = [
            sum(c * product(f, values) for c, f in b.divisor or [(1.0, ())]) for b in self._bodies
        ]
        cost, *factors = np.abs(weights / divisors)
        own, excesses = found["lam_g"].elements(), found["g"].elements()
        return {
            atom: float(own[k] * factors[k] / cost)
            for k, atom in enumerate(self.floats.constraints)
            if abs(own[k]) > abs(excesses[k])
        }

    def _run(self, values: Values, sizes: Values, ends: Bounds) -> LocalOptimum:
        is_log, unknowns, weights = self._is_log, self._unknowns, self._weights(sizes)
        start, size, low, high = np.array([(values[a], sizes[a], *ends[a]) for a in unknowns]).T
        scales = np.where(is_log, 1.0, size)

        def coordinates(x: np.ndarray) -> np.ndarray:
            return np.where(is_log, np.log(np.maximum(x, 1e-300)), x / scales)

        is_unusable = ~np.isfinite(start) | (is_log & (start <= 0))
        start[is_unusable] = size[is_unusable]
        least, most = coordinates(low), coordinates(high)
        y = np.clip(coordinates(start), least, most)
        reach = np.where(is_log, 40.0, _TRUST)
        least, most = np.maximum(least, y - reach), np.minimum(most, y + reach)
        most = np.where(most - least < 1e-11 * np.maximum(np.abs(least), is_log), least, most)
        # With no freedom left, Ipopt takes equations only as narrow ranges.
        is_equation = np.array([body.is_equation for body in self._bodies[1:]], bool)
        room = _ROOM * 100 * (is_equation.sum() >= (least < most).sum())
        found = self._solver(
            x0=y,
            lbx=least,
            ubx=most,
            lbg=np.where(is_equation, -room, -np.inf),
            ubg=np.where(is_equation, room, _ROOM),
            p=[*scales, *weights],
        )
        stats = self._solver.stats()
        self.iterations += stats.get("iter_count", 0)
        y = found["x"].full().ravel()
        x = np.where(is_log, np.exp(y), y * scales)
        # An interior-point method stops a hair short of a bound that it means to meet.
        for end in (low, high):
            x = np.where(np.abs(y - coordinates(end)) < 1e-10, end, x)
        point = values[: self.floats.count]
        for atom, value in zip(unknowns, np.clip(x, low, high).tolist(), strict=True):
            if atom < len(point) and math.isfinite(value):
                point[atom] = value
        has_converged = stats["success"] or "Too_Small" in stats["return_status"]
        values = self.floats.values(point)
        return LocalOptimum(point, values, has_converged, self._multipliers(found, weights, values))

    @np.errstate(all="ignore")
    def optimum(
        self, start: Sequence[float], ends: Bounds, runs: int = _RESCALINGS
    ) -> LocalOptimum:
        """Ipopt's point within the atoms' ends.

        It runs again while its answer lies far from where the programme was scaled.
        """
        floats = self.floats
        values = floats.values(point := clipped(start, ends))
        if all(ends[j][0] == ends[j][1] for j in floats.used):
            return LocalOptimum(point, values, True, {})
        best, sizes = LocalOptimum(point, values, False, {}), floats.sizes(values, ends)
        for attempt in range(runs):
            found = self._run(best.values, sizes, ends)
            if best.has_converged and not found.has_converged:
                break
            best, before, sizes = found, sizes, floats.sizes(found.values, ends)
            growth = np.divide(sizes, before)[self._unknowns][~self._is_log]
            ratios = [*growth, *self._weights(before) / self._weights(sizes)]
            if all(1e-2 < ratio < 1e3 for ratio in ratios) or (attempt and not best.has_converged):
                break
            if attempt == _RESCALINGS - 1:
                # What still shrinks after so many runs is zero, and would mislead every scaling.
                shrinks = np.divide(sizes, before)[: floats.count] < 1e-2
                point = clipped(np.where(shrinks, 0.0, best.point).tolist(), ends)
                best = replace(best, point=point, values=floats.values(point))
        return best
