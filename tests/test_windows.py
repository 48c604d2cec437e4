"""Faults that show on Windows, provoked on any system."""

import os
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

import eeopt
from eeopt.solvers.task import NlFile
from eeopt.support.workers.pool import run_in_worker
from tests.processes import all_ended


def test_a_solvers_files_have_no_carriage_returns(tmp_path, monkeypatch):
    as_saved = Path.write_text
    monkeypatch.setattr(
        Path, "write_text", lambda *given, **more: as_saved(*given, **more | {"newline": "\r\n"})
    )
    NlFile("g3\n1\n", [0, 1], [False, False]).save(tmp_path)
    assert [b"\r" in path.read_bytes() for path in tmp_path.iterdir()] == [False, False]


def test_nothing_holds_a_calls_folder_afterwards():
    def with_a_worker_of_its_own():
        run_in_worker(print, "hello", time_limit=60)
        return os.getpid(), os.getcwd()

    pid, folder = run_in_worker(with_a_worker_of_its_own, time_limit=60).value
    family = [worker := psutil.Process(pid), *worker.children(recursive=True)]
    held = [path for one in family for path, *_ in [[one.cwd()], *one.open_files()]]
    assert ([path for path in held if path.startswith(folder)], os.path.exists(folder)) == (
        [],
        False,
    )


def test_a_program_outside_the_workers_group_ends_at_the_time_limit(wait_until):
    def start_and_hang():
        sleeper = [sys.executable, "-c", "import time; time.sleep(600)"]
        program = subprocess.Popen(sleeper, start_new_session=True)
        print(program.pid)
        program.wait()

    reply = run_in_worker(start_and_hang, time_limit=2)
    pid = int(reply.log)
    wait_until(lambda: not psutil.pid_exists(pid) or all_ended([psutil.Process(pid)]), 10)
    assert reply.failure == "timeout"


def test_output_in_a_code_page_spells_out_what_it_lacks(spawn, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    scenario = (
        '[problem]\nrate = 1e9\n[[sleep_modes]]\nname = "α"\nfixed_share = 0\nchain_share = 0'
    )
    (tmp_path / "greek.toml").write_text(scenario, encoding="utf-8")
    out, _ = spawn("-m", "eeopt", "solve", "greek.toml", encoding="cp1252").communicate()
    assert ("alpha" in out, "?" in out) == (True, False)


def test_a_result_is_kept_when_its_file_is_open_elsewhere(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr(Path, "replace", refuse)
    with pytest.raises(eeopt.InputError, match="open elsewhere") as refusal:
        eeopt.save_scenario(eeopt.MaxEfficiency(eeopt.Link(gain=1e-12)), tmp_path / "link.toml")
    (kept,) = tmp_path.iterdir()
    assert (kept.name in str(refusal.value), eeopt.load_scenario(kept).link.gain) == (True, 1e-12)
