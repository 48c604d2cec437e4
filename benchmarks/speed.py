"""Every speed target, in one run. Use an otherwise idle machine.

Run from the project's root: python -m benchmarks.speed [GROUP...], where the groups are
arrays, solvers, commands, models, sweeps, traces and studies.
"""

import statistics
import time
from functools import cache

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

import eeopt
from benchmarks.targets import command, main, median_time, one_core, timed
from eeopt import paper
from eeopt.radio.sampling import random_problems
from tests.published import library

MILLION = 1_000_000


def scenarios(count):
    """Path losses from 90 to 130 dB, and payloads from 1 Mbit to 10 Gbit."""
    rng = np.random.default_rng(0)
    return rng.uniform(90, 130, count), 10 ** rng.uniform(6, 10, count)


def deadline_problems(max_antennas, load=1):
    loss, payload = scenarios(MILLION)
    link = eeopt.Link(gain=10 ** (-loss / 10), max_antennas=max_antennas)
    return eeopt.Deadline(link, load * payload, "100 ms")


@cache
def seconds_each():
    return median_time(3, eeopt.solve, deadline_problems(512)) / MILLION


def over_the_usual(problems):
    """In alternating pairs, because a virtual machine's speed drifts."""
    usual = deadline_problems(512)
    ratios = (timed(eeopt.solve, problems) / timed(eeopt.solve, usual) for _ in range(7))
    return statistics.median(ratios)


def arrays():
    yield "`exact`, each of 1,000,000 deadline scenarios (µs)", 1e6 * seconds_each(), "≤", 5
    yield (
        "The same at Mmax = 65,536, over that (times)",
        over_the_usual(deadline_problems(65_536)),
        "≤",
        1.5,
    )
    share = np.mean(eeopt.solve(deadline_problems(512, 3000)).status == "infeasible")
    ratio = over_the_usual(deadline_problems(512, 3000))
    yield f"The same with {100 * share:.0f} % infeasible, over that (times)", ratio, "≤", 1.3
    one_by_one = deadline_problems(512).at(slice(200))
    problems = [one_by_one.at(index) for index in range(200)]
    scalar = statistics.median(timed(eeopt.solve, problem) for problem in problems)
    yield "One scalar `eeopt.solve` (ms)", 1000 * scalar, "≤", 1


def solvers():
    some = deadline_problems(512).at(slice(100))
    eeopt.solve(some.at(0), "bonmin")
    results = [eeopt.solve(some.at(index), "bonmin", formulation="natural") for index in range(100)]
    natural = statistics.mean(r.solver.build_seconds + r.solver.solve_seconds for r in results)
    yield (
        "Bonmin on `natural`, build and solve, over `exact` (times)",
        natural / seconds_each(),
        "≥",
        25_000,
    )
    warm = statistics.median(timed(eeopt.solve, p, "bonmin") for p in random_problems(200))
    yield "A warm Bonmin solve, with polish and cross-check (ms)", 1000 * warm, "≤", 150


def commands():
    yield "`eeopt solve` (s)", statistics.median(command("solve")[0] for _ in range(9)), "≤", 0.7
    yield "`eeopt verify` (s)", statistics.median(command("verify")[0] for _ in range(3)), "≤", 15
    yield "`eeopt reproduce` (s)", command("reproduce", "--out", "paper")[0], "≤", 120
    first = timed(eeopt.falsify, lambda problem: paper.algorithm_1(problem.link), "efficiency")
    yield "`falsify` on Algorithm 1 (s)", first, "≤", 30
    yield "`falsify` on Algorithm 2 (s)", timed(eeopt.falsify, paper.algorithm_2), "≤", 30


def models():
    mimo, surface = library("zero_forcing"), library("reflecting_surface")
    ranges = {"fixed_power": (5, 50), "chain_power": (0.2, 2)}
    with one_core():
        started = time.perf_counter()
        report = eeopt.falsify(mimo["formula"], model=mimo["model"], ranges=ranges, samples=256)
        seconds = time.perf_counter() - started
        swept = timed(eeopt.sweep, model=surface["model"], grid={"bits": "2:10:200"})
    assert report.ok and report.proven + report.screened == report.evaluations
    yield "`falsify`, 256 samples of the zero-forcing model, on one core (s)", seconds, "≤", 60
    yield (
        "A sweep of the reflecting surface, each of 200 rows, on one core (ms)",
        5 * swept,
        "≤",
        60,
    )


