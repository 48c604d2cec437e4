"""What `prove` found."""

import copy
import math
import os
import re
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np

from eeopt.checker.formulas.formula import rounded_up
from eeopt.formulas.falsification import coverage
from eeopt.formulas.falsification.document import Layout, Report
from eeopt.formulas.falsification.finding import failure_sentence
from eeopt.formulas.falsification.replay import proof_command
from eeopt.formulas.falsification.search import space_filling
from eeopt.formulas.falsification.space import Values, listed, plain
from eeopt.formulas.falsification.trials import Trial, key_of
from eeopt.formulas.proving.attempt import Attempt
from eeopt.formulas.proving.counterexamples import Hunt
from eeopt.prover.certificate import Certificate
from eeopt.radio.display import percent
from eeopt.support import units
from eeopt.support.display.tables import Table
from eeopt.support.inputs.folders import output_folder
from eeopt.support.inputs.ranges import is_number, number_text

Status = Literal["proven", "refuted", "undecided"]
LAYOUT = Layout("proof.json", "map", "Where the claim is proven")
#: The share that is proven is measured on so many evenly spread scenarios.
_MEASURED = 4096


def _limit_text(share: float) -> str:
    """A limit in per cent, to three digits."""
    if share < 1e-6:
        return f"{number_text(share)} of the optimum" if share else "0"
    return coverage.percent_rounded_up(share, 3)


