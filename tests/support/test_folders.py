"""No command and no `save` replaces or removes a file in a folder unless eeopt wrote it."""

import shutil
from pathlib import Path

import pytest

import eeopt
from eeopt.support.inputs.files import write_text
from eeopt.support.inputs.folders import LEDGER, output_folder
from tests.support.test_files import contents, posix, priced, right, written_earlier

DESIGN = """
import pyomo.environ as pyo
def model(a=2.0):
    open("called", "w").close()
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 9))
    m.cost = pyo.Objective(expr=(m.x - a) ** 2 + 1)
    return m
def formula(a):
    return {"x": a}
"""
STUDY = "study --methods exact --instances 1 --jobs 1"


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("prove design.py --range a=1:2", "map.pdf"),
        ("prove design.py", "certificate.json"),
        ("verify design.py --candidate design.py:formula", "report.md"),
        ("verify design.py --random 1 --range a=1:2", "seed-0-scenario-0.json"),
        ("study design.py --export", "design-own.col"),
        (STUDY, "profile.png"),
        (STUDY, "runs.jsonl"),
        ("reproduce", "scenarios/algorithm-1.toml"),
        ("reproduce", "certificates/lemma-1.json"),
    ],
)
def test_a_command_refuses_before_it_works(command, name, cli, tmp_path):
    (tmp_path / "design.py").write_text(DESIGN)
    (tmp_path / "out" / name).parent.mkdir(parents=True)
    (tmp_path / "out" / name).write_text("mine")
    done = cli(*command.split(), "--out", "out")
    assert (done.status, f"{Path(name)} may be a file of yours" in done.err) == (2, True)
    assert contents(tmp_path / "out") == {name: b"mine"}
    assert "export" in command or not (tmp_path / "called").exists()


def test_a_report_is_saved_again_until_it_is_edited(tmp_path):
    report = eeopt.falsify(right, model=priced, samples=0)
    (tmp_path / "notes.txt").write_text("mine")
    assert report.save(tmp_path) == report.save(tmp_path)
    with open(tmp_path / "report.md", "a") as page:
        page.write("My remark.")
    before = contents(tmp_path)
    with pytest.raises(eeopt.InputError, match=r"report\.md has changed since"):
        report.save(tmp_path)
    assert contents(tmp_path) == before
    (tmp_path / "report.md").rename(tmp_path / "edited.md")
    report.save(tmp_path)
    assert contents(tmp_path).keys() == {*before, "edited.md"}


@pytest.mark.parametrize("names", [["late"], []], ids=["announced", "unannounced"])
def test_a_file_that_the_user_adds_during_the_work_is_kept(names, tmp_path):
    with pytest.raises(eeopt.InputError, match="late"), output_folder(tmp_path, names):
        write_text(tmp_path / "late", "new")
        (tmp_path / "late").write_text("mine")
    assert contents(tmp_path) == {"late": b"mine"}


def test_two_kinds_of_output_share_a_folder_that_is_then_moved(tmp_path):
    written_earlier(tmp_path / "a", "first", "stale")
    written_earlier(tmp_path / "a", "second")
    moved = (tmp_path / "a").rename(tmp_path / "b")
    with output_folder(moved, ["first", "stale"]):
        write_text(moved / "first", "new")
    assert written_earlier(moved, "second").keys() == {"first", "second", LEDGER}


@posix
@pytest.mark.parametrize("target", ["mine", "absent"])
def test_a_link_of_the_users_is_not_followed(target, tmp_path):
    written_earlier(tmp_path, "report")
    (tmp_path / "mine").write_text("mine")
    (tmp_path / "report").unlink()
    (tmp_path / "report").symlink_to(target)
    with pytest.raises(eeopt.InputError, match="has changed"):
        written_earlier(tmp_path, "report")


def test_a_damaged_ledger_vouches_for_nothing(tmp_path):
    written_earlier(tmp_path, "report")
    (tmp_path / LEDGER).write_bytes(b"\xff")
    with pytest.raises(eeopt.InputError, match="file of yours"):
        written_earlier(tmp_path, "report")


def test_a_study_from_before_the_ledger_goes_on_and_keeps_its_report(cli, tmp_path):
    old = Path(__file__).parents[1] / "studies" / "format_1"
    out = shutil.copytree(old, tmp_path / "out", copy_function=shutil.copyfile)
    (out / "summary.tex").write_text("edited")
    command = ("study", "--methods", "exact,paper", "--instances", 3, "--out", "out")
    assert [cli(*command).status for _ in range(2)] == [0, 0]
    assert [kept.read_text() for kept in out.glob("earlier-report-*/*")] == ["edited"]
    (out / "summary.tex").write_text("edited again")
    assert "summary.tex has changed" in cli(*command).err
