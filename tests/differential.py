"""Random small models, judged by references that share nothing with eeopt.

Each is drawn in numbers of order one, where HiGHS or a grid can be trusted. eeopt gets it with
every variable, every constraint and the objective in units from 1e-13 to 1e9.
"""

import math
import tempfile
import traceback
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import mpmath
import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import PowExpression, UnaryFunctionExpression
from scipy.optimize import Bounds, LinearConstraint, milp

import eeopt

INF = math.inf
REAL_RANGES = [(0, INF), (0, INF), (-INF, INF), (-INF, 0), (0, 5), (-4, 3), (-6, -1), (0.1, 2.7)]
INTEGER_RANGES = [(0, 1), (0, 6), (-3, 4), (0, INF), (-INF, INF)]


@dataclass
class Drawn:
    """`cost` and each of `excesses` take the point in numbers of order one."""

    ranges: list
    integer: list
    cost: object = None
    #: Pairs of a function that must not be positive, and whether it must be zero.
    excesses: list = field(default_factory=list)
    #: The least cost that the reference found: inf if it found no point, -inf if unbounded.
    best: float = INF
    #: Whether nothing can beat `best`.
    is_exact: bool = False


def _unit(rng, is_scaled):
    if not is_scaled:
        return 1.0
    return float(10.0 ** rng.integers(-13, 10) * rng.choice([1, 1, rng.uniform(1, 3)]))


def as_pyomo(drawn, rng):
    """The model in its units, with those of the variables and the signed one of the objective."""
    mode = rng.choice(["plain", "one unit", "many units"])
    common = _unit(rng, mode != "plain")

    def unit():
        return _unit(rng, True) if mode == "many units" else common

    m = pyo.ConcreteModel()
    units = [1.0 if is_integer else unit() for is_integer in drawn.integer]
    m.x = pyo.Var(range(len(units)))
    for x, (low, high), is_integer, size in zip(
        m.x.values(), drawn.ranges, drawn.integer, units, strict=True
    ):
        x.domain, x.bounds = pyo.Integers if is_integer else pyo.Reals, (low * size, high * size)
    m.limits = pyo.ConstraintList()
    m.row_units = [unit() for _ in drawn.excesses]
    for (excess, is_equation), size in zip(drawn.excesses, m.row_units, strict=True):
        left, right = excess.in_pyomo(list(m.x.values()), units, size)
        m.limits.add(left == right if is_equation else left <= right)
    factor = unit() * rng.choice([1, -1])
    left, right = drawn.cost.in_pyomo(list(m.x.values()), units, float(factor))
    m.goal = pyo.Objective(expr=left - right, sense="minimize" if factor > 0 else "maximize")
    return m, units, factor


@dataclass
class Linear:
    weights: list
    constant: float = 0.0

    def __call__(self, point):
        return sum(w * x for w, x in zip(self.weights, point, strict=True)) - self.constant

    def in_pyomo(self, variables, units, factor):
        terms = zip(self.weights, units, variables, strict=True)
        return sum(factor * w / unit * x for w, unit, x in terms if w), factor * self.constant


def _weights(rng, count):
    weights = np.zeros(count)
    if rng.random() < 0.6:  # a difference, as in a schedule
        chosen = rng.choice(count, min(count, rng.integers(2, 4)), replace=False)
        weights[chosen] = [1, -1, -1][: len(chosen)]
        weights *= rng.choice([1, -1])
    while not weights.any():
        weights = np.round(rng.uniform(-3, 3, count), rng.integers(2)) * (rng.random(count) < 0.7)
    return weights.tolist()


def _by_highs(drawn, weights, box):
    rows = [row.weights for row, _ in drawn.excesses]
    high = [row.constant for row, _ in drawn.excesses]
    low = [row.constant if is_equation else -INF for row, is_equation in drawn.excesses]
    ends = np.clip(drawn.ranges, -box, box).T
    found = milp(
        weights,
        constraints=LinearConstraint(rows, low, high),
        integrality=drawn.integer,
        bounds=Bounds(*ends),
        options={"mip_rel_gap": 0, "time_limit": 5},
    )
    return found.fun if found.status == 0 else INF if found.status == 2 else None


