"""How every output is written: whole, together, through links, and with one line on failure."""

import errno
import os
import signal
import stat
import sys
import threading
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import pyomo.environ as pyo
import pytest

import eeopt
from eeopt.support.inputs.files import write_text, written_together, written_whole
from eeopt.support.inputs.folders import LEDGER, output_folder
from tests.processes import by_signal

posix = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such files")
PROBLEM = eeopt.MaxEfficiency(eeopt.Link())


def contents(folder):
    """Hidden files too."""
    files = [path for path in Path(folder).rglob("*") if path.is_file()]
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def written_earlier(folder, *names):
    with output_folder(folder, names):
        for name in names:
            write_text(folder / name, "old")
    return contents(folder)


@contextmanager
def full_disk(size):
    """A limit on file size cuts a write short, as a full disk does."""
    resource = pytest.importorskip("resource")
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, usual[1]))
    try:
        # Python would save a module's bytecode cut short, and fail to import it ever after.
        with mock.patch("sys.dont_write_bytecode", True):
            yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)


@contextmanager
def no_room_for(name, monkeypatch):
    """The disk fills up at the file of this name."""
    write, wanted = Path.write_bytes, Path(name)

    def failing(path, content):
        if path.name.startswith(f".{wanted.stem}.") and path.suffix == wanted.suffix:
            raise OSError(errno.ENOSPC, "")
        return write(path, content)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", failing)
        with pytest.raises(OSError, match=f"^cannot write .*{name}: No space left on device$"):
            yield


def channels(count):
    model = pyo.ConcreteModel()
    model.p = pyo.Var(range(count), bounds=(0, 1))
    model.total = pyo.Constraint(expr=sum(model.p.values()) <= 1)
    rate = sum(pyo.log(1 + p * 20 / (i + 1)) for i, p in model.p.items())
    model.rate = pyo.Objective(expr=rate, sense=pyo.maximize)
    return model


def priced(price=1.0):
    model = pyo.ConcreteModel()
    model.p = pyo.Var(bounds=(0.1, 9))
    model.cost = pyo.Objective(expr=price * model.p + 1 / model.p)
    return model


def right(price):
    return {"p": price**-0.5}


@posix
def test_overwriting_keeps_the_permissions_and_follows_a_link(tmp_path):
    real, link = tmp_path / "real.toml", tmp_path / "link.toml"
    real.write_text("old")
    real.chmod(0o640)
    os.utime(real, (0, 0))
    link.symlink_to(real.name)
    eeopt.save_scenario(PROBLEM, link)
    assert link.is_symlink()
    assert eeopt.load_scenario(real) == PROBLEM
    assert (stat.S_IMODE(real.stat().st_mode), real.stat().st_mtime > 0) == (0o640, True)


@posix
def test_a_private_file_is_private_while_it_is_rewritten(tmp_path):
    (tmp_path / "usual").touch()
    (tmp_path / "private").touch(0o600)
    with written_whole(tmp_path / "private") as scratch:
        assert stat.S_IMODE(scratch.stat().st_mode) == 0o600
    assert write_text(tmp_path / "new", "").stat().st_mode == (tmp_path / "usual").stat().st_mode


@posix
def test_a_dangling_link_gets_its_file_and_a_circle_is_refused(tmp_path):
    (tmp_path / "link").symlink_to("later")
    write_text(tmp_path / "link", "new")
    assert ((tmp_path / "link").is_symlink(), (tmp_path / "later").read_text()) == (True, "new")
    (tmp_path / "circle").symlink_to("circle")
    with pytest.raises(eeopt.InputError, match="circle: Too many levels"):
        write_text(tmp_path / "circle", "new")


def test_a_read_only_file_is_refused_with_its_companions(tmp_path):
    eeopt.export(channels(2), tmp_path / "m.nl")
    before = contents(tmp_path)
    (tmp_path / "m.nl").chmod(0o444)
    with pytest.raises(eeopt.InputError, match=r"m\.nl: it is read-only"):
        eeopt.export(channels(3), tmp_path / "m.nl")
    assert contents(tmp_path) == before


@posix
def test_the_longest_name_can_be_written(tmp_path):
    assert write_text(tmp_path / f"{'x' * 250}.toml", "new").read_text() == "new"


