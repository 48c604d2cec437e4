"""Respell what other programs write so that SCIP reads it, and refuse what it would misread.

Lines keep their numbers, so that SCIP's messages fit the user's file.
"""

import math
import re
from collections.abc import Iterator
from pathlib import Path

from eeopt.model.lp.scip import EPSILON
from eeopt.model.nl.model import chosen_objective
from eeopt.support.errors import InputError

_NUMBER = r"[-+]?(?:(?:\d++\.?\d*+|\.\d++)(?:e[-+]?\d++)?|inf(?:inity)?)"
#: SCIP takes a bracket in a name, as in Gurobi's x[1], for the start of quadratic terms.
_HIDDEN = str.maketrans("[]", "\x01\x02")
SHOWN = str.maketrans("\x01\x02", "[]")
_SENSE = r"\s*+(?:min|max)(?:imi[sz]e|imum)?\s++(?:([^\s:]++)\s*+:)?"
_SUBJECT_TO = r"(?:subject\s+to|such\s+that|s\.?t\.?)\s"
_RANGE = rf"^([ \t]*[^\s:]++[ \t]*:)\s*?({_NUMBER})[ \t]*<=?([^<>=:]++)<"
_BOUND = rf"^([ \t]+(?:UP|UI|LO|LI)[ \t].*[ \t])({_NUMBER})[ \t]*$"
_SECOND_SENSE = re.compile(r"(?im)^[ \t]*(?:(?:min|max)imi[sz]e|^min|^max)\s(?!\s*[-+:<>=])")
_CONSTANT_FIRST = re.compile(rf"(?ims)(\s*+)({_NUMBER})(\s*+[-+].*?^[ \t]*)(?={_SUBJECT_TO})")
#: The sections whose lines hold a name, and then one or two pairs of a name and a number.
_OF_PAIRS = ("COLUMNS", "RHS", "RANGES", "QUADOBJ", "QMATRIX", "QCMATRIX")
#: What only other solvers read, by the pattern of its heading.
_EXTENSIONS = {
    r"\w+[ \t]+multi-objectives?": "several objectives",
    r".*'SOSORG'": "special ordered sets (SOS)",
    r"semi(?:s|-continuous)?(?=[\s\S]*^bounds)": "semicontinuous variables",
    r"general[ \t]+constraints?|gencons|genconstrs?": "general constraints",
    r"pwl(?:obj)?": "piecewise-linear terms",
    r"[ \t]*user[ \t]*cuts": "user cuts",
    r"csection[ \t].*": "cones",
    r"scenario[ \t]+\w+|scenarios": "several scenarios",
}


def _at(path: Path, found: re.Match[str], fault: str) -> InputError:
    line = found.string.count("\n", 0, found.start()) + 1
    return InputError(f"{path}, line {line}: {fault}")


def _refuse_for_both(path: Path, text: str, end: str) -> None:
    """`text` has no comments."""
    for heading, what in _EXTENSIONS.items():
        if found := re.search(rf"(?im)^(?:{heading})[ \t]*$", text):
            raise _at(path, found, f"eeopt cannot read {what}: state the model without them")
    for found in re.finditer(rf"(?i)(?<![^\s:<>=\[+-]){_NUMBER}", text):
        digits = found[0].lower().partition("e")[0]
        if abs(float(found[0])) <= EPSILON and float(digits):
            raise _at(path, found, f"SCIP's reader takes {found[0]} for 0: use an .nl file")
    if not (last := re.search(rf"(?im)^[ \t]*{end}[ \t]*$", text)):
        raise InputError(f"{path} has no line {end!r}, so it was probably cut short")
    if text[last.end() :].strip():
        raise _at(path, last, f"there is more after {end!r}: move it up, or remove it")


