"""Runs a small evaluation again on new words, in one call of machine code.

Laying out a stratum's memory takes far longer than parsing a short sentence. So the containers and frames of one run
are kept, and for the next sentence of that length the code below empties them and calls each stratum in turn.
"""

import weakref
from collections.abc import Collection, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np

from dyna_lite.engine.backend.limits import Budget
from dyna_lite.engine.backend.relation import OutlinedFacts, Relation
from dyna_lite.engine.native.llvm import jit
from dyna_lite.engine.native.llvm.ir import INT, POINTER, Function, Module
from dyna_lite.engine.native.memory.columns import NativeRelation, Runtime, native_relation
from dyna_lite.engine.native.memory.storage import Container, Field, WordMap, address_of
from dyna_lite.engine.native.memory.words import real_bits
from dyna_lite.engine.native.runtime.evaluator import NativeEvaluator
from dyna_lite.terms import Functor

_FUNCTIONS = ("prepare", "seed", "run")
_CONTAINER_WORDS, _STRATUM_WORDS = 4, 3 + len(_FUNCTIONS)
_ALL_FILED = 2**62  # for an index that its own stratum fills


@cache
def _driver() -> jit.MachineCode:
    """Its argument is a table: the numbers of containers and of strata, and then some words for each."""
    module = Module()
    module.functions.append(f := Function(module, "replay", 0, exported=True))
    table = f.pointer
    with f.count(0, table[0]) as number:
        entry = table + (number * _CONTAINER_WORDS + 2)
        descriptor, width, is_hashed = entry.load(POINTER), entry[1], entry[2].differs(0)
        with f.when(width.differs(0)):  # a map that lists the cells in use
            cells, used = ((descriptor + field).load(POINTER) for field in (Field.ADDRESS, Field.USED))
            apart, stride = is_hashed.choose(width, 1), is_hashed.choose(1, descriptor[Field.CELLS])
            with f.count(0, descriptor[Field.COUNT]) as each, f.count(0, width) as word:
                cells[used[each] * apart + word * stride] = 0
            descriptor[Field.FILLED] = entry[3]
        descriptor[Field.COUNT] = 0
    with f.count(0, table[1]) as number:
        entry = table + (table[0] * _CONTAINER_WORDS + number * _STRATUM_WORDS + 2)
        frame, initial = entry.load(POINTER), (entry + 1).load(POINTER)
        with f.count(0, entry[2]) as word:
            frame[word] = initial[word]
        with f.count(3, _STRATUM_WORDS) as word:
            status = f.emit(INT, f"call i64 {(entry + word).load(POINTER).name}({frame})")
            with f.when(status.differs(0)):
                f.leave(status)
    return jit.load(module.text())


class Replay:
    """Holds one run's evaluators and relations, which serve again once nothing uses its chart."""

    def __init__(
        self,
        runtime: Runtime,
        evaluators: Sequence[NativeEvaluator],
        inputs: Mapping[Functor, NativeRelation],
        varying: Collection[Functor],
    ) -> None:
        self._evaluators, self._inputs, self._encode = evaluators, inputs, runtime.terms.encode
        self._runtime = runtime
        self._growing = {functor: (each, dict(each.indexes)) for functor, each in inputs.items() if each.grows}
        self._words = {functor: inputs[functor].rows.records[:, 0] for functor in varying if functor in inputs}
        self.chart: weakref.ref[Any] | None = None
        self._budgets: list[Budget] = []  # that of the run in hand
        outputs = [relation for evaluator in evaluators for relation in evaluator.outputs.values()]
        self._relations = [
            (relation, dict(relation.indexes)) for relation in (*inputs.values(), *outputs) if not relation.grows
        ]
        self._empty = [relation.rows for relation in outputs if not len(relation)]  # later plans left these out
        filed: dict[Container, int] = {}
        for _, indexes in self._relations:
            filed |= {
                container: 0 for buckets in indexes.values() for container in (buckets.directory, buckets.entries)
            }
        filed |= {container: _ALL_FILED for evaluator in evaluators for container in evaluator.own.values()}
        budgets = self._budgets  # the function must not hold this object in a cycle
        self._poll = lambda: budgets[0].should_stop()
        words, self._frames = [len(filed), len(evaluators)], []
        for container, start in filed.items():
            is_listed = isinstance(container, WordMap) and container.shape.tracked
            shape: Any = container.shape
            words += [container.address, shape.record if is_listed else 0, is_listed and shape.nesting is None, start]
        for evaluator in evaluators:
            assert evaluator.executable
            initial = evaluator.executable.initial_frame(self._poll)
            words += [evaluator.executable.address, address_of(initial), len(initial)]
            words += map(evaluator.executable.code.address, _FUNCTIONS)
            self._frames.append(initial)
        self._table = np.array(words, np.int64)
        self._address, self._run = address_of(self._table), _driver().function("replay", keeps_lock=True)
        self.bytes = sum(evaluator.bytes for evaluator in evaluators)

    @staticmethod
    def suits(evaluator: NativeEvaluator) -> bool:
        """Whether all its work is in machine code, over containers that stay where they are."""
        plan, executable = evaluator.plan, evaluator.executable
        return bool(executable and not executable.needs_new_terms and not any(map(plan.recomputes, plan.functors)))

    def run(self, facts: OutlinedFacts, budget: Budget) -> bool:
        """False if these words need more than the recorded run did. It cannot be used again then."""
        self._budgets[:] = [budget]
        for functor, words in self._words.items():
            words[:] = list(map(self._encode, facts.symbols[functor]))
        for functor in facts.lone:
            ((key, value),) = facts[functor].values.items()  # type: ignore[union-attr]
            row = self._inputs[functor].rows
            row.set_first([*map(self._encode, key), real_bits(value) if type(value) is float else self._encode(value)])
        for functor, (grown, indexes) in self._growing.items():
            history = facts[functor]
            if not isinstance(history, Relation) or native_relation(self._runtime, functor, history) is not grown:
                return False
            if any(grown.indexes.get(index) is not buckets for index, buckets in indexes.items()):  # it has doubled
                return False
        for relation, indexes in self._relations:
            if len(relation.indexes) != len(indexes):  # made for the last chart's derivations
                relation.indexes = indexes.copy()
            vars(relation).pop("caches", None)
        if self._run(self._address) or any(map(len, self._empty)):
            return False
        for evaluator in self._evaluators:
            evaluator.forget_results()
        return True
