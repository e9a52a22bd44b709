"""Holds facts whose keys stay the same while their weights come as arrays, as a grammar's do in training.

The keys are encoded once for an engine. New weights are then only copied into place, with no step in Python for each.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cached_property
from itertools import compress
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from dyna_lite.analysis.intervals import Interval
from dyna_lite.analysis.types import RelationType, measure
from dyna_lite.engine.backend.columns import Array, Wide, checked_values, raw, terms_of
from dyna_lite.engine.backend.protocol import NativeFallback
from dyna_lite.engine.backend.relation import DictRelation, Relation
from dyna_lite.engine.native.memory.columns import NativeRelation, RelationCache, Runtime, native_relation
from dyna_lite.engine.native.memory.storage import Vector, Words
from dyna_lite.engine.run.arrays import Labels, Reals, Scaled, to_array
from dyna_lite.terms import Functor, Key, Term

if TYPE_CHECKING:
    from dyna_lite.engine.native.dense.views import View


class FactKeys:
    """Holds the keys of one functor's facts, in the order of their weights."""

    def __init__(self, functor: Functor, keys: Collection[Key]) -> None:
        self.functor, self.labels = functor, Labels(list(keys))
        # Each fact's value is its own place, so that wherever a back end puts it shows where its weight must go.
        self.numbered: dict[Key, Term] = {key: float(place) for place, key in enumerate(keys)}
        self._rows: dict[Runtime, tuple[NativeRelation, Words] | None] = {}
        self._cells: dict[Runtime, tuple[View, Words] | None] = {}

    def __len__(self) -> int:
        return len(self.numbered)

    @cached_property
    def relation_type(self) -> RelationType | None:
        return measure(self.numbered)

    def rows(self, runtime: Runtime) -> tuple[NativeRelation, Words] | None:
        """The facts as the native agenda reads them, and the place of each row's weight. None if it cannot."""
        if runtime not in self._rows:
            try:
                with runtime.lock:
                    native = native_relation(runtime, self.functor, DictRelation(self.numbered, self.relation_type))
                self._rows[runtime] = native, native.rows.records[:, -1].view(np.float64).astype(np.int64)
            except NativeFallback:
                self._rows[runtime] = None
        return self._rows[runtime]

    def cells(self, runtime: Runtime) -> "tuple[View, Words] | None":
        """The facts as a dense kernel reads them, and the cell of each weight. None if they are too sparse."""
        if runtime not in self._cells:
            from dyna_lite.engine.native.dense.views import view_of

            view = view_of(runtime, self.functor, DictRelation(self.numbered, self.relation_type))
            # NaN, which stands for no fact, sorts last.
            self._cells[runtime] = view and (view, np.argsort(view.arrays[0], axis=None)[: len(self)])
        return self._cells[runtime]


class KernelInput(NamedTuple):
    relation: Relation
    shape: tuple[int, ...]  # of the array that the kernel reads, and so of its gradient
    cells: Words  # the place of each weight in that array, flattened


