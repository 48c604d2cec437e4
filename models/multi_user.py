"""Many users share one base station in time, with one antenna count and deadlines of their own.

Source: the paper's deadline problem, for which it names several users as future work. The model
and its figures are ours. User u gets a share α_u of the interval U, a power P_u and a band B_u:

    α_u·B_u·log2(1 + M·P_u·β_u/(B_u·N0)) ≥ L_u/U
    α_1 + … + α_u ≤ T_u/U, with the earliest deadline first, and Σ α_u ≤ 1 − τ_k/U
    P = Σ α_u·(P_u/κ + μ + (D0 + ν·B_u)·M) + (1 − Σ α_u)·P_sleep,k + η·Σ L_u/U

The problem's own user is the first, and keeps `power`, `bandwidth` and `activity`.

Pattern: add variables, then redefine `average_power` and `delivered_rate` to include them.
"""

import math
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo

import eeopt

problem = eeopt.Rate(eeopt.Link(), rate="4 Gbit/s", sleep_mode="deep")

# The channel gain and the average rate of each further user.
OTHER_USERS = {"near": (1e-10, 6e9), "far": (1e-12, 2e9)}


def log_width(user, widths):
    """ln(B_u/B_max): free, or one of some ascending widths. Step i says "at least width i"."""
    if not widths:
        user.log_bandwidth = pyo.Var(bounds=(-16, 0), initialize=-1)
        return user.log_bandwidth
    user.step = pyo.Var(range(1, len(widths)), domain=pyo.Binary, initialize=0)
    user.order = pyo.Constraint(range(2, len(widths)), rule=lambda u, i: u.step[i] <= u.step[i - 1])
    logs = np.log(widths).tolist()
    return logs[0] + sum((logs[i] - logs[i - 1]) * user.step[i] for i in user.step)


def add_user(user, m, gain, rate, widths):
    """Returns the watts that it adds. In logarithms, local solvers need no good start."""
    link = m.link
    user.log_power = pyo.Var(bounds=(-16, 0), initialize=-1)
    user.log_nats = pyo.Var(bounds=(-6, 3), initialize=0)
    power = link.max_power * pyo.exp(user.log_power)
    bandwidth = link.max_bandwidth * pyo.exp(log_width(user, widths))
    nats = pyo.exp(user.log_nats)
    snr = gain / link.noise_density * m.antennas * power / bandwidth
    user.shannon = pyo.Constraint(expr=pyo.log(snr) >= nats + pyo.log(1 - pyo.exp(-nats)))
    user.activity = pyo.Expression(expr=rate * math.log(2) / (bandwidth * nats))
    circuits = link.fixed_power + m.antennas * (link.chain_power + link.sample_energy * bandwidth)
    return user.activity * (power / link.pa_efficiency + circuits - m.sleep_power)


def add_users(m, users, deadlines=(), widths=()):
    """`users` maps names to (gain, average rate). `deadlines` ascend, in seconds, if any."""
    m.user = pyo.Block(list(users))
    watts = sum(add_user(m.user[name], m, *users[name], widths) for name in users)
    busy, interval = m.activity, getattr(m.problem, "period", math.inf)
    for user, deadline in zip(m.user.values(), deadlines, strict=False):
        user.done = pyo.Var(bounds=(1e-12, deadline / interval))
        user.in_turn = pyo.Constraint(expr=busy + user.activity <= user.done)
        busy = user.done
    busy += sum(user.activity for user in list(m.user.values())[len(deadlines) :])
    waking = sum(mode.wake_time / interval * m.mode[mode.name] for mode in m.link.sleep_modes)
    m.time_sharing = pyo.Constraint(expr=busy + waking <= 1)
    m.average_power = m.average_power.expr + watts
    # The power model charges η for all of `delivered_rate` by itself.
    m.delivered_rate = m.delivered_rate.expr + sum(rate for _, rate in users.values())


def model(users=4, payload=1e9, interval=0.1, best_gain=1e-10, worst_gain=1e-12):
    """They share `payload` equally. Deadlines rise evenly to `interval`, and gains fall."""
    gains = np.geomspace(best_gain, worst_gain, users).tolist()
    deadlines = [interval * (u + 1) / users for u in range(users)]
    first = eeopt.Deadline(eeopt.Link(gain=gains[0]), payload / users, deadlines[0], interval)
    others = {u: (gains[u], payload / users / interval) for u in range(1, users)}
    return eeopt.build_model(replace(first, extend=lambda m: add_users(m, others, deadlines[1:])))


def extend(model):
    add_users(model, OTHER_USERS)


def pyomo_create_model(options=None, model_options=None):
    return eeopt.build_model(replace(problem, extend=extend))
