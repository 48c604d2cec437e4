"""What a search is asked, the tree that it grows, and what it hands back."""

import math
from dataclasses import dataclass, field
from typing import Any

from eeopt.algebra.program import Point, Program
from eeopt.proofs.checker import Span


@dataclass(frozen=True)
class Request:
    program: Program
    seconds: float
    #: Binaries of which exactly one is 1, to be settled before anything else.
    branch_first: tuple[int, ...] = ()
    #: Whether the variables' starting values are a sound guide to their sizes.
    is_well_scaled: bool = False
    #: Whether to give up unless the relaxation of the model as it stands is convex.
    only_if_convex: bool = False


@dataclass
class Findings:
    #: A limit from below on the cost, which `tree` proves.
    bound: float = -math.inf
    tree: list[dict[str, Any]] = field(default_factory=list)
    #: The best point that meets the rows.
    point: Point | None = None
    #: Where the bound is reached in a relaxation that dropped something.
    relaxed_point: Point | None = None
    #: The expression that is in the way of a proof, if one is.
    obstacle: str = ""
    ran_out: bool = False
    nodes: int = 0
    iterations: int = 0


@dataclass(eq=False)
class Node:
    box: list[Span]
    #: Where to start from.
    near: Point
    #: The convex program that holds on the box; None if it needs a form of its own.
    program: Any = None
    inherited: float = -math.inf
    real_splits: int = 0
    failures: int = 0
    #: Its own bound, and the parts of its entry in a certificate.
    bound: float = -math.inf
    entry: dict[str, Any] | None = None
    form: dict[str, Any] | None = None
    split: list[float] | None = None
    #: Two halves; or without a `split`, the same box under another form.
    children: list["Node"] = field(default_factory=list)

    def __post_init__(self) -> None:
        #: The box before a form narrows it.
        self.incoming = self.box


def written(nodes: list[Node], cost: float) -> tuple[float, list[dict[str, Any]]]:
    """The bound that the nodes prove, and the least tree in preorder that proves it."""
    proven: dict[Node, float] = {}
    for node in reversed(nodes):
        proven[node] = max(
            node.bound, min((proven[child] for child in node.children), default=-math.inf)
        )
    bound, tree, waiting = min(proven[nodes[0]], cost), [], [nodes[0]]
    while waiting and bound > -math.inf:
        node = waiting.pop()
        form = {} if node.form is None else {"form": node.form}
        if node.bound >= bound:
            tree.append(form | (node.entry or {}))
        else:
            tree += [form | {"split": node.split}] if node.split else []
            waiting += reversed(node.children)
    return bound, tree
