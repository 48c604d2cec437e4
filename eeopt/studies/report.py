"""A finished study: its tables, and the files that hold them."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from eeopt.studies.design import AS_WRITTEN
from eeopt.studies.scoring import CONTENDER, SHIFT_SECONDS
from eeopt.support import units
from eeopt.support.display.spreadsheet import write_csv
from eeopt.support.display.tables import ShownAsTables, Table
from eeopt.support.inputs.files import write_text

_MOST_LISTED = 200
_MOST_NOTED = 20


def _model(formulation: str, scaling: str, results: pd.DataFrame) -> str:
    """The scaling is named only in a study that has a model as written."""
    if scaling and (results["scaling"] == AS_WRITTEN).any():
        return f"{formulation}, {scaling.replace('-', ' ')}"
    return formulation or "-"


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NOTED:,} more" if len(names) > _MOST_NOTED else ""
    return ", ".join(names[:_MOST_NOTED]) + more


def _first_few(notes: Sequence[str]) -> list[str]:
    more = [f"And {len(notes) - _MOST_NOTED:,} more such: see results.csv."]
    return [*notes[:_MOST_NOTED], *(more if len(notes) > _MOST_NOTED else [])]


def _share(value: float) -> str:
    return f"{100 * value:.1f} %"


@dataclass(frozen=True, repr=False)
class StudyReport(ShownAsTables):
    """`results` has one row for each run, and `summary` one for each contender."""

    name: str
    folder: Path
    results: pd.DataFrame
    summary: pd.DataFrame
    #: The methods that are not installed, each with how to get it.
    skipped: dict[str, str]
    _manifest: dict[str, Any]
    #: The .nl files that could not be read, each with the reason.
    unreadable: dict[str, str] = field(default_factory=dict)

    @property
    def disagreements(self) -> dict[str, str]:
        """The instances on which a .solu file differs from a certificate or a checked point."""
        rows = self.results[self.results["disagreement"] != ""]
        return dict(zip(rows["instance"], rows["disagreement"], strict=True))

    def to_dict(self) -> dict[str, Any]:
        """The summary as plain values that JSON can hold."""
        return {
            "name": self.name,
            "folder": str(self.folder),
            "runs": len(self.results),
            "summary": json.loads(self.summary.to_json(orient="records", double_precision=15)),
            "skipped": self.skipped,
            "unreadable": self.unreadable,
            "disagreements": self.disagreements,
        }

    def __repr__(self) -> str:
        return f"<StudyReport: {len(self.results):,} runs in {self.folder}>"

    def _notes_on_instances(self) -> list[str]:
        notes = _first_few([f"Left out {name}: {why}." for name, why in self.unreadable.items()])
        notes += _first_few([f"On {name}, {how}." for name, how in self.disagreements.items()])
        instances = self.results.drop_duplicates("instance")
        is_open = ~instances["proven"].astype(bool) & ~instances["instance"].isin(self.unreadable)
        is_published = instances["reference_source"] == "solu"
        for words, which in (
            ("The reference is the .solu file's, with no proof of eeopt's, on", is_published),
            ("The best known answer is not proven on", ~is_published),
        ):
            if names := instances.loc[is_open & which, "instance"].tolist():
                notes.append(f"{words}: {_listed(names)}.")
        return notes

    def _tables(self) -> list[Table]:
        rows = [
            [
                f"{row.method} ({row.options})" if row.options else row.method,
                _model(row.formulation, row.scaling, self.results),
                str(row.runs),
                *map(_share, (row.correct, row.proves, row.raw_correct, row.false_claims)),
                *(f"{1000 * seconds:.1f}" for seconds in (row.seconds, row.build_seconds)),
            ]
            for row in self.summary.itertuples()
        ]
        limit = units.show(self._manifest["study"]["time_limit"], units.TIME)
        within = f"{self._manifest['tolerance']:g}"
        if absolute := self._manifest["study"].get("absolute_gap"):
            within += f", or an absolute {absolute:g},"
        notes = [
            f"Correct is within {within} of the best known, after eeopt's "
            "polish; proves is correct with a proof; raw is the method's own answer. A false "
            "claim is a wrong 'optimal' or "
            f"'infeasible'. Solve ms is the geometric mean shifted by {1000 * SHIFT_SECONDS:g} ms, "
            f"with each failure charged {limit}; build ms is the median.",
            *(f"Skipped {name}: {cure}." for name, cure in self.skipped.items()),
        ]
        if (self.results["scaling"] == AS_WRITTEN).any():
            notes.insert(
                1,
                "As written, a solver has the model unchanged, and its own default options. "
                "Scaled, it has eeopt's presolve, start, options and branching, and only the "
                "solver's time counts.",
            )
        notes += self._notes_on_instances()
        headers = [
            "method",
            "model",
            "runs",
            "correct",
            "proves",
            "raw",
            "false",
            "solve ms",
            "build ms",
        ]
        return [Table(self.name, headers, rows, notes)]


def _by_family(results: pd.DataFrame) -> Table:
    taken = results[results["status"] != "unsupported"]
    families, rows = list(dict.fromkeys(results["family"])), []
    for (method, formulation, scaling, options), own in taken.groupby(CONTENDER, sort=False):
        counts = {
            family: f"{runs['correct'].sum()} ({runs['proves'].sum()}) of {len(runs)}"
            for family, runs in own.groupby("family")
        }
        name = f"{method} ({options})" if options else method
        model = _model(formulation, scaling, results)
        rows.append([name, model, *(counts.get(family, "-") for family in families)])
    return Table("", ["method", "model", *families], rows)


def _false_claims(results: pd.DataFrame) -> Table:
    wrong = results[results["false_claim"].fillna(False)]
    rows = [
        [
            run.instance,
            run.method,
            _model(run.formulation, run.scaling, results),
            run.claim,
            "it is feasible"
            if run.claim == "infeasible"
            else "its point breaks a constraint"
            if pd.isna(run.raw_gap)
            else f"{100 * run.raw_gap:.3g} % short",
            run.status,
        ]
        for run in wrong.head(_MOST_LISTED).itertuples()
    ]
    notes = [f"{len(wrong):,} in all; results.csv has every one."]
    return Table("", ["instance", "method", "model", "claims", "but", "eeopt says"], rows, notes)


def _references(results: pd.DataFrame) -> Table:
    """Of the .nl files, those with a disagreement first."""
    files = results.dropna(subset="variables").drop_duplicates("instance")
    files = files.sort_values("disagreement", key=lambda words: words == "", kind="stable")
    rows = [
        [
            file.instance,
            str(file.variables),
            "-" if pd.isna(file.reference) else f"{file.reference:.10g}",
            file.reference_source,
            file.published or "-",
            file.disagreement,
        ]
        for file in files.head(_MOST_LISTED).itertuples()
    ]
    headers = ["instance", "variables", "reference", "source", ".solu file", "disagreement"]
    return Table("", headers, rows, [f"{len(files):,} in all; results.csv has every one."])


def _setup(manifest: dict[str, Any]) -> Table:
    rows = [
        (key, json.dumps(value, ensure_ascii=False))
        for key, value in manifest["study"].items()
        if value or value == 0
    ]
    for place in manifest["environments"]:
        versions = ", ".join(f"{name} {version}" for name, version in place["versions"].items())
        hardware = f"{place['processor']}, {place['cores']} cores, {place['system']}"
        rows += [("run on", f"{hardware}; {place['parallelism']}"), ("versions", versions)]
        rows += [
            (f"{name} options on the scaled copy", json.dumps(given))
            for name, given in place["defaults"].items()
        ]
    return Table("", (), rows)


def write_report(report: StudyReport) -> None:
    """Write results.csv, the summaries, the pictures and report.html."""
    from eeopt.studies.plots import study_figures
    from eeopt.support.display.page import Block, Heading, Picture, page
    from eeopt.support.display.plotting import save_png_and_pdf

    folder, (summary,), manifest = report.folder, report._tables(), report._manifest
    write_csv(report.results, folder / "results.csv")
    write_text(folder / "summary.md", summary.to_markdown())
    write_text(folder / "summary.tex", summary.to_latex())
    blocks: list[Block] = [
        Table("", summary.headers, summary.rows, summary.notes),
        Heading("Pictures"),
    ]
    for name, caption, figure in study_figures(report.results, manifest["study"]["time_limit"]):
        blocks.append(Picture(save_png_and_pdf(figure, folder / name), caption))
    blocks += [
        Heading("Correct answers by family, with the proven ones in brackets"),
        _by_family(report.results),
    ]
    blocks += [Heading("False claims"), _false_claims(report.results)]
    if (references := _references(report.results)).rows:
        blocks += [Heading("References"), references]
    blocks += [Heading("Set-up"), _setup(manifest)]
    write_text(folder / "report.html", page(report.name, blocks))
