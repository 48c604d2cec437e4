"""Show how far long work has come: in a terminal, in a notebook, or in a log."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from html import escape
from typing import TYPE_CHECKING

from eeopt.support.inputs.printing import in_notebook

if TYPE_CHECKING:
    from IPython.display import DisplayHandle
    from rich.console import Console

_SECONDS_BETWEEN_LINES = 10.0
_SECONDS_BETWEEN_UPDATES = 0.2

Advance = Callable[..., None]


class _Count:
    """The steps that are done, and an estimate of the time for the rest."""

    def __init__(self, description: str, total: int | None, completed: int) -> None:
        self.description, self.total, self.done = description, total, completed
        self._at_start, self._started = completed, time.monotonic()

    def __str__(self) -> str:
        new = self.done - self._at_start
        if not self.total:
            return f"{self.description}: {self.done:,}" if self.done else self.description
        line = f"{self.description}: {self.done:,} of {self.total:,}"
        if not new:
            return line
        left = max(self.total - self.done, 0) * (time.monotonic() - self._started) / new
        return f"{line}, about {left:.0f} s left"

    def reporting(self, report: Callable[[], object], seconds: float) -> Advance:
        """An `advance` that calls `report`, at most once in so many seconds."""
        last = time.monotonic()

        def advance(steps: int = 1) -> None:
            nonlocal last
            self.done += steps
            if time.monotonic() - last > seconds:
                report()
                last = time.monotonic()

        return advance


@lru_cache(maxsize=1)
def _line_in_cell(execution_count: int) -> "DisplayHandle":
    """All bars of a cell share one output, since a notebook can blank one but not remove it."""
    from IPython.display import display

    return display({"text/plain": ""}, raw=True, display_id=True)


@contextmanager
def _in_notebook(count: _Count) -> Iterator[Advance]:
    """Plain HTML, as Rich's bars need ipywidgets there."""
    from IPython import get_ipython

    line = _line_in_cell(get_ipython().execution_count)

    def update() -> None:
        share = f' value="{count.done}" max="{count.total}"' if count.total else ""
        html = f"<progress{share}></progress> {escape(str(count))}"
        line.update({"text/plain": str(count), "text/html": html}, raw=True)

    update()
    try:
        yield count.reporting(update, _SECONDS_BETWEEN_UPDATES)
    finally:
        line.update({"text/plain": ""}, raw=True)


@contextmanager
def _in_terminal(count: _Count, console: "Console") -> Iterator[Advance]:
    from rich import progress

    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
    )
    task = bar.add_task(count.description, total=count.total, completed=count.done)
    with bar:
        yield lambda steps=1: bar.advance(task, steps)


@contextmanager
def progress_bar(
    description: str, total: int | None, shown: bool = True, completed: int = 0
) -> Iterator[Advance]:
    """Yields `advance(steps=1)`. Where standard error is a log, it gets a line now and then."""
    if not shown:
        yield lambda steps=1: None
        return
    from rich.console import Console

    count, console = _Count(description, total, completed), Console(stderr=True)
    if in_notebook():
        with _in_notebook(count) as advance:
            yield advance
    elif console.is_terminal:
        with _in_terminal(count, console) as advance:
            yield advance
    else:
        yield count.reporting(
            lambda: console.print(str(count), markup=False, highlight=False), _SECONDS_BETWEEN_LINES
        )
