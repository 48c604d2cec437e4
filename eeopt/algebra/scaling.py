"""A dimensionless copy of a model, which is all that a solver ever sees."""

import math
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap, ComponentSet
from pyomo.core.expr.numvalue import is_fixed
from pyomo.core.expr.visitor import identify_variables, replace_expressions

from eeopt.algebra.normal_form import Normaliser, Term, joined
from eeopt.algebra.types import Expression
from eeopt.core.errors import InputError

_UNSCALED = (1e-2, 1e2)


class PlainlyInfeasible(Exception):
    """A constraint or a bound fails whatever the free variables do. The argument names it."""


@contextmanager
def _naming(component: Any) -> Iterator[None]:
    try:
        yield
    except (ArithmeticError, ValueError) as error:
        reason = " ".join(str(error).split())
        raise InputError(f"{component.name!r} cannot be evaluated: {reason}") from error


def _decade(size: float) -> float:
    return 10.0 ** round(math.log10(abs(size)))


def _sides(constraint: Any) -> Iterator[tuple[Expression, bool]]:
    """Each g with g ≤ 0, or with g = 0 where the flag is set."""
    lower, body, upper = constraint.lb, constraint.body, constraint.ub
    if lower is not None and lower == upper:
        yield body - upper, True
        return
    if upper is not None:
        yield body - upper, False
    if lower is not None:
        yield lower - body, False


def _balanced(terms: list[Term]) -> Expression:
    """The sum over the size of its smaller side, so that its error is a relative one."""
    positive = [term for term in terms if term.size > 0]
    negative = [term for term in terms if term.size < 0]
    if len(positive) == len(negative) == 1 and all(term.log is not None for term in terms):
        return positive[0].log - negative[0].log + math.log(positive[0].size / -negative[0].size)
    scale = min(max(abs(term.size) for term in side) for side in (positive, negative) if side)
    return sum(term.over(scale) for term in terms)


def _start(variable: Any) -> float | None:
    """The present value inside the bounds; else the middle of the bounds; else None."""
    low, high = variable.bounds
    if variable.value is not None:
        start = variable.value if low is None else max(variable.value, low)
        return start if high is None else min(start, high)
    if low is not None and high is not None:
        return math.sqrt(low * high) if low > 0 and high > 0 else (low + high) / 2
    return low or high or None


def _guess_sizes(unknown: list[Any], constraints: list[Any], starts: ComponentMap) -> None:
    """Give a variable with no value or bounds the size that balances one of its constraints."""
    waiting = ComponentSet(unknown)
    probes = ComponentMap()

    def term_of(variable: Any) -> Term:
        if variable not in probes:
            probes[variable] = pyo.Var(initialize=1.0)
            probes[variable].construct()
        return Term(starts[variable] or 1.0, probes[variable], None)

    for constraint in constraints * 2 if waiting else ():
        inside = [v for v in identify_variables(constraint.body, False) if v in waiting]
        for residual, _ in _sides(constraint) if len(inside) == 1 else ():
            own, others = list[float](), list[float]()
            for term in Normaliser(term_of).terms(residual):
                has_it = any(v is probes[inside[0]] for v in identify_variables(term.shape))
                (own if has_it else others).append(abs(term.size))
            if own and others and inside[0] in waiting:
                starts[inside[0]] = max(others) / max(own)
                waiting.remove(inside[0])


