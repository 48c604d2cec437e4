"""Whether a certificate is about a given model.

Pyomo takes the members of a Python set or dict in an order that changes from one process to the
next. So the order of variables, of constraints and of the terms of a sum must not matter.
"""

from collections import Counter
from collections.abc import Hashable

from eeopt.proofs.statement import Statement

_COMMUTATIVE = ("+", "*", "max", "min")


def _parts(model: Statement, numbers: dict[Hashable, int]) -> dict[Hashable, str]:
    """Each part of a model in a form that no order changes, with the words for it.

    `numbers` gives equal expressions the same number, across models.
    """
    parts: dict[Hashable, str] = {}
    seen, names = Counter[str](), []
    for variable in model["variables"]:
        seen[variable["name"]] += 1
        names.append((variable["name"], seen[variable["name"]]))
        domain = (variable["low"], variable["high"], variable["whole"], *(variable["values"] or ()))
        parts["variable", names[-1], domain] = f"variable {variable['name']!r}"
    nodes: list[int] = []
    for kind, *operands in model["nodes"]:
        if kind == "var":
            operands = [names[operands[0]]]
        elif kind != "const":
            operands = [nodes[operand] for operand in operands]
        key = (kind, *(sorted(operands) if kind in _COMMUTATIVE else operands))
        nodes.append(numbers.setdefault(key, len(numbers)))
    for row in model["rows"]:
        left, right = nodes[row["left"]], nodes[row["right"]]
        when = frozenset((names[index], value) for index, value in row["when"])
        # A constraint with equal sides only asks that they be defined, which no bound relies on.
        if left != right or row["sense"] == "<":
            parts["constraint", left, row["sense"], right, when] = f"constraint {row['name']!r}"
    objective = model["objective"]
    key = ("objective", nodes[objective["node"]], objective["maximise"])
    parts[key] = f"objective {objective['name']!r}"
    return parts


def difference(proven: Statement, given: Statement) -> str | None:
    """A part in which two models differ, or None if they are the same."""
    numbers: dict[Hashable, int] = {}
    theirs, ours = _parts(proven, numbers), _parts(given, numbers)
    for key, words in theirs.items():
        if key not in ours:
            how = "differs" if words in ours.values() else "is only in the certificate"
            return f"{words} {how}"
    missing = (words for key, words in ours.items() if key not in theirs)
    return next((f"{words} is not in the certificate" for words in missing), None)
