"""Lets each back end keep its own typed object on a plan or a relation, without their knowing the back ends."""

from typing import TypeVar, cast

_Cache = TypeVar("_Cache")


class Caches:
    """Holds one object of each class that is asked for, made on first use."""

    def __init__(self) -> None:
        self._kept: dict[type, object] = {}

    def __getitem__(self, kind: type[_Cache]) -> _Cache:
        if kind not in self._kept:
            self._kept[kind] = kind()
        return cast(_Cache, self._kept[kind])
