"""Random linear, integer and nonlinear models, against HiGHS and a grid.

Run from the project's root: python -m benchmarks.verdicts [COUNT [SEED [METHOD]]]
"""

import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from tests.differential import linear, nonlinear, outcome

SECONDS = 2


def judged(draw, seed, method, number):
    word, reason = outcome(draw, seed, number, method, SECONDS)
    if word not in ("proven", "unbounded"):
        print(f"{draw.__name__} {number} is {word}: {reason}", file=sys.stderr, flush=True)
    return word


def main(count=5000, seed=2026, method="auto"):
    faults = 0
    with ProcessPoolExecutor() as pool:
        for draw in (linear, nonlinear):
            each = partial(judged, draw, int(seed), method)
            seen = Counter(pool.map(each, range(int(count) // 2), chunksize=5))
            print(f"{seen.total()} {draw.__name__} models, by {method}: {dict(seen)}", flush=True)
            faults += seen["false"] + seen["traceback"]
    sys.exit("A target is missed." if faults else 0)


if __name__ == "__main__":
    main(*sys.argv[1:])
