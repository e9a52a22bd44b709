"""Holds relations in native form, as rows of words with indexes on them."""

import math
import threading
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from dyna_lite.analysis.types import RelationType
from dyna_lite.engine.backend.columns import Coded, ColumnRelation, LazyColumns, Wide, raw
from dyna_lite.engine.backend.protocol import NativeFallback
from dyna_lite.engine.backend.relation import AppendOnlyRelation, Relation
from dyna_lite.engine.native.memory.names import Part
from dyna_lite.engine.native.memory.storage import (
    LINE_WORDS,
    Container,
    MapLayout,
    Pool,
    Range,
    Vector,
    WordMap,
    Words,
    cells_for,
    map_layout,
)
from dyna_lite.engine.native.memory.vector_loops import Direction
from dyna_lite.engine.native.memory.words import ABSENT, ATOMS, FAR, Format, Sort, TermTable
from dyna_lite.engine.plan.kernel import Index
from dyna_lite.terms import Functor, Key, Term

UNKNOWN: Range = (-math.inf, math.inf)
MAX_DIRECT_CELLS = 2**24
_ALWAYS_DIRECT_CELLS = 2**20
_FEW_ROWS = 200
_PLAIN_REAL = Format(Sort.REAL)


class Runtime:
    """Holds the buffers and terms that all of an engine's native evaluations share."""

    def __init__(self, lock: AbstractContextManager[Any] | None = None) -> None:
        self.lock = lock or threading.RLock()  # evaluations on the agenda share buffers and terms
        self.pool = Pool()
        self.terms = TermTable(self.pool)


class Buckets(NamedTuple):
    """An index. Its directory gives each key a stretch of `entries`, which hold the free columns beside the value.

    With no free column, the directory holds the value itself. In a blocked index the one free column is a position
    below 64. The directory then has a bit for each position that is present, and a block with the values in place.
    """

    directory: WordMap
    entries: Vector
    runs: Direction | None  # if they are marked, in a last word of each entry
    is_blocked: bool = False

    def named(self, index: Index) -> dict[Hashable, Container]:
        return {(Part.DIRECTORY, index): self.directory, (Part.ENTRIES, index): self.entries}


@dataclass(frozen=True)
class BucketLayout:
    index: Index
    directory: MapLayout
    entry_width: int
    runs: Direction | None
    is_blocked: bool = False

    def allocate(self, pool: Pool, keys: int, entries: int) -> Buckets:
        stretches = Vector(pool, self.index, self.entry_width, entries if self.index.free_columns else 0)
        return Buckets(WordMap(pool, self.index, self.directory, keys), stretches, self.runs, self.is_blocked)


def bucket_layout(
    index: Index,
    ranges: Sequence[Range],
    format_: Format,
    room: float,
    runs: Direction | None = None,
    is_blocked: bool = False,
) -> BucketLayout:
    keys = [UNKNOWN if path.descents else ranges[path.column] for path in index.paths]
    if is_blocked:
        return BucketLayout(index, map_layout(keys, 2, room), LINE_WORDS, None, True)
    free = len(index.free_columns)
    runs = runs if format_ == Format(Sort.REAL) else None
    directory = map_layout(keys, 1 if free else format_.width, room)
    return BucketLayout(index, directory, free + format_.width + bool(runs), runs)


