"""`eeopt verify`: on given scenarios, on random ones, or hunting for a counterexample."""

import dataclasses
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import eeopt
from eeopt.cli import common
from eeopt.core.errors import InputError
from eeopt.display.progress import progress_bar
from eeopt.display.tables import Table
from eeopt.inputs.user_code import load_function
from eeopt.methods.table import defaults_of
from eeopt.radio.problems import Problem
from eeopt.radio.settings import TABLES, changed, make_problem

if TYPE_CHECKING:
    from eeopt.verification import Verification

_PAPER_PROBLEMS: tuple[dict[str, Any], ...] = (
    {},
    {"rate": "1 Gbit/s"},
    {"kind": "sustained", "rate": "30 Gbit/s"},
    {"payload": "1.5 Gbit", "deadline": "70 ms"},
)
_MAX_RANDOM = 1_000_000

Verifier = Callable[[Problem], "Verification"]


def _verify_given(problems: list[Problem], verifier: Verifier, as_json: bool) -> bool:
    reports = []
    with progress_bar("Verifying", len(problems)) as advance:
        for problem in problems:
            reports.append(verifier(problem))
            advance()
    passed = sum(report.ok for report in reports)
    ok, tables = passed == len(reports), [table for r in reports for table in r._tables()]
    verdict = f"{passed} of {len(reports)} problems verified."
    if as_json and len(reports) == 1:
        common.show_json(reports[0].to_dict())
    elif as_json:
        common.show_json({"ok": ok, "verdict": verdict, "reports": [r.to_dict() for r in reports]})
    else:
        common.show(tables if len(reports) == 1 else [*tables, Table(verdict, (), ())])
    return ok


def _verify_random(
    count: int,
    seed: int,
    adapt: Callable[[Problem], Problem],
    verifier: Verifier,
    out: Path,
    as_json: bool,
) -> bool:
    from eeopt.radio.sampling import random_problems

    statuses: dict[str, Counter[str]] = {}
    worst: dict[str, float] = {}
    disagreements = []
    with progress_bar("Verifying", count) as advance:
        for number, drawn in enumerate(random_problems(count, seed)):
            report = verifier(problem := adapt(drawn))
            for name, result in report.results.items():
                statuses.setdefault(name, Counter())[str(result.status)] += 1
                worst[name] = max(worst.get(name, 0.0), report.gaps.get(name, 0.0))
            if not report.ok:
                path = out / f"seed-{seed}-scenario-{number}.toml"
                plain = dataclasses.replace(problem, extend=None)
                eeopt.save_scenario(plain, path, report.verdict)
                disagreements.append({"file": str(path), "verdict": report.verdict})
            advance()
    ok = not disagreements
    verdict = f"{count - len(disagreements)} of {count} scenarios verified."
    if as_json:
        methods = {n: {"statuses": statuses[n], "worst_gap": worst[n]} for n in statuses}
        common.show_json(
            {"ok": ok, "verdict": verdict, "methods": methods, "disagreements": disagreements}
        )
        return ok
    seen = list(sum(statuses.values(), Counter()))
    rows = [
        [name, *(str(counts[status]) for status in seen), f"{worst[name]:.1e}"]
        for name, counts in statuses.items()
    ]
    notes = [*(f"{entry['file']}: {entry['verdict']}" for entry in disagreements), verdict]
    common.show(
        [Table(f"Random scenarios, seed {seed}", ["method", *seen, "worst gap"], rows, notes)]
    )
    return ok


def _falsify(
    candidate: str,
    settings: dict[str, Any],
    spans: list[str],
    out: Path,
    as_json: bool,
    **options: Any,
) -> bool:
    ranges = {}
    for span in spans:
        key, text = common.split_assignment(span, "--range", "gain=-130 dB:-100 dB")
        ranges[key] = tuple(text.split(":"))
    from eeopt.falsification.space import base_problem

    base = base_problem(settings)
    # A bare link leaves the demand free to vary.
    only_link = settings.keys() <= {*TABLES["link"], "sleep_modes", "kind"}
    report = eeopt.falsify(
        load_function(candidate),
        base.kind,
        base=base.link if only_link else base,
        ranges=ranges or None,
        progress=True,
        **options,
    )
    files = [] if report.ok else [str(path) for path in report.save(out)]
    if as_json:
        common.show_json(report.to_dict() | {"files": files})
    else:
        common.show(report._tables())
        if files:
            print(f"Wrote {', '.join(files)}")
    return report.ok


def verify(
    scenario: common.Scenario = None,
    changes: common.Set = None,
    extend: common.Extend = None,
    random: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, max=_MAX_RANDOM, help="Verify N seeded scenarios."),
    ] = None,
    seed: Annotated[
        int, typer.Option(metavar="S", min=0, help="For --random and --candidate.")
    ] = 0,
    candidate: Annotated[
        str | None,
        typer.Option(metavar="FILE.py:FUNCTION", help="Search for a counterexample to a formula."),
    ] = None,
    kind: Annotated[
        str | None,
        typer.Option(help="The kind of problem that the candidate answers. [default: deadline]"),
    ] = None,
    spans: Annotated[
        list[str] | None,
        typer.Option("--range", metavar="KEY=A:B", help="Search only these keys, in these ranges."),
    ] = None,
    methods: Annotated[
        str, typer.Option(metavar="A,B", help="Methods to compare; FILE.py:FUNCTION is one too.")
    ] = ",".join(defaults_of("verify")),
    tolerance: Annotated[float, typer.Option(help="The relative gap that counts as equal.")] = 1e-5,
    formulation: common.Formulation = "convex",
    time_limit: common.TimeLimit = None,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Where disagreements and counterexamples go.")
    ] = Path("disagreements"),
    as_json: common.Json = False,
) -> None:
    """Compare the closed forms, the paper and the solvers.

    With no scenario and no --set it takes the paper's four problems.
    """
    settings = common.read_scenario(scenario, changes) | ({"kind": kind} if kind else {})
    extension = common.read_extension(extend)
    if spans and not candidate:
        raise InputError("--range belongs with --candidate: add that, or use --set")
    verifier = partial(
        eeopt.verify,
        methods=[common.read_method(name) for name in methods.split(",") if name.strip()],
        tolerance=tolerance,
        time_limit=time_limit,
        formulation=formulation,
    )
    if candidate:
        if extension:
            raise InputError("--candidate cannot be judged against --extend: drop one of them")
        samples = {"samples": random} if random else {}
        ok = _falsify(
            candidate,
            settings,
            spans or [],
            out,
            as_json,
            seed=seed,
            tolerance=tolerance,
            **samples,
        )
    elif random:
        if settings.keys() & {
            "preset",
            "kind",
            "rate",
            "payload",
            "deadline",
            "interval",
            "sleep_mode",
        }:
            raise InputError(
                "--random draws the link and the demand: set only single link keys and constraints"
            )

        def adapt(problem: Problem) -> Problem:
            return dataclasses.replace(changed(problem, **settings), extend=extension)

        ok = _verify_random(random, seed, adapt, verifier, out, as_json)
    else:
        given = (settings,) if scenario or settings else _PAPER_PROBLEMS
        ok = _verify_given([make_problem(one, extension) for one in given], verifier, as_json)
    raise typer.Exit(0 if ok else 1)
