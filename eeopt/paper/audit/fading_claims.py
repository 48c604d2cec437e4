"""The paper's remark that its insights also hold, qualitatively, under Rayleigh fading."""

import math
from dataclasses import replace
from functools import cache
from typing import Any

from eeopt.paper.audit.claims import Trial, Trials, claim
from eeopt.paper.audit.efficiency_claims import boundaries
from eeopt.radio.link import Link
from eeopt.radio.problems import MaxEfficiency, Problem, Rate
from eeopt.rates import rayleigh
from eeopt.solving import solve
from eeopt.support.result import Result

#: What "about" is taken to mean.
_DECIBELS, _SHARE = 1.0, 0.15


def _fading(model: Any) -> None:
    model.spectral_efficiency = rayleigh(model.snr, model.antennas)


@cache
def _best(problem: Problem) -> Result:
    """Bonmin's optimum under fading. It is checked, but a local solver proves nothing here."""
    result = solve(replace(problem, extend=_fading), "bonmin-bb", options={"algorithm": "B-BB"})
    if not result.ok:
        raise RuntimeError(f"no solver answered a trial under fading: {result.message}")
    return result


def _ideal(gain: str) -> MaxEfficiency:
    """The setting of Theorem 3, with no η and ample power."""
    return MaxEfficiency(Link(gain=gain, fixed_power=0, chain_power=0, bit_energy=0, max_power=1e3))


@claim(
    "rayleigh-fading",
    "The insights also hold qualitatively under Rayleigh fading (taken as: the best SNR is within "
    f"{_DECIBELS:g} dB of 5.93 dB, the square-root law and Theorem 1 hold to {100 * _SHARE:g} %, "
    "the optimum is at P_max or B_max, and deeper sleep is better).",
    "the best design has more than a few antennas (taken as four), which average the fading out.",
)
def _rayleigh_fading() -> Trials:
    for gain in ("-110 dB", "-130 dB", "-100 dB"):
        best = _best(problem := _ideal(gain))
        link, is_array = problem.link, best.antennas > 4
        words = f"the best mean SNR under fading is {best.snr_db:.2f} dB, with M = {best.antennas}"
        yield Trial(problem, words, abs(best.snr_db - 5.93) < _DECIBELS, is_array)
        share = (
            best.power / best.antennas / (link.pa_efficiency * link.sample_energy * best.bandwidth)
        )
        words = f"the best power per antenna under fading is {share:.3f} times that of Theorem 1"
        yield Trial(problem, words, abs(share - 1) < _SHARE, is_array)
    strong, weak = (_best(_ideal(gain)) for gain in ("-110 dB", "-130 dB"))
    more, less = weak.antennas / strong.antennas, strong.energy_efficiency / weak.energy_efficiency
    words = (
        f"fading takes {more:.3g} times the antennas of −110 dB, and {less:.3g} times the energy"
    )
    yield Trial(
        _ideal("-130 dB"), words, all(math.isclose(x, 10, rel_tol=_SHARE) for x in (more, less))
    )
    best = _best(problem := MaxEfficiency(link := Link()))
    is_on_limit = bool(boundaries(best))
    yield Trial(
        problem,
        f"the optimum under fading is {'on' if is_on_limit else 'off'} a limit",
        is_on_limit,
    )
    by_depth = [
        _best(Rate(link, 1e9, mode.name)).energy_efficiency / 1e6 for mode in link.sleep_modes
    ]
    words = "absolute, deep and idle mode reach {:.6g}, {:.6g} and {:.6g} Mbit/J under fading"
    yield Trial(Rate(link, 1e9), words.format(*by_depth), by_depth[0] > by_depth[1] > by_depth[2])
