"""The tree that a search grows, and the least part of it that proves a bound."""

import math
from dataclasses import dataclass, field

from eeopt.checker import Monomial
from eeopt.model.program import Point
from eeopt.prover.bounding import Bound, leaf
from eeopt.prover.branching import Split
from eeopt.prover.cuts import Family, Solution
from eeopt.prover.entries import Bounds, Entry, spelled
from eeopt.prover.local import LocalSolver
from eeopt.prover.narrowing import Region
from eeopt.prover.relaxation import Relaxation


@dataclass
class WarmStart:
    """What a node hands to its halves, to save them work."""

    point: Point
    relaxation: Relaxation | None = None
    #: The tangents that had a multiplier.
    tangents: list[tuple[Family, Solution]] = field(default_factory=list)
    local: LocalSolver | None = None
    #: Whether Ipopt has solved the relaxation for these ranges of the discrete variables.
    is_solved_locally: bool = False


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
    #: The atoms' intervals in floats, while it is examined.
    ends: Bounds = field(default_factory=dict)
    #: What its own cuts prove, and the leaf of that, if it has been asked for.
    bound: Bound = field(default_factory=Bound)
    proof: Entry | None = None
    split: Split | None = None
    #: None stands for a half that is empty at once.
    halves: list["TreeNode | None"] = field(default_factory=list)

    @property
    def least_cost(self) -> float:
        return max(self.inherited, self.bound.cost)

    def close(self, bound: Bound, cost: float, is_checked: bool = True) -> bool:
        """Make it a leaf that proves a cost, unless that is checked and refused."""
        if (proof := leaf(self.region, bound, cost, is_checked)) is not None:
            self.bound, self.proof = Bound(cost) if is_checked else bound._replace(cost=cost), proof
        return proof is not None


def _proven_cost(nodes: list[TreeNode]) -> float:
    proven: dict[TreeNode | None, float] = {None: math.inf}
    for node in reversed(nodes):
        of_halves = min((proven[half] for half in node.halves), default=-math.inf)
        proven[node] = max(node.bound.cost, of_halves)
    return proven[nodes[0]]


def _entries(root: TreeNode, cost: float) -> list[Entry] | None:
    """The tree that proves `cost`; None if a leaf is refused, whose bound is then dropped."""
    tree: list[Entry] = []
    waiting: list[TreeNode | None] = [root]
    is_sound = True
    while waiting:
        if (node := waiting.pop()) is None:
            tree.append({})
        elif node.split and node.bound.cost < cost:
            split = [spelled(node.split.monomial), node.split.at]
            tree.append({"steps": node.region.steps, "split": split})
            waiting += reversed(node.halves)
        elif proof := node.proof or leaf(node.region, node.bound, cost):
            tree.append(proof | {"steps": node.region.steps + proof["steps"]})
        else:
            node.bound, is_sound = Bound(), False
    return tree if is_sound else None


def written(nodes: list[TreeNode], most: float) -> tuple[float, list[Entry]]:
    """The least cost that the nodes prove, up to `most`, and the tree of that in preorder."""
    while (cost := min(_proven_cost(nodes), most)) > -math.inf:
        if (tree := _entries(nodes[0], cost)) is not None:
            return cost, tree
    return cost, []
