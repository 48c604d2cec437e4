"""`eeopt solve` and `eeopt export`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import eeopt
from eeopt.cli import common
from eeopt.cli.common import flag, option
from eeopt.radio.display import result_tables
from eeopt.radio.problems import Problem
from eeopt.support.errors import InputError

_EXIT_STATUS = {"optimal": 0, "feasible": 0, "infeasible": 3}


def solve(
    scenario: common.ScenarioOrModel = None,
    changes: common.Set = None,
    extend: common.Extend = None,
    method: common.MethodName = "auto",
    explain: Annotated[
        bool,
        flag(
            "--explain",
            "Also show how the optimum depends on each parameter, and the second-best sleep "
            "mode and antenna count. If the problem is infeasible, show which changes would "
            "make it feasible.",
        ),
    ] = False,
    certificate: Annotated[
        Path | None,
        option(
            "FILE.json", "Prove the answer, and save the proof in this file for 'eeopt recheck'."
        ),
    ] = None,
    formulation: common.Formulation = "convex",
    time_limit: common.TimeLimit = None,
    gap: common.RelativeGap = None,
    absolute_gap: common.AbsoluteGap = None,
    as_json: common.Json = False,
) -> None:
    """Find the optimum of one scenario or Pyomo model.

    Example: eeopt solve --set 'payload=1.5 Gbit' --set 'deadline=70 ms'

    Exit status: 0 a valid answer; 1 none; 2 bad input; 3 infeasible.
    """
    problem = common.read_subject(scenario, changes, extend)
    chosen, is_stock = (
        common.read_method(method),
        isinstance(problem, Problem) and not problem.extend,
    )
    if certificate:
        common.refuse_overwriting([certificate], [scenario, extend])
        if chosen not in ("auto", "certified"):
            raise InputError("only the method certified gives a certificate: drop --method")
        chosen = "certified" if is_stock else chosen
    options: dict[str, Any] = dict(
        time_limit=time_limit, formulation=formulation, gap=gap, absolute_gap=absolute_gap
    )
    if explain:
        explained = eeopt.explain(problem, chosen, **options)
        result, tables = explained.result, explained._tables()
        extra = {"explanation": explained.to_dict()}
    else:
        result = eeopt.solve(problem, chosen, **options, progress=True)
        tables, extra = result_tables(result), {}
    if callable(chosen) and result.status == "error" and not (result.completion or is_stock):
        raise InputError(result.message)
    common.output(as_json, result.to_dict() | extra, tables)
    if result.status in ("error", "timeout") and result.solver and result.solver.log:
        common.tell(f"The solver's log:\n{result.solver.log.rstrip()}")
    if certificate and result.certificate:
        common.tell(f"Wrote {result.certificate.save(certificate)}")
        if result.proof is None:
            common.tell("It proves the bound, but not that the point is optimal.")
            raise typer.Exit(1)
    elif certificate:
        why = result.message or "the prover did not finish in its share of the time"
        cure = "" if result.method == "certified" else "; --method certified gives it all the time"
        common.tell(f"There is no certificate: {why}{cure}.")
        raise typer.Exit(1)
    raise typer.Exit(_EXIT_STATUS.get(str(result.status), 1))


def export(
    out: Annotated[
        Path,
        option(
            "FILE.nl",
            "The file to write. The names of the variables and constraints go beside it, in "
            "FILE.col and FILE.row.",
        ),
    ],
    scenario: common.ScenarioOrModel = None,
    changes: common.Set = None,
    extend: common.Extend = None,
    formulation: common.Formulation = "convex",
    as_json: common.Json = False,
) -> None:
    """Write the model as an AMPL .nl file for other tools.

    Example: eeopt export --set 'rate=1 Gbit/s' --out rate.nl
    """
    common.refuse_overwriting([out], [scenario])
    path = eeopt.export(
        common.read_subject(scenario, changes, extend), out, formulation=formulation
    )
    files = [str(path), str(path.with_suffix(".col")), str(path.with_suffix(".row"))]
    common.output(as_json, {"files": files}, [], common.wrote(files))
