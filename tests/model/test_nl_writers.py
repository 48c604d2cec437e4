"""The library's models come back from the .nl files that Pyomo and SCIP really write."""

import random
import runpy
from pathlib import Path

import pyomo.environ as pyo
import pyscipopt
import pytest

import eeopt
from tests.model.nl_text import objective_of, variables_of

LIBRARY = Path(__file__).parents[2] / "models"
NAMES = sorted(file.stem for file in LIBRARY.glob("*.py") if "\ndef model(" in file.read_text())
NAMES.remove("spectrum_sensing")  # Pyomo cannot write its function q()


def values_at(model, point):
    """The objective, and each constraint's distance from its limits."""
    for name, variable in variables_of(model).items():
        variable.set_value(point.get(name), skip_validation=True)
    rows = model.component_data_objects(pyo.Constraint, active=True)
    return {row.name: min(row.lslack(), row.uslack()) for row in rows}


def domains(model, names):
    return {n: (v.is_integer(), v.bounds) for n, v in variables_of(model).items() if n in names}


@pytest.mark.parametrize("name", NAMES)
def test_a_round_trip(name, tmp_path):
    model = runpy.run_path(str(LIBRARY / f"{name}.py"))["model"]()
    if not isinstance(model, pyo.Block):
        model = eeopt.build_model(model)
    model.write(
        str(path := tmp_path / "pyomo.nl"),
        io_options={"symbolic_solver_labels": True, "linear_presolve": False},
    )
    read = eeopt.read_nl(path)
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.setParam("numerics/epsilon", 1e-20)
    scip.setParam("numerics/infinity", 1e98)
    scip.readProblem(str(path))
    scip.writeProblem(str(path := tmp_path / "scip.nl"), verbose=False)
    again = eeopt.read_nl(path)
    names = variables_of(read)
    assert domains(read, names) == domains(model, names)
    assert {v.name: v.vtype() != "CONTINUOUS" for v in scip.getVars()} == {
        n: v.is_integer() for n, v in variables_of(again).items()
    }
    rng = random.Random(0)
    point = {}
    for key, variable in variables_of(model).items():
        low, high = variable.bounds
        low = low if low is not None else min(0, (high or 0) - 1)
        point[key] = (
            variable.value
            if variable.fixed
            else rng.uniform(low, low + 1 if high is None else high)
        )
    expected = values_at(model, point)
    assert values_at(read, point) == pytest.approx(expected, rel=1e-9)
    assert objective_of(read)() == pytest.approx(objective_of(model)(), rel=1e-9)
    found = values_at(again, point | {"nlobjvar": 0.0})
    assert {key: found[key] for key in expected} == pytest.approx(expected, rel=1e-9)
