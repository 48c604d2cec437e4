"""Worker processes that stay alive between solves, and that our own clock can kill.

They are started as fresh interpreters, so the caller's script is never imported again and needs no
`__main__` guard.
"""

import atexit
import importlib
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
from pathlib import Path
from typing import Any, Literal

from eeopt.support.inputs.paths import without_absolute_paths
from eeopt.support.workers import guard
from eeopt.support.workers.clock import clock_stopped
from eeopt.support.workers.sending import pickled

_START_UP_LIMIT = 120.0
_LOG_TAIL_BYTES = 20_000
_HOME = "EEOPT_WORKER_HOME"
PAUSE = 0.25

Failure = Literal["timeout", "error"]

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
    failure: Failure | None
    log: str
    seconds: float


def last_words(log: str) -> str:
    """What a call printed last, on one line, without Python's own report of a crash."""
    own_words, _, report = without_absolute_paths(log).partition("Fatal Python error:")
    lines = [line.strip() for line in own_words.splitlines() if any(map(str.isalnum, line))]
    if not lines and (frame := re.search(r'File ".*?([^/\\]+)", line \d+ in (\w+)', report)):
        return f"nothing was printed before the crash, in {frame[2]}() of {frame[1]}"
    return " | ".join(" ".join(line.split()) for line in lines[-3:])[-300:]


class _Log:
    """All that a worker and its programs print. It is one file for the worker's whole life, since
    on Windows a solver's own C library would not follow a change of file."""

    def __init__(self, home: str) -> None:
        self.file = tempfile.TemporaryFile(buffering=0, dir=home)  # noqa: SIM115
        self._echoed = 0

    def echo(self, show: Callable[[str], object]) -> None:
        """Pass on what is new, where the system can read it without moving the writer."""
        while hasattr(os, "pread") and (new := os.pread(self.file.fileno(), 1 << 16, self._echoed)):
            self._echoed += len(new)
            show(new.decode(errors="replace"))

    def taken(self, show: Callable[[str], object] | None) -> str:
        """Its end. The file is empty afterwards."""
        with suppress(OSError, ValueError):
            if show:
                self.file.seek(self._echoed)
                show(self.file.read().decode(errors="replace").replace("\r\n", "\n"))
            self.file.seek(max(0, self.file.seek(0, os.SEEK_END) - _LOG_TAIL_BYTES))
            tail, self._echoed = self.file.read(), self.file.seek(0)
            self.file.truncate()
            return tail.decode(errors="replace").replace("\r\n", "\n")
        return ""


class _Worker:
    def __init__(self, early: Sequence[str] = ()) -> None:
        """It begins at once to import the `early` modules."""
        single_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
        # Windows removes no folder that is in use, so workers live outside any call's folder.
        home = os.environ.get(_HOME) or tempfile.gettempdir()
        # A group of its own keeps Ctrl-C for the parent.
        detached: dict[str, Any] = dict(stdin=subprocess.PIPE, start_new_session=True, cwd=home)
        if sys.platform == "win32":
            detached["creationflags"] = (
                subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW
            )
        self.log = _Log(home)
        self.process: Any = subprocess.Popen(
            [sys.executable, "-u", "-c", _WORKER, " ".join(early), *_search_path()],
            stdout=subprocess.PIPE,
            stderr=self.log.file,
            env=single_thread
            | dict(os.environ)
            | {"PYTHONIOENCODING": "utf-8:replace", _HOME: home},
            **detached,
        )
        self.guard: Any = subprocess.Popen(
            [sys.executable, "-I", "-S", guard.__file__, str(self.process.pid), *_search_path()],
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            bufsize=0,
            **detached,
        )
        self.early, self.loaded = set(early), set[str]()
        self.stopping = threading.Lock()
        self.replies: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self.reader = threading.Thread(target=self._read, daemon=True)
        self.reader.start()
        _alive.add(self)

    def _read(self) -> None:
        with suppress(Exception):
            while True:
                self.replies.put(pickle.load(self.process.stdout))
        self.replies.put(None)

    def _awaited(self, limit: float, show: Callable[[str], object] | None) -> Any:
        """In short waits, because Windows cannot break one for Ctrl-C."""
        stop_at = time.monotonic() + limit
        while True:
            if hasattr(_this_thread, "closed") and _this_thread.closed.is_set():
                raise KeyboardInterrupt
            try:
                return self.replies.get(timeout=min(max(stop_at - time.monotonic(), 0), PAUSE))
            except queue.Empty:
                if time.monotonic() >= stop_at:
                    raise
                if show:
                    self.log.echo(show)

    def call(
        self, call: bytes, folder: str, limit: float, show: Callable[[str], object] | None = None
    ) -> tuple[Any, Failure | None, float]:
        with suppress(OSError, ValueError):  # it died, or another thread stopped it
            self.guard.stdin.write(os.fsencode(folder) + b"\n")
            request = (call, folder, _search_path(), os.environ.get("PATH", os.defpath))
            pickle.dump(request, self.process.stdin)
            self.process.stdin.flush()
        try:
            reply = self._awaited(limit, show)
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
            if self not in _alive:
                return
            self.guard.kill()
            guard.end_tree(self.process.pid)
            self.process.kill()
            for process in (self.process, self.guard):
                process.wait()
                with suppress(OSError):
                    process.stdin.close()
            self.reader.join(1)
            if not self.reader.is_alive():
                self.process.stdout.close()
            _alive.discard(self)


