"""Method `auto` on a model: the surest method that can take it."""

from dataclasses import replace

from eeopt.algebra.subject import Subject
from eeopt.methods import minlp
from eeopt.methods.minlp import Solved
from eeopt.methods.options import Options
from eeopt.methods.table import TABLE, Entry


def solve(subject: Subject, entry: Entry, options: Options) -> Solved:
    """The result names the method that gave it."""
    for name in ("scip", "bonmin"):
        result, point = minlp.solve(subject, TABLE[name], replace(options, any_point=True))
        if result.status != "unsupported":
            break
    return replace(result, method=name), point
