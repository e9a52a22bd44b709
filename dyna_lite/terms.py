"""Defines ground terms, which are the arguments and the values of items."""

import threading
from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple, TypeAlias
from weakref import WeakValueDictionary


class Struct:
    """An atom or a compound term. Equal terms are one object, so that a long list hashes and compares at once."""

    __slots__ = ("__weakref__", "args", "name")
    __match_args__ = ("name", "args")
    name: str
    args: "Key"

    def __new__(cls, name: str, args: "Key" = ()) -> "Struct":
        with _interning:
            term = _interned.get((name, args))
            if term is None:
                term = _interned[name, args] = object.__new__(cls)
                term.name, term.args = name, args
        return term

    def __reduce__(self) -> tuple[type["Struct"], tuple[str, "Key"]]:
        return Struct, (self.name, self.args)

    def __str__(self) -> str:
        return f"{self.name}({','.join(map(str, self.args))})" if self.args else self.name

    def __repr__(self) -> str:
        return f"Struct({self.name!r}, {self.args!r})" if self.args else f"Struct({self.name!r})"


# A Decimal stands only for a real number outside the range of a float.
Number: TypeAlias = int | float | Decimal
Term: TypeAlias = int | float | Decimal | str | Struct
Key: TypeAlias = tuple[Term, ...]


class Functor(NamedTuple):
    """Names a relation: `phrase/3` is the name `phrase` with three arguments."""

    name: str
    arity: int

    def __str__(self) -> str:
        return f"{self.name}/{self.arity}"


class Item(NamedTuple):
    """Names one entry of a chart, such as `phrase(np,0,2)`. Its key is its arguments."""

    functor: Functor
    key: Key


_interned: WeakValueDictionary[tuple[str, Key], Struct] = WeakValueDictionary()
_interning = threading.RLock()

TRUE = Struct("true")
FALSE = Struct("false")
NIL = Struct("[]")
CONS = "[|]"
LARGEST_WHOLE_KEY = 2**62


def make_list(items: Sequence[Term], tail: Term = NIL) -> Term:
    for item in reversed(items):
        tail = Struct(CONS, (item, tail))
    return tail


def split_list(term: Term) -> tuple[list[Term], Term]:
    """The leading elements of a list, and its tail."""
    items = []
    while isinstance(term, Struct) and term.name == CONS and len(term.args) == 2:
        items.append(term.args[0])
        term = term.args[1]
    return items, term


def as_key(term: Term) -> Term:
    """`f(2.0)` and `f(2)` are one item."""
    if type(term) is float and term.is_integer() and abs(term) < LARGEST_WHOLE_KEY:
        return int(term)
    return term
