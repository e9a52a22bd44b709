"""Cuts text into sentences and words (EMILE, A.1)."""

import re
import unicodedata
import warnings
from collections.abc import Iterator
from itertools import groupby, pairwise

from dyna_lite.induce.settings import Settings
from dyna_lite.support.errors import DynaError, DynaWarning, Position, Source
from dyna_lite.support.files import normalize

Words = tuple[str, ...]

_POSIX_CLASSES = {
    "alnum": "a-zA-Z0-9",
    "alpha": "a-zA-Z",
    "blank": r" \t",
    "cntrl": r"\x00-\x1f\x7f",
    "digit": "0-9",
    "graph": "!-~",
    "lower": "a-z",
    "print": " -~",
    "punct": r"!-/:-@\[-`{-~",
    "space": r"\s",
    "upper": "A-Z",
    "xdigit": "0-9a-fA-F",
}


def read_sentences(text: str, settings: Settings) -> Iterator[Words]:
    text = normalize(text)
    if settings.morphemes:
        yield from map(tuple, text.split())
        return
    splits = (
        bool(settings.end_of_sentence_markers) if settings.split_punctuation is None else settings.split_punctuation
    )
    ends = [match.end() for match in _sentence_end(settings).finditer(text)]
    for start, end in pairwise([0, *ends, len(text)]):
        if chunks := text[start:end].split():
            yield tuple(word for chunk in chunks for word in _words(chunk)) if splits else tuple(chunks)


def _words(chunk: str) -> Iterator[str]:
    """Runs of letters and digits, and other symbols one by one. A combining mark counts as a letter."""
    for is_word, run in groupby(chunk, lambda c: c.isalnum() or unicodedata.category(c).startswith("M")):
        characters = "".join(run)
        yield from [characters] if is_word else characters


def _sentence_end(settings: Settings) -> re.Pattern[str]:
    markers = normalize(settings.end_of_sentence_markers)
    if settings.regular_expression_as_marker:
        return _extended_expression(markers)
    line_end = r"\n[^\S\n]*\n" if settings.allow_multi_line_sentences else r"\n"
    if not markers:
        return re.compile(line_end)
    if odd := [each for each in markers if each.isalpha() or each == " "]:
        cause = f"every {odd[0]!r} ends a sentence, since each character of the markers is one"
        warnings.warn(DynaWarning(f"{cause}; for a pattern, add --regular-expression-as-marker"), stacklevel=2)
    abbreviation = r"(?!(?<=(?<![^\W_])[^\W\d_])\.)" if settings.ignore_abbreviation_periods else ""
    return re.compile(f"{abbreviation}[{re.escape(markers)}]+|{line_end}")


def _extended_expression(pattern: str) -> re.Pattern[str]:
    translated = re.sub(r"\[:(\w+):\]", lambda match: _POSIX_CLASSES.get(match[1], match[0]), pattern)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)  # of "[[", which POSIX allows
            compiled = re.compile(translated, re.DOTALL)
    except re.error as error:
        position = Position(Source("end_of_sentence_markers", translated), error.pos or 0)
        raise DynaError(f"this is not a regular expression: {error.msg}", position) from None
    except OverflowError as error:
        raise DynaError(f"end_of_sentence_markers is not a regular expression: {error}") from None
    if (inside := compiled.match("\0\0", 1)) and not inside[0]:
        raise DynaError(
            "end_of_sentence_markers matches the empty string, so it would cut every word; is * meant as +?"
        )
    return compiled
