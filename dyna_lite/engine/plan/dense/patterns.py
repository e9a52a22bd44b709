"""Splits a relation into tensors by the shapes of its items, so that `item(span(I,J),left)` has two integer axes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from dyna_lite.engine.plan.dense.tensors import Expr, NotDense, ValueSort
from dyna_lite.terms import FALSE, TRUE, Struct, Term

_DEEPEST = 12
_MOST_TAGS = 8  # an argument with more constants than this is an axis


@dataclass(frozen=True)
class Hole:
    """An argument that varies. In a rule it has a value; in a tensor's pattern it is an axis."""

    sort: ValueSort
    value: Expr = 0.0


@dataclass(frozen=True)
class Tag:
    term: Term


@dataclass(frozen=True)
class Compound:
    name: str
    args: tuple["Shape", ...]


Shape: TypeAlias = Hole | Tag | Compound
Pattern: TypeAlias = tuple[Shape, ...]


def shape_of(term: Term, depth: int = 0) -> Shape:
    if depth > _DEEPEST:
        raise NotDense("a term is deeply nested")
    return (
        Compound(term.name, tuple([shape_of(arg, depth + 1) for arg in term.args]))
        if isinstance(term, Struct) and term.args
        else Tag(term)
    )


def sort_of(term: Term) -> ValueSort:
    if isinstance(term, Struct):
        return ValueSort.TRUTH if term is TRUE or term is FALSE else ValueSort.ATOM
    return ValueSort.STRING if isinstance(term, str) else ValueSort.INTEGER if isinstance(term, int) else ValueSort.REAL


def holes(pattern: Pattern) -> Iterator[Hole]:
    for shape in pattern:
        yield from holes(shape.args) if isinstance(shape, Compound) else [shape] if isinstance(shape, Hole) else ()


def filled(pattern: Pattern, values: Iterator[Shape]) -> Pattern:
    return tuple(
        [
            Compound(s.name, filled(s.args, values))
            if isinstance(s, Compound)
            else next(values)
            if isinstance(s, Hole)
            else s
            for s in pattern
        ]
    )


def common_patterns(heads: Sequence[Pattern]) -> dict[Pattern, list[int]]:
    """Patterns that share no item, each with the numbers of the heads that it covers."""
    return dict(_partition(dict(enumerate(heads))))


def _partition(heads: dict[int, Pattern]) -> Iterator[tuple[Pattern, list[int]]]:
    if not any(heads.values()):
        yield from [((), list(heads))] if heads else ()
        return
    firsts = {number: head[0] for number, head in heads.items()}
    tags = {first for first in firsts.values() if isinstance(first, Tag)}
    axes = {first.sort for first in firsts.values() if isinstance(first, Hole)}
    axes |= {sort_of(tag.term) for tag in tags} if len(tags) > _MOST_TAGS else set()
    if axes - {ValueSort.INTEGER, ValueSort.ATOM, ValueSort.STRING}:
        raise NotDense("an argument is a real number or a truth value")
    groups: dict[Shape, dict[int, Pattern]] = {}
    for number, first in firsts.items():
        if isinstance(first, Compound):
            key: Shape = Compound(first.name, (Tag(0),) * len(first.args))
        else:
            sort = first.sort if isinstance(first, Hole) else sort_of(first.term)
            key = Hole(sort) if sort in axes else first
        inner = first.args if isinstance(first, Compound) else ()
        groups.setdefault(key, {})[number] = (*inner, *heads[number][1:])
    for key, rests in groups.items():
        for rest, numbers in _partition(rests):
            if isinstance(key, Compound):
                yield (Compound(key.name, rest[: len(key.args)]), *rest[len(key.args) :]), numbers
            else:
                yield (key, *rest), numbers


def at_holes(pattern: Pattern, head: Pattern) -> Iterator[Shape]:
    """What a head has where its pattern has holes."""
    for shape, own in zip(pattern, head, strict=True):
        if isinstance(shape, Compound) and isinstance(own, Compound):
            yield from at_holes(shape.args, own.args)
        elif isinstance(shape, Hole):
            yield own
