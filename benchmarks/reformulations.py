"""Restrictions reformulated at random, and plain models in SI units, against their known optima.

Run from the project's root: python -m benchmarks.reformulations [METHOD [COUNT [SEED]]]
"""

import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

import eeopt
from tests.plain_models import MODELS
from tests.reformulations import verdict

SECONDS, PLAIN_SEEDS = 5, 5
PLAIN_METHODS = ("auto", "bonmin", "ipopt", "scip")


def reformulated(method, seed, number):
    outcome, words, result = verdict(seed, number, method, SECONDS)
    if outcome != "proven":
        print(f"{number} is {outcome}: {' '.join(words)}: {result.message}", file=sys.stderr)
    return f"proven by {result.proof}" if outcome == "proven" else outcome


def plain(case):
    make, seed = case
    model, best = make(np.random.default_rng(seed))
    outcomes = []
    for method in PLAIN_METHODS:
        result = eeopt.solve(model.clone(), method, time_limit=2 * SECONDS)
        is_right = result.ok and abs(result.objective.value / best - 1) <= 1e-5
        claims = result.status in ("optimal", "infeasible")
        outcomes.append(
            ("proven" if claims else "right") if is_right else "wrong" if claims else "short"
        )
    return outcomes


def main(method="auto", count=2000, seed=2026):
    with ProcessPoolExecutor() as pool:
        each = partial(reformulated, method, int(seed))
        seen = Counter(pool.map(each, range(int(count)), chunksize=5))
        print(f"{count} reformulated restrictions, by {method}: {dict(seen)}", flush=True)
        cases = [(make, seed) for make in MODELS for seed in range(PLAIN_SEEDS)]
        by_method = [Counter(column) for column in zip(*pool.map(plain, cases), strict=True)]
    for name, outcomes in zip(PLAIN_METHODS, by_method, strict=True):
        print(f"{len(cases)} plain models, by {name}: {dict(outcomes)}")
    is_wrong = seen["wrong"] or seen["breaks"] or any(outcomes["wrong"] for outcomes in by_method)
    is_short = seen["proven by certificate"] < 0.95 * int(count)
    sys.exit("A target is missed." if is_wrong or is_short else 0)


if __name__ == "__main__":
    main(*sys.argv[1:])
