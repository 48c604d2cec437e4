"""A copy of the checker's folder runs where flint is the only package that can be imported."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import flint
import pytest

from eeopt import checker
from tests.checker.forging import stated_model, variable
from tests.checker.test_formula_forgeries import WORKED as WORKED_FORMULA
from tests.checker.test_specification import WORKED

GUARD = f"""
import runpy, sys
class Guard:
    def find_spec(self, name, *_):
        if name.split('.')[0] not in {{*sys.stdlib_module_names, 'flint', 'checker', '__main__'}}:
            raise ImportError(name)
sys.meta_path.insert(0, Guard())
sys.path.append({str(Path(flint.__file__).parents[1])!r})
runpy.run_path('checker', run_name='__main__')
"""
#: A process starts with the peak memory of its parent, so that one must be small.
RELAY = [sys.executable, "-S", "-c", "import subprocess as s, sys; sys.exit(s.call(sys.argv[1:]))"]


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(Path(checker.__file__).parent, tmp_path / "checker")


def checked(folder, content):
    (folder.parent / "proof.json").write_text(json.dumps(content))
    command = [*RELAY, sys.executable, "-S", "-X", "utf8", "-c", GUARD, "proof.json", "--model"]
    done = subprocess.run(command, cwd=folder.parent, capture_output=True, encoding="utf-8")
    return done.returncode, done.stdout + done.stderr


def test_an_optimum_needs_no_code_for_formulas(folder):
    shutil.rmtree(folder / "formulas")
    status, printed = checked(folder, json.loads(WORKED))
    assert (status, printed.partition(":")[0]) == (0, "minimise 'cost'"), printed
    assert "Proven: 'cost' reaches 1.0" in printed
    status, printed = checked(folder, json.loads(WORKED) | {"bound": 1.1})
    assert (status, printed.partition(":")[0]) == (1, "Refused")


def test_a_formula(folder):
    status, printed = checked(folder, json.loads(WORKED_FORMULA))
    assert (status, "the formula gives x = 0" in printed) == (0, True), printed


@pytest.mark.parametrize("limits", ["0.2, 1_400_000_000", "50, 20_000_000"])
def test_a_small_file_that_asks_for_much_work_is_given_up(limits, folder):
    """Each node adds one more variable to the node before it, so the terms grow quadratically."""
    main = folder / "__main__.py"
    main.write_text(main.read_text().replace("50, 1_400_000_000", limits))
    count = 2000
    nodes = [["var", j] for j in range(count)]
    nodes += [["+", count + j - 2 if j > 1 else 0, j] for j in range(1, count)]
    model = stated_model(nodes, [], [variable("x")] * count, len(nodes) - 1)
    content = {"format": checker.FORMAT, "model": model, "bound": None, "tree": []}
    assert checked(folder, content) == (1, "Undecided: checking it ran out of time or memory.\n")
