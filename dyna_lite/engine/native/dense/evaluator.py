"""Stands for one stratum of a dense kernel in a finished chart, so that it can be asked what any stratum can."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property

from dyna_lite.analysis.lower import Stratum
from dyna_lite.engine.backend.columns import ColumnRelation
from dyna_lite.engine.backend.limits import Work
from dyna_lite.engine.backend.relation import Relation
from dyna_lite.engine.native.dense.segment import DenseResult
from dyna_lite.engine.native.memory.columns import Runtime, native_relation
from dyna_lite.engine.native.runtime.recorder import Gatherer
from dyna_lite.engine.plan.dense.loops.stages import Nest, Range, Sweep
from dyna_lite.engine.plan.dense.patterns import Hole, Tag, sort_of
from dyna_lite.engine.plan.dense.tensors import ValueSort
from dyna_lite.engine.plan.kernel import Firing
from dyna_lite.engine.plan.plan import Plan
from dyna_lite.terms import Functor, Item

_NO_WORK = Work()


class DenseEvaluator:
    """The kernel's work and memory are all counted with its first stratum."""

    def __init__(
        self,
        stratum: Stratum,
        number: int,
        result: DenseResult,
        runtime: Runtime,
        relations: Mapping[Functor, Relation],
        plan_for: Callable[[Stratum, Mapping[Functor, Relation]], Plan],
    ) -> None:
        self.stratum, self._number, self._result = stratum, number, result
        self.segment = result.segment
        self._runtime, self._relations, self._plan_for = runtime, relations, plan_for
        self.work, self.bytes = (_NO_WORK, 0) if number else (result.work, result.bytes)

    def _filled(self, functors: Sequence[Functor]) -> dict[Functor, Relation]:
        return {functor: self._relations[functor] for functor in functors if len(self._relations.get(functor, ()))}

    @cached_property
    def plan(self) -> Plan:
        """The agenda's plan, by which firings are found."""
        return self._plan_for(self.stratum, self._filled(self.stratum.inputs))

    def run(self) -> Mapping[Functor, Relation]:
        return self._filled(self.stratum.functors)

    @cached_property
    def _gatherer(self) -> Gatherer:
        relations = self._filled(self.stratum.inputs)
        for functor, relation in self.run().items():
            rows = getattr(relation, "rows", None)
            relations[functor] = ColumnRelation(rows.columns, rows.values) if rows else relation.detached()
            relations[functor].relation_type = self.plan.relation_types[functor]  # a firing may be of any sort in it
        native = {functor: native_relation(self._runtime, functor, each) for functor, each in relations.items()}
        return Gatherer(self._runtime, self.plan, native, any(each.format.wide for each in native.values()))

    def firings(self, head: Item, near_best: bool) -> list[Firing]:
        return self._gatherer.firings(head, near_best)

    def holds_only_integers(self, functor: Functor, column: int) -> bool:
        shapes = [source.pattern[column] for source in self._result.program.sources.get(functor, ())]
        sorts = {
            each.sort if isinstance(each, Hole) else isinstance(each, Tag) and sort_of(each.term) for each in shapes
        }
        return sorts == {ValueSort.INTEGER}

    def storage(self) -> dict[Functor, str]:
        found = {}
        for functor in self.stratum.functors:
            for tensor in filter(None, (source.tensor for source in self._result.program.sources.get(functor, ()))):
                notes = [f"an array with the arguments {list(tensor.arguments or ())} in its axes c0 and on"] * bool(
                    tensor.rank
                )
                notes += [f"only the last {tensor.windows[0]} rows kept"] if tensor.windows else []
                notes += ["absent cells marked"] * (tensor.is_masked and tensor.rank > 0) + [
                    "as exponentials"
                ] * tensor.is_log
                notes += [
                    f"an exponent for each {'item' if e.rank == tensor.rank else 'level'}"
                    for e in [tensor.exponents]
                    if e
                ]
                found[functor] = ", ".join(notes) or "one cell"
        return found

    def loops(self) -> list[str]:
        """The kernel's loops for this stratum, in words for the user."""
        return list(self._described(self._result.program.forward, ""))

    def _described(self, steps: Sequence[Nest | Sweep], indent: str) -> Iterator[str]:
        for step in steps:
            if isinstance(step, Sweep):
                if body := list(self._described(step.body, indent + "  ")):
                    yield from (f"{indent}for each c{step.depth}, ascending:", *body)
            elif step.target.tensor.stratum == self._number:
                axes = sum(isinstance(stage, Range) for stage in step.loops)
                sums = max(
                    (sum(isinstance(stage, Range) for stage in each.loops) for each in step.reductions), default=0
                )
                style = "blocks of vectors" if step.block else "vectors" if step.vector else "scalars"
                style = "vectors within a sum" if any(each.vector for each in step.reductions) else style
                yield f"{indent}{step.target.tensor}: {axes} loops over cells and {sums} over terms, in {style}"
