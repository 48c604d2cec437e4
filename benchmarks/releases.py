"""The largest proofs and `eeopt verify`, timed here and in another checkout of eeopt, by turns.

Run from the project's root: python -m benchmarks.releases OTHER_CHECKOUT
"""

import json
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

TURNS, VERIFY_TURNS = 3, 7
#: The most that each may take, as a share of the time of b432055.
PROOF_TARGET, VERIFY_TARGET = 1.5, 0.5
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


def printed_in(checkout, *arguments):
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package is compiled
    command = [sys.executable, *arguments]
    return subprocess.check_output(command, cwd=checkout, env=environment, text=True)


def proof_seconds(checkout):
    return json.loads(printed_in(checkout, "-c", _TIMING))


def verify_seconds(checkout):
    started = time.perf_counter()
    printed = printed_in(checkout, "-m", "eeopt", "verify")
    assert printed.endswith("4 of 4 problems verified.\n"), printed
    return {"eeopt verify": time.perf_counter() - started}


def meets(target, turns):
    """Print the medians of the turns, each of which has our seconds and the other's."""
    ratios = []
    for name in turns[0][0]:
        seconds = statistics.median(ours[name] for ours, _ in turns)
        ratios.append(statistics.median(ours[name] / theirs[name] for ours, theirs in turns))
        print(f"{name}: {seconds:.2f} s, which is {ratios[-1]:.2f} times the other's")
    return max(ratios) <= target


def main(other):
    here, there = Path(__file__).parents[1], Path(other).resolve()
    for checkout in (here, there):
        verify_seconds(checkout)  # compiles it, and brings the libraries into the file cache
    commands = [(verify_seconds(here), verify_seconds(there)) for _ in range(VERIFY_TURNS)]
    proofs = [(proof_seconds(here), proof_seconds(there)) for _ in range(TURNS)]
    met = [meets(VERIFY_TARGET, commands), meets(PROOF_TARGET, proofs)]
    sys.exit(0 if all(met) else "A target is missed.")


if __name__ == "__main__":
    main(*sys.argv[1:])
