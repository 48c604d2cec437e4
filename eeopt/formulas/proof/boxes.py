"""Branch and bound over boxes of the parameters, with the checker's own Taylor models."""

import math
import time
from dataclasses import dataclass, field, replace

import numpy as np
from flint import arb

from eeopt.checker import Empty, Json
from eeopt.checker.formulas.boxes import Ends
from eeopt.checker.formulas.taylor import ON_SERIES, Taylor
from eeopt.checker.formulas.valuation import Valuation
from eeopt.formulas.proof.holes import Hole
from eeopt.formulas.proof.reference import Evaluated, Reference, midpoints
from eeopt.formulas.trace import Scenario, numbers_at, values_at, values_of
from eeopt.prover.branch_and_bound import branch_and_bound
from eeopt.prover.examining import Aim

#: The checker's last digits may differ from those of the search, with its boxes.
_MARGIN = 1e-9
#: Newton steps for a point: from the formula's, and from that of the box before.
_FIRST_STEPS, _LATER_STEPS = 14, 3
#: So few values of a formula's integer are taken one by one.
_FEW_VALUES = 3
#: A limit this near the value in the middle of its box gains little from a smaller box.
_SHARP = 2e-4
#: A condition whose Taylor model has this error may fail all over a box, for all that it shows.
_VAGUE_SLACK = 0.3
#: How far a competitor may break a constraint, relatively, and still show a loss.
_NEARLY_MET = 1e-5
#: The logarithm of any other node is linear in those of its operands.
_BENDING = {*ON_SERIES} - {"*", "/", "neg", "^", "sqrt"}
#: It stands for no limit. Less a box's depth, it has the largest such box opened first.
_NO_LIMIT = 1e9


@dataclass(eq=False)
class _Box:
    ends: Ends
    #: The conditions that are not known to hold all over it.
    conditions: list[int]
    reference: Reference | None = None
    depth: int = 0
    #: On the signed logarithm of the ratio, by its `leaf`.
    limit: float = math.inf
    leaf: Json = field(default_factory=dict)
    split: tuple[int, float] | None = None
    halves: list["_Box"] = field(default_factory=list)


@dataclass(frozen=True)
class _Look:
    """What the Taylor models of one box have shown."""

    scenario: Valuation
    #: The signed logarithm of the ratio, with the conditions' multiples.
    model: np.ndarray
    point: Evaluated | None
    #: The slopes of each condition that fails in the middle of the box, or is too vague to tell.
    doubts: list[np.ndarray] = field(default_factory=list)


