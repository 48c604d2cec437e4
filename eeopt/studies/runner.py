"""Run what a study's folder still lacks, then score and report all of it."""

import dataclasses
import itertools
import operator
import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, cast

import cloudpickle

from eeopt.radio.problems import Problem
from eeopt.solvers.methods.table import entry_of
from eeopt.solving import read_subject, solve
from eeopt.studies import references
from eeopt.studies.availability import is_installed
from eeopt.studies.design import Contender, Study
from eeopt.studies.folder import (
    REPORT_FILES,
    Folder,
    Journal,
    RunKey,
    environment,
    locked_folder,
    run_key,
)
from eeopt.studies.instances import Instance
from eeopt.studies.provenance import digests_today, fingerprint, watched
from eeopt.studies.references import Reference, certified_run, reference_for
from eeopt.studies.report import StudyReport, write_report
from eeopt.studies.runs import Record, record_in, run_one
from eeopt.studies.scoring import instance_rows, results_frame, summary_frame
from eeopt.support.display.progress import progress_bar
from eeopt.support.errors import InputError
from eeopt.support.inputs.folders import output_folder
from eeopt.support.inputs.paths import without_absolute_paths
from eeopt.support.inputs.printing import remark
from eeopt.support.workers.parallel import GRACE_SECONDS, read_jobs, run_all
from eeopt.support.workers.pool import stop_idle_workers

#: Folders that were begun before these keys existed have neither.
_LATER_KEYS = {"nl files": None, "scaling": None}
_PROVER = Contender("certified", "convex", "", "certified", {})


class _Planned(NamedTuple):
    instance: Instance
    contender: Contender
    #: Counted from 1.
    repeat: int
    #: The fingerprint of the user's code; empty for a run that has none.
    code: str

    def label(self) -> Record:
        """What its record begins with."""
        instance, contender = self.instance, self.contender
        label = {
            "instance": instance.name,
            "method": contender.name,
            "formulation": contender.formulation,
            "options": contender.variant,
            "repeat": self.repeat,
            "scaling": contender.scaling,
        }
        digest = (instance.file.digest if instance.file else "") + self.code
        return label | {"digest": digest} if digest else label

    def is_done_in(self, record: Record, today: Callable[[str], set[str]]) -> bool:
        """Whether a saved run is sure to come from the present files and code."""
        files = record.get("files") if self.code else {}
        if files is None or record.get("digest", "") != self.label().get("digest", ""):
            return False
        return all(today(name) == {digest} for name, digest in files.items())


def _saved(journal: Journal, plan: Mapping[RunKey, _Planned]) -> dict[RunKey, Record]:
    """The planned runs that need not be done again."""
    found, today = {k: r for k, r in journal.records().items() if k in plan}, cache(digests_today)
    done = {k: r | plan[k].label() for k, r in found.items() if plan[k].is_done_in(r, today)}
    if again := sum(bool(plan[key].code) for key in found.keys() - done):
        remark(f"your code or its data may have changed, so {again:,} saved runs are done again")
    return done


def _by_key(plan: Iterable[_Planned]) -> dict[RunKey, _Planned]:
    return {run_key(planned.label()): planned for planned in plan}


def _compare_files(folder: Folder, stored: list[Record], instances: list[Instance]) -> None:
    """Files may be mended, added and removed, but a folder of other files is another study."""
    digests = {entry["name"]: entry["scenario"] for entry in stored if "file" in entry}
    kept = [(digests[i.name], i.file) for i in instances if i.file and i.name in digests]
    if digests and not kept:
        raise InputError(f"{folder.path} holds a study of other .nl files: use another folder")
    for digest, file in kept:
        if file.digest != digest:
            remark(f"{file.path} has changed, so its runs are done again")


def _open(
    folder: Folder, design: Study, instances: list[Instance]
) -> tuple[dict[str, Any], list[Instance]]:
    """The manifest and the instances. A resumed study keeps the scenarios that it began with."""
    identity, manifest = without_absolute_paths(design.identity(instances)), folder.manifest()
    if manifest is None:
        stored = [instance.stored() for instance in instances]
        return {"study": identity, "environments": [], "instances": stored}, instances
    for key, was in without_absolute_paths(_LATER_KEYS | manifest["study"]).items():
        if identity.get(key) != was:
            raise InputError(
                f"{folder.path} holds a different study ({key} was {was}, and is now "
                f"{identity.get(key)}): use another folder"
            )
    _compare_files(folder, manifest["instances"], instances)
    begun = (entry for entry in manifest["instances"] if "file" not in entry)
    instances = [i if i.file else dataclasses.replace(i, **next(begun)) for i in instances]
    return manifest | {"study": identity, "instances": [i.stored() for i in instances]}, instances


def _environments(client: Any, jobs: int) -> list[dict[str, Any]]:
    if client is None:
        return [environment() | {"parallelism": f"{jobs} at a time"}]
    threads = sum(client.nthreads().values())
    places = client.run(environment, on_error="ignore").values()
    return [place | {"parallelism": f"Dask, {threads} at a time"} for place in places]


def _refuse_faulty_functions(instances: list[Instance]) -> None:
    """Build one model of each of the user's, so that a fault is bad input and not many rows."""
    users = (i for i in reversed(instances) if i.function and i.users_function)
    for function in {instance.family: instance.function for instance in users}.values():
        read_subject(function)


