"""`reproduce`: the paper's figures, and an audit of its claims."""

import json
import os
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eeopt import figures
from eeopt.figures.drawing import best_of, one_link
from eeopt.paper.audit.claims import CLAIMS
from eeopt.paper.audit.theorems import ARGUMENTS, STATEMENTS
from eeopt.radio.link import Link
from eeopt.radio.quantities import parameters_of
from eeopt.radio.scenario import save_scenario
from eeopt.radio.settings import show_setting
from eeopt.support.display.page import saved_picture, write_page
from eeopt.support.display.plotting import new_figure
from eeopt.support.display.progress import progress_bar
from eeopt.support.display.report import Report
from eeopt.support.display.spreadsheet import write_csv
from eeopt.support.display.tables import Table
from eeopt.support.inputs.files import write_text
from eeopt.support.inputs.folders import output_folder
from eeopt.support.inputs.printing import wants_progress

__all__ = ["Reproduction", "reproduce"]

_SIZES = {5: (5.6, 8.6), 6: (6.4, 3.0), 7: (6.4, 4.6)}
_PAPER = (
    "Enqvist, Demir, Cavdar and Björnson, “Fundamentals of Energy-Efficient Hardware "
    "Configurations for Wireless Links with Sleep Modes”."
)
_VERDICTS = (
    "holds: every trial agrees with the solver. conditional: it holds within the condition, and "
    "the trials that disagree are outside what the paper covers. differs: a trial disagrees "
    "within the claim's own terms."
)
_BASES = (
    "proven: certificates cover every value in the ranges under Proofs; where there are several, "
    "the evidence says how they combine. partly proven: they cover a part of the claim, and the "
    "rest is sampled. sampled: the claim was only tried in some scenarios. paper's numbers: it "
    "quotes numbers, which were computed again."
)


@dataclass(frozen=True, repr=False)
class Reproduction(Report):
    """`claims` is the content of claims.json."""

    folder: Path
    claims: list[dict[str, Any]]

    _saved = ("claims",)

    def _tally(self, key: str) -> str:
        counts = Counter(claim[key] for claim in self.claims)
        return ", ".join(f"{count} {word}" for word, count in counts.most_common())

    def _headline(self) -> str:
        return f"Verdicts: {self._tally('verdict')}. Basis: {self._tally('basis')}."

    def _tables(self) -> list[Table]:
        rows = [(c["id"], c["verdict"], c["basis"], _evidence(c)) for c in self.claims]
        columns = ("claim", "verdict", "basis", "evidence")
        proven = [
            (step["equations"], step["statement"], step["certificate"])
            for step in self._steps()
            if step["certificate"]
        ]
        return [
            Table("The proven statements", ("equations", "statement", "certificate"), proven),
            Table("The paper's claims", columns, rows, [self._headline()]),
        ]

    def _steps(self) -> list[dict[str, Any]]:
        """Each statement that was tried, once."""
        proofs = [claim["proof"] for claim in self.claims if claim["proof"]]
        return [*{step["statement"]: step for one in proofs for step in one["steps"]}.values()]


def _evidence(claim: dict[str, Any]) -> str:
    condition = [f"It holds if {claim['condition']}"] if claim["condition"] else []
    proof = [claim["proof"]["summary"]] if claim["proof"] else []
    scenario = [f"See {claim['scenario']}."] if claim["scenario"] else []
    return " ".join([*proof, *condition, claim["found"], *scenario])


def _ranges_in_words(step: dict[str, Any]) -> str:
    return ", ".join(f"{key} {low:g} to {high:g}" for key, (low, high) in step["ranges"].items())


def _draw(number: int, link: Link, folder: Path) -> str:
    """Write a figure and its data, and return it as a part of the page."""
    function = getattr(figures, f"figure_{number}")
    with new_figure(*_SIZES.get(number, (5.6, 4.2))) as figure:
        data = function(link, figure.subplots())
    write_csv(data, folder / f"figure_{number}.csv")
    return saved_picture(
        figure, folder / f"figure_{number}", f"Figure {number}. {function.__doc__}"
    )


def _page(report: Reproduction, link: Link) -> list[Table]:
    """All that stands above the figures."""
    rows = [(c["id"], c["verdict"], c["basis"], c["paper"], _evidence(c)) for c in report.claims]
    columns = ("equations", "statement", "ranges", "verdict", "certificate")
    steps = (step | {"ranges": _ranges_in_words(step)} for step in report._steps())
    proofs = [tuple(step[key] or "none" for key in columns) for step in steps]
    hardware = ", ".join(
        f"{key} {show_setting(key, value)}"
        for key in parameters_of(Link)
        if (value := getattr(link, key)) is not None
    )
    method = "Each claim is tried against a solver, on Table I and on seeded links."
    recheck = (
        "To check a certificate and read its model and formula, run: eeopt recheck FILE --model"
    )
    return [
        Table(notes=[_PAPER]),
        Table("Audit", notes=[f"{method} {report._headline()}", _VERDICTS, _BASES]),
        Table("", ("claim", "verdict", "basis", "the paper says", "evidence"), rows),
        Table("Proofs", columns, proofs, [recheck]),
        Table(
            "Figures",
            notes=[f"For {'Table I' if link == Link() else 'this hardware'}: {hardware}."],
        ),
    ]


def reproduce(
    out: str | os.PathLike[str], link: Link | None = None, *, progress: bool | None = None
) -> Reproduction:
    """Draw the paper's eight figures and check its claims.

    Args:
        out: The folder for the figures, report.html, claims.json and the certificates.
        link: The link in the figures; by default, Table I. The claims are the paper's, so they are
            always checked on Table I and the same seeded links.
        progress: Whether to show progress. By default, only in a terminal or a notebook.
    """
    link = one_link(link)
    best_of(link)
    names = ["claims.json", "report.html", *(step.file for step in STATEMENTS.values())]
    names += [f"figure_{number}.{end}" for number in range(1, 9) for end in ("png", "pdf", "csv")]
    names += [f"scenarios/{claim.id}.toml" for claim in CLAIMS]
    steps = len(CLAIMS) + len(STATEMENTS) + 8
    with (
        output_folder(out, names) as folder,
        progress_bar("Reproducing", steps, wants_progress(progress)) as advance,
    ):
        pictures, tried, report = [], dict[str, Any](), Reproduction(folder, [])
        for number in range(1, 9):
            pictures.append(_draw(number, link, folder))
            advance()
        for statement in STATEMENTS.values():
            tried[statement.name] = statement.prove(folder)
            advance()
        for claim in CLAIMS:
            entry, problem = claim.audit()
            if name := entry["scenario"]:
                save_scenario(problem, folder / name, f"{claim.paper}\n{entry['found']}")
            if claim.id in ARGUMENTS:
                entry |= ARGUMENTS[claim.id].changes(tried)
            report.claims.append(entry)
            advance()
        write_text(folder / "claims.json", json.dumps(report.claims, indent=2) + "\n")
        write_page(folder, "The paper, reproduced and audited", [*_page(report, link), *pictures])
        return report
