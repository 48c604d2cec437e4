"""`eeopt verify`: on given scenarios, on random ones, or hunting for a counterexample."""

import dataclasses
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import eeopt
from eeopt.cli import common
from eeopt.cli.verify_random import drawn, verify_random
from eeopt.radio.feasibility import TOLERANCE
from eeopt.radio.settings import TABLES, changed, make_problem
from eeopt.solvers.methods.table import defaults_of
from eeopt.support.display.tables import Table
from eeopt.support.errors import InputError
from eeopt.support.inputs.folders import claim_folder
from eeopt.support.inputs.model_function import names_nl_file
from eeopt.support.workers.parallel import cluster_client, read_jobs

if TYPE_CHECKING:
    from eeopt.formulas.falsification import Falsification

_PAPER_PROBLEMS: tuple[dict[str, Any], ...] = (
    {},
    {"rate": "1 Gbit/s"},
    {"kind": "sustained", "rate": "30 Gbit/s"},
    {"payload": "1.5 Gbit", "deadline": "70 ms"},
)
_MAX_RANDOM = 1_000_000
_DEFAULT_OUT = Path("disagreements")


def _verify_given(
    problems: list[Any], arguments: dict[str, Any], jobs: int | None, as_json: bool
) -> bool:
    from eeopt.studies.verification import verify_each, without_answer

    reports = verify_each(problems, **arguments, progress=True, jobs=read_jobs(jobs))
    passed = sum(report.ok for report in reports)
    ok, tables = passed == len(reports), [table for r in reports for table in r._tables()]
    failed = list(dict.fromkeys(name for report in reports for name in report.failed_solvers))
    verdict = f"{passed} of {len(reports)} problems verified.{without_answer(failed)}"
    if as_json and len(reports) == 1:
        common.show_json(reports[0].to_dict())
    elif as_json:
        common.show_json({"ok": ok, "verdict": verdict, "reports": [r.to_dict() for r in reports]})
    else:
        common.show(tables if len(reports) == 1 else [*tables, Table(verdict, (), ())])
    return ok


def _problem_search(settings: dict[str, Any], extension: Any, only: bool) -> dict[str, Any]:
    from eeopt.formulas.falsification.space import base_problem

    base = base_problem(settings)
    # A bare link leaves the demand free to vary.
    only_link = settings.keys() <= {*TABLES["link"], "sleep_modes", "kind"} and not only
    return {"kind": base.kind, "base": base.link if only_link else base, "extend": extension}


def _report_falsification(report: "Falsification", out: Path | None, as_json: bool) -> bool:
    """A search with no counterexample is saved only on request."""
    is_saved, out = bool(out) or report.counterexample is not None, out or _DEFAULT_OUT
    files = [str(path) for path in report.save(out)] if is_saved else []
    replay = report.replay_command(out)
    if as_json:
        common.show_json(report.to_dict() | {"files": files, "replay": replay})
        return report.ok
    common.show(report._tables())
    if files:
        print(f"Wrote {', '.join(files)}", *[f"Replay it: {replay}"] * bool(replay), sep="\n")
    return report.ok