def linear(rng):
    """A linear programme, with integers in two of five."""
    count, has_integers = rng.integers(2, 7), rng.random() < 0.4
    integer = [bool(has_integers and rng.random() < 0.6) for _ in range(count)]
    choices = [INTEGER_RANGES if is_integer else REAL_RANGES for is_integer in integer]
    drawn = Drawn([ranges[rng.integers(len(ranges))] for ranges in choices], integer, is_exact=True)
    inside = [round(rng.uniform(max(low, -6), min(high, 6))) for low, high in drawn.ranges]
    for _ in range(rng.integers(2, 8)):
        row, is_equation = Linear(_weights(rng, count)), bool(rng.random() < 0.2)
        slack = 0 if is_equation else rng.choice([0, 0, 0.5, 1, 2, 3.3, -1])
        row.constant = round(row(inside) + float(slack), 6)
        drawn.excesses.append((row, is_equation))
    # Minus a sum of constraints is bounded below, and so flat along many rays.
    shares = rng.integers(0, 3, len(drawn.excesses))
    weights = -shares @ np.array([row.weights for row, _ in drawn.excesses])
    is_random = rng.random() < 0.3 or not np.round(weights, 6).any()
    drawn.cost = Linear(_weights(rng, count) if is_random else np.round(weights, 6).tolist())
    near, far = (_by_highs(drawn, drawn.cost.weights, box) for box in (1e3, 1e4))
    if None in (near, far):
        return linear(rng)
    drawn.best = -INF if far < near - 1 else far
    return drawn


#: Each takes a module with the usual functions, and one or two operands.
UNARY = [
    lambda f, a: a**2,
    lambda f, a: a**3,
    lambda f, a: a**-2,
    lambda f, a: f.sqrt(a),
    lambda f, a: a**1.5,
    lambda f, a: f.log(a),
    lambda f, a: f.log(a**2),
    lambda f, a: f.log(1 + a**2),
    lambda f, a: f.sqrt(a**2),
    lambda f, a: f.sqrt(a) ** 2,
    lambda f, a: f.exp(-(a**2)),
    lambda f, a: f.exp(a / 2),
    lambda f, a: 2**a,
    lambda f, a: abs(a),
    lambda f, a: a / a,
    lambda f, a: 0 * f.log(a) + a,
    lambda f, a: f.sin(a),
    lambda f, a: f.cos(2 * a),
    lambda f, a: f.tanh(a),
    lambda f, a: f.atan(a),
    lambda f, a: a - 1.3,
    lambda f, a: 0.7 - a,
]
BINARY = [
    *[lambda f, a, b: a + b, lambda f, a, b: a - b, lambda f, a, b: a * b] * 3,
    lambda f, a, b: a / b,
    lambda f, a, b: a / (1 + b**2),
    lambda f, a, b: f.sqrt(a * b),
    lambda f, a, b: f.log(a * b),
    lambda f, a, b: f.log(a / b),
    lambda f, a, b: (a - b) ** 2,
    lambda f, a, b: a**b,
]


class _Strictly:
    """NumPy's functions, with NaN wherever Python has no value."""

    sqrt, exp, sin, cos, tanh, atan = np.sqrt, np.exp, np.sin, np.cos, np.tanh, np.arctan

    @staticmethod
    def log(a):
        return np.log(np.where(a > 0, a, np.nan))


@dataclass
class Nonlinear:
    """`tree` is the index of a variable, or a function followed by its operands' trees."""

    tree: object
    constant: float = 0.0
    #: A variable to take off it.
    minus: int | None = None

    def _value(self, tree, module, point):
        if isinstance(tree, int):
            return point[tree]
        operands = [self._value(part, module, point) for part in tree[1:]]
        value = tree[0](module, *operands)
        if module is _Strictly:
            value = np.where(np.isfinite(sum(operands, value)), value, np.nan)
        if module is mpmath and not (isinstance(value, mpmath.mpf) and mpmath.isfinite(value)):
            raise ArithmeticError
        return 0 * value if module is mpmath and 1e-65 < abs(value) < 1e-55 else value

    def precisely(self, point):
        """With none of the overflow, underflow and rounding of floats."""
        taken = 0 if self.minus is None else point[self.minus]
        try:
            with mpmath.workdps(60):
                value = self._value(self.tree, mpmath, [mpmath.mpf(x) for x in point])
                return float(value - taken - self.constant)
        except (ArithmeticError, MemoryError):
            return math.nan

    @np.errstate(all="ignore")
    def __call__(self, point):
        point = [np.asarray(x, float) for x in point]
        taken = 0 if self.minus is None else point[self.minus]
        return self._value(self.tree, _Strictly, point) - taken - self.constant

    def in_pyomo(self, variables, units, factor):
        point = [x / unit for x, unit in zip(variables, units, strict=True)]
        taken = 0 if self.minus is None else point[self.minus]
        return factor * (self._value(self.tree, pyo, point) - taken), factor * self.constant


