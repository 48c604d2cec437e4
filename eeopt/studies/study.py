"""`study`: run what a folder still lacks, then score and report all of it."""

import json
import operator
import os
from collections import defaultdict
from contextlib import closing
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from eeopt.checker import Gap
from eeopt.solvers.methods.options import Options
from eeopt.solvers.methods.table import Method, entry_of
from eeopt.solving import read_subject, solve
from eeopt.studies import folder as files
from eeopt.studies.design import Contender, Study, designed
from eeopt.studies.instances import Instance
from eeopt.studies.provenance import digests_today, fingerprint
from eeopt.studies.references import BestKnown, certified_run, reference_for
from eeopt.studies.report import StudyReport, write_report
from eeopt.studies.runs import PlannedRun, Record, failed_record, key_of
from eeopt.studies.scoring import instance_rows, results_frame, summary_frame
from eeopt.support.display.progress import progress_bar
from eeopt.support.errors import InputError
from eeopt.support.inputs.files import append_line
from eeopt.support.inputs.folders import output_folder
from eeopt.support.inputs.paths import without_absolute_paths
from eeopt.support.inputs.printing import remark, wants_progress
from eeopt.support.workers.parallel import GRACE_SECONDS, read_jobs, run_all
from eeopt.support.workers.pool import stop_idle_workers

__all__ = ["Study", "study"]

#: The prover's time for an instance on which no run brought a certificate.
PROVER_SECONDS = 30.0
_PROVER = Contender("certified", "certified", "convex")


def _is_missing(method: Method) -> bool:
    backend = None if callable(method) else entry_of(method).backend
    if not (backend and backend.pyomo_name):
        return False
    from eeopt.solvers.running import is_installed

    return not is_installed(backend)


def _checked_code(design: Study, instances: list[Instance]) -> str:
    """The fingerprint of the user's code. It is tried first, since a fault is bad input."""
    if design.extend is not None:
        from eeopt.radio.formulations.build import check_extension

        check_extension(instance.extended(design.extend) for instance in instances)
    own = [instance for instance in instances if instance.users_code]
    for function in {i.family: i.subject for i in reversed(own) if not i.is_problem}.values():
        read_subject(function, needs_objective=False)
    models = [(i.users_code, None if i.is_problem else i.subject.changes) for i in own]
    return fingerprint(models, design.extend, [(c.method, c.options) for c in design.contenders()])


def _resumed(
    folder: Path, manifest: Record, identity: Record, instances: list[Instance]
) -> list[Instance]:
    """The instances as the folder's study began with them. Another study is refused.

    Files may be mended, added and removed, but a folder of other files is another study.
    """
    # A folder that was begun before these two keys existed has neither.
    begun = {"nl files": None, "scaling": None} | without_absolute_paths(manifest["study"])
    for key, was in begun.items():
        if identity.get(key) != was:
            raise InputError(
                f"{folder} holds a different study ({key} was {was}, and is now "
                f"{identity.get(key)}): use another folder"
            )
    stored = {entry["name"]: entry for entry in manifest["instances"]}
    kept = [instance for instance in instances if instance.is_file and instance.name in stored]
    if begun["nl files"] and not kept:
        raise InputError(f"{folder} holds a study of other model files: use another folder")
    for instance in kept:
        if instance.scenario != stored[instance.name]["scenario"]:
            remark(f"{instance.subject.path} has changed, so its runs are done again")
    return [i.as_stored(stored[i.name]) if i.name in stored else i for i in instances]


