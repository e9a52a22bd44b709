"""Measures how near a grammar is to a reference, and how well it predicts text that it has not seen."""

import math
import random
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import takewhile

from dyna_lite.generate import generate
from dyna_lite.grammar.model import Grammar, require_grammar
from dyna_lite.grammar.totals import as_distribution
from dyna_lite.induce.text import Words
from dyna_lite.support.errors import DynaError, DynaWarning, NoSentence
from dyna_lite.tasks.parsing.score import score
from dyna_lite.tasks.sentences import Sentence, words_of

_LONGEST = 500  # words in a sampled sentence; parsing is cubic, and a critical grammar has no typical length


@dataclass(frozen=True)
class Band:
    """Holds the figures for sentences of `shortest` to `longest` words. One is None if there are no such sentences."""

    name: str
    shortest: int
    longest: int
    precision: float | None
    recall: float | None
    f: float | None
    coverage: float | None


@dataclass(frozen=True)
class Evaluation:
    """A field is None if there was nothing to measure it on."""

    precision: float | None  # of sentences drawn from the grammar, the share that the reference parses
    recall: float | None  # of sentences drawn from the reference, the share that the grammar parses
    f: float | None
    coverage: float  # of the held-out sentences, the share that the grammar parses
    bits_per_word: float | None  # on those that it parses
    reference_bits_per_word: float | None  # on the same ones, if the reference parses them all
    long_f: float | None = None  # the f of the band "long"
    by_length: tuple[Band, ...] = ()


