"""Say which expression keeps a gap open, and what would help."""

import math

from eeopt.checker import Monomial, Polynomial, as_float, is_one_atom
from eeopt.prover.narrowing import Region

_LONGEST = 120
_MOST_TERMS_SHOWN, _DEEPEST_SHOWN = 4, 5


class _Printer:
    def __init__(self, region: Region) -> None:
        self._region, self._atoms = region, region.atoms.atoms

    def atom(self, atom: int, depth: int) -> str:
        if atom < 0:
            return f"log({self.atom(~atom, depth)})"
        kind, operands, _ = self._atoms[atom]
        if kind == "var":
            return self._region.atoms.model.variables[atom].name
        if depth > _DEEPEST_SHOWN:
            return "…"
        if atom in self._region.sums:
            return self._sum(self._region.sums[atom], depth + 1)
        inner = [self.atom(operand, depth + 1) for operand in operands]
        return f"({inner[0]})^({inner[1]})" if kind == "^" else f"{kind}({inner[0]})"

    def _factor(self, atom: int, exponent: float, depth: int) -> str:
        text = self.atom(atom, depth)
        text = f"({text})" if atom in self._region.sums else text
        return text if exponent == 1 else f"{text}^{exponent:g}"

    def monomial(self, monomial: Monomial, depth: int = 0) -> str:
        above = [self._factor(atom, float(e), depth) for atom, e in monomial if e > 0]
        below = [self._factor(atom, float(-e), depth) for atom, e in monomial if e < 0]
        return "/".join(["*".join(above) or "1", *below])

    def _sum(self, terms: Polynomial, depth: int) -> str:
        texts = []
        for monomial, coefficient in list(terms.items())[:_MOST_TERMS_SHOWN]:
            number = f"{as_float(coefficient):.4g}"
            prefix = {"1": "", "-1": "-"}.get(number, f"{number}*")
            texts.append(prefix + self.monomial(monomial, depth) if monomial else number)
        texts += ["…"] if len(terms) > _MOST_TERMS_SHOWN else []
        return " + ".join(texts).replace("+ -", "- ") or "0"


def _owner(region: Region, atoms: set[int], objective: str) -> tuple[str, bool]:
    """The part of the model that holds these atoms, and whether that is an equation."""
    if not atoms.issubset(region.atoms.below([region.atoms.objective])):
        for atom, constraint in zip(
            region.atoms.constraints, region.atoms.model.constraints, strict=True
        ):
            if atoms.issubset(region.atoms.below([atom])):
                return f"constraint {constraint.name!r}", constraint.sense == "=="
    return f"objective {objective!r}", False


def _cure(region: Region, printer: _Printer, inside: list[int], is_equation: bool) -> str:
    variables = region.atoms.model.variables
    live = [atom for atom in inside if atom in region.intervals]
    for atom in live:
        low, high = region.intervals[atom]
        if atom < len(variables) and math.isinf(float(high - low)):
            return f"give {variables[atom].name!r} finite bounds"
    for need in (need for needs in region.atoms.needs for need in needs):
        if need.is_nonzero and need.atom in live:
            low, high = region.intervals[need.atom]
            if low <= 0 <= high:
                return (
                    f"keep {printer.atom(need.atom, 2)} away from zero, by a bound or a constraint"
                )
    if is_equation:
        return "write that equation as an inequality, if the objective keeps it tight"
    real = [variables[j].name for j in live if j < len(variables) and not region.is_discrete(j)]
    return f"tighter bounds on {' and '.join(map(repr, real[:3]))} would help" if real else ""


def obstacle(region: Region, culprit: Monomial, objective: str) -> str:
    """A message on the expression that the search had to split for most often."""
    printer, atoms = _Printer(region), {atom if atom >= 0 else ~atom for atom, _ in culprit}
    if is_one_atom(culprit) and region.is_discrete(culprit[0][0]):
        name = printer.monomial(culprit)
        return f"too many choices of the integers remain, mostly those of {name!r}"
    text = printer.monomial(culprit)
    text = text if len(text) <= _LONGEST else f"{text[: _LONGEST - 30]}…{text[-29:]}"
    owner, is_equation = _owner(region, atoms, objective)
    cure = _cure(region, printer, region.atoms.below(atoms), is_equation)
    return f"the gap is mostly due to {text}, in {owner}" + (f": {cure}" if cure else "")
