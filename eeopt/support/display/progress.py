"""Show how far long work has come: in a terminal, in a notebook, or in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from html import escape
from typing import Any

from eeopt.support.inputs.printing import in_notebook, wants_progress

_SECONDS_BETWEEN_LINES = 10.0
_SECONDS_BETWEEN_UPDATES = 0.2

Advance = Callable[..., None]
#: Is given a line of text, and the number of steps that are done.
_Show = Callable[[str, int], object]


@lru_cache(maxsize=1)
def _line_in_cell(execution_count: int) -> Any:
    """All bars of a cell share one output, since a notebook can blank one but not remove it."""
    from IPython.display import display

    return display({"text/plain": ""}, raw=True, display_id=True)


def _notebook_bar(total: int | None, ending: ExitStack) -> _Show:
    """Plain HTML, as Rich's bars need ipywidgets there."""
    from IPython import get_ipython

    line = _line_in_cell(get_ipython().execution_count)
    ending.callback(line.update, {"text/plain": ""}, raw=True)

    def show(text: str, done: int) -> None:
        share = f' value="{done}" max="{total}"' if total else ""
        html = f"<progress{share}></progress> {escape(text)}"
        line.update({"text/plain": text, "text/html": html}, raw=True)

    return show


def _terminal_bar(total: int | None, ending: ExitStack) -> _Show:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn

    columns = BarColumn(), TextColumn("{task.description}", markup=False)
    bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    task = ending.enter_context(bar).add_task("", total=total)
    return lambda text, done: bar.update(task, description=text, completed=done)


@contextmanager
def progress_bar(
    description: str, total: int | None, shown: bool = True, completed: int = 0
) -> Iterator[Advance]:
    """Yields `advance(steps=1)`. Where standard error is a log, it gets a line now and then."""
    done, started = completed, time.monotonic()
    last, pause = started, _SECONDS_BETWEEN_LINES

    def text() -> str:
        if not total:
            return f"{description}: {done:,}" if done else description
        line = f"{description}: {done:,} of {total:,}"
        if done == completed:
            return line
        left = max(total - done, 0) * (time.monotonic() - started) / (done - completed)
        return f"{line}, about {left:.0f} s left"

    def advance(steps: int = 1) -> None:
        nonlocal done, last
        done += steps
        if shown and time.monotonic() - last > pause:
            show(text(), done)
            last = time.monotonic()

    with ExitStack() as ending:
        show: _Show = lambda line, _: print(line, file=sys.stderr)  # noqa: E731
        if shown and wants_progress(None):
            show = (_notebook_bar if in_notebook() else _terminal_bar)(total, ending)
            show(text(), done)
            pause = _SECONDS_BETWEEN_UPDATES
        yield advance
