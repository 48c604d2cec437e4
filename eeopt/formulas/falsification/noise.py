"""Call a claim with noise on its results, and see what it compares (Monte Carlo arithmetic).

That shows whether rounding may have decided it, where there is no trace. Only the user's own lines
are changed, and not the loops or the functions that a library calls, which might never converge.
"""

import ast
import inspect
import numbers
import operator
import random
from collections.abc import Callable, Mapping
from functools import lru_cache
from pathlib import Path
from types import CodeType
from typing import Any, NamedTuple

import numpy as np

from eeopt.support.inputs.paths import is_users_file
from eeopt.support.inputs.source import Definition, definition_of

_ORDERS = {
    "Lt": operator.lt,
    "LtE": operator.le,
    "Gt": operator.gt,
    "GtE": operator.ge,
    "Eq": operator.eq,
    "NotEq": operator.ne,
}


class Comparison(NamedTuple):
    text: str
    left: float
    right: float
    holds: bool

    @property
    def is_undefined(self) -> bool:
        return self.left != self.left or self.right != self.right


def _call(name: str, *arguments: ast.expr) -> ast.expr:
    return ast.Call(ast.Name(name, ast.Load()), [*arguments], [])


class _Watched(ast.NodeTransformer):
    def visit(self, node: ast.AST) -> Any:
        if isinstance(node, Definition | ast.While | ast.For | ast.ClassDef):
            return node
        text = ast.Constant(ast.unparse(node) if isinstance(node, ast.Compare) else "")
        self.generic_visit(node)
        if isinstance(node, ast.Compare):
            orders = ["", *(type(order).__name__ for order in node.ops)]
            node.left, *node.comparators = (
                _call("__side", text, ast.Constant(order), side)
                for order, side in zip(orders, [node.left, *node.comparators], strict=True)
            )
        if isinstance(node, ast.Call):
            node.func = _call("__watched", node.func)
            return _call("__noisy", node, ast.Constant(True))
        return _call("__noisy", node) if isinstance(node, ast.BinOp) else node


@lru_cache(maxsize=64)
def _compiled(code: CodeType) -> CodeType | None:
    """Code that defines `__claim`. Its defaults are left to be copied."""
    if (definition := definition_of(code)) is None:
        return None
    body = [ast.Return(definition.body)] if isinstance(definition, ast.Lambda) else definition.body
    given = definition.args
    for argument in (node for node in ast.walk(given) if isinstance(node, ast.arg)):
        argument.annotation = None
    given.defaults, given.kw_defaults = [], [None] * len(given.kwonlyargs)
    module: Any = ast.parse("def __claim(): pass")
    module.body[0].args, module.body[0].body = given, [*map(_Watched().visit, body)]
    try:
        return compile(ast.fix_missing_locations(module), "<claim>", "exec")
    except (SyntaxError, ValueError):  # as for `nonlocal`
        return None


@np.errstate(all="ignore")
def watched(
    function: Callable[..., Any], arguments: Mapping[str, Any], noise: float, seed: int = 0
) -> tuple[Any, list[Comparison]]:
    """What it returns or raises, and the pairs of numbers that it has compared."""
    comparisons, last = list[Comparison](), dict[str, Any]()
    rng = random.Random(seed)

    def noisy(x: Any, is_returned: bool = False) -> Any:
        """A library may have rounded its result to zero, which only absolute noise can move."""
        is_real = isinstance(x, float) or (isinstance(x, np.ndarray) and x.dtype.kind == "f")
        share = rng.uniform(-noise, noise)
        return x * (1 + share) + share * (is_returned & (x == 0)) if is_real else x

    def side(text: str, order: str, x: Any) -> Any:
        before, last[text] = last.get(text, 0), (x := noisy(x))
        if order in _ORDERS and all(isinstance(y, numbers.Real | np.ndarray) for y in (before, x)):
            for a, b in np.broadcast(before, x):
                if np.asarray([a, b]).dtype.kind in "fiu":
                    comparisons.append(Comparison(text, a, b, _ORDERS[order](a, b)))
        return x

    def changed(called: Any) -> Any:
        is_users = inspect.isfunction(called) and (
            called.__globals__ is getattr(function, "__globals__", None)
            or is_users_file(Path(called.__code__.co_filename))
        )
        if not (is_users and (code := _compiled(called.__code__))):
            return called
        cells = zip(called.__code__.co_freevars, called.__closure__ or (), strict=True)
        names = called.__globals__ | {name: cell.cell_contents for name, cell in cells}
        exec(code, names := names | {"__noisy": noisy, "__side": side, "__watched": changed})
        copy = names["__claim"]
        copy.__defaults__, copy.__kwdefaults__ = called.__defaults__, called.__kwdefaults__
        return copy

    try:
        return changed(function)(**arguments), comparisons
    except Exception as error:
        return error, comparisons
