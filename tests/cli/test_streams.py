"""A standard output or standard error that is closed or full."""

import json
import os
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it needs /dev/full")


def closed(descriptor):
    return lambda: os.close(descriptor)


def full(descriptor):
    return lambda: os.dup2(os.open("/dev/full", os.O_WRONLY), descriptor)


def unread(descriptor):
    """Both of the pipe's own descriptors close when the program starts."""
    return lambda: os.dup2(os.pipe()[1], descriptor)


@pytest.mark.parametrize(
    ("spoil", "arguments", "reason"),
    [
        (closed, "solve", "Bad file descriptor"),
        (full, "solve --json", "No space left on device"),
        (full, "--help", "No space left on device"),
        (unread, "solve", "Broken pipe"),
    ],
)
def test_lost_output_is_one_line(spoil, arguments, reason, spawn, monkeypatch):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    process = spawn("-m", "eeopt", *arguments.split(), preexec_fn=spoil(1))
    assert process.communicate()[1] == f"error: cannot write standard output: {reason}\n"
    assert process.returncode == 1


@pytest.mark.parametrize("spoil", [closed, full])
def test_a_lost_remark_does_not_spoil_the_result(spoil, spawn, tmp_path):
    (tmp_path / "old.toml").write_text("# é\n[link]\nmu = 1", encoding="cp1252")
    process = spawn("-m", "eeopt", "solve", "old.toml", "--json", preexec_fn=spoil(2))
    assert json.loads(process.communicate()[0])["status"] == "optimal"
    assert process.returncode == 0


def test_a_file_that_the_users_code_leaves_open_gets_its_content(spawn, tmp_path):
    (tmp_path / "own.py").write_text(
        "import eeopt\n"
        "log = open('own.log', 'w')\n"
        "def method(problem): log.write('called'); return eeopt.Configuration(1, 1e10, 6)"
    )
    spawn("-m", "eeopt", "solve", "--method", "own.py:method").communicate()
    assert (tmp_path / "own.log").read_text() == "called"
