"""Encodes terms and values as machine words.

An integer is itself. Atoms, strings and compound terms each have a dense range of their own above the integers, so
that a column of one sort spans few words. A compound term is a hash-consed node (functor, first, second); further
arguments hang from `second`. A real used as an argument is a node too.
"""

import math
import struct
from collections.abc import Hashable, Sequence
from decimal import Decimal
from enum import Enum, auto
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np

from dyna_lite.analysis.types import Kind
from dyna_lite.arithmetic import EXACT
from dyna_lite.engine.backend.columns import join_wide
from dyna_lite.engine.backend.protocol import NativeFallback
from dyna_lite.engine.native.memory.names import Part
from dyna_lite.engine.native.memory.spellings import Spellings
from dyna_lite.engine.native.memory.storage import Container, MapLayout, MapShape, Pool, Vector, WordMap, Words
from dyna_lite.terms import FALSE, LARGEST_WHOLE_KEY, TRUE, Functor, Struct, Term, as_key

ATOMS = LARGEST_WHOLE_KEY
STRINGS = ATOMS + 2**60
NODES = STRINGS + 2**60
TRUE_WORD, FALSE_WORD = ATOMS, ATOMS + 1
REAL_NODE, MORE_NODE = 0, 1

ABSENT = -(2**63)  # no integer that fits, and as a real the -0.0 that is never stored
EXACT_BELOW = 2**53
FAR = 2**60  # the exponent of a wide infinity; its negative is that of a wide zero
MAX_EXPONENT = 2**50


class Sort(Enum):
    INTEGER = auto()
    REAL = auto()
    MIXED = auto()  # integers and reals, as doubles; the integers among them stay below EXACT_BELOW
    TERM = auto()

    @staticmethod
    def of(kind: Kind) -> "Sort":
        return _SORTS.get(kind, Sort.TERM)


_SORTS = {Kind.INTEGER: Sort.INTEGER, Kind.REAL: Sort.REAL, Kind.NUMBER: Sort.MIXED}


class Format(NamedTuple):
    """How a relation's values are stored. A wide real is a mantissa in [0.5, 1) and a binary exponent."""

    sort: Sort
    wide: bool = False

    @staticmethod
    def of(kind: Kind, wide: bool) -> "Format":
        sort = Sort.of(kind)
        return Format(sort, wide and sort in (Sort.REAL, Sort.MIXED))

    @property
    def width(self) -> int:
        return 1 + self.wide


def real_bits(value: float) -> int:
    bits: int = struct.unpack("q", struct.pack("d", value))[0]
    return bits


def bits_real(bits: int) -> float:
    value: float = struct.unpack("d", struct.pack("q", bits))[0]
    return value


def split_wide(value: Any) -> tuple[float, int]:
    if not isinstance(value, Decimal):
        return (0.0, -FAR) if value == 0 else (value, FAR) if math.isinf(value) else math.frexp(value)
    estimate = int(value.adjusted() * math.log2(10))
    if abs(estimate) > MAX_EXPONENT:
        raise NativeFallback
    mantissa, exponent = math.frexp(float(EXACT.divide(value, EXACT.power(2, estimate))))
    return mantissa, exponent + estimate


_FINDER_SHAPE = MapShape(keys=3, payload=1, nesting=None, tracked=True)
# The containers that belong to the table of terms.
TERM_SHAPES: dict[Hashable, int | MapShape] = {
    Part.NODES: 3,
    Part.NODE_FINDER: _FINDER_SHAPE,
    Part.SPANS: 2,
    Part.LETTERS: 1,
    Part.STRING_FINDER: Spellings.FINDER_SHAPE,
    Part.NAME_RANKS: 2,
}


