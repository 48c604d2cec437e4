"""Studies on .nl files, and solvers on a model as written."""

import json
import pickle
import shutil
from pathlib import Path

import pandas as pd
import pyomo.environ as pyo
import pytest

import eeopt
from eeopt import InputError, Study, study
from eeopt.model.program import Unsupported
from eeopt.model.reading.subject import Subject
from eeopt.solvers.as_written import Original
from eeopt.solvers.methods.as_written import judged_point
from eeopt.solvers.methods.options import Options
from eeopt.studies.runs import PlannedRun
from eeopt.support.result import SolverReport

BEST = 4 + 3**0.5


def disc(radius_squared=7.0, is_integer=True):
    """Pyomo writes y[1] before y[0], and the reader sorts them, so the columns must be matched."""
    m = pyo.ConcreteModel()
    m.y = pyo.Var(range(2), bounds=(0, 5), initialize=1)
    m.y[0].domain = pyo.Integers if is_integer else pyo.Reals
    m.disc = pyo.Constraint(expr=m.y[1] ** 2 + m.y[0] ** 2 <= radius_squared)
    m.goal = pyo.Objective(expr=m.y[1] + 2 * m.y[0], sense=pyo.maximize)
    return m


def bowl():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0.1, 9), initialize=1)
    m.cost = pyo.Objective(expr=m.x + 4 / m.x)
    return m


def faint():
    """In watts, every point is within a solver's tolerance of meeting the constraint."""
    m = pyo.ConcreteModel()
    m.power = pyo.Var(bounds=(0, 1))
    m.other = pyo.Var(bounds=(0, 1))
    m.heard = pyo.Constraint(expr=m.power + m.other >= 2e-10)
    m.cost = pyo.Objective(expr=m.power + 2 * m.other)
    return m


def write(model, path):
    path.parent.mkdir(exist_ok=True)
    model.write(str(path), io_options={"symbolic_solver_labels": True})


@pytest.fixture
def folder(tmp_path):
    write(disc(), tmp_path / "set" / "disc.nl")
    write(bowl(), tmp_path / "set" / "bowl.nl")
    return tmp_path / "set"


def journal(out):
    return [json.loads(line) for line in (out / "runs.jsonl").read_text().splitlines()]


@pytest.mark.draws_a_study
def test_a_folder_with_a_wrong_optimum_and_a_damaged_file(folder, cli, tmp_path):
    (folder / "cut.nl").write_bytes((folder / "disc.nl").read_bytes()[:600])
    (folder / "known.solu").write_text(f"=opt= disc {BEST}\n=opt= bowl 3.5\n")
    done = cli("study", "--families", "set", "--methods", "scip,bonmin,ipopt", "--out", "out")
    runs = pd.read_csv(tmp_path / "out" / "results.csv").set_index(["instance", "method"])
    assert (done.status, set(runs["scaling"])) == (0, {"as-written"})
    assert set(runs.loc["cut", "status"]) == {runs.loc[("disc", "ipopt"), "status"]}
    taken = runs[runs["status"] != "unsupported"]
    assert (len(taken), taken["correct"].all(), taken["raw_correct"].all()) == (5, True, True)
    assert taken["objective"].tolist() == pytest.approx([4, 4, 4, BEST, BEST])
    assert taken["reference"].tolist() == pytest.approx([4, 4, 4, BEST, BEST])
    assert taken["proves"].tolist() == [True, False, False, True, False]
    assert set(taken["status"]) == {"feasible"}
    for text in (" ".join(done.out.split()), (tmp_path / "out" / "report.html").read_text()):
        assert "On bowl, the .solu file says 3.5, but the certified optimum is 4" in text
        assert ("Left out cut: cut.nl" in text, "own, as written" in text) == (True, True)


def test_only_new_and_changed_files_are_run_again(folder, tmp_path, capsys):
    (folder / "s.toml").write_text('families = ["."]\nmethods = ["scip"]\n')
    out = tmp_path / "out"
    study(folder / "s.toml", out=out)
    references = (out / "references.jsonl").read_text()
    study(folder / "s.toml", out=out)
    assert (len(journal(out)), (out / "references.jsonl").read_text()) == (2, references)
    write(disc(4), folder / "disc.nl")
    write(disc(-1), folder / "empty.nl")
    runs = study(folder / "s.toml", out=out).results.set_index("instance")
    assert sorted(run["instance"] for run in journal(out)[2:]) == ["disc", "empty"]
    assert "disc.nl has changed" in capsys.readouterr().err
    assert (runs.loc["disc", "reference"], runs["proves"].all()) == (pytest.approx(4), True)
    write(bowl(), tmp_path / "other" / "else.nl")
    with pytest.raises(InputError, match=r"other model files"):
        study(families=[tmp_path / "other"], methods=["scip"], out=out)


