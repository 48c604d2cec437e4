"""What a scenario of `falsify` costs, and how many planted faults its default search finds.

python benchmarks/falsifying.py [cost] [faults]
"""

import inspect
import math
import runpy
import statistics
import time
from pathlib import Path

import numpy as np
import psutil
import pyomo.environ as pyo
from scipy.special import lambertw
from targets import main, one_core, timed

import eeopt
from eeopt.formulas.falsification.space import Space

ROOT = Path(__file__).resolve().parents[1]
FORMULAS = runpy.run_path(str(ROOT / "tests" / "formulas" / "formulas.py"))
#: The share of the range that a planted fault covers.
FAULTY = 0.005


def goodput(gain=1e-12, bits=80):
    """Bits per joule, if a packet arrives with probability (1 − exp(−SNR))^bits."""
    m = pyo.ConcreteModel()
    m.p = pyo.Var(bounds=(1e-6, 1))
    arrives = (1 - pyo.exp(-m.p * gain / 5e-15)) ** bits
    m.utility = pyo.Objective(expr=1e4 * arrives / m.p, sense=pyo.maximize)
    return m


def goodput_formula(gain, bits):
    snr = -1 / bits - lambertw(-math.exp(-1 / bits) / bits, -1).real
    return {"p": min(snr * 5e-15 / gain, 1)}


def from_library(file, model, **ranges):
    names = runpy.run_path(str(ROOT / "models" / f"{file}.py"))
    return names[model], names["formula"], ranges


#: Each has a model, its formula, and its ranges.
CONVEX = {
    "age of information": FORMULAS["CASES"]["age"],
    "goodput": (goodput, goodput_formula, {"gain": (1e-14, 1e-10), "bits": (20, 1000)}),
    "maximum ratio": from_library(
        "maximum_ratio", "single_user", fixed_power=(5, 50), noise_over_gain=(0.01, 10)
    ),
    "water-filling": from_library(
        "water_filling", "model", mean_gain=(1, 100), circuit_power=(0.1, 10)
    ),
}
WITH_INTEGERS = {
    "an antenna count": FORMULAS["CASES"]["antennas"],
    "zero forcing": from_library(
        "zero_forcing", "model", fixed_power=(5, 50), chain_power=(0.2, 2)
    ),
}


def called_with(formula, settings):
    return formula(**{name: settings[name] for name in inspect.signature(formula).parameters})


def processor_seconds():
    """Of this process and its workers. Other programs disturb it less than they do a clock."""
    workers = psutil.Process().children(recursive=True)
    return time.process_time() + sum(sum(worker.cpu_times()[:2]) for worker in workers)


def own_seconds(model, formula, ranges):
    """Of the user's two functions alone, for each scenario."""
    space, names = Space.of(model, None, ranges), inspect.signature(formula).parameters
    points = np.random.default_rng(0).random((2048, len(ranges)))
    settings = [space.settings(space.values_at(point)) for point in points]
    arguments = [{name: one[name] for name in names} for one in settings]
    started = time.process_time()
    for of_model, of_formula in zip(settings, arguments, strict=True):
        model(**of_model)
        formula(**of_formula)
    return (time.process_time() - started) / len(points)


def cost_ratio(model, formula, ranges):
    """Of the whole default search, with its solves."""
    before, started = own_seconds(model, formula, ranges), processor_seconds()
    report = eeopt.falsify(formula, model=model, ranges=ranges)
    seconds = processor_seconds() - started
    assert report.ok
    own = (before + own_seconds(model, formula, ranges)) / 2
    return seconds / report.evaluations / own


def cost():
    with one_core():
        model, formula, ranges = CONVEX["age of information"]
        eeopt.falsify(formula, model=model, ranges=ranges, samples=64)  # starts the worker
        seconds = timed(eeopt.falsify, formula, model=model, ranges=ranges)
        yield "The default search on the age of information, on one core (s)", seconds, "≤", None
        for cases, target in ((CONVEX, 10), (WITH_INTEGERS, None)):
            for name, case in cases.items():
                ratio = statistics.median(cost_ratio(*case) for _ in range(3))
                yield f"A scenario over the model and formula alone: {name}", ratio, "≤", target


def with_a_fault(model, formula, ranges, rng):
    """The formula, with its real variables 3 % too low in a random box of the range."""
    space = Space.of(model, None, ranges)
    sides = FAULTY ** rng.dirichlet(np.ones(len(ranges)))
    corner = rng.random(len(ranges)) * (1 - sides)

    def faulty(**settings):
        answer, offsets = called_with(formula, settings), space.point_of(settings) - corner
        if (offsets < 0).any() or (offsets > sides).any():
            return answer
        return {name: x if isinstance(x, int) else 0.97 * x for name, x in answer.items()}

    return faulty


def with_a_late_border(load):
    """The supply is taken to limit the queue up to this load, and not up to the best one."""

    def faulty(mu, energy, power):
        is_limited = power / energy < load * mu
        return {"lam": power / energy if is_limited else FORMULAS["BEST_LOAD"] * mu}

    return faulty


def faults():
    found = []
    for model, formula, ranges in (*CONVEX.values(), WITH_INTEGERS["an antenna count"]):
        for seed in range(8):
            faulty = with_a_fault(model, formula, ranges, np.random.default_rng(seed))
            found.append(not eeopt.falsify(faulty, model=model, ranges=ranges, seed=seed).ok)
    yield (
        f"Faults on 0.5 % of the range that are found, of {len(found)} (%)",
        100 * np.mean(found),
        "≥",
        95,
    )
    model, _, ranges = CONVEX["age of information"]
    late = with_a_late_border(0.533)
    found = [not eeopt.falsify(late, model=model, ranges=ranges, seed=s).ok for s in range(8)]
    yield "Searches that find a border that is 0.4 % late, of 8 (%)", 100 * np.mean(found), "≥", 95


if __name__ == "__main__":
    main(cost, faults)
