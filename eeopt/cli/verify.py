"""`eeopt verify`: on given scenarios, on random ones, or hunting for a counterexample."""

import json
import sys
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import click
import numpy as np

import eeopt
from eeopt.cli import common, options
from eeopt.cli.options import option
from eeopt.radio.problems import Problem
from eeopt.radio.settings import TABLES, FlatProblem, changed
from eeopt.studies.verification import DEFAULT_METHODS, DEFAULT_TOLERANCE, Verifier
from eeopt.studies.verification.verdict import without_answer
from eeopt.support.display.progress import progress_bar
from eeopt.support.display.report import plain
from eeopt.support.display.tables import Table
from eeopt.support.errors import InputError
from eeopt.support.inputs.claims import Claim, takes_parameters
from eeopt.support.inputs.files import write_text
from eeopt.support.inputs.folders import claim_folder, output_folder
from eeopt.support.inputs.formats import names_model_file
from eeopt.support.inputs.model_function import (
    ModelFunction,
    names_code,
    read_method,
)
from eeopt.support.inputs.paths import without_absolute_paths
from eeopt.support.inputs.ranges import drawn, function_ranges
from eeopt.support.workers.parallel import cluster_client, read_jobs
from eeopt.support.workers.tasks import run_tasks

_FOLDER = Path("disagreements")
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

    tasks = ((numbered, numbered[1:]) for numbered in enumerate(subjects))
    jobs = read_jobs(jobs or 1) if jobs or client else None
    for numbered, report, lost in run_tasks(report_on, tasks, jobs, time_limit=1e6, client=client):
        if lost:
            report = dict(ok=False, verdict=f"FAILED: {report}.", results={}, failed_solvers=[])
        yield numbered, report


def _saved(subject: Any, stem: Path, verdict: str) -> dict[str, str]:
    path = stem.with_suffix(".toml" if isinstance(subject, Problem) else ".json")
    with output_folder(path.parent, [path.name]):
        if isinstance(subject, Problem):
            eeopt.save_scenario(replace(subject, extend=None), path, verdict)
        else:
            content = {"parameters": plain(subject.changes, spells_out=True), "verdict": verdict}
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


def _drawn(base: Any, ranges: Any, count: int, seed: int) -> Iterator[Any]:
    if isinstance(base, ModelFunction):
        sides, rng = function_ranges(base, ranges), np.random.default_rng(seed)
        return (drawn(base, sides, rng) for _ in range(count))
    from eeopt.radio.sampling import random_problems

    if base.changes.keys() & _DRAWN_KEYS:
        raise InputError(
            "--random draws the link and the demand: set only single link keys and constraints"
        )
    problems = random_problems(count, seed)
    return (changed(replace(one, extend=base.extend), **base.changes) for one in problems)


def _falsify(candidate: Any, base: Any, out: Path | None, as_json: bool, **arguments: Any) -> bool:
    from eeopt.formulas.falsification.report import LAYOUT
    from eeopt.radio.varying import base_problem

    folder = out or _FOLDER
    if out or folder.exists():  # the default folder is made only for a failure
        claim_folder(folder, LAYOUT.names)
    if isinstance(base, Claim):
        arguments["base"] = base.changes
    elif isinstance(base, ModelFunction):
        arguments["model"] = base
    else:
        problem = base_problem(base.changes)
        # A bare link leaves the demand free to vary.
        is_link = base.changes.keys() <= {*TABLES["link"], "sleep_modes", "kind"}
        start = problem.link if is_link and arguments["samples"] != 0 else problem
        arguments |= {"kind": problem.kind, "base": start, "extend": base.extend}
    report = eeopt.falsify(candidate, **options.given(arguments), progress=True)
    is_saved = out or report.counterexample is not None
    files = [str(path) for path in report.save(folder)] if is_saved else []
    replay = report.replay_command(folder)
    content = report.to_dict() | {"files": files, "replay": replay}
    how = f"Replay it: {replay}" if files and replay else ""
    common.output(as_json, content, report._tables(), common.wrote(files), how)
    return report.ok


