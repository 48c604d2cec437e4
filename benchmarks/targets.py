"""Time things, and print measures beside their targets."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager

from eeopt.support.workers.pool import stop_workers


def timed(function, *arguments, **options):
    started = time.perf_counter()
    function(*arguments, **options)
    return time.perf_counter() - started


def median_time(repeats, function, *arguments, **options):
    return statistics.median(timed(function, *arguments, **options) for _ in range(repeats))


@contextmanager
def one_core():
    """For this process, and for the workers that it starts afresh."""
    cores = os.sched_getaffinity(0)
    stop_workers()
    os.sched_setaffinity(0, {min(cores)})
    try:
        yield
    finally:
        stop_workers()
        os.sched_setaffinity(0, cores)


# A child's peak memory starts from its parent's, so a small process stands between.
_LAUNCHER = """
import resource, subprocess, sys
subprocess.run([sys.executable, "-m", "eeopt", *sys.argv[1:]], check=True, capture_output=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def command(*arguments):
    """The seconds and the peak gigabytes of one whole eeopt process."""
    started = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-S", "-c", _LAUNCHER, *map(str, arguments)],
        check=True,
        stdout=subprocess.PIPE,
    )
    return time.perf_counter() - started, int(done.stdout) * 1024 / 1e9


def main(*groups):
    """Run the groups that are named, or all. Each yields a title, a value, a sign and a target."""
    by_name, missed = {group.__name__: group for group in groups}, False
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for name in sys.argv[1:] or by_name:
            for measure, value, sign, target in by_name[name]():
                met = target is None or (value <= target if sign == "≤" else value >= target)
                shown = f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
                aim = "" if target is None else f"{sign} {target:,}{'' if met else ', missed'}"
                print(f"| {measure} | {shown} | {aim} |", flush=True)
                missed |= not met
    sys.exit("A target is missed." if missed else 0)