class WeightedFacts:
    """Gives keys their weights, and makes relations of them. With `drops_zeros`, a key of weight zero is no fact."""

    def __init__(self, keys: FactKeys, weights: Reals | Wide, drops_zeros: bool) -> None:
        self._keys, self._weights = keys, weights
        self._is_present = raw(weights) != 0 if drops_zeros and not raw(weights).all() else None
        self.share_present = 1.0 if self._is_present is None else np.count_nonzero(self._is_present) / len(keys)
        self._kernel_inputs: dict[Runtime, KernelInput | None] = {}

    def _relation(self) -> "_WeightedRelation":
        return _WeightedRelation(self._keys, self._weights, self._is_present)

    def for_agenda(self, runtime: Runtime | None) -> Relation:
        """With the runtime of an engine that may compile, the relation comes with its native rows."""
        relation, keys = self._relation(), self._keys
        if runtime and relation.relation_type and not isinstance(self._weights, Wide) and (found := keys.rows(runtime)):
            model, places = found
            records = model.rows.records
            if self._is_present is not None:
                kept = np.flatnonzero(self._is_present[places])
                records, places = records.take(kept, 0), places[kept]
            with runtime.lock:
                rows = Vector(runtime.pool, keys.functor, model.arity + 1, len(places))
            rows.extend(records)
            np.add(self._weights[places], 0.0, out=rows.records[:, -1].view(np.float64))  # which turns -0.0 into 0.0
            native = NativeRelation(runtime, relation.relation_type, rows, model.format, model.ranges)
            relation.caches[RelationCache].whole = native
        return relation

    def for_kernel(self, runtime: Runtime) -> KernelInput | None:
        """None if a dense kernel cannot read these facts."""
        if runtime not in self._kernel_inputs:
            self._kernel_inputs[runtime] = self._kernel_input(runtime)
        return self._kernel_inputs[runtime]

    def _kernel_input(self, runtime: Runtime) -> KernelInput | None:
        from dyna_lite.engine.native.dense.views import View, ViewCache

        relation, keys = self._relation(), self._keys
        if isinstance(self._weights, Wide):
            return None
        if not len(keys) or not keys.functor.arity:
            return KernelInput(DictRelation(relation.values), (len(keys),), np.arange(len(keys)))
        if (found := keys.cells(runtime)) is None:
            return None
        (kind, words, (model, *columns)), cells = found
        assert kind
        array, weights = np.full(model.shape, math.nan), self._weights + 0.0
        if self._is_present is not None:
            kind, weights[~self._is_present] = kind._replace(is_masked=True), math.nan
        array.ravel()[cells] = weights
        cached = relation.caches[ViewCache]
        cached.view, cached.runtime = View(kind, (array.ctypes.data, *words[1:]), [array, *columns]), runtime
        return KernelInput(relation, array.shape, cells)

    def slopes(self, adjoints: Relation | Array | None, by_log: bool) -> Reals:
        """The derivative with respect to each weight, or `by_log` with respect to its log.

        `adjoints` has those of the facts, as a relation or in the order of the weights.
        """
        labels, weights = self._keys.labels, self._weights
        if not isinstance(weights, Wide):
            plain = adjoints if isinstance(adjoints, np.ndarray) else labels.plain_items(adjoints)
            if plain is not None:
                return plain * weights if by_log else plain
        assert not isinstance(adjoints, np.ndarray)
        found = to_array(adjoints, labels)
        if by_log:  # a slope may be beyond the range of doubles where this product is not
            found = found.times(Scaled(*(weights if isinstance(weights, Wide) else np.frexp(weights))))
        return found.over(0)


class _WeightedRelation(DictRelation):
    """Its dict is made only if the interpreter asks for it."""

    def __init__(self, keys: FactKeys, weights: Reals | Wide, is_present: Array | None) -> None:
        self._keys, self._weights, self._is_present = keys, weights, is_present
        self._size = len(keys) if is_present is None else int(np.count_nonzero(is_present))

    def __len__(self) -> int:
        return self._size

    @cached_property
    def values(self) -> Mapping[Key, Term]:  # type: ignore[override]
        pairs = zip(self._keys.numbered, terms_of(self._weights), strict=True)
        return dict(pairs if self._is_present is None else compress(pairs, self._is_present.tolist()))

    def _measure(self) -> RelationType | None:
        """Other bounds would need another plan, so these tell only probabilities, costs and gains from the rest."""
        assert self._keys.relation_type
        with np.errstate(over="ignore"):
            weights = Scaled(*self._weights).over(0) if isinstance(self._weights, Wide) else self._weights
        signs = raw(self._weights)
        if signs.min() >= 0:
            bounds = Interval(0.0, 1.0 if weights.max() <= 1 else math.inf)
        else:
            bounds = Interval(-math.inf, 0.0 if signs.max() <= 0 else math.inf)
        return replace(self._keys.relation_type, bounds=bounds)


class FactTables:
    """Holds the keys of several functors' facts, whose weights come in one array, table after table."""

    def __init__(self, tables: Mapping[Functor, Collection[Key]]) -> None:
        self.keys = {functor: FactKeys(functor, keys) for functor, keys in tables.items()}

    def __len__(self) -> int:
        return sum(map(len, self.keys.values()))

    def weighted(self, weights: Reals | Wide, drops_zeros: bool = False) -> dict[Functor, WeightedFacts]:
        """The array is kept, and must not change."""
        found, stop = {}, 0
        for functor, keys in self.keys.items():
            span = slice(stop, stop := stop + len(keys))
            if isinstance(weights, Wide):
                own: Any = Wide(weights.mantissas[span], weights.exponents[span])
            else:
                own = checked_values(weights[span], str(functor))
            found[functor] = WeightedFacts(keys, own, drops_zeros)
        return found
