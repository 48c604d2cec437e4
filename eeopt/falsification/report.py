"""What a search found."""

import json
import os
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from eeopt.core import units
from eeopt.core.result import Result
from eeopt.display.results import percent, problem_title
from eeopt.display.tables import ShownAsTables, Table
from eeopt.falsification.finding import failure_sentence
from eeopt.falsification.replay import replay_command
from eeopt.falsification.space import FunctionSpace, Space
from eeopt.falsification.trials import RIGHT, SHORT, Judge, Trial
from eeopt.inputs.files import make_folder, write_text
from eeopt.radio.problems import Problem
from eeopt.radio.scenario import save_scenario
from eeopt.solving import solve

_QUANTILES = {"median": 0.5, "90 %": 0.9, "99 %": 0.99, "largest": 1.0}


@dataclass(frozen=True, repr=False)
class Falsification(ShownAsTables):
    """The report of `falsify`. Shares and gaps are those of the space-filling sample alone."""

    candidate: str
    _judge: Judge
    tolerance: float
    _sample: list[Trial]
    #: How many scenarios the candidate was judged on, in all stages.
    evaluations: int
    #: How many of those have a proven optimum.
    proven: int
    _worst: Trial
    _simplest: Trial | None
    #: A solver's result on the counterexample, if it confirms the failure.
    confirmation: Result | None

    @property
    def _space(self) -> Space:
        return self._judge.space

    def _scenario(self, trial: Trial) -> Any:
        is_model = isinstance(self._space, FunctionSpace)
        return (self._space.settings if is_model else self._space.subject)(trial.values)

    @property
    def ok(self) -> bool:
        """Whether no counterexample was found."""
        return self._simplest is None

    @property
    def counterexample(self) -> Any:
        """The simplest failing scenario: a problem, or a dict of a model function's parameters."""
        return self._scenario(self._simplest) if self._simplest else None

    @property
    def worst(self) -> Any:
        """The failing scenario with the largest gap, before it was simplified."""
        return None if self.ok else self._scenario(self._worst)

    @property
    def gap(self) -> float | None:
        """The share of the optimum that is lost on the counterexample; 1 for no valid answer."""
        return self._simplest.gap if self._simplest else None

    @property
    def changes(self) -> dict[str, Any]:
        """The keys in which the counterexample differs from the base, with their SI values."""
        values = self._space.explicit(self._simplest.values if self._simplest else {})
        return {k: v for k, v in values.items() if v != self._space.base_value(k)}

    @cached_property
    def certificate(self) -> Any:
        """The `Certificate` of the optimum on the counterexample, if there is one."""
        if self.confirmation and self._judge.is_by_formula:
            return solve(self.counterexample, "certified").certificate
        return self.confirmation and self.confirmation.certificate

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
        return np.array([t.gap for t in self._sample if t.outcome in (RIGHT, SHORT)], float)

    @property
    def verdict(self) -> str:
        """The finding in a sentence or two."""
        trial = self._simplest
        if trial is None:
            scenarios = f"{self.evaluations:,} scenario{'s' * (self.evaluations != 1)}"
            unproven = self.evaluations - self.proven
            doubt = f" The other {unproven:,} could only have shown it short." * bool(unproven)
            worth = "That is evidence, not proof." if self.proven else "That shows nothing."
            worth = worth if self._space.ranges else "Give ranges to search further."
            proven = f"{self.proven:,} with a proven optimum"
            return f"No counterexample in {scenarios}, {proven}.{doubt} {worth}"
        return failure_sentence(self.candidate, trial, self.confirmation)

    def _quantiles(self) -> dict[str, float]:
        gaps = self.gaps
        return {n: float(np.quantile(gaps, q)) for n, q in _QUANTILES.items() if gaps.size}

    def to_dict(self) -> dict[str, Any]:
        """The report as plain values that JSON can hold."""
        return {
            "ok": self.ok,
            "verdict": self.verdict,
            "kind": self._space.kind,
            "evaluations": self.evaluations,
            "proven": self.proven,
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

    def replay_command(self, folder: str | os.PathLike[str]) -> str | None:
        """The command that judges the saved counterexample again, if the code is in files."""
        if self._simplest is None:
            return None
        return replay_command(self._judge, self._simplest.values, Path(folder))

    def save(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write the plot, the report as JSON, and any counterexample with its certificate."""
        from eeopt.display.plotting import save_figure

        out, files = make_folder(folder), []
        if isinstance(self.counterexample, Problem):
            files.append(out / "counterexample.toml")
            save_scenario(replace(self.counterexample, extend=None), files[0], self.verdict)
        if self.certificate:
            files.append(self.certificate.save(out / "certificate.json"))
        else:
            (out / "certificate.json").unlink(missing_ok=True)  # it would be another scenario's
        if self._space.ranges and len(self._sample) > 1:
            files.append(save_figure(self.plot(), out / "failures.png"))
        report = self.to_dict() | {"replay": self.replay_command(out)}
        files.append(write_text(out / "falsification.json", json.dumps(report, indent=2) + "\n"))
        return files

    def __repr__(self) -> str:
        return f"<Falsification: {self.verdict}>"

    def _tables(self) -> list[Table]:
        rows = [(outcome, f"{count:,}") for outcome, count in self.outcomes.items()]
        rows.append(("share of failures", percent(self.failure_share)))
        if quantiles := self._quantiles():
            spread = ", ".join(f"{name} {percent(gap)}" for name, gap in quantiles.items())
            rows.append(("gap of valid answers", spread))
        count, space = len(self._sample), self._space
        title = f"{self.candidate} on {count:,} {space.kind} scenario{'s' * (count != 1)}"
        if self.counterexample is None:
            return [Table(title, (), rows, [self.verdict])]
        changes = [(k, units.show(v, space.dimension(k), 6)) for k, v in self.changes.items()]
        notes = [self.verdict] if changes else ["It is the base scenario itself.", self.verdict]
        heading = "Counterexample"
        if isinstance(self.counterexample, Problem):
            heading += f" ({problem_title(self.counterexample)})"
        return [Table(title, (), rows), Table(heading, (), changes, notes)]
