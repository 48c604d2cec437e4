"""A clock that stands still while a worker starts, so that no time limit pays for that."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_stopped = threading.local()


def working_clock() -> float:
    """Seconds, for differences within one thread."""
    return time.perf_counter() - getattr(_stopped, "seconds", 0.0)


@contextmanager
def clock_stopped() -> Iterator[None]:
    reading = working_clock()
    try:
        yield
    finally:
        _stopped.seconds = time.perf_counter() - reading
