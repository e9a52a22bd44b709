"""Keeps the runs that are small enough to be worth replaying, one for each outline of facts."""

import weakref
from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING

from dyna_lite.engine.backend.limits import Budget
from dyna_lite.engine.backend.relation import OutlinedFacts
from dyna_lite.engine.run.chart import Chart, Evaluated
from dyna_lite.terms import Functor

if TYPE_CHECKING:
    from dyna_lite.engine.native.memory.columns import NativeRelation, Runtime
    from dyna_lite.engine.native.runtime.replay import Replay

_MOST_ITEMS = 30_000  # past this, laying out memory is a small part of a run
_MOST_SYMBOLS = 200  # longer relations have their rows sorted
_MOST_BYTES = 2**26
_COPIES = 2  # a loop's variable holds one result while the next is made
_Recording = tuple["Replay", Chart]


class Replays:
    def __init__(self) -> None:
        self._kept: dict[Hashable, list[_Recording]] = {}
        self._bytes = 0

    def note(self, facts: OutlinedFacts, strata: Sequence[Evaluated], budget: Budget) -> None:
        """After a run in the ordinary way, decide whether to record the next of its outline."""
        on_agenda = all(each.backend is None or hasattr(each.evaluator, "executable") for each in strata)
        is_small = sum(each.evaluator.work.items for each in strata) < _MOST_ITEMS < budget.items // 100
        if on_agenda and is_small and all(len(each) < _MOST_SYMBOLS for each in facts.symbols.values()):
            self._kept.setdefault(facts.outline, [])

    def wants(self, facts: OutlinedFacts) -> bool:
        return facts.outline in self._kept and len(self._kept[facts.outline]) < _COPIES and self._bytes < _MOST_BYTES

    def record(
        self,
        facts: OutlinedFacts,
        runtime: "Runtime",
        inputs: Mapping[Functor, "NativeRelation"],
        strata: Sequence[Evaluated],
        chart: Chart,
    ) -> None:
        from dyna_lite.engine.native.runtime.evaluator import NativeEvaluator
        from dyna_lite.engine.native.runtime.replay import Replay

        working = [each.evaluator for each in strata if each.backend]
        evaluators = [each for each in working if isinstance(each, NativeEvaluator) and Replay.suits(each)]
        if len(evaluators) < len(working):
            del self._kept[facts.outline]
            self._bytes += _MOST_BYTES // 16  # so that it soon stops trying
            return
        replay = Replay(runtime, evaluators, inputs, facts.symbols)
        replay.chart = weakref.ref(chart)
        self._kept[facts.outline].append((replay, chart.copy()))
        self._bytes += replay.bytes

    def run(self, facts: OutlinedFacts, budget: Budget) -> Chart | None:
        """None if no recorded run is free, or the one that is does not suit these words."""
        recordings = self._kept.get(facts.outline, [])
        for number, (replay, model) in enumerate(recordings):
            if replay.chart is None or replay.chart() is None:
                del recordings[number]  # it comes back only if it runs to its end
                self._bytes -= replay.bytes
                if not replay.run(facts, budget):
                    return None
                chart = model.copy()
                replay.chart = weakref.ref(chart)
                recordings.append((replay, model))
                self._bytes += replay.bytes
                return chart
        return None