def _tree(rng, count, depth):
    if depth == 0 or rng.random() < 0.15:
        return int(rng.integers(count))
    functions, arity = (UNARY, 1) if rng.random() < 0.5 else (BINARY, 2)
    operands = [_tree(rng, count, depth - 1) for _ in range(arity)]
    return (functions[rng.integers(len(functions))], *operands)


def _axis(low, high, is_integer):
    if is_integer:
        return np.arange(max(low, -30), min(high, 30) + 1.0)
    far = np.geomspace(8, 1e3, 40)
    axis = np.concatenate([np.linspace(max(low, -8), min(high, 8), 401), far, -far, [0, 1, -1]])
    return axis[(low <= axis) & (axis <= high)]


def nonlinear(rng):
    """Two variables for a grid to cover, and sometimes a third that an equation defines."""
    integer = [False, bool(rng.random() < 0.3)]
    ranges = [REAL_RANGES[2:] + REAL_RANGES[4:] * 2 + REAL_RANGES[:1], INTEGER_RANGES]
    drawn = Drawn([ranges[flag][rng.integers(len(ranges[flag]))] for flag in integer], integer)
    axes = [_axis(*ends, flag) for ends, flag in zip(drawn.ranges, integer, strict=True)]
    grid = [axis.ravel() for axis in np.meshgrid(*axes)]
    is_allowed = np.ones(grid[0].shape, bool)
    if rng.random() < 0.3:
        grid.append(Nonlinear(tree := _tree(rng, 2, 2))(grid))
        drawn.ranges.append((-INF, INF))
        drawn.integer.append(False)
        drawn.excesses.append((Nonlinear(tree, minus=2), True))
        is_allowed &= np.isfinite(grid[2])
    for _ in range(rng.integers(3)):
        row = Nonlinear(_tree(rng, len(grid), 2))
        values = row(grid)[np.isfinite(row(grid))]
        level = np.quantile(values, rng.uniform(0.1, 0.9)) if values.size else 0
        row.constant = float(np.clip(np.round(level, 2), -50, 50)) - (rng.random() < 0.1)
        drawn.excesses.append((row, False))
        is_allowed &= row(grid) <= -1e-9
    drawn.cost = Nonlinear(_tree(rng, len(grid), 3))
    costs = drawn.cost(grid)
    costs = np.where(is_allowed & np.isfinite(costs), costs, INF)
    # The grid's best points count only if they owe nothing to rounding.
    for index in np.argsort(costs)[: min(20, np.isfinite(costs).sum())]:
        point = [float(axis[index]) for axis in grid]
        is_met = all(row.precisely(point) <= 1e-12 for row, _ in drawn.excesses)
        if is_met and math.isclose(drawn.cost.precisely(point), costs[index], abs_tol=1e-12):
            drawn.best = float(costs[index])
            break
    return drawn


def _vanishing_power(base, exponent):
    """mpmath would take days over such an exponent. A power that is not zero counts as a fault."""
    if base > 0 and exponent * mpmath.log(base) < -1e9:
        return mpmath.mpf(0)
    raise ArithmeticError


def _value_of(expression):
    """A Pyomo expression at its variables' values, by mpmath. It raises where there is none."""
    if not getattr(expression, "is_expression_type", bool)():
        return mpmath.mpf(pyo.value(expression))
    operands = [_value_of(operand) for operand in expression.args]
    if isinstance(expression, UnaryFunctionExpression):
        value = getattr(mpmath, expression.getname().replace("abs", "fabs"))(*operands)
    elif isinstance(expression, PowExpression) and mpmath.mag(operands[1]) > 10_000:
        value = _vanishing_power(*operands)
    else:
        value = expression._apply_operation(operands)
    if not (isinstance(value, mpmath.mpf) and mpmath.isfinite(value)):
        raise ArithmeticError
    return value


