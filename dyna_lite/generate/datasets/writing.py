"""Writes the files of a data set, and the account of it in `dataset.json`."""

import json
import math
import shutil
import tempfile
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from itertools import accumulate, islice, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from dyna_lite.generate.conditional import log_share
from dyna_lite.generate.datasets.arrays import ArrayFile, Job, Predict
from dyna_lite.generate.datasets.partition import Part, Partition, tokens_of
from dyna_lite.generate.datasets.parts import Drawing, unique_parts
from dyna_lite.generate.draws import BLOCK_SIZE
from dyna_lite.parallel import Mapper, workers
from dyna_lite.support.errors import DynaError, DynaWarning, LimitError
from dyna_lite.support.settings import current_reading
from dyna_lite.tasks.prediction.prefix import start_prefix

VERSION = 1
_ACCOUNT = "dataset.json"
_MOST_COUNTED = 200_000  # different sentences in a part; beyond that, memory would grow with the part
_MOST_LISTED = 20_000
_NUMBERS_AT_ONCE, _SENTENCES_AT_ONCE = 2**18, 20  # in one request for predictions
_GIGABYTE = 2**30


def write_dataset(
    folder: Path,
    parts: Sequence[Part],
    about: dict[str, Any],
    *,
    unique: bool,
    with_next: Collection[str],
    jobs: int = 1,
    cluster: str | None = None,
    advance: Callable[[int], None] = lambda sentences: None,
) -> dict[str, Any]:
    """Gives what it wrote in `dataset.json`, which begins with `about`. `with_next` names the parts that get
    next-word distributions, and `advance` is told of each sentence twice: as it is drawn, and as it is predicted.
    """
    plan = parts[0].plan
    with _drafted(folder) as draft:
        vocabulary = start_prefix(plan.distribution, backend=plan.backend, limits=plan.limits).vocabulary
        partition, dealt = (None, unique_parts(parts)) if unique else (Partition(parts), {})
        files = [_PartFiles(draft, part, vocabulary, advance) for part in parts]
        entries = {}
        with workers(Job(parts, partition), jobs, cluster) as run:
            for number, (part, own) in enumerate(zip(parts, files, strict=True)):
                drawing = Drawing(number, part.size, run)
                counts = own.write_sentences(_in_blocks(dealt[part.name]) if unique else drawing)
                is_shared = bool(partition and partition.is_shared(number))
                entries[part.name] = counts | _shares(part, drawing.draws if is_shared else part.size, unique)
            _check_room(draft, sum(entries[name]["tokens"] for name in entries if name in with_next) * len(vocabulary))
            for part, own in zip(parts, files, strict=True):
                entries[part.name] |= own.write_predictions(run, part.name in with_next)
        account = {"version": VERSION, **about, "unique": unique, "chars": plan.chars, "prefix": plan.text(plan.prefix)}
        account |= {"vocabulary_size": len(vocabulary), "end": len(vocabulary) - 1, "parts": entries}
        _write_json(draft / "vocabulary.json", vocabulary)
        _write_json(draft / _ACCOUNT, account)
    _warn_of_repeats(parts, entries)
    return account


