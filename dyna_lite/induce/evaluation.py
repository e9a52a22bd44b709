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
from dyna_lite.support.errors import DynaError, DynaWarning
from dyna_lite.tasks.parsing.score import score
from dyna_lite.tasks.sentences import Sentence, words_of

_LONGEST = 500  # words in a sampled sentence; parsing is cubic, and a critical grammar has no typical length


@dataclass(frozen=True)
class Evaluation:
    """A field is None if there was nothing to measure it on."""

    precision: float | None  # of sentences drawn from the grammar, the share that the reference parses
    recall: float | None  # of sentences drawn from the reference, the share that the grammar parses
    f: float | None
    coverage: float  # of the held-out sentences, the share that the grammar parses
    bits_per_word: float | None  # on those that it parses
    reference_bits_per_word: float | None  # on the same ones, if the reference parses them all


def evaluate(
    grammar: Grammar,
    reference: Grammar | None = None,
    *,
    held_out: Iterable[Sentence] | None = None,
    samples: int = 1000,
    seed: int = 0,
) -> Evaluation:
    """Without `held_out`, the sample from the reference serves as held-out text."""
    if samples < 1 or (reference is None and held_out is None) or isinstance(held_out, str):
        raise DynaError("evaluation needs at least one sample, and a reference grammar or a list of sentences")
    learned = as_distribution(require_grammar(grammar))[0]
    truth = None if reference is None else as_distribution(require_grammar(reference))[0]
    precision = recall = f = None
    text = Counter(map(words_of, held_out or ()))
    if truth is not None:
        ours, theirs = _sample(learned, samples, "precision", seed), _sample(truth, samples, "recall", seed)
        precision, recall = _share(ours, _logprobs(truth, ours)), _share(theirs, _logprobs(learned, theirs))
        f = 2 * precision * recall / (precision + recall) if precision + recall else 0.0
        text = theirs if held_out is None else text
    if not text:
        raise DynaError("the held-out text has no sentence")
    parsed = _logprobs(learned, text)
    true = {} if truth is None else _logprobs(truth, parsed)
    true_bits = _bits_per_word(text, true) if len(true) == len(parsed) else None
    return Evaluation(precision, recall, f, _share(text, parsed), _bits_per_word(text, parsed), true_bits)


def _sample(grammar: Grammar, size: int, figure: str, seed: int) -> Counter[Words]:
    """The seed is scrambled, or a corpus generated with the same small seed would be its own test."""
    seed = random.Random(f"{figure} {seed}").getrandbits(62)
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


def _share(text: Counter[Words], parsed: Iterable[Words]) -> float:
    return sum(text[each] for each in parsed) / text.total()


def _bits_per_word(text: Counter[Words], logprobs: Mapping[Words, float]) -> float | None:
    words = sum(text[each] * len(each) for each in logprobs)
    nats = 0.0 - math.fsum(text[each] * logprob for each, logprob in logprobs.items())
    return nats / math.log(2) / words if words else None
