"""Max-min SINR in a three-user CDMA uplink with a cap on the rise over thermal.
All users arrive at the same power, set by the weakest user or by the cap."""

import pyomo.environ as pyo

RANGES = {
    "g1": (1.0, 50.0),  # gains over noise, 1/W
    "g2": (1.0, 50.0),
    "g3": (1.0, 50.0),
    "spreading": (16.0, 256.0),
    "p_max": (0.1, 0.25),  # W
    "rot_max": (2.0, 8.0),  # linear
}


def model(g1=30.0, g2=12.0, g3=4.0, spreading=64.0, p_max=0.2, rot_max=5.0):
    g = [g1, g2, g3]
    m = pyo.ConcreteModel()
    m.K = pyo.RangeSet(0, 2)
    m.p = pyo.Var(m.K, bounds=(0, p_max), initialize=p_max / 4)
    m.t = pyo.Var(within=pyo.NonNegativeReals, initialize=1.0)

    @m.Constraint(m.K)
    def sinr(m, k):
        interference = sum(g[j] * m.p[j] for j in m.K if j != k)
        return spreading * g[k] * m.p[k] / (1 + interference) >= m.t

    m.rot = pyo.Constraint(expr=1 + sum(g[k] * m.p[k] for k in m.K) <= rot_max)
    m.worst_sinr = pyo.Objective(expr=m.t, sense=pyo.maximize)
    return m


def formula(g1=30.0, g2=12.0, g3=4.0, spreading=64.0, p_max=0.2, rot_max=5.0):
    g = [g1, g2, g3]
    q = min(p_max * min(g), (rot_max - 1) / 3)
    return {"p": [q / gk for gk in g], "t": spreading * q / (1 + 2 * q)}
