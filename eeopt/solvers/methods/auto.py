"""Method `auto` on a model: a certificate if there is time for one, and else SCIP's bound."""

from dataclasses import replace

from eeopt.model.program import Unsupported
from eeopt.model.reading.subject import Solved, Subject
from eeopt.solvers.backends import SCIP
from eeopt.solvers.methods import certified, minlp
from eeopt.solvers.methods.grading import challenged, rank
from eeopt.solvers.methods.options import Options
from eeopt.solvers.methods.runs import Runs
from eeopt.solvers.methods.table import TABLE, Entry
from eeopt.support.result import Result, bound_of, score_of

#: If the prover splits real variables and its gap closes slowly, SCIP starts after these seconds,
#: or after an eighth of a long time limit.
_PATIENCE_SECONDS = 4.0
#: What SCIP closes at all, it mostly closes within these seconds.
_SCIP_SECONDS = 15.0
#: Presolve and scaling cannot be interrupted, and take about this long for each operation.
_SECONDS_FOR_EACH_OPERATION = 2e-4


def _rank(result: Result) -> tuple[bool, bool, float]:
    """A sort key: higher is better. A bound wins a tie up to rounding, and a certificate too."""
    if not result.ok:
        return bool(result.proof), False, result.status != "unsupported"
    worth = (bound_of(result) is not None) + (result.certificate is not None)
    return bool(result.proof), True, score_of(result) + 1e-9 * abs(score_of(result)) * worth


def _named(method: str, solved: Solved) -> Solved:
    return replace(solved[0], method=method), solved[1]


def _by_scip(subject: Subject, options: Options, known: Solved) -> Solved:
    """SCIP's turn. A model that it cannot take loses only this."""
    try:
        runs = Runs(subject, SCIP, options, known)
    except Unsupported as part:
        return subject.no_result("unsupported", f"scip cannot take {part}"), None
    return minlp.claimed(subject, TABLE["scip"], options, runs, takes_any_point=True)


def solve(subject: Subject, entry: Entry, options: Options) -> Solved:
    """The prover, then SCIP, then the prover from the best point. The result names the winner."""
    needed = _SECONDS_FOR_EACH_OPERATION * len(subject.program.nodes)
    has_scip = (
        not SCIP.unreadable(subject.program.functions) and needed < options.seconds_left() / 4
    )
    if not has_scip:
        return _named("certified", certified.attempt(subject, options, options.seconds_left()))
    left = options.seconds_left()
    patience = min(0.3 * left, max(_PATIENCE_SECONDS, left / 8))
    first = _named("certified", certified.attempt(subject, options, 0.9 * left, patience))
    if first[0].proof or options.seconds_left() < needed:
        return first
    rest = options.seconds_left()
    # Another turn of the prover is of use only if it is longer than its first.
    for_scip = max(min(rest / 2, _SCIP_SECONDS), rest / 4) if rest > left / 2 else 0.8 * rest
    second = _named("scip", _by_scip(subject, options.within(for_scip), first))
    seconds = options.seconds_left()
    has_given_up = first[0].solver is not None and first[0].solver.termination != "out of time"
    spent = second[0].solver.seconds if second[0].solver else 0.0
    if second[0].proof or has_given_up:
        seconds = min(seconds, _PATIENCE_SECONDS + 2 * spent)
    third = _named(
        "certified",
        certified.attempt(
            subject, options, seconds, known=max(first, second, key=rank), earlier=first[0]
        ),
    )
    for rival in (first, third):
        second = challenged(subject, second, rival), second[1]
    return max(
        third,
        second,
        first,
        key=lambda solved: (solved[0].proof == "certificate", *_rank(solved[0])),
    )
