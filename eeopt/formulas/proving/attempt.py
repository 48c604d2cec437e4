"""The stages of a proof: trace, outline, bracket and check. Each heavy one runs in workers."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from typing import Any, cast

import numpy as np

from eeopt.formulas.falsification.space import Values
from eeopt.formulas.falsification.trials import Judge
from eeopt.formulas.proof.draft import Open
from eeopt.formulas.proof.outline import Outline, outlined
from eeopt.formulas.proof.subdivision import Cell, Found, Subdivision, Tasks, searched
from eeopt.formulas.proof.writing import Checked, checked
from eeopt.formulas.proving.extremes import extreme_scenarios, narrow_scenarios
from eeopt.formulas.proving.plain_calls import columns_of, difference_at
from eeopt.formulas.trace import Path, Scenario, Trace, located
from eeopt.formulas.tracing.branches import traced, traced_claim, value_for
from eeopt.prover import prover
from eeopt.prover.certificate import Certificate
from eeopt.support.display.progress import progress_bar
from eeopt.support.inputs.user_code import OutOfTime, called_within
from eeopt.support.workers.parallel import run_all
from eeopt.support.workers.pool import last_words, run_in_worker

WORKER_MODULES = (outlined.__module__, checked.__module__, prover.__name__)
#: What a worker has beyond its time, to hand over what it has found.
_GRACE_SECONDS = 5.0
_LATE = "the time ran out"
_COMPARISONS, _MOST_SUSPECTS = 64, 6
#: The kinds of step in which a branch that counts ends.
_ANSWERS = frozenset({"answer", "claim"})


class Attempt:
    """A stage does nothing if one before it has failed."""

    def __init__(self, judge: Judge, jobs: int, client: Any, progress: bool) -> None:
        self.judge, self._jobs, self._client, self._progress = judge, jobs, client, progress
        self._trace: Trace | None = None
        self._outline: Outline | None = None
        self._cells = Subdivision([], judge.tolerance, self._searched)
        self._checked = Checked()
        self.sample = judge.space.sample(_COMPARISONS, np.random.default_rng(0))
        #: Why nothing at all is proven, if so. A stage that must not be cut off sets it beforehand.
        self.fault = _LATE
        #: What has gone wrong in the search of some cell, if anything.
        self.mishap = ""

    @property
    def has_formula(self) -> bool:
        """Whether any branch could be traced."""
        return bool(self._trace and any(end.kind in _ANSWERS for *_, end in self._trace.ends()))

    @property
    def trace_with_roots(self) -> Trace | None:
        """The trace, if the formula's own answer has the error of a root finder."""
        return self._trace if self._trace and self._trace.tolerances else None

    def trace(self, deadline: float) -> None:
        judge, seconds = self.judge, max(deadline - time.monotonic(), 1.0)
        space, function = judge.space, cast(Callable[..., Any], judge.candidate)
        call = partial(traced_claim, function, space.base.values, space.ranges)
        if judge.has_model:
            call = partial(traced, function, space.base, space.ranges, judge.relax)
        try:
            with progress_bar("Tracing", None, self._progress):
                deadline = time.monotonic() + seconds
                self._trace = called_within(2 * seconds, partial(call, deadline, where=space.where))
        except OutOfTime:
            self.fault = "the functions did not return in time when they were traced"

    def _in_worker(self, title: str, function: Any, *arguments: Any, seconds: float) -> Any:
        with progress_bar(title, None, self._progress):
            limit, modules = seconds + _GRACE_SECONDS, (function.__module__,)
            reply = run_in_worker(function, *arguments, time_limit=limit, modules=modules)
        if reply.failure == "error":
            self.fault = f"{reply.value}; its log ends: {last_words(reply.log)}"
        return None if reply.failure else reply.value

    def outline(self, deadline: float) -> None:
        if self._trace is not None:
            tolerance, seconds = self.judge.tolerance, max(deadline - time.monotonic(), 0.5)
            self._outline = self._in_worker(
                "Proving each branch", outlined, self._trace, tolerance, seconds, seconds=seconds
            )
        if self._outline is not None:
            self._cells = Subdivision(self._outline.holes, self.judge.tolerance, self._searched)

    def _searched(self, tasks: Tasks, count: int, seconds: float) -> Iterator[tuple[Cell, Found]]:
        limit = seconds + _GRACE_SECONDS
        replies = run_all(searched, tasks, time_limit=limit, jobs=self._jobs, client=self._client)
        with closing(replies), progress_bar(self._cells.state(), count, self._progress) as advance:
            for cell, reply in replies:
                advance()
                if reply.failure == "error":
                    self.mishap = f"a search failed with {reply.value}"
                yield cell, Found() if reply.failure else reply.value

    def bracket(self, deadline: float, rounds: float = math.inf) -> None:
        """Beyond the first round, it is of use only if no branch is open."""
        if rounds == 1 or not self.open_parts():
            self._cells.bracket(deadline, rounds)

    def check(self, deadline: float) -> None:
        """Have the certificate checker replay the entries, if they are complete."""
        if self._outline and not (self.fault or self._outline.open) and self._cells.fill_holes():
            outline, seconds, self.fault = self._outline, deadline - time.monotonic(), _LATE
            if found := self._in_worker(
                "Checking", checked, outline.trace, outline.entries, outline.tables, seconds=seconds
            ):
                self._checked, refusal = found, found.refusal
                self.fault = refusal and f"the certificate checker refused the proof: {refusal}"

    def map_out(self, passing: list[Values], deadline: float) -> None:
        """Prove what can be proven around the scenarios that are not known to fail."""
        if passing and not self.fault:
            self._cells.map_out(columns_of(self.judge, passing), deadline)

    # What has come of it.

    @property
    def loss_bound(self) -> float | None:
        return None if self.fault else self._checked.loss

    @property
    def is_proven(self) -> bool:
        return self.loss_bound is not None and self.loss_bound <= self.judge.tolerance

    @property
    def is_empty(self) -> bool:
        """Whether the proof shows no more than that no scenario that counts is feasible."""
        entries = self._outline.entries if self._outline else []
        return self.is_proven and all(map(_ANSWERS.isdisjoint, entries))

    def left_out(self) -> list[str]:
        """The variables to which the formula gives no value, in some branch."""
        assert self._trace is not None
        names = []
        for _, model, end in self._trace.ends():
            if model and end.kind == "answer":
                unknowns = set(model.given["variables"]) - dict(end.given["point"]).keys()
                names += [
                    self._trace.variables[j]["name"].partition("[")[0] for j in sorted(unknowns)
                ]
        # The name of a variable that eeopt has added is a phrase.
        return [name for name in dict.fromkeys(names) if " " not in name]

    @property
    def certificate(self) -> Certificate | None:
        """With the assumption in words, as a label that no proof depends on."""
        certificate, assumption = self._checked.certificate, self.judge.space.assumption
        if certificate and assumption:
            certificate = Certificate(certificate.to_dict() | {"assumption": assumption.text})
        return certificate if self.is_proven else None

    def _values(self, numbers: Scenario) -> Values:
        ranges = enumerate(self.judge.space.ranges.items())
        return {key: value_for(side, numbers[j]) for j, (key, side) in ranges}

    def _inside(self, path: Path, scenario: Scenario) -> Values:
        """A search may end on a branch's border, where the real function can go the other way."""
        assert self._outline is not None
        signs = np.random.default_rng(0).choice([-1, 1], (48, len(scenario)))
        shares = signs * np.repeat([1e-7, 1e-10, 1e-13], 16)[:, None]
        nudged = np.array([*scenario.values()]) * (1 + shares)
        nearby = [self._values(dict(zip(scenario, one, strict=True))) for one in nudged]
        graph = self._outline.trace.graph
        is_inside, columns = located(graph, path, columns_of(self.judge, nearby))
        for j in (j for j in columns if j >= len(self.judge.space.ranges) and j in scenario):
            is_inside &= columns[j] == scenario[j]
        return nearby[int(is_inside.argmax())] if is_inside.any() else self._values(scenario)

    def suspects(self) -> list[Values]:
        """The scenarios in which the formula is most likely wrong."""
        parts = [(part.path, part.suspect) for part in self.open_parts() if part.suspect]
        chosen = [*parts[:_MOST_SUSPECTS], *self._cells.worst_scenarios()[:_MOST_SUSPECTS]]
        return [self._inside(path, scenario) for path, scenario in chosen]

    def compare_with_plain_calls(self) -> list[Values]:
        """Returns the scenarios to judge: one at which they differ, or one in each branch."""
        if self._outline is None:
            return []
        scenarios = [self._inside(*pair) for pair in self._outline.scenarios]
        for values in [*self.sample, *scenarios]:
            if difference := difference_at(self.judge, self._outline.trace, values):
                where = ", ".join(f"{key} = {value}" for key, value in values.items())
                self.fault = f"on plain numbers, {difference} than when it is traced, at {where}"
                return [values]
        self.fault = ""
        return scenarios

    def extremes(self) -> list[Values]:
        """Where the formula is most likely to overflow."""
        if not (self._trace and self._trace.parameters):
            return []
        return [*map(self._values, extreme_scenarios(self._trace))]

    def in_narrow_branches(self, deadline: float) -> Iterator[Values]:
        """The proof may run out of time before it comes to those."""
        if self._trace and self._trace.parameters:
            yield from map(self._values, narrow_scenarios(self._trace, deadline))

    def is_proven_at(self, scenarios: list[Values]) -> np.ndarray:
        """For each: whether the claim is proven there."""
        if self._outline is None or self.fault or self.is_proven:
            return np.full(len(scenarios), self.is_proven)
        graph, columns = self._outline.trace.graph, columns_of(self.judge, scenarios)
        is_open = np.zeros(len(scenarios), bool)
        for part in self._outline.open:
            is_open |= located(graph, part.path, columns)[0]
        for cell in self._cells.cells:
            is_open |= self._cells.leaves_open(cell, columns)
        return ~is_open

    def reasons(self) -> list[str]:
        """What stays open, each with its branch."""
        reasons = [part.reason for part in self.open_parts()] + self._cells.questions()
        return [*dict.fromkeys(reasons)]

    def open_parts(self) -> list[Open]:
        return self._outline.open if self._outline else []
