"""What a proof's symbols stand for. It only steers the search."""

from dataclasses import dataclass, field

from eeopt.checker.formulas.signs.expressions import Algebra, Atom, Expr

#: Above the number of any variable.
_FIRST_NAME = 1_000_000


@dataclass(eq=False)
class Symbols:
    algebra: Algebra
    #: Those that belong to the competitor, and those that the formula computes.
    variables: set[Atom] = field(default_factory=set)
    computed: set[Atom] = field(default_factory=set)
    #: What each new symbol stands for.
    names: dict[Atom, Expr] = field(default_factory=dict)
    #: Sums with a known sign that the model or the formula computes, such as 1 − load.
    differences: dict[Expr, None] = field(default_factory=dict)
    #: The base and the exponent of each root that they take of parameters.
    roots: dict[tuple[Expr, Expr], None] = field(default_factory=dict)
    #: Names that are used again for other values, so that a lemma about them is proven once.
    general: list[Atom] = field(default_factory=list)

    def name_for(self, value: Expr) -> Atom:
        u = next((u for u, named in self.names.items() if named is value), None)
        if u is None:
            self.names[u := self.algebra.symbol(_FIRST_NAME + len(self.names))] = value
            (self.computed if value.inside.isdisjoint(self.variables) else self.variables).add(u)
        return u
