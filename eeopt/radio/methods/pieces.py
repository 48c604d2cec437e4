"""Solve a large array of scenarios in pieces, on several threads."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from eeopt.radio.problems import Problem
from eeopt.support.result import RESULT_KEYS, Result
from eeopt.support.workers.parallel import read_jobs

_PIECE = 49_152
#: Beyond this, threads only wait for Python's lock.
_MOST_THREADS = 4


def in_pieces(problem: Problem, solve: Callable[[Problem], Result]) -> Result:
    """The same as `solve(problem)`."""
    shape = problem.shape
    if (count := math.prod(shape)) <= _PIECE:
        return solve(problem)
    flat = problem.flat()
    pieces = (flat.at(slice(start, start + _PIECE)) for start in range(0, count, _PIECE))
    with ThreadPoolExecutor(min(read_jobs(None), _MOST_THREADS)) as threads:
        results = list(threads.map(solve, pieces))
    columns: dict[str, Any] = {
        key: np.concatenate([getattr(result, key) for result in results]).reshape(shape)
        for key in RESULT_KEYS
        if key not in ("method", "seconds")
    }
    return Result(**columns, problem=problem)
