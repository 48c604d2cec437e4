"""Position of a decode-and-forward relay on the source-destination line that minimises the
end-to-end outage probability in Rayleigh fading, for given transmit powers."""

import pyomo.environ as pyo

D_REF = 100.0  # m

RANGES = {
    "distance": (100.0, 500.0),  # m
    "alpha": (2.0, 4.0),
    "snr_s": (200.0, 1e4),  # mean SNR of the source at D_REF
    "snr_r": (200.0, 1e4),  # mean SNR of the relay at D_REF
    "rate": (0.25, 2.0),  # bit/s/Hz
    "d_min": (5.0, 40.0),  # m, least separation from either end
}


def model(distance=300.0, alpha=3.0, snr_s=3000.0, snr_r=800.0, rate=1.0, d_min=20.0):
    threshold = 2 ** (2 * rate) - 1
    m = pyo.ConcreteModel()
    m.d = pyo.Var(bounds=(d_min, distance - d_min), initialize=distance / 2)
    loss = (m.d / D_REF) ** alpha / snr_s + ((distance - m.d) / D_REF) ** alpha / snr_r
    m.outage = pyo.Objective(expr=1 - pyo.exp(-threshold * loss))
    return m


def formula(distance=300.0, alpha=3.0, snr_s=3000.0, snr_r=800.0, rate=1.0, d_min=20.0):
    d = distance / (1 + (snr_r / snr_s) ** (1 / (alpha - 1)))
    return {"d": min(max(d, d_min), distance - d_min)}
