"""The field's nonconvex models as they are first written, beside plain SCIP. Use an idle machine.

Run from the project's root: python -m benchmarks.nonconvex [GROUP ...]
The groups are links, most_links, first_forms, ofdma, beams and first_try.
"""

import math
import runpy
import statistics
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pyscipopt

import eeopt
from benchmarks.targets import main
from tests.published import library

SCIP_SECONDS, SEEDS = 5, range(5)
_EXAMPLE = Path(__file__).parents[1] / "examples" / "rewrite_a_model.py"
_UNSEEN = Path(__file__).parent / "models"


def certified(model, **options):
    """The seconds for a checked certificate by the default method; infinite if there is none."""
    result = eeopt.solve(model, progress=False, **options)
    return result.seconds if result.proof == "certificate" else math.inf


def by_scip(model):
    """How SCIP ends, with its default options and nothing of eeopt."""
    solver = pyscipopt.Model()
    solver.hideOutput()
    with tempfile.TemporaryDirectory() as folder:
        model.write(path := str(Path(folder, "model.nl")))
        solver.readProblem(path)
    solver.setParams({"limits/time": SCIP_SECONDS, "limits/gap": 4e-6})
    solver.optimize()
    if solver.getStatus() in ("optimal", "gaplimit"):
        return f"SCIP claims {solver.getObjVal():.6g} in {solver.getSolvingTime():.2f} s"
    gap = solver.getGap()
    return f"SCIP leaves a gap of {f'{gap:.1%}' if gap < 10 else 'over 1,000%'}"


def beside_scip(title, build, target):
    return f"{title} (s); {by_scip(build())}", certified(build()), "≤", target


def warm_up():
    certified(library("interfering_links")["model"](3))


def links():
    warm_up()
    for goal, count, noise in (
        ("rate", 10, 1e-2),
        ("rate", 12, 1e-2),
        ("global efficiency", 8, 1e-3),
        ("sum of efficiencies", 8, 1e-3),
    ):
        build = partial(library("interfering_links")["model"], count, goal=goal, noise=noise)
        seconds = [certified(build(seed=seed)) for seed in SEEDS]
        title = f"{count} links, {goal}: median (s); {by_scip(build())} on the first"
        yield title, statistics.median(seconds), "≤", 5
        yield "The slowest of the five channels (s)", max(seconds), "≤", 60


def most_links():
    build, most = library("interfering_links")["model"], 0
    for count in range(14, 27, 2):
        seconds = [certified(build(count, seed), gap="1 %") for seed in SEEDS[:3]]
        yield f"{count} links at a gap of 1 %, slowest of three (s)", max(seconds), "≤", None
        if max(seconds) > 60:
            break
        most = count
    yield "The most links that close in a minute", most, "≥", 20


def first_forms():
    warm_up()
    example = runpy.run_path(str(_EXAMPLE))
    for build in example["MODELS"]:
        target = max(2, round(10 * certified(build()), 1))
        yield beside_scip(build.__name__, partial(build, rewritten=False), target)


def ofdma():
    warm_up()
    for users, subcarriers, target in ((4, 16, 10), (8, 64, 60)):
        build = partial(library("ofdma")["model"], users, subcarriers)
        yield beside_scip(f"OFDMA, {users} × {subcarriers}", build, target)


def _fading(seed, *shape):
    real, imaginary = np.random.default_rng(seed).normal(size=(2, *shape))
    return (real + 1j * imaginary) / math.sqrt(2)


def downlink(users=2, antennas=2):
    """Complex beams for the greatest sum rate, at an SNR of 10 dB."""
    channels, m = 1e-6 * _fading(0, users, antennas), pyo.ConcreteModel()
    m.re, m.im = (pyo.Var(range(users), range(antennas), bounds=(-1, 1)) for _ in range(2))

    def received(k, j):
        pairs = [(h, m.re[j, a], m.im[j, a]) for a, h in enumerate(channels[k])]
        real = sum(h.real * x - h.imag * y for h, x, y in pairs)
        return real**2 + sum(h.real * y + h.imag * x for h, x, y in pairs) ** 2

    def rate(k):
        others = sum(received(k, j) for j in range(users) if j != k)
        return pyo.log(1 + received(k, k) / (1e-13 + others)) / math.log(2)

    m.power = pyo.Constraint(expr=sum(m.re[i] ** 2 + m.im[i] ** 2 for i in m.re) <= 1)
    m.rate = pyo.Objective(expr=sum(map(rate, range(users))), sense=pyo.maximize)
    return m


def surface(elements=8, antennas=4):
    """The phases of a reflecting surface, for the greatest channel gain."""
    direct, paths = 1e-6 * _fading(0, antennas), 2e-7 * _fading(1, antennas, elements)
    m = pyo.ConcreteModel()
    m.phase = pyo.Var(range(elements), bounds=(0, 2 * math.pi))

    def part(wave, a):
        return sum(abs(h) * wave(np.angle(h) + m.phase[n]) for n, h in enumerate(paths[a]))

    gains = (
        (h.real + part(pyo.cos, a)) ** 2 + (h.imag + part(pyo.sin, a)) ** 2
        for a, h in enumerate(direct)
    )
    m.gain = pyo.Objective(expr=sum(gains), sense=pyo.maximize)
    return m


def beams():
    warm_up()
    yield beside_scip("Sum rate of two complex beams", downlink, 60)
    yield beside_scip("Eight phases of a surface", surface, 60)


def first_try():
    """The models that a language model wrote with no sight of eeopt, at the default options."""
    warm_up()
    for path in sorted(_UNSEEN.glob("*.py")):
        file = runpy.run_path(str(path))
        result = eeopt.solve(file["model"](), progress=False)
        found = f"{result.status} by {result.proof}, {result.objective}"
        title = f"{path.stem} (s); {found}; best known {file['BEST_KNOWN']}"
        yield f"{title}; {by_scip(file['model']())}", result.seconds, "≤", None


if __name__ == "__main__":
    main(links, most_links, first_forms, ofdma, beams, first_try)
