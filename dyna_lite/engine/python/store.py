"""Items in dictionaries, with indexes."""

from collections.abc import Mapping
from typing import cast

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
                if (at := _project(key, index.paths)) is not None:
                    buckets.setdefault(at, {})[key] = value
            self._indexes[index.paths] = buckets
        return self._indexes[index.paths]

    def put(self, key: Key, value: Term) -> None:
        self.values[key] = value
        for paths, buckets in self._indexes.items():
            if (at := _project(key, paths)) is not None:
                buckets.setdefault(at, {})[key] = value

    def remove(self, key: Key) -> None:
        del self.values[key]
        for paths, buckets in self._indexes.items():
            if (at := _project(key, paths)) is not None:
                del buckets[at][key]
                if not buckets[at]:
                    del buckets[at]


def store_of(relation: Relation) -> Store:
    if isinstance(relation, AppendOnlyRelation):
        grown, taken = relation.prepared.pop("python", (Store({}), 0))
        for part in relation.parts[taken:]:
            for key, value in part.select({}):
                grown.put(key, value)
        relation.prepared["python"] = grown, len(relation.parts)
        return cast(Store, grown)
    if "python" not in relation.prepared:
        relation.prepared["python"] = Store(
            relation.values if isinstance(relation, DictRelation) else dict(relation.select({}))
        )
    store: Store = relation.prepared["python"]
    return store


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
