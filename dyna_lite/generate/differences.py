"""Finds sentences that one grammar has and another lacks, by Nederhof's progressive evaluation."""

import heapq
import math
import sys
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, product

from dyna_lite.generate.chosen import using
from dyna_lite.generate.draws import block_key
from dyna_lite.generate.listing import Language, Prefixes
from dyna_lite.generate.nederhof import NederhofSampler
from dyna_lite.grammar.features.depths import plain_rules
from dyna_lite.grammar.model import Grammar, require_grammar, trimmed
from dyna_lite.support.errors import DynaError
from dyna_lite.tasks.sentences import text_of

_WORK = 2_000_000  # for each direction, at an effort of 1
_SAMPLES = 200  # of each kind
_LONGEST_SEARCHED, _LONGEST_SAMPLED = 200, 60

_Words = tuple[str, ...]


@dataclass(frozen=True)
class Extra:
    """What one grammar has and the other lacks."""

    sentences: list[str]  # shortest first
    complete_to: float  # none of this many words, or fewer, is missing from `sentences`; `math.inf` if none at all is


@dataclass(frozen=True)
class Diff:
    """The result of `diff`.

    Attributes:
        only_old: What only the old grammar has. Its `sentences` come shortest first, and include all those of up to
            `complete_to` words. That is `math.inf` if the list is proved to be complete.
        only_new: The same for the new grammar.
    """

    only_old: Extra
    only_new: Extra


def diff(
    old: Grammar, new: Grammar, *, n: int = 10, max_length: int | None = None, effort: float = 1, seed: int = 0
) -> Diff:
    """Finds sentences that one grammar has and the other lacks: short ones by a full search, and others by sampling.

    Args:
        old: A grammar. Its weights matter only in that 0 removes a rule.
        new: Another.
        n: The most sentences in each direction.
        max_length: Look no further than this many words.
        effort: Search this many times as long.
        seed: For the sentences that are sampled.

    Returns:
        `only_old` and `only_new`. Each has `sentences`, shortest first, and `complete_to`, the length up to which
        none is missing from them. That is `math.inf` if none is missing at all.

    Raises:
        DynaError: If `n` or `effort` is not above zero.

    >>> from dyna_lite import read_grammar
    >>> diff(read_grammar("S -> 'a' | 'b'"), read_grammar("S -> 'a'")).only_old
    Extra(sentences=['b'], complete_to=inf)
    """
    if not (0 < effort < math.inf and n > 0 and (max_length or 0) >= 0):
        raise DynaError("--effort and -n must be above zero, and --max-length cannot be below it")
    n = min(n, sys.maxsize - 1)
    old, new = trimmed(require_grammar(old)), trimmed(require_grammar(new))
    return Diff(*(_Search(a, b, max_length, effort).extra(n, seed) for a, b in ((old, new), (new, old))))


class _Search:
    def __init__(self, source: Grammar, judge: Grammar, max_length: int | None, effort: float) -> None:
        self._source, self._max_length, self._effort = source, max_length, effort
        shared = {production[:2] for production in judge.productions} if source.start == judge.start else set()
        self._is_changed = [production[:2] not in shared for production in source.productions]
        self._language, self._judge = Language(source), Prefixes(Language(judge), 1)
        self._columns, self._last = [self._judge.root], _Words()
        # Words that neither grammar tells apart are tried once, as the first of them.
        alike = defaultdict(list)
        for word, symbols in self._language.classes.items():
            alike[symbols, self._judge.language.classes.get(word)].append(word)
        self._alike = {words[0]: words for words in alike.values()}
        for words in self._language.members.values():
            words[:] = [word for word in words if word in self._alike]

    def extra(self, n: int, seed: int) -> Extra:
        if not any(self._is_changed):
            return Extra([], math.inf)
        found, complete_to = self._searched(n)
        if len(found) < n and complete_to < (math.inf if self._max_length is None else self._max_length):
            sampled = (words for words in self._sampled(complete_to, seed) if words not in found)
            found += list(islice(sampled, n - len(found)))
        return Extra([text_of(words) for words in found], complete_to)

    def _has_worked(self, share: float) -> bool:
        return self._language.work + self._judge.language.work > share * self._effort * _WORK

    def _rejects(self, words: Sequence[str]) -> bool:
        common = 0
        while common < min(len(words), len(self._last)) and words[common] == self._last[common]:
            common += 1
        del self._columns[common + 1 :]
        for word in words[common:]:
            self._columns.append(self._judge.feed(self._columns[-1], word))
        self._last = tuple(words)
        self._language.work += 10 + len(words)
        return not self._columns[-1].is_sentence

    def _searched(self, n: int) -> tuple[list[_Words], float]:
        found: list[_Words] = []
        longest = _LONGEST_SEARCHED if self._max_length is None else self._max_length
        complete_to: float = longest
        for words in self._language.sentences((), 0, longest):
            length = len(words)
            is_beyond = len(found) > n and (length, words) > (len(found[n]), found[n])
            if is_beyond or self._has_worked(1):
                complete_to = length - 1
                break
            if self._rejects(words):
                variants = product(*(self._alike[word] for word in words))
                found = list(islice(heapq.merge(found, variants, key=lambda each: (len(each), each)), n + 1))
        else:
            if self._language.is_finite and not self._language.goes_beyond(longest):
                complete_to = math.inf
        return found[:n], min(complete_to, len(found[n]) - 1) if found[n:] else complete_to

    def _sampled(self, beyond: float, seed: int) -> Iterator[_Words]:
        """A sentence that the other grammar lacks must use a rule that it lacks, so those rules are tried first."""
        rules = plain_rules(self._source)
        changed = {rule for rule, is_changed in zip(rules.rules, self._is_changed, strict=True) if is_changed}
        drawn: set[_Words] = set()
        for block, grammar in enumerate((using(rules, [changed]), rules)):
            draws = NederhofSampler(grammar, None).draw(block_key(seed, block), int(_SAMPLES * self._effort) + 1, False)
            drawn.update(map(tuple, draws.words))
        for words in sorted(drawn, key=lambda each: (len(each), each)):
            if len(words) > (self._max_length or max(_LONGEST_SAMPLED, min(map(len, drawn)))) or self._has_worked(2):
                return
            if len(words) > beyond and self._rejects(words):
                yield words
