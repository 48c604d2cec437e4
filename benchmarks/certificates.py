"""Method `certified`: how often it proves, how tightly, and how fast. Use an idle machine.

Run from the project's root: python -m benchmarks.certificates [GROUP ...]
The groups are scenarios, published, nonconvex, sizes and feasibility.
"""

import statistics
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo

import eeopt
from benchmarks.targets import main, median_time, timed
from eeopt.radio.sampling import random_problems
from eeopt.solving import read_subject
from tests.published import CONVEX, library, shared_time

SCIP_SECONDS = 20


def interval(problem):
    """Whether it is certified, whether `exact` lies outside, the width and the time."""
    exact, proven = eeopt.solve(problem), eeopt.solve(problem, "certified")
    if not (proven.proof and proven.ok and exact.ok):
        is_outside = bool(proven.proof) and proven.status != exact.status
        return bool(proven.proof), is_outside, np.nan, proven.seconds
    # Both ends and `exact` are rounded to doubles, and the lower end is checked to 1e-13.
    is_inside = proven.energy_efficiency * (1 - 1e-12) <= exact.energy_efficiency <= proven.bound
    return True, not is_inside, proven.bound / proven.energy_efficiency - 1, proven.seconds


def scenarios():
    problems = [*random_problems(2500), *random_problems(2500, constrained=True)]
    with ProcessPoolExecutor() as pool:
        proven, outside, widths, seconds = np.transpose(
            [*pool.map(interval, problems, chunksize=20)]
        )
    yield "Certified, of 5,000 scenarios (%)", 100 * proven.mean(), "≥", 100
    yield "`exact` outside the certified interval", outside.sum(), "≤", 0
    yield "Median relative width", np.nanmedian(widths), "≤", 1e-8
    yield "Largest relative width", np.nanmax(widths), "≤", 4e-6
    yield "Median time, with both cores busy (ms)", 1000 * np.median(seconds), "≤", None


def unproven_seconds(model):
    """Bonmin's whole answer, less the proof that the model is convex."""
    return timed(eeopt.solve, model, "bonmin-bb", options={"algorithm": "B-BB"})


def published():
    ours, bonmins, speed_ups = [], [], []
    for method in ("certified", "bonmin", "scip"):
        eeopt.solve(CONVEX["single user"][0](), method)
    for name, (build, optimum) in CONVEX.items():
        result = eeopt.solve(build(), "certified")
        assert result.proof and abs(result.objective.value / optimum - 1) < 1e-9, name
        ours.append(statistics.median(timed(eeopt.solve, build(), "certified") for _ in range(5)))
        bonmins.append(statistics.median(unproven_seconds(build()) for _ in range(5)))
        scip = eeopt.solve(build(), "scip", time_limit=SCIP_SECONDS)
        speed_ups += [scip.seconds / ours[-1]] * (scip.seconds > 5)
        times = f"{1000 * ours[-1]:.0f}, {1000 * bonmins[-1]:.0f} and {1000 * scip.seconds:.0f} ms"
        print(f"{name}: certified, bonmin and scip take {times}; scip is {scip.status}", flush=True)
    median, theirs = (1000 * statistics.median(times) for times in (ours, bonmins))
    yield f"Median on {len(ours)} published models, with the check (ms)", median, "≤", None
    yield (
        f"The same over Bonmin's unproven answer, {theirs:.0f} ms (times)",
        median / theirs,
        "≤",
        1,
    )
    title = f"Least speed-up on the {len(speed_ups)} where SCIP takes over 5 s (times)"
    yield title, min(speed_ups, default=np.inf), "≥", 50


def proving_time(build, size):
    def prove(model):
        assert eeopt.solve(model, "certified").proof == "certificate"

    return timed(prove, build(size))


def five_links():
    """The library's network, and a fifth link whose gains are of the same sizes."""
    network = library("interference_network")
    gains = np.full((5, 5), 0.3)
    gains[:4, :4] = network["GAINS"]
    gains[4, 4], gains[4, 0], gains[1, 4] = 210, 1.2, 0.9
    return network["model"](5, gains.tolist())


def nonconvex():
    proving_time(shared_time, 2)
    for title, model in (
        ("Short packets", library("short_packets")["model"]()),
        ("Interference, four links", library("interference_network")["model"]()),
        ("Interference, five links", five_links()),
    ):
        result = eeopt.solve(model, "certified", time_limit=120)
        yield f"{title} (s)", result.seconds if result.proof else np.inf, "≤", 30


def sizes():
    proving_time(shared_time, 2)
    for title, build, size in (
        ("256 users who share time", shared_time, 256),
        ("Water-filling over 1,024 channels", library("water_filling")["model"], 1024),
    ):
        # In pairs, because a virtual machine's speed drifts.
        pairs = [(proving_time(build, size), proving_time(build, size // 10)) for _ in range(3)]
        yield f"{title} (s)", statistics.median(large for large, _ in pairs), "≤", None
        ratio = statistics.median(large / small for large, small in pairs)
        yield "Time at ten times the size, as a ratio", ratio, "≤", 15
    capped = library("thermal_cap")
    problem = replace(capped["problem"], extend=capped["extend"])
    yield "`explain` on the thermal cap (s)", median_time(3, eeopt.explain, problem), "≤", 3


def buffered_link(slots):
    """The least energy that empties a queue: an equation and two variables for each slot."""
    arrivals = np.random.default_rng(0).uniform(0, 2, slots)
    m = pyo.ConcreteModel()
    m.sent, m.queue = (pyo.Var(range(slots), bounds=(0, 10)) for _ in range(2))

    @m.Constraint(range(slots))
    def balance(m, t):
        return m.queue[t] == (m.queue[t - 1] if t else 0) + arrivals[t] - m.sent[t]

    m.emptied = pyo.Constraint(expr=m.queue[slots - 1] <= 0.5)
    m.energy = pyo.Objective(expr=sum(pyo.exp(bits) for bits in m.sent.values()))
    return m


def share_of_the_test(model):
    """The feasibility test of a solve's point, over that solve."""
    started = time.perf_counter()
    assert eeopt.solve(model).ok
    solving = time.perf_counter() - started
    subject = read_subject(model)
    values = {subject.reader.index_of(x): x.value for x in model.component_data_objects(pyo.Var)}
    point = [float(values[j]) for j in range(len(subject.program.variables))]
    return timed(subject.result, point) / solving


def feasibility():
    eeopt.solve(shared_time(2))
    shares = [share_of_the_test(build()) for build, _ in CONVEX.values()]
    yield (
        "Feasibility test over the solve, at most, on the published models",
        max(shares),
        "≤",
        0.25,
    )
    for title, model in (
        ("2,000 channels", library("water_filling")["model"](2000)),
        ("2,000 variables and 1,000 equations", buffered_link(1000)),
    ):
        yield f"The same on {title}", share_of_the_test(model), "≤", 0.25


if __name__ == "__main__":
    main(scenarios, published, nonconvex, sizes, feasibility)
