"""A finished study: its tables, and the files that hold them."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from eeopt.studies.design import AS_WRITTEN
from eeopt.studies.scoring import SHIFT_SECONDS, labelled
from eeopt.support import units
from eeopt.support.display.report import Report
from eeopt.support.display.spreadsheet import write_csv
from eeopt.support.display.tables import Table
from eeopt.support.display.words import percent
from eeopt.support.inputs.files import write_text
from eeopt.support.inputs.printing import listed

_MOST_ROWS = 200
_MOST_NOTED = 20
#: The columns of the summary, by their headers.
_SHARES = {"correct": "correct", "proves": "proves", "raw": "raw_correct", "false": "false_claims"}
_TIMES = {"solve ms": "seconds", "build ms": "build_seconds"}


def _first_notes(notes: list[str]) -> list[str]:
    more = len(notes) - _MOST_NOTED
    return (
        [*notes[:_MOST_NOTED], f"And {more:,} more such: see results.csv."] if more > 0 else notes
    )


@dataclass(frozen=True, repr=False)
class StudyReport(Report):
    """`results` has one row for each run, and `summary` one for each contender."""

    name: str
    folder: Path
    results: pd.DataFrame
    summary: pd.DataFrame
    #: The methods that are not installed, each with how to get it.
    skipped: dict[str, str]
    _manifest: dict[str, Any]
    #: The .nl files that could not be read, each with the reason.
    unreadable: dict[str, str]

    _saved = ("name", "skipped", "unreadable", "disagreements")

    @property
    def disagreements(self) -> dict[str, str]:
        """The instances on which a .solu file differs from a certificate or a checked point."""
        rows = self.results[self.results["disagreement"] != ""]
        return dict(zip(rows["instance"], rows["disagreement"], strict=True))

    def to_dict(self) -> dict[str, Any]:
        """The summary as plain values that JSON can hold."""
        return super().to_dict() | {
            "folder": str(self.folder),
            "runs": len(self.results),
            "summary": json.loads(self.summary.to_json(orient="records", double_precision=15)),
        }

    def _headline(self) -> str:
        return f"{len(self.results):,} runs in {self.folder}"

    def _notes(self) -> list[str]:
        study, within = self._manifest["study"], f"{self._manifest['tolerance']:g}"
        if absolute := study.get("absolute_gap"):
            within += f", or an absolute {absolute:g},"
        notes = [
            f"Correct is within {within} of the best known, after eeopt's polish; proves is "
            "correct with a proof; raw is the method's own answer. A false claim is a wrong "
            "'optimal' or 'infeasible'. Solve ms is the geometric mean shifted by "
            f"{1000 * SHIFT_SECONDS:g} ms, with each failure charged "
            f"{units.show(study['time_limit'], units.TIME)}; build ms is the median."
        ]
        if (self.results["scaling"] == AS_WRITTEN).any():
            notes.append(
                "As written, a solver has the model unchanged, and its own default options. "
                "Scaled, it has eeopt's presolve, start, options and branching, and only the "
                "solver's time counts."
            )
        notes += [f"Skipped {name}: {cure}." for name, cure in self.skipped.items()]
        notes += _first_notes([f"Left out {name}: {why}." for name, why in self.unreadable.items()])
        notes += _first_notes([f"On {name}, {how}." for name, how in self.disagreements.items()])
        unproven = self.results[~self.results["proven"]].drop_duplicates("instance")
        unproven = unproven[~unproven["instance"].isin(self.unreadable)]
        for is_published, some in unproven.groupby(unproven["reference_source"] == "solu"):
            words = (
                "The reference is the .solu file's, with no proof of eeopt's, on"
                if is_published
                else "The best known answer is not proven on"
            )
            notes.append(f"{words}: {listed(some['instance'].tolist(), _MOST_NOTED)}.")
        return notes

    def _tables(self) -> list[Table]:
        rows = labelled(self.summary)
        columns = {"method": rows["contender"], "model": rows["model"], "runs": rows["runs"]}
        columns |= {name: [f"{100 * x:.1f} %" for x in rows[key]] for name, key in _SHARES.items()}
        columns |= {name: [f"{1000 * x:.1f}" for x in rows[key]] for name, key in _TIMES.items()}
        return [Table.of_columns(self.name, columns, *self._notes())]


def _by_family(runs: pd.DataFrame) -> Table:
    families, rows = list(runs["family"].unique()), []
    for names, own in runs.groupby(["contender", "model"], sort=False):
        counts = {
            family: f"{some['correct'].sum()} ({some['proves'].sum()}) of {len(some)}"
            for family, some in own.groupby("family")
        }
        rows.append([*names, *(counts.get(family, "-") for family in families)])
    title = "Correct answers by family, with the proven ones in brackets"
    return Table(title, ["method", "model", *families], rows)


def _refutation(claim: str, gap: float) -> str:
    if claim == "infeasible":
        return "it is feasible"
    return "its point breaks a constraint" if pd.isna(gap) else f"{percent(gap)} short"


def _listing(title: str, columns: dict[str, Any]) -> Table:
    table = Table.of_columns(title, columns, f"{len(columns['instance']):,} in all.")
    return table.head(_MOST_ROWS, "results.csv")


def _false_claims(runs: pd.DataFrame) -> Table:
    wrong = runs[runs["false_claim"]]
    columns = {
        "instance": wrong.instance,
        "method": wrong.contender,
        "model": wrong.model,
        "claims": wrong.claim,
        "but": map(_refutation, wrong.claim, wrong.raw_gap),
        "eeopt says": wrong.status,
    }
    return _listing("False claims", columns)


def _references(results: pd.DataFrame) -> Table:
    """Of the .nl files, those with a disagreement first."""
    files = results.dropna(subset="variables").drop_duplicates("instance")
    files = files.sort_values("disagreement", key=lambda words: words == "", kind="stable")
    columns = {
        "instance": files.instance,
        "variables": files.variables,
        "reference": [None if pd.isna(value) else value for value in files.reference],
        "source": files.reference_source,
        ".solu file": files.published.replace("", "-"),
        "disagreement": files.disagreement,
    }
    return _listing("References", columns)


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
    return Table("Set-up", (), rows)


def write_report(report: StudyReport) -> None:
    """Write results.csv, the summaries, the pictures and report.html."""
    from eeopt.studies.plots import study_figures
    from eeopt.support.display.page import saved_picture, write_page

    folder, results, (summary,) = report.folder, report.results, report._tables()
    write_csv(results, folder / "results.csv")
    write_text(folder / "summary.md", summary.to_markdown())
    write_text(folder / "summary.tex", summary.to_latex())
    runs = labelled(results[results["status"] != "unsupported"])
    parts: list[Table | str] = [summary._replace(title=""), Table("Pictures")]
    for name, caption, figure in study_figures(runs, report._manifest["study"]["time_limit"]):
        parts.append(saved_picture(figure, folder / name, caption))
    parts += [_by_family(runs), _false_claims(runs)]
    if (references := _references(results)).rows:
        parts.append(references)
    write_page(folder, report.name, [*parts, _setup(report._manifest)])
