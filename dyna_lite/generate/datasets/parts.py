"""Plans the parts of a data set from the user's options, and fills them with sentences."""

import re
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import accumulate, count, pairwise
from random import Random
from typing import Any

from dyna_lite.generate.datasets.arrays import Draw
from dyna_lite.generate.datasets.partition import Part
from dyna_lite.generate.draws import BLOCK_SIZE, block_key
from dyna_lite.generate.request import SamplingRequest
from dyna_lite.generate.sampling import Corpus
from dyna_lite.support.errors import DynaError, DynaWarning, shorten

NAMES = ("train", "validation", "test")
_USUAL_SPLIT, _USUAL_TOTAL = "0.8,0.1,0.1", 10_000

Lengths = tuple[int, int | None]


def read_sizes(text: str | None, total: int | None) -> list[int]:
    """`8000,1000,1000`. With a total, or with fractions, the numbers are proportions."""
    try:
        if not all(re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*", each) for each in _entries(text or _USUAL_SPLIT, "0")):
            raise ValueError
        numbers = [Fraction(each) for each in _entries(text or _USUAL_SPLIT, "0")]
    except ValueError:
        raise DynaError(
            f"--split takes two or three numbers, as in 8000,1000,1000, not {shorten(repr(text))}"
        ) from None
    if not any(numbers) or (total is None and all(each.denominator == 1 for each in numbers)):
        return list(map(int, numbers))
    total = _USUAL_TOTAL if total is None else total
    ends = [round(total * each / sum(numbers)) for each in accumulate(numbers, initial=Fraction(0))]
    sizes = [end - first for first, end in pairwise(ends)]
    if empty := [name for name, size, number in zip(NAMES, sizes, numbers, strict=True) if number and not size]:
        raise DynaError(f"-n {total} is too few to give {empty[0]} a sentence")
    return sizes


def read_lengths(text: str | None) -> list[Lengths]:
    """`1-10,1-10,11-`. Either end of a range may be left out, and one number is just that length."""
    try:
        entries = _entries(text or ",,", None)
        ranges = [re.fullmatch(r"\s*(\d*)\s*(?:([-\u2013])\s*(\d*)\s*)?", each) for each in entries]
        found = [(int(m[1] or 0), m[3] if m[2] else m[1]) for m in ranges if m]
        if len(found) < len(ranges):
            raise ValueError
        return [(shortest, int(longest) if longest else None) for shortest, longest in found]
    except ValueError:
        cause = f"--split-lengths takes two or three ranges, as in 1-10,1-10,11-20, not {shorten(repr(text))}"
        raise DynaError(cause) from None


def _entries(text: str, for_validation: str | None) -> list[str]:
    """One for each of `NAMES`. Two are for train and test, and validation then gets `for_validation`, or train's."""
    entries = re.split(r"[,/:]", text)
    if len(entries) == 2:
        entries.insert(1, for_validation or entries[0])
    if len(entries) != len(NAMES):
        raise ValueError
    return entries


def planned(plan: SamplingRequest, sizes: Sequence[int], lengths: Sequence[Lengths], seed: int) -> list[Part]:
    """A part for each of `NAMES` whose size is not 0. Its lengths narrow those of `plan`."""
    if flag := plan.steering or (plan.max_depth is not None and "--max-depth"):
        raise DynaError(f"{flag} does not go with --dataset, whose sentences must follow the grammar's probabilities")
    if not any(sizes):
        raise DynaError("a data set needs at least one sentence")
    if not plan.chars and (spaces := [word for word in plan.distribution.words if word.isspace()]):
        raise DynaError(f"the terminal {spaces[0]!r} cannot be a word of a data set; give --chars")
    plans = {(plan.min_length, plan.max_length): plan}
    parts = []
    for number, (name, size, (shortest, longest)) in enumerate(zip(NAMES, sizes, lengths, strict=True)):
        longest = min((each for each in (longest, plan.max_length) if each is not None), default=None)
        bounds = max(shortest, plan.min_length), longest
        if size:
            if longest is not None and longest < bounds[0]:
                raise DynaError(f"no length is left for {name}: it would be at least {bounds[0]} and at most {longest}")
            if bounds not in plans:
                plans[bounds] = replace(plan, source=plan.grammar, min_length=bounds[0], max_length=longest)
            parts.append(Part(name, size, plans[bounds], block_key(seed, number)))
    return parts


class Drawing:
    """The sentences of a part, a block at a time: those of its own stream that it owns, repeats included."""

    def __init__(self, number: int, size: int, run: Callable[[Iterable[Any]], Iterator[Any]]) -> None:
        self._number, self._size, self._run = number, size, run
        self.draws = 0  # that it took to fill the part

    def __iter__(self) -> Iterator[list[str]]:
        missing = self._size
        for block, owned in enumerate(self._run(Draw(self._number, block) for block in count())):
            yield [sentence for _, sentence in owned[:missing]]
            if len(owned) >= missing:
                self.draws = block * BLOCK_SIZE + owned[missing - 1][0] + 1
                return
            missing -= len(owned)


def unique_parts(parts: Sequence[Part]) -> dict[str, list[str]]:
    """Parts with the same lengths are drawn together and dealt out at random, so that none gets the likelier ones."""
    groups = defaultdict(list)
    for part in parts:
        groups[part.plan].append(part)
    found: dict[str, list[str]] = {}
    taken: set[str] = set()
    # Those with the lowest bound choose first, since the others can turn to longer sentences.
    for plan, group in sorted(groups.items(), key=lambda each: (each[0].max_length is None, each[0].max_length or 0)):
        wanted, sentences = sum(part.size for part in group), []
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "there are only", DynaWarning)
            for sample in Corpus(plan, wanted + len(taken), group[0].seed).unique():
                sentences += [sample.sentence] * (sample.sentence not in taken)
                if len(sentences) == wanted:
                    break
        if len(sentences) < wanted:
            names = ", ".join(part.name for part in group)
            raise DynaError(
                f"the language is too small for this split: it has {len(sentences):,} different sentences, "
                f"where {wanted:,} are wanted for {names}"
            )
        taken.update(sentences)
        Random(group[0].seed).shuffle(sentences)
        for part in group:
            found[part.name], sentences = sentences[: part.size], sentences[part.size :]
    return found
