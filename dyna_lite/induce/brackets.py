"""Scores a grammar's best trees against a treebank's by their brackets alone, since learned labels mean nothing."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

from dyna_lite.grammar.model import Grammar
from dyna_lite.grammar.tree import Tree
from dyna_lite.grammar.treebank.evaluation import BracketScores, constituents_of
from dyna_lite.grammar.treebank.reader import read_trees
from dyna_lite.induce.text import Words
from dyna_lite.support.errors import DynaError
from dyna_lite.support.files import StrPath
from dyna_lite.tasks.parsing.parse import parse

Spans = frozenset[tuple[int, int]]

_SPOKEN = ("$", "#")  # tags that are symbols, but no punctuation


class Bracketed(NamedTuple):
    words: Words
    spans: Spans


@dataclass(frozen=True)
class BracketEvaluation:
    """The scores are percentages, over all the brackets of all the sentences."""

    bracket_precision: float
    bracket_recall: float
    bracket_f1: float
    right_branching_f1: float
    treebank_sentences: int
    treebank_unparsed: int


def read_bracketed(path: StrPath, as_tags: bool, longest: int) -> list[Bracketed]:
    """The sentences of at most `longest` words. As tags they have no punctuation, as is usual in this field."""
    found = []
    for tree in read_trees([path], strip=True):
        words, tags, brackets = constituents_of(tree)
        kept = [not as_tags or any(map(str.isalnum, tag)) or tag in _SPOKEN for tag in tags]
        places = [0, *accumulate(kept)]
        if 0 < places[-1] <= longest:
            leaves = tuple(leaf for leaf, is_kept in zip(tags if as_tags else words, kept, strict=True) if is_kept)
            found.append(Bracketed(leaves, _telling(((places[i], places[j]) for _, i, j in brackets), len(leaves))))
    if not found:
        raise DynaError(f"{path} has no sentence of at most {longest} words; see --max-sentence-length")
    return found


def score_brackets(grammar: Grammar, treebank: Sequence[Bracketed]) -> BracketEvaluation:
    """A sentence that has no parse has no brackets, and so counts against recall."""
    trees = {words: parse(grammar, words).tree for words in dict.fromkeys(each.words for each in treebank)}
    ours = _scores(treebank, [_spans_of(trees[each.words]) for each in treebank])
    lengths = [len(each.words) for each in treebank]
    right = _scores(treebank, [_telling(((start, n) for start in range(n)), n) for n in lengths])
    unparsed = sum(trees[each.words] is None for each in treebank)
    return BracketEvaluation(ours.precision, ours.recall, ours.f1, right.f1, len(treebank), unparsed)


def _spans_of(tree: Tree | None) -> Spans:
    if tree is None:
        return frozenset()
    words, _, brackets = constituents_of(tree)
    return _telling(((start, end) for _, start, end in brackets), len(words))


def _telling(spans: Iterable[tuple[int, int]], length: int) -> Spans:
    """Single words and the whole sentence are constituents in any tree, and so do not count."""
    return frozenset((start, end) for start, end in spans if 1 < end - start < length)


def _scores(treebank: Sequence[Bracketed], guesses: Sequence[Spans]) -> BracketScores:
    matched = sum(len(each.spans & guess) for each, guess in zip(treebank, guesses, strict=True))
    return BracketScores(sum(len(each.spans) for each in treebank), sum(map(len, guesses)), matched)
