"""Method `auto` on a model: the surest method that can take it."""

from dataclasses import replace

from eeopt.algebra.subject import Subject
from eeopt.core.result import Result, score_of
from eeopt.methods import certified, minlp
from eeopt.methods.options import Options
from eeopt.methods.polish import Solved
from eeopt.methods.table import TABLE, Entry


def _is_better(second: Result, first: Result) -> bool:
    if not (first.ok and second.ok):
        return not first.ok
    allowance = 1e-6 * abs(score_of(first)) if second.proof else 0.0
    return score_of(second) > score_of(first) - allowance


def solve(subject: Subject, entry: Entry, options: Options) -> Solved:
    """`certified`, and where that proves nothing, SCIP. The result names the one that gave it."""
    half = replace(options, time_limit=options.time_limit / 2)
    first, point = certified.solve(subject, TABLE["certified"], half)
    first = replace(first, method="certified")
    if first.proof:
        return first, point
    spent = min(first.solver.seconds if first.solver else 0.0, half.time_limit)
    rest = replace(options, time_limit=options.time_limit - spent, any_point=True)
    for name in ("scip", "bonmin"):
        second, other = minlp.solve(subject, TABLE[name], rest)
        if second.status != "unsupported":
            break
    return (replace(second, method=name), other) if _is_better(second, first) else (first, point)
