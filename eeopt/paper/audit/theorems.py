"""The claims that `prove` can settle over a range of all their parameters."""

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from eeopt import paper
from eeopt.formulas.proving import prove
from eeopt.paper.audit import typed
from eeopt.paper.audit.claims import Finding
from eeopt.radio.link import Link
from eeopt.support.units import Array

Values = Mapping[str, float]
Reference = Mapping[str, Array]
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
}
_TOLERANCE, _SECONDS = 1e-6, 30
#: A typed formula must equal that of `eeopt.paper` in so many scenarios, to this share.
_SCENARIOS, _AGREEMENT = 32, 1e-9


@dataclass(frozen=True)
class Theorem:
    """A typed formula with its model, and the same answer by `eeopt.paper`."""

    formula: Callable[..., typed.Answer]
    model: Callable[..., Any]
    reference: Callable[[Link, Values], Reference]
    #: By the id of each claim that it bears on: the part that it leaves to the trials, if any.
    parts: Mapping[str, str | None]
    #: The model's parameters that the formula has no need of.
    unneeded: tuple[str, ...] = ()

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        return {
            key: RANGES[key]
            for key in (*inspect.signature(self.formula).parameters, *self.unneeded)
        }

    @property
    def file(self) -> str:
        """The name of its certificate in the output folder."""
        return f"certificates/{next(iter(self.parts))}.json"

    def difference(self) -> str | None:
        """Where the typed formula is not that of `eeopt.paper`, which the trials use."""
        rng, keys = np.random.default_rng(0), inspect.signature(self.formula).parameters
        for _ in range(_SCENARIOS):
            values = {key: math.exp(rng.uniform(*np.log(ends))) for key, ends in RANGES.items()}
            hardware: dict[str, Any] = {key: values[symbol] for symbol, key in typed.KEYS.items()}
            given = {key: values[key] for key in keys}
            expected = self.reference(Link(**hardware, max_bandwidth=values["B"]), values)
            for name, value in self.formula(**given).items():
                if not math.isclose(value, expected[name], rel_tol=_AGREEMENT):
                    place = ", ".join(f"{key} = {x:.6g}" for key, x in given.items())
                    return (
                        f"The typed formula gives {name} = {value:.9g} at {place}, and "
                        f"eeopt.paper gives {expected[name]:.9g}."
                    )
        return None

    def prove(self, folder: Path) -> "Outcome":
        """Try the proof, and save its certificate in the folder."""
        if difference := self.difference():
            return Outcome(self, "not tried", difference)
        report = prove(
            self.formula,
            model=self.model,
            ranges=self.ranges,
            tolerance=_TOLERANCE,
            time_limit=_SECONDS,
            progress=False,
        )
        if not (report.ok and report.certificate):
            return Outcome(self, report.status, report.verdict)
        report.certificate.save(folder / self.file)
        bounds = "The model's variables run from {:g} to {:g}.".format(*typed.BOUNDS)
        return Outcome(
            self, report.status, f"{report.verdict} {bounds}", report.loss_bound, self.file
        )


@dataclass(frozen=True)
class Outcome:
    """How a proof ended. `status` is that of `prove`, or "not tried"."""

    theorem: Theorem
    status: str
    verdict: str
    loss_bound: float | None = None
    #: The file's name in the output folder, if it is proven.
    certificate: str | None = None

    def _summary(self, rest: str | None) -> str:
        if self.certificate is None:
            return f"There is no proof ({self.status}). {self.verdict}"
        proven = (
            f"Proven over the ranges of {', '.join(self.theorem.ranges)} in {self.certificate}, "
            f"with a relative loss of at most {_TOLERANCE:g}."
        )
        return f"{proven} Only sampled: {rest}." if rest else proven

    def changes_to(self, finding: Finding) -> dict[str, Any]:
        """The keys of claims.json that the proof sets."""
        rest = self.theorem.parts[finding.id]
        proof = {
            "status": self.status,
            "summary": self._summary(rest),
            "verdict": self.verdict,
            "ranges": {key: list(ends) for key, ends in self.theorem.ranges.items()},
            "loss_bound": self.loss_bound,
            "certificate": self.certificate,
        }
        if self.status == "proven":
            return {"basis": "partly proven" if rest else "proven", "proof": proof}
        if self.status == "refuted":
            return {"verdict": "differs", "condition": None, "proof": proof}
        return {"proof": proof}


def _theorem_1(link: Link, values: Values) -> Reference:
    B, ratio = values["B"], paper.theorem_1(link, values["B"])
    M = np.sqrt((2 ** (values["R"] / B) - 1) / link.snr(ratio, B, 1.0))
    return {"P": ratio * M, "M": M}


def _theorem_2(link: Link, values: Values) -> Reference:
    M = values["M"]
    return {"z": paper.theorem_2(link, M), "EE": paper.efficiency_bound(link, M)}


def _theorem_3(link: Link, _: Values) -> Reference:
    best = paper.theorem_3(link)
    density = best.snr / link.snr(1.0, 1.0, best.antennas)
    return {"z": density, "M": best.antennas, "EE": best.energy_efficiency}


def _theorem_5(link: Link, _: Values) -> Reference:
    best = paper.theorem_5(link)
    return {"P": best.power, "M": best.antennas}


THEOREMS = (
    Theorem(
        typed.theorem_1,
        typed.rate_model,
        _theorem_1,
        {"theorem-1": "the ratio at the highest efficiency; the proof is for the least power"},
        ("mu", "eta"),
    ),
    Theorem(
        typed.theorem_2,
        typed.density_model,
        _theorem_2,
        {"theorem-2": None, "efficiency-bound": "that it is a bound where μ or D0 is above zero"},
    ),
    Theorem(typed.theorem_3, typed.array_model, _theorem_3, {"theorem-3": None}),
    Theorem(
        typed.lemma_1,
        typed.power_model,
        lambda link, at: {"P": paper.lemma_1(link, at["B"], at["M"])},
        {"lemma-1": None},
        ("eta",),
    ),
    Theorem(
        typed.lemma_3,
        typed.antenna_model,
        lambda link, at: {"M": paper.lemma_3(link, at["P"], at["B"])},
        {"lemma-3": None},
        ("eta",),
    ),
    Theorem(typed.theorem_5, typed.deep_sleep_model, _theorem_5, {"theorem-5": None}),
)