@contextmanager
def _drafted(folder: Path) -> Iterator[Path]:
    """A folder whose files move to `folder` once all are whole, the account last."""
    is_new = not folder.exists()
    if not is_new and (not folder.is_dir() or any(folder.iterdir())):
        raise DynaError(f"{folder} is in the way: a data set needs a new or empty folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix="unfinished-", dir=folder) as draft:
            yield Path(draft)
            for path in sorted(Path(draft).iterdir(), key=lambda each: each.name == _ACCOUNT):
                path.rename(folder / path.name)
    except BaseException as error:
        if is_new:
            with suppress(OSError):
                folder.rmdir()
        if isinstance(error, OSError):
            raise DynaError(f"cannot write {folder}: {error.strerror}") from None
        raise


def _write_json(path: Path, value: object) -> None:
    path.write_text(json.dumps(value, indent=1, allow_nan=False) + "\n", encoding="ascii")


def _in_blocks(sentences: list[str]) -> Iterator[list[str]]:
    return (sentences[first : first + BLOCK_SIZE] for first in range(0, len(sentences), BLOCK_SIZE))


def _check_room(folder: Path, numbers: int) -> None:
    if 8 * numbers > (free := shutil.disk_usage(folder).free):
        raise DynaError(
            f"the next-word distributions would take {8 * numbers / _GIGABYTE:,.1f} GB, and {free / _GIGABYTE:,.1f} GB "
            "are free; keep them for fewer parts, as with --next-for test"
        )


def _shares(part: Part, draws: int, unique: bool) -> dict[str, Any]:
    """A part is a sample of the grammar's distribution given an event, so one number says how far the two differ."""
    plan = part.plan
    log = min(
        0.0, log_share(plan.distribution, plan.prefix, plan.min_length, plan.max_length, plan.backend, plan.limits)
    )
    kept = part.size / draws
    return {
        "min_length": plan.min_length,
        "max_length": plan.max_length,
        "length_share": math.exp(log),
        "kept_share": None if unique else kept,
        "divergence": None if unique else 0.0 - (log + math.log(kept)) / math.log(2),
    }


def _warn_of_repeats(parts: Sequence[Part], entries: dict[str, dict[str, Any]]) -> None:
    poor = [part for part in parts if 2 * (entries[part.name]["different"] or part.size) < part.size]
    if not poor:
        return
    plan, cause = poor[0].plan, "the language is too small or too skewed to fill this split without many repeats"
    if plan.max_length is not None or plan.language.is_finite:
        most = min(sum(part.size for part in parts if part.plan is plan), _MOST_LISTED)
        if (listed := sum(1 for _ in islice(plan.listed(), most))) < most:
            bounded = " of these lengths" * (plan.min_length > 0 or plan.max_length is not None)
            cause = f"the language is too small for this split, with only {listed:,} sentences{bounded}"
    counts = ", ".join(f"{entries[part.name]['different']:,} of {part.size:,} in {part.name}" for part in poor)
    warnings.warn(DynaWarning(f"{cause}; different sentences: {counts}"), stacklevel=3)


class _PartFiles:
    def __init__(self, folder: Path, part: Part, vocabulary: Sequence[str], advance: Callable[[int], None]) -> None:
        self._folder, self._part, self._vocabulary, self._advance = folder, part, vocabulary, advance

    def _path(self, suffix: str) -> Path:
        return self._folder / f"{self._part.name}.{suffix}"

    def write_sentences(self, blocks: Iterable[list[str]]) -> dict[str, Any]:
        plan, end = self._part.plan, len(self._vocabulary) - 1
        ids = {word: number for number, word in enumerate(self._vocabulary)}
        # A sentence that can hold a line break is written as a JSON string, to keep it on one line.
        is_quoted = any(word.splitlines() != [word] for word in ids)
        seen: set[int] = set()
        with (
            self._path("jsonl" if is_quoted else "txt").open("w", encoding="utf-8", newline="\n") as text,
            ArrayFile(self._path("tokens.npy"), "<i4") as tokens,
            ArrayFile(self._path("offsets.npy"), "<i8") as offsets,
        ):
            offsets.append([0])
            for block in blocks:
                text.writelines((json.dumps(each) if is_quoted else each) + "\n" for each in block)
                rows = [[*map(ids.__getitem__, tokens_of(plan, each)), end] for each in block]
                if (longest := max(map(len, rows), default=1) - 1) > current_reading().max_sentence_length:
                    raise LimitError(f"a sentence of {longest:,} words was drawn; bound them with --max-length")
                offsets.append(list(accumulate(map(len, rows), initial=tokens.rows))[1:])
                tokens.append([number for row in rows for number in row])
                if len(seen) <= _MOST_COUNTED:
                    seen.update(map(hash, block))
                self._advance(len(block))
        different = len(seen) if len(seen) <= _MOST_COUNTED else None
        return {"sentences": self._part.size, "different": different, "tokens": tokens.rows}

    def write_predictions(self, run: Mapper[Any, Any], with_next: bool) -> dict[str, float]:
        """Gives the means over the tokens."""
        entropy = surprisal = 0.0
        with ExitStack() as stack:
            entropies = stack.enter_context(ArrayFile(self._path("entropy.npy"), "<f8"))
            surprisals = stack.enter_context(ArrayFile(self._path("surprisal.npy"), "<f8"))
            shape = (len(self._vocabulary),)
            following = stack.enter_context(ArrayFile(self._path("next.npy"), "<f8", shape)) if with_next else None
            offsets, done = np.load(self._path("offsets.npy"), mmap_mode="r"), 0
            for predicted in run(Predict(batch, with_next) for batch in self._batches(offsets)):
                if not np.isfinite(predicted.surprisals).all():
                    raise DynaError("a sentence that was drawn has no probability once it is cut into tokens")
                if following:
                    following.append(predicted.distributions)
                entropies.append(predicted.entropies)
                surprisals.append(predicted.surprisals)
                entropy += float(predicted.entropies.sum())
                surprisal += float(predicted.surprisals.sum())
                before, done = done, int(offsets.searchsorted(entropies.rows))
                self._advance(done - before)
        return {"entropy": entropy / entropies.rows, "cross_entropy": surprisal / entropies.rows}

    def _batches(self, offsets: np.ndarray) -> Iterator[list[Sequence[str]]]:
        tokens = np.asarray(np.load(self._path("tokens.npy"), mmap_mode="r"))
        batch: list[Sequence[str]] = []
        rows = 0
        for first, end in pairwise(map(int, np.asarray(offsets))):
            batch.append([self._vocabulary[number] for number in tokens[first : end - 1].tolist()])
            rows += end - first
            if len(batch) == _SENTENCES_AT_ONCE or rows * len(self._vocabulary) >= _NUMBERS_AT_ONCE:
                yield batch
                batch, rows = [], 0
        if batch:
            yield batch
