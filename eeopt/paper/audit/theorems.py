"""The claims that `prove` can settle over a range of all their parameters."""

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from eeopt import paper
from eeopt.formulas.proving import prove
from eeopt.paper.audit import inequalities, typed
from eeopt.paper.audit.hardware import KEYS
from eeopt.radio.link import Link
from eeopt.radio.problems import pinned
from eeopt.solving import solve
from eeopt.support.display.words import joined

#: By the paper's symbols.
Values = Mapping[str, float]
#: In SI units. Each spans a decade or more, and holds the value of Table I.
RANGES = {
    "beta": (1e-13, 1e-10),
    "N0": (1e-21, 1e-20),
    "kappa": (0.05, 0.5),
    "mu": (0.1, 10.0),
    "D0": (0.05, 0.5),
    "nu": (1e-11, 1e-9),
    "eta": (1e-12, 1e-10),
    "P": (0.1, 10.0),
    "B": (1e8, 1e10),
    "M": (1.0, 512.0),
    "R": (1e8, 1e9),
    "P_max": (0.1, 100.0),
    "B_max": (1e8, 1e10),
    **dict.fromkeys(("M_best", "M_min", "M_max"), (1.0, 512.0)),
}
_ANY_POINT = dict.fromkeys(("P", "B", "M"), typed.BOUNDS)
#: So that the statements cover the cases in which the paper neglects these.
_FROM_ZERO = {key: (0.0, RANGES[key][1]) for key in ("mu", "D0", "eta")}
_TOLERANCE, _SECONDS = 1e-6, 180
#: A typed formula must equal eeopt's own in so many scenarios, to this share.
_SCENARIOS, _AGREEMENT = 32, 1e-9


@dataclass(frozen=True)
class Statement:
    """One call of `prove`."""

    #: It names the certificate.
    name: str
    #: The paper's numbers of those that it is about.
    equations: str
    words: str
    formula: Callable[..., Any]
    model: Callable[..., Any] | None = None
    #: The formula's answer by the code that the trials use.
    reference: Callable[[Link, Values], Values] | None = None
    where: Callable[..., bool] | None = None
    #: Those that are not as in `RANGES`, and those of parameters that only the model has.
    own_ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)

    @property
    def _arguments(self) -> list[str]:
        """Those of the formula. `**link` stands for the hardware."""
        names = inspect.signature(self.formula).parameters
        return [key for name in names for key in (KEYS if name == "link" else [name])]

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        usual = {key: RANGES[key] for key in self._arguments if key in RANGES}
        return usual | dict(self.own_ranges)

    @property
    def file(self) -> str:
        """The name of its certificate in the output folder."""
        return f"certificates/{self.name}.json"

    def difference(self) -> str | None:
        """Where the typed formula is not the one that the trials use."""
        if self.reference is None:
            return None
        rng = np.random.default_rng(0)
        for _ in range(_SCENARIOS):
            values = {key: math.exp(rng.uniform(*np.log(ends))) for key, ends in RANGES.items()}
            values["M_best"] = round(values["M_best"])
            hardware: dict[str, Any] = {key: values[symbol] for symbol, key in KEYS.items()}
            link = Link(**hardware, max_power=values["P_max"], max_bandwidth=values["B_max"])
            given = {key: values[key] for key in self._arguments}
            expected = self.reference(link, values)
            for name, value in self.formula(**given).items():
                if not math.isclose(value, expected[name], rel_tol=_AGREEMENT):
                    place = ", ".join(f"{key} = {x:.6g}" for key, x in given.items())
                    return (
                        f"The typed formula gives {name} = {value:.9g} at {place}, and "
                        f"eeopt gives {expected[name]:.9g}."
                    )
        return None

    def prove(self, folder: Path) -> dict[str, Any]:
        """Try the proof, and save its certificate. Returns its entry in a claim's `steps`."""
        step: dict[str, Any] = {
            "equations": self.equations,
            "statement": self.words,
            "ranges": {key: list(ends) for key, ends in self.ranges.items()},
            "loss_bound": None,
            "certificate": None,
        }
        if difference := self.difference():
            return step | {"status": "not tried", "verdict": difference}
        report = prove(
            self.formula,
            model=self.model,
            where=self.where,
            ranges=self.ranges,
            tolerance=_TOLERANCE,
            time_limit=_SECONDS,
            progress=False,
        )
        if report.ok and report.certificate:
            report.certificate.save(folder / self.file)
            step |= {"loss_bound": report.loss_bound, "certificate": self.file}
        return step | {"status": report.status, "verdict": report.verdict}