@options.scenario
@options.data
@options.changes
@options.extend
@option(
    "--random",
    "N",
    "Verify N random scenarios; a model function needs a --range to draw them from. With "
    "--candidate, the size of the sample. [default: none; with --candidate, 128 to 2,048]",
    click.IntRange(1, 1_000_000),
)
@option(
    "--seed", "S", "The random seed for --random and --candidate.", options.FROM_ZERO, default=0
)
@option(
    "--candidate",
    "FILE.py:FUNCTION",
    "Search for a scenario in which this function, your formula, breaks a constraint or misses "
    "the optimum; or, if it is a claim with no model, returns False. [default: claim() in a file "
    "with no model()]",
)
@option(
    "--kind",
    "NAME",
    "Which of the paper's problems to take: efficiency, rate, sustained or deadline. [default: the "
    "scenario's; with --candidate, deadline unless a rate is set]",
)
@options.ranges
@options.where
@options.relax
@options.flag("--only", "Test the candidate on the given scenario only, with no search.")
@option(
    "--methods",
    "A,B",
    "The methods to compare, from those of 'eeopt solve --help'. Your own FILE.py:FUNCTION may be "
    "among them.",
    read=options.methods_in,
    default=",".join(DEFAULT_METHODS),
)
@option(
    "--tolerance",
    "GAP",
    "Two objective values agree if their relative gap is at most this.",
    float,
    default=DEFAULT_TOLERANCE,
)
@options.absolute_gap
@option(
    "--feasibility-tolerance",
    "SHARE",
    "How far the candidate's point may lie from a feasible one, relatively. [default: 1e-7]",
    float,
)
@options.formulation
@options.time_limit
@option(
    "--jobs",
    "N",
    "How many processes work in parallel. [default: up to one for each core; 1 for --random "
    "without --candidate]",
    options.FROM_ONE,
)
@options.scheduler
@option(
    "--out",
    "DIR",
    "The folder for the scenarios that fail --random, or for the report on a candidate. [default: "
    "disagreements, written only on a failure]",
    options.PATH,
)
@options.as_json
def verify(
    scenario: Path | None,
    data: tuple[Path, ...],
    changes: options.Changes,
    extend: str | None,
    random: int | None,
    candidate: str | None,
    kind: str | None,
    only: bool,
    methods: list[Any],
    formulation: str,
    scheduler: str | None,
    **arguments: Any,
) -> None:
    """Check that several methods agree, or test a formula.

    It solves a scenario by the closed form, the paper's formulas and the solvers, and compares
    their answers. With no scenario and no --set, it takes the paper's four problems. With
    --candidate, it searches for a counterexample to your formula instead: over each --range, or for
    the paper's problems by default over links from femtocell to macro cell.

    Exit status: 0 verified; 1 not verified; 2 bad input.
    """
    ranges, jobs, as_json = arguments["ranges"], arguments["jobs"], arguments["as_json"]
    limits = {name: arguments[name] for name in ("tolerance", "absolute_gap", "time_limit")}
    verifier = Verifier(methods, **limits, formulation=formulation)
    if (names_model_file(scenario) or data) and (candidate or random or kind):
        raise InputError(
            f"{scenario} is one model with no parameters, so it takes no --candidate, --random or "
            "--kind: compare your own method with --methods auto,FILE.py:FUNCTION"
        )
    formula, keys = read_method(candidate), [*dict(changes), *(ranges or ())]
    is_claim = scenario is None and not kind and takes_parameters(formula, keys)
    if (is_claim or names_code(scenario)) and not extend:
        base: Any = common.read_claim(scenario, formula if is_claim else candidate, changes)
        formula = base.function if isinstance(base, Claim) else formula
    else:
        read = common.read_subject if names_model_file(scenario) else common.read_base
        base = read(scenario, changes, extend)
    base = common.with_data(base, data)
    is_function = isinstance(base, ModelFunction)
    for name, is_given in (
        ("--range", ranges and not (is_function and random)),
        ("--relax", arguments["relax"]),
        ("--where", arguments["where"]),
        ("--only", only),
        ("--feasibility-tolerance", arguments["feasibility_tolerance"] is not None),
    ):
        if is_given and not formula:
            raise InputError(f"{name} belongs with --candidate: add that, or leave it out")
    if is_function and (kind or (random and not ranges)):
        raise InputError("a model function takes no --kind, and --random only with --range")
    if kind:
        base = replace(base, changes={**base.changes, "kind": kind})
    with cluster_client(scheduler if formula or random else None) as client:
        if formula:
            ok = _falsify(formula, base, **arguments, samples=0 if only else random, client=client)
        elif random:
            seed, folder = arguments["seed"], arguments["out"] or _FOLDER
            subjects = _drawn(base, ranges, random, seed)
            reports = _reports(verifier, subjects, jobs, client)
            ok = _verify_random(reports, random, seed, folder, as_json)
        elif not isinstance(base, FlatProblem):
            ok = _verify_given(verifier, [base], jobs, as_json)
        elif scenario or base.changes:
            ok = _verify_given(verifier, [base.build()], jobs, as_json)
        else:
            from eeopt.radio.families import paper_problems

            listed = [replace(problem, extend=base.extend) for problem in paper_problems()]
            ok = _verify_given(verifier, listed, jobs, as_json)
    sys.exit(0 if ok else 1)
