"""A study reuses a run only while the user's code and data are as they were."""

import json
import sys

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import eeopt
from eeopt.studies.provenance import fingerprint

# The formula is right while the product of all the factors is 1.
FILES = {
    "mine.py": """
import dataclasses, enum, pathlib
import pyomo.environ as pyo
import shift
from helper import best
CONSTANT, NAMES = 1, {"a", "b", "c", "d"}
class Kind(enum.Enum):
    ONE = 1
@dataclasses.dataclass
class Scale:
    factor: float = 1
def model(a=2.0):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 99))
    m.cost = pyo.Objective(expr=(m.x - a * shift.FACTOR) ** 2 + 1)
    return m
def formula(a):
    import late
    assert "a" in NAMES
    stored = sum(float(file.read_text()) for file in pathlib.Path("data").glob("*.txt"))
    return {"x": best(a) * CONSTANT * Scale().factor * Kind.ONE.value * late.FACTOR * stored}
""",
    "helper.py": "import deeper\ndef best(a): return a * deeper.FACTOR",
    "deeper.py": "FACTOR = float(open('at_import.txt').read())",
    "late.py": "FACTOR = 1",
    "shift.py": "FACTOR = 1",
    "at_import.txt": "1",
    "data/a.txt": "1",
}
COMMAND = "-m eeopt study mine.py --methods mine.py:formula --time-limit 30 --jobs 1 --out out"


@pytest.fixture
def warm_workers():
    """These studies are resumed, so they start new workers, as they do outside the tests."""


@pytest.fixture
def project(tmp_path):
    (tmp_path / "project" / "data").mkdir(parents=True)
    folder = tmp_path / "project"
    for name, text in FILES.items():
        (folder / name).write_text(text)
    return folder


def runs_in(out):
    return [json.loads(line) for line in (out / "runs.jsonl").read_text().splitlines()]


def test_an_unchanged_project_goes_on_in_another_process_and_place(project, spawn, tmp_path):
    script = (
        "import os, sys, eeopt.cli, eeopt.studies.plots as plots\n"
        "plots.study_figures = lambda *_: []\n"
        "os.chdir(sys.argv[1]); eeopt.cli.main(sys.argv[4:])"
    )
    for name in ("first", "moved"):
        project = project.rename(tmp_path / name)
        assert spawn("-c", script, name, *COMMAND.split()).wait() == 0
    (run,) = runs_in(project / "out")
    assert {name.replace("\\", "/") for name in run["files"]} == {"data", *FILES} - {"mine.py"}


def test_each_file_that_a_run_read_counts(project, cli, monkeypatch):
    monkeypatch.chdir(project)
    monkeypatch.setattr(sys, "path", list(sys.path))

    def is_correct():
        assert cli(*COMMAND.split()[2:]).status == 0
        for name in ("helper", "deeper", "shift", "late"):
            sys.modules.pop(name, None)
        return pd.read_csv("out/results.csv")["correct"].item()

    assert is_correct()
    (project / "data" / "b.txt").write_text("2")
    assert not is_correct()
    (project / "shift.py").write_text("FACTOR = 3.0")
    assert is_correct()
    assert (is_correct(), len(runs_in(project / "out"))) == (True, 3)


def defined(text):
    names = {"__name__": "cell", "np": np}
    exec(text, names)
    return names["f"]


@pytest.mark.parametrize(
    "text",
    [
        "K = {}\ndef f(): return K",
        "def g(): return {}\ndef f(): return g()",
        "def f(k={}): return k",
        "def f(*, k={}): return k",
        "f = (lambda k: lambda: k)({})",
        "import functools\nf = functools.partial(max, {})",
        "D = np.zeros(9999)\nD[5000] = {}\ndef f(): return D.sum()",
        "class C:\n  def g(self): return {}\ndef f(): return C().g()",
        "class C:\n  def __call__(self): return self.k\nf = C()\nf.k = {}",
        "def f(): return [x in {{'a', 'b', {}}} for x in f()]",
    ],
)
def test_a_fingerprint_changes_with_all_that_a_function_holds(text):
    first, same, other = (defined(text.format(number)) for number in (1, 1, 2))
    assert fingerprint(first) == fingerprint(same) != fingerprint(other)


def weighted(weights=(1.0,)):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 99))
    model.gain = pyo.Objective(expr=float(sum(weights)) - (model.x - 1) ** 2, sense=pyo.maximize)
    return model


def test_a_setting_counts_in_full(tmp_path):
    """The text of a long array leaves out its middle."""
    weights = np.zeros(2000)
    for weights[1000] in (2, 3):
        design = eeopt.Study(families=[weighted], methods=["certified"], time_limit=30)
        report = eeopt.study(design, settings={"weights": weights}, out=tmp_path, jobs=1)
        assert report.results["reference"].item() == pytest.approx(weights[1000])


@pytest.mark.parametrize("lost", ["files", "digest"])
def test_a_run_of_unknown_origin_is_done_again(lost, tmp_path):
    """As one that was killed, or saved by a release that kept no account of the code."""
    design = eeopt.Study(methods={"exact": "exact", "own": lambda p: eeopt.solve(p)}, instances=1)
    eeopt.study(design, out=tmp_path, jobs=1)
    runs = [{key: run[key] for key in run.keys() - {lost}} for run in runs_in(tmp_path)]
    (tmp_path / "runs.jsonl").write_text("".join(json.dumps(run) + "\n" for run in runs))
    eeopt.study(design, out=tmp_path, jobs=1)
    assert [run["method"] for run in runs_in(tmp_path)] == ["exact", "own", "own"]