@dataclasses.dataclass(frozen=True)
class _Workforce:
    """Where a study's runs are done."""

    design: Study
    jobs: int
    client: Any
    progress: bool
    #: The fingerprint of all the user's code in the study.
    code: str

    def planned(self, instance: Instance, contender: Contender, repeat: int = 1) -> _Planned:
        has_code = instance.users_function or self.design.extend or callable(contender.method)
        # The manifest shortens a path among the options, and so cannot tell all of them apart.
        has_path = without_absolute_paths(options := dict(contender.options)) != options
        return _Planned(instance, contender, repeat, self.code if has_code or has_path else "")

    def _call(self, planned: _Planned, time_limit: float) -> tuple[Any, ...]:
        """A function and its arguments."""
        instance, contender, repeat, code = planned
        seed = self.design.seed + repeat - 1
        call = (run_one, instance.packed(), self.design.extend, contender, time_limit, seed)
        return (watched, cloudpickle.dumps(call)) if code else call

    def run(
        self,
        title: str,
        waiting: Mapping[RunKey, _Planned],
        time_limit: float,
        journal: Journal,
        done: dict[RunKey, Record],
    ) -> None:
        """Add each run to the journal and to `done` as it ends."""
        if any(planned.code for planned in waiting.values()):
            # A worker keeps the modules that it has imported, even if their files have changed.
            (self.client.run if self.client else operator.call)(stop_idle_workers)
        tasks = ((key, self._call(planned, time_limit)) for key, planned in waiting.items())
        patience = 3 * time_limit + GRACE_SECONDS
        replies = run_all(
            operator.call,
            tasks,
            time_limit=patience,
            jobs=self.jobs,
            client=self.client,
            modules=(run_one.__module__,),
        )
        bar = progress_bar(title, len(done) + len(waiting), self.progress, len(done))
        with closing(replies), bar as advance:
            for key, reply in replies:
                done[key] = waiting[key].label() | without_absolute_paths(record_in(reply))
                journal.append(done[key])
                advance()


def _by_closed_form(instance: Instance, extend: Callable[[Any], object] | None) -> Reference | None:
    if instance.is_own:
        return None
    exact = solve(instance.problem(extend), "exact")
    return Reference(exact.energy_efficiency, "exact", True) if exact.proof else None


def _why_unreadable(runs: list[Record]) -> str:
    return next((run["message"] for run in runs if run.get("unreadable")), "")


def _references(
    instances: list[Instance],
    runs: Mapping[str, list[Record]],
    journal: Journal,
    workforce: _Workforce,
) -> dict[str, Reference]:
    """The prover gets a run of its own wherever no run has settled an instance."""
    design = workforce.design
    exact = {instance.name: _by_closed_form(instance, design.extend) for instance in instances}
    plan = _by_key(
        workforce.planned(instance, _PROVER)
        for instance in instances
        if (own := runs[instance.name])
        and not (exact[instance.name] or certified_run(own) or _why_unreadable(own))
    )
    done = _saved(journal, plan)
    if waiting := {key: planned for key, planned in plan.items() if key not in done}:
        workforce.run("References", waiting, references.PROVER_SECONDS, journal, done)
    attempts = {record["instance"]: record for record in done.values()}
    return {
        i.name: exact[i.name]
        or reference_for(runs[i.name], attempts.get(i.name), i.published, design.gap)
        for i in instances
    }


def run_study(
    design: Study, out: str | os.PathLike[str], jobs: int | None, client: Any, progress: bool
) -> StudyReport:
    """The arguments are those of `eeopt.study`."""
    jobs, time_limit = read_jobs(jobs), float(design.time_limit)
    design = design.as_begun((Folder(Path(out)).manifest() or {}).get("study", {}))
    instances, contenders = design.instance_set(), design.contenders()
    design.refuse_too_many(len(instances))
    if design.extend is not None:
        from eeopt.radio.formulations.build import check_extension

        check_extension(cast(Problem, instance.problem(design.extend)) for instance in instances)
    _refuse_faulty_functions(instances)
    models = [
        (i.users_function, i.function and i.function.changes) for i in instances if i.users_function
    ]
    code = fingerprint(models, design.extend, [(c.method, c.options) for c in contenders])
    workforce = _Workforce(design, jobs, client, progress, code)
    has = cache(is_installed)
    skipped = {
        c.name: entry_of(c.method).how_to_get
        for c in contenders
        if isinstance(c.method, str) and not has(c.method)
    }
    with locked_folder(out) as folder:
        manifest, instances = _open(folder, design, instances)
        plan = _by_key(
            workforce.planned(instance, contender, repeat + 1)
            for repeat, (instance, contender) in itertools.product(
                range(design.repeats), design.plan(instances)
            )
        )
        done = _saved(folder.runs, plan)
        waiting = {
            key: planned
            for key, planned in plan.items()
            if key not in done and planned.contender.name not in skipped
        }
        for place in _environments(client, jobs) if waiting else ():
            if place not in manifest["environments"]:
                manifest["environments"].append(place)
        manifest |= {"name": design.name, "tolerance": design.tolerance}
        folder.begin(manifest)
        workforce.run("Runs", waiting, time_limit, folder.runs, done)

        runs: dict[str, list[Record]] = defaultdict(list)
        for key in filter(done.__contains__, plan):
            runs[done[key]["instance"]].append(done[key])
        unreadable = {name: why for name, own in runs.items() if (why := _why_unreadable(own))}
        if len(unreadable) == len(instances):
            raise InputError(next(iter(unreadable.values())))
        best = _references(instances, runs, folder.references, workforce)
        results = results_frame(
            [
                row
                for i in instances
                for row in instance_rows(i, runs[i.name], best[i.name], design.gap, time_limit)
            ]
        )
        summary = summary_frame(results)
        report = StudyReport(
            str(design.name), folder.path, results, summary, skipped, manifest, unreadable
        )
        with output_folder(out, REPORT_FILES):
            write_report(report)
    return report
