"""The tree that a search grows, and the least part of it that proves a bound."""

import math
from dataclasses import dataclass, field

from eeopt.checker import Monomial
from eeopt.prover.bounding import Bound, leaf
from eeopt.prover.branching import Split
from eeopt.prover.cuts import Family, Solution
from eeopt.prover.entries import Entry, Spelled, spelled
from eeopt.prover.local import LocalSolver
from eeopt.prover.narrowing import Region
from eeopt.prover.relaxation import Relaxation


@dataclass(eq=False)
class Case:
    """A node of the branch-and-bound tree. Its halves inherit the fields from `start` on."""

    region: Region
    depth: int = 0
    #: What its own rows prove, and the checked leaf of that, if it has been asked for.
    bound: Bound = field(default_factory=Bound)
    proof: Entry | None = None
    split: Split | None = None
    #: None stands for a half that is empty at once.
    halves: list["Case | None"] = field(default_factory=list)
    #: The greatest bound of the boxes that it lies in.
    inherited: float = -math.inf
    #: What was split to make it.
    origin: Monomial = ()

    start: list[float] = field(default_factory=list)
    relaxation: Relaxation | None = None
    local: LocalSolver | None = None
    #: The tangents that had a multiplier in the box before.
    tangents: list[tuple[Family, Solution]] = field(default_factory=list)
    #: Whether Ipopt has solved the relaxation for these ranges of the discrete variables.
    is_solved_locally: bool = False

    @property
    def least_cost(self) -> float:
        return max(self.inherited, self.bound.cost)

    def close(self, cost: float, proof: Entry) -> None:
        self.bound, self.proof = Bound(cost), proof


def _proven_costs(cases: list[Case]) -> dict[Case, float]:
    proven: dict[Case, float] = {}
    for case in reversed(cases):
        below = [math.inf if half is None else proven[half] for half in case.halves]
        proven[case] = max(case.bound.cost, min(below, default=-math.inf))
    return proven


def _entries(root: Case, cost: float) -> list[Entry] | None:
    """The tree that proves `cost`; None if a leaf is refused, whose bound is then dropped."""
    tree: list[Entry] = []
    waiting: list[Case | None] = [root]
    is_sound = True
    while waiting:
        if (case := waiting.pop()) is None:
            tree.append({})
        elif case.bound.cost >= cost:
            proof = leaf(case.region, case.bound, cost) if case.proof is None else case.proof
            if proof is None:
                case.bound, is_sound = Bound(), False
            else:
                more: list[Spelled] = proof.get("steps", [])  # type: ignore[assignment]
                tree.append(proof | {"steps": [*case.region.steps, *more]})
        else:
            assert case.split is not None
            split = [spelled(case.split.monomial), case.split.at]
            tree.append({"steps": case.region.steps, "split": split})
            waiting += reversed(case.halves)
    return tree if is_sound else None


def written(cases: list[Case], most: float) -> tuple[float, list[Entry]]:
    """The least cost that the cases prove, up to `most`, and the tree of that in preorder."""
    while (cost := min(_proven_costs(cases)[cases[0]], most)) > -math.inf:
        if (tree := _entries(cases[0], cost)) is not None:
            return cost, tree
    return cost, []