class NativeRelation(Relation):
    """Holds a relation as rows of words. Each row begins with an item's arguments and its value."""

    is_bulk = is_on_agenda = True
    grows = _is_refilled = False

    def __init__(
        self,
        runtime: Runtime,
        relation_type: RelationType,
        rows: Vector,
        format_: Format,
        ranges: Sequence[Range] | None = None,
    ) -> None:
        self.relation_type = relation_type if len(rows) else None
        self.runtime, self.rows, self.format = runtime, rows, format_
        self.arity = len(relation_type.columns)
        self.indexes: dict[Index, Buckets] = {}
        self._ranges = ranges if ranges and not math.isinf(cells_for(ranges[: self.arity])) else None

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def ranges(self) -> Sequence[Range]:
        """For each column, and last for the value."""
        if self._ranges is None:
            columns = self.rows.records[:, : self.arity + (self.format.sort in (Sort.INTEGER, Sort.TERM))]
            found: list[Range]
            if len(self) > _FEW_ROWS:
                found = [(int(column.min()), int(column.max())) for column in columns.T]
            else:
                found = [(min(column), max(column)) for column in columns.T.tolist()]
            self._ranges = [*found, UNKNOWN][: self.arity + 1]
        return self._ranges

    def fix_ranges(self, ranges: Sequence[Range]) -> None:
        """Have its indexes suit whatever rows within these ranges it may hold later."""
        self._ranges, self._is_refilled = ranges, True

    @property
    def is_dense(self) -> bool:
        return len(self) > _FEW_ROWS and self.arity > 1 and 2 * len(self) > cells_for(self.ranges[: self.arity])

    def detached(self) -> Relation:
        assert self.relation_type
        return CopiedRows(self, self.rows.records[:, : self.arity + self.format.width].copy())

    def buckets(self, index: Index, runs: Direction | None) -> Buckets:
        """With room for every row. Compiled code fills it."""
        if index not in self.indexes:
            room = min(MAX_DIRECT_CELLS, max(_ALWAYS_DIRECT_CELLS, 64 * len(self)))
            layout = bucket_layout(index, self.ranges, self.format, room, runs)
            pool, size = (
                (Pool(keeps=False), self.rows.capacity) if self._is_refilled else (self.runtime.pool, len(self))
            )
            self.indexes[index] = layout.allocate(pool, size, size)
        return self.indexes[index]

    def select(self, fixed: Mapping[int, Term]) -> list[tuple[Key, Term]]:
        if not self.arity and self.format == _PLAIN_REAL:  # the usual question, so it is spared numpy
            return [((), self.rows.first_real())] if len(self.rows) else []
        records = self.rows.records
        try:
            for column, term in fixed.items():
                records = records[records[:, column] == self.runtime.terms.encode(term)]
        except NativeFallback:
            return []
        return list(self.decode(records))

    def decode(self, records: Words) -> Iterator[tuple[Key, Term]]:
        terms = self.runtime.terms
        seen: dict[int, Term] = {}
        for row in records[:, : self.arity + self.format.width].tolist():
            key = tuple([terms.decode(word, seen) for word in row[: self.arity]])
            yield key, terms.decode_value(row[self.arity :], self.format, seen)


class CopiedRows(Relation):
    """Holds a copy of a native relation's rows, and becomes such a relation again only if that is needed."""

    is_bulk = is_on_agenda = True

    def __init__(self, source: NativeRelation, records: Words) -> None:
        self.relation_type, self.runtime, self.format, self.records = (
            source.relation_type,
            source.runtime,
            source.format,
            records,
        )

    def __len__(self) -> int:
        return len(self.records)

    def detached(self) -> Relation:
        return self

    @cached_property
    def whole(self) -> NativeRelation:
        assert self.relation_type
        rows = Vector(Pool(), None, self.records.shape[1], len(self))
        rows.extend(self.records)
        return NativeRelation(self.runtime, self.relation_type, rows, self.format)

    def select(self, fixed: Mapping[int, Term]) -> list[tuple[Key, Term]]:
        with self.runtime.lock:
            return self.whole.select(fixed)


class _GrowingRelation(NativeRelation):
    """Its indexes are hashed, and are built anew each time that it doubles."""

    grows = True

    def __init__(self, runtime: Runtime, relation_type: RelationType, format_: Format) -> None:
        super().__init__(
            runtime, relation_type, Vector(Pool(), None, len(relation_type.columns) + format_.width, 0), format_
        )
        self.taken = self._room = self._measured = 0

    @property
    def ranges(self) -> Sequence[Range]:
        """Only the rows that are new since it was last asked are measured."""
        if self._measured < len(self):
            new = self.rows.records[self._measured :, : self.arity]
            found = list(zip(new.min(0).tolist(), new.max(0).tolist(), strict=True))
            hulls = zip(self._ranges or found, found, strict=False)
            self._ranges = [*((min(old[0], own[0]), max(old[1], own[1])) for old, own in hulls), UNKNOWN]
            self._measured = len(self)
        assert self._ranges
        return self._ranges

    def append(self, part: "NativeRelation | CopiedRows") -> None:
        records = part.records if isinstance(part, CopiedRows) else part.rows.records
        if part.format != self.format:
            values = self.runtime.terms.encode_values([value for _, value in part.select({})], self.format)
            self.rows.extend(np.hstack([records[:, : self.arity], values]))
        else:
            self.rows.extend(records[:, : self.rows.shape])
        self.taken += 1
        if len(self) > self._room:
            self._room = max(2 * len(self), 1000)
            self.indexes.clear()

    def buckets(self, index: Index, runs: Direction | None) -> Buckets:
        if index not in self.indexes:
            layout = bucket_layout(index, self.ranges, self.format, room=0)
            self.indexes[index] = layout.allocate(Pool(), self._room, 4 * self._room)
        return self.indexes[index]


@dataclass
class RelationCache:
    """Holds what the native back end keeps on a relation that is not in its own form."""

    whole: NativeRelation | None = None
    growing: _GrowingRelation | None = None


