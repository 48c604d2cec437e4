"""The paper's station under Rayleigh fading, with the ergodic rate in place of Shannon's.

Source: the paper remarks that its insights hold for this channel, and gives no figures for it.

    C = B·E[log2(1 + G·P·β/(B·N0))],   G ~ Gamma(M, 1)

The optimum is ours: 1502.8768 Mbit/J with 7 antennas on Table I, against 1545.8188 Mbit/J with 6 on
the flat channel.

Pattern: redefine `spectral_efficiency`. The demand, the activity and the result follow.
"""

import eeopt


def extend(model):
    model.spectral_efficiency = eeopt.rates.rayleigh(model.snr, model.antennas)


def model(gain=1e-11, max_antennas=512):
    link = eeopt.Link(gain=gain, max_antennas=max_antennas)
    return eeopt.build_model(eeopt.MaxEfficiency(link, extend=extend), "natural")


def formula(gain, max_antennas):
    """The flat channel's optimum, used on the fading one."""
    flat = eeopt.solve(eeopt.MaxEfficiency(eeopt.Link(gain=gain, max_antennas=max_antennas)))
    return flat.configuration
