"""Run a search that is written in Python in a worker, so that the time limit holds for it."""

import dataclasses
from typing import cast

from eeopt.radio.feasibility import check
from eeopt.radio.problems import Problem
from eeopt.solvers.methods.options import Options
from eeopt.solvers.methods.table import Entry
from eeopt.support.result import Answer, Claim, SolverReport
from eeopt.support.workers.pool import run_in_worker


def answer_in_worker(entry: Entry, problem: Problem, options: Options) -> Answer:
    """The method's answer, with its time and log. Importing its modules is not timed."""
    search = entry.load()
    modules = (search.__module__, *entry.imports)
    reply = run_in_worker(search, problem, options, time_limit=options.time_limit, modules=modules)
    found = Answer(reply.failure, message=reply.value) if reply.failure else reply.value
    report = dataclasses.replace(
        found.solver or SolverReport(cast(Claim, found.claim), found.message),
        log=reply.log,
        solve_seconds=reply.seconds,
        raw=found.configuration and check(problem, found.configuration),
    )
    return dataclasses.replace(found, solver=report)
