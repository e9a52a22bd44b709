"""Calls a program's one dense kernel directly, when the facts are plain arrays and numbers as they were last time."""

from collections.abc import Mapping, Sequence
from typing import Any

from dyna_lite.engine.backend.limits import Budget, Limits
from dyna_lite.engine.backend.relation import DictRelation
from dyna_lite.engine.run.chart import Chart
from dyna_lite.syntax.printer import show_item
from dyna_lite.tasks.programs.result import Matches, Run, Stats, plain, restored_run
from dyna_lite.terms import Functor, Item


class Shortcut:
    """Spares a call the relations and the chart that the general way makes, which cost more than a small program."""

    def __init__(self, kernel: Any, names: Mapping[Functor, str], matches: Sequence[Matches], limits: Limits) -> None:
        from dyna_lite.engine.native.dense.views import plain_view

        self._segment, self._view_of, self._limits, self._matches = kernel, plain_view, limits, matches
        self._inputs = [(names[functor], kind) for functor, kind in kernel.request.kinds.items()]
        self._texts = [show_item(Item(each.functor, ())) for each in matches]

    @staticmethod
    def after(
        chart: Chart, names: Mapping[Functor, str], matches: Sequence[Matches], limits: Limits
    ) -> "Shortcut | None":
        """For a run that was one kernel, on just the given facts, and was asked only for items without arguments."""
        kernels = {getattr(each.evaluator, "segment", None) for each in chart.strata}
        kernel = kernels.pop() if len(kernels) == 1 else None
        if kernel is None or kernel.request.kinds.keys() != names.keys():
            return None
        is_plain = all(not each.functor.arity and each.functor in kernel.request.kept for each in matches)
        return Shortcut(kernel, names, matches, limits) if is_plain else None

    def __call__(self, facts: Mapping[str, Any]) -> Run | None:
        """None for anything out of the ordinary, which the general way then handles or reports."""
        views = []
        for name, kind in self._inputs:
            view = self._view_of(facts.get(name))
            if view is None or view.kind != kind:
                return None
            views.append(view)
        if len(facts) != len(views) or (found := self._segment.run(views, Budget(self._limits))) is None:
            return None
        results, matches = {}, []
        for text, (functor, _, aggregator) in zip(self._texts, self._matches, strict=True):
            relation = found.relations.get(functor)
            if type(relation) is not DictRelation or not relation.values:
                return None
            results[text] = plain(relation.values[()])
            matches.append(Matches(functor, relation, aggregator))
        stats = Stats(found.work.items, found.work.pops, found.work.firings, "native")
        return restored_run({"sentence": None, "results": results, "stats": stats}, matches)
