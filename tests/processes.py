"""Stop a process, and look at its descendants to show that none outlives it."""

import signal
import sys

import psutil
import pytest


def descendants(process):
    return psutil.Process(process.pid).children(recursive=True)


def all_ended(processes):
    def ended(process):
        try:
            return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(map(ended, processes))


def by_signal(*names):
    """Run a test for each of these signals, where a process can be sent one."""
    lacking = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such signal")
    stops = [pytest.param(getattr(signal, name, None), id=name, marks=lacking) for name in names]
    return pytest.mark.parametrize("stop", stops)
