"""Plant slips in a right formula, and measure their loss by plain evaluation of its Pyomo model."""

import inspect
import math
import re
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, product
from pathlib import Path
from types import ModuleType

import numpy as np
import pyomo.environ as pyo

TOLERANCE = 1e-3
#: A smaller loss, or a smaller relative violation, may be the rounding of floats or of a root.
LEAST_LOSS, LEAST_VIOLATION = 1e-12, 1e-9
#: A counterexample may owe its violation to a constant such as the 1e-12 in `floor(x + 1e-12)`.
FINEST_VIOLATION = 1e-14
SCENARIOS = 200
FAILURES = (ArithmeticError, ValueError, TypeError)


def loaded(path, source):
    module = ModuleType(path.stem)
    exec(compile(source, path, "exec"), vars(module))
    return module


def taking_all(formula):
    """The formula as a function of all the model's parameters."""
    names = list(inspect.signature(formula).parameters)
    return lambda **values: formula(**{name: values[name] for name in names})


def scaled(value, factor):
    """Of a vector, only the first entry."""
    is_vector = isinstance(value, list | tuple) or getattr(value, "ndim", 0)
    return [value[0] * factor, *value[1:]] if is_vector else value * factor


def with_parameter_scaled(formula, name, factor):
    return lambda **values: formula(**values | {name: scaled(values[name], factor)})


def with_answer_scaled(formula, name, factor):
    def slipped(**values):
        answer = formula(**values)
        return answer | {name: scaled(answer[name], factor)}

    return slipped


def with_branch(formula, wrong, name, low, high):
    return lambda **values: wrong(**values) if low < values[name] < high else formula(**values)


def cost_of(formula, values, model, slack=LEAST_VIOLATION):
    """The objective to be minimised at the formula's point, or infinity if that is not feasible."""
    with suppress(*FAILURES), np.errstate(all="ignore"):
        chains = []
        for name, given in formula(**values).items():
            given = [*given.values()] if isinstance(given, dict) else given
            for variable, x in zip(model.component(name).values(), np.ravel(given), strict=True):
                variable.set_value(float(x), skip_validation=True)
                chains.append([end for end in (variable.lb, x, variable.ub) if end is not None])
                if variable.is_integer() and x != round(x):
                    return math.inf
        for row in model.component_data_objects(pyo.Constraint):
            sides = [pyo.value(side, exception=False) for side in row.expr.args]
            chains += [sides, sides[::-1]] if row.equality else [sides]
        pairs = (pair for chain in chains for pair in pairwise(chain))
        if all(left - right <= slack * (abs(left) + abs(right)) for left, right in pairs):
            (objective,) = model.component_data_objects(pyo.Objective)
            return int(objective.sense) * pyo.value(objective, exception=False)
    return math.inf


@dataclass(frozen=True)
class WrongFormula:
    change: str
    formula: object
    #: The largest in the sample, which is infinite if a point is not feasible, and its scenario.
    loss: float
    scenario: dict