class Argument(NamedTuple):
    """The statements that a claim follows from."""

    steps: tuple[Statement, ...]
    #: How several steps give the claim. No certificate covers this.
    inference: str = ""
    #: The part of the claim that is left to the trials.
    rest: str = ""

    def changes(self, tried: Mapping[str, dict[str, Any]]) -> dict[str, Any]:
        """The keys that it sets in the claim's entry, given each statement's result by name."""
        steps = [tried[step.name] for step in self.steps]
        change: dict[str, Any] = {}
        if failed := next((step for step in steps if not step["certificate"]), None):
            status = failed["status"]
            summary = f"There is no proof ({status}). {failed['verdict']}"
            # One false step of several does not make the claim false.
            if status == "refuted" and len(steps) == 1:
                change = {"verdict": "differs", "condition": None}
        else:
            status, change = "proven", {"basis": "partly proven" if self.rest else "proven"}
            summary = f"Proven in {joined([step.file for step in self.steps])}."
            summary += f" {self.inference}" if self.inference else ""
            summary += f" Only sampled: {self.rest}." if self.rest else ""
        return change | {"proof": {"status": status, "summary": summary, "steps": steps}}


def _theorem_3(link: Link, _: Values) -> Values:
    found = dict(zip(("SNR", "R", "M", "EE"), paper.theorem_3(link), strict=True))
    return found | {"P": paper.theorem_2(link, found["M"])}


def _corner(link: Link, _: Values) -> Values:
    P, B = link.max_power, link.max_bandwidth
    return {"P": P, "B": B, "M": paper.lemma_3(link, P, B)}


def _exact(link: Link, values: Values) -> Values:
    best = solve(pinned(link, antennas=int(values["M_best"])), "exact")
    return {"P": best.power, "B": best.bandwidth, "M": best.antennas}


def _theorem_5(link: Link, _: Values) -> Values:
    return dict(zip(("P", "B", "M", "SNR", "R"), paper.theorem_5(link), strict=True))


def _sustained(link: Link, values: Values) -> Values:
    best = paper.sustained(link, values["R"])
    return {"P": best.power, "M": best.antennas}


