"""Run what the README, the docs, the model library and the examples show."""

import doctest
import importlib
import pkgutil
import re
import runpy
import shlex
import shutil
from pathlib import Path

import pyomo.environ as pyo
import pytest

import eeopt
import eeopt.plugins

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "models" / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# These take minutes, or need a cluster; other tests run the same code on less.
TOO_LONG = ("eeopt reproduce", "eeopt study --out", "--scheduler")
PYOMO = "from pyomo.scripting.pyomo_main import main; main()"


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_a_page(page, cli, tmp_path, monkeypatch):
    """A block that starts with "# NAME" is a file, and others are commands or Python."""
    shutil.copytree(ROOT / "models", tmp_path / "models", copy_function=shutil.copyfile)
    monkeypatch.syspath_prepend(tmp_path)
    session = {}
    for language, text in blocks(page):
        if named := re.match(r"# (\S+\.\w+)\n", text):
            (tmp_path / named[1]).write_text(text, encoding="utf-8")
            importlib.invalidate_caches()
        elif language == "bash":
            for line in text.splitlines():
                if line.startswith("eeopt ") and not any(words in line for words in TOO_LONG):
                    done = cli(*shlex.split(line, comments=True)[1:])
                    assert done.status == line.endswith("exits with 1"), (line, done.out, done.err)
        elif language == "python":
            test = doctest.DocTestParser().get_doctest(text, session, page.name, None, 0)
            outcome = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(
                test, clear_globs=False
            )
            assert (outcome.failed, outcome.attempted > 0) == (0, True)
            session = test.globs
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        linked = page.parent / (target or page.name)
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_docstrings():
    names = [module.name for module in pkgutil.walk_packages(eeopt.__path__, "eeopt.")]
    modules = map(importlib.import_module, names)
    outcomes = [doctest.testmod(m) for m in modules if b">>>" in Path(m.__file__).read_bytes()]
    assert sum(outcome.failed for outcome in outcomes) == 0
    assert sum(outcome.attempted for outcome in outcomes) > 10


@pytest.mark.parametrize(
    ("script", "words"),
    [
        ("validate_a_formula", ["Verified", "bonmin, which reaches", "No counterexample"]),
        ("prove_a_formula", ["breaks the bounds", "exactly optimal", "Proven:", "loses at most"]),
        ("add_a_constraint", ["Certificate, checked", "It draws 450.0 W"]),
        (
            "rewrite_a_model",
            [
                f"{model}, {form}: optimal by certificate, {optimum}"
                for form in ("as first written", "rewritten")
                for model, optimum in [
                    ("time_sharing", 2.2124),
                    ("beamforming", 10.8221),
                    ("secrecy", 6.6065),
                    ("queues", 7.03649),
                    ("goodput", 0.224351),
                    ("switching", 11.1087),
                ]
            ],
        ),
        ("sweep_a_table", ["edge  optimal", "full_power"]),
        ("compare_solvers", ["bonmin-oa", "100.0 %"]),
    ],
)
def test_an_example(script, words, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / "examples" / f"{script}.py"), run_name="__main__")
    printed = capsys.readouterr().out.replace("\n", " ")
    assert [word for word in words if word not in printed] == []


@pytest.mark.parametrize("path", sorted((ROOT / "models").glob("*.toml")), ids=lambda p: p.name)
def test_a_scenario_of_the_library(path):
    report = eeopt.verify(eeopt.load_scenario(path), ["exact", "certified"])
    assert (report.ok, report.results["exact"].status) == (True, "optimal")
    assert path.name in (ROOT / "models" / "README.md").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "path",
    [p for p in sorted((ROOT / "models").glob("*.py")) if "pyomo_create" in p.read_text("utf-8")],
    ids=lambda p: p.name,
)
def test_a_model_of_the_library(path):
    create = runpy.run_path(str(path))["pyomo_create_model"]
    model = create()
    report = eeopt.verify(model, ["bonmin", "scip"])
    assert (report.ok, max(report.gaps.values()) < 1e-6) == (True, True)
    fresh = create()
    assert pyo.check_optimal_termination(pyo.SolverFactory("eeopt_bonmin").solve(fresh))
    assert fresh.objective() == pytest.approx(model.objective(), rel=1e-6)


def test_pyomos_command_on_a_model_of_the_library(spawn):
    path = ROOT / "models" / "thermal_cap.py"
    command = spawn("-c", PYOMO, "solve", "--solver=eeopt_bonmin", path)
    model = runpy.run_path(str(path))["pyomo_create_model"]()
    assert eeopt.solve(model).ok
    value = re.search(r"Function Value: (\S+)", command.communicate()[0])[1]
    assert float(value) == pytest.approx(model.objective(), rel=1e-6)