def test_a_worker_needs_no_file_and_the_solver_gets_its_bytes(folder, tmp_path):
    content = (folder / "disc.nl").read_bytes().replace(b"# problem", b"# \xe9 problem", 1)
    (folder / "disc.nl").write_bytes(content)
    design = Study(families=[folder / "disc.nl"], methods=["scip"])
    (instance,) = design.instance_set()
    sent, file = (
        pickle.dumps(PlannedRun(instance, *design.contenders(instance), Options()).call()),
        instance.subject.packed(),
    )
    shutil.rmtree(folder)
    assert pickle.loads(sent)()["raw_score"] == pytest.approx(BEST)
    assert file.read()[1].nl.save(tmp_path).read_bytes() == content


def test_tiny_units_mislead_a_solver_only_as_written(tmp_path):
    both = ["as-written", "scaled"]
    report = study(out=tmp_path, families=[faint], methods=["scip", "certified"], scaling=both)
    rows = report.results[["scaling", "raw_correct", "false_claim", "proves"]]
    assert rows.to_numpy().tolist() == [
        ["as-written", False, True, False],
        ["scaled", True, False, True],
        ["", True, False, True],
    ]
    assert ("own, as written" in str(report), "own, scaled" in str(report)) == (True, True)


@pytest.mark.parametrize(("slip", "is_accepted"), [(1e-7, True), (1e-3, False)])
def test_a_solvers_point_may_be_off_by_its_tolerance(slip, is_accepted):
    m = pyo.ConcreteModel()
    m.x, m.flow = pyo.Var(bounds=(1, 2)), pyo.Var()
    m.shut = pyo.Constraint(expr=m.flow == 0)
    m.cost = pyo.Objective(expr=m.x + m.flow)
    assert not eeopt.check(m, {"x": 1, "flow": slip}, tolerance=1e-5).ok
    judged = judged_point(Subject(m), {0: 1.0, 1: slip}, SolverReport("optimal"), Options())
    assert judged.result.solver.raw.ok == is_accepted
    assert judged.repair == pytest.approx(slip * is_accepted)


@pytest.mark.parametrize("method", ["mindtpy", "bonmin-oa"])
def test_other_solvers_as_written(method, tmp_path):
    write(disc(is_integer=True), tmp_path / "set" / "disc.nl")
    report = study(out=tmp_path, families=[tmp_path / "set"], methods=[method], time_limit=30)
    (run,) = report.results.itertuples()
    assert (run.claim, run.raw_correct) == ("optimal", True)
    assert run.objective == pytest.approx(BEST)


@pytest.mark.parametrize(
    ("cost", "name"),
    [(eeopt.functions.q, "q()"), (lambda x: eeopt.functions.maximum(x, 3 - x), "maximum()")],
)
def test_a_function_that_cannot_be_written_is_named(cost, name):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 5))
    m.cost = pyo.Objective(expr=cost(m.x))
    with pytest.raises(Unsupported) as refusal:
        Original.of_model(m)
    assert str(refusal.value).endswith(f"has no {name}")


def test_the_papers_problem_as_written(tmp_path):
    design = Study(families=["paper"], instances=1, formulations=["convex"], time_limit=30)
    report = study(design, out=tmp_path, methods=["exact", "bonmin"], scaling="as-written")
    assert report.results[["scaling", "correct"]].to_numpy().tolist() == [
        ["", True],
        ["as-written", True],
    ]


def test_a_folder_of_format_1_takes_no_runs_as_written(tmp_path):
    shutil.copytree(Path(__file__).with_name("format_1"), out := tmp_path / "old")
    with pytest.raises(InputError, match="different study"):
        study(out=out, methods=["exact", "paper"], instances=3, scaling=["as-written"])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("set", "--scaling", "aswritten"), "did you mean 'as-written'"),
        (("set", "--set", "gain=1e-9"), "has no parameters"),
        (("set", "--export"), "is a model's file already"),
        (("text.nl", "--methods", "scip"), "text.nl"),
    ],
)
def test_bad_input(folder, cli, tmp_path, arguments, words):
    (tmp_path / "text.nl").write_text("no model")
    done = cli("study", *arguments, "--out", "out")
    assert (done.status, words in " ".join(done.err.split())) == (2, True)
