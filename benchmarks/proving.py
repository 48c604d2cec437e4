"""How long `prove` takes on published formulas, and whether it proves a planted slip.

python -m benchmarks.proving [exact] [rounded] [slips]
"""

import collections
import time

import eeopt
from benchmarks.targets import main
from tests.formulas import claims
from tests.formulas.slips import Slip

#: The tests use seed 0.
SEED, SLIPS = 1228, 120


def exact():
    neighbours = dict(
        formula=claims.better_neighbour, model=claims.count_model, ranges=claims.STATIONS
    )
    for name, claim in (claims.EXACT | {"floor or ceiling": neighbours}).items():
        report = eeopt.prove(**claim, time_limit=120)
        seconds = report.seconds if report.ok else float("inf")
        yield f"{name.capitalize()}, {len(claim['ranges'])} ranged (s)", seconds, "≤", 60


def rounded():
    for name, formula, model, ranges, tolerance in (
        ("M = round(0.3·P0)", claims.rule_of_thumb, claims.station_model, claims.STATIONS, "20 %"),
        (
            "Lemma 3, rounded",
            claims.rounded_lemma_3,
            claims.antenna_model,
            {"gain": (1e-13, 1e-10), "mu": (0.5, 50)},
            "1 %",
        ),
    ):
        report = eeopt.prove(formula, model=model, ranges=ranges, tolerance=tolerance)
        width = float("inf") if report.loss_bound is None else report.loss_bound - report.gap
        yield f"{name}: largest loss found (%)", 100 * report.gap, "≤", None
        yield "The proven limit is above it by (%)", 100 * width, "≤", 0.1
        yield "Its time (s)", report.seconds, "≤", 60


def slips():
    statuses, faults, started = collections.Counter(), 0, time.perf_counter()
    for number in range(SLIPS):
        slip = Slip.drawn(SEED, number)
        report = eeopt.prove(slip.formula, model=slip.family.model, ranges=slip.family.ranges)
        statuses[report.status] += 1
        if fault := slip.fault_of(report):
            print(f"Slip {number}: {fault}")
            faults += 1
    for status in ("proven", "refuted", "undecided"):
        yield f"Of {SLIPS} planted slips: {status}", statuses[status], "≤", None
    yield "A verdict or a bound that a brute force contradicts", faults, "≤", 0
    yield "Mean time, with the brute force (s)", (time.perf_counter() - started) / SLIPS, "≤", None


if __name__ == "__main__":
    main(exact, rounded, slips)
