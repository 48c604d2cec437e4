"""What a search found."""

import os
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from eeopt.formulas.falsification import coverage
from eeopt.formulas.falsification.document import Layout, Report
from eeopt.formulas.falsification.finding import describe_code, failure_sentence
from eeopt.formulas.falsification.replay import repeat_command
from eeopt.formulas.falsification.search import Findings
from eeopt.formulas.falsification.space import FunctionSpace, plain
from eeopt.formulas.falsification.trials import RIGHT, SKIPPED, UNPROVEN, Trial
from eeopt.radio.display import percent, problem_title
from eeopt.radio.problems import Problem
from eeopt.radio.scenario import save_scenario
from eeopt.solving import solve
from eeopt.support import units
from eeopt.support.display.tables import Table
from eeopt.support.inputs.folders import output_folder
from eeopt.support.inputs.ranges import is_number
from eeopt.support.result import Result

LAYOUT = Layout(
    "falsification.json",
    "failures",
    "Each scenario that was tried, and its outcome",
    ("counterexample.toml", "base.toml"),
)
_SAVED = (
    "seed",
    "samples",
    "evaluations",
    "proven",
    "screened",
    "missed_share",
    "failure_share",
    "outcomes",
)
_QUANTILES = {"median": 0.5, "90 %": 0.9, "99 %": 0.99, "largest": 1.0}


