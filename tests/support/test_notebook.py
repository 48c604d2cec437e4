"""Plots and progress in a fresh Jupyter kernel, which has no ipywidgets."""

import base64
import os
import sys

import pytest

jupyter_client = pytest.importorskip("jupyter_client")
pytest.importorskip("ipykernel")

SET_UP = """
import eeopt, pyomo.environ as pyo
def model(price=1.0):
    m = pyo.ConcreteModel()
    m.p = pyo.Var(bounds=(0.1, 9))
    m.cost = pyo.Objective(expr=price * m.p + 1 / m.p)
    return m
given = dict(model=model, ranges={"price": (1, 2)}, jobs=1)
formula = lambda price: {"p": price**-0.5}
"""


@pytest.fixture
def run_cell(tmp_path):
    """Gives the kind and the content of each message that a cell sends to the notebook."""
    environment = os.environ | {"IPYTHONDIR": str(tmp_path)}
    del environment["MPLBACKEND"]
    sockets = {} if sys.platform == "win32" else {"transport": "ipc"}
    manager = jupyter_client.KernelManager(connection_file=str(tmp_path / "k.json"), **sockets)
    manager.start_kernel(env=environment, cwd=tmp_path)
    client = manager.client()
    client.start_channels()

    def run(code):
        sent = []
        reply = client.execute_interactive(code, output_hook=sent.append, timeout=120)
        assert reply["content"]["status"] == "ok", reply["content"]
        return [(message["msg_type"], message["content"]) for message in sent]

    try:
        client.wait_for_ready(120)
        yield run
    finally:
        client.stop_channels()
        manager.shutdown_kernel()


def shown(messages, form):
    return [content["data"][form] for _, content in messages if form in content.get("data", {})]


def assert_one_picture(messages):
    (picture,) = shown(messages, "image/png")
    assert base64.b64decode(picture).startswith(b"\x89PNG")


def assert_progress(messages, word):
    """It takes one output, which ends blank, and nothing is printed."""
    kinds = [kind for kind, _ in messages]
    assert (kinds.count("display_data"), kinds.count("stream")) == (1, 0)
    updates = [message for message in messages if message[0] == "update_display_data"]
    assert any(word in bar and "<progress" in bar for bar in shown(updates, "text/html"))
    assert updates[-1][1]["data"] == {"text/plain": ""}


def test_plots_show_once_and_long_calls_show_their_progress(run_cell):
    run_cell(SET_UP)
    for call, word in (
        ("eeopt.falsify(formula, samples=2, **given).plot()", "Sampling"),
        ("figure = eeopt.prove(formula, **given).plot(); figure", "Tracing"),
    ):
        assert_one_picture(messages := run_cell(call))
        assert_progress(messages, word)
    for call, word in (
        ("eeopt.sweep(grid={'mu': [1, 2]})", "Sweeping: 0 of 2"),
        ("eeopt.verify(model, ['certified'])", "Verifying: 0 of 1"),
    ):
        assert_progress(run_cell(call), word)
    assert shown(run_cell("eeopt.sweep(grid={'mu': [1]}, progress=False);"), "text/plain") == []
    # From here on, Matplotlib's own display is active too.
    assert_one_picture(run_cell("import matplotlib.pyplot as plt; plt.plot([1, 2]);"))
    assert_one_picture(run_cell("figure"))
