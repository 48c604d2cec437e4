import json

import pandas as pd
import pytest

import eeopt
from tests.processes import all_ended, by_signal, descendants

RUNS = 8
# After four calls it waits for a file named "go", so that a test can stop the study midway.
GATED = """
import os, time, eeopt
def gated(problem):
    with open("calls", "a") as calls:
        calls.write("x")
    while os.path.getsize("calls") > 4 and not os.path.exists("go"):
        time.sleep(0.02)
    return eeopt.solve(problem)
"""
COMMAND = ("study", "--methods", "gated.py:gated", "--instances", RUNS, "--time-limit", 100)
COMMAND += ("--jobs", 2, "--out", "out")


@pytest.fixture
def warm_workers():
    """These studies are resumed, so they start new workers, as they do outside the tests."""


@pytest.fixture(autouse=True)
def gated(tmp_path):
    (tmp_path / "gated.py").write_text(GATED)


def journal(tmp_path):
    path = tmp_path / "out" / "runs.jsonl"
    return path.read_text().splitlines(keepends=True) if path.exists() else []


def assert_complete(tmp_path, kept):
    lines = journal(tmp_path)
    assert lines[: len(kept)] == kept
    assert len({json.loads(line)["instance"] for line in lines}) == len(lines) == RUNS
    assert pd.read_csv(tmp_path / "out" / "results.csv")["correct"].tolist() == [True] * RUNS


@by_signal("SIGINT", "SIGKILL")
def test_a_stopped_study_goes_on(stop, spawn, cli, tmp_path, wait_until):
    process = spawn("-m", "eeopt", *COMMAND)
    wait_until(lambda: len(journal(tmp_path)) >= 3)
    second = cli(*COMMAND)
    assert (second.status, "another process" in second.err) == (2, True)
    family = descendants(process)
    process.send_signal(stop)
    assert "Traceback" not in process.communicate()[1]
    wait_until(lambda: all_ended(family))
    kept = journal(tmp_path)
    assert 3 <= len(kept) < RUNS
    (tmp_path / "go").touch()
    assert cli(*COMMAND).status == 0
    assert_complete(tmp_path, kept)


def test_a_full_disk_loses_nothing(spawn, cli, tmp_path, monkeypatch):
    """A limit on file size cuts a write short, as a full disk does."""
    resource = pytest.importorskip("resource")
    (tmp_path / "go").touch()
    cli(*COMMAND)
    lines = journal(tmp_path)
    # Blank space that JSON allows makes the journal the largest file, and so the one to fill.
    kept = [" " * 20_000 + lines[0], *lines[1:3]]
    (tmp_path / "out" / "runs.jsonl").write_text("".join(kept))
    size = len("".join(kept)) + 100
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")  # or that would be cut short too
    process = spawn(
        "-m",
        "eeopt",
        *COMMAND,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size)),
    )
    error = process.communicate()[1]
    assert (process.returncode, "same command goes on" in error, "Traceback" in error) == (
        1,
        True,
        False,
    )
    assert not journal(tmp_path)[-1].endswith("\n")
    assert cli(*COMMAND).status == 0
    assert_complete(tmp_path, kept)


def test_a_different_study_is_refused(cli, tmp_path):
    (tmp_path / "go").touch()
    cli(*COMMAND)
    kept = journal(tmp_path)
    assert "seed was 0, and is now 1" in cli(*COMMAND, "--seed", 1).err
    (tmp_path / "gated.py").write_text(GATED.replace("solve(problem)", "solve(problem, 'paper')"))
    assert "different study" in cli(*COMMAND).err
    assert journal(tmp_path) == kept


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [("results.csv", "mine", "file of yours"), ("study.json", '{"format": 2}', "upgrade")],
)
def test_a_foreign_folder_is_left_alone(tmp_path, name, text, words):
    (tmp_path / name).write_text(text)
    with pytest.raises(eeopt.InputError, match=words):
        eeopt.study(out=tmp_path, methods=["exact"], instances=1)
    assert (tmp_path / name).read_text() == text


def test_a_dask_worker_killed_midway(spawn, cli, tmp_path, wait_until, monkeypatch):
    from distributed import Client

    # Dask would wait half a minute for the killed worker, if that held a result.
    monkeypatch.setenv("DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT", "5s")
    local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    quiet = {"stdout": None, "stderr": None}
    spawn(
        "-m",
        "distributed.cli.dask_scheduler",
        *local,
        "--port",
        0,
        "--scheduler-file",
        "s.json",
        **quiet,
    )
    worker = (
        "-m",
        "distributed.cli.dask_worker",
        *local,
        "--scheduler-file",
        "s.json",
        "--no-nanny",
    )
    workers = [spawn(*worker, "--nthreads", 1, **quiet) for _ in range(2)]
    with Client(
        scheduler_file=str(tmp_path / "s.json"), timeout=120, set_as_default=False
    ) as client:
        client.wait_for_workers(2, timeout=120)
        process = spawn("-m", "eeopt", *COMMAND, "--scheduler", client.scheduler.address)
        # Six calls mean that both workers are in the middle of a run.
        wait_until(
            lambda: (tmp_path / "calls").exists() and (tmp_path / "calls").stat().st_size == 6
        )
        family = descendants(workers[0])
        workers[0].kill()
        wait_until(lambda: all_ended(family))
        (tmp_path / "go").touch()
        process.communicate(timeout=180)
        assert process.returncode == 0
        assert_complete(tmp_path, [])
        frame = eeopt.sweep(grid={"gain": [1e-10, 1e-11]}, method="ipopt", client=client)
    assert frame["antennas"].tolist() == [2, 6]
