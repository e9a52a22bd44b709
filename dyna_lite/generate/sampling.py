"""Draws and lists sentences, with their trees and probabilities if those are wanted."""

import secrets
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, count, islice, repeat

from dyna_lite.engine.backend.limits import Limits
from dyna_lite.engine.run.engine import Backend
from dyna_lite.generate.draws import BLOCK_SIZE, block_key
from dyna_lite.generate.request import SamplingRequest, source_of
from dyna_lite.grammar.features.finite import NotFinite
from dyna_lite.grammar.model import Grammar
from dyna_lite.grammar.tree import Tree
from dyna_lite.support.errors import DynaError, DynaWarning
from dyna_lite.support.files import StrPath
from dyna_lite.support.files import normalize as normalize_text
from dyna_lite.support.settings import reading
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
        with reading(chars=plan.chars):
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

    def sentences(self, block: int) -> list[str]:
        return self.plan.sentences(block_key(self.seed, block), self._size_of(block))

    def samples(self, block: int, wanted: int | None = None) -> Iterator[Sample]:
        """The first `wanted` of a block, or all that belong to the corpus."""
        plan, key, wanted = self.plan, block_key(self.seed, block), wanted or self._size_of(block)
        if not self.trees:
            return map(Sample, plan.sentences(key, wanted), repeat(None), repeat(plan))
        drawn = plan.sampler.draw(key, wanted, True)
        return map(Sample, map(plan.text, drawn.words), map(plan.shown, drawn.trees), repeat(plan))

    def _size_of(self, block: int) -> int:
        return min(BLOCK_SIZE, self.size - block * BLOCK_SIZE)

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
                drawn = islice(self.samples(number, wanted), done, None)
                yield from (each for each in drawn if each.sentence not in seen)
                done = wanted
            dry = dry + 1 if len(seen) == before else 0
            if dry == _PATIENCE:
                return

    def _missed(self, seen: set[str]) -> Iterator[Sample]:
        drawn = len(seen)
        try:
            missed = None if self.plan.steering else (each for each in self.plan.listed() if each not in seen)
        except NotFinite:
            missed = None
        if missed is None:
            bound = "--max-depth" if self.plan.max_nodes is None else "--max-nodes"
            _warn(f"only {drawn:,} different sentences turned up; a greater {bound} may give more")
            return
        for number, sentence in enumerate(missed):
            if not number:
                _warn(f"after {drawn:,} different sentences the rest are too rare to draw; they follow shortest first")
            yield listed_sample(self.plan, sentence, self.trees)
        _warn(f"there are only {len(seen):,} different sentences")


def _warn(cause: str) -> None:
    warnings.warn(DynaWarning(cause), stacklevel=3)


def listed_sample(plan: SamplingRequest, sentence: str, with_tree: bool) -> Sample:
    if not with_tree:
        return Sample(sentence, None, plan)
    with reading(chars=plan.chars):
        tree = parse(plan.bounded, sentence, backend=plan.backend, limits=plan.limits).tree
    return Sample(sentence, tree and plan.shown(tree), plan)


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
    max_nodes: int | None = None,
    use: str | Sequence[str] = (),
    heads: str | Sequence[str] = (),
    unique: bool = False,
    backend: Backend = "auto",
    limits: Limits | None = None,
) -> Iterator[str]:
    """Draws sentences, each with its share of the weight of those that meet the conditions.

    `max_depth`, `max_nodes`, `use` and `heads` call on Nederhof's generator instead, which ignores the weights.

    Args:
        grammar: A grammar, or a file's path. Give the path of a grammar with features, since it may have no
            context-free equivalent.
        n: How many sentences.
        seed: The same seed gives the same sentences, on either back end. With None, every call differs.
        min_length: The fewest words.
        max_length: The most words.
        prefix: The words that each sentence begins with.
        max_depth: The most nonterminals on a path from the root of a tree.
        max_nodes: The most nonterminals in a tree.
        use: Rules that each tree must contain, such as `"VP -> VP PP"`.
        heads: The members toward which trees grow deep: `"first"`, `"last"`, or entries such as `"VP -> V VP"`.
        unique: Give no sentence twice. If there are fewer than `n`, give them all, with a warning.
        backend: `"auto"`, `"native"`, or `"python"`, which compiles nothing.
        limits: For the analysis of the grammar.

    Returns:
        An iterator, which draws the sentences a block at a time.

    Raises:
        DynaError: If no sentence meets the conditions, or they do not go together.
        DivergenceError: If the total weight of those sentences is infinite.

    >>> from dyna_lite import read_grammar
    >>> list(generate(read_grammar("S -> 'a' S 'b' [0.5] | [0.5]"), 2, min_length=3, max_length=4))
    ['a a b b', 'a a b b']
    """
    conditions = min_length, max_length, words_of(prefix), max_depth, rule_texts(use)
    plan = SamplingRequest(source_of(grammar), *conditions, backend, limits or Limits(), max_nodes, rule_texts(heads))
    corpus = Corpus(plan, n, some_seed(seed))
    if unique:
        return (sample.sentence for sample in corpus.unique())
    return chain.from_iterable(map(corpus.sentences, corpus.blocks))


def generate_trees(
    grammar: Grammar | StrPath,
    n: int,
    *,
    seed: int | None = None,
    min_length: int = 0,
    max_length: int | None = None,
    prefix: Sentence = "",
    max_depth: int | None = None,
    max_nodes: int | None = None,
    use: str | Sequence[str] = (),
    heads: str | Sequence[str] = (),
    features: bool = False,
    backend: Backend = "auto",
    limits: Limits | None = None,
) -> Iterator[Tree]:
    """Draws the trees of the sentences that `generate` gives for the same arguments.

    Args:
        grammar: As for `generate`, like every argument but `features`.
        n: How many trees.
        features: Put the values of the arguments into the labels, as in `noun[plur]`. `grammar` must then be the path
            of a grammar with features.

    Returns:
        An iterator of trees in the grammar's own symbols.

    Raises:
        DynaError: As for `generate`.

    >>> from dyna_lite import read_grammar
    >>> next(generate_trees(read_grammar("S -> 'a' S | 'b'"), 1, min_length=2, max_length=2))
    <Tree (S a (S b))>
    """
    conditions = min_length, max_length, words_of(prefix), max_depth, rule_texts(use)
    variants = max_nodes, rule_texts(heads), features
    plan = SamplingRequest(source_of(grammar), *conditions, backend, limits or Limits(), *variants)
    corpus = Corpus(plan, n, some_seed(seed), trees=True)
    return (sample.tree for block in corpus.blocks for sample in corpus.samples(block) if sample.tree is not None)


def all_sentences(
    grammar: Grammar | StrPath,
    *,
    min_length: int = 0,
    max_length: int | None = None,
    prefix: Sentence = "",
    max_depth: int | None = None,
) -> Iterator[str]:
    """Lists a language: each sentence once, shortest first and then in the order of their words.

    Args:
        grammar: A grammar, or a file's path.
        min_length: The fewest words.
        max_length: The most words.
        prefix: The words that each sentence begins with.
        max_depth: The most nonterminals on a path from the root of some tree of the sentence.

    Returns:
        An iterator, which never ends if the language is infinite and has no bound.

    Raises:
        DynaError: If no tree is as shallow as `max_depth`, or the grammar has no context-free equivalent.

    >>> from dyna_lite import read_grammar
    >>> list(all_sentences(read_grammar("S -> 'a' S | 'b'"), max_length=3))
    ['b', 'a b', 'a a b']
    """
    return SamplingRequest(source_of(grammar), min_length, max_length, words_of(prefix), max_depth).listed()
