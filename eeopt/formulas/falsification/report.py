"""The report of a formula: its verdict, its details, its plot and its files."""

import json
import math
import os
import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy.special import betaincinv

from eeopt.formulas.falsification import saving
from eeopt.formulas.falsification.space import Space, Values
from eeopt.formulas.falsification.trials import (
    EFFICIENCY,
    RIGHT,
    SCREENED,
    SHORT,
    UNPROVEN,
    WRONG_VALUE,
    FormulaTrial,
    Judge,
)
from eeopt.solvers.methods.table import method_name
from eeopt.solving import solve
from eeopt.support import units
from eeopt.support.display.report import Report, plain
from eeopt.support.display.tables import Table
from eeopt.support.display.words import joined, percent, show_value
from eeopt.support.inputs.files import write_text
from eeopt.support.inputs.folders import output_folder
from eeopt.support.inputs.paths import without_absolute_paths
from eeopt.support.inputs.ranges import is_number, number_text
from eeopt.support.result import Result, flat_values
from eeopt.support.version import __version__

_CONFIDENCE = 0.95
_MOST_ROWS = 24
_QUANTILES = {"median": 0.5, "90 %": 0.9, "99 %": 0.99, "largest": 1.0}
_COUNTEREXAMPLE, _BASE = "counterexample.toml", "base.toml"
LATEX = "proof.tex"


class Layout(NamedTuple):
    """What one kind of report calls its command and its files."""

    command: str
    data: str
    pictures: tuple[str, ...]
    others: tuple[str, ...]

    @property
    def names(self) -> list[str]:
        """Every file that such a report may have."""
        return ["report.md", self.data, "certificate.json", *self.pictures, *self.others]


LAYOUT = Layout(
    "verify", "falsification.json", ("failures.png", "failures.pdf"), (_COUNTEREXAMPLE, _BASE)
)


def percent_rounded_up(share: float, digits: int = 2) -> str:
    step = 10.0 ** (math.floor(math.log10(100 * share or 1)) + 1 - digits)
    return f"{number_text(math.ceil(100 * share / step - 1e-9) * step)} %"


def _flat_values(result: Result) -> dict[str, Any]:
    point = vars(result.configuration) if result.configuration else {}
    return {key: x for key, x in (point | flat_values(result)).items() if x is not None}


def _objective(result: Result) -> float:
    return result.objective.value if result.objective else result.energy_efficiency


