"""Represents sets of tuples as unions of Cartesian products (Nederhof's section 6).

A product has a set of values for each place, and a set of values is an integer with a bit for each. The products of a
union may overlap: making them disjoint fragments them, and nothing here needs it.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache, reduce
from operator import and_, or_

Product = tuple[int, ...]


def _bits(values: int) -> tuple[int, ...]:
    found = []
    while values:
        found.append(values & -values)
        values &= values - 1
    return tuple(found)


singletons = lru_cache(maxsize=4096)(_bits)


class _Column:
    """One place of some products. A set of products is an integer too, with a bit for each."""

    def __init__(self, sets: Sequence[int]) -> None:
        by_set: dict[int, int] = defaultdict(int)
        for number, values in enumerate(sets):
            by_set[values] |= 1 << number
        self._holders: dict[int, int] = defaultdict(int)
        for values, products in by_set.items():
            for value in singletons(values):
                self._holders[value] |= products
        self._with_all: dict[int, int] = {}

    def with_all(self, values: int) -> int:
        if values not in self._with_all:
            self._with_all[values] = reduce(and_, map(self._holders.__getitem__, singletons(values)))
        return self._with_all[values]

    def with_any(self, values: int) -> int:
        return reduce(or_, map(self._holders.__getitem__, singletons(values)))


class ProductIndex:
    """Finds the products that meet or contain a given one, without trying each."""

    def __init__(self, products: Sequence[Product]) -> None:
        self._products, self._all = products, (1 << len(products)) - 1
        self._columns = [_Column(sets) for sets in zip(*products, strict=True)]

    def containing(self, product: Product) -> int:
        """With a bit for each."""
        return reduce(and_, map(_Column.with_all, self._columns, product), self._all)

    def meeting(self, product: Product) -> list[Product]:
        found = reduce(and_, map(_Column.with_any, self._columns, product), self._all)
        return [self._products[bit.bit_length() - 1] for bit in _bits(found)]


def merged(products: Iterable[Product]) -> tuple[Product, ...]:
    """The same union in fewer products: those that differ in one place join, and those inside another go."""
    current, before = set(products), None
    while len(current) > 1 and len(current) != before:
        before = len(current)
        for place in range(len(next(iter(current)))):
            joined: dict[tuple[Product, Product], int] = defaultdict(int)
            for product in current:
                joined[product[:place], product[place + 1 :]] |= product[place]
            if len(joined) < len(current):
                current = {(*left, values, *right) for (left, right), values in joined.items()}
    ordered = sorted(current)
    if len(ordered) < 2:
        return tuple(ordered)
    index = ProductIndex(ordered)
    return tuple(product for product in ordered if index.containing(product).bit_count() == 1)
