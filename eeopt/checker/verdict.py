"""What a certificate proves."""

import sys
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from flint import arb

from .formulas.formula import Formula
from .limits import (
    DAMAGE,
    LIMITS,
    TREE_BITS,
    Empty,
    Json,
    Refused,
    precision,
    read_index,
    read_number,
    read_optional_number,
    read_typed,
    require,
)
from .points import ROUNDING, Miss, PointTest, Witness, radius_of
from .reading import as_model, read_model
from .tree import check_tree

FORMAT = 2
#: A value that is this close to the bound, relatively, is called optimal.
OPTIMAL_GAP = 4e-6


def _check_point(stated: Json, point: list[float], value: float, nearby: Any) -> Miss | None:
    """The point has the stated value, and is feasible exactly or else within the δ returned."""
    test, constraints, objective = (
        PointTest(as_model(stated), point),
        stated["rows"],
        stated["objective"],
    )
    if nearby is None:
        witness = test.plain_witness()
    else:
        steps = {read_index(j, len(point)): read_number(step) for j, step in nearby["steps"]}
        witness = Witness(steps, [read_index(i, len(constraints)) for i in nearby["equations"]])
    found, rounding = arb(test.values[objective["node"]]), ROUNDING * abs(value) + 5e-324
    is_as_stated = found.overlaps(arb(value, rounding))
    is_sharp = radius_of(found) <= max(rounding, 1e-30)
    require(is_as_stated and is_sharp, "the point's value is not as stated")
    return test.verdict(witness)


#: Checks a tree, given the model as it was read and the bound.
TreeCheck = Callable[[Json, list[Json], float | None], None]


class Proven(NamedTuple):
    """What a certificate proves. All but the model are None if that has no feasible point."""

    model: Json
    bound: float | None = None
    value: float | None = None
    point: list[float] | None = None
    miss: Miss | None = None
    #: For a certificate of a formula, whose `bound` is on the relative loss.
    formula: Formula | None = None

    @property
    def gap(self) -> float | None:
        """From the value to the bound: relative to the value, or absolute if that is zero."""
        if self.bound is None or self.value is None:
            return None
        return min(abs(self.bound - self.value) / (abs(self.value) or 1.0), sys.float_info.max)

    def __str__(self) -> str:
        if self.formula is not None and self.bound is not None:
            return self.formula.claim(self.bound)
        if self.gap is None:
            return "no point meets the model's constraints"
        name, side = self.model["objective"]["name"], "below"
        if self.model["objective"]["maximise"]:
            side = "above"
        words = f"{name!r} reaches {self.value!r}, and no point is {side} {self.bound!r}"
        if self.value == 0 and self.gap > 0:
            words += f", an absolute gap of {self.gap:.1e}"
        elif self.gap <= OPTIMAL_GAP:
            words += f", so that is optimal to a relative gap of {self.gap:.1e}"
        else:
            words += f", which leaves a relative gap of {self.gap:.1e}"
        return f"{words}; its point is {self.miss}" if self.miss else words


def _proven(certificate: Json, check_tree: TreeCheck) -> Proven:
    """Check both claims: the bound by the tree, and then the point."""
    tree, bound = read_typed(certificate["tree"], list), read_optional_number(certificate["bound"])
    model = read_model(certificate["model"], len(tree))
    sign = -1 if model["objective"]["maximise"] else 1
    with precision(TREE_BITS):
        check_tree(model, tree, bound)
    if bound is None:
        require(certificate["point"] is None, "it has a point, and says that there is none")
        return Proven(model)
    require(len(certificate["point"]) == len(model["variables"]), "the point has a wrong size")
    point, value = [*map(read_number, certificate["point"])], read_number(certificate["value"])
    LIMITS.held = 0
    with precision():
        miss = _check_point(model, point, value, certificate.get("nearby"))
    require(sign * bound <= sign * value, "its point beats its bound")
    return Proven(model, bound, value, point, miss)


def _proven_formula(certificate: Json) -> Proven:
    """Replay the entries. No case may lose more than the bound."""
    model, bound = read_model(certificate["model"], 1), read_number(certificate["bound"])
    formula = Formula(model, certificate["formula"]["parameters"])
    with precision(TREE_BITS):
        formula.replay(read_typed(certificate["formula"]["entries"], list))
        require(formula.loss <= bound, "a case may lose more than its bound")
    return Proven(model, bound, formula=formula)


def verified(certificate: Any, earlier: Mapping[int, TreeCheck] | None = None) -> Proven:
    """What a parsed certificate proves. It raises `Refused` if it proves nothing.

    `earlier` gives the check of the tree for each earlier format that is to be accepted.
    """
    require(isinstance(certificate, dict) and "format" in certificate, "it is no certificate")
    checks, version = {**(earlier or {}), FORMAT: check_tree}, certificate["format"]
    if type(version) is not int or version not in checks:
        cure = "check it with eeopt recheck" if version == 1 else "upgrade the checker"
        raise Refused(f"it has format {repr(version)[:20]}, not {FORMAT}: {cure}")
    try:
        with LIMITS.enforced():
            if version == FORMAT and "formula" in certificate:
                return _proven_formula(certificate)
            return _proven(certificate, checks[version])
    except (Empty, *DAMAGE) as error:
        raise Refused(f"it is damaged ({type(error).__name__}: {str(error)[:80]})") from None