def traces():
    def swept(packets):
        rng = np.random.default_rng(0)
        times, sizes = np.cumsum(rng.exponential(1e-3, packets)), rng.integers(60, 1500, packets)
        pyarrow.csv.write_csv(pa.table({"time": times.round(6), "payload [byte]": sizes}), "in.csv")
        settings = ("--time", "time", "--batch", "1 ms", "--set", "preset=3gpp-cat1-set1")
        return command("sweep", "--table", "in.csv", *settings, "--out", "out.parquet")

    (seconds, memory), (more_seconds, _) = swept(MILLION), swept(10 * MILLION)
    yield "`eeopt sweep`, 1,000,000 packets in windows of 1 ms (s)", seconds, "≤", 10
    yield "Its peak memory (GB)", memory, "≤", 0.5
    yield "Ten times the packets: time (times)", more_seconds / seconds, "≤", 11


def bare_sweep():
    """The seconds that the last sweep cannot do without: to read its table, to solve for the
    optimum and for the summary's two baselines, and to write its output."""
    output = pyarrow.parquet.read_table("out.parquet")
    loss, megabits = (column.to_numpy() for column in pyarrow.csv.read_csv("in.csv").columns)
    link = eeopt.Link(gain=10 ** (-loss / 10))
    problems = eeopt.Deadline(link, 1e6 * megabits, "100 ms")
    full_power = eeopt.Configuration(link.max_power, link.max_bandwidth, link.max_antennas)
    return (
        timed(pyarrow.csv.read_csv, "in.csv")
        + timed(eeopt.solve, problems, "exact")
        + timed(eeopt.solve, problems, "paper")
        + timed(eeopt.check, problems, full_power)
        + timed(pyarrow.parquet.write_table, output, "bare.parquet")
    )


def sweeps():
    def swept(rows):
        loss, payload = scenarios(rows)
        table = pa.table(
            {"Path loss (dB)": loss.round(2), "payload [Mbit]": (payload / 1e6).round(3)}
        )
        pyarrow.csv.write_csv(table, "in.csv")
        return command(
            "sweep", "--table", "in.csv", "--set", "deadline=100ms", "--out", "out.parquet"
        )

    (seconds, memory), (more_seconds, more_memory) = swept(MILLION), swept(10 * MILLION)
    yield "`eeopt sweep`, 1,000,000 rows, CSV to Parquet (s)", seconds, "≤", 15
    # In alternating pairs, because a virtual machine's speed drifts.
    ratio = statistics.median(swept(MILLION)[0] / bare_sweep() for _ in range(5))
    yield "The same, as a ratio to PyArrow's read and write plus the array solves", ratio, "≤", 1.5
    yield "Its peak memory (GB)", memory, "≤", 1
    yield "Ten times the rows: time (times)", more_seconds / seconds, "≤", 11
    yield "Ten times the rows: memory (times)", more_memory / memory, "≤", 1.25


def studies():
    yield "The default `eeopt study` (s)", command("study", "--out", "default")[0], "≤", 180
    long = ("study", "--methods", "bonmin,scip", "--formulations", "convex", "--families", "wide")
    # Three alternating pairs, because a virtual machine's speed drifts from minute to minute.
    pairs = [
        [command(*long, "--instances", 320, "--jobs", j, "--out", f"{n}-{j}")[0] for j in (1, 2)]
        for n in range(3)
    ]
    ratios = sorted(one / two for one, two in pairs)
    shortest, spread = min(one for one, _ in pairs), f"{ratios[0]:.2f} to {ratios[-1]:.2f}"
    title = f"Two jobs over one, on a study of {shortest:.0f} s or more (times; {spread})"
    yield title, ratios[1], "≥", 1.7
    # The difference between two sizes leaves out what is paid once, such as the plots.
    quick = ("study", "--methods", "exact", "--families", "wide", "--jobs", 1)
    outside = []
    for count in (200, 2200):
        seconds = command(*quick, "--instances", count, "--out", f"quick-{count}")[0]
        outside.append(seconds - pd.read_csv(f"quick-{count}/results.csv")["solve_seconds"].sum())
    yield "The study harness, for each run (ms)", (outside[1] - outside[0]) / 2, "≤", 10


if __name__ == "__main__":
    main(arrays, solvers, commands, models, sweeps, traces, studies)
