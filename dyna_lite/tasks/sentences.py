"""Cuts a sentence into the tokens that a program gets: its words, or under `--chars` its characters."""

import unicodedata
from collections.abc import Iterable, Sequence

from dyna_lite.support.files import normalize
from dyna_lite.support.settings import check_sentence_length, current_reading

Sentence = str | Sequence[str]


def words_of(sentence: Sentence) -> tuple[str, ...]:
    if current_reading().chars:  # where a carriage return is a token like any other
        words = tuple(unicodedata.normalize("NFC", "".join(sentence)))
    else:
        words = tuple(normalize(sentence).split() if isinstance(sentence, str) else map(normalize, sentence))
    check_sentence_length(len(words))
    return words


def text_of(words: Iterable[str]) -> str:
    """The sentence that `words_of` cuts into these tokens."""
    return ("" if current_reading().chars else " ").join(words)