class ScaledModel:
    """`model` has variables `x`, constraints `c` and an `objective` to minimise.

    Components named in `verbatim` are dimensionless already and are copied as they stand; with
    `verbatim=None` all are. `logs` maps a variable to another that holds its logarithm.
    """

    def __init__(
        self,
        rows: list[Any],
        objective: Any,
        verbatim: Collection[str] | None,
        logs: ComponentMap | None = None,
        scales: ComponentMap | None = None,
    ) -> None:
        self.model = pyo.ConcreteModel()
        self.constraints: list[Any] = []
        self._verbatim, self._logs = verbatim, logs or ComponentMap()
        bodies = [row.body for row in rows] + ([objective.expr] if objective is not None else [])
        self.variables = list(
            ComponentSet(v for body in bodies for v in identify_variables(body, False))
        )
        self.scales = scales or ComponentMap()
        self._copy_variables(rows)
        self._normaliser = Normaliser(self._term_of)
        self.model.c = pyo.ConstraintList()
        for row in rows:
            with _naming(row):
                self._copy_constraint(row)
        with _naming(objective):
            self._copy_objective(objective)

    def _is_verbatim(self, component: Any) -> bool:
        return self._verbatim is None or component.name in self._verbatim

    def _copy_variables(self, rows: list[Any]) -> None:
        starts = ComponentMap((variable, _start(variable)) for variable in self.variables)
        if self._verbatim is not None:
            unknown = [v for v in self.variables if starts[v] is None and v.is_continuous()]
            _guess_sizes(unknown, [row for row in rows if not self._is_verbatim(row)], starts)
        self.model.x = pyo.Var(range(len(self.variables)))
        self._copies = ComponentMap(zip(self.variables, self.model.x.values(), strict=True))
        for variable, copy in self._copies.items():
            (low, high), start = variable.bounds, starts[variable]
            if low is not None and high is not None and low > high:
                raise PlainlyInfeasible(f"the bounds of {variable.name}")
            if variable not in self.scales:
                size = abs(start or high or low or 1.0)
                keep = self._is_verbatim(variable) or variable.is_integer()
                keep = keep or _UNSCALED[0] <= size <= _UNSCALED[1]
                self.scales[variable] = 1.0 if keep else _decade(size)
            scale = self.scales[variable]
            copy.domain = pyo.Integers if variable.is_integer() else pyo.Reals
            copy.bounds = tuple(None if end is None else end / scale for end in (low, high))
            if copy.is_integer() and copy.bounds == (0, 1):
                copy.domain = pyo.Binary
            fallback = -1.0 if high == 0 else 1.0
            copy.set_value(fallback if start is None else start / scale, skip_validation=True)
        self._substitutes = {
            id(variable): copy if self.scales[variable] == 1 else self.scales[variable] * copy
            for variable, copy in self._copies.items()
        }

    def _term_of(self, variable: Any) -> Term:
        copy, scale = self._copies[variable], self.scales[variable]
        may_be_zero = copy.lb is None or copy.lb <= 0
        size = 1.0 if may_be_zero and abs(copy.value) < 1e-6 else abs(copy.value)
        logarithm = self._copies.get(self._logs[variable]) if variable in self._logs else None
        log = None if logarithm is None else logarithm - math.log(size)
        return Term(size * scale, copy / size, log)

    def _copied(self, expression: Expression) -> Expression:
        fixed = {id(v): v.value for v in identify_variables(expression) if v.fixed}
        return replace_expressions(expression, self._substitutes | fixed)

    def _copy_constraint(self, row: Any) -> None:
        if self._is_verbatim(row):
            body = self._copied(row.body)
            if not is_fixed(body):
                bounds = (body, row.ub) if row.equality else (row.lb, body, row.ub)
                self.constraints.append(row)
                self.model.c.add(bounds)
                return
        for residual, is_equality in _sides(row):
            terms = self._normaliser.terms(residual)
            if all(term.is_constant for term in terms):
                excess = sum(term.size for term in terms)
                size = max(abs(row.lb or 0), abs(row.ub or 0)) or 1.0
                if (abs(excess) if is_equality else excess) > 1e-9 * size:
                    raise PlainlyInfeasible(row.name)
                continue
            balanced = _balanced(terms)
            self.constraints.append(row)
            self.model.c.add(balanced == 0 if is_equality else balanced <= 0)

    def _copy_objective(self, objective: Any) -> None:
        self.sign = 1.0 if objective is None else float(objective.sense)
        self.objective_size, self.in_logs = 1.0, False
        if objective is None:
            expression = 0.0
        elif self._is_verbatim(objective):
            expression = self._copied(objective.expr)
        else:
            terms = self._normaliser.terms(objective.expr)
            whole = joined(terms)
            self.in_logs = whole.log is not None and not whole.is_constant
            self.objective_size = whole.size if self.in_logs else _decade(whole.size or 1.0)
            if self.in_logs:
                self.sign *= math.copysign(1, whole.size)
            expression = whole.log if self.in_logs else whole.over(self.objective_size)
        self.model.objective = pyo.Objective(expr=self.sign * expression)

    def objective_name(self) -> str:
        """How the copy's objective follows from the source's."""
        name = "objective" if self.objective_size == 1 else f"objective/{self.objective_size:.12g}"
        return ("-" if self.sign < 0 else "") + (f"ln({name})" if self.in_logs else name)

    def source_objective(self, value: float) -> float:
        """The source's objective at a value of the copy's."""
        value *= self.sign
        return self.objective_size * (math.exp(min(value, 600)) if self.in_logs else value)

    def copy_objective(self, value: float) -> float:
        """The copy's objective at a value of the source's."""
        value /= self.objective_size
        return self.sign * (math.log(value) if self.in_logs else value)

    def source_values(self, values: dict[int, float]) -> ComponentMap:
        """The source's variables at the copy's values, with bounds met exactly."""
        found = ComponentMap()
        for variable, copy in self._copies.items():
            # A variable that cancels out of every row never reaches the solver.
            value = values.get(copy.index(), copy.value)
            if copy.is_integer() and abs(value - round(value)) < 1e-6:
                value = round(value)
            low, high = copy.bounds
            if low is not None and value <= low + _snap(low):
                value = variable.lb
            elif high is not None and value >= high - _snap(high):
                value = variable.ub
            else:
                value = value if copy.is_integer() else value * self.scales[variable]
            found[variable] = value
        return found

    def load(self, values: dict[int, float]) -> None:
        """Put the copy's values into the source, with integers rounded."""
        for variable, value in self.source_values(values).items():
            variable.set_value(round(value) if variable.is_integer() else value, True)


def _snap(bound: float) -> float:
    """How close an interior-point method gets to a bound that it means to meet."""
    return 5e-9 * (min(abs(bound), 1.0) or 1.0)
