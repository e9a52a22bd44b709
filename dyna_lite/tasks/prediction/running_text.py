"""Cuts running text into sentences of tokens, and remembers where each token came from."""

import warnings
from collections.abc import Iterable, Iterator
from typing import Generic, NamedTuple, TypeVar

from dyna_lite.grammar.model import Grammar, once_per_grammar
from dyna_lite.support.errors import DynaError, DynaWarning
from dyna_lite.support.files import normalize
from dyna_lite.support.settings import current_reading
from dyna_lite.tasks.parsing.request import known_word
from dyna_lite.tasks.prediction.spelling import Piece, Role, is_mark, spelling_of

Origin = TypeVar("Origin")

_FUNCTION_WORD = 0.01  # the least weight of a rule for a word such as "the" or "but"


class Token(NamedTuple, Generic[Origin]):
    word: str
    origin: Origin


def tokenize(grammar: Grammar, text: str) -> list[list[str]]:
    """Cut running text into sentences, and those into words as the grammar has them.

    Args:
        grammar: its words show whether to split clitics and hyphens, and how to spell quotes, brackets and dashes.
        text: a blank line always ends a sentence, and a single line end never does.

    Returns:
        A list of words for each sentence, as `parse`, `score` and `predict` take it.

    >>> from dyna_lite import load_treebank
    >>> tokenize(load_treebank("examples/village.mrg"), 'The miller didn\\'t wait. "Who came?"')
    [['The', 'miller', 'did', "n't", 'wait', '.'], ['``', 'Who', 'came', '?', "''"]]
    """
    lines = ((None, line if line.strip() else None) for line in normalize(text).split("\n"))
    return [[token.word for token in tokens] for tokens in cut_sentences(grammar, lines)]


def cut_sentences(grammar: Grammar, texts: Iterable[tuple[Origin, str | None]]) -> Iterator[list[Token[Origin]]]:
    """Read the texts as one, in which None ends a paragraph. No sentence is empty."""
    if current_reading().chars:
        raise DynaError("--raw and --table cut text into words, and do not go with --chars")
    spelling = spelling_of(grammar)
    held: list[tuple[Piece, Origin]] = []
    open_quotes: set[str] = set()
    for origin, text in texts:
        if text is None:
            yield from _finished(grammar, held)
            held, open_quotes = [], set()
            continue
        for written in normalize(text).split():
            pieces = list(spelling.pieces(written, open_quotes))
            if held and pieces and _ends_before(grammar, held, pieces):
                yield from _finished(grammar, held)
                held = []
            held += [(piece, origin) for piece in pieces]
    yield from _finished(grammar, held)


def _last_but_closers(held: list[tuple[Piece, Origin]]) -> int:
    return next((place for place in reversed(range(len(held))) if held[place][0].role is not Role.CLOSER), 0)


def _ends_before(grammar: Grammar, held: list[tuple[Piece, Origin]], following: list[Piece]) -> bool:
    place = _last_but_closers(held)
    last = held[place][0]
    if last.role not in (Role.STOP, Role.ABBREVIATION) or following[0].role in (Role.STOP, Role.CLOSER):
        return False
    word = next((piece.word for piece in following if not is_mark(piece.word)), "")
    if last.role is Role.ABBREVIATION:
        return word[:1].isupper() and word[1:].islower() and word.lower() in _function_words(grammar)
    if following[0].word in (",", ";", ":"):
        return False
    if not word[:1].islower():
        return True
    # Before a small letter, as in `"Why?" she asked`, only text that does without capitals ends a sentence.
    first = next((piece.word for piece, _ in held if not is_mark(piece.word)), "")
    return first[:1].islower() and place == len(held) - 1 and len(last.word) == 1


@once_per_grammar
def _function_words(grammar: Grammar) -> frozenset[str]:
    """The words that, unlike a name, show by their capital that a sentence begins."""
    lexical = (rhs[0] for _, rhs, weight in grammar.productions if len(rhs) == 1 and weight >= _FUNCTION_WORD)
    return frozenset(word for word in lexical if isinstance(word, str))


def _finished(grammar: Grammar, held: list[tuple[Piece, Origin]]) -> Iterator[list[Token[Origin]]]:
    tokens = [Token(piece.word, origin) for piece, origin in held]
    if held and held[place := _last_but_closers(held)][0].role is Role.ABBREVIATION:
        word, origin = tokens[place]
        # The period ends the sentence. It also stays on a word that needs it, as on U.S. but not on No.
        tokens[place : place + 1] = [
            Token(word[:-1] if word[:-1] in grammar.words else word, origin),
            Token(".", origin),
        ]
    if not spelling_of(grammar).has_marks and any(is_mark(token.word) for token in tokens):
        warnings.warn(DynaWarning("the grammar has no punctuation, so that of the text is left out"), stacklevel=1)
        tokens = [token for token in tokens if not is_mark(token.word)]
    for place, (word, origin) in enumerate(tokens):
        if not is_mark(word):
            # A grammar without classes for unknown words would fail on a capital that only begins the sentence.
            if known_word(grammar, word) not in grammar.words and word.lower() in grammar.words:
                tokens[place] = Token(word.lower(), origin)
            break
    if tokens:
        yield tokens