_RATIO = Statement(
    "theorem-1",
    "(7)",
    "Unless P/M = κ(D0 + νB), the point with that ratio and the same P·M has the same capacity, "
    "draws less power and is more efficient.",
    inequalities.ratio_is_best,
    own_ranges=_ANY_POINT | _FROM_ZERO,
)
_DENSITY = Statement(
    "theorem-2",
    "(11), (12), (16)",
    "With μ = D0 = 0, P/B = N0(e^u − 1)/(Mβ) maximises the efficiency, which is then EE_max(M).",
    typed.theorem_2,
    typed.density_model,
    lambda link, at: {
        "P": paper.theorem_2(link, at["M"]),
        "EE": paper.efficiency_bound(link, at["M"]),
    },
)
_FIXED_POWER = Statement(
    "fixed-power",
    "(10), (13)",
    "The efficiency is at most that with μ = D0 = 0 at the same P/B and M.",
    inequalities.fixed_power_never_helps,
    own_ranges=_ANY_POINT,
)
_UNIVERSAL = Statement(
    "theorem-3",
    "(17) to (21)",
    "With μ = D0 = 0, M* and P/B = κνM* maximise the efficiency. There the SNR is e^u* − 1, the "
    "spectral efficiency SE* and the efficiency EE*.",
    typed.theorem_3,
    typed.array_model,
    _theorem_3,
    # The square-root law needs it for a hundredth of the least gain.
    own_ranges={"beta": (1e-15, 1e-10), "eta": _FROM_ZERO["eta"]},
)
_CONSTANTS = Statement(
    "universal-constants",
    "(17) to (19)",
    "5.934 dB < SNR* < 5.935 dB, 1.59362 < u* < 1.59363, 4.92155 < ξ < 4.92156 and "
    "2.2991 < SE* < 2.2992.",
    inequalities.constants_are_as_quoted,
    own_ranges={"two": (2.0, 2.0)},
)
_SQUARE_ROOT = Statement(
    "square-root-scaling",
    "(20), (21)",
    "With η = 0, a hundredth of the gain gives ten times M* and a tenth of EE*.",
    inequalities.square_root_law,
)
_POWER = Statement(
    "lemma-1",
    "(24), (25)",
    "For given B and M, P = B·N0(e^v − 1)/(Mβ) maximises the efficiency.",
    typed.lemma_1,
    typed.power_model,
    lambda link, at: {"P": paper.lemma_1(link, at["B"], at["M"])},
    own_ranges={"eta": RANGES["eta"]},
)
_BANDWIDTH = Statement(
    "lemma-2",
    "(26)",
    "For given P and M, B = MPβ/(N0(e^u − 1)) maximises the efficiency, where "
    "u = 1 + W((a − 1)/e) and a = κνM²Pβ/(N0(κμ + κ·D0·M + P)).",
    typed.lemma_2,
    typed.bandwidth_model,
    lambda link, at: {"B": paper.lemma_2(link, at["P"], at["M"])},
    own_ranges={"eta": RANGES["eta"]},
)
_THROUGH_SNR = Statement(
    "lemma-2-snr",
    "(6), (26)",
    "Let s be the SNR, K = κμ + κ·D0·M + P, c = κMPβ/(N0·K), a = cνM and "
    "f = c·log2(1 + s)/(s + a). Then EE = f/(1 + ηf), and the left side of (26) less the right is "
    "K·r(s)/s, with r(s) = (1 + s)·ln(1 + s) − s − a.",
    inequalities.bandwidth_acts_through_snr,
    own_ranges={"B": typed.BOUNDS},
)
_TANGENT = Statement(
    "tangent",
    "(28)",
    "ln x < x − 1 unless x = 1.",
    inequalities.log_is_below_its_tangent,
    own_ranges={"x": (1e-61, 1e61)},
)
_UNIMODAL = Statement(
    "lemma-2-unimodal",
    "(26)",
    "Let s > t, and let ln(1 + ·) lie below its tangents at both. Then ln(1 + ·)/(· + a) is "
    "larger at s if r(s) ≤ 0, and else larger at t if r(t) ≥ 0.",
    inequalities.shape_is_unimodal,
    where=inequalities.ordered_and_below_tangents,
    own_ranges={"s": typed.RATIO_BOUNDS, "t": typed.RATIO_BOUNDS, "a": typed.BOUNDS},
)
_ROOT = Statement(
    "lemma-2-root",
    "(26)",
    "That B is positive, and solves the equation.",
    inequalities.closed_form_is_a_root,
)
_ANTENNAS = Statement(
    "lemma-3",
    "(29), (30)",
    "For given P and B, M = B·N0(e^w − 1)/(Pβ) maximises the efficiency.",
    typed.lemma_3,
    typed.antenna_model,
    lambda link, at: {"M": paper.lemma_3(link, at["P"], at["B"])},
    own_ranges={"eta": RANGES["eta"]},
)
_ORDER = Statement(
    "corollary-1",
    "(31), (32)",
    "One point is at least as efficient as another if and only if it is so with η = 0.",
    inequalities.eta_keeps_the_order,
    own_ranges=_ANY_POINT | dict.fromkeys(("P2", "B2", "M2"), typed.BOUNDS),
)
_BOUNDARY = Statement(
    "theorem-4-boundary",
    "(34)",
    "Where P < P_max and B < B_max, scaling both up to the first limit raises the efficiency.",
    inequalities.scaling_up_gains,
    where=inequalities.below_both_limits,
    own_ranges=_ANY_POINT,
)
_PICKS_BANDWIDTH = Statement(
    "theorem-4-bandwidth",
    "(34), (35)",
    "Where P_max/κ ≥ (D0 + ν·B_max)·M̂ and 1 ≤ M̂ ≤ M_max, the best point with P = P_max and a "
    "real M has B = B_max and M = M̂.",
    typed.corner_of_power_edge,
    typed.power_edge_model,
    _corner,
    typed.picks_bandwidth,
)
_PICKS_POWER = Statement(
    "theorem-4-power",
    "(34), (35)",
    "Where P_max/κ < (D0 + ν·B_max)·M̂ and 1 ≤ M̂ ≤ M_max, the best point with B = B_max and a "
    "real M has P = P_max and M = M̂.",
    typed.corner_of_bandwidth_edge,
    typed.bandwidth_edge_model,
    _corner,
    typed.picks_power,
)
_CLOSED_FORM = Statement(
    "closed-form",
    "(34)",
    "Let P and B be eeopt's closed form at a real count M_best, from which no small step in M "
    "between M_min and M_max raises the efficiency. That point is the best one within P_max, "
    "B_max, M_min and M_max.",
    typed.closed_form,
    typed.limited_model,
    _exact,
    typed.no_step_gains,
)
_DEEP_SLEEP = Statement(
    "theorem-5",
    "(46) to (51)",
    "Where P_deep ≤ P_max and M_deep ≤ M_max, they and B_max maximise EE_deep within the three "
    "limits, for a real M. There the SNR is e^u* − 1, and the rate R_deep.",
    typed.theorem_5,
    typed.deep_sleep_model,
    _theorem_5,
    typed.within_the_limits,
    own_ranges={key: RANGES[key] for key in ("P_max", "M_max")},
)
_SUSTAINED = Statement(
    "sustained-formula",
    "(56), (57)",
    "At B = B_max and for a real M, M_sust and P_sust draw the least power for the rate R.",
    typed.sustained,
    typed.rate_model,
    _sustained,
    own_ranges={key: RANGES[key] for key in ("mu", "eta")},
)

