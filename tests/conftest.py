import gc
import importlib
import os
import subprocess
import sys
import time
from dataclasses import dataclass
from signal import SIG_DFL, SIGINT
from signal import signal as set_handler

import pytest
from hypothesis import settings

# Before NumPy loads: its idle threads would spin on the core of the other test process.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(50_000)  # as the command line does
os.environ["MPLBACKEND"] = "agg"
# The tests start hundreds of processes, each of which would compile the package again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
settings.register_profile("repeatable", deadline=None, derandomize=True, database=None)
settings.load_profile("repeatable")


def pytest_collection_finish():
    """All that is loaded by now stays, so no collection need look at it."""
    gc.freeze()


@pytest.fixture(autouse=True)
def study_pictures(request, monkeypatch):
    """Drawing takes most of a small study's time, so only marked tests do it."""
    if not request.node.get_closest_marker("draws_a_study"):
        monkeypatch.setattr("eeopt.studies.plots.study_figures", lambda *_: [])


@pytest.fixture(autouse=True)
def warm_workers(monkeypatch):
    """A study of the user's code starts new workers, which matters only if it is to be resumed.

    The tests of that override this fixture.
    """
    monkeypatch.setattr("eeopt.studies.study.stop_idle_workers", lambda: None)


@pytest.fixture
def small_search(monkeypatch):
    """Fewer scenarios in `prove` and `falsify`, for tests that are not about the search."""
    search = importlib.import_module("eeopt.formulas.falsification.search")
    few = search.StageSizes(borders=2, halvings=4, climbs=1, steps=8)
    for name in ("_BY_FORMULA", "_BY_SCREENING", "_BY_SOLVER"):
        monkeypatch.setattr(search, name, few)
    monkeypatch.setattr("eeopt.formulas.proving.LEAST_SAMPLES", 8)
    monkeypatch.setattr("eeopt.formulas.proving.attempt._COMPARISONS", 8)


@pytest.fixture
def brief_second_opinion(monkeypatch):
    """Where an optimum is not unique, the prover uses up all its time to challenge a solver."""
    monkeypatch.setattr("eeopt.solvers.methods.minlp._SCOUTING_SECONDS", 0.1)
    monkeypatch.setattr("eeopt.solvers.methods.minlp._CHALLENGE_SECONDS", 0.1)


@pytest.fixture
def outside_solvers(monkeypatch):
    """Makes `pyomo:ipopt` and `pyomo:program` run, whatever is on the PATH."""
    from pyomo.environ import SolverFactory

    from tests.outside_solver import AsProgram, InProcess

    monkeypatch.setitem(SolverFactory._cls, "ipopt", InProcess)
    monkeypatch.setitem(SolverFactory._cls, "program", AsProgram)


@dataclass
class Finished:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capfd, tmp_path, monkeypatch):
    """Run the command line in this process, in an empty folder."""
    from eeopt.cli import main

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("signal.signal", lambda *_: None)

    def run(*arguments):
        with pytest.raises(SystemExit) as ending:
            main([str(argument) for argument in arguments])
        return Finished(ending.value.code, *capfd.readouterr())

    return run


def heed_ctrl_c():
    """What a shell starts in the background ignores it."""
    set_handler(SIGINT, SIG_DFL)


@pytest.fixture
def spawn(tmp_path):
    """Start Python with arguments, in a folder with its own temporary directory."""
    started, usual = [], {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    usual |= {} if sys.platform == "win32" else {"preexec_fn": heed_ctrl_c}
    (tmp_path / "scratch").mkdir()

    def start(*arguments, **options):
        process = subprocess.Popen(
            [sys.executable, *map(str, arguments)],
            cwd=tmp_path,
            env=os.environ | {"TMPDIR": str(tmp_path / "scratch")},
            **usual | options,
        )
        started.append(process)
        return process

    yield start
    for process in started:
        process.kill()
        process.communicate()


@pytest.fixture
def wait_until():
    def wait(condition, seconds=120):
        stop = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < stop, "it never happened"
            time.sleep(0.02)

    return wait
