"""Solvers that hang, abort or lie, as real executables on the PATH."""

import os
import sys
import time
from contextlib import closing

import psutil
import pytest

from eeopt import Link, MaxEfficiency, solve
from eeopt.support.workers.parallel import in_threads, run_all
from eeopt.support.workers.pool import last_words, run_in_worker
from tests.processes import all_ended, by_signal, descendants

PROBLEM = MaxEfficiency(Link())
SCRIPT = """
import eeopt
print(eeopt.solve(eeopt.MaxEfficiency(eeopt.Link()), "bonmin").status)
"""


@pytest.fixture
def executable(tmp_path, monkeypatch):
    """Install a shell script as an AMPL solver named `faulty`."""

    if sys.platform == "win32":
        pytest.skip("it needs a shell")

    def install(body):
        script = tmp_path / "faulty"
        script.write_text(f'#!/bin/sh\n[ "$1" = -v ] && echo "faulty 1.0 ASL(1)" && exit\n{body}\n')
        script.chmod(0o755)
        monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")

    return install


def test_a_hanging_solver_is_killed(executable, tmp_path, wait_until):
    executable(f"echo thinking hard; echo $$ > {tmp_path}/pid; exec sleep 600")
    result = solve(PROBLEM, "pyomo:faulty", time_limit=3)
    assert result.status == "timeout"
    assert "thinking hard" in result.solver.log
    pid = int((tmp_path / "pid").read_text())
    wait_until(lambda: not psutil.pid_exists(pid) or all_ended([psutil.Process(pid)]))
    assert solve(PROBLEM, "bonmin").status == "optimal"


def test_an_aborting_executable_gives_its_log(executable):
    executable("echo last words; kill -ABRT $$")
    result = solve(PROBLEM, "pyomo:faulty")
    assert (result.status, "last words" in result.message) == ("error", True)
    assert "last words" in result.solver.log


def test_a_worker_that_dies_is_reaped_and_replaced():
    reply = run_in_worker(lambda: (print("going"), os.abort()), time_limit=60)
    assert (reply.failure, "died" in reply.value, "going" in reply.log) == ("error", True, True)
    assert last_words(reply.log) == "going"
    silent = run_in_worker(os.abort, time_limit=60)
    assert last_words(silent.log).startswith("nothing was printed before the crash, in ")
    assert "Abort" in reply.value or sys.platform == "win32"
    assert psutil.STATUS_ZOMBIE not in [child.status() for child in psutil.Process().children()]
    assert solve(PROBLEM, "bonmin").status == "optimal"


def test_a_bad_option_is_an_error_with_the_reason():
    result = solve(PROBLEM, "ipopt", options={"no_such_option": 1})
    assert (result.status, "no_such_option" in result.message) == ("error", True)


@pytest.mark.parametrize("method", ["bonmin", "scip", "cvxpy"])
def test_the_time_limit_is_our_own(method):
    assert solve(PROBLEM, method, time_limit=1e-6).status == "timeout"


def test_workers_stay_alive_between_solves():
    first, second = (run_in_worker(os.getpid, time_limit=60).value for _ in range(2))
    assert first == second != os.getpid()


def test_a_cached_function_of_a_script_reaches_a_worker(spawn):
    script = (
        "import functools; from eeopt.support.workers.pool import run_in_worker\n"
        "@functools.cache\n"
        "def fibonacci(n): return n if n < 2 else fibonacci(n - 1) + fibonacci(n - 2)\n"
        "print(run_in_worker(fibonacci, 80, time_limit=60).value)"
    )
    assert spawn("-c", script).communicate()[0] == "23416728348467685\n"


def test_a_script_needs_no_main_guard_and_leaves_nothing(spawn, tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    assert spawn("script.py").communicate() == ("optimal\n", "")
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["scratch", "script.py"]


@by_signal("SIGINT", "SIGTERM", "SIGKILL")
def test_stopping_the_caller_leaves_no_process_or_file(stop, spawn, tmp_path, wait_until):
    program = f"touch own_file {tmp_path}/started; exec sleep 600"
    script = (
        "import os; from eeopt.support.workers.pool import run_in_worker\n"
        f"run_in_worker(os.system, {program!r}, time_limit=600)"
    )
    caller = spawn("-c", script)
    wait_until((tmp_path / "started").exists)
    family = descendants(caller)
    assert len(family) >= 3
    caller.send_signal(stop)
    caller.communicate()
    wait_until(lambda: all_ended(family))
    assert not list((tmp_path / "scratch").iterdir())


@pytest.mark.skipif(not hasattr(os, "fork"), reason="it needs fork")
def test_a_forked_child_gets_workers_of_its_own(spawn):
    script = (
        "import multiprocessing as mp, os\n"
        "from eeopt.support.workers.pool import run_in_worker\n"
        "def worker(_): return run_in_worker(os.getpid, time_limit=60).value\n"
        "before = worker(0)\n"
        "with mp.get_context('fork').Pool(1) as p: (other,) = p.map(worker, [0])\n"
        "print(isinstance(other, int), other != before == worker(0))"
    )
    assert spawn("-c", script).communicate(timeout=120)[0] == "True True\n"


def test_a_warm_worker_takes_up_an_edited_module(tmp_path, monkeypatch):
    """Else a formula that was edited in a notebook would get the verdict of the old one."""
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "edited_outer.py").write_text("from edited_inner import VALUE")
    for value in (1, 20):
        (tmp_path / "edited_inner.py").write_text(f"VALUE = {value}")
        assert run_in_worker(lambda: __import__("edited_outer").VALUE, time_limit=60).value == value


def test_threads_keep_the_order_and_take_few_items_ahead():
    items = iter(range(100))
    with closing(in_threads(lambda n: time.sleep(0.05 * (n == 0)) or n, items, 2)) as values:
        assert [next(values), next(values)] == [0, 1]
    assert next(items) == 4


def test_closing_a_run_ends_its_hanging_worker(tmp_path, wait_until):
    def task(hangs):
        if hangs:
            (tmp_path / str(os.getpid())).touch()
            time.sleep(600)

    with closing(run_all(task, [("a", [True]), ("b", [False])], time_limit=600, jobs=2)) as replies:
        assert next(replies)[0] == "b"
        wait_until(lambda: any(tmp_path.iterdir()))
    assert not psutil.pid_exists(int(next(tmp_path.iterdir()).name))
