"""Run many calls at once: in local worker processes, or on a Dask cluster.

Either way each call gets a worker process, so one that hangs or crashes costs only itself.
"""

import itertools
import os
import pickle
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent import futures
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, TypeVar

from eeopt.support.errors import InputError
from eeopt.support.inputs.parameters import whole_number
from eeopt.support.workers.pool import PAUSE, Reply, give_up_on, run_in_worker
from eeopt.support.workers.sending import pickled

#: Beyond a solver's own limit, a run may spend this long on starting, polishing and checking.
GRACE_SECONDS = 60.0
#: Beyond this many, threads that compute only wait for Python's lock.
MOST_THREADS = 4
_CONNECT_SECONDS = 10

Item = TypeVar("Item")
Value = TypeVar("Value")


def read_jobs(jobs: int | None) -> int:
    """A checked number of parallel runs; by default, the cores that this process may use."""
    if jobs is not None:
        return whole_number("jobs", jobs, 1, 1024)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def can_be_sent(value: Any) -> bool:
    """Whether a worker could be given it."""
    try:
        pickled(value)
    except InputError:
        return False
    return True


def _call_pickled(call: bytes) -> Any:
    """Call from the user's working directory, where their relative paths mean something."""
    folder, function, arguments = pickle.loads(call)
    with suppress(OSError):
        os.chdir(folder)
    return function(*arguments)


def in_threads(
    work: Callable[[Item], Value], items: Iterable[Item], threads: int, *, in_order: bool = True
) -> Generator[Value, None, None]:
    """`map` on threads: in the items' order, or else each value as soon as it is there.

    At most one item more than `threads` is taken ahead, which keeps memory bounded. Closing the
    generator early ends the workers that its threads are waiting for.
    """
    waiting, running, closed = iter(items), list[futures.Future[Value]](), threading.Event()
    with futures.ThreadPoolExecutor(threads, initializer=give_up_on, initargs=(closed,)) as pool:
        try:
            while True:
                for item in itertools.islice(waiting, threads + 1 - len(running)):
                    running.append(pool.submit(work, item))
                if not running:
                    return
                awaited = running[:1] if in_order else running
                for future in futures.wait(awaited, PAUSE, futures.FIRST_COMPLETED).done:
                    running.remove(future)
                    yield future.result()
        finally:
            closed.set()
            pool.shutdown(cancel_futures=True)


def _on_cluster(calls: Iterator[tuple[Any, Any]], client: Any) -> Iterator[tuple[Any, Reply]]:
    from distributed import KilledWorker, as_completed

    running: dict[Any, Any] = {}
    finished = as_completed(loop=client.loop)
    window = max(64, 4 * sum(client.nthreads().values()))
    try:
        while True:
            for label, call in itertools.islice(calls, window - len(running)):
                future = client.submit(call, pure=False)
                running[future] = label
                finished.add(future)
            if not running:
                return
            future = next(finished)
            try:
                reply = future.result()
            except KilledWorker:
                reply = Reply("every Dask worker that took this run died", "error", "", 0.0)
            except futures.CancelledError:
                raise ConnectionError("lost the Dask scheduler") from None
            yield running.pop(future), reply
    finally:
        with suppress(Exception):
            if running and client.status == "running":
                client.cancel(list(running))


def run_all(
    function: Callable[..., Any],
    tasks: Iterable[tuple[Any, tuple]],
    *,
    time_limit: float,
    jobs: int,
    client: Any = None,
    modules: tuple[str, ...] = (),
) -> Generator[tuple[Any, Reply], None, None]:
    """For each (label, arguments), yield the label and the call's reply as soon as it ends."""
    folder, modules = os.getcwd(), (__name__, function.__module__, *modules)
    isolated = partial(run_in_worker, _call_pickled, time_limit=time_limit, modules=modules)
    calls = (
        (label, partial(isolated, pickled((folder, function, arguments))))
        for label, arguments in tasks
    )
    if client is None:
        yield from in_threads(lambda call: (call[0], call[1]()), calls, jobs, in_order=False)
    else:
        yield from _on_cluster(calls, client)


@contextmanager
def cluster_client(address: str | None) -> Iterator[Any]:
    """A Dask client for a scheduler's address, or None for no address."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: install eeopt with its extra [cluster]") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=3 * _CONNECT_SECONDS)
        except TimeoutError:
            raise InputError(f"the scheduler at {address} has no workers: start one") from None
        yield client