class TermTable:
    """Interns all the terms that an engine has met, giving each a word. Compiled code adds terms too."""

    def __init__(self, pool: Pool) -> None:
        self._pool = pool
        self._atoms: list[Struct] = [TRUE, FALSE]
        self._strings: list[str] = []
        self._words: dict[Term, int] = {TRUE: TRUE_WORD, FALSE: FALSE_WORD}
        self._functors = [Functor("real", 0), Functor("more", 0)]
        self._functor_numbers: dict[Functor, int] = {}
        self._numbers: dict[tuple[int, ...], int] = {}  # of the nodes that Python has seen so far
        self._unwritten: list[tuple[int, ...]] = []
        self._nodes = Vector(pool, "nodes", 3, 2**10)
        self._finder: WordMap | None = None
        self._spellings: Spellings | None = None  # until a rule reads text
        self._ranks: tuple[int, Vector] | None = None

    def container(self, name: Hashable) -> Container:
        if name in (Part.NODES, Part.NODE_FINDER):
            return self.nodes if name == Part.NODES else self.finder
        if name == Part.NAME_RANKS:
            return self._name_ranks
        text = self.spellings
        return text.spans if name == Part.SPANS else text.letters if name == Part.LETTERS else text.finder

    def bytes_at(self, growth: float) -> int:
        nodes = 4 * self.nodes.bytes_for(int(len(self.nodes) * growth))  # with their finder
        return nodes + (self._spellings.bytes_at(growth) if self._spellings else 0)

    def make_room(self, growth: float) -> None:
        if 2 * len(self.nodes) > self.nodes.capacity:
            self.nodes.reserve(int(len(self.nodes) * growth))
        if self._spellings:
            self._spellings.make_room(scratch=len(self.nodes))

    @property
    def spellings(self) -> Spellings:
        text = self._spellings = self._spellings or Spellings()
        if len(text.spans) < len(self._strings):
            text.extend(self._strings[len(text.spans) :])
        return text

    def _learn_strings(self) -> None:
        """Take in those that compiled code has made."""
        if self._spellings and len(self._spellings.spans) > len(self._strings):
            for string in self._spellings.after(len(self._strings)):
                self._words[string] = STRINGS + len(self._strings)
                self._strings.append(string)

    @property
    def _name_ranks(self) -> Vector:
        """Record n has the places of atom n and of functor n, when all are sorted by name and then by arity."""
        if self._ranks is None or self._ranks[0] != len(self._atoms) + len(self._functors):
            atoms = [Functor(atom.name, 0) for atom in self._atoms]
            places = {name: place for place, name in enumerate(sorted({*atoms, *self._functors}))}
            ranks = [[places.get(name, 0) for name in pair] for pair in zip_longest(atoms, self._functors)]
            self._ranks = len(atoms) + len(self._functors), Vector(Pool(), None, 2, len(ranks))
            self._ranks[1].extend(np.array(ranks, np.int64))
        return self._ranks[1]

    @property
    def nodes(self) -> Vector:
        if self._unwritten:
            self._nodes.extend(np.array(self._unwritten, np.int64))
            self._unwritten.clear()
        return self._nodes

    @property
    def finder(self) -> WordMap:
        """Finds a node by its contents. Compiled code fills it."""
        if self._finder is None or self._finder.capacity <= self.nodes.capacity:
            self._finder = WordMap(self._pool, "finder", MapLayout(_FINDER_SHAPE), self.nodes.capacity + 1)
        return self._finder

    def functor_number(self, functor: Functor) -> int:
        if functor not in self._functor_numbers:
            self._functor_numbers[functor] = len(self._functors)
            self._functors.append(functor)
        return self._functor_numbers[functor]

    def _node(self, *contents: int) -> int:
        if len(self._numbers) < len(self._nodes):
            for node in self._nodes.records[len(self._numbers) :].tolist():
                self._numbers[tuple(node)] = len(self._numbers)
        if contents not in self._numbers:
            self._numbers[contents] = len(self._numbers)
            self._unwritten.append(contents)
        return NODES + self._numbers[contents]

    def encode(self, term: Term) -> int:
        if isinstance(term, str | Struct):
            return self._words.get(term) or self._add(term)
        term = as_key(term)
        if isinstance(term, float):
            return self._node(REAL_NODE, real_bits(term), 0)
        if isinstance(term, int) and abs(term) < LARGEST_WHOLE_KEY:
            return term
        raise NativeFallback

    def _add(self, term: str | Struct) -> int:
        self._learn_strings()
        stack = [term]
        while stack:
            top = stack.pop()
            if top in self._words:
                continue
            if isinstance(top, str):
                self._words[top] = STRINGS + len(self._strings)
                self._strings.append(top)
            elif not top.args:
                self._words[top] = ATOMS + len(self._atoms)
                self._atoms.append(top)
            elif unknown := [arg for arg in top.args if isinstance(arg, str | Struct) and arg not in self._words]:
                stack += (top, *unknown)
            else:
                first, *others = map(self.encode, top.args)
                second = others.pop() if others else 0
                for word in reversed(others):
                    second = self._node(MORE_NODE, word, second)
                self._words[top] = self._node(self.functor_number(Functor(top.name, len(top.args))), first, second)
        return self._words[term]

    def decode(self, word: int, seen: dict[int, Term]) -> Term:
        """`seen` remembers compound terms from call to call."""
        if word < NODES:
            if word - STRINGS >= len(self._strings):
                self._learn_strings()
            return (
                word if word < ATOMS else self._atoms[word - ATOMS] if word < STRINGS else self._strings[word - STRINGS]
            )
        nodes, stack = self.nodes.records, [word]
        while stack:
            top = stack.pop()
            if top in seen:
                continue
            number, *words = nodes[top - NODES].tolist()
            if number == REAL_NODE:
                seen[top] = bits_real(words[0])
                continue
            name, arity = self._functors[number]
            while len(words) < arity:
                words[-1:] = nodes[words[-1] - NODES, 1:].tolist()
            if unknown := [arg for arg in words[:arity] if arg >= NODES and arg not in seen]:
                stack += (top, *unknown)
            else:
                seen[top] = Struct(name, tuple([self.decode(arg, seen) for arg in words[:arity]]))
        return seen[word]

    def encode_values(self, values: Sequence[Any], format_: Format) -> Words:
        """One record for each value."""
        if format_.sort is Sort.TERM:
            return np.array([[self.encode(value)] for value in values], np.int64)
        if format_.sort is not Sort.REAL:
            limit = 2**63 if format_.sort is Sort.INTEGER else EXACT_BELOW
            if any(abs(value) >= limit for value in values if isinstance(value, int)):
                raise NativeFallback
        if format_.sort is Sort.INTEGER:
            return np.array(values, np.int64).reshape(-1, 1)
        if format_.wide:
            return np.array([(real_bits(m), e) for m, e in map(split_wide, values)], np.int64)
        return (np.array(values, np.float64) + 0.0).view(np.int64).reshape(-1, 1)

    def decode_value(self, words: Sequence[int], format_: Format, seen: dict[int, Term]) -> Term:
        if format_.sort in (Sort.INTEGER, Sort.TERM):
            return words[0] if format_.sort is Sort.INTEGER else self.decode(words[0], seen)
        value = join_wide(bits_real(words[0]), words[1]) if format_.wide else bits_real(words[0])
        return as_key(value) if format_.sort is Sort.MIXED and -EXACT_BELOW < value < EXACT_BELOW else value
