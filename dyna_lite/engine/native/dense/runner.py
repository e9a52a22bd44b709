"""Decides which of a program's strata run as dense kernels, and keeps those kernels for each kind of input."""

import time
from collections.abc import Collection, Mapping, Sequence
from functools import partial
from typing import Any

from dyna_lite.analysis.clauses import slots
from dyna_lite.analysis.lower import Stratum
from dyna_lite.analysis.rewriting.conditions import is_range
from dyna_lite.engine.backend.limits import Budget
from dyna_lite.engine.backend.relation import DictRelation, Relation
from dyna_lite.engine.native.dense.evaluator import DenseEvaluator
from dyna_lite.engine.native.dense.kernel import FLOAT_FLAGS
from dyna_lite.engine.native.dense.segment import DenseResult, Segment
from dyna_lite.engine.native.dense.views import View, number_of, view_of
from dyna_lite.engine.native.memory.columns import Runtime
from dyna_lite.engine.plan.dense.program import DenseRequest
from dyna_lite.engine.plan.dense.tensors import NotDense
from dyna_lite.terms import Functor

_MOST_FACTS_IN_CODE = 8
_MOST_STRATA = 24  # in one kernel, since compiling takes more than linear time


class DenseRunner:
    """Takes `strata` in order. `kept` are the functors that something else reads; the rest may be dropped."""

    evaluator = DenseEvaluator

    def __init__(
        self,
        runtime: Runtime,
        strata: Sequence[Stratum],
        static: Mapping[Functor, Relation],
        kept: Collection[Functor],
        folds: bool,
    ) -> None:
        self._runtime, self._strata, self._kept, self._folds = runtime, strata, kept, folds
        # A rule's base cases are exact knowledge about its domain, so they go into the code.
        self._facts = {
            functor: relation.values
            for functor, relation in static.items()
            if functor.name.startswith("$facts")
            and isinstance(relation, DictRelation)
            and len(relation) <= _MOST_FACTS_IN_CODE
        }
        self._inputs = [self._read_by(strata[start : start + _MOST_STRATA]) for start in range(len(strata))]
        self._listed = _worth_listing(strata)
        self._segments: dict[object, Segment | None] = {}
        self.reasons: dict[Stratum, str] = {}  # why a stratum was last left to the agenda

    def _read_by(self, strata: Sequence[Stratum]) -> list[Functor]:
        made = {functor for stratum in strata for functor in stratum.functors} | self._facts.keys()
        return list(dict.fromkeys(f for stratum in strata for f in stratum.inputs if f not in made and not is_range(f)))

    def run(
        self,
        start: int,
        relations: Mapping[Functor, Relation],
        budget: Budget,
        target: Functor | None = None,
        shapes: Mapping[Functor, Any] = {},
    ) -> tuple[int, DenseResult | None]:
        """Run as many strata from `start` as one kernel can. Gives their number, and None if it left them after all.

        With a `target`, the kernel takes all of them or none, and differentiates it for the inputs in `shapes`.
        """
        views, first = [], self._strata[start]
        for functor in self._inputs[start]:
            relation = relations.get(functor)
            if (
                relation is not None
                and relation.is_on_agenda
                and functor in first.inputs
                and not self._has_loops(start)
            ):
                return 0, None
            may_list = functor in self._listed and functor not in shapes
            if (view := view_of(self._runtime, functor, relation, may_list)) is None:
                if functor in first.inputs:
                    self.reasons[first] = f"{functor} is sparse, or holds more than numbers and symbols"
                    return 0, None
                break
            views.append(view)
        key = (start, target, *shapes, *[view.kind for view in views])
        if key not in self._segments:
            began = time.monotonic()
            with self._runtime.lock:
                self._segments[key] = self._plan(start, views, target, list(shapes))
            budget.deadline += time.monotonic() - began  # the limit is on running, not on compiling
        if (segment := self._segments[key]) is None:
            return 0, None
        return len(segment.request.strata), segment.run(views[: len(segment.request.kinds)], budget, shapes)

    def reads_sparse(self, relations: Mapping[Functor, Relation], strata: Sequence[Stratum]) -> bool:
        read = (functor for stratum in strata for functor in stratum.inputs if functor in relations)
        return any(view_of(self._runtime, f, relations[f], f in self._listed) is None for f in read)

    def _has_loops(self, start: int) -> bool:
        """Whether a stratum does more than pass over an input once, which would not repay making an array of it."""
        clauses = ((s, clause) for s in self._strata[start : start + 1] for clause in s.clauses)
        return any(
            sum(g.functor.arity > 0 for g in c.goals) > 1 or any(g.functor in s.functors for g in c.goals)
            for s, c in clauses
        )

    def _plan(
        self, start: int, views: Sequence[View], target: Functor | None, active: Sequence[Functor]
    ) -> Segment | None:
        kinds = {functor: view.kind for functor, view in zip(self._inputs[start], views, strict=False)}
        for stop in range(min(len(self._strata), start + _MOST_STRATA), start, -1) if FLOAT_FLAGS else ():
            strata, later = self._strata[start:stop], self._strata[stop:]
            if target and later:
                break
            if all(functor in kinds for functor in self._read_by(strata)):
                read = {functor for stratum in later for functor in stratum.inputs}
                kept = [
                    f for s in strata for f in s.functors if (f == target if target else f in self._kept or f in read)
                ]
                own = {functor: kinds[functor] for functor in self._read_by(strata)}
                numbering = partial(number_of, self._runtime.terms)
                try:
                    return Segment(
                        DenseRequest(strata, own, self._facts, kept, numbering, self._folds, target, active),
                        self._runtime,
                    )
                except NotDense as error:
                    if len(strata) == 1:
                        self.reasons[strata[0]] = str(error)
        return None


def _worth_listing(strata: Sequence[Stratum]) -> set[Functor]:
    """The inputs that suit loops even if they are sparse, since each of their rows serves many items in turn.

    A rule that joins two of its stratum's items, as a grammar's does, would mostly find one of them absent.
    """
    reused, joined = set(), set()
    for stratum in strata:
        for clause in stratum.clauses:
            own = [goal for goal in clause.goals if goal.functor in stratum.functors]
            for goal in clause.goals:
                if own[1:]:
                    joined.add(goal.functor)
                elif own and not {*slots(*own[0].args)} <= {*slots(*goal.args)}:
                    reused.add(goal.functor)
    return reused - joined