_alive: set[_Worker] = set()
_idle: list[_Worker] = []
#: Workers of the process that forked this one. Kept, so that their pipes are never finalised.
_inherited: list[_Worker] = []


_this_thread = threading.local()


def give_up_on(closed: threading.Event) -> None:
    """Once the event is set, this thread's calls end as the main thread's do on Ctrl-C."""
    _this_thread.closed = closed


def _search_path() -> list[str]:
    package_home = str(Path(__file__).parents[3])
    return [*(os.path.abspath(entry) for entry in sys.path), package_home]


def start_workers(imports: Sequence[Sequence[str]]) -> None:
    """Have an idle worker for each list of modules. New ones import theirs in the background."""
    for modules in imports[len(_idle) :]:
        _idle.append(_Worker(modules))


def _take_worker(modules: Sequence[str]) -> _Worker:
    """Of the idle workers that have least left to import, the one that worked last."""
    while candidates := _idle[::-1]:
        worker = min(candidates, key=lambda idle: len(set(modules) - idle.early - idle.loaded))
        with suppress(ValueError):  # another thread took it first
            _idle.remove(worker)
            if worker.process.poll() is None:
                return worker
            worker.stop()
    return _Worker()


def _import_all(modules: Sequence[str]) -> None:
    for module in modules:
        importlib.import_module(module)


def run_in_worker(
    function: Callable[..., Any],
    *arguments: Any,
    time_limit: float,
    modules: Sequence[str] = (),
    show_log: Callable[[str], object] | None = None,
) -> Reply:
    """Call a function in a worker, in an empty folder that is gone afterwards.

    Starting the worker and importing `modules` do not count against the time limit. `show_log`
    gets all that the call prints, and the reply only its end.
    """
    call = pickled((function, arguments))
    with tempfile.TemporaryDirectory(prefix="eeopt-", ignore_cleanup_errors=True) as folder:
        worker = _take_worker(modules)
        try:
            failure: Failure | None = None
            if not worker.loaded.issuperset(("eeopt", *modules)):
                loading = pickle.dumps((_import_all, (modules,)))
                with clock_stopped():
                    value, failure, seconds = worker.call(loading, folder, _START_UP_LIMIT)
                worker.loaded.update(() if failure else ("eeopt", *modules))
            if failure is None:
                value, failure, seconds = worker.call(call, folder, time_limit, show_log)
        except BaseException:
            worker.stop()
            raise
        log = worker.log.taken(show_log)
        if worker in _alive:
            _idle.append(worker)
        else:
            worker.log.file.close()
        return Reply(value, failure, log, seconds)


def stop_idle_workers() -> None:
    """So that the next calls import the user's modules as they are now."""
    while _idle:
        with suppress(IndexError):
            (worker := _idle.pop()).stop()
            worker.log.file.close()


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
