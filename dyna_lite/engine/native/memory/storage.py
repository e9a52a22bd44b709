"""Defines the containers that compiled code works on. Each has a descriptor, a few words that say where it is."""

import ctypes
import math
import struct
from collections.abc import Callable, Hashable, Sequence
from enum import IntEnum
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Words = NDArray[np.int64]
Range = tuple[float, float]  # the least and the greatest word; infinite where unknown

WORD_BYTES = 8
LINE_WORDS = 8  # in a cache line, and in the widest vector
_NO_BYTES = ctypes.c_char * 0  # the quickest way to an array's address


class Field(IntEnum):
    ADDRESS = 0
    COUNT = 1
    CAPACITY = 2
    # Tables only:
    CELLS = 3
    SHIFT = 4  # turns a hash into a cell
    USED = 5  # the address of the list of cells in use
    FILLED = 6  # how many rows of its source it has taken in
    BOUNDS = 7  # then, for each key of a direct table, its least word and how many there are


class Pool:
    """Keeps each container's buffer for the next sentence: fresh pages cost more than the parse itself."""

    def __init__(self, keeps: bool = True) -> None:
        self._keeps = keeps
        self._spare: dict[Hashable, tuple[Words, Callable[[], None] | None]] = {}

    def take(self, name: Hashable, words: int) -> Words:
        """Zeros, or whatever was given back under this name."""
        spare, wipe = self._spare.pop(name, (None, None))
        if spare is not None and len(spare) >= words:
            if wipe:
                wipe()
            return spare
        size = 1 << max(words - 1, 0).bit_length()
        fresh = np.zeros(size + LINE_WORDS, np.int64)
        return fresh[-address_of(fresh) // WORD_BYTES % LINE_WORDS :][:size]  # no vector then straddles two lines

    def give(self, name: Hashable, buffer: Words, wipe: Callable[[], None] | None = None) -> None:
        if self._keeps and (name not in self._spare or len(buffer) > len(self._spare[name][0])):
            self._spare[name] = buffer, wipe


def address_of(buffer: NDArray[Any]) -> int:
    try:
        return ctypes.addressof(_NO_BYTES.from_buffer(buffer))  # type: ignore[arg-type]
    except TypeError:  # it is read-only
        return int(buffer.ctypes.data)


class Vector:
    """Records of `shape` words each, added at the end."""

    def __init__(self, pool: Pool, name: Hashable, width: int, capacity: int) -> None:
        self._pool, self._name, self.shape = pool, ("vector", name), width
        self._buffer = pool.take(self._name, width * capacity)
        self.descriptor: Words = np.array([address_of(self._buffer), 0, capacity], np.int64)
        self.address = address_of(self.descriptor)

    def __del__(self) -> None:
        if hasattr(self, "_buffer"):
            self._pool.give(self._name, self._buffer)

    def __len__(self) -> int:
        return self.descriptor.item(Field.COUNT)

    @property
    def capacity(self) -> int:
        return self.descriptor.item(Field.CAPACITY)

    @property
    def records(self) -> Words:
        """A view, good only while this vector lives and does not grow."""
        count = self.descriptor.item(Field.COUNT)
        return self._buffer[: count * self.shape].reshape(count, self.shape)

    def set_first(self, words: Sequence[int]) -> None:
        self._buffer[: self.shape] = words

    def first_real(self) -> float:
        return float(struct.unpack_from("d", self._buffer.data)[0])

    def bytes_for(self, count: int) -> int:
        return count * self.shape * WORD_BYTES

    def reserve(self, capacity: int) -> None:
        if capacity > self.capacity:
            used = len(self) * self.shape
            larger = self._pool.take(self._name, capacity * self.shape)
            larger[:used] = self._buffer[:used]
            self._buffer = larger
            self.descriptor[[Field.ADDRESS, Field.CAPACITY]] = address_of(larger), len(larger) // self.shape

    def extend(self, records: Words) -> None:
        start = len(self)
        self.reserve(stop := start + len(records))
        self._buffer[start * self.shape : stop * self.shape] = records.ravel()
        self.descriptor[Field.COUNT] = stop

    def resize(self, count: int) -> None:
        """Within its capacity. New records hold whatever was there."""
        self.descriptor[Field.COUNT] = count


class MapShape(NamedTuple):
    """A direct table has one array for each word of the payload. A hashed one has records: taken, payload, keys.

    A blocked table is direct but for its innermost key. Each cell points to a block with all the values of that key.
    """

    keys: int
    payload: int
    nesting: tuple[int, ...] | None  # the keys from outermost to innermost; None if it is hashed
    tracked: bool  # whether it lists the cells in use; otherwise the code leaves it clean
    is_blocked: bool = False

    @property
    def record(self) -> int:
        if self.is_blocked:
            return 1
        return self.payload if self.nesting is not None else 1 + self.payload + self.keys


def cells_for(ranges: Sequence[Range]) -> float:
    return math.prod(float(max(high - low + 1, 1)) for low, high in ranges)


class MapLayout(NamedTuple):
    shape: MapShape
    cells: int = 0  # of a direct table
    bounds: tuple[int, ...] = ()  # as in its descriptor


def map_layout(
    ranges: Sequence[Range], payload: int, room: float, nesting: Sequence[int] | None = None, tidy: bool = False
) -> MapLayout:
    """Addressed directly if that takes at most `room` cells. `tidy` is whether the code zeroes what it used."""
    if (cells := cells_for(ranges)) > room:
        return MapLayout(MapShape(len(ranges), payload, None, tracked=True))
    shape = MapShape(len(ranges), payload, tuple(nesting or range(len(ranges))), tracked=not tidy)
    bounds = tuple(int(word) for low, high in ranges for word in (low, max(high - low + 1, 1)))
    return MapLayout(shape, int(cells), bounds)


def blocked_layout(ranges: Sequence[Range], payload: int, room: float, nesting: Sequence[int]) -> MapLayout | None:
    """None unless it fits. A block begins at key 0 and is whole lines long."""
    inner = nesting[-1]
    width = (int(ranges[inner][1]) // LINE_WORDS + 1) * LINE_WORDS
    whole = map_layout(
        [(0, width - 1) if c == inner else each for c, each in enumerate(ranges)], payload, room, nesting
    )
    if whole.shape.nesting is None:
        return None
    return MapLayout(whole.shape._replace(is_blocked=True), whole.cells // width, whole.bounds)


class WordMap:
    """A map from a few words to a few words. An absent key reads as zeros, so a clean buffer suits any layout."""

    def __init__(self, pool: Pool, name: Hashable, layout: MapLayout, capacity: int) -> None:
        shape, self._cells, bounds = layout
        self._pool, self._name, self.shape = pool, name, shape
        self.is_clean = False  # set once code that tidies up after itself has run to its end
        if shape.nesting is None:
            self._cells = self._hashed_cells(capacity)
            capacity = self._cells // 2
        else:
            capacity = min(capacity, self._cells)
        words, listed = self._cells * shape.record, capacity if shape.tracked else 0
        self._buffer = pool.take(("table", name), words + listed)
        start, shift = address_of(self._buffer), 65 - self._cells.bit_length()
        fields = [start, 0, capacity, self._cells, shift, start + words * WORD_BYTES, 0, *bounds]
        self.descriptor: Words = np.array(fields, np.int64)
        self.address = address_of(self.descriptor)
        self._wipe = partial(_wipe, self._buffer, self.descriptor, shape)

    @staticmethod
    def _hashed_cells(count: int) -> int:
        return 2 << max(count - 1, 1).bit_length()

    def __len__(self) -> int:
        return self.descriptor.item(Field.COUNT)

    @property
    def capacity(self) -> int:
        return self.descriptor.item(Field.CAPACITY)

    def bytes_for(self, count: int) -> int:
        cells = self._hashed_cells(count) if self.shape.nesting is None else self._cells
        return (cells * self.shape.record + count * self.shape.tracked) * WORD_BYTES

    def __del__(self) -> None:
        # Wiping waits for the next owner: a finaliser can run at exit, or swallow a Ctrl-C.
        if hasattr(self, "_wipe") and (self.shape.tracked or self.is_clean):
            self._pool.give(("table", self._name), self._buffer, self._wipe)


def _wipe(buffer: Words, descriptor: Words, shape: MapShape) -> None:
    size, count = descriptor.item(Field.CELLS), descriptor.item(Field.COUNT)
    if not count:
        return
    cells, used = buffer[: size * shape.record], buffer[size * shape.record :][:count]
    if 8 * count > size:
        cells.fill(0)
    elif shape.nesting is None:
        cells.reshape(-1, shape.record)[used] = 0
    else:
        cells.reshape(shape.record, -1)[:, used] = 0
    used.fill(0)


Container = Vector | WordMap
