"""Holds the work on a data set that other processes can do, and writes `.npy` files a piece at a time."""

from collections.abc import Sequence
from pathlib import Path
from types import TracebackType
from typing import NamedTuple, Self

import numpy as np
from numpy.lib.format import write_array_header_1_0

from dyna_lite.generate.datasets.partition import Part, Partition
from dyna_lite.generate.draws import BLOCK_SIZE, block_key
from dyna_lite.support.settings import reading
from dyna_lite.tasks.prediction.predict import predict

_MOST_REMEMBERED = 2**22  # numbers, in the distributions of sentences that may come again


class Draw(NamedTuple):
    """Asks for the sentences of a block that a part owns, each after its place in the block."""

    part: int
    block: int


class Predict(NamedTuple):
    """Asks for a `Predicted` of these sentences."""

    sentences: list[Sequence[str]]
    keeps_distributions: bool


class Predicted(NamedTuple):
    """Has a row for each word, and for the end of each sentence."""

    distributions: np.ndarray
    entropies: np.ndarray  # bits
    surprisals: np.ndarray


class Job:
    """Answers a `Draw` or a `Predict`. It can be pickled."""

    def __init__(self, parts: Sequence[Part], partition: Partition | None) -> None:
        self.parts, self.partition = parts, partition
        self._remembered: dict[tuple[str, ...], Predicted] = {}
        self._room = _MOST_REMEMBERED

    def __call__(self, task: Draw | Predict) -> list[tuple[int, str]] | Predicted:
        if isinstance(task, Draw):
            assert self.partition
            part, owner = self.parts[task.part], self.partition.owner
            drawn = part.plan.sentences(block_key(part.seed, task.block), BLOCK_SIZE)
            return [(place, sentence) for place, sentence in enumerate(drawn) if owner(sentence) == task.part]
        distributions, entropies, surprisals = zip(*map(self._predicted, map(tuple, task.sentences)), strict=True)
        kept = np.concatenate(distributions) if task.keeps_distributions else np.empty(0)
        return Predicted(kept, np.concatenate(entropies), np.concatenate(surprisals))

    def _predicted(self, words: tuple[str, ...]) -> Predicted:
        """The sentences that come first are remembered, since the likely ones are among them."""
        if (known := self._remembered.get(words)) is None:
            plan = self.parts[0].plan
            with reading(chars=plan.chars, max_sentence_length=len(words) + 1):
                result = predict(plan.distribution, words, backend=plan.backend, limits=plan.limits)
            rows = np.asarray(result.next_probabilities)
            logs = np.log2(rows, out=np.zeros_like(rows), where=rows > 0)
            known = Predicted(rows, 0.0 - (rows * logs).sum(axis=1), np.array(result.surprisals))
            if self._room > rows.size:
                self._room -= rows.size + 100
                self._remembered[words] = known
        return known


class ArrayFile:
    """An array on disk that grows along its first axis. Numpy leaves room in the header for any final length."""

    def __init__(self, path: Path, dtype: str, row_shape: tuple[int, ...] = ()) -> None:
        self._stream, self._dtype, self._row_shape = path.open("wb"), dtype, row_shape
        self.rows = 0
        self._write_header()

    def _write_header(self) -> None:
        header = {"descr": self._dtype, "fortran_order": False, "shape": (self.rows, *self._row_shape)}
        write_array_header_1_0(self._stream, header)

    def append(self, rows: np.ndarray | Sequence[int]) -> None:
        self._stream.write(np.ascontiguousarray(rows, dtype=self._dtype).data)
        self.rows += len(rows)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        with self._stream:
            if kind is None:
                self._stream.seek(0)
                self._write_header()
