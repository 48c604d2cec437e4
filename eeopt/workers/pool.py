"""Worker processes that stay alive between solves, and that our own clock can kill.

They are started as fresh interpreters, so the caller's script is never imported again and needs no
`__main__` guard.
"""

import atexit
import importlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import cloudpickle

_START_UP_LIMIT = 120.0
_LOG_TAIL_BYTES = 20_000

Failure = Literal["timeout", "error"]

_WORKER = """
import os, sys
requests, replies = os.dup(0), os.dup(1)
os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
os.dup2(2, 1)
sys.path[:] = sys.argv[1:]
from eeopt.workers.worker import serve
serve(requests, replies)
"""
# Its input closes when the parent dies, even by kill -9, while a hung solver would notice nothing.
_GUARD = """
import os, signal, sys
folder = ""
for line in sys.stdin.buffer:
    folder = os.fsdecode(line[:-1])
try:
    getattr(os, "killpg", os.kill)(int(sys.argv[1]), getattr(signal, "SIGKILL", 15))
finally:
    if folder:
        import shutil
        shutil.rmtree(folder, ignore_errors=True)
"""


@dataclass(frozen=True)
class Reply:
    """How a call ended: `failure` is None, "timeout" or "error", and `value` then says why."""

    value: Any
    failure: Failure | None
    log: str
    seconds: float


class _Worker:
    def __init__(self) -> None:
        single_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
        # A session of its own keeps Ctrl-C for the parent, and makes one group to kill.
        detached: dict[str, Any] = {
            "stdin": subprocess.PIPE,
            "stderr": subprocess.DEVNULL,
            "start_new_session": True,
        }
        self.process: Any = subprocess.Popen(
            [sys.executable, "-u", "-c", _WORKER, *_search_path()],
            stdout=subprocess.PIPE,
            env=single_thread | dict(os.environ),
            **detached,
        )
        self.guard: Any = subprocess.Popen(
            [sys.executable, "-I", "-S", "-c", _GUARD, str(self.process.pid)],
            stdout=subprocess.DEVNULL,
            bufsize=0,
            **detached,
        )
        self.loaded: set[str] = set()
        self.stopping = threading.Lock()
        self.replies: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self.reader = threading.Thread(target=self._read, daemon=True)
        self.reader.start()

    def _read(self) -> None:
        with suppress(Exception):
            while True:
                self.replies.put(pickle.load(self.process.stdout))
        self.replies.put(None)

    def call(self, call: bytes, folder: str, limit: float) -> tuple[Any, Failure | None, float]:
        with suppress(BrokenPipeError, ValueError):  # it died, or another thread stopped it
            self.guard.stdin.write(os.fsencode(folder) + b"\n")
            request = (call, folder, _search_path(), os.environ.get("PATH", os.defpath))
            pickle.dump(request, self.process.stdin)
            self.process.stdin.flush()
        try:
            reply = self.replies.get(timeout=limit)
        except queue.Empty:
            self.stop()
            return f"no answer within the time limit of {limit:g} s", "timeout", limit
        if reply is None:
            with suppress(subprocess.TimeoutExpired):
                self.process.wait(1)
            self.stop()
            code = self.process.returncode
            how = signal.strsignal(-code) if code < 0 else f"exit status {code}"
            return f"the solver's process died ({how})", "error", 0.0
        succeeded, value, seconds = reply
        return value, None if succeeded else "error", seconds

    def stop(self) -> None:
        with self.stopping:
            if self in _alive:
                self._kill()
                _alive.discard(self)

    def _kill(self) -> None:
        self.guard.kill()
        with suppress(AttributeError, OSError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.kill()
        for process in (self.process, self.guard):
            process.wait()
            with suppress(OSError):
                process.stdin.close()
        self.reader.join(1)
        if not self.reader.is_alive():
            self.process.stdout.close()


_alive: set[_Worker] = set()
_idle: list[_Worker] = []
#: Workers of the process that forked this one. Kept, so that their pipes are never finalised.
_inherited: list[_Worker] = []


def _search_path() -> list[str]:
    package_home = str(Path(__file__).parents[2])
    return [*(os.path.abspath(entry) for entry in sys.path), package_home]


def _take_worker() -> _Worker:
    with suppress(IndexError):
        while (worker := _idle.pop()).process.poll() is not None:
            worker.stop()
        return worker
    worker = _Worker()
    _alive.add(worker)
    return worker


def _import_all(modules: Sequence[str]) -> None:
    for module in modules:
        importlib.import_module(module)


def _log_tail(folder: str) -> str:
    with suppress(OSError), open(os.path.join(folder, "log"), "rb") as log:
        log.seek(max(0, os.fstat(log.fileno()).st_size - _LOG_TAIL_BYTES))
        return log.read().decode(errors="replace")
    return ""


def run_in_worker(
    function: Callable[..., Any], *arguments: Any, time_limit: float, modules: Sequence[str] = ()
) -> Reply:
    """Call a function in a worker, in an empty folder that is gone afterwards.

    Starting the worker and importing `modules` do not count against the time limit.
    """
    call = cloudpickle.dumps((function, arguments))
    with tempfile.TemporaryDirectory(prefix="eeopt-", ignore_cleanup_errors=True) as folder:
        worker = _take_worker()
        try:
            failure: Failure | None = None
            if not worker.loaded.issuperset(("eeopt", *modules)):
                loading = pickle.dumps((_import_all, (modules,)))
                value, failure, seconds = worker.call(loading, folder, _START_UP_LIMIT)
                worker.loaded.update(() if failure else ("eeopt", *modules))
            if failure is None:
                value, failure, seconds = worker.call(call, folder, time_limit)
        except BaseException:
            worker.stop()
            raise
        if worker in _alive:
            _idle.append(worker)
        return Reply(value, failure, _log_tail(folder), seconds)


@atexit.register
def stop_workers() -> None:
    """End every worker of this process."""
    _idle.clear()
    for worker in list(_alive):
        worker.stop()


def _forget_workers() -> None:
    """After a fork: the parent's workers are not ours, and our pipe ends would keep them alive."""
    nowhere = os.open(os.devnull, os.O_RDWR)
    for worker in _alive:
        for pipe in (worker.process.stdin, worker.guard.stdin):
            os.dup2(nowhere, pipe.fileno(), inheritable=False)
    os.close(nowhere)
    _inherited.extend(_alive)
    _alive.clear()
    _idle.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_workers)
