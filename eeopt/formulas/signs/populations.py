"""Keep, for each set of facts, some points at which they hold."""

from typing import NamedTuple

import numpy as np

from eeopt.checker.formulas.signs.expressions import Atom
from eeopt.checker.formulas.signs.facts import Facts
from eeopt.checker.formulas.signs.functions import Fact
from eeopt.formulas.signs.samples import Samples
from eeopt.formulas.signs.sampling import Breeder
from eeopt.formulas.signs.symbols import Symbols
from eeopt.support.units import Array


class Population(NamedTuple):
    """The points that meet some facts; or if there are none, some that are near, and why not."""

    samples: Samples
    near: Samples
    obstacles: list[Fact]


class Populations:
    def __init__(self, symbols: Symbols) -> None:
        self.symbols, self._rng = symbols, np.random.default_rng(0)
        self.known: dict[Facts, Population] = {}
        #: For some facts: others that are meant to hold at the same points.
        self.twins: dict[Facts, Facts] = {}
        #: Facts that allow more than those that they came from.
        self.weakened: set[Facts] = set()

    def column_for(self, v: Atom, samples: Samples) -> Array:
        if v in self.symbols.names:
            return samples.numbers(self.symbols.names[v])
        return 10 ** self._rng.uniform(-6, 6, samples.size)

    def breeder(self, facts: Facts) -> Breeder:
        return Breeder(facts, self.symbols.variables, self.symbols.computed, self._rng)

    def sow(
        self, facts: Facts, seeds: Samples, explores: bool = False, generations: int = 8
    ) -> Population:
        breeder = self.breeder(facts)
        samples, near = breeder.bred(seeds, explores, generations)
        self.known[facts] = Population(samples, near, breeder.obstacles)
        return self.known[facts]

    def inherit(self, facts: Facts, earlier: Facts, theirs: Population) -> None:
        """From the population of the facts that these were made of."""
        twin, seen = facts, set()
        while twin not in self.known and twin in self.twins and twin not in seen:
            seen.add(twin)
            twin = self.twins[twin]
        if twin is earlier and twin in self.known:
            self.known[facts] = self.known[twin]
        elif theirs.samples.size or not set(earlier.rows) <= set(facts.rows):
            explores = facts in self.weakened or not theirs.samples.size
            self.sow(facts, theirs.near, explores, 3 + explores)
        else:
            self.known[facts] = theirs
