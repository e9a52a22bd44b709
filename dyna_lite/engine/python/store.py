"""Keeps items in dictionaries, with indexes."""

from collections.abc import Mapping
from dataclasses import dataclass

from dyna_lite.engine.backend.relation import AppendOnlyRelation, DictRelation, Relation
from dyna_lite.engine.plan.kernel import Index, Path
from dyna_lite.terms import Key, Struct, Term

Buckets = dict[Key, dict[Key, Term]]


class Store:
    def __init__(self, values: Mapping[Key, Term]) -> None:
        self.values = dict(values)
        self._indexes: dict[tuple[Path, ...], Buckets] = {}

    def index(self, index: Index) -> Buckets:
        """Kept up to date from now on."""
        if index.paths not in self._indexes:
            buckets: Buckets = {}
            for key, value in self.values.items():
                if (at := _project((*key, value), index.paths)) is not None:
                    buckets.setdefault(at, {})[key] = value
            self._indexes[index.paths] = buckets
        return self._indexes[index.paths]

    def put(self, key: Key, value: Term) -> None:
        self.values[key] = value
        for paths, buckets in self._indexes.items():
            if (at := _project((*key, value), paths)) is not None:
                buckets.setdefault(at, {})[key] = value

    def remove(self, key: Key) -> None:
        row = (*key, self.values.pop(key))
        for paths, buckets in self._indexes.items():
            if (at := _project(row, paths)) is not None:
                del buckets[at][key]
                if not buckets[at]:
                    del buckets[at]


@dataclass
class StoreCache:
    """Holds what the python back end keeps on a relation."""

    store: Store | None = None
    parts_taken: int = 0  # of an append-only relation


def store_of(relation: Relation) -> Store:
    cache = relation.caches[StoreCache]
    if isinstance(relation, AppendOnlyRelation):
        # It is taken out while it grows, so that a Ctrl-C cannot leave half a part behind.
        grown, taken = (cache.store, cache.parts_taken) if cache.store else (Store({}), 0)
        cache.store = None
        for part in relation.parts[taken:]:
            for key, value in part.select({}):
                grown.put(key, value)
        cache.parts_taken, cache.store = len(relation.parts), grown
    elif cache.store is None:
        cache.store = Store(relation.values if isinstance(relation, DictRelation) else dict(relation.select({})))
    return cache.store


def _project(key: Key, paths: tuple[Path, ...]) -> Key | None:
    parts = []
    for column, descents in paths:
        term = key[column]
        for (name, arity), position in descents:
            if not isinstance(term, Struct) or term.name != name or len(term.args) != arity:
                return None
            term = term.args[position]
        parts.append(term)
    return tuple(parts)
