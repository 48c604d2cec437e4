"""Worker processes that stay alive between solves, and that our own clock can kill.

They are started as fresh interpreters, so the caller's script is never imported again and needs no
`__main__` guard. A library's pool will not do: it leaves a solver's own program running after a
time limit, and its workers too after `kill -9`.
"""

import atexit
import os
import pickle
import queue
import re
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Literal

from eeopt.support.inputs.paths import without_absolute_paths
from eeopt.support.workers import guard
from eeopt.support.workers.clock import clock_stopped
from eeopt.support.workers.sending import pickled

_START_UP_LIMIT = 120.0
_LOG_TAIL_BYTES = 20_000
_HOME = "EEOPT_WORKER_HOME"
_MIB = 1 << 20
_SINGLE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
#: A group of its own keeps Ctrl-C for the parent.
_DETACHED: dict[str, Any] = {"start_new_session": True}
if sys.platform == "win32":
    _DETACHED["creationflags"] = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW
PAUSE = 0.25

ShowLog = Callable[[str], object] | None

_WORKER = """
import gc, os, sys
gc.set_threshold(50_000)  # modules and models are many small objects, and rarely garbage
requests, replies = os.dup(0), os.dup(1)
os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
os.dup2(2, 1)
sys.path[:] = sys.argv[2:]
from eeopt.support.workers.worker import serve
serve(requests, replies, sys.argv[1].split())
"""


@dataclass(frozen=True)
class Reply:
    """How a call ended: `failure` is None, "timeout" or "error", and `value` then says why."""

    value: Any
    failure: Literal["timeout", "error"] | None
    log: str
    seconds: float


def last_words(log: str) -> str:
    """What a call printed last, on one line, without Python's own report of a crash."""
    own_words, _, report = without_absolute_paths(log).partition("Fatal Python error:")
    lines = [line.strip() for line in own_words.splitlines() if any(map(str.isalnum, line))]
    if not lines and (frame := re.search(r'File ".*?([^/\\]+)", line \d+ in (\w+)', report)):
        return f"nothing was printed before the crash, in {frame[2]}() of {frame[1]}"
    return " | ".join(" ".join(line.split()) for line in lines[-3:])[-300:]


class _Worker:
    def __init__(self, modules: Sequence[str]) -> None:
        """It begins at once to import the modules."""
        # Windows removes no folder that is in use, so workers live outside any call's folder.
        home = os.environ.get(_HOME) or tempfile.gettempdir()
        start: Any = partial(subprocess.Popen, stdin=subprocess.PIPE, cwd=home, **_DETACHED)
        #: All that it and its programs print. It is one file for the worker's whole life, since
        #: on Windows a solver's own C library would not follow a change of file.
        self.log = tempfile.TemporaryFile(buffering=0, dir=home)  # noqa: SIM115
        self.process = start(
            [sys.executable, "-u", "-c", _WORKER, " ".join(modules), *_search_path()],
            stdout=subprocess.PIPE,
            stderr=self.log,
            env={**_SINGLE_THREAD, **os.environ, "PYTHONIOENCODING": "utf-8:replace", _HOME: home},
        )
        self.guard = start(
            [sys.executable, "-I", "-S", guard.__file__, str(self.process.pid), *_search_path()],
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            bufsize=0,
        )
        self.modules, self.shown, self.stopping = set(modules), 0, threading.Lock()
        self.replies: queue.SimpleQueue[Any] = queue.SimpleQueue()
        threading.Thread(target=self._read, daemon=True).start()
        _alive.add(self)

    def _read(self) -> None:
        with suppress(Exception), self.process.stdout as replies:
            while True:
                self.replies.put(pickle.load(replies))
        self.replies.put(None)

    def _show_new(self, show: ShowLog) -> None:
        """Where the system can read the log without moving its writer."""
        if show and hasattr(os, "pread") and (new := os.pread(self.log.fileno(), _MIB, self.shown)):
            self.shown += len(new)
            show(_decoded(new))

    def _taken_log(self, show: ShowLog) -> str:
        """Its end. The file is empty afterwards."""
        if show:
            self.log.seek(self.shown)
            show(_decoded(self.log.read()))
        self.log.seek(max(0, self.log.seek(0, os.SEEK_END) - _LOG_TAIL_BYTES))
        tail, self.shown = self.log.read(), self.log.seek(0)
        self.log.truncate()
        return _decoded(tail)

    def _awaited(self, limit: float, show: ShowLog = None) -> tuple[Any, Any, float]:
        """The next value, failure and time. In short waits, as Windows breaks none for Ctrl-C."""
        stop_at = time.monotonic() + limit
        while (left := stop_at - time.monotonic()) > 0:
            if hasattr(_this_thread, "closed") and _this_thread.closed.is_set():
                raise KeyboardInterrupt
            with suppress(queue.Empty):
                return self.replies.get(timeout=min(left, PAUSE)) or self._death()
            self._show_new(show)
        self.stop()
        return f"no answer within the time limit of {limit:g} s", "timeout", limit

    def _death(self) -> tuple[Any, Any, float]:
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(1)
        self.stop()
        code = self.process.returncode
        how = signal.strsignal(-code) if code < 0 else f"exit status {code}"
        return f"the solver's process died ({how})", "error", 0.0

    def call(
        self, call: bytes, modules: Sequence[str], folder: str, limit: float, show: ShowLog
    ) -> Reply:
        """The worker replies twice: when it has imported the modules, and when the call ends."""
        request = (call, modules, folder, _search_path(), os.environ.get("PATH", os.defpath))
        self.modules.update(modules)
        with clock_stopped():
            with suppress(OSError, ValueError):  # it died, or another thread stopped it
                self.guard.stdin.write(os.fsencode(folder) + b"\n")
                pickle.dump(request, self.process.stdin)
                self.process.stdin.flush()
            value, failure, seconds = self._awaited(_START_UP_LIMIT)
        if not failure:
            value, failure, seconds = self._awaited(limit, show)
        return Reply(value, failure, self._taken_log(show), seconds)

    def stop(self) -> None:
        with self.stopping:
            if self in _alive:
                self.guard.kill()
                guard.end_tree(self.process.pid)
                for process in (self.process, self.guard):
                    process.wait()
                    with suppress(OSError):
                        process.stdin.close()
                _alive.discard(self)


