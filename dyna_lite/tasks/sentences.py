"""Cuts a sentence into the words that a program gets."""

from collections.abc import Sequence

from dyna_lite.support.files import normalize
from dyna_lite.support.settings import check_sentence_length

Sentence = str | Sequence[str]


def words_of(sentence: Sentence) -> tuple[str, ...]:
    words = tuple(normalize(sentence).split() if isinstance(sentence, str) else map(normalize, sentence))
    check_sentence_length(len(words))
    return words