def verify(
    scenario: common.ScenarioOrModel = None,
    changes: common.Set = None,
    extend: common.Extend = None,
    random: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=1,
            max=_MAX_RANDOM,
            help="Verify N random scenarios; a model function needs a --range to draw them from. "
            "With --candidate, the size of the sample. [default: none; with --candidate, 128 "
            "to 2,048]",
        ),
    ] = None,
    seed: Annotated[
        int, typer.Option(metavar="S", min=0, help="The random seed for --random and --candidate.")
    ] = 0,
    candidate: Annotated[
        str | None,
        typer.Option(
            metavar="FILE.py:FUNCTION",
            help="Search for a scenario in which this function, your formula, breaks a constraint "
            "or misses the optimum.",
        ),
    ] = None,
    kind: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="Which of the paper's problems to take: efficiency, rate, sustained or deadline. "
            "[default: the scenario's; with --candidate, deadline unless a rate is set]",
        ),
    ] = None,
    typed_ranges: Annotated[
        list[str] | None,
        typer.Option(
            "--range",
            metavar="KEY=A:B",
            help="With --candidate, or --random on a model function, vary this key from A to B, as "
            "in --range 'gain=-130 dB:-100 dB', or over a set, as in KEY=1,2,4. A positive "
            "range is sampled on a logarithmic scale, unless you write A:B:lin. Repeat it for "
            "more keys. [default: for the paper's problems, links from femtocell to macro "
            "cell]",
        ),
    ] = None,
    relax: Annotated[
        bool,
        typer.Option(
            "--relax", help="Treat the integer variables that the candidate returns as continuous."
        ),
    ] = False,
    only: Annotated[
        bool,
        typer.Option(
            "--only", help="Test the candidate on the given scenario only, with no search."
        ),
    ] = False,
    methods: Annotated[
        str,
        typer.Option(
            metavar="A,B",
            help="The methods to compare, from those of 'eeopt solve --help'. Your own "
            "FILE.py:FUNCTION may be among them.",
        ),
    ] = ",".join(defaults_of("verify")),
    tolerance: Annotated[
        float,
        typer.Option(
            metavar="GAP", help="Two objective values agree if their relative gap is at most this."
        ),
    ] = 1e-5,
    absolute_gap: common.AbsoluteGap = None,
    feasibility_tolerance: Annotated[
        float | None,
        typer.Option(
            metavar="SHARE",
            help="How far the candidate's point may lie from a feasible one, relatively. "
            "[default: 1e-7]",
        ),
    ] = None,
    formulation: common.Formulation = "convex",
    time_limit: common.TimeLimit = None,
    jobs: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=1,
            help="How many processes work in parallel. [default: up to one for each core; 1 for "
            "--random without --candidate]",
        ),
    ] = None,
    scheduler: common.Scheduler = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="The folder for the scenarios that fail --random, or for the report on a "
            "candidate. [default: disagreements, written only on a failure]",
        ),
    ] = None,
    as_json: common.Json = False,
) -> None:
    """Check that several methods agree, or test a formula.

    It solves a scenario by the closed form, the paper's formulas and the solvers, and compares
    their answers. With no scenario and no --set, it takes the paper's four problems. With
    --candidate, it searches for a counterexample to your formula instead.

    Exit status: 0 verified; 1 not verified; 2 bad input.
    """
    is_nl_file = names_nl_file(scenario)
    if is_nl_file and (candidate or random or kind):
        raise InputError(
            f"{scenario} is one model with no parameters, so it takes no --candidate, --random or "
            "--kind: compare your own method with --methods auto,FILE.py:FUNCTION"
        )
    function = None if is_nl_file else common.read_function(scenario, changes, extend)
    settings = {} if function or is_nl_file else common.read_scenario(scenario, changes)
    settings |= {"kind": kind} if kind else {}
    extension, ranges = (
        common.read_extension(extend),
        common.assignments(typed_ranges, "--range", "gain=-130 dB:-100 dB"),
    )
    for flag, given in (
        ("--range", ranges),
        ("--relax", relax),
        ("--only", only),
        ("--feasibility-tolerance", feasibility_tolerance is not None),
    ):
        if given and not candidate and not (flag == "--range" and function and random):
            raise InputError(f"{flag} belongs with --candidate: add that, or leave it out")
    if function and (kind or (random and not ranges)):
        raise InputError("a model function takes no --kind, and --random only with --range")
    limits: dict[str, Any] = dict(
        tolerance=tolerance, absolute_gap=absolute_gap or 0.0, time_limit=time_limit
    )
    named = [common.read_method(name) for name in methods.split(",") if name.strip()]
    arguments: dict[str, Any] = limits | {"methods": named, "formulation": formulation}
    verifier = partial(eeopt.verify, **arguments, progress=False)
    folder = out or _DEFAULT_OUT
    if candidate:
        from eeopt.formulas.falsification.report import LAYOUT

        if out or folder.exists():  # the default folder is made only for a failure
            claim_folder(folder, LAYOUT.names)
        search = {"model": function} if function else _problem_search(settings, extension, only)
        with cluster_client(scheduler) as client:
            report = eeopt.falsify(
                common.read_method(candidate),
                **search,
                ranges=ranges or None,
                relax=relax,
                samples=0 if only else random,
                seed=seed,
                **limits,
                feasibility_tolerance=TOLERANCE
                if feasibility_tolerance is None
                else feasibility_tolerance,
                jobs=jobs,
                client=client,
                progress=True,
            )
        ok = _report_falsification(report, out, as_json)
    elif function and random:
        subjects = drawn(function, ranges, random, seed)
        ok = verify_random(subjects, random, seed, verifier, (jobs, scheduler), folder, as_json)
    elif function or is_nl_file:
        model = function or common.read_subject(scenario, changes, extend)
        ok = _verify_given([model], arguments, jobs, as_json)
    elif random:
        if settings.keys() & {
            "preset",
            "kind",
            "rate",
            "load",
            "payload",
            "deadline",
            "interval",
            "sleep_mode",
        }:
            raise InputError(
                "--random draws the link and the demand: set only single link keys and constraints"
            )
        from eeopt.radio.sampling import random_problems

        problems = (changed(problem, **settings) for problem in random_problems(random, seed))
        adapted = (dataclasses.replace(problem, extend=extension) for problem in problems)
        ok = verify_random(adapted, random, seed, verifier, (jobs, scheduler), folder, as_json)
    else:
        chosen = (settings,) if scenario or settings else _PAPER_PROBLEMS
        listed = [make_problem(one, extension) for one in chosen]
        ok = _verify_given(listed, arguments, jobs, as_json)
    raise typer.Exit(0 if ok else 1)
