"""Known optima in random disguises, through solve, verify and falsify.

Run from the project's root: python -m benchmarks.metamorphic [COUNT [SEED ...]]
"""

import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from tests.metamorphic import outcome

LEAST_PROVEN = 0.95


def judged(seed, number):
    word, reason = outcome(seed, number)
    if word != "proven":
        print(f"{seed} {number} is {word}: {reason}", file=sys.stderr, flush=True)
    return word


def main(count=5000, *seeds):
    is_met = True
    with ProcessPoolExecutor() as pool:
        for seed in seeds or (2401, 2402, 2403):
            seen = Counter(pool.map(partial(judged, int(seed)), range(int(count)), chunksize=5))
            print(f"Seed {seed}: {dict(seen)}", flush=True)
            is_met &= not seen["false"] and seen["proven"] >= LEAST_PROVEN * seen.total()
    sys.exit(0 if is_met else "A target is missed.")


if __name__ == "__main__":
    main(*sys.argv[1:])
