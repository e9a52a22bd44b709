"""Draws and lists sentences, with their trees and probabilities if those are wanted."""

import secrets
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, count, islice, repeat

from dyna_lite.engine.backend.limits import Limits
from dyna_lite.engine.run.engine import Backend
from dyna_lite.generate.draws import BLOCK_SIZE, Drawn, block_key
from dyna_lite.generate.request import SamplingRequest, source_of
from dyna_lite.grammar.features.finite import NotFinite
from dyna_lite.grammar.model import Grammar
from dyna_lite.grammar.tree import Tree
from dyna_lite.support.errors import DynaError, DynaWarning
from dyna_lite.support.files import StrPath
from dyna_lite.support.files import normalize as normalize_text
from dyna_lite.tasks.parsing.parse import parse
from dyna_lite.tasks.parsing.score import score
from dyna_lite.tasks.sentences import Sentence, words_of

_PATIENCE = 10  # blocks in a row with no new sentence


@dataclass(frozen=True)
class Sample:
    sentence: str
    tree: Tree | None
    _plan: SamplingRequest = field(repr=False, compare=False)

    @property
    def logprob(self) -> float:
        """Natural, over all its trees, and whatever the conditions on the sample were. Computed when it is read."""
        plan = self._plan
        return score(plan.distribution, self.sentence, backend=plan.backend, limits=plan.limits).logprob


@dataclass(frozen=True, eq=False)
class Corpus:
    """`size` sentences, in blocks that can be drawn in any order and in any process."""

    plan: SamplingRequest
    size: int
    seed: int
    trees: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.size, int) or self.size < 0:
            raise DynaError(f"the number of sentences must be a whole number, zero or more, not {self.size!r}")
        _ = self.plan.sampler  # so that a fault shows at once

    @property
    def blocks(self) -> range:
        return range(-(-self.size // BLOCK_SIZE))

    def block(self, number: int) -> Drawn:
        wanted = min(BLOCK_SIZE, self.size - number * BLOCK_SIZE)
        return self.plan.sampler.draw(block_key(self.seed, number), wanted, self.trees)

    def samples(self, drawn: Drawn) -> Iterator[Sample]:
        return map(Sample, drawn.sentences, drawn.trees or repeat(None), repeat(self.plan))

    def unique(self) -> Iterator[Sample]:
        """The same stream without its repeats. If it runs dry, the sentences that it has missed follow in order."""
        seen: set[str] = set()
        for sample in chain(self._until_dry(seen), self._missed(seen)) if self.size else ():
            seen.add(sample.sentence)
            yield sample
            if len(seen) == self.size:
                return

    def _until_dry(self, seen: set[str]) -> Iterator[Sample]:
        dry = 0
        for number in count():
            before, done = len(seen), 0
            # A block begins alike however much of it is drawn, so a few slow sentences do not cost a whole one.
            for wanted in (2 * self.size, BLOCK_SIZE) if not number and 2 * self.size < BLOCK_SIZE else (BLOCK_SIZE,):
                drawn = self.plan.sampler.draw(block_key(self.seed, number), wanted, self.trees)
                yield from (each for each in islice(self.samples(drawn), done, None) if each.sentence not in seen)
                done = wanted
            dry = dry + 1 if len(seen) == before else 0
            if dry == _PATIENCE:
                return

    def _missed(self, seen: set[str]) -> Iterator[Sample]:
        drawn = len(seen)
        try:
            missed = None if self.plan.use else (each for each in self.plan.listed() if each not in seen)
        except NotFinite:
            missed = None
        if missed is None:
            _warn(f"only {drawn:,} different sentences turned up; a greater --max-depth may give more")
            return
        for number, sentence in enumerate(missed):
            if not number:
                _warn(f"after {drawn:,} different sentences the rest are too rare to draw; they follow shortest first")
            yield listed_sample(self.plan, sentence, self.trees)
        _warn(f"there are only {len(seen):,} different sentences")


def _warn(cause: str) -> None:
    warnings.warn(DynaWarning(cause), stacklevel=3)


def listed_sample(plan: SamplingRequest, sentence: str, with_tree: bool) -> Sample:
    tree = parse(plan.bounded, sentence, backend=plan.backend, limits=plan.limits).tree if with_tree else None
    return Sample(sentence, tree, plan)


def some_seed(seed: int | None) -> int:
    return secrets.randbits(63) if seed is None else seed


def rule_texts(use: str | Sequence[str]) -> tuple[str, ...]:
    return tuple(map(normalize_text, [use] if isinstance(use, str) else use))


def generate(
    grammar: Grammar | StrPath,
    n: int,
    *,
    seed: int | None = None,
    min_length: int = 0,
    max_length: int | None = None,
    prefix: Sentence = "",
    max_depth: int | None = None,
    use: str | Sequence[str] = (),
    unique: bool = False,
    backend: Backend = "auto",
    limits: Limits | None = None,
) -> Iterator[str]:
    """`n` sentences, each drawn with its share of the weight of those that meet the conditions.

    `max_depth` and `use` call on Nederhof's generator instead. `grammar` may be a file's path, and has to be for a
    feature grammar that has no context-free equivalent.
    """
    conditions = min_length, max_length, words_of(prefix), max_depth, rule_texts(use)
    corpus = Corpus(SamplingRequest(source_of(grammar), *conditions, backend, limits or Limits()), n, some_seed(seed))
    if unique:
        return (sample.sentence for sample in corpus.unique())
    return chain.from_iterable(corpus.block(number).sentences for number in corpus.blocks)


def generate_trees(
    grammar: Grammar | StrPath,
    n: int,
    *,
    seed: int | None = None,
    min_length: int = 0,
    max_length: int | None = None,
    prefix: Sentence = "",
    max_depth: int | None = None,
    use: str | Sequence[str] = (),
    backend: Backend = "auto",
    limits: Limits | None = None,
) -> Iterator[Tree]:
    """The trees of the sentences that `generate` gives for the same arguments."""
    conditions = min_length, max_length, words_of(prefix), max_depth, rule_texts(use)
    corpus = Corpus(
        SamplingRequest(source_of(grammar), *conditions, backend, limits or Limits()), n, some_seed(seed), trees=True
    )
    return chain.from_iterable(corpus.block(number).trees for number in corpus.blocks)


def all_sentences(
    grammar: Grammar | StrPath,
    *,
    min_length: int = 0,
    max_length: int | None = None,
    prefix: Sentence = "",
    max_depth: int | None = None,
) -> Iterator[str]:
    """Each sentence once, shortest first and then in the order of their words. Without a bound it may never end."""
    return SamplingRequest(source_of(grammar), min_length, max_length, words_of(prefix), max_depth).listed()
