"""The checker's algebra and rules of signs against mpmath, on seeded random goals.

Run from the project's root: python -m benchmarks.rules [COUNT] [SEED]

It stops at the first trial that fails. A trial tests nothing if the rule refuses its arguments, or
if a value is undefined or out of the reference's reach.
"""

import sys

from tests.checker.sign_trials import TRIALS, run


def main(count=20_000, seed=1):
    whole, tried, tested = sum(weight for _, weight in TRIALS.values()), 0, 0
    for name, (_, weight) in TRIALS.items():
        own = -(-count * weight // whole)
        found = run(name, own, seed)
        tried, tested = tried + own, tested + found
        print(f"{name:24}{own:10,} trials{found:10,} tested", flush=True)
    print(f"None of {tried:,} trials fails, and {tested:,} had something to test.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
