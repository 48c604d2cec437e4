"""The tree that a search grows, and the least part of it that proves a bound."""

import math
from dataclasses import dataclass, field

from eeopt import checker
from eeopt.checker import Empty, Monomial, Refused
from eeopt.model.program import Point
from eeopt.prover.bounding import Bound, Legacy, leaf
from eeopt.prover.branching import Split
from eeopt.prover.entries import Bounds, Entry, spelled
from eeopt.prover.local import LocalSolver
from eeopt.prover.narrowing import Region
from eeopt.prover.offers import Bounding, Offer


@dataclass
class WarmStart:
    """What a node hands to its halves, to save them work."""

    point: Point
    legacy: Legacy | None = None
    local: LocalSolver | None = None
    #: Whether Ipopt has solved the relaxation for these ranges of the discrete variables.
    is_solved_locally: bool = False
    #: The bound that did best, if that is not the linear programme.
    bounding: Bounding | None = None


@dataclass(eq=False)
class TreeNode:
    """A box of the branch-and-bound tree."""

    region: Region
    start: WarmStart
    depth: int = 0
    #: The greatest bound of the boxes that it lies in.
    inherited: float = -math.inf
    #: What was split to make it.
    origin: Monomial = ()
    #: The largest box around it in which every constraint is known to apply or not.
    home: "TreeNode | None" = None
    #: The atoms' intervals in floats, while it is examined.
    ends: Bounds = field(default_factory=dict)
    #: What its own cuts prove, and the leaf of that, if it has been asked for.
    bound: Bound = field(default_factory=Bound)
    proof: Entry | None = None
    #: The best of its other bounds.
    offer: Offer | None = None
    split: Split | None = None
    #: None stands for a half that is empty at once.
    halves: list["TreeNode | None"] = field(default_factory=list)

    @property
    def own_cost(self) -> float:
        return max(self.bound.cost, self.offer.cost if self.offer else -math.inf)

    @property
    def least_cost(self) -> float:
        return max(self.inherited, self.own_cost)

    def take(self, offer: Offer) -> None:
        if self.offer is None or offer.cost >= self.offer.cost:
            self.offer = offer

    def leaf(self, cost: float, is_hasty: bool) -> Entry | None:
        """The leaf that proves a cost. If it is refused, the bound behind it is dropped."""
        if self.bound.cost >= cost:
            if (found := self.proof or leaf(self.region, self.bound, cost)) is None:
                self.bound = Bound()
            return found
        assert self.offer is not None
        found, box = self.offer.leaf(cost), self.region.copy()
        try:
            if not is_hasty:
                for step in found["steps"]:
                    checker.STEPS[step[0]][0](box, *step[1:])
                checker.refute(box, found)
        except Empty:
            pass
        except Refused:
            self.offer = None
            return None
        return found

    def close(self, bound: Bound, cost: float, is_checked: bool = True) -> bool:
        """Make it a leaf that proves a cost, unless that is checked and refused."""
        if (proof := leaf(self.region, bound, cost, is_checked)) is not None:
            self.bound, self.proof = Bound(cost) if is_checked else bound._replace(cost=cost), proof
        return proof is not None


def _proven_cost(nodes: list[TreeNode]) -> float:
    proven: dict[TreeNode | None, float] = {None: math.inf}
    for node in reversed(nodes):
        of_halves = min((proven[half] for half in node.halves), default=-math.inf)
        proven[node] = max(node.own_cost, of_halves)
    return proven[nodes[0]]


def _entries(root: TreeNode, cost: float, is_hasty: bool) -> list[Entry] | None:
    """The tree that proves `cost`; None if a leaf is refused, whose bound is then dropped."""
    tree: list[Entry] = []
    waiting: list[TreeNode | None] = [root]
    is_sound = True
    while waiting:
        if (node := waiting.pop()) is None:
            tree.append({})
        elif node.split and node.own_cost < cost:
            split = [spelled(node.split.monomial), node.split.at]
            tree.append({"steps": node.region.steps, "split": split})
            waiting += reversed(node.halves)
        elif proof := node.leaf(cost, is_hasty):
            tree.append(proof | {"steps": node.region.steps + proof["steps"]})
        else:
            is_sound = False
    return tree if is_sound else None


def written(nodes: list[TreeNode], most: float, is_hasty: bool) -> tuple[float, list[Entry]]:
    """The least cost that the nodes prove, up to `most`, and the tree of that in preorder."""
    while (cost := min(_proven_cost(nodes), most)) > -math.inf:
        if (tree := _entries(nodes[0], cost, is_hasty)) is not None:
            return cost, tree
    return cost, []
