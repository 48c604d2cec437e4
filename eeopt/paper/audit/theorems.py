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
from eeopt.radio.link import Link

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
}
_TOLERANCE, _SECONDS = 1e-6, 30
#: A typed formula must equal that of `eeopt.paper` in so many scenarios, to this share.
_SCENARIOS, _AGREEMENT = 32, 1e-9


@dataclass(frozen=True)
class Theorem:
    """A typed formula with its model, and the same answer by `eeopt.paper`."""

    formula: Callable[..., typed.Answer]
    model: Callable[..., Any]
    reference: Callable[[Link, Values], Values]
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

    def _attempt(self, folder: Path) -> dict[str, Any]:
        """A claim's `proof`, but for its summary."""
        ranges = {key: list(ends) for key, ends in self.ranges.items()}
        proof: dict[str, Any] = {"ranges": ranges, "loss_bound": None, "certificate": None}
        if difference := self.difference():
            return {"status": "not tried", "verdict": difference, **proof}
        report = prove(
            self.formula,
            model=self.model,
            ranges=self.ranges,
            tolerance=_TOLERANCE,
            time_limit=_SECONDS,
            progress=False,
        )
        verdict = report.verdict
        if report.ok and report.certificate:
            report.certificate.save(folder / self.file)
            verdict += " The model's variables run from {:g} to {:g}.".format(*typed.BOUNDS)
            proof |= {"loss_bound": report.loss_bound, "certificate": self.file}
        return {"status": report.status, "verdict": verdict, **proof}

    def prove(self, folder: Path) -> dict[str, dict[str, Any]]:
        """Try the proof, and save its certificate. Returns the keys that it sets in each claim."""
        proof, changes = self._attempt(folder), {}
        for name, rest in self.parts.items():
            summary = f"There is no proof ({proof['status']}). {proof['verdict']}"
            change: dict[str, Any] = {}
            if proof["certificate"]:
                change = {"basis": "partly proven" if rest else "proven"}
                summary = (
                    f"Proven over the ranges of {', '.join(self.ranges)} in {self.file}, "
                    f"with a relative loss of at most {_TOLERANCE:g}."
                )
                summary += f" Only sampled: {rest}." if rest else ""
            elif proof["status"] == "refuted":
                change = {"verdict": "differs", "condition": None}
            changes[name] = change | {"proof": proof | {"summary": summary}}
        return changes


def _point(best: Any) -> Values:
    return {"P": best.power, "M": best.antennas}


def _theorem_3(link: Link, _: Values) -> Values:
    best = paper.theorem_3(link)
    density = best.snr / link.snr(1.0, 1.0, best.antennas)
    return {"z": density, "M": best.antennas, "EE": best.energy_efficiency}


THEOREMS = (
    Theorem(
        typed.theorem_1,
        typed.rate_model,
        lambda link, at: _point(paper.sustained(link, at["R"])),
        {"theorem-1": "the ratio at the highest efficiency; the proof is for the least power"},
        ("mu", "eta"),
    ),
    Theorem(
        typed.theorem_2,
        typed.density_model,
        lambda link, at: {
            "z": paper.theorem_2(link, at["M"]),
            "EE": paper.efficiency_bound(link, at["M"]),
        },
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
    Theorem(
        typed.theorem_5,
        typed.deep_sleep_model,
        lambda link, _: _point(paper.theorem_5(link)),
        {"theorem-5": None},
    ),
)