@posix
def test_a_pipe_stays_a_pipe_and_gets_the_content(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    received = []
    reader = threading.Thread(target=lambda: received.append(pipe.read_text()), daemon=True)
    reader.start()
    write_text(pipe, "new")
    reader.join(60)
    assert (received, pipe.is_fifo()) == (["new"], True)


@posix
def test_standard_output_keeps_what_is_printed_around_a_file(spawn, tmp_path):
    script = (
        "from eeopt.support.inputs.files import write_text\n"
        "print('before'); write_text('/dev/stdout', 'content\\n'); print('after')"
    )
    with open(tmp_path / "log", "w") as log:
        spawn("-c", script, stdout=log).wait()
    assert (tmp_path / "log").read_text() == "before\ncontent\nafter\n"


def test_a_failed_export_leaves_the_older_three_files(tmp_path):
    eeopt.export(channels(2), tmp_path / "m.nl")
    before = contents(tmp_path)
    with full_disk(2048), pytest.raises(OSError, match=r"^cannot write .*m\.nl: File too large$"):
        eeopt.export(channels(60), tmp_path / "m.nl")
    assert contents(tmp_path) == before


def test_a_file_that_is_open_elsewhere_keeps_its_companions_as_they_were(tmp_path, monkeypatch):
    for name in ("a", "b", "stale"):
        write_text(tmp_path / name, "old")
    rename = Path.replace

    def as_on_windows(source, target):
        if "b" in (source.name, target.name):
            raise PermissionError(errno.EACCES, "Access is denied")
        return rename(source, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    monkeypatch.setattr("time.sleep", lambda _: None)
    with pytest.raises(eeopt.InputError, match="open elsewhere"), written_together() as group:
        group.remove(tmp_path / "stale")
        write_text(tmp_path / "a", "new")
        write_text(tmp_path / "b", "new")
    found = contents(tmp_path)
    assert [found.pop(name) for name in ("a", "b", "stale")] == [b"old"] * 3
    assert sorted((name[:2], kept) for name, kept in found.items()) == [
        ("a.", b"new"),
        ("b.", b"new"),
    ]


def test_ctrl_c_waits_until_all_files_are_replaced(tmp_path, monkeypatch):
    rename = Path.replace

    def interrupted(source, target):
        signal.raise_signal(signal.SIGINT)
        return rename(source, target)

    write_text(tmp_path / "a", "old")
    monkeypatch.setattr(Path, "replace", interrupted)
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt), written_together():
        write_text(tmp_path / "a", "new")
        write_text(tmp_path / "b", "new")
    signal.signal(signal.SIGINT, usual)
    assert contents(tmp_path) == {"a": b"new", "b": b"new"}


def test_an_error_of_the_work_is_not_blamed_on_the_file(tmp_path):
    with pytest.raises(FileNotFoundError, match="absent"), written_whole(tmp_path / "out"):
        (tmp_path / "absent").read_text()
    assert contents(tmp_path) == {}


def test_a_file_that_the_users_code_writes_meanwhile_does_not_wait(tmp_path):
    with written_together(), written_whole(tmp_path / "rows.csv"):
        eeopt.save_scenario(PROBLEM, tmp_path / "own.toml")
        assert eeopt.load_scenario(tmp_path / "own.toml") == PROBLEM


@by_signal("SIGTERM", "SIGHUP")
def test_a_killed_script_leaves_no_partial_file(stop, spawn, tmp_path):
    script = (
        "import os, signal, time\n"
        "from eeopt.support.inputs.files import write_text, written_together\n"
        f"signal.signal({stop}, signal.SIG_DFL)\n"
        "write_text('a', 'old')\n"
        "with written_together():\n"
        f"    write_text('a', 'new'); os.kill(os.getpid(), {stop}); time.sleep(60)"
    )
    process = spawn("-c", script)
    assert (process.communicate()[1], process.returncode) == ("", -stop)
    assert contents(tmp_path) == {"a": b"old"}


@posix
@pytest.mark.parametrize("is_ignored", [False, True], ids=["terminal", "nohup"])
def test_a_hang_up_stops_a_sweep_cleanly_unless_it_is_ignored(is_ignored, spawn, tmp_path):
    (tmp_path / "hang_up.py").write_text(
        "import os, signal, eeopt\n"
        f"def method(problem): os.kill(int(open({str(tmp_path / 'pid')!r}).read()), signal.SIGHUP)"
        "; return eeopt.Configuration(1, 1e10, 6)"
    )
    handler = signal.SIG_IGN if is_ignored else signal.SIG_DFL

    def prepare():
        signal.signal(signal.SIGHUP, handler)
        (tmp_path / "pid").write_text(str(os.getpid()))

    arguments = "-m eeopt sweep --grid mu=1,2 --method hang_up.py:method --jobs 1 --out out/o.csv"
    process = spawn(*arguments.split(), preexec_fn=prepare)
    assert "Traceback" not in process.communicate()[1]
    assert list(contents(tmp_path / "out")) == (["o.csv"] if is_ignored else [])


@pytest.mark.parametrize(
    ("out", "plot"),
    [
        *((f"rows.{kind}", None) for kind in ("csv", "parquet", "jsonl")),
        *(("rows.csv", f"plot.{kind}") for kind in ("pdf", "png", "svg")),
    ],
)
def test_a_sweep_on_a_full_disk_is_one_line_and_changes_nothing(out, plot, cli, tmp_path):
    before = {name: b"old" for name in (out, plot) if name}
    for name in before:
        (tmp_path / name).write_text("old")
    options = ["--grid", "mu=1,2", "--plot", plot] if plot else ["--grid", "mu=1:2:200"]
    with full_disk(2048):
        done = cli("sweep", "--out", out, *options)
    assert (done.status, done.err) == (1, f"error: cannot write {plot or out}: File too large\n")
    assert contents(tmp_path) == before


def test_a_plot_that_cannot_be_written_is_refused_before_the_sweep(tmp_path):
    (tmp_path / "plot.png").mkdir()
    tried = []
    with pytest.raises(eeopt.InputError, match="it is a folder"):
        eeopt.sweep(grid={"mu": [1, 2]}, method=tried.append, jobs=1, plot=tmp_path / "plot.png")
    assert tried == []


@pytest.mark.parametrize(
    ("judge", "last"),
    [
        (lambda formula, **given: eeopt.falsify(formula, samples=0, **given), "falsification.json"),
        (eeopt.prove, "proof.json"),
    ],
    ids=["falsify", "prove"],
)
@pytest.mark.usefixtures("small_search")
def test_a_saved_report_is_replaced_as_one(judge, last, tmp_path, monkeypatch):
    before = written_earlier(tmp_path, "report.md", "certificate.json", last)
    report = judge(right, model=priced, ranges={"price": (1, 2)}, jobs=1)
    with no_room_for(last, monkeypatch):
        report.save(tmp_path)
    assert contents(tmp_path) == before


def test_a_report_leaves_no_file_of_an_earlier_counterexample(tmp_path):
    written_earlier(tmp_path, "counterexample.toml", "certificate.json", "failures.png")
    (tmp_path / "notes.txt").write_text("mine")
    files = eeopt.falsify("exact", "efficiency", samples=0).save(tmp_path)
    assert contents(tmp_path).keys() == {"notes.txt", LEDGER, *(file.name for file in files)}


def test_a_studys_report_and_its_export_are_each_replaced_as_one(tmp_path, monkeypatch):
    design = eeopt.Study(methods=["exact"], families=["wide"], instances=1)
    with no_room_for("report.html", monkeypatch):
        eeopt.study(design, out=tmp_path / "study", jobs=1)
    assert contents(tmp_path / "study").keys() - {".lock", LEDGER} == {"study.json", "runs.jsonl"}
    with no_room_for("instances.solu", monkeypatch):
        design.export(tmp_path / "models")
    assert contents(tmp_path / "models") == {}


def test_a_reproduction_is_replaced_as_one(tmp_path, monkeypatch):
    before = written_earlier(tmp_path, "figure_1.png")
    with no_room_for("figure_1.pdf", monkeypatch):
        eeopt.reproduce(tmp_path)
    assert contents(tmp_path) == before