@dataclass(frozen=True, repr=False)
class FormulaReport(Report):
    """On one formula over some ranges. A subclass adds what `falsify` or `prove` alone finds."""

    _judge: Judge
    #: The call's options that the judge does not tell, by their keys in the JSON.
    _arguments: dict[str, Any]
    #: Those of all stages, and those that are spread evenly over the range.
    _trials: list[FormulaTrial]
    _sample: list[FormulaTrial]
    #: The trial of the counterexample, if there is one.
    _failure: FormulaTrial | None
    #: A solver's result on the counterexample, if it confirms the failure.
    confirmation: Result | None
    #: The trial with the largest gap that the report stands by.
    _worst: FormulaTrial | None

    _layout: ClassVar[Layout]
    _is_proven_at: ClassVar[Any] = None
    certificate: ClassVar[Any]

    @property
    def _space(self) -> Space:
        return self._judge.space

    @property
    def formula(self) -> str:
        return method_name(self._judge.candidate)

    @property
    def tolerance(self) -> float:
        return self._judge.tolerance

    @property
    def counterexample(self) -> Any:
        """The simplest failing scenario: a dict of a model function's parameters, or a problem."""
        return self._failure and self._space.scenario(self._failure.values)

    @property
    def changes(self) -> Values:
        """The keys in which the counterexample differs from the base, with their SI values."""
        values = self._space.explicit(self._failure.values if self._failure else {})
        return {key: x for key, x in values.items() if x != self._space.base_values.get(key)}

    @property
    def values(self) -> dict[str, tuple[Any, Any]]:
        """In the counterexample: each variable and the objective, by the formula and at best."""
        if not (self._failure and (optimum := self._failure.optimum)):
            return {}
        answer, claimed, best = self._failure.answer, self._failure.claimed, _objective(optimum)
        own = _flat_values(answer) if answer else {}
        pairs = {key: (own.get(key), x) for key, x in _flat_values(optimum).items() if own}
        pairs |= self._failure.expressions
        name = optimum.objective.name if optimum.objective else EFFICIENCY
        if (reached := _objective(answer) if answer and answer.ok else None) or claimed is None:
            pairs[name] = reached, best
        return pairs if claimed is None else pairs | {f"{name}, as claimed": (claimed, best)}

    @property
    def evaluations(self) -> int:
        """How many scenarios the formula was judged on, in all stages."""
        return sum(trial.gap is not None for trial in self._trials)

    @property
    def proven(self) -> int:
        """How many of those have a proven optimum."""
        return sum(trial.is_proven for trial in self._trials)

    @property
    def screened(self) -> int:
        """How many of them only passed screening, and were not solved."""
        return sum(trial.outcome == SCREENED for trial in self._trials)

    def _missed_share(self, trials: list[FormulaTrial]) -> float:
        """How large a share of the range could fail, given these first trials of the sample.

        It is Clopper and Pearson's upper limit, in which an undecided scenario counts as failing.
        """
        undecided = sum(not (t.outcome in (RIGHT, SCREENED) or t.is_infeasible) for t in trials)
        if len(trials) in (self._space.size, undecided):
            return undecided / len(trials)
        return float(betaincinv(undecided + 1, len(trials) - undecided, _CONFIDENCE))

    # Words.

    @property
    def _optimum(self) -> str:
        return "the optimum" + " with its integers taken as real" * self._judge.relax

    @property
    def _stated(self) -> str:
        """The named expressions that the formula gives a value, as words that follow a claim."""
        names = {name.partition("[")[0]: None for t in self._trials for name in t.stated}
        return f", with {joined([*names])} held at what it states" if names else ""

    @property
    def _claim(self) -> str:
        if not self._judge.has_model:
            return f"{self.formula} is True for {self._space.describe()}"
        within = f"within {number_text(100 * self.tolerance)} % of {self._optimum}"
        return f"{self.formula} is {within} for {self._space.describe()}{self._stated}"

    def _shown(self, key: str, value: Any, digits: int = 0) -> str:
        """By default with all its digits, which a narrow branch needs."""
        if not is_number(value):
            return str(value)
        needed = next(n for n in range(6, 18) if float(f"{value:.{n}g}") == value)
        dimension = self._space.dimension(key)
        if dimension in (units.RATIO, units.DENSITY) and value > 0:
            level = units.decibels(value)  # a round number of decibels has many digits
            needed = 6 if math.isclose(level, round(level, 3), abs_tol=1e-12) else needed
        return re.sub(r"^-", "−", units.show(value, dimension, digits or needed))

    def _place(self, values: Values) -> str:
        changes = [f"{key} = {self._shown(key, x)}" for key, x in values.items()]
        return f"at {joined(changes)}" if changes else "in the base scenario"

    def _failure_verdict(self, failure: FormulaTrial) -> str:
        how, why, gap = failure.outcome, failure.remark, percent(failure.gap or 0)
        if how == SHORT:
            how = f"loses {gap}{self._stated}"
        elif how == WRONG_VALUE:
            how, why = f"misstates the optimum by {gap}", f"it claims {failure.claimed:.8g}"
        elif self._judge.has_model and why.startswith(("breaks", "misses", "gives")):
            how, why = why, ""
        words = f"{self.formula} {how}{why and f': {why}'}"
        if "not an integer" in words:
            words += " (--relax, or relax=True, treats integer variables as continuous)"
        place = self._place(self.changes)
        place += self._space.assumed_words and f",{self._space.assumed_words}"
        return f"{place[0].upper()}{place[1:]}, {words}."

    def _no_counterexample(self, where: str = "") -> str:
        count = sum(trial.is_valid for trial in self._trials)
        return f"No counterexample in {count:,} scenario{'s' * (count != 1)}{where}."

    def _finding(self) -> str:
        """The verdict, if there is no counterexample."""
        raise NotImplementedError

    @property
    def verdict(self) -> str:
        """The finding, and a warning if a range may not test what it seems to."""
        if self._failure:
            return self._failure_verdict(self._failure)
        if unused := joined(list(self._space.unused)):
            return f"{self._finding()[:-1]}, and the model was not seen to change with {unused}."
        return self._finding()

    def _details(self) -> dict[str, Any]:
        """By their labels. One with no text is left out."""
        return {"the functions get no decibels, but": self._space.decibels_in_linear()}

    def _search_details(self) -> dict[str, Any]:
        proven = f", of which {self.proven:,} have a proven optimum"
        rows: dict[str, Any] = {
            "claim": self._claim,
            "scenarios": f"{self.evaluations:,}{proven * self._judge.has_model}",
            "only screened for local optimality": self.screened and f"{self.screened:,}",
            "shown neither right nor wrong": sum(t.outcome == UNPROVEN for t in self._trials),
        }
        if best := self.confirmation:
            doubt = "" if best.proof else ", with no proof that this is the optimum"
            rows["confirmed by"] = f"{best.method}, which reaches {_objective(best):.8g}{doubt}"
            rows["certificate"] = not self.certificate and "none: eeopt did not prove that optimum"
        elif self._failure:
            rows["confirmed by"] = self._judge.has_model and "no solver"
        elif self._sample and self._space.ranges and not self._space.is_narrow:
            solved = [*takewhile(lambda trial: not trial.is_local, self._sample)]
            missed, local = (
                percent_rounded_up(self._missed_share(t)) for t in (self._sample, solved)
            )
            sides = self._space.named_ranges().items()
            rows |= {
                "a missed fault covers at most": f"{missed} of the range, with 95 % confidence",
                "one at a local optimum": local != missed and local,
                "sampled in logarithms": joined([key for key, r in sides if r.is_logarithmic]),
            }
        return rows

    @property
    def details(self) -> dict[str, str]:
        """The table below the verdict."""
        return {label: str(text) for label, text in self._details().items() if text}

    def _tables(self) -> list[Table]:
        tables = [Table(notes=[self.verdict]), Table(rows=[*self.details.items()])]
        rows, notes = [[key, *map(show_value, pair)] for key, pair in self.values.items()], []
        if len(rows) > _MOST_ROWS:
            shown = [row for row in rows[:-2] if row[1] != row[2]][: _MOST_ROWS - 2] + rows[-2:]
            rows, notes = shown, [f"{len(rows) - len(shown):,} more variables are in the JSON."]
        if self._failure and rows:
            best = "optimum" if self._failure.is_proven else "best found"
            tables.append(Table("", ("variable", self.formula, best), rows, notes))
        return tables

    # Files.

    def to_dict(self) -> dict[str, Any]:
        """The report as plain values that JSON can hold, with all that repeats it."""
        space, shared = self._space, ("ok", "verdict", "details", "gap", "tolerance")
        values = {name: {"formula": a, "optimum": b} for name, (a, b) in self.values.items()}
        model = getattr(space.base, "function", None) if self._judge.has_model else None
        return plain(
            {name: getattr(self, name) for name in (*shared, *self._saved)}
            | self._arguments
            | {
                "claim": self._claim,
                "values": self._failure and values,
                "formula": saving.describe_code(self._judge.candidate),
                "model": model and saving.describe_code(model),
                "where": space.where and saving.describe_code(space.where),
                "ranges": {key: side.to_dict() for key, side in space.named_ranges().items()},
                "base": space.settings({}),
                "relax": self._judge.relax,
                "version": __version__,
            },
            spells_out=True,
        )

    def plot(self) -> Any:
        """A Matplotlib figure of where the formula fails or is proven, and of its gaps."""
        from eeopt.formulas.falsification.plot import figure_of

        tolerance = self.tolerance if self._judge.has_model else None
        return figure_of(self._space, self._trials, self._failure, tolerance, self._is_proven_at)

    def _command(self, words: saving.Words, options: dict[str, Any], out: Path) -> str | None:
        candidate = self._judge.candidate
        words += ["--candidate", saving.file_of(candidate) if callable(candidate) else candidate]
        for key, value in (options | {"tolerance": self.tolerance}).items():
            flag = "random" if key == "samples" else key.replace("_", "-")
            words += [f"--{flag}", str(value)] if value else []
        words += ["--relax"] * self._judge.relax + ["--only"] * (options.get("samples") == 0)
        return saving.command(words, out)

    def replay_command(self, folder: str | os.PathLike[str]) -> str | None:
        """The command that judges the saved counterexample again, if the code is in files."""
        if self._failure is None:
            return None
        words = self._space.as_words(self._failure.values, Path(folder, _COUNTEREXAMPLE))
        options = self._arguments | {"samples": 0, "seed": 0}
        return self._command(["verify", *words], options, Path(folder, "replay"))

    def _argument(self) -> tuple[str, str]:
        """The steps of a proof, in Markdown and in LaTeX."""
        return "", ""

    def save(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write the report as Markdown and JSON, the plot, and the certificate if there is one."""
        from eeopt.support.display.plotting import save_figure

        layout, space, out = self._layout, self._space, Path(folder)
        words = [layout.command, *space.search_words(out / _BASE)]
        repeat = self._command(words, self._arguments, out / "repeat")
        saved = self.to_dict() | {"replay": self.replay_command(out), "repeat": repeat}
        pictures = layout.pictures if space.ranges else ()
        keys = ["version", "tolerance", "relax", *self._arguments]
        title = f"Is `{self.formula}` {'optimal' if self._judge.has_model else 'true'}?"
        argument, latex = self._argument()
        page = saving.page(title, saved, pictures[:1], self._tables()[1:], argument, keys)
        page, saved = without_absolute_paths([page, saved])
        with output_folder(out, layout.names):
            figure: Any = pictures and self.plot()
            files = [save_figure(figure, out / name) for name in pictures]
            files += space.save({}, out / _BASE, "")
            if self._failure:
                files += space.save(self._failure.values, out / _COUNTEREXAMPLE, self.verdict)
            if self.certificate:
                files.append(self.certificate.save(out / "certificate.json"))
            if latex:
                files.append(write_text(out / LATEX, latex))
            files.append(write_text(out / "report.md", page))
            return [*files, write_text(out / layout.data, json.dumps(saved, indent=2) + "\n")]


@dataclass(frozen=True, repr=False)
class Falsification(FormulaReport):
    """The report of `falsify`. Shares and gaps are those of the evenly spread sample alone."""

    _worst: FormulaTrial
    #: Whether screening passed a scenario that a full trial then failed.
    _was_misled: bool

    _layout = LAYOUT
    _saved = ("evaluations", "proven", "screened", "missed_share", "failure_share", "outcomes")

    @property
    def ok(self) -> bool:
        """Whether no counterexample was found, and the candidate met a proven optimum."""
        return self._failure is None and any(trial.outcome == RIGHT for trial in self._trials)

    @property
    def worst(self) -> Any:
        """The failing scenario with the largest gap, before it was simplified."""
        return self._failure and self._space.scenario(self._worst.values)

    @property
    def gap(self) -> float | None:
        """The share of the optimum that is lost on the counterexample; 1 for no valid answer."""
        return self._failure.gap if self._failure else None

    @cached_property
    def certificate(self) -> Any:
        """The `Certificate` of the optimum on the counterexample, if there is one."""
        if self.confirmation and not self._judge.needs_solver:
            return solve(self.counterexample, "certified").certificate
        return self.confirmation and self.confirmation.certificate

    @property
    def outcomes(self) -> dict[str, int]:
        """How many sampled scenarios ended in each way."""
        return dict(Counter(trial.outcome for trial in self._sample).most_common())

    @property
    def failure_share(self) -> float:
        """The share of the sample's judged scenarios on which the candidate fails."""
        judged = [trial.fails for trial in self._sample if trial.gap is not None]
        return sum(judged) / max(len(judged), 1)

    @property
    def gaps(self) -> np.ndarray:
        """The gap of every valid answer, to the best point known."""
        return np.array([trial.gap for trial in self._sample if trial.is_valid], float)

    @property
    def missed_share(self) -> float | None:
        """After a search that passes: with 95 % confidence, the most of the range that fails."""
        is_even = self._space.ranges and not self._space.is_narrow
        return self._missed_share(self._sample) if self.ok and is_even else None

    def _quantiles(self) -> dict[str, float]:
        """None where a gap is unknown, since those of the rest would mislead."""
        if not (gaps := self.gaps).size or UNPROVEN in self.outcomes or not self._judge.has_model:
            return {}
        return {name: float(np.quantile(gaps, share)) for name, share in _QUANTILES.items()}

    def _finding(self) -> str:
        if not (self.ok or self._judge.has_model):
            more = "But it was True in none, which rounding may explain."
        elif not self.ok:
            more = (
                "But none was shown right: a longer time_limit may help, or absolute_gap if the "
                "optimum is zero."
            )
        else:
            more = (
                "This is not a proof." if self._space.ranges else "Give ranges to search further."
            )
        return f"{self._no_counterexample(self._space.assumed_words)} {more}"

    def _details(self) -> dict[str, Any]:
        quantiles = self._quantiles()
        outside = sum(t.fails for t in self._trials) - sum(t.fails for t in self._sample)
        return {
            **self._search_details(),
            "the sample": ", ".join(f"{outcome}: {n:,}" for outcome, n in self.outcomes.items()),
            "its median gap": quantiles and percent(quantiles["median"]),
            "its largest gap": quantiles and percent(quantiles["largest"]),
            "failures outside the sample": outside,
            "screening": self._was_misled and "passed a faulty scenario, so all were solved",
            **super()._details(),
        }

    def to_dict(self) -> dict[str, Any]:
        extend = getattr(self._space.base, "extend", None)
        return super().to_dict() | {
            "kind": getattr(
                self._space.base, "kind", "model" if self._judge.has_model else "claim"
            ),
            "gap_quantiles": self._quantiles(),
            "worst_gap": self._worst.gap,
            "changes": self._failure and plain(self.changes, spells_out=True),
            "confirmation": plain(self.confirmation),
            "extend": extend and saving.describe_code(extend),
        }