@dataclass(frozen=True, repr=False)
class Proof(Report):
    """The report of `prove`."""

    formula: str
    status: Status
    #: The proven limit on the formula's relative loss over the whole range, if there is one.
    loss_bound: float | None
    #: The largest relative loss found; 1 for no valid answer. None if nothing could be judged.
    gap: float | None
    seconds: float
    _time_limit: float
    _attempt: Attempt
    _hunt: Hunt

    @classmethod
    def of(cls, name: str, attempt: Attempt, hunt: Hunt, limit: float, seconds: float) -> Self:
        attempt, failure = copy.copy(attempt), hunt.failure  # a stage may not heed the limit
        if attempt.is_proven and not hunt.feasible:
            attempt.fault = "the model was not shown to be feasible anywhere in the ranges"
        status: Status = "proven" if attempt.is_proven else "undecided"
        worst, bound = failure or hunt.worst, attempt.loss_bound
        gap = worst.gap if worst else None
        if failure:
            status = "refuted"
            # The real function rounds, and the traced one does not.
            bound = None if bound is None or (gap or 0) > bound + 1e-6 else bound
        if bound is not None and gap is not None:
            gap = min(gap, bound)
        return cls(hunt.judge, failure, name, status, bound, gap, seconds, limit, attempt, hunt)

    @property
    def ok(self) -> bool:
        """Whether the claim is proven."""
        return self.status == "proven"

    @property
    def counterexample(self) -> dict[str, Any] | None:
        """If it is refuted: all the model function's parameters where it fails by `gap`."""
        return self._space.settings(self._failure.values) if self._failure else None

    @property
    def certificate(self) -> Certificate | None:
        """Of the claim if it is proven. If it is refuted, of the counterexample's optimum."""
        if self._failure is None:
            return self._attempt.certificate
        return self._failure.optimum.certificate if self._failure.optimum else None

    def _is_proven_at(self, scenarios: list[Values]) -> np.ndarray:
        if self._failure and self._attempt.is_proven_at([self._failure.values])[0]:
            return np.zeros(len(scenarios), bool)  # so the real function is not the traced one
        return self._attempt.is_proven_at(scenarios)

    @cached_property
    def _even_sample(self) -> list[Values]:
        return space_filling(self._space, _MEASURED, np.random.default_rng(0))

    @cached_property
    def proven_share(self) -> float:
        """The share of the range on which the claim is proven, in the ranges' own spacing."""
        if self.ok:
            return 1.0
        return min(float(self._is_proven_at(self._even_sample).mean()), 1 - 1 / _MEASURED)

    # The verdict.

    @property
    def _claim(self) -> str:
        return coverage.claim_of(self.formula, self._judge)

    def _proven_verdict(self) -> str:
        optimum = coverage.optimum_of(self._judge)
        miss, limit = self._attempt.miss, _limit_text(self.loss_bound or 0.0)
        tolerance = f"{number_text(100 * self.tolerance)} %"
        holds = f"meets the constraints and is within {tolerance} of {optimum}"
        if miss:  # a point that misses a constraint may beat the optimum
            holds = (
                f"meets the constraints to a relative {rounded_up(miss)} and falls short of "
                f"{optimum} by at most {tolerance}"
            )
        how = f"its loss is at most {limit}"
        if self._attempt.is_identity:
            rounding = f", but for rounding, which costs at most {limit}" if self.loss_bound else ""
            how = f"it is exactly optimal{rounding}"
        sentences = [
            f"For {self._space.describe()}, wherever the model is feasible, {self.formula} is "
            f"defined, {holds}: {how}.",
            "That is for exact arithmetic: floats may overflow or round, and were only tested.",
        ]
        if left_out := listed(self._attempt.left_out()):
            sentences.append(f"Where it leaves out {left_out}, the best values are taken.")
        if self._space.ranges and (feasible := self._hunt.feasible):
            sentences.append(f"The model is feasible {self._place(feasible)}.")
        return " ".join(sentences)

    def _share_clause(self) -> str:
        share = math.floor(1000 * self.proven_share) / 10
        return (
            f"It is proven on {share:g} % of the range" if share else "None of the range is proven"
        )

    def _shown(self, key: str, value: Any, digits: int = 0) -> str:
        """By default with all its digits, which a narrow branch needs."""
        if not is_number(value):
            return str(value)
        needed = next(n for n in range(6, 18) if float(f"{value:.{n}g}") == value)
        dimension = self._space.dimension(key)
        if dimension in (units.RATIO, units.DENSITY):  # a round number of decibels has many digits
            level = 10 * math.log10(value) if value > 0 else 0.0
            needed = 6 if math.isclose(level, round(level, 3), abs_tol=1e-12) else needed
        return re.sub(r"^-", "−", units.show(value, dimension, digits or needed))

    def _place(self, trial: Trial) -> str:
        changes = [f"{key} = {self._shown(key, x)}" for key, x in trial.values.items()]
        return f"at {listed(changes)}" if changes else "in the base scenario"

    def _refuted_verdict(self, failure: Trial) -> str:
        sentences = [
            f"It is false that {self._claim}: it fails {self._place(failure)}.",
            failure_sentence(self.formula, failure, failure.optimum),
        ]
        if self.loss_bound is not None:
            sentences.append(f"It never loses more than {_limit_text(self.loss_bound)}.")
        if self.proven_share:
            sentences.append(f"{self._share_clause()}.")
        if self.certificate is None:
            sentences.append("There is no certificate, since eeopt could not prove that optimum.")
        return " ".join(sentences)

    def _box_around(self, scenarios: list[Values]) -> str:
        """The least one, by the ranges that it does not span."""
        parts = []
        for key, side in self._space.ranges.items() if scenarios else ():
            values = [self._space.value_in(one, key) for one in scenarios]
            ends = [pick(values, key=side.share_of) for pick in (min, max)]
            if side.share_of(ends[1]) - side.share_of(ends[0]) < 0.98 - 1 / (
                len(side.values) or math.inf
            ):
                low, high = (self._shown(key, x, 3) for x in ends)
                parts.append(f"{key} from {low} to {high}" if low != high else f"{key} = {low}")
        return listed(parts)

    def _open_region(self) -> str:
        is_open = ~self._is_proven_at(self._even_sample)
        box = self._box_around([*compress(self._even_sample, is_open)])
        return box and f", and the unproven part has {box}"

    def _infeasible_region(self) -> str:
        scenarios = [trial.values for trial in self._hunt.infeasible]
        box = self._box_around(scenarios)
        return (
            f"Nothing is claimed where the model is infeasible, as it is in {len(scenarios):,} of "
            f"{len(self._hunt.surveyed):,} scenarios tried{box and f', which have {box}'}."
        )

    def _obstacle(self) -> str:
        if self._attempt.fault:
            return self._attempt.fault
        if reasons := list(dict.fromkeys(part.reason for part in self._attempt.open_parts())):
            return "; ".join(reasons[:2])
        if self._attempt.mishap:
            return self._attempt.mishap
        if self.loss_bound is not None:
            return f"the loss is only known to be at most {_limit_text(self.loss_bound)}"
        return "subdividing the range gave no limit on the loss in time"

    def _undecided_verdict(self) -> str:
        findings = self._hunt.findings
        trials = [*self._hunt.surveyed, *(findings.trials if findings else ())]
        count = len({key_of(trial.values) for trial in trials if trial.is_valid})
        found = f"A search of {coverage.counted(count)} found no counterexample"
        if self.gap is not None:
            found += f", and a largest loss of {percent(self.gap)}"
        missed = f" {coverage.missed_sentence(self._space, findings)}" if findings else ""
        return (
            f"It is undecided whether {self._claim}: {self._obstacle()}. "
            f"{self._share_clause()}{self._open_region()}. {found}.{missed}"
        )

    @property
    def verdict(self) -> str:
        """What holds, on which ranges, and to what tolerance."""
        infeasible = [self._infeasible_region()] if self._hunt.infeasible else []
        if self._failure:
            return " ".join([self._refuted_verdict(self._failure), *infeasible])
        finding = self._proven_verdict() if self.ok else self._undecided_verdict()
        return " ".join([finding, *infeasible, *self._space.remarks()])

    # Output.

    def to_dict(self) -> dict[str, Any]:
        """The report as plain values that JSON can hold, with all that repeats it."""
        return {
            **self._entries("status", "loss_bound", "proven_share", "seconds"),
            "claim": self._claim,
            "counterexample": plain(self.counterexample),
            "time_limit": self._time_limit,
        }

    def plot(self) -> Any:
        """A Matplotlib figure of where the formula is proven, fails or is undecided."""
        from eeopt.formulas.proving.plot import proof_figure

        findings = self._hunt.findings
        trials = findings.trials if findings else self._hunt.trials
        return proof_figure(self._space, self._is_proven_at, trials, self._failure)

    def save(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write the report as Markdown and JSON, the map, and the certificate if there is one."""
        out = Path(folder)
        saved = self.to_dict() | {
            "replay": self.replay_command(out),
            "repeat": proof_command(self._judge, self._time_limit, out),
        }
        title = f"A proof of `{self.formula}`" if self.ok else f"`{self.formula}` is {self.status}"
        opening, figure = (title, self.verdict), self.plot() if self._space.ranges else None
        with output_folder(out, LAYOUT.names):
            return LAYOUT.write(out, opening, saved, self._details(), figure, self.certificate)

    def __repr__(self) -> str:
        return f"<Proof, {self.status}: {self.verdict}>"

    def _details(self) -> list[Table]:
        rows: list[tuple[str, str]] = [("status", self.status)]
        if self.gap is not None:
            rows.append(("largest loss found", percent(self.gap)))
        if self.loss_bound is not None:
            rows.append(("proven limit on the loss", _limit_text(self.loss_bound)))
        rows.append(
            ("share of the range proven", f"{math.floor(1000 * self.proven_share) / 10:g} %")
        )
        return [Table("", (), rows), *self._comparison(self.formula)]

    def _tables(self) -> list[Table]:
        return [*self._details(), Table("", (), (), [self.verdict])]
