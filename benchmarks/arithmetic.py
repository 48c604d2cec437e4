"""The arithmetic of boxes in batches against FLINT, on millions of seeded arguments.

Run from the project's root: python -m benchmarks.arithmetic [COUNT] [SEED]

It stops at the first result that does not hold the truth. An argument that is not confirmed lies
outside its function's domain, or gives no chord, or FLINT cannot tell its value from an end.
"""

import sys

from tests.checker.random_spans import TRIALS, run


def main(count=3_000_000, seed=1):
    whole, tried, confirmed = sum(weight for _, weight in TRIALS.values()), 0, 0
    for name, (_, weight) in TRIALS.items():
        own = -(-count * weight // whole)
        found = run(name, own, seed)
        tried, confirmed = tried + own, confirmed + found
        print(f"{name:30}{own:10,} arguments{found:10,} confirmed", flush=True)
    print(f"None of {tried:,} results is wrong, and {confirmed:,} are confirmed.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
