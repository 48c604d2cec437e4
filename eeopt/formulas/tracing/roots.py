"""SciPy's root finders on a bracket. A root is a new variable, at which a function is zero."""

import inspect
import numbers
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize

from eeopt.checker.formulas.graph import Relation
from eeopt.formulas.tracing.arrays import holds_symbols
from eeopt.formulas.tracing.floats import unwatched
from eeopt.formulas.tracing.pyomo_values import as_number_if_constant
from eeopt.formulas.tracing.recorder import RECORDER, Recorder, Untraceable
from eeopt.formulas.tracing.symbols import Symbol

Function = Callable[..., Any]
FINDERS = (optimize.brentq, optimize.brenth, optimize.ridder, optimize.bisect, optimize.toms748)
#: With fewer steps than SciPy's default, a finder may end far from the root.
_LEAST_STEPS = 100


class _Results:
    """As `RootResults`, but for the counts of steps and calls."""

    converged, flag = True, "converged"

    def __init__(self, root: Symbol) -> None:
        self.root = root

    def __getattr__(self, name: str) -> Any:
        self.root.recorder.refuse(f"eeopt cannot follow .{name} of a root finder's result")

    def __getitem__(self, name: str) -> Any:
        return getattr(self, name)


def _as_symbol(recorder: Recorder, value: Any) -> Symbol:
    value = as_number_if_constant(value)
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if not isinstance(value, numbers.Real):
        recorder.refuse("it seeks a root where a value is not one real number")
    return Symbol(recorder, 0).like(value)


def _equation(recorder: Recorder, function: Function) -> tuple[int, int]:
    """A new variable, and the function's node at it."""
    graph, call = recorder.graph, recorder.call
    with recorder.unknown() as j:
        node = _as_symbol(recorder, function(Symbol(recorder, graph.variable(j)))).node
    if j not in graph.variables_in([node]):
        recorder.refuse("it seeks a root of a constant function")
    # A proof shows the node to be defined on the bracket. So it gets all that must be defined.
    for part in reversed([n for n in call.used if j in graph.variables_in([n])]):
        del call.used[part]
        if part not in graph.below([node]):
            node = graph.operation("+", node, graph.operation("*", graph.constant(0), part))
    return j, node


def _root(finder: Function, given: dict[str, Any]) -> Symbol:
    recorder, graph = RECORDER.get(), RECORDER.get().graph
    extra = given["args"] if isinstance(given["args"], tuple) else (given["args"],)
    if holds_symbols([given["xtol"], given["rtol"], given["maxiter"]]):
        recorder.refuse("a tolerance of its root finder depends on a parameter")
    if given["maxiter"] < _LEAST_STEPS:
        recorder.refuse(f"it allows {finder.__name__}() fewer than {_LEAST_STEPS} steps")
    finder(float, -1.0, 1.0, xtol=given["xtol"], rtol=given["rtol"])  # it raises if they are bad
    low, high = (_as_symbol(recorder, given[end]) for end in "ab")
    if finder is optimize.toms748 and low >= high:
        raise ValueError("a and b are not an interval")
    if not low <= high:
        low, high = high, low
    j, node = _equation(recorder, lambda x: given["f"](x, *extra))
    at_ends = (graph.substituted(node, {j: end.node}) for end in (low, high))
    if not recorder.test(Relation(graph.operation("*", *at_ends), "<=", graph.constant(0))):
        raise ValueError("f(a) and f(b) must have different signs")
    j = recorder.root(j, node, low.node, high.node)
    recorder.tolerances.setdefault(j, set()).add((float(given["xtol"]), float(given["rtol"])))
    return Symbol(recorder, graph.variable(j), np.float64 if finder is optimize.toms748 else float)


def find_root(finder: Function, *arguments: Any, **options: Any) -> Any:
    """One of the `FINDERS`. An equation with no parameter is left to it, if that is not traced."""
    bound = inspect.signature(finder).bind(*arguments, **options)
    bound.apply_defaults()
    given, call = bound.arguments, RECORDER.get().call
    path, earlier = call.path, call.refusal
    try:
        root = _root(finder, given)
    except Untraceable:
        if earlier or call.path != path or holds_symbols([*given.values()]):
            raise
        refusal, call.refusal = call.refusal, None
        try:
            return finder(*map(unwatched, arguments), **options)
        except (Exception, Untraceable):
            call.refusal = refusal
            raise Untraceable from None
    return (root, _Results(root)) if given["full_output"] else root


def root_scalar(otherwise: Function, function: Function, *arguments: Any, **options: Any) -> Any:
    """As SciPy's, which takes Brent's method if there is a bracket."""
    given = inspect.signature(function).bind(*arguments, **options).arguments
    method = (given.get("method") or "brentq").lower()
    finder = next((one for one in FINDERS if one.__name__ == method), None)
    has_slopes = any(given.get(name) for name in ("fprime", "fprime2"))
    if finder is None or given.get("bracket") is None or has_slopes:
        return otherwise(function, *arguments, **options)
    names = [name for name in ("args", "xtol", "rtol", "maxiter") if given.get(name) is not None]
    chosen = (given.get("options") or {}) | {name: given[name] for name in names}
    return find_root(finder, given["f"], *given["bracket"][:2], **chosen, full_output=True)[1]
