"""The library's model functions, and the optima that were found for them without eeopt."""

import math
import runpy
from functools import cache, partial
from pathlib import Path

import numpy as np
import pyomo.environ as pyo


@cache
def library(name):
    return runpy.run_path(str(Path(__file__).parents[1] / "models" / f"{name}.py"))


def _case(file, function="model", **parameters):
    return lambda: library(file)[function](**parameters)


_cells = partial(_case, "zero_forcing", amplifier_scale=1.602212311888643)

# Each by exhaustive search over its whole variables, or by its closed form.
CONVEX = {
    "zero forcing": (_case("zero_forcing"), 30741198.959465846),
    "zero forcing, estimated": (_case("zero_forcing", perfect_csi=False), 25879540.8842847),
    "zero forcing, reuse 1": (_cells(reuse=1), 3613604.507428406),
    "zero forcing, reuse 2": (_cells(reuse=2), 6279108.2383786095),
    "zero forcing, reuse 4": (_cells(reuse=4), 7567673.171743405),
    "maximum ratio": (_case("maximum_ratio"), 38281.25799510877),
    "maximum ratio, 10 antennas": (_case("maximum_ratio", antennas=10), 30036.18133126831),
    "single user": (_case("maximum_ratio", "single_user"), 42060.38582101153),
    "surface, 4 bits": (_case("reflecting_surface", bits=4), 145437626.1805194),
    "surface, 8 bits": (_case("reflecting_surface"), 128690151.52455935),
    "time and space, 0.1 bits": (_case("time_space_power", bits=0.1), 626.540397315657),
    "time and space, 0.5 bits": (_case("time_space_power"), 722.1149660628819),
    "time and space, 2 bits": (_case("time_space_power", bits=2), 991.2678251738739),
    "water-filling, 4": (_case("water_filling", channels=4), 2004999.8700886301),
    "water-filling, 16": (_case("water_filling"), 3667713.9413162963),
    "water-filling, 64": (_case("water_filling", channels=64), 5987358.323475749),
    "channels that shut down": (
        _case("water_filling", channels=8, channel_power=0.3),
        1944960.1451003798,
    ),
}


def shared_time(count):
    """Users who share a station's time and its antenna count, as a plain model in SI units."""
    rng, users = np.random.default_rng(1), range(count)
    gains, rates = 10 ** rng.uniform(-12, -10, count), 15e9 * rng.dirichlet(np.full(count, 4.0))
    m = pyo.ConcreteModel()
    m.M = pyo.Var(domain=pyo.Integers, bounds=(1, 512))
    m.P, m.B, m.share = (pyo.Var(users, bounds=(0, top)) for top in (10, 1e10, 1))

    @m.Constraint(users)
    def demand(m, i):
        snr = m.M * m.P[i] * gains[i] / (m.B[i] * 4e-21)
        return m.share[i] * m.B[i] * pyo.log(1 + snr) / math.log(2) >= rates[i]

    busy = sum(m.share.values())
    m.time = pyo.Constraint(expr=busy <= 1)
    sending = sum(m.share[i] * (m.P[i] / 0.4 + 1 + (0.2 + 1e-10 * m.B[i]) * m.M) for i in users)
    m.watts = pyo.Objective(expr=sending + (1 - busy) * 0.1)
    return m
