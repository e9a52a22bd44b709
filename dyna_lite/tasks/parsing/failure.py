"""Explains why a sentence has no parse: where it goes wrong, and what could have stood there."""

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import TYPE_CHECKING

from dyna_lite.engine.backend.limits import Limits
from dyna_lite.engine.run.engine import Backend
from dyna_lite.grammar.model import Grammar, Production, normalized, once_per_grammar
from dyna_lite.support.errors import DivergenceError, DynaError, shorten

if TYPE_CHECKING:
    from dyna_lite.tasks.parsing.distributions import Distributions, Predictor

_SHOWN = 10
_STRAIGHT = str.maketrans("\u2018\u2019\u201c\u201d", "''\"\"")


@dataclass(frozen=True)
class Failure:
    position: int  # counted from 1; one past the last word if the sentence stops too early
    word: str | None  # None in that case
    reason: str  # unknown, impossible or incomplete
    expected: tuple[str, ...]  # up to ten words that could have stood there, the likeliest first
    message: str


def diagnose(
    grammar: Grammar, words: Sequence[str], tokens: Sequence[str], backend: Backend, limits: Limits | None
) -> Failure | None:
    """For a sentence with no parse. `tokens` are its words after `unk` is applied."""
    from dyna_lite.tasks.parsing.distributions import predictor_for  # needs numpy

    known = list(takewhile(grammar.words.__contains__, tokens))
    try:
        try:
            predictor = predictor_for(grammar, backend, limits)
            distributions = predictor.over(known)
        except DivergenceError:
            predictor = predictor_for(_with_finite_total(grammar), backend, limits)
            distributions = predictor.over(known)
    except DynaError as error:  # the answer stands even if its explanation is out of reach
        if len(known) == len(words):
            return Failure(len(words) + 1, None, "incomplete", (), f"no parse, and no more is known: {error.message}")
        return Failure(
            len(known) + 1, words[len(known)], "unknown", (), _unknown(len(known) + 1, words[len(known)], ())
        )
    return first_failure(predictor, distributions, words, tokens)


@once_per_grammar
def _with_finite_total(grammar: Grammar) -> Grammar:
    """Other weights allow the same words."""
    return replace(
        grammar, productions=tuple(Production(x, rhs, w / 2) for x, rhs, w in normalized(grammar).productions)
    )


def first_failure(
    predictor: "Predictor", distributions: "Distributions", words: Sequence[str], tokens: Sequence[str]
) -> Failure | None:
    for row, column in enumerate([*map(predictor.columns.get, tokens), -1]):
        if distributions.log_weight(row, column) == -math.inf:
            word = words[row] if row < len(words) else None
            failure = describe_failure(predictor, distributions, row, row + 1, word, is_known=column is not None)
            later = dict.fromkeys(token for token in tokens[row + 1 :] if token not in predictor.columns)
            also = shorten(f"; later words that are not in the grammar: {_listed(later)}") if later else ""
            return replace(failure, message=failure.message + also)
    return None


def describe_failure(
    predictor: "Predictor", distributions: "Distributions", row: int, position: int, word: str | None, is_known: bool
) -> Failure:
    *_, end = predictor.vocabulary
    possible = [predictor.vocabulary[column] for column in distributions.likeliest(row, _SHOWN + 1)]
    if word is None:
        reason, cause = "incomplete", f"the sentence cannot end at position {position}"
    elif is_known:
        reason, cause = "impossible", f"word {position}, {_listed([word])}, cannot stand there"
    else:
        reason, cause = "unknown", _unknown(position, word, predictor.columns)
    choices = ", ".join("the end" if each == end else _listed([each]) for each in possible[:_SHOWN])
    message = f"{cause}; expected {choices}{', ...' if possible[_SHOWN:] else ''}"
    return Failure(position, word, reason, tuple(possible[:_SHOWN]), message)


def _listed(words: Collection[str]) -> str:
    return ", ".join(shorten(repr(word), 60) for word in words)


def _unknown(position: int, word: str, vocabulary: Collection[str]) -> str:
    hint = ""
    pieces = [piece for piece in re.split(r"^(\W+)|(\W+)$", word) if piece]
    if (straight := word.translate(_STRAIGHT)) in vocabulary:
        hint = f" (it has a curly quote; write {_listed([straight])})"
    elif other := next((each for each in vocabulary if each.casefold() == word.casefold()), None):
        hint = f" (case matters; the grammar has {_listed([other])})"
    elif len(pieces) > 1 and (core := next((p for p in pieces if p in vocabulary and re.search(r"\w", p)), None)):
        mend = "set it off with a space" if all(piece in vocabulary for piece in pieces) else "remove it"
        hint = f" (punctuation is glued to {_listed([core])}; {mend})"
    return f"word {position}, {_listed([word])}, is not in the grammar{hint}"
