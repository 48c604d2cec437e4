"""The route `pyomo:NAME`, on a program that reads .nl files and on Pyomo's interfaces to HiGHS."""

import pyomo.environ as pyo
import pytest

import eeopt
from eeopt.model.reading.subject import Subject
from eeopt.solvers.methods import as_written
from eeopt.solvers.methods.options import Options
from eeopt.solvers.methods.table import entry_of
from eeopt.studies.model_files import FileSource

pytestmark = pytest.mark.usefixtures("outside_solvers")
HIGHS = ["pyomo:highs", "pyomo:appsi_highs"]


def crates():
    """The best integer point is (4, 0), which is no neighbour of the real optimum (3, 1.5)."""
    m = pyo.ConcreteModel()
    m.a, m.b = (pyo.Var(domain=pyo.Integers, bounds=(0, 9)) for _ in range(2))
    m.weight = pyo.Constraint(expr=6 * m.a + 4 * m.b <= 24)
    m.space = pyo.Constraint(expr=m.a + 2 * m.b <= 6)
    m.worth = pyo.Objective(expr=5 * m.a + 4 * m.b, sense=pyo.maximize)
    return m


@pytest.mark.parametrize("method", ["pyomo:program", *HIGHS])
def test_an_unknown_solver_finds_the_integer_optimum_and_proves_nothing(method):
    result = eeopt.solve(crates(), method)
    assert (result.status, result.solver.claim) == ("feasible", "optimal")
    assert (result.values, result.objective.bound) == ({"a": 4, "b": 0}, None)


def test_a_program_gets_the_options_and_its_log_is_kept():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0.1, 9))
    m.cost = pyo.Objective(expr=m.x + 4 / m.x)
    result = eeopt.solve(m, "pyomo:program", options={"max_iter": 1})
    assert (result.status, result.solver.termination) == ("feasible", "maxIterations")
    assert "Maximum Number of Iterations" in result.solver.log


@pytest.mark.parametrize("method", ["pyomo:ipopt", "pyomo:program"])
def test_a_program_reads_a_file_as_written(method, tmp_path):
    m = crates()
    m.a.domain = m.b.domain = pyo.Reals
    m.write(str(path := tmp_path / "crates.nl"))
    _, original = FileSource.at(path).packed().read()
    judged = as_written.solve(Subject(original.model), original, entry_of(method), Options())
    report = judged.result.solver
    assert (report.claim, report.raw.ok) == ("optimal", True)
    assert report.raw.values["x"] == pytest.approx({0: 3, 1: 1.5})


def test_a_study_runs_a_solver_that_reads_no_file(tmp_path):
    crates().write(str(path := tmp_path / "crates.nl"))
    report = eeopt.study(out=tmp_path / "out", families=[path], methods=HIGHS, time_limit=30)
    runs = report.results[["claim", "raw_correct", "objective", "proves"]]
    assert runs.to_numpy().tolist() == [["optimal", True, 20, False]] * 2
