"""Overlap a sweep's steps. NumPy and PyArrow release Python's lock, so threads are enough."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

import numpy as np

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


def _keep_freed_memory() -> None:
    """glibc gives freed memory back to the system, and each batch then faults it in again, which
    takes a tenth of a sweep's time. Once it has freed a large block, it keeps up to twice that."""
    np.empty(31 << 20, np.uint8)


def mapped_ahead(
    work: Callable[[Item], Outcome], items: Iterable[Item], threads: int
) -> Iterator[Outcome]:
    """`map`, in order. Only one item more than `threads` is taken ahead, to keep memory bounded."""
    _keep_freed_memory()
    pool, started = ThreadPoolExecutor(threads), deque[Future[Outcome]]()
    try:
        for item in items:
            started.append(pool.submit(work, item))
            if len(started) > threads:
                yield started.popleft().result()
        while started:
            yield started.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
