"""Run `prove` on exact formulas that a language model wrote, or on wrong ones made from them.

python -m benchmarks.first_try [FOLDER or FILE ...] [--time-limit SECONDS] [--slips]

A loss is "large" if a sample shows it to exceed the tolerance.
"""

import argparse
import math
import statistics
import sys
import tempfile
from itertools import groupby
from pathlib import Path

import eeopt
from benchmarks.wrong_formulas import LEAST_LOSS, TOLERANCE, Original

FORMULAS = Path(__file__).parent / "formulas"
EXACT, WITHIN, FALSE = "exactly optimal", "within the tolerance", "false"
OUTCOMES = (EXACT, WITHIN, "undecided", "refuted", FALSE)


def print_row(*cells):
    texts = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells)
    print("|", " | ".join(texts), "|", flush=True)


def print_head(*titles):
    print()
    print_row(*titles)
    print_row(*["---"] * len(titles))


def judged(formula, original, seconds):
    """The report, and its outcome. Certificates and counterexamples are both checked again."""
    given = dict(model=original.model, ranges=original.ranges, tolerance=TOLERANCE)
    report = eeopt.prove(formula, **given, time_limit=seconds, jobs=1, progress=False)
    if report.status == "refuted":
        rival = report.confirmation and report.confirmation.values
        if original.loss_at(formula, report.counterexample, rival) < TOLERANCE:
            return report, FALSE
    if not report.ok:
        return report, report.status
    with tempfile.TemporaryDirectory() as folder:
        checked = eeopt.recheck(report.certificate.save(Path(folder) / "certificate.json"))
    if not (checked.ok and checked.bound == report.loss_bound):
        return report, FALSE
    return report, EXACT if report.loss_bound == 0 else WITHIN


def right_formulas(originals, seconds):
    """Yields a group, an outcome and a time for each."""
    print_head("Formula", "Outcome", "Seconds")
    for original in originals:
        report, outcome = judged(original.as_written, original, seconds)
        print_row(original.path.stem, outcome, report.seconds)
        yield original.path.parent.name, outcome, report.seconds


def wrong_formulas(originals, seconds):
    """Likewise. A limit on the loss that the reference exceeds is false, whatever the status."""
    print_head("Formula", "Kind", "Slip", "Loss seen", "Outcome", "Bound", "Seconds")
    for original in originals:
        for kind, wrong in original.wrong_formulas():
            report, outcome = judged(wrong.formula, original, seconds)
            if report.loss_bound is not None and report.loss_bound < wrong.loss - LEAST_LOSS:
                outcome = FALSE
            found = wrong.loss, outcome, report.loss_bound, report.seconds
            print_row(original.path.stem, kind, wrong.change, *found)
            size = "large loss" if wrong.loss > TOLERANCE else "small loss"
            size = "infeasible" if wrong.loss == math.inf else size
            yield f"{kind}, {size}", outcome, report.seconds


def print_counts(rows):
    print_head("Group", "Formulas", *map(str.capitalize, OUTCOMES), "Median seconds")
    for group, members in groupby(sorted(rows), key=lambda row: row[0]):
        _, outcomes, times = zip(*members, strict=True)
        print_row(group, len(times), *map(outcomes.count, OUTCOMES), statistics.median(times))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("places", nargs="*", type=Path, default=[FORMULAS])
    parser.add_argument("--time-limit", type=float, default=20)
    parser.add_argument("--slips", action="store_true", help="judge wrong formulas instead")
    given = parser.parse_args()
    paths = [x for one in given.places for x in (sorted(one.rglob("*.py")) or [one])]
    run = wrong_formulas if given.slips else right_formulas
    print_counts(rows := list(run(map(Original, paths), given.time_limit)))
    sys.exit("A verdict is false." if any(outcome == FALSE for _, outcome, _ in rows) else 0)


if __name__ == "__main__":
    main()