@dataclass(frozen=True, repr=False)
class Falsification(Report):
    """The report of `falsify`. Shares and gaps are those of the space-filling sample alone."""

    candidate: str
    _search: Findings
    seed: int
    #: As it was asked for: None for the default.
    samples: int | None
    #: How many scenarios the candidate was judged on, in all stages.
    evaluations: int
    #: How many of those have a proven optimum.
    proven: int
    #: How many of them only passed screening, and were not solved.
    screened: int
    _worst: Trial
    #: A solver's result on the counterexample, if it confirms the failure.
    confirmation: Result | None

    def _scenario(self, trial: Trial) -> Any:
        is_model = isinstance(self._space, FunctionSpace)
        return (self._space.settings if is_model else self._space.subject)(trial.values)

    @property
    def ok(self) -> bool:
        """Whether no counterexample was found, and the candidate met a proven optimum."""
        return self._failure is None and any(t.outcome == RIGHT for t in self._search.trials)

    @property
    def counterexample(self) -> Any:
        """The simplest failing scenario: a problem, or a dict of a model function's parameters."""
        return self._scenario(self._failure) if self._failure else None

    @property
    def worst(self) -> Any:
        """The failing scenario with the largest gap, before it was simplified."""
        return self._scenario(self._worst) if self._failure else None

    @property
    def gap(self) -> float | None:
        """The share of the optimum that is lost on the counterexample; 1 for no valid answer."""
        return self._failure.gap if self._failure else None

    @property
    def changes(self) -> dict[str, Any]:
        """The keys in which the counterexample differs from the base, with their SI values."""
        values = self._space.explicit(self._failure.values if self._failure else {})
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
        return dict(Counter(trial.outcome for trial in self._search.sample).most_common())

    @property
    def failure_share(self) -> float:
        """The share of the sample's judged scenarios on which the candidate fails."""
        judged = [trial.fails for trial in self._search.sample if trial.gap is not None]
        return sum(judged) / max(len(judged), 1)

    @property
    def gaps(self) -> np.ndarray:
        """The gap of every valid answer, to the best point known."""
        return np.array([trial.gap for trial in self._search.sample if trial.is_valid], float)

    @property
    def missed_share(self) -> float | None:
        """After a search that passes: with 95 % confidence, the most of the range that fails."""
        if not (self.ok and self._search.is_search):
            return None
        return coverage.missed_share(self._space, self._search.sample)

    @property
    def _claim(self) -> str:
        where = "" if self._search.is_search else "the base scenario"
        return coverage.claim_of(self.candidate, self._judge, where)

    def _why_no_certificate(self) -> str:
        if self.certificate:
            return ""
        if self.confirmation is None:
            return " So there is no certificate."
        if self.confirmation.proof:
            return " There is no certificate: eeopt could not prove the solver's bound itself."
        return " So there is no certificate: a longer time_limit may give one."

    def _passing_verdict(self) -> str:
        counts = f"{coverage.counted(self.evaluations)}, {self.proven:,} with a proven optimum"
        if self.screened:
            counts += f" and {self.screened:,} only screened for local optimality"
        sentences = [f"No counterexample in {counts}."]
        if undecided := sum(trial.outcome == UNPROVEN for trial in self._search.trials):
            sentences.append(f"In {undecided:,} it could be shown neither right nor wrong.")
        if not self.ok:
            sentences.append(
                "The search is inconclusive: a longer time_limit may help, or absolute_gap if the "
                "optimum is zero."
            )
        elif not self._search.is_search:
            sentences.append("Give ranges to search further.")
        else:
            if skipped := self.outcomes.get(SKIPPED):
                sentences.append(f"Of the sample, {skipped:,} were infeasible or skipped.")
            sentences.append(coverage.missed_sentence(self._space, self._search))
            sentences.append(f"That is evidence, not proof, that {self._claim}.")
            sentences.append("So there is no certificate.")
        return " ".join(sentences)

    @property
    def verdict(self) -> str:
        """The finding in a few sentences."""
        if self._failure is None:
            return " ".join([self._passing_verdict(), *self._space.remarks()])
        sentence = failure_sentence(self.candidate, self._failure, self.confirmation)
        return sentence + self._why_no_certificate()

    def _quantiles(self) -> dict[str, float]:
        """None where a gap is unknown, since those of the rest would mislead."""
        if not (gaps := self.gaps).size or UNPROVEN in self.outcomes:
            return {}
        return {name: float(np.quantile(gaps, share)) for name, share in _QUANTILES.items()}

    def to_dict(self) -> dict[str, Any]:
        """The report as plain values that JSON can hold, with all that repeats the search."""
        judge, extend = self._judge, getattr(self._space.base, "extend", None)
        return {
            **self._entries(*_SAVED),
            "claim": self._claim,
            "kind": self._space.kind,
            "gap_quantiles": self._quantiles(),
            "worst_gap": self._worst.gap,
            "changes": plain(self.changes) if self._failure else None,
            "confirmation": self.confirmation and self.confirmation.to_dict(),
            "extend": extend and describe_code(extend),
            "absolute_gap": judge.gap.absolute,
            "feasibility_tolerance": judge.options.feasibility_tolerance,
            "time_limit": judge.options.time_limit,
        }

    def plot(self) -> Any:
        """A Matplotlib figure of where the candidate fails, and of its gaps."""
        from eeopt.formulas.falsification.plot import failure_figure

        return failure_figure(self._space, self._search, self._failure, self.tolerance)

    def save(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write the report as Markdown and JSON, the plot, and any counterexample's certificate."""
        saved = self.to_dict() | {
            "replay": self.replay_command(folder),
            "repeat": repeat_command(self._judge, self.seed, self.samples, Path(folder)),
        }
        tables = self._tables() if self._failure else [self._sample_table()]
        title = f"A search for counterexamples to `{self.candidate}`"
        finding = f"The search found a counterexample to the claim that {self._claim}."
        opening = (title, finding if self._failure else self.verdict)
        with output_folder(folder, LAYOUT.names) as out:
            files = []
            for name, scenario, comment in (
                ("counterexample.toml", self.counterexample, self.verdict),
                ("base.toml", self._space.base, ""),
            ):
                if isinstance(scenario, Problem):
                    files.append(out / name)
                    save_scenario(replace(scenario, extend=None), out / name, comment)
            figure = self.plot() if self._search.is_search else None
            return files + LAYOUT.write(out, opening, saved, tables, figure, self.certificate)

    def __repr__(self) -> str:
        return f"<Falsification: {self.verdict}>"

    def _sample_table(self) -> Table:
        rows = [(outcome, f"{count:,}") for outcome, count in self.outcomes.items()]
        rows.append(("share of failures in this sample", percent(self.failure_share)))
        in_sample = {id(trial) for trial in self._search.sample}
        if others := sum(t.fails and id(t) not in in_sample for t in self._search.trials):
            rows.append(("further failures, found by targeted search", f"{others:,}"))
        if quantiles := self._quantiles():
            spread = ", ".join(f"{name} {percent(gap)}" for name, gap in quantiles.items())
            rows.append(("gap of valid answers", spread))
        notes = [
            "Screening passed a faulty scenario, so all were solved."
        ] * self._search.was_misled
        sample = coverage.counted(len(self._search.sample), f"{self._space.kind} scenario")
        return Table(f"{self.candidate} on {sample}", (), rows, notes)

    def _tables(self) -> list[Table]:
        sample = self._sample_table()
        if self._failure is None:
            return [replace(sample, notes=[*sample.notes, self.verdict])]
        changes = [
            (key, units.show(x, self._space.dimension(key), 6) if is_number(x) else str(x))
            for key, x in self.changes.items()
        ]
        notes = [self.verdict] if changes else ["It is the base scenario itself.", self.verdict]
        heading = "Counterexample"
        if isinstance(self.counterexample, Problem):
            heading += f" ({problem_title(self.counterexample)})"
        return [sample, Table(heading, (), changes, notes), *self._comparison(self.candidate)]