class Original:
    """A file with `RANGES`, `model` and an exact `formula`, which is the reference."""

    def __init__(self, path):
        self.path, self.source = Path(path), Path(path).read_text(encoding="utf-8")
        module = loaded(self.path, self.source)
        self.ranges, self.model = module.RANGES, module.model
        self.formula, self.as_written = taking_all(module.formula), module.formula
        parameters = inspect.signature(self.model).parameters
        self.base = {name: parameter.default for name, parameter in parameters.items()}
        self.rng = np.random.default_rng(list(self.path.stem.encode()))

    def _drawn(self, name):
        (low, high), default = self.ranges[name], self.base[name]
        shares = self.rng.random(np.shape(default))
        x = low * (high / low) ** shares if low > 0 else low + (high - low) * shares
        return round(x) if isinstance(default, int) else x.tolist()

    def _solved(self, scenarios):
        """Each feasible one, with its model and its optimum."""
        models = [(values, self.model(**values)) for values in scenarios]
        found = [(values, m, cost_of(self.formula, values, m)) for values, m in models]
        return [(values, m, best) for values, m, best in found if math.isfinite(best) and best]

    @cached_property
    def _integers(self):
        return [x.name for x in self.model().component_data_objects(pyo.Var) if x.is_integer()]

    def _beside_a_jump(self, one, other):
        """Two close scenarios with different integers. Only there does a tiny slip change those."""

        def integers(values):
            return [self.formula(**values)[name] for name in self._integers]

        reals = [name for name in self.ranges if isinstance(one[name], float)]
        other = one | {name: other[name] for name in reals}
        for _ in range(30):
            middle = one | {name: (one[name] + other[name]) / 2 for name in reals}
            one, other = (middle, other) if integers(middle) == integers(one) else (one, middle)
        return [one, other]

    @cached_property
    def _sample(self):
        drawn = [self.base | {x: self._drawn(x) for x in self.ranges} for _ in range(SCENARIOS)]
        pairs = pairwise(drawn[:10] if self._integers else [])
        return self._solved(drawn + [one for pair in pairs for one in self._beside_a_jump(*pair)])

    def _measured(self, change, formula, sample=None):
        loss, scenario = max(
            (
                ((cost_of(formula, values, model) - best) / abs(best), values)
                for values, model, best in sample or self._sample
            ),
            key=lambda pair: pair[0],
        )
        return WrongFormula(change, formula, loss, scenario)

    def loss_at(self, formula, counterexample, rival):
        """It may name an entry of a vector, as "g[0]". An infeasible model has no loss.

        Where the original breaks a constraint too, the `rival` point may show that there is one.
        """
        values = {name: np.array(x).tolist() for name, x in self.base.items()}
        for key, x in counterexample.items():
            name, _, index = key.rstrip("]").partition("[")
            if index:
                values[name][int(index)] = x
            else:
                values[name] = x
        model = self.model(**values)
        best = cost_of(self.formula, values, model)
        if best == math.inf and rival:
            best = cost_of(lambda **_: rival, values, model)
        excess = cost_of(formula, values, model, FINEST_VIOLATION) - best
        if not (math.isfinite(best) and excess > 0):
            return 0.0
        return excess / abs(best) if best else math.inf

    def slip(self, size, wanted_loss=100 * LEAST_LOSS):
        """A random one that stays feasible and loses that much, or else the nearest to that."""
        reals = [name for name in self.ranges if not isinstance(self.base[name], int)]
        targets = [("parameter", with_parameter_scaled, name) for name in reals]
        targets += [("answer", with_answer_scaled, name) for name in self.formula(**self.base)]
        choices, tried = list(product(targets, (1 + size, 1 - size))), []
        for k in self.rng.permutation(len(choices)):
            (kind, change, name), factor = choices[k]
            slip = self._measured(f"{kind} {name} × {factor:g}", change(self.formula, name, factor))
            if wanted_loss < slip.loss < math.inf:
                return slip
            tried.append(slip)
        return max(tried, key=lambda slip: (LEAST_LOSS < slip.loss < math.inf, slip.loss))

    def wrong_roundings(self):
        """Each `floor` or `ceil` in turn becomes the other."""
        for number, found in enumerate(re.finditer(r"\b(floor|ceil)(?=\()", self.source), 1):
            other = "ceil" if found[0] == "floor" else "floor"
            source = self.source[: found.start()] + other + self.source[found.end() :]
            formula = taking_all(loaded(self.path, source).formula)
            yield self._measured(f"{other} in rounding {number}", formula)

    def wrong_branch(self):
        """A slip of 5 % on a millionth of one range, or at one value if it has only integers."""
        slip = self.slip(0.05, wanted_loss=2 * TOLERANCE)
        reals = [name for name in self.ranges if isinstance(self.base[name], float)]
        name = str(self.rng.choice(reals or list(self.ranges)))
        (low, high), middle = self.ranges[name], slip.scenario[name]
        width = 1e-6 * (middle * math.log(high / low) if low > 0 else high - low)
        ends = middle - width / 2, middle + width / 2
        formula = with_branch(self.formula, slip.formula, name, *ends)
        inside = self._solved([values | {name: middle} for values, *_ in self._sample])
        return self._measured(f"{slip.change} near {name} = {middle:.3g}", formula, inside)

    def wrong_formulas(self):
        """Each with its kind. A change that shows no loss is left out."""
        found = [("5 %", self.slip(0.05)), ("1e-5", self.slip(1e-5))]
        found += [("rounding", wrong) for wrong in self.wrong_roundings()]
        found.append(("branch", self.wrong_branch()))
        return [(kind, wrong) for kind, wrong in found if wrong.loss > LEAST_LOSS]
