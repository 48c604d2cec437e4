"""What a search found."""

import json
import os
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from eeopt.core import units
from eeopt.core.result import Result
from eeopt.display.results import percent, problem_title, show_setting
from eeopt.display.tables import ShownAsTables, Table
from eeopt.falsification.space import Space
from eeopt.falsification.trials import SHORT, Trial
from eeopt.inputs.files import make_folder, write_text
from eeopt.radio.problems import Problem
from eeopt.radio.scenario import save_scenario
from eeopt.radio.settings import settings_of

_QUANTILES = {"median": 0.5, "90 %": 0.9, "99 %": 0.99, "largest": 1.0}


@dataclass(frozen=True, repr=False)
class Falsification(ShownAsTables):
    """The report of `falsify`. Shares and gaps are those of the space-filling sample alone."""

    candidate: str
    _space: Space
    tolerance: float
    _sample: list[Trial]
    #: How many scenarios the candidate was judged on, in all stages.
    evaluations: int
    _worst: Trial
    _simplest: Trial | None
    #: A solver's result on the counterexample, if it confirms the failure.
    confirmation: Result | None

    @property
    def ok(self) -> bool:
        """Whether no counterexample was found."""
        return self._simplest is None

    @property
    def counterexample(self) -> Problem | None:
        """The simplest failing scenario."""
        return self._simplest.problem if self._simplest else None

    @property
    def worst(self) -> Problem | None:
        """The failing scenario with the largest gap, before it was simplified."""
        return None if self.ok else self._worst.problem

    @property
    def gap(self) -> float | None:
        """The share of the optimum that is lost on the counterexample; 1 for no valid answer."""
        return self._simplest.gap if self._simplest else None

    @property
    def changes(self) -> dict[str, Any]:
        """The keys in which the counterexample differs from the base, with their SI values."""
        base = settings_of(self._space.base)
        found = settings_of(self.counterexample) if self.counterexample else {}
        return {key: value for key, value in found.items() if value != base.get(key)}

    @property
    def outcomes(self) -> dict[str, int]:
        """How many sampled scenarios ended in each way."""
        return dict(Counter(trial.outcome for trial in self._sample).most_common())

    @property
    def failure_share(self) -> float:
        """The share of judged scenarios on which the candidate fails."""
        judged = [trial.fails for trial in self._sample if trial.gap is not None]
        return sum(judged) / max(len(judged), 1)

    @property
    def gaps(self) -> np.ndarray:
        """The gap of every valid answer."""
        return np.array([t.gap for t in self._sample if t.outcome in ("right", SHORT)], float)

    @property
    def verdict(self) -> str:
        """The finding in a sentence or two."""
        trial = self._simplest
        if trial is None:
            return (
                f"No counterexample in {self.evaluations:,} scenarios. That is evidence, not proof."
            )
        how = f"falls {percent(trial.gap or 0)} short" if trial.outcome == SHORT else trial.outcome
        why = f": {trial.remark}" if trial.remark and trial.outcome != SHORT else ""
        if trial.remark.startswith(("breaks", "misses")):
            how, why = trial.remark, ""
        solver = self.confirmation
        confirmed = (
            f"Confirmed by {solver.method}, which reaches "
            f"{units.show_efficiency(solver.energy_efficiency)}."
            if solver
            else "No solver confirmed it."
        )
        return f"Here {self.candidate} {how}{why}. {confirmed}"

    def _quantiles(self) -> dict[str, float]:
        gaps = self.gaps
        return {n: float(np.quantile(gaps, q)) for n, q in _QUANTILES.items() if gaps.size}

    def to_dict(self) -> dict[str, Any]:
        """The report as plain values that JSON can hold."""
        return {
            "ok": self.ok,
            "verdict": self.verdict,
            "kind": self._space.base.kind,
            "evaluations": self.evaluations,
            "failure_share": self.failure_share,
            "outcomes": self.outcomes,
            "gap_quantiles": self._quantiles(),
            "worst_gap": self._worst.gap,
            "gap": self.gap,
            "changes": None if self.ok else self.changes,
            "confirmation": self.confirmation and self.confirmation.to_dict(),
        }

    def plot(self) -> Any:
        """A Matplotlib figure of where the candidate fails, and of its gaps."""
        from eeopt.falsification.plot import failure_figure

        return failure_figure(self._space, self._sample, self.tolerance)

    def save(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write the plot, the report as JSON and any counterexample. Returns the files."""
        from eeopt.display.plotting import save_figure

        out = make_folder(folder)
        files = [
            save_figure(self.plot(), out / "failures.png"),
            write_text(out / "falsification.json", json.dumps(self.to_dict(), indent=2) + "\n"),
        ]
        if self.counterexample is not None:
            files.insert(0, out / "counterexample.toml")
            save_scenario(self.counterexample, files[0], self.verdict)
        return files

    def __repr__(self) -> str:
        return f"<Falsification: {self.verdict}>"

    def _tables(self) -> list[Table]:
        rows = [(outcome, f"{count:,}") for outcome, count in self.outcomes.items()]
        rows.append(("share of failures", percent(self.failure_share)))
        if quantiles := self._quantiles():
            spread = ", ".join(f"{name} {gap:.2g}" for name, gap in quantiles.items())
            rows.append(("gap of valid answers", spread))
        title = f"{self.candidate} on {len(self._sample):,} {self._space.base.kind} scenarios"
        if self.counterexample is None:
            return [Table(title, (), rows, [self.verdict])]
        changes = [(key, show_setting(key, value)) for key, value in self.changes.items()]
        notes = [self.verdict] if changes else ["It is the base problem itself.", self.verdict]
        heading = f"Counterexample ({problem_title(self.counterexample)})"
        return [Table(title, (), rows), Table(heading, (), changes, notes)]
