"""`eeopt verify`: on given scenarios, on random ones, or hunting for a counterexample."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

import eeopt
from eeopt.cli import common
from eeopt.cli.common import flag, option
from eeopt.radio.problems import Problem
from eeopt.radio.settings import TABLES, changed, make_problem
from eeopt.studies.verification import DEFAULT_METHODS, DEFAULT_TOLERANCE, Verifier
from eeopt.studies.verification.verdict import without_answer
from eeopt.support.display.progress import progress_bar
from eeopt.support.display.tables import Table
from eeopt.support.errors import InputError
from eeopt.support.inputs.files import write_text
from eeopt.support.inputs.folders import claim_folder, output_folder
from eeopt.support.inputs.model_function import names_nl_file
from eeopt.support.inputs.paths import without_absolute_paths
from eeopt.support.inputs.ranges import drawn, function_ranges
from eeopt.support.result import TOLERANCE
from eeopt.support.workers.parallel import cluster_client, read_jobs, run_all

_MAX_RANDOM = 1_000_000
_DRAWN_KEYS = {"preset", "kind", "rate", "load", "payload", "deadline", "interval", "sleep_mode"}


def _verify_given(verifier: Verifier, subjects: list[Any], jobs: int | None, as_json: bool) -> bool:
    reports = verifier.each(subjects, True, read_jobs(jobs))
    passed, contents = sum(report.ok for report in reports), [r.to_dict() for r in reports]
    ok, tables = passed == len(reports), [table for r in reports for table in r._tables()]
    failed = {name: None for report in reports for name in report.failed_solvers}
    verdict = f"{passed} of {len(reports)} problems verified.{without_answer(list(failed))}"
    if len(reports) == 1:
        common.output(as_json, contents[0], tables)
    else:
        content = {"ok": ok, "verdict": verdict, "reports": contents}
        common.output(as_json, content, [*tables, Table(verdict, (), ())])
    return ok


def _reports(
    verifier: Verifier, subjects: Iterable[Any], jobs: int | None, client: Any
) -> Iterator[tuple[Any, dict[str, Any]]]:
    """Each subject with its number, and its report, as it ends."""

    def report_on(subject: Any) -> dict[str, Any]:
        return verifier.each([subject])[0].to_dict()

    if not (jobs or client):
        yield from ((numbered, report_on(numbered[1])) for numbered in enumerate(subjects))
        return
    tasks = ((numbered, numbered[1:]) for numbered in enumerate(subjects))
    for numbered, reply in run_all(report_on, tasks, time_limit=1e6, jobs=jobs or 1, client=client):
        if reply.failure and reply.value.startswith("InputError: "):
            raise InputError(reply.value.removeprefix("InputError: "))
        lost = {
            "ok": False,
            "verdict": f"FAILED: {reply.value}.",
            "results": {},
            "failed_solvers": [],
        }
        yield numbered, lost if reply.failure else reply.value


def _saved(subject: Any, stem: Path, verdict: str) -> dict[str, str]:
    from eeopt.formulas.falsification.space import plain

    path = stem.with_suffix(".toml" if isinstance(subject, Problem) else ".json")
    with output_folder(path.parent, [path.name]):
        if isinstance(subject, Problem):
            eeopt.save_scenario(replace(subject, extend=None), path, verdict)
        else:
            content = {"parameters": plain(subject.changes), "verdict": verdict}
            write_text(path, json.dumps(without_absolute_paths(content)) + "\n")
    return {"file": str(path), "verdict": verdict}


def _verify_random(
    reports: Iterable[tuple[Any, dict[str, Any]]], count: int, seed: int, out: Path, as_json: bool
) -> bool:
    """Count how each method did, and save the scenarios that fail."""
    stem = f"seed-{seed}-scenario-"
    if out.exists():  # it is made only for a failure
        claim_folder(out, [f.name for f in out.glob(f"{stem}*") if f.suffix in (".toml", ".json")])
    statuses, worst = defaultdict[str, Counter[str]](Counter), defaultdict[str, float](float)
    disagreements, failed = [], dict[str, None]()
    with progress_bar("Verifying", count) as advance:
        for (number, subject), report in reports:
            for name, result in report["results"].items():
                statuses[name][result["status"]] += 1
                worst[name] = max(worst[name], report["gaps"].get(name, 0.0))
            failed |= dict.fromkeys(report["failed_solvers"])
            if not report["ok"]:
                disagreements.append(_saved(subject, out / f"{stem}{number}", report["verdict"]))
            advance()
    ok, passed = not disagreements, count - len(disagreements)
    verdict = f"{passed} of {count} scenarios verified.{without_answer(list(failed))}"
    methods = {name: {"statuses": statuses[name], "worst_gap": worst[name]} for name in statuses}
    seen = list(sum(statuses.values(), Counter()))
    rows = [
        [name, *(str(statuses[name][s]) for s in seen), f"{worst[name]:.1e}"] for name in statuses
    ]
    notes = [*(f"{entry['file']}: {entry['verdict']}" for entry in disagreements), verdict]
    table = Table(f"Random scenarios, seed {seed}", ["method", *seen, "worst gap"], rows, notes)
    content = {"ok": ok, "verdict": verdict, "methods": methods, "disagreements": disagreements}
    common.output(as_json, content, [table])
    return ok


def _problem_search(settings: dict[str, Any], extension: Any, only: bool) -> dict[str, Any]:
    from eeopt.radio.varying import base_problem

    base = base_problem(settings)
    # A bare link leaves the demand free to vary.
    only_link = settings.keys() <= {*TABLES["link"], "sleep_modes", "kind"} and not only
    return {"kind": base.kind, "base": base.link if only_link else base, "extend": extension}


def verify(
    scenario: common.ScenarioOrModel = None,
    changes: common.Set = None,
    extend: common.Extend = None,
    random: Annotated[
        int | None,
        option(
            "N",
            "Verify N random scenarios; a model function needs a --range to draw them from. "
            "With --candidate, the size of the sample. [default: none; with --candidate, 128 "
            "to 2,048]",
            min=1,
            max=_MAX_RANDOM,
        ),
    ] = None,
    seed: Annotated[int, option("S", "The random seed for --random and --candidate.", min=0)] = 0,
    candidate: Annotated[
        str | None,
        option(
            "FILE.py:FUNCTION",
            "Search for a scenario in which this function, your formula, breaks a constraint "
            "or misses the optimum.",
        ),
    ] = None,
    kind: Annotated[
        str | None,
        option(
            "NAME",
            "Which of the paper's problems to take: efficiency, rate, sustained or deadline. "
            "[default: the scenario's; with --candidate, deadline unless a rate is set]",
        ),
    ] = None,
    typed_ranges: common.Ranges = None,
    relax: common.Relax = False,
    only: Annotated[
        bool, flag("--only", "Test the candidate on the given scenario only, with no search.")
    ] = False,
    methods: Annotated[
        str,
        option(
            "A,B",
            "The methods to compare, from those of 'eeopt solve --help'. Your own "
            "FILE.py:FUNCTION may be among them.",
        ),
    ] = ",".join(DEFAULT_METHODS),
    tolerance: Annotated[
        float, option("GAP", "Two objective values agree if their relative gap is at most this.")
    ] = DEFAULT_TOLERANCE,
    absolute_gap: common.AbsoluteGap = None,
    feasibility_tolerance: Annotated[
        float | None,
        option(
            "SHARE",
            "How far the candidate's point may lie from a feasible one, relatively. "
            "[default: 1e-7]",
        ),
    ] = None,
    formulation: common.Formulation = "convex",
    time_limit: common.TimeLimit = None,
    jobs: Annotated[
        int | None,
        option(
            "N",
            "How many processes work in parallel. [default: up to one for each core; 1 for "
            "--random without --candidate]",
            min=1,
        ),
    ] = None,
    scheduler: common.Scheduler = None,
    out: Annotated[
        Path | None,
        option(
            "DIR",
            "The folder for the scenarios that fail --random, or for the report on a "
            "candidate. [default: disagreements, written only on a failure]",
        ),
    ] = None,
    as_json: common.Json = False,
) -> None:
    """Check that several methods agree, or test a formula.

    It solves a scenario by the closed form, the paper's formulas and the solvers, and compares
    their answers. With no scenario and no --set, it takes the paper's four problems. With
    --candidate, it searches for a counterexample to your formula instead: over each --range, or for
    the paper's problems by default over links from femtocell to macro cell.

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
    extension, ranges = common.read_extension(extend), common.typed_ranges(typed_ranges)
    for name, is_given in (
        ("--range", ranges and not (function and random)),
        ("--relax", relax),
        ("--only", only),
        ("--feasibility-tolerance", feasibility_tolerance is not None),
    ):
        if is_given and not candidate:
            raise InputError(f"{name} belongs with --candidate: add that, or leave it out")
    if function and (kind or (random and not ranges)):
        raise InputError("a model function takes no --kind, and --random only with --range")
    limits: dict[str, Any] = dict(
        tolerance=tolerance, absolute_gap=absolute_gap or 0.0, time_limit=time_limit
    )
    named = map(common.read_method, common.names_in(methods) or ())
    verifier, folder = (
        Verifier(named, **limits, formulation=formulation),
        out or Path("disagreements"),
    )
    if candidate:
        from eeopt.formulas.falsification.report import LAYOUT

        if out or folder.exists():  # the default folder is made only for a failure
            claim_folder(folder, LAYOUT.names)
        search = {"model": function} if function else _problem_search(settings, extension, only)
        limits["feasibility_tolerance"] = (
            TOLERANCE if feasibility_tolerance is None else feasibility_tolerance
        )
        with cluster_client(scheduler) as client:
            report = eeopt.falsify(
                common.read_method(candidate),
                **search,
                ranges=ranges or None,
                relax=relax,
                samples=0 if only else random,
                seed=seed,
                **limits,
                jobs=jobs,
                client=client,
                progress=True,
            )
        is_saved = out or report.counterexample is not None
        files = [str(path) for path in report.save(folder)] if is_saved else []
        replay, ok = report.replay_command(folder), report.ok
        content = report.to_dict() | {"files": files, "replay": replay}
        how = f"Replay it: {replay}" if files and replay else ""
        common.output(as_json, content, report._tables(), common.wrote(files), how)
    elif random:
        subjects: Iterable[Any]
        if function:
            sides, rng = function_ranges(function, ranges), np.random.default_rng(seed)
            subjects = (drawn(function, sides, rng) for _ in range(random))
        elif settings.keys() & _DRAWN_KEYS:
            raise InputError(
                "--random draws the link and the demand: set only single link keys and constraints"
            )
        else:
            from eeopt.radio.sampling import random_problems

            problems = random_problems(random, seed)
            subjects = (replace(changed(one, **settings), extend=extension) for one in problems)
        with cluster_client(scheduler) as client:
            reports = _reports(verifier, subjects, jobs and read_jobs(jobs), client)
            ok = _verify_random(reports, random, seed, folder, as_json)
    elif function or is_nl_file:
        model = function or common.read_subject(scenario, changes, extend)
        ok = _verify_given(verifier, [model], jobs, as_json)
    elif scenario or settings:
        ok = _verify_given(verifier, [make_problem(settings, extension)], jobs, as_json)
    else:
        from eeopt.radio.families import paper_problems

        listed = [replace(problem, extend=extension) for problem in paper_problems()]
        ok = _verify_given(verifier, listed, jobs, as_json)
    raise typer.Exit(0 if ok else 1)
