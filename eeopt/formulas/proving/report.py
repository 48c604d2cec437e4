"""What `prove` adds to the report of a formula."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Any, Literal

import numpy as np

from eeopt.formulas.falsification.report import LATEX, FormulaReport, Layout, percent_rounded_up
from eeopt.formulas.falsification.space import Values
from eeopt.formulas.falsification.trials import HANGS, FormulaTrial
from eeopt.formulas.proving.attempt import Attempt
from eeopt.formulas.telling import told
from eeopt.prover.certificate import Certificate
from eeopt.support.display.words import joined, percent
from eeopt.support.inputs.ranges import number_text

LAYOUT = Layout("prove", "proof.json", ("map.png", "map.pdf"), (LATEX,))
#: The share that is proven is measured on so many evenly spread scenarios.
_MEASURED = 4096
#: A verdict lists no more ranges. The details have them all.
_NAMED_RANGES = 3


def witness_in(trials: list[FormulaTrial]) -> FormulaTrial | None:
    """A scenario in which the real model has a point that passes the feasibility test."""
    solved = (t for t in trials if t.is_valid or (t.optimum and t.outcome != HANGS))
    return next((trial for trial in solved if not trial.is_local), None)


def _limit_text(share: float) -> str:
    """A limit in per cent, to three digits."""
    is_tiny = 0 < share < 1e-6
    return f"{number_text(share)} of the optimum" if is_tiny else percent_rounded_up(share, 3)


@dataclass(frozen=True, repr=False)
class Proof(FormulaReport):
    """The report of `prove`."""

    _attempt: Attempt
    seconds: float

    _layout = LAYOUT
    _saved = ("status", "loss_bound", "proven_share", "seconds", "counterexample")

    @property
    def ok(self) -> bool:
        """Whether the claim is proven."""
        return self._failure is None and self._attempt.is_proven

    @property
    def status(self) -> Literal["proven", "refuted", "undecided"]:
        return "refuted" if self._failure else "proven" if self.ok else "undecided"

    @property
    def loss_bound(self) -> float | None:
        """The proven limit on the formula's relative loss over the whole range, if there is one."""
        bound, seen = self._attempt.loss_bound, (self._failure and self._failure.gap) or 0
        # The real function rounds, and the traced one does not.
        return None if bound is None or seen > bound + 1e-6 else bound

    @property
    def gap(self) -> float | None:
        """The largest relative loss found; 1 for no valid answer. None if nothing was judged."""
        gap, bound = self._worst.gap if self._worst else None, self.loss_bound
        return gap if gap is None or bound is None else min(gap, bound)

    @property
    def certificate(self) -> Certificate | None:
        """Of the claim if it is proven. If it is refuted, of the counterexample's optimum."""
        source = self.confirmation if self._failure else self._attempt
        return source.certificate if source else None

    def _argument(self) -> tuple[str, str]:
        return told(self.certificate.to_dict()) if self.ok and self.certificate else ("", "")

    def _is_proven_at(self, scenarios: list[Values]) -> np.ndarray:
        if self._failure and self._attempt.is_proven_at([self._failure.values])[0]:
            return np.zeros(len(scenarios), bool)  # so the real function is not the traced one
        return self._attempt.is_proven_at(scenarios)

    @cached_property
    def _unproven(self) -> tuple[list[Values], float]:
        """Those of an even sample, and their share."""
        sample = [{}] if self.ok else self._space.sample(_MEASURED, np.random.default_rng(0))
        is_open = ~self._is_proven_at(sample)
        return [*compress(sample, is_open)], float(is_open.mean()) if sample else 1.0

    @property
    def proven_share(self) -> float:
        """The share of the range on which the claim is proven, in the ranges' own spacing."""
        return 1.0 if self.ok else 1 - max(self._unproven[1], 1 / _MEASURED)

    def _obstacle(self) -> str:
        attempt, bound = self._attempt, self.loss_bound
        obstacle = attempt.fault or attempt.mishap or "".join(attempt.reasons()[:1])
        limit = f"the loss is only known to be at most {_limit_text(bound)}" if bound else ""
        return "; ".join(filter(None, (obstacle, limit))) or "the time ran out"

    def _finding(self) -> str:
        space, has_model = self._space, self._judge.has_model
        if not self.ok:
            question = (
                f"{self.formula} is {'optimal' if has_model else 'True'}{space.assumed_words}"
            )
            found = self._no_counterexample()
            return f"It is undecided whether {question}: {self._obstacle()}. {found}"
        count, what = len(space.named_ranges()), "is True"
        scope = f"for {space.describe()}"
        if count > _NAMED_RANGES:
            scope = f"all over the ranges of {count} parameters{space.assumed_words}"
        if has_model:
            bound, scope = self.loss_bound, f"{scope}, wherever the model is feasible"
            what = f"loses at most {_limit_text(bound)}" if bound else "is exactly optimal"
        left_out = joined(self._attempt.left_out()) if has_model else ""
        terms = [
            ", with the integers taken as real" * self._judge.relax,
            left_out and f", with the best {left_out} where it leaves that out",
            self._stated,
        ]
        return f"{self.formula} {what} {scope}. This is proven in exact arithmetic{''.join(terms)}."

    def _box_around(self, scenarios: list[Values]) -> str:
        """The least one, by the ranges that it does not span."""
        parts = []
        for key, side in self._space.ranges.items() if scenarios else ():
            values = [self._space.value_in(one, key) for one in scenarios]
            ends = [pick(values, key=side.share_of) for pick in (min, max)]
            step = 1 / len(side.values) if side.values else 0
            if side.share_of(ends[1]) - side.share_of(ends[0]) + step < 0.98:
                low, high = (self._shown(key, x, 3) for x in ends)
                parts.append(f"{key} from {low} to {high}" if low != high else f"{key} = {low}")
        return joined(parts)

    def _details(self) -> dict[str, Any]:
        gap, bound = (self.gap, self.loss_bound) if self._judge.has_model else (None, None)
        rows: dict[str, Any] = {
            "status": self.status,
            "claim": self._claim,
            "largest loss found": gap is not None and percent(gap),
            "proven limit on the loss": bound is not None and _limit_text(bound),
            "share of the range proven": f"{math.floor(1000 * self.proven_share) / 10:g} %",
        }
        if not self.ok:
            if others := self._attempt.reasons()[1:] if self.status == "undecided" else []:
                rows["also open"] = others[0] + f"; and {len(others) - 1} more" * bool(others[1:])
            rows["the unproven part has"] = self._box_around(self._unproven[0])
            rows |= self._search_details()
        elif self._space.ranges and (witness := witness_in(self._trials)):
            place = self._place(witness.values)
            rows["the model is feasible"] = self._judge.has_model and place
            rows["the assumption holds"] = self._space.assumption and place
        if infeasible := [trial.values for trial in self._trials if trial.is_infeasible]:
            box = self._box_around(infeasible)
            count = f"in {len(infeasible):,} of {len(self._trials):,} scenarios tried"
            rows["the model is infeasible"] = f"{count}, which have {box}" if box else count
        return rows | super()._details()
