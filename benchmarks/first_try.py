"""Run `prove` on exact formulas that a language model wrote, or on wrong ones made from them.

python -m benchmarks.first_try [FOLDER or FILE ...] [--time-limit SECONDS] [--slips]
"""

import argparse
import collections
import math
import statistics
import sys
import tempfile
from pathlib import Path

import eeopt
from benchmarks.wrong_formulas import LEAST_LOSS, TOLERANCE, Original

FORMULAS = Path(__file__).parent / "formulas"


def print_row(*cells):
    texts = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells)
    print("|", " | ".join(texts), "|", flush=True)


def print_head(*titles):
    print()
    print_row(*titles)
    print_row(*["---"] * len(titles))


def judged(formula, original, seconds):
    """The report, and its outcome. A proof counts only if its certificate is accepted again."""
    given = dict(model=original.model, ranges=original.ranges, tolerance=TOLERANCE)
    report = eeopt.prove(formula, **given, time_limit=seconds, jobs=1, progress=False)
    if not report.ok:
        return report, report.status
    with tempfile.TemporaryDirectory() as folder:
        checked = eeopt.recheck(report.certificate.save(Path(folder) / "certificate.json"))
    if not (checked.ok and checked.bound == report.loss_bound):
        return report, "refused"
    return report, "exactly optimal" if report.loss_bound == 0 else "within the tolerance"


def right_formulas(paths, seconds):
    """Returns the number of false verdicts."""
    rows = collections.defaultdict(list)
    print_head("Formula", "Outcome", "Seconds")
    for original in map(Original, paths):
        report, outcome = judged(original.as_written, original, seconds)
        print_row(original.path.stem, outcome, report.seconds)
        rows[original.path.parent.name].append((outcome, report.seconds))
    outcomes = ("exactly optimal", "within the tolerance", "undecided", "refuted", "refused")
    print_head("Folder", "Formulas", *map(str.capitalize, outcomes), "Median seconds")
    for folder, found in rows.items():
        counts = collections.Counter(outcome for outcome, _ in found)
        median = statistics.median(time for _, time in found)
        print_row(folder, len(found), *(counts[outcome] for outcome in outcomes), median)
    return sum(outcome in ("refuted", "refused") for one in rows.values() for outcome, _ in one)


def fault_of(report, outcome, wrong, original):
    """What the reference contradicts, if anything."""
    if outcome in ("exactly optimal", "refused"):
        return outcome
    if report.loss_bound is not None and report.loss_bound < wrong.loss - LEAST_LOSS:
        return "the bound is too low"
    if outcome == "refuted" and original.loss_at(wrong.formula, report.counterexample) < TOLERANCE:
        return "no counterexample"
    return ""


def wrong_formulas(paths, seconds):
    """Returns the number of false verdicts."""
    counts, times, faults = collections.defaultdict(collections.Counter), {}, 0
    print_head("Formula", "Kind", "Slip", "Loss seen", "Outcome", "Bound", "Seconds", "Fault")
    for original in map(Original, paths):
        for kind, wrong in original.wrong_formulas():
            report, outcome = judged(wrong.formula, original, seconds)
            fault = fault_of(report, outcome, wrong, original)
            found = wrong.loss, outcome, report.loss_bound, report.seconds, fault
            print_row(original.path.stem, kind, wrong.change, *found)
            size = "over the tolerance" if wrong.loss > TOLERANCE else "within the tolerance"
            group = kind, "infeasible" if wrong.loss == math.inf else size
            counts[group].update([report.status, "false"] if fault else [report.status])
            times.setdefault(group, []).append(report.seconds)
            faults += bool(fault)
    columns = ("refuted", "proven", "undecided", "false")
    print_head("Kind", "Loss seen", "Formulas", *map(str.capitalize, columns), "Median seconds")
    for group in sorted(counts):
        found = (counts[group][column] for column in columns)
        print_row(*group, len(times[group]), *found, statistics.median(times[group]))
    return faults


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("places", nargs="*", type=Path, default=[FORMULAS])
    parser.add_argument("--time-limit", type=float, default=20)
    parser.add_argument("--slips", action="store_true", help="judge wrong formulas instead")
    given = parser.parse_args()
    paths = [x for one in given.places for x in (sorted(one.rglob("*.py")) or [one])]
    faults = (wrong_formulas if given.slips else right_formulas)(paths, given.time_limit)
    sys.exit("A verdict is false." if faults else 0)


if __name__ == "__main__":
    main()
