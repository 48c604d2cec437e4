"""What happens to a piece of work when the process is told to stop."""

import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from types import FrameType

#: A plain `kill`, and a closed terminal. By default these end Python without any clean-up.
KILLS = tuple(getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name))


@contextmanager
def _handled(
    numbers: Sequence[int], handler: Callable[[int, FrameType | None], object]
) -> Iterator[None]:
    """Python lets only the main thread handle signals, so elsewhere this does nothing."""
    with ExitStack() as restore:
        if threading.current_thread() is threading.main_thread():
            for number in numbers:
                usual = signal.getsignal(number)
                if usual is not None:  # one that was set outside Python could not be restored
                    restore.callback(signal.signal, number, usual)
                    signal.signal(number, handler)
        yield


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Ctrl-C and `KILLS` take effect only after the block."""
    received: list[int] = []
    try:
        with _handled((signal.SIGINT, *KILLS), lambda number, _: received.append(number)):
            yield
    finally:
        for number in received:
            signal.raise_signal(number)


@contextmanager
def before_being_killed(clean_up: Callable[[], object]) -> Iterator[None]:
    """Clean up before one of `KILLS` ends the process. A program's own handlers stay in force."""
    owner = os.getpid()

    def clean_up_and_end(number: int, _: FrameType | None) -> None:
        if os.getpid() == owner:  # a forked child inherits the handler, but not the work
            clean_up()
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)

    fatal = [number for number in KILLS if signal.getsignal(number) == signal.SIG_DFL]
    with _handled(fatal, clean_up_and_end):
        yield


def take_kills_as_ctrl_c() -> None:
    """Let `KILLS` unwind the program. One that is ignored, as under `nohup`, stays so."""

    def interrupt(number: int, _: FrameType | None) -> None:
        if number != signal.SIGTERM:
            # A terminal and its shell each send a hang-up, and the second would stop the clean-up.
            signal.signal(number, signal.SIG_IGN)
        raise KeyboardInterrupt

    for number in KILLS:
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, interrupt)
