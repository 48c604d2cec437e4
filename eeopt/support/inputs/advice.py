"""What to write where a function was given a Pyomo variable, or a script calls a solver."""

import ast
import linecache
import re
from itertools import islice
from types import TracebackType
from typing import NamedTuple

#: How Pyomo and NumPy say that they were given a variable in place of a number.
_SYMPTOMS = re.compile(
    r"Implicit conversion of Pyomo numeric value"
    r"|Cannot convert non-constant Pyomo (?:numeric value|expression)"
    r"|has no callable \w+ method"
    r"|ufunc '\w+' not supported for the input types"
    r"|No loop matching the specified signature"
    r"|(?:Var|VarData|Expression|ExpressionData|Param|ParamData)' object has no attribute"
    r"|setting an array element with a sequence"
)
_NO_SOLVER = re.compile(r"No executable found|unavailable solver|Solver .* is not available")
_GUARD = (
    """(eeopt runs the file and then solves its model: put your own call of a solver under """
    """'if __name__ == "__main__":'.)"""
)
_OWN = "eeopt.functions"
_CIRCULAR = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_IN_PYOMO = ("exp", "log", "log10", "sqrt", "floor", "ceil", *_CIRCULAR)
#: By the name of a function of Python, `math`, NumPy or SciPy.
_REPLACEMENTS = {
    **{name: f"pyo.{name}" for name in _IN_PYOMO},
    **{start + name: f"pyo.a{name}" for name in _CIRCULAR for start in ("a", "arc")},
    **{name: f"{_OWN}.{name}" for name in ("log2", "log1p", "expm1", "erf", "erfc", "exp1")},
    **dict.fromkeys(("lambertw", "_lambertw"), f"{_OWN}.lambertw"),
    **dict.fromkeys(("min", "amin", "minimum", "fmin", "nanmin"), f"{_OWN}.minimum"),
    **dict.fromkeys(("max", "amax", "maximum", "fmax", "nanmax"), f"{_OWN}.maximum"),
    **dict.fromkeys(("norm", "hypot", "dist"), f"{_OWN}.norm"),
    **dict.fromkeys(("ndtr", "norm_gen.cdf"), f"{_OWN}.q(-x)"),
    **dict.fromkeys(("pow", "power", "float_power", "exp2", "cbrt"), "the operator **"),
    "norm_gen.sf": f"{_OWN}.q",
    "expi": f"-{_OWN}.exp1(-x)",
    "clip": f"{_OWN}.minimum and {_OWN}.maximum",
    "fabs": "abs",
    "fsum": "sum",
    "expit": "1 / (1 + pyo.exp(-x))",
}
_GENERAL = (
    f"(On a variable, use the functions of Pyomo and of {_OWN}, and pyo.Expr_if in place of if.)"
)


class Advice(NamedTuple):
    text: str = ""
    #: Whether it names the cause too, so that the error's own words add nothing.
    is_certain: bool = False


def _failing_call(step: TracebackType) -> ast.Call | None:
    """The call that a frame stopped at, if its source can be had."""
    code, names = step.tb_frame.f_code, step.tb_frame.f_globals
    first, last, start, end = next(islice(code.co_positions(), step.tb_lasti // 2, None))
    source = linecache.getlines(code.co_filename) or linecache.getlines(names.get("__file__", ""))
    if None in (first, last, start, end) or len(source) < (last or 0):
        return None
    lines = [line.encode() for line in source[(first or 1) - 1 : last]]
    lines[-1] = lines[-1][:end]  # the columns count bytes
    lines[0] = lines[0][start:]
    try:
        text = b"".join(lines).decode()
        expression = ast.parse(f"({text})", mode="eval").body
    except (SyntaxError, ValueError):
        return None
    return expression if isinstance(expression, ast.Call) else None


def _name_of_callee(callee: ast.expr, step: TracebackType) -> str:
    """Its own name, and not the one under which it was imported."""
    first, *attributes = ast.unparse(callee).split(".")
    frame = step.tb_frame
    found = (frame.f_builtins | frame.f_globals | frame.f_locals).get(first)
    for attribute in attributes:
        found = getattr(found, attribute, None)
    name = str(getattr(found, "__name__", [first, *attributes][-1]))
    is_distribution = name in ("sf", "cdf")
    return f"{type(getattr(found, '__self__', None)).__name__}.{name}" if is_distribution else name


def advice_for(error: BaseException) -> Advice:
    """It names the function to use, and is empty if the error is of another kind."""
    if _NO_SOLVER.search(str(error)):
        return Advice(_GUARD)
    causes = (error, error.__cause__, error.__context__)
    if not any(_SYMPTOMS.search(str(cause)) for cause in causes):
        return Advice()
    # From the outside in, so that a library's own calls come after the user's call of it.
    step = error.__traceback__
    while step is not None:
        call = _failing_call(step)
        if call and (name := _name_of_callee(call.func, step)) in _REPLACEMENTS:
            replacement = _REPLACEMENTS[name]
            if name == "log" and len(call.args) == 2:
                replacement = f"{_OWN}.log2, or a quotient of pyo.log"
            text = f"{ast.unparse(call.func)}() cannot take a Pyomo variable: use {replacement}"
            return Advice(text, is_certain=True)
        step = step.tb_next
    return Advice(_GENERAL)
