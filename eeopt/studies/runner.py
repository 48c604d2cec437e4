"""Run what a study's folder still lacks, then score and report all of it."""

import dataclasses
import itertools
import os
from contextlib import closing
from pathlib import Path
from typing import Any, cast

from eeopt.availability import is_installed
from eeopt.core.errors import InputError
from eeopt.display.progress import progress_bar
from eeopt.methods.table import entry_of
from eeopt.radio.problems import Problem
from eeopt.solving import read_subject
from eeopt.studies.design import MAX_RUNS, Study
from eeopt.studies.folder import RUN_KEY, Folder, environment, locked_folder
from eeopt.studies.instances import Instance
from eeopt.studies.report import StudyReport, write_report
from eeopt.studies.runs import record_in, run_one
from eeopt.studies.scoring import results_frame, summary_frame
from eeopt.workers.parallel import GRACE_SECONDS, read_jobs, run_all


def _open(
    folder: Folder, design: Study, instances: list[Instance]
) -> tuple[dict[str, Any], list[Instance]]:
    """The manifest and the instances. A resumed study keeps the instances that it began with."""
    identity, manifest = design.identity(instances), folder.manifest()
    if manifest is None:
        stored = [instance.stored() for instance in instances]
        return {"study": identity, "environments": [], "instances": stored}, instances
    for key, was in manifest["study"].items():
        if identity.get(key) != was:
            raise InputError(
                f"{folder.path} holds a different study ({key} was {was}, and is now "
                f"{identity.get(key)}): use another folder"
            )
    pairs = zip(instances, manifest["instances"], strict=True)
    return manifest, [dataclasses.replace(instance, **stored) for instance, stored in pairs]


def _environments(client: Any, jobs: int) -> list[dict[str, Any]]:
    if client is None:
        return [environment() | {"parallelism": f"{jobs} at a time"}]
    threads = sum(client.nthreads().values())
    places = client.run(environment, on_error="ignore").values()
    return [place | {"parallelism": f"Dask, {threads} at a time"} for place in places]


def _refuse_faulty_functions(instances: list[Instance]) -> None:
    """Build one model of each of the user's, so that a fault is bad input and not many rows."""
    firsts = {i.family: i.function for i in reversed(instances) if i.family != "library"}
    for function in filter(None, firsts.values()):
        read_subject(function)


def run_study(
    design: Study, out: str | os.PathLike[str], jobs: int | None, client: Any, progress: bool
) -> StudyReport:
    """The arguments are those of `eeopt.study`."""
    jobs, time_limit = read_jobs(jobs), float(design.time_limit)
    design = design.as_begun((Folder(Path(out)).manifest() or {}).get("study", {}))
    instances, contenders = design.instance_set(), design.contenders()
    if (size := len(instances) * len(contenders) * design.repeats) > MAX_RUNS:
        raise InputError(f"the study has {size:,} runs, above the limit of {MAX_RUNS:,}")
    if design.extend is not None:
        from eeopt.formulations.build import check_extension

        check_extension(cast(Problem, instance.problem(design.extend)) for instance in instances)
    _refuse_faulty_functions(instances)
    missing = {
        m
        for m in {c.method for c in contenders if isinstance(c.method, str)}
        if not is_installed(m)
    }
    skipped = {
        c.name: entry_of(str(c.method)).how_to_get for c in contenders if str(c.method) in missing
    }
    with locked_folder(out) as folder:
        manifest, instances = _open(folder, design, instances)
        records = folder.records()
        plan = {
            (instance.name, c.name, c.formulation, c.variant, repeat + 1): (instance, c, repeat)
            for repeat, (instance, c) in itertools.product(
                range(design.repeats), design.plan(instances)
            )
        }
        waiting = [key for key in plan if key not in records and key[1] not in skipped]
        for place in _environments(client, jobs) if waiting else ():
            if place not in manifest["environments"]:
                manifest["environments"].append(place)
        manifest |= {"name": design.name, "tolerance": design.tolerance}
        folder.write_manifest(manifest)

        tasks = (
            (
                key,
                (plan[key][0], design.extend, plan[key][1], time_limit, design.seed + plan[key][2]),
            )
            for key in waiting
        )
        replies = run_all(
            run_one, tasks, time_limit=3 * time_limit + GRACE_SECONDS, jobs=jobs, client=client
        )
        total = len(records) + len(waiting)
        with closing(replies), progress_bar("Runs", total, progress, len(records)) as advance:
            for key, reply in replies:
                records[key] = dict(zip(RUN_KEY, key, strict=True)) | record_in(reply)
                folder.append(records[key])
                advance()

        runs = [records[key] for key in plan if key in records]
        results = results_frame(instances, design.extend, runs, design.tolerance, time_limit)
        report = StudyReport(
            str(design.name), folder.path, results, summary_frame(results), skipped, manifest
        )
        write_report(report)
    return report