@dataclass(frozen=True)
class _Journals:
    """Where a study's runs are done and saved."""

    folder: Path
    manifest: Record
    jobs: int
    client: Any
    progress: bool
    #: The methods that are not installed, by name, each with how to get it.
    skipped: dict[str, str]

    def _note_environments(self) -> None:
        places, how = [files.environment()], f"{self.jobs} at a time"
        if self.client:
            places = self.client.run(files.environment, on_error="ignore").values()
            how = f"Dask, {sum(self.client.nthreads().values())} at a time"
        for place in places:
            if (place := place | {"parallelism": how}) not in self.manifest["environments"]:
                self.manifest["environments"].append(place)
        files.write_manifest(self.folder, self.manifest)

    def records(self, title: str, journal: str, plan: list[PlannedRun]) -> dict[str, list[Record]]:
        """By instance, the planned runs: from the journal, or else done now and added to it."""
        saved, today = files.read_journal(self.folder / journal), cache(digests_today)
        done, waiting, stale = {}, defaultdict(list), 0
        for index, run in enumerate(plan):
            record, limit = saved.get(key_of(run.label())), run.options.time_limit
            if record and run.is_done_in(record, today):
                done[index] = record | run.label()
            elif run.contender.name not in self.skipped:
                stale += bool(record and run.has_code)
                # A solver keeps to the limit by itself. For a function, its worker's clock does.
                waiting[
                    limit if callable(run.contender.method) else 3 * limit + GRACE_SECONDS
                ].append(index)
        if stale:
            remark(
                f"your code or its data may have changed, so {stale:,} saved runs are done again"
            )
        if waiting:
            self._note_environments()
            if any(run.has_code for run in plan):
                # A worker keeps the modules that it has imported, even if their files have changed.
                (self.client.run if self.client else operator.call)(stop_idle_workers)
        total = len(done) + sum(map(len, waiting.values()))
        with progress_bar(title, total, self.progress and bool(waiting), len(done)) as advance:
            for limit, indices in waiting.items():
                tasks = ((index, (plan[index].call(),)) for index in indices)
                replies = run_all(
                    operator.call,
                    tasks,
                    time_limit=limit,
                    jobs=self.jobs,
                    client=self.client,
                    modules=(PlannedRun.__module__,),
                )
                with closing(replies):
                    for index, reply in replies:
                        record = (
                            failed_record(reply.failure, reply.value, reply.seconds)
                            if reply.failure
                            else reply.value
                        )
                        done[index] = plan[index].label() | without_absolute_paths(record)
                        append_line(self.folder / journal, json.dumps(done[index]))
                        advance()
        by_instance = defaultdict(list)
        for _, record in sorted(done.items()):
            by_instance[record["instance"]].append(record)
        return by_instance


def _report(
    design: Study, instances: list[Instance], code: str, journals: _Journals
) -> StudyReport:
    limit, extend = float(design.time_limit), design.extend
    options = Options(limit, seed=design.seed, gap=Gap(absolute=design.absolute_gap))
    plan = [
        PlannedRun(instance, contender, options, extend, code, repeat + 1)
        for repeat in range(design.repeats)
        for instance in instances
        for contender in design.contenders(instance)
    ]
    runs = journals.records("Runs", files.RUNS, plan)
    unreadable = {
        name: run["message"] for name in runs for run in runs[name] if run.get("unreadable")
    }
    if len(unreadable) == len(instances):
        raise InputError(next(iter(unreadable.values())))

    # The prover gets a run of its own wherever nothing has settled an instance.
    exact, plan = {}, []
    for instance in instances:
        own = runs[instance.name]
        if instance.is_problem and (result := solve(instance.extended(extend), "exact")).proof:
            exact[instance.name] = BestKnown(result.energy_efficiency, "exact", True)
        elif own and not certified_run(own) and instance.name not in unreadable:
            plan.append(PlannedRun(instance, _PROVER, options.within(PROVER_SECONDS), extend, code))
    attempts = journals.records("References", files.REFERENCES, plan)

    rows, gap = [], design.gap
    for instance in instances:
        own, attempt = runs[instance.name], next(iter(attempts[instance.name]), None)
        best = exact.get(instance.name) or reference_for(own, attempt, instance.published, gap)
        rows += instance_rows(instance, own, best, gap, limit)
    results = results_frame(rows)
    return StudyReport(
        str(design.name),
        journals.folder,
        results,
        summary_frame(results),
        journals.skipped,
        journals.manifest,
        unreadable,
    )


def study(
    design: Study | str | os.PathLike[str] | None = None,
    *,
    out: str | os.PathLike[str],
    jobs: int | None = None,
    client: Any = None,
    progress: bool | None = None,
    **changes: Any,
) -> StudyReport:
    """Run a study into the folder `out`, or go on with the one that is there.

    `design` is a `Study`, a study file, or None for the default study; other keyword arguments
    change its fields. Runs go to `jobs` local processes, or to a Dask `client`.
    """
    design, folder, jobs = designed(design, changes), Path(out), read_jobs(jobs)
    design = design.as_begun(files.read_manifest(folder).get("study", {}))
    instances = design.instance_set()
    identity = without_absolute_paths(design.identity(instances))
    code = _checked_code(design, instances)
    skipped = {
        name: entry_of(str(method)).how_to_get
        for name, method in design.named_methods.items()
        if _is_missing(method)
    }
    with files.locked(folder):
        if manifest := files.read_manifest(folder):
            instances = _resumed(folder, manifest, identity, instances)
        manifest = {"environments": []} | manifest
        manifest |= {"study": identity, "name": design.name, "tolerance": design.tolerance}
        manifest["instances"] = [instance.stored() for instance in instances]
        files.claim_report(folder)
        files.write_manifest(folder, manifest)
        journals = _Journals(folder, manifest, jobs, client, wants_progress(progress), skipped)
        report = _report(design, instances, code, journals)
        with output_folder(folder, files.REPORT_FILES):
            write_report(report)
    return report
