"""The largest proofs, timed here and in another checkout of eeopt, by turns.

Run from the project's root: python -m benchmarks.releases OTHER_CHECKOUT
"""

import json
import os
import statistics
import subprocess
import sys
from pathlib import Path

TURNS, TARGET = 3, 1.5
# It uses only what every release has.
_TIMING = """
import json, time, eeopt
from tests.published import library, shared_time
eeopt.solve(shared_time(2), "certified")
models = {
    "256 users who share time": shared_time(256),
    "Water-filling over 1,024 channels": library("water_filling")["model"](1024),
    "Rayleigh fading": library("rayleigh")["model"](),
}
seconds = {}
for name, model in models.items():
    started = time.perf_counter()
    assert eeopt.solve(model, "certified").proof == "certificate", name
    seconds[name] = time.perf_counter() - started
print(json.dumps(seconds))
"""


def seconds_in(checkout):
    done = subprocess.run(
        [sys.executable, "-c", _TIMING],
        cwd=checkout,
        env=os.environ | {"PYTHONPATH": str(checkout)},
        check=True,
        stdout=subprocess.PIPE,
    )
    return json.loads(done.stdout)


def main(other):
    here, there = Path(__file__).parents[1], Path(other).resolve()
    turns = [(seconds_in(here), seconds_in(there)) for _ in range(TURNS)]
    ratios = []
    for name in turns[0][0]:
        seconds = statistics.median(ours[name] for ours, _ in turns)
        ratios.append(statistics.median(ours[name] / theirs[name] for ours, theirs in turns))
        print(f"{name}: {seconds:.2f} s, which is {ratios[-1]:.2f} times the other's")
    sys.exit("A target is missed." if max(ratios) > TARGET else 0)


if __name__ == "__main__":
    main(*sys.argv[1:])
