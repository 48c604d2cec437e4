"""Amplifiers whose consumption grows as P^0.75, as Peschiera et al. fit to measured radios.

Source: arXiv:2505.15445. Each of the M amplifiers sends P/M, so together they draw

    M·γ·(P/M)^0.75

The exponent is the authors'. γ is recomputed so that all antennas at full power draw P_max/κ, as
the linear amplifier does. At any lower power for each antenna, these draw more than that one.

Pattern: redefine a part of the power model. The objective and the result follow.
"""

from dataclasses import replace

import eeopt

problem = eeopt.Rate(eeopt.Link.preset("peschiera-64t64r"), rate="100 Mbit/s")


def extend(model):
    link = model.link
    full_power = link.max_power / link.max_antennas
    each = full_power / link.pa_efficiency * (model.power / model.antennas / full_power) ** 0.75
    model.amplifier_power = model.antennas * each


def pyomo_create_model(options=None, model_options=None):
    return eeopt.build_model(replace(problem, extend=extend))