class BoxSearch:
    """A cost is the ratio, or minus the ratio if that is to be bounded from above."""

    def __init__(self, hole: Hole, box: list[tuple[float, float]], aim: Aim) -> None:
        assert hole.boxes is not None
        self._hole, self._aim, self._boxes = hole, aim, hole.boxes
        self._on, ends = hole.boxes.on, dict(hole.boxes.root)
        for n, (low, high) in zip(hole.boxes.inputs, box, strict=True):
            ends[n] = max(low, ends[n][0]), min(high, ends[n][1])
        conditions, varying = hole.boxes.conditions, hole.boxes.varying
        own = [i for i, relation in enumerate(conditions) if varying.isdisjoint(relation[::2])]
        self._root = _Box(ends, own)
        self._of_parameters = [conditions[i] for i in own]
        #: The least cost that has been seen, and where.
        self.cost, self.scenario = math.inf, Scenario()

    def _cost_at(self, limit: float) -> float:
        return -math.exp(min(limit, 700)) if self._boxes.is_upper else math.exp(-max(limit, -700))

    def _allowed(self) -> float:
        """The limit that closes a box."""
        cutoff = self._aim.cutoff(self.cost)
        if self._boxes.is_upper:
            return math.log(-cutoff) if cutoff < 0 else -math.inf
        return -math.log(cutoff) if cutoff > 0 else math.inf

    # Bounding a box.

    def _open_slacks(self, box: _Box, scenario: Valuation) -> dict[int, Taylor]:
        """Those of the conditions that may fail in the box. One that fails all over ends it."""
        slacks, still_open = dict[int, Taylor](), []
        for i in box.conditions:
            low, high = self._on.range_of(slack := self._boxes.slack(scenario, i))
            if high < -1e-17:
                box.leaf = {"empty": i}
                raise Empty
            if not low >= 0:
                still_open.append(i)
                slacks |= {i: slack} if slack[0].is_finite() else {}
        box.conditions = still_open
        return slacks

    def _with_conditions(
        self, model: Taylor, slacks: dict[int, Taylor]
    ) -> tuple[Taylor, list[Json]]:
        """Add to a model the multiple of each slack that lowers its limit the most."""
        chosen: list = []
        linear = slice(1, 1 + len(self._boxes.parameters))
        for i, slack in slacks.items():
            with np.errstate(all="ignore"):
                # The limit is about linear in the weight, but where a slope changes its sign.
                kinks = -midpoints(model)[linear] / midpoints(slack)[linear]
            weights = [float(weight) for weight in kinks if 0 < weight < math.inf]
            tried = [(self._on.combination((1, model), (arb(w), slack)), w) for w in weights]
            best, weight = min([(model, 0.0), *tried], key=lambda pair: self._on.most(pair[0]))
            model, chosen = best, chosen + [[i, weight]] * (weight > 0)
        return model, chosen

    def _offer(
        self, box: _Box, model: Taylor, slacks: dict[int, Taylor], gain: float, leaf: Json
    ) -> np.ndarray:
        """Keep a leaf if it is the box's best."""
        conditions: list[Json] = []
        if float(self._on.most(model)) + gain > self._allowed():
            model, conditions = self._with_conditions(model, slacks)
        if (limit := float(self._on.most(model)) + gain + _MARGIN) < box.limit:
            box.limit, box.leaf = limit, leaf | {"conditions": conditions}
        return midpoints(model)

    def _examine(self, box: _Box) -> _Look:
        box.leaf = {"empty": 0}
        scenario = self._boxes.scenario(box.ends)
        slacks, count = self._open_slacks(box, scenario), len(self._boxes.parameters)
        failing = (
            slack for slack in slacks.values() if slack[0] < 0 or slack[0].rad() > _VAGUE_SLACK
        )
        doubts = [np.abs(midpoints(slack[1 : 1 + count])) for slack in failing]
        return replace(self._bound(box, scenario, slacks), doubts=doubts)

    def _bound(self, box: _Box, scenario: Valuation, slacks: dict[int, Taylor]) -> _Look:
        boxes, formula = self._boxes, self._boxes.at_formula(scenario)
        if boxes.is_of_value or formula.in_logs(boxes.objective) is None:
            model = boxes.improvement(formula, scenario.in_logs(boxes.numerator))
            return _Look(scenario, self._offer(box, model, slacks, 0.0, {}), None)

        def improve(reference: Reference, steps: int) -> _Look:
            look = _Look(scenario, np.array([math.nan]), None)
            for _ in range(steps):
                if (point := reference.within(box.ends).evaluated(scenario, box.ends)) is None:
                    break
                model = boxes.improvement(formula, point.cost)
                middles = self._offer(box, model, slacks, point.gain, point.reference.leaf())
                look, reference = _Look(scenario, middles, point), point.improved
                if box.limit <= self._allowed() or point.has_settled or point.is_vague:
                    break
            return look

        if box.reference:
            look = improve(box.reference, _LATER_STEPS)
        else:
            look = improve(Reference.at_formula(boxes, formula), _FIRST_STEPS)
        box.reference = look.point.improved if look.point and not look.point.is_vague else None
        is_open = box.limit > self._allowed()
        if is_open and box.reference and (freer := box.reference.without_fading_multipliers()):
            improve(freer, _LATER_STEPS)
        return look

    # Looking for the worst scenario.

    def _try_points(self, box: _Box, look: _Look) -> None:
        """The middle, the corner that the model favours, and points between."""
        boxes, hole, count = self._boxes, self._hole, len(self._boxes.parameters)
        graph, index = boxes.graph, {n: boxes.graph.nodes[n].variable for n in box.ends}
        uphill = np.sign(np.nan_to_num(look.model[1 : 1 + count])) if look.model[1:].size else 0
        places = np.linspace(-1, 1, 17)[:, None] * uphill * np.ones(count)
        columns = {index[n]: np.full(len(places), box.ends[n][1]) for n in boxes.inputs}
        for n, shares in zip(boxes.parameters, (places.T + 1) / 2, strict=True):
            columns[index[n]] = numbers_at(hole.domains[index[n]], shares, box.ends[n])
        for n, (operand, is_down) in boxes.roundings.items():
            rounding = np.floor if is_down else np.rint
            columns[index[n]] = rounding(*values_at(graph, [operand], columns))
        relations = list(self._of_parameters)
        if look.point is not None:
            competitor = look.point.improved.competitor(places, box.ends)
            columns |= {index[x]: competitor[x] for x in boxes.point}
            relations += hole.inequalities
        elif not boxes.is_of_value:
            return
        values = values_of(graph, [boxes.ratio, *(n for r in relations for n in r[::2])], columns)
        costs = values[boxes.ratio] * (-1 if boxes.is_upper else 1)
        for k, (left, _, right) in enumerate(relations):
            room = _NEARLY_MET * np.abs(values[right]) if k >= len(self._of_parameters) else 0
            costs = np.where(values[left] <= values[right] + room, costs, math.inf)
        k = int(np.nan_to_num(costs, nan=math.inf).argmin())
        if costs[k] < self.cost:
            self.cost, self.scenario = float(costs[k]), {j: float(x[k]) for j, x in columns.items()}

    # Splitting.

    def _on_a_parameter(self, box: _Box, look: _Look) -> tuple[int, float] | None:
        """The one that the model's parts vary with the most, halved in its range's spacing."""
        parameters, nodes = self._boxes.parameters, self._boxes.graph.nodes
        valuations = [look.scenario, *([look.point.at] if look.point else [])]
        logs = (u for own in valuations for n, u in own.logs.items() if nodes[n].kind in _BENDING)
        slopes = [np.abs(midpoints(one[1][1 : 1 + len(parameters)])) for one in logs if one]
        variation = np.minimum(np.nan_to_num(slopes), 0.5).sum(axis=0) * np.ones(len(parameters))
        for doubt in look.doubts:
            variation += doubt / (doubt.max(initial=0.0) or 1.0) * variation.max(initial=0.0)
        choices = []
        for j, own in zip(parameters, variation, strict=True):
            (low, high), (least, most) = box.ends[j], self._boxes.root[j]
            width, middle = 3 * (high - low) / (most - least or 1), (low + high) / 2
            if least > 0:
                width, middle = math.log(high / low), math.sqrt(low) * math.sqrt(high)
            if width > 1e-12:
                choices.append((min(own, 4 * width) + width / 2, j, middle))
        return max(choices)[1:] if choices else None

    def _on_a_rounding(self, box: _Box, look: _Look, excess: float) -> tuple[int, float] | None:
        """If the formula's point is too uncertain, and few values of an integer are left."""
        wobble = np.abs(look.model[np.logical_not(self._boxes.of_parameters)]).sum()
        for j in self._boxes.roundings if wobble > 0.2 * excess else ():
            low, high = map(float, self._boxes.rounded_range(look.scenario, box.ends, j))
            if 0 < high - low < _FEW_VALUES:
                return j, (low + high) / 2
        return None

    def _split(self, box: _Box, look: _Look) -> tuple[int, float] | None:
        excess, point = box.limit - self._allowed(), look.point
        if np.isfinite(look.model).all():
            is_sure = not look.doubts or look.model[0] < _VAGUE_SLACK / 10
            if point and is_sure and (far := point.far_end(box.ends, min(excess, 1.0))):
                return far
            if rounding := self._on_a_rounding(box, look, min(excess, 1.0)):
                return rounding
            is_stuck = look.model[0] > self._allowed() or box.limit - look.model[0] < _SHARP
            if point and is_stuck and (fraction := point.fraction(box.ends)):
                return fraction
        return self._on_a_parameter(box, look)

    def _opened(self, box: _Box) -> float:
        """Bound a box, and choose its split. The result is minus its limit."""
        try:
            look = self._examine(box)
            if box.limit < math.inf:  # the checker has no probes, and so may round otherwise
                box.limit = float(self._boxes.limit(box.ends, box.leaf)) + _MARGIN
        except Empty:
            box.limit = -math.inf
        if box.limit > self._allowed():
            self._try_points(box, look)
        if box.limit > self._allowed():
            box.split = self._split(box, look)
        return max(-box.limit, box.depth - _NO_LIMIT)

    def _halves(self, box: _Box) -> list[_Box]:
        if not box.split:
            return []
        (j, at), parameters = box.split, self._boxes.parameters
        for side, ends in zip((-1, 1), self._boxes.halves(box.ends, j, at), strict=True):
            reference = box.reference
            if reference and j in parameters:
                reference = reference.on_half(parameters.index(j), side)
            box.halves.append(_Box(ends, box.conditions, reference, box.depth + 1))
        return box.halves

    @np.errstate(all="ignore")
    def run(self, seconds: float) -> tuple[float, list[Json]]:
        """A bound on the cost, and its tree."""
        deadline = time.monotonic() + seconds

        def goes_on(*_: float) -> bool:
            return time.monotonic() < deadline and self._allowed() < math.inf

        limit = -branch_and_bound([self._root], self._opened, self._halves, goes_on)
        if limit > _NO_LIMIT / 2:
            return -math.inf, []
        return self._cost_at(limit + 1e-12), _tree(self._root, limit)


def _tree(root: _Box, limit: float) -> list[Json]:
    entries, waiting = [], [root]
    while waiting:
        box = waiting.pop()
        entries.append(box.leaf if box.limit <= limit else {"split": box.split})
        waiting += [] if box.limit <= limit else reversed(box.halves)
    return entries