def _caught_up(runtime: Runtime, functor: Functor, history: AppendOnlyRelation) -> NativeRelation:
    def rows_of(part: Relation) -> NativeRelation | CopiedRows:
        return part if isinstance(part, CopiedRows) else native_relation(runtime, functor, part)

    assert history.relation_type
    cache = history.caches[RelationCache]
    if cache.growing and cache.growing.taken == len(history.parts):
        return cache.growing
    grown, cache.growing = cache.growing, None  # so that a Ctrl-C cannot leave half a part behind
    parts = [rows_of(part) for part in history.parts[grown.taken if grown else 0 :]]
    format_ = Format.of(history.relation_type.value, any(each and each.format.wide for each in (grown, *parts)))
    if grown is None or grown.format != format_:
        grown = _GrowingRelation(runtime, history.relation_type, format_)
        parts = list(map(rows_of, history.parts))
    for part in parts:
        grown.append(part)
    cache.growing = grown
    return grown


def _from_columns(runtime: Runtime, functor: Functor, relation: ColumnRelation | LazyColumns) -> NativeRelation:
    assert relation.relation_type
    source, terms = relation.rows if isinstance(relation, LazyColumns) else relation, runtime.terms
    values = source.values
    is_wide = isinstance(values, Wide) or (isinstance(values, Coded) and Decimal in map(type, values.terms))
    format_ = Format.of(relation.relation_type.value, is_wide)
    rows = Vector(runtime.pool, functor, functor.arity + format_.width, len(source))
    rows.resize(len(source))
    words, ranges = rows.records, []
    for number, column in enumerate(source.columns):
        codes = raw(column)
        if isinstance(column, Coded):
            codes = np.array([terms.encode(term) for term in column.terms], np.int64)[codes]
        ranges.append((int(codes.min()), int(codes.max())))
        if not isinstance(column, Coded) and max(map(abs, ranges[-1])) >= ATOMS:
            raise NativeFallback
        words[:, number] = codes
    if isinstance(values, Coded):
        used, codes = np.unique(values.codes, return_inverse=True)
        words[:, functor.arity :] = terms.encode_values([values.terms[code] for code in used], format_)[codes]
    elif isinstance(values, Wide):
        mantissas, shifts = np.frexp(values.mantissas + 0.0)
        words[:, -2] = mantissas.view(np.int64)
        words[:, -1] = np.where(mantissas == 0, -FAR, np.where(np.isinf(mantissas), FAR, values.exponents + shifts))
    elif format_.sort is Sort.INTEGER and raw(values).min() == ABSENT:
        raise NativeFallback
    else:
        np.add(
            raw(values), 0, out=words[:, -1].view(np.int64 if format_.sort is Sort.INTEGER else float)
        )  # which turns -0.0 into 0.0
    is_real = format_.sort in (Sort.REAL, Sort.MIXED)
    own = UNKNOWN if is_real else (int(words[:, -1].min()), int(words[:, -1].max()))
    return NativeRelation(runtime, relation.relation_type, rows, format_, [*ranges, own])


def native_relation(runtime: Runtime, functor: Functor, relation: Relation) -> NativeRelation:
    """For a relation that is not empty."""
    if isinstance(relation, AppendOnlyRelation):
        return _caught_up(runtime, functor, relation)
    if isinstance(relation, NativeRelation | CopiedRows):
        return relation.whole if isinstance(relation, CopiedRows) else relation
    cache = relation.caches[RelationCache]
    if cache.whole is not None and cache.whole.runtime is not runtime:  # its words mean nothing to another engine
        cache.whole = None
    if cache.whole is None and isinstance(relation, ColumnRelation | LazyColumns):
        cache.whole = _from_columns(runtime, functor, relation)
    if cache.whole is None:
        assert relation.relation_type
        keys, values = zip(*relation.select({}), strict=True)
        format_ = Format.of(relation.relation_type.value, Decimal in set(map(type, values)))
        rows = Vector(runtime.pool, functor, functor.arity + format_.width, len(keys))
        rows.resize(len(keys))
        words = rows.records
        for number, column in enumerate(zip(*keys, strict=True)):
            encoded = {term: runtime.terms.encode(term) for term in dict.fromkeys(column)}
            words[:, number] = list(map(encoded.__getitem__, column))
        words[:, functor.arity :] = runtime.terms.encode_values(values, format_)
        if len(words) > _FEW_ROWS and functor.arity:
            # Sorted, neighbours in a bucket lead to the same look-ups, which the processor then predicts.
            words[:] = words[np.lexsort(words[:, : functor.arity].T)]
        cache.whole = NativeRelation(runtime, relation.relation_type, rows, format_)
    return cache.whole