def prepared_lp(path: Path, text: str, objective: str | int | None) -> tuple[str, list[str]]:
    """The text for SCIP, and the objective's name."""
    text = re.sub(r"\\.*", "", text)
    # SCIP would skip all before the first heading that it knows.
    if not (start := re.match(rf"(?i){_SENSE}|\s*+{_SUBJECT_TO}", text)):
        raise InputError(
            f"{path} does not start with a line 'Minimize' or 'Maximize', as CPLEX's LP format "
            "does: convert a file of lp_solve with 'lp_solve -parse FILE -wfmps NEW.mps'"
        )
    _refuse_for_both(path, text, "End")
    if second := _SECOND_SENSE.search(text, start.end()):
        raise _at(path, second, "eeopt cannot read several objectives: keep one")
    chosen_objective(path, names := [start[1] or "objective"], objective)
    # JuMP writes the objective's constant first, and SCIP takes it only last.
    if first := _CONSTANT_FIRST.match(text, start.end()):
        space, constant, rest = first.groups()
        text = f"{start[0]}{space}{rest}{float(constant):+} {text[first.end() :]}"
    text = re.sub(r"(?<=\w)(?:\[[^\s\[\]^*]*\])+", lambda part: part[0].translate(_HIDDEN), text)
    text = re.sub(r"\^[ \t]+2", "^2", text)
    # They hold like any others, and SCIP fails on a quadratic constraint just before them.
    text = re.sub(r"(?im)^[ \t]*lazy[ \t]+constraints[ \t]*$", "Subject To", text)

    def two_rows(found: re.Match[str]) -> str:
        label, low, body = found.groups()
        return f"{label}{body} >= {low} {label}{' '.join(body.split())} <"

    return re.sub(_RANGE, two_rows, text, flags=re.I | re.M), names


def _entries(text: str) -> Iterator[tuple[str, list[str], re.Match[str]]]:
    """Each indented line of an MPS file, with its section and its fields."""
    section = ""
    for line in re.finditer(r".*\S.*", text):
        if line[0][0] in " \t":
            yield section, line[0].partition(" $")[0].split(), line
        else:
            section = line[0].split()[0].upper()


def _refuse_unless_number(path: Path, line: re.Match[str], field: str) -> None:
    if not re.fullmatch(_NUMBER, field, re.I):
        raise _at(path, line, f"expected a number such as 1.5e3, but found {field[:40]!r}")


def _objectives(path: Path, text: str) -> list[str]:
    """The rows of type N. On the way, it refuses the entries that SCIP would drop in silence."""
    free_rows, seen, vectors = [], set(), dict[str, str]()
    for section, fields, line in _entries(text):
        if section == "ROWS" and fields[:1] in (["N"], ["n"]) and fields[1:]:
            free_rows.append(fields[1])
        if section == "BOUNDS" and fields and fields[0] in ("UP", "LO", "FX", "UI", "LI"):
            _refuse_unless_number(path, line, fields[-1])
        if section not in _OF_PAIRS or not fields or "'MARKER'" in fields:
            continue
        if section in ("RHS", "RANGES") and len(fields) % 2 == 0:
            fields.insert(0, "")  # a vector may have no name
        if len(fields) not in (3, 5):
            raise _at(path, line, f"expected 3 or 5 fields with no spaces, but found {len(fields)}")
        for name, number in zip(fields[1::2], fields[2::2], strict=True):
            _refuse_unless_number(path, line, number)
            if (entry := (section, fields[0], name)) in seen and not section.startswith("Q"):
                raise _at(path, line, f"{fields[0]!r} has a second entry for {name!r}: keep one")
            seen.add(entry)
        if section in ("RHS", "RANGES") and vectors.setdefault(section, fields[0]) != fields[0]:
            raise _at(path, line, f"{fields[0]!r} is a second vector of {section}: keep one")
    return free_rows


def prepared_mps(path: Path, text: str, objective: str | int | None) -> tuple[str, list[str]]:
    """The text for SCIP, and the names of the chosen objective and the others, which are rows."""
    text = re.sub(r"(?m)^\*.*", "*", text)
    text = re.sub(r"\A(OBJSENSE\s+\w+\n)(NAME.*\n)", r"\2\1", text)  # PuLP's order
    _refuse_for_both(path, bare := re.sub(r"(?m)^\*", "", text), "ENDATA")
    names = _objectives(path, bare) or ["objective"]
    if objective is None and (stated := re.search(r"(?m)^OBJNAME\s+(\S+)", bare)):
        objective = stated[1]
    name = names[chosen_objective(path, names, objective)]
    others = [other for other in names if other != name]
    for other in others:
        text = re.sub(rf"(?m)^([ \t]+)[Nn](?=[ \t]+{re.escape(other)}\s)", r"\1L", text)
    text = re.sub(r"(?m)^OBJNAME\s+\S+", lambda part: "*" + "\n*" * part[0].count("\n"), text)

    def within_infinity(bound: re.Match[str]) -> str:
        """SCIP refuses 1e21, which Pyomo writes for no bound, as looser than its own infinity."""
        number = float(bound[2])
        return bound[0] if abs(number) <= 1e20 else f"{bound[1]}{math.copysign(1e20, number)}"

    return re.sub(_BOUND, within_infinity, text, flags=re.I | re.M), [name, *others]
