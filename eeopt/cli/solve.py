"""`eeopt solve` and `eeopt export`."""

import sys
from pathlib import Path
from typing import Any

import eeopt
from eeopt.cli import common, options
from eeopt.radio.problems import Problem
from eeopt.support.errors import InputError

_EXIT_STATUS = {"optimal": 0, "feasible": 0, "infeasible": 3}


@options.scenario
@options.data
@options.changes
@options.extend
@options.method
@options.flag(
    "--explain",
    "Also show how the optimum depends on each parameter, and the second-best sleep mode and "
    "antenna count. If the problem is infeasible, show which changes would make it feasible.",
)
@options.option(
    "--certificate",
    "FILE.json",
    "Prove the answer, and save the proof in this file for 'eeopt recheck'.",
    options.PATH,
)
@options.formulation
@options.time_limit
@options.gap
@options.absolute_gap
@options.as_json
def solve(
    scenario: Path | None,
    data: tuple[Path, ...],
    changes: options.Changes,
    extend: str | None,
    method: Any,
    explain: bool,
    certificate: Path | None,
    as_json: bool,
    **arguments: Any,
) -> None:
    """Find the optimum of one scenario or Pyomo model.

    Example: eeopt solve --set 'payload=1.5 Gbit' --set 'deadline=70 ms'

    Exit status: 0 a valid answer; 1 none; 2 bad input; 3 infeasible.
    """
    problem = common.with_data(common.read_subject(scenario, changes, extend), data)
    is_stock = isinstance(problem, Problem) and not problem.extend
    if certificate:
        common.refuse_overwriting([certificate], [scenario, *data, extend])
        if method not in ("auto", "certified"):
            raise InputError("only the method certified gives a certificate: drop --method")
        method = "certified" if is_stock else method
    if explain:
        explained = eeopt.explain(problem, method, **arguments)
        result, tables = explained.result, explained._tables()
        extra = {"explanation": explained.to_dict()}
    else:
        result = eeopt.solve(problem, method, **arguments, progress=True)
        tables, extra = result._tables(), {}
    if callable(method) and result.status == "error" and not (result.completion or is_stock):
        raise InputError(result.message)
    common.output(as_json, result.to_dict() | extra, tables)
    if result.status in ("error", "timeout") and result.solver and result.solver.log:
        common.tell(f"The solver's log:\n{result.solver.log.rstrip()}")
    if certificate and result.certificate:
        common.tell(f"Wrote {result.certificate.save(certificate)}")
        if result.proof is None:
            common.tell("It proves the bound, but not that the point is optimal.")
            sys.exit(1)
    elif certificate:
        why = result.message or "the prover did not finish in its share of the time"
        cure = "" if result.method == "certified" else "; --method certified gives it all the time"
        common.tell(f"There is no certificate: {why}{cure}.")
        sys.exit(1)
    sys.exit(_EXIT_STATUS.get(str(result.status), 1))


@options.option(
    "--out",
    "FILE.nl",
    "The file to write. The names of the variables and constraints go beside it, in FILE.col and "
    "FILE.row.",
    options.PATH,
    required=True,
)
@options.scenario
@options.data
@options.changes
@options.extend
@options.formulation
@options.as_json
def export(
    out: Path, data: tuple[Path, ...], formulation: str, as_json: bool, **subject: Any
) -> None:
    """Write the model as an AMPL .nl file for other tools.

    Example: eeopt export --set 'rate=1 Gbit/s' --out rate.nl
    """
    common.refuse_overwriting([out], [subject["scenario"]])
    model = common.with_data(common.read_subject(**subject), data)
    path = eeopt.export(model, out, formulation=formulation)
    files = [str(path), str(path.with_suffix(".col")), str(path.with_suffix(".row"))]
    common.output(as_json, {"files": files}, [], common.wrote(files))
