"""`eeopt solve` and `eeopt export`."""

from pathlib import Path
from typing import Annotated

import typer

import eeopt
from eeopt.cli import common
from eeopt.display.results import result_tables

_EXIT_STATUS = {"optimal": 0, "feasible": 0, "infeasible": 3}


def solve(
    scenario: common.Scenario = None,
    changes: common.Set = None,
    extend: common.Extend = None,
    method: common.MethodName = "auto",
    explain: Annotated[
        bool, typer.Option("--explain", help="Add sensitivities and runners-up, or remedies.")
    ] = False,
    formulation: common.Formulation = "convex",
    time_limit: common.TimeLimit = None,
    as_json: common.Json = False,
) -> None:
    """Find the best configuration for one scenario."""
    problem = common.read_problem(scenario, changes, extend)
    chosen = common.read_method(method)
    if explain:
        why = eeopt.explain(problem, chosen, time_limit=time_limit, formulation=formulation)
        result, tables, extra = why.result, why._tables(), {"explanation": why.to_dict()}
    else:
        result = eeopt.solve(problem, chosen, time_limit=time_limit, formulation=formulation)
        tables, extra = result_tables(result), {}
    if as_json:
        common.show_json(result.to_dict() | extra)
    else:
        common.show(tables)
    if result.status in ("error", "timeout") and result.solver and result.solver.log:
        common.tell(f"The solver's log:\n{result.solver.log.rstrip()}")
    raise typer.Exit(_EXIT_STATUS.get(str(result.status), 1))


def export(
    out: Annotated[Path, typer.Option(metavar="FILE.nl", help="The file to write.")],
    scenario: common.Scenario = None,
    changes: common.Set = None,
    extend: common.Extend = None,
    formulation: common.Formulation = "convex",
    as_json: common.Json = False,
) -> None:
    """Write the model as an AMPL .nl file for other tools."""
    path = eeopt.export(
        common.read_problem(scenario, changes, extend), out, formulation=formulation
    )
    files = [str(path), *(str(path.with_suffix(suffix)) for suffix in (".col", ".row"))]
    if as_json:
        common.show_json({"files": files})
    else:
        print(f"Wrote {', '.join(files)}")