def evaluate(
    grammar: Grammar,
    reference: Grammar | None = None,
    *,
    held_out: Iterable[Sentence] | None = None,
    samples: int = 1000,
    seed: int = 0,
    corpus: Iterable[Sentence] | None = None,
) -> Evaluation:
    """Compare a grammar with the true one, or try it on text that it has not seen, or both.

    Args:
        grammar: The learned grammar.
        reference: The true grammar.
        held_out: Sentences that the learner did not see. By default the sample from the reference serves.
        samples: How many sentences to draw from each grammar. A fifth as many are drawn for each band of lengths.
        seed: For those samples.
        corpus: The training sentences, whose lengths set the bands. By default the held-out ones set them.

    Returns:
        `precision`, `recall`, `f` and `coverage`, from 0 to 1; `bits_per_word` and `reference_bits_per_word`; and
        `by_length`, with the first four for each band. Most sentences are short, so `f` can be near 1 for a grammar
        that has no recursion. `long_f` is for one to three times the 95th percentile of the lengths, and shows that.

    Raises:
        DynaError: If there is neither a reference nor a held-out sentence, or a grammar defines no distribution.

    >>> from dyna_lite import read_grammar
    >>> listed = read_grammar("S -> 'a' [0.8] | 'a' 'a' [0.2]")
    >>> found = evaluate(listed, read_grammar("S -> 'a' [0.8] | 'a' S [0.2]"), corpus=["a", "a", "a a a"])
    >>> found.f > 0.95, found.long_f
    (True, 0.0)
    """
    if samples < 1 or (reference is None and held_out is None) or isinstance(held_out, str) or isinstance(corpus, str):
        raise DynaError("evaluation needs at least one sample, and a reference grammar or a list of sentences")
    learned = as_distribution(require_grammar(grammar))[0]
    truth = None if reference is None else as_distribution(require_grammar(reference))[0]
    precision = recall = None
    text = Counter(map(words_of, held_out or ()))
    if truth is not None:
        ours, theirs = _sample(learned, samples, "precision", seed), _sample(truth, samples, "recall", seed)
        precision, recall = _parsed_share(truth, ours), _parsed_share(learned, theirs)
        text = theirs if held_out is None else text
    if not text:
        raise DynaError("the held-out text has no sentence")
    parsed = _logprobs(learned, text)
    true = {} if truth is None else _logprobs(truth, parsed)
    true_bits = _bits_per_word(text, true) if len(true) == len(parsed) else None

    def band(name: str, shortest: int, longest: int) -> Band:
        own = Counter({each: count for each, count in text.items() if shortest <= len(each) <= longest})
        coverage = _share(own, parsed) if own and held_out is not None else None
        if truth is None:
            return Band(name, shortest, longest, None, None, None, coverage)
        size = -(-samples // (20 if name == "beyond" else 5))  # the longest are slow to parse
        ours, theirs = (_sample_between(each, size, shortest, longest, seed) for each in (learned, truth))
        precision, recall = _parsed_share(truth, ours), _parsed_share(learned, theirs)
        return Band(name, shortest, longest, precision, recall, _f(precision, recall), coverage)

    lengths = [len(words_of(each)) for each in corpus or ()] or list(map(len, text.elements()))
    bands = tuple(band(name, *bounds) for name, bounds in _bands(sorted(lengths)).items())
    long_f = next((each.f for each in bands if each.name == "long"), None)
    figures = _f(precision, recall), _share(text, parsed), _bits_per_word(text, parsed), true_bits
    return Evaluation(precision, recall, *figures, long_f, bands)


def _bands(lengths: list[int]) -> dict[str, tuple[int, int]]:
    median, high, longest = lengths[(len(lengths) - 1) // 2], lengths[math.ceil(0.95 * len(lengths)) - 1], lengths[-1]
    bands = {
        "short": (min(1, lengths[0]), min(median, high - 1)),
        "middle": (median + 1, high - 1),
        "long": (high, 3 * high),
        "beyond": (longest + 1, longest + longest // 2 + 1),
    }
    return {name: (low, min(top, _LONGEST)) for name, (low, top) in bands.items() if low <= min(top, _LONGEST)}


def _f(precision: float | None, recall: float | None) -> float | None:
    """If only one of the grammars has sentences, the other has missed them all."""
    if precision is None and recall is None:
        return None
    return 2 * precision * recall / (precision + recall) if precision and recall else 0.0


def _scrambled(seed: int, purpose: str) -> int:
    """Without this, a corpus that was generated with the same small seed would be its own test."""
    return random.Random(f"{purpose} {seed}").getrandbits(62)


def _sample_between(grammar: Grammar, size: int, shortest: int, longest: int, seed: int) -> Counter[Words]:
    seed = _scrambled(seed, f"{shortest} to {longest}")
    try:
        return Counter(map(words_of, generate(grammar, size, seed=seed, min_length=shortest, max_length=longest)))
    except NoSentence:
        return Counter()


def _sample(grammar: Grammar, size: int, figure: str, seed: int) -> Counter[Words]:
    seed = _scrambled(seed, figure)
    with warnings.catch_warnings(action="ignore", category=DynaWarning):  # of huge trees, which the bound settles
        sentences = list(takewhile(lambda each: each.count(" ") < _LONGEST, generate(grammar, size, seed=seed)))
    if len(sentences) < size:
        cause = f"{figure} is measured on sentences of at most {_LONGEST} words, though there are longer ones"
        warnings.warn(DynaWarning(cause), stacklevel=3)
        sentences = list(generate(grammar, size, seed=seed, max_length=_LONGEST))
    return Counter(map(words_of, sentences))


def _logprobs(grammar: Grammar, sentences: Iterable[Words]) -> dict[Words, float]:
    """Of those that parse."""
    return {each: logprob for each in sentences if (logprob := score(grammar, each).logprob) > -math.inf}


def _parsed_share(grammar: Grammar, text: Counter[Words]) -> float | None:
    return _share(text, _logprobs(grammar, text)) if text else None


def _share(text: Counter[Words], parsed: Iterable[Words]) -> float:
    return sum(text[each] for each in parsed) / text.total()


def _bits_per_word(text: Counter[Words], logprobs: Mapping[Words, float]) -> float | None:
    words = sum(text[each] * len(each) for each in logprobs)
    nats = 0.0 - math.fsum(text[each] * logprob for each, logprob in logprobs.items())
    return nats / math.log(2) / words if words else None
