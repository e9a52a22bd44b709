"""Holds the text of an engine's strings where compiled code can read it, and add to it."""

import numpy as np

from dyna_lite.engine.native.memory.storage import MapLayout, MapShape, Pool, Vector, WordMap

_ENCODING = ("utf-32-le", "surrogatepass")
_FIRST_CAPACITY = 2**8


class Spellings:
    """`spans` has the start and the length of each string among the `letters`, which are code points."""

    FINDER_SHAPE = MapShape(keys=2, payload=1, nesting=None, tracked=True)

    def __init__(self) -> None:
        self._pool = Pool(keeps=False)
        self.spans, self.letters = (Vector(self._pool, None, width, _FIRST_CAPACITY) for width in (2, 1))
        self._finder: WordMap | None = None

    @property
    def finder(self) -> WordMap:
        """Finds a string by its hash, and the number of strings before it with that hash. Compiled code fills it."""
        if self._finder is None or self._finder.capacity <= self.spans.capacity:
            self._finder = WordMap(self._pool, None, MapLayout(self.FINDER_SHAPE), self.spans.capacity + 1)
        return self._finder

    def extend(self, strings: list[str]) -> None:
        lengths = np.array(list(map(len, strings)), np.int64)
        starts = len(self.letters) + np.cumsum(lengths) - lengths
        self.letters.extend(np.frombuffer("".join(strings).encode(*_ENCODING), "<u4").astype(np.int64))
        self.spans.extend(np.column_stack([starts, lengths]))

    def after(self, count: int) -> list[str]:
        """The strings but for the first so many."""
        letters, spans = self.letters.records, self.spans.records[count:].tolist()
        return [letters[start : start + size].astype("<u4").tobytes().decode(*_ENCODING) for start, size in spans]

    def bytes_at(self, growth: float) -> int:
        return int((5 * self.spans.bytes_for(len(self.spans)) + self.letters.bytes_for(len(self.letters))) * growth)

    def make_room(self, scratch: int) -> None:
        """One concatenation can take twice the letters so far, or for a list `scratch` words."""
        self.spans.reserve(2 * len(self.spans))
        self.letters.reserve(max(4 * len(self.letters), len(self.letters) + scratch))
