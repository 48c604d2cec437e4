"""The command runs its solvers at the same time, which must change nothing but the time."""

import json
import os
import sys
import threading

import pytest

from eeopt import Link, MaxEfficiency, solve
from eeopt.studies.verification import Verifier
from eeopt.support.workers.pool import run_in_worker, start_workers, stop_idle_workers
from tests.processes import all_ended, by_signal, descendants


@pytest.fixture
def no_idle_workers(monkeypatch):
    """The warm ones are set aside for the other tests."""
    monkeypatch.setattr("eeopt.support.workers.pool._idle", [])
    yield
    stop_idle_workers()


def answers(finished):
    results = json.loads(finished.out)["results"]
    return [(name, result["status"], result["power"]) for name, result in results.items()]


def test_the_answers_and_their_order_do_not_depend_on_the_jobs(cli):
    methods = ["exact", "ipopt", "paper", "scip"]
    command = ("verify", "--set", "rate=1e9", "--methods", ",".join(methods), "--json")
    alone, together = (cli(*command, "--jobs", jobs) for jobs in (1, 2))
    assert (together.status, answers(together)) == (0, answers(alone))
    assert [name for name, *_ in answers(together)] == methods


def test_the_users_code_stays_in_the_calling_thread():
    threads = set()

    def own(problem):
        threads.add(threading.current_thread())
        return solve(problem).configuration

    Verifier(["exact", own], 1e-5).each([MaxEfficiency(Link())] * 2, jobs=2)
    assert threads == {threading.current_thread()}


def test_a_call_gets_the_worker_that_has_imported_its_modules(no_idle_workers):
    start_workers([["colorsys", "no_such_module"], ["wave"]])

    def imported():
        return [name for name in ("colorsys", "wave") if name in sys.modules]

    for name in ("colorsys", "wave", "colorsys"):
        assert run_in_worker(imported, time_limit=60, modules=[name]).value == [name]


def test_the_worker_of_a_bundled_solver_does_not_import_pyomo(no_idle_workers):
    for method in ("certified", "bonmin", "scip"):
        assert solve(MaxEfficiency(Link()), method).status == "optimal"
    assert run_in_worker(lambda: "pyomo" in sys.modules, time_limit=60).value is False


@by_signal("SIGTERM")
def test_stopping_the_command_ends_every_solver(stop, spawn, tmp_path, wait_until, monkeypatch):
    hanging = '#!/bin/sh\n[ "$1" = -v ] && echo "1.0 ASL(1)" && exit\ntouch "$0.on"; exec sleep 600'
    (tmp_path / "hang").write_text(hanging)
    (tmp_path / "hang").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    process = spawn("-m", "eeopt", "verify", "--methods", "pyomo:hang", "--jobs", "2")
    wait_until((tmp_path / "hang.on").exists)
    family = descendants(process)
    process.send_signal(stop)
    assert "Traceback" not in process.communicate(timeout=50)[1]
    wait_until(lambda: all_ended(family))
