"""The numbers that the paper quotes, and what it reads off its figures. All are for Table I."""

import math
from typing import Any

from eeopt.paper.audit.claims import Basis, Trial, Trials, claim, compared, contrast
from eeopt.paper.audit.ground_truth import optimum
from eeopt.paper.audit.sleep_claims import exceeds
from eeopt.radio.link import Link
from eeopt.radio.problems import Deadline, MaxEfficiency, Problem, Rate
from eeopt.support.result import Result

_LIGHT_LOAD = "1 Gbit/s"
_QUOTED: Basis = "paper's numbers"


def _quoted(problem: Problem, quantity: str, printed: str, found: float) -> Trial:
    """Agrees within one unit of the last printed digit, so that rounding down is no error."""
    unit = 10.0 ** -len(printed.partition(".")[2])
    return Trial(problem, contrast(quantity, printed, found), abs(found - float(printed)) < unit)


def _ideal(gain: str, continuous: bool = False, **changes: Any) -> tuple[Problem, Result]:
    """The setting of Fig. 1 and Theorem 3: no fixed costs."""
    problem = MaxEfficiency(Link(gain=gain, fixed_power=0, chain_power=0, **changes))
    return problem, optimum(problem, continuous)


@claim(
    "universal-constants",
    "SNR* ≈ 5.93 dB, u* ≈ 1.5936, ξ ≈ 4.9216, and 2.30 bit/s/Hz: 16-QAM at code rate 0.58.",
    basis=_QUOTED,
)
def _universal_constants() -> Trials:
    problem, best = _ideal("-110 dB", continuous=True)
    bits = best.capacity / best.bandwidth
    yield _quoted(problem, "the best SNR in dB", "5.93", best.snr_db)
    yield _quoted(problem, "u*", "1.5936", bits * math.log(2))
    yield _quoted(problem, "ξ", "4.9216", 2**bits)
    yield _quoted(problem, "the spectral efficiency in bit/s/Hz", "2.30", bits)
    yield _quoted(problem, "the code rate", "0.58", bits / 4)


@claim(
    "figure-1",
    "At −100, −110 and −120 dB: M = 2, 6, 20; 79, 247, 792 mW/GHz; SNRs of 6.00, 5.71, 6.00 dB.",
    basis=_QUOTED,
)
def _figure_1() -> Trials:
    printed = (
        ("-100 dB", "2", "79", "6.00"),
        ("-110 dB", "6", "247", "5.71"),
        ("-120 dB", "20", "792", "6.00"),
    )
    for gain, antennas, density, snr in printed:
        problem, best = _ideal(gain)
        yield _quoted(
            problem, "the power density in mW/GHz", density, 1e12 * best.power / best.bandwidth
        )
        yield _quoted(problem, "the antenna count", antennas, best.antennas)
        yield _quoted(problem, "the SNR in dB", snr, best.snr_db)


@claim(
    "square-root-scaling",
    "20 dB less gain takes 10 times the antennas and, for a small η, a tenth of the efficiency.",
    basis=_QUOTED,
)
def _scaling() -> Trials:
    (_, strong), (problem, weak) = (_ideal(g, True, bit_energy=0) for g in ("-100 dB", "-120 dB"))
    yield compared(
        problem,
        "the antenna count, over that at −100 dB,",
        10,
        weak.antennas / strong.antennas,
        1e-3,
    )
    yield compared(
        problem,
        "the efficiency, over that at −100 dB,",
        0.1,
        weak.energy_efficiency / strong.energy_efficiency,
        1e-3,
    )


@claim(
    "figure-5-deep-snr",
    "With an integer M, deep sleep is seen at an SNR of 5.71 dB.",
    basis=_QUOTED,
)
def _deep_snr() -> Trials:
    problem = Rate(Link(), _LIGHT_LOAD, "deep")
    yield _quoted(problem, "the SNR in dB", "5.71", optimum(problem).snr_db)


@claim(
    "figure-5-idle-antennas",
    "At low rates idle mode uses fewer antennas than deep sleep, and adds them as the rate grows.",
)
def _idle_antennas() -> Trials:
    deep = Rate(Link(), _LIGHT_LOAD, "deep")
    slow, fast = (Rate(Link(), rate, "idle") for rate in (_LIGHT_LOAD, "10 Gbit/s"))
    for problem in (deep, fast):
        less = (f"the count in idle mode at {_LIGHT_LOAD}, which is", optimum(slow).antennas)
        yield exceeds(problem, "", ("the antenna count is", optimum(problem).antennas), less)


@claim(
    "figure-6",
    "Absolute sleep sends with more power, more antennas and a higher rate than deep sleep.",
    "M is real, as in Theorem 5.",
)
def _figure_6() -> Trials:
    absolute, deep = (Rate(Link(), _LIGHT_LOAD, mode) for mode in ("absolute", "deep"))
    for continuous in (True, False):
        for key, unit in (("power", "W"), ("antennas", "antennas"), ("capacity", "bit/s")):
            more, less = (getattr(optimum(p, continuous), key) for p in (absolute, deep))
            yield exceeds(
                absolute, unit, ("it sends with", more), ("deep sleep's", less), continuous
            )


@claim(
    "figure-7-constant-rate",
    "In Fig. 7 the efficiency is about constant (taken as 5 %) where L/T is.",
    "the same sleep mode is best at both deadlines.",
)
def _constant_rate() -> Trials:
    for rate in (10e9, 25e9, 45e9):
        short, long = (Deadline(Link(), rate * time, time) for time in (0.055, 0.22))
        pair = [optimum(problem).energy_efficiency / 1e6 for problem in (short, long)]
        same_mode = optimum(short).sleep_mode == optimum(long).sleep_mode
        yield compared(
            long,
            "the efficiency, which it takes to be that at 55 ms, in Mbit/J",
            pair[0],
            pair[1],
            0.05,
            same_mode,
        )


def _figure_8(interval: float, mode: str | None = None) -> Deadline:
    return Deadline(Link(), "1.5 Gbit", "70 ms", interval, mode)


@claim("figure-8-idle-wins", "For L = 1.5 Gbit and T = U = 70 ms, idle mode wins.", basis=_QUOTED)
def _idle_wins() -> Trials:
    best, idle = optimum(_figure_8(0.07)), optimum(_figure_8(0.07, "idle"))
    theirs, ours = (f"{result.energy_efficiency / 1e6:.6g} Mbit/J" for result in (idle, best))
    words = f"idle mode reaches {theirs}, and the best is mode {best.sleep_mode} with {ours}"
    wins = idle.energy_efficiency >= best.energy_efficiency * (1 - 1e-6)
    yield Trial(_figure_8(0.07), words, wins)


@claim("figure-8-deep-leads", "Shortly after U = T, deep sleep is ahead of idle mode.")
def _deep_leads() -> Trials:
    for interval in (0.075, 0.085):
        mode = optimum(_figure_8(interval)).sleep_mode
        yield Trial(_figure_8(interval), f"the solver's best mode is {mode}", mode == "deep")


@claim(
    "figure-8-takeover",
    "Absolute sleep takes over near (taken as within 5 % of) U = 95 ms.",
    basis=_QUOTED,
)
def _takeover() -> Trials:
    low, high = 0.07, 0.14
    while high - low > 1e-4:
        middle = (low + high) / 2
        low, high = (
            (low, middle) if optimum(_figure_8(middle)).sleep_mode == "absolute" else (middle, high)
        )
    yield compared(_figure_8(high), "the takeover in ms", 95, round(1000 * high, 1), 0.05)