#: By the id of the claim.
ARGUMENTS = {
    "theorem-1": Argument((_RATIO,)),
    "theorem-2": Argument((_DENSITY,)),
    "efficiency-bound": Argument(
        (_FIXED_POWER, _DENSITY), "The first leads to μ = D0 = 0, where the second is the maximum."
    ),
    "theorem-3": Argument((_UNIVERSAL,)),
    "lemma-1": Argument((_POWER,)),
    "lemma-2": Argument(
        (_BANDWIDTH, _ROOT, _THROUGH_SNR, _TANGENT, _UNIMODAL),
        "By the first two, a root of (26) is optimal. The others show that the efficiency rises up "
        "to a root and falls after it, so that there is only one: the fourth, at "
        "x = (1 + s)/(1 + t) and its inverse, gives what the fifth assumes.",
    ),
    "lemma-3": Argument((_ANTENNAS,)),
    "corollary-1": Argument((_ORDER,)),
    "theorem-4-boundary": Argument((_BOUNDARY,)),
    "theorem-4": Argument(
        (_BOUNDARY, _PICKS_BANDWIDTH, _PICKS_POWER),
        "By the first, the optimum lies on one of two edges. By the others, the edge that the test "
        "does not pick is best at its corner, which lies on both.",
    ),
    "closed-form": Argument(
        (_CLOSED_FORM,),
        "With M_best at a limit, it shows that each count beats all those on one side of it. So a "
        "whole count that beats both its neighbours is optimal too.",
    ),
    "theorem-5": Argument((_DEEP_SLEEP,)),
    "sustained-formula": Argument((_SUSTAINED,), rest="that B_max is the best bandwidth"),
    "universal-constants": Argument(
        (_UNIVERSAL, _CONSTANTS), "The code rate is SE*/4 ≈ 0.575, which the paper rounds up."
    ),
    "square-root-scaling": Argument((_UNIVERSAL, _SQUARE_ROOT)),
}
STATEMENTS = {step.name: step for argument in ARGUMENTS.values() for step in argument.steps}
