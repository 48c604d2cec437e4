"""What cannot be traced stops at the user's line, and a trace leaves no mark."""

import logging
import sys
import time
import warnings

import pytest

from eeopt.support.inputs.user_code import load_function
from tests.formulas.harness import (
    assert_same_formula,
    cell,
    formula_of,
    model_of,
    space_of,
    stops,
    trace_of,
)

#: The expression, and what the stop says.
UNTRACEABLE = {
    "brentq(lambda y: (y if y > 1 else 1) - a, 0, 50)": "write it with max",
    "brentq(lambda y: round(y) - a, 0, 50)": "write it with max",
    "brentq(lambda y: brentq(lambda z: z - y, 0, 99) - a, 0, 50)": "write it with max",
    "brentq(lambda y: y - a, 0, 50, maxiter=3, disp=False)": "steps",
    "brentq(lambda y: math.gamma(y) - a, 2, 50)": "gamma()",
    "scipy.optimize.newton(lambda y: y - a, 1.0)": "by brentq() with a bracket",
    "scipy.optimize.root_scalar(lambda y: y - a, x0=1.0).root": "by brentq() with a bracket",
    "minimize_scalar(lambda y: (y - a) ** 2, bounds=(0, 20)).x": "minimize_scalar()",
    "scipy.optimize.fsolve(lambda y: y - a, 1.0)[0]": "fsolve()",
    "scipy.integrate.quad(lambda y: y * a, 0, 1)[0]": "quad()",
    "norm.logsf(a)": "logsf()",
    "np.roots([1, a, -b]).max()": "roots()",
    "np.linalg.solve(a * np.eye(7), np.ones(7))[0]": "up to 6 rows",
    "scipy.linalg.solve([[a, 1], [0, b]], [1, 1], assume_a='sym')[0]": "no options",
    "np.linalg.eigvalsh([[a, 1], [1, b]])[0]": "eigvalsh()",
    "np.linalg.norm([[a, 1j], [1, b]], 2)": "complex matrix",
    "np.interp(a, [0, 10], [1, 2], period=3)": "interp()",
    "np.interp(a, [0, 10, 5], [1, 2, 3])": "a table that does not rise",
    "math.gamma(a)": "gamma()",
    "math.remainder(a, b)": "remainder()",
    "sp.i0(a)": "i0()",
    "lambertw(a, 1).real": "not real",
    "np.sin(a + 1j).real": "sin() of a complex",
    "np.iscomplexobj(g * 1j)": "iscomplexobj()",
    "np.max(g * 1j).real": "max()",
    "np.array([a + 1j]).astype(float)[0]": "converts a complex",
    "np.sqrt(a).astype(np.float32)": "float32",
    "float(f'{a:.2f}')": "text",
    "{0.5: 1}.get(a, 2)": "key",
    "a * math.inf": "inf",
    "type(a) is float": "exact type",
    "a.hex()": ".hex",
    "len(range(round(100 * a) + 64))": "may reach 64",
}
RUNAWAYS = [
    "x = a\nwhile True: x = x * a + 1",
    "x = a\nwhile a > 0: pass",
    "x = a\nwhile x > 0: x = x + 1",
    "x = a\nwhile True: x = round(x * 1.1)",
    "x = a\nwhile abs(x * x - a) > 1e-12: x = (x + a / x) / 2",
    "x = a\nwhile abs(x * math.exp(x) - a) > 1e-12: x -= (x - a / math.exp(x)) / (x + 1)",
    "x, y = 0, 20\nfor _ in range(60): z = (x + y) / 2; x, y = (z, y) if z * b < a else (x, z)",
    "x = a\nf = lambda y: f(y + 1)\nf(a)",
]


def stops_of(body):
    return stops(trace_of(formula_of(body), space_of(model_of(), body)))


@pytest.mark.parametrize("expression", UNTRACEABLE)
def test_a_stop_names_the_line_and_the_cause_and_cannot_be_swallowed(expression):
    (stop,) = stops_of(expression)
    assert stop.startswith("<cell>, line 2: ") and UNTRACEABLE[expression] in stop
    (stop,) = stops_of(f"try:\n    x = {expression}\nexcept Exception:\n    x = 0")
    assert stop.startswith("<cell>, line 3: ")


@pytest.mark.parametrize("body", RUNAWAYS)
def test_a_runaway_ends_soon(body):
    started = time.process_time()
    assert any(stop.startswith("<cell>, line 3") for stop in stops_of(body))
    assert time.process_time() - started < 8


def test_a_wrong_reply_names_the_function():
    (stop,) = stops(trace_of(cell("f = lambda a: a")["f"], space_of(model_of(), "a")))
    assert stop == "<cell>, line 1: it returns a float, and not a dict"


def test_nothing_is_printed_or_logged(capfd, caplog):
    body = """
        print("a is", a, f"{a:.3g}")
        logging.warning("a is %g", a)
        logging.getLogger("study").error("a is %s", a)
        warnings.warn("a is small")
        x = a + min(1, np.exp(1e4))"""
    model = model_of("m.y = pyo.Var(bounds=(0, 1), initialize=2); m.pprint()")
    with warnings.catch_warnings(), caplog.at_level(logging.INFO):
        warnings.simplefilter("error")
        assert not stops(trace_of(formula_of(body), space_of(model, body)))
    assert capfd.readouterr() == ("", "") and not caplog.records


def test_the_users_module_stays_as_it_is():
    names = cell("""
        calls, seen, state = 0, [], types.SimpleNamespace(last=None)
        def formula(a, memory={}):
            global calls
            calls += 1
            seen.append(a)
            state.last = memory["a"] = a
            return {"x": math.sqrt(a)}
    """)
    before = dict(names)
    assert not stops(trace_of(names["formula"], space_of(model_of(), "a")))
    assert names == before and names["formula"].__defaults__ == ({},)
    assert (names["seen"], names["state"].last) == ([], None)


def test_files_and_their_helpers(tmp_path, monkeypatch):
    (tmp_path / "link_helpers.py").write_text("import math\ndef rate(y): return math.log2(1 + y)\n")
    (tmp_path / "design.py").write_text(
        "import math, link_helpers\n"
        "from link_helpers import rate\n"
        "class Link:\n"
        "    def loss(self, y): return math.exp(-y)\n"
        "def formula(a, **_): return {'x': rate(a) + link_helpers.rate(2 * a) + Link().loss(a)}\n"
        "def other(a): return {'x': math.gamma(a)}\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    space = space_of(model_of(), "a")
    try:
        assert_same_formula(load_function(f"{tmp_path / 'design.py'}:formula"), space)
        (stop,) = stops(trace_of(load_function(f"{tmp_path / 'design.py'}:other"), space))
    finally:
        sys.modules.pop("link_helpers", None)
    assert "design.py, line 6 (`def other(a)" in stop