def _fault_of_point(model, result):
    """Each constraint must hold to 1e-7 in its own unit, or to the last digits of its terms."""
    for x in model.x.values():
        is_inside = (x.lb is None or x.lb <= x.value) and (x.ub is None or x.value <= x.ub)
        if not is_inside or (x.is_integer() and x.value != round(x.value)):
            return "a variable is outside its domain"
    try:
        with mpmath.workdps(700):
            for constraint, unit in zip(model.limits.values(), model.row_units, strict=True):
                left, right = map(_value_of, constraint.expr.args)
                excess = abs(left - right) if constraint.equality else left - right
                if excess > 1e-7 * unit and excess > _worth_of_last_digits(model, constraint.body):
                    return "the point breaks a constraint"
            value = float(_value_of(model.goal.expr))
            error = abs(value - result.objective.value)
            # Beside zero, the value is that of the exact point which the doubles stand for.
            if error > 1e-9 * abs(value) and error <= _worth_of_last_digits(model, model.goal.expr):
                return ""
    except ArithmeticError:
        if (value := _value_in_floats(model)) is None:
            return "the model is undefined at the point"
    is_its_value = math.isclose(value, result.objective.value, rel_tol=1e-9, abs_tol=1e-40)
    return "" if is_its_value else "the value is not the point's"


def _value_in_floats(model):
    """Pyomo's own value, if it finds the point feasible, as it may on the edge of a domain."""
    try:
        for constraint, unit in zip(model.limits.values(), model.row_units, strict=True):
            if min(constraint.lslack(), constraint.uslack()) < -1e-7 * unit:
                return None
        return float(pyo.value(model.goal))
    except (ArithmeticError, TypeError, ValueError):
        return None


def _worth_of_last_digits(model, expression):
    """As at a steep equation, which no double meets more closely."""
    before, worth = _value_of(expression), 0
    for x in model.x.values():
        own, changes = x.value, [0]
        for share in (1e-14, -1e-14) if x.is_continuous() else ():
            x.set_value(own * (1 + share), skip_validation=True)
            with suppress(ArithmeticError):
                changes.append(abs(_value_of(expression) - before))
        x.set_value(own, skip_validation=True)
        worth += max(changes)
    return worth


def _fault(drawn, result, model, units, factor):
    if result.status == "infeasible" and drawn.best < INF:
        return "it has a point"
    room = 1e-5 * max(abs(drawn.best), 0.1) if math.isfinite(drawn.best) else 0.0
    if result.ok:
        point = [result.values["x"][j] / unit for j, unit in enumerate(units)]
        cost, bound = result.objective.value / factor, result.objective.bound
        if fault := _fault_of_point(model, result):
            return fault
        if drawn.is_exact and max(map(abs, point)) > 1e4:
            return "the point is not of ordinary size"
        if drawn.is_exact and cost < drawn.best - room:
            return "the point beats the optimum"
        if result.status == "optimal" and cost > drawn.best + room:
            return "a better point exists"
        if bound is not None and bound / factor > drawn.best + room:
            return "a point beats the bound"
    if result.certificate is not None:
        with tempfile.TemporaryDirectory() as folder:
            if not eeopt.recheck(result.certificate.save(Path(folder, "proof.json")), model).ok:
                return "its certificate is refused"
    return ""


def outcome(draw, seed, number, method="auto", time_limit=3):
    """One of "proven", "unproven", "unbounded", "false" and "traceback", and the reason."""
    rng = np.random.default_rng([seed, number])
    model, units, factor = as_pyomo(drawn := draw(rng), rng)
    try:
        result = eeopt.solve(model, method, time_limit=time_limit)
    except eeopt.InputError as error:
        if "unbounded" not in str(error):
            return "unproven", str(error)
        return "false" if drawn.is_exact and drawn.best > -INF else "unbounded", str(error)
    except Exception:
        return "traceback", traceback.format_exc()
    words = f"{result.status} by {result.proof}: {result.message}"
    if fault := _fault(drawn, result, model, units, factor):
        return "false", f"{fault}; {words}; {result.objective}, {result.values}, {drawn.best}"
    return "proven" if result.proof else "unproven", words
