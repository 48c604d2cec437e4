"""`eeopt verify --random`: many seeded scenarios, and a count of how each method did."""

import dataclasses
import json
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

import eeopt
from eeopt.cli import common
from eeopt.radio.problems import Problem
from eeopt.support.display.progress import progress_bar
from eeopt.support.display.tables import Table
from eeopt.support.errors import InputError
from eeopt.support.inputs.files import write_text
from eeopt.support.inputs.folders import claim_folder, output_folder
from eeopt.support.inputs.model_function import ModelFunction
from eeopt.support.inputs.paths import without_absolute_paths
from eeopt.support.inputs.ranges import function_ranges

if TYPE_CHECKING:
    from eeopt.studies.verification import Verification

Verifier = Callable[[Any], "Verification"]


def drawn(
    function: ModelFunction, ranges: dict[str, str], count: int, seed: int
) -> Iterator[ModelFunction]:
    sides, rng = function_ranges(function, ranges), np.random.default_rng(seed)
    return (
        function.at({k: side.at(rng.random()) for k, side in sides.items()}) for _ in range(count)
    )


def _verdict_of(verifier: Verifier, subject: Any) -> dict[str, Any]:
    return verifier(subject).to_dict()


def _verdicts(
    subjects: Iterable[Any], verifier: Verifier, jobs: int | None, scheduler: str | None
) -> Iterator[tuple[tuple[int, Any], dict[str, Any]]]:
    """Each numbered subject with its report, as it ends."""
    from eeopt.support.workers.parallel import cluster_client, read_jobs, run_all

    if jobs is None and scheduler is None:
        yield from (
            ((n, subject), _verdict_of(verifier, subject)) for n, subject in enumerate(subjects)
        )
        return
    tasks = (((n, subject), (verifier, subject)) for n, subject in enumerate(subjects))
    with cluster_client(scheduler) as client:
        for label, reply in run_all(
            _verdict_of, tasks, time_limit=1e6, jobs=read_jobs(jobs), client=client
        ):
            if reply.failure and reply.value.startswith("InputError: "):
                raise InputError(reply.value.removeprefix("InputError: "))
            lost = {"ok": False, "verdict": f"FAILED: {reply.value}.", "results": {}}
            yield label, lost if reply.failure else reply.value


def _disagreement(subject: Any, out: Path, stem: str, verdict: str) -> dict[str, Any]:
    from eeopt.formulas.falsification.space import plain

    path = out / f"{stem}.{'toml' if isinstance(subject, Problem) else 'json'}"
    with output_folder(out, [path.name]):
        if isinstance(subject, Problem):
            eeopt.save_scenario(dataclasses.replace(subject, extend=None), path, verdict)
        else:
            content = {"parameters": plain(subject.changes), "verdict": verdict}
            write_text(path, json.dumps(without_absolute_paths(content)) + "\n")
    return {"file": str(path), "verdict": verdict}


def verify_random(
    subjects: Iterable[Any],
    count: int,
    seed: int,
    verifier: Verifier,
    parallel: tuple[int | None, str | None],
    out: Path,
    as_json: bool,
) -> bool:
    from eeopt.studies.verification import without_answer

    stem = f"seed-{seed}-scenario-"
    if out.exists():  # it is made only for a failure
        claim_folder(
            out, [file.name for end in ("toml", "json") for file in out.glob(f"{stem}*.{end}")]
        )
    statuses: dict[str, Counter[str]] = {}
    worst: dict[str, float] = {}
    disagreements, failed = [], dict[str, None]()
    with progress_bar("Verifying", count) as advance:
        for (number, subject), report in _verdicts(subjects, verifier, *parallel):
            for name, result in report["results"].items():
                statuses.setdefault(name, Counter())[result["status"]] += 1
                worst[name] = max(worst.get(name, 0.0), report["gaps"].get(name, 0.0))
            failed |= dict.fromkeys(report.get("failed_solvers", ()))
            if not report["ok"]:
                disagreements.append(
                    _disagreement(subject, out, f"{stem}{number}", report["verdict"])
                )
            advance()
    ok = not disagreements
    verdict = f"{count - len(disagreements)} of {count} scenarios verified."
    verdict += without_answer(list(failed))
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