_alive: set[_Worker] = set()
_idle: list[_Worker] = []
#: Workers of the process that forked this one. Kept, so that their pipes are never finalised.
_inherited: list[_Worker] = []
_this_thread = threading.local()


def _decoded(log: bytes) -> str:
    return log.decode(errors="replace").replace("\r\n", "\n")


def _search_path() -> list[str]:
    return [*map(os.path.abspath, sys.path), str(Path(__file__).parents[3])]


def give_up_on(closed: threading.Event) -> None:
    """Once the event is set, this thread's calls end as the main thread's do on Ctrl-C."""
    _this_thread.closed = closed


def start_workers(imports: Sequence[Sequence[str]]) -> None:
    """Have an idle worker for each list of modules. New ones import theirs in the background."""
    _idle.extend(map(_Worker, imports[len(_idle) :]))


def _take_worker(modules: Sequence[str]) -> _Worker:
    """Of the idle workers that have least left to import, the one that worked last."""
    latest_first = _idle[::-1]
    for worker in sorted(latest_first, key=lambda idle: len(set(modules) - idle.modules)):
        with suppress(ValueError):  # another thread took it first
            _idle.remove(worker)
            if worker.process.poll() is None:
                return worker
            worker.stop()
    return _Worker(())


def run_in_worker(
    function: Callable[..., Any],
    *arguments: Any,
    time_limit: float,
    modules: Sequence[str] = (),
    show_log: ShowLog = None,
) -> Reply:
    """Call a function in a worker, in an empty folder that is gone afterwards.

    Starting the worker and importing `modules` do not count against the time limit. `show_log`
    gets all that the call prints, and the reply only its end.
    """
    call = pickled((function, arguments))
    with tempfile.TemporaryDirectory(prefix="eeopt-", ignore_cleanup_errors=True) as folder:
        worker = _take_worker(modules)
        try:
            return worker.call(call, modules, folder, time_limit, show_log)
        except BaseException:
            worker.stop()
            raise
        finally:
            if worker in _alive:
                _idle.append(worker)
            else:
                worker.log.close()


def stop_idle_workers() -> None:
    """So that the next calls import the user's modules as they are now."""
    with suppress(IndexError):
        while worker := _idle.pop():
            worker.stop()
            worker.log.close()


@atexit.register
def stop_workers() -> None:
    """End every worker of this process."""
    stop_idle_workers()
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
