"""Holds the settings for reading input: what the user has said about it, and the limits on its size."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any

from dyna_lite.support.errors import DynaError, LimitError, Position

DEEPEST_NESTING = 2000  # much more could overflow the machine's stack
WEIGHT_KINDS = ("probability", "log", "cost")


@dataclass(frozen=True, kw_only=True)
class Reading:
    """Holds the settings that are in force. `reading` describes them."""

    format: str | None = None
    encoding: str | None = None
    start: str | None = None
    lexicon: str | PathLike[str] | None = None
    chars: bool = False
    weights: str | None = None
    max_file_size: float = 256  # megabytes
    max_nesting: int = 200
    max_rule_length: int = 1000
    max_sentence_length: int = 20_000

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if name.startswith("max_") and not value > 0:
                raise DynaError(f"--{name.replace('_', '-')} must be above zero, not {value}")
        if self.max_nesting > DEEPEST_NESTING:
            raise DynaError(f"--max-nesting can be at most {DEEPEST_NESTING}")
        if self.weights not in (None, *WEIGHT_KINDS):
            raise DynaError(f"--weights is one of {', '.join(WEIGHT_KINDS)}, not {self.weights!r}")
        try:
            "a".encode(self.encoding or "utf-8")
        except (LookupError, ValueError):
            raise DynaError(f"no encoding is called {self.encoding!r}; try one such as cp1251 or shift_jis") from None


_current: ContextVar[Reading | None] = ContextVar("reading", default=None)
DEFAULT_READING = Reading()


def current_reading() -> Reading:
    return _current.get() or DEFAULT_READING


@contextmanager
def reading(**changes: Any) -> Iterator[None]:
    """Read grammars and sentences with other settings, within a `with` block. Other threads are unaffected.

    Args:
        changes: Any of `format`, `encoding`, `start`, `lexicon` and `weights`, as in `load_grammar`; `chars`, which
            makes each character a token, in the grammars that are loaded and in the sentences that are given; and
            the limits `max_file_size` (megabytes), `max_nesting`, `max_rule_length` and `max_sentence_length`.

    Raises:
        DynaError: A setting has a value that it cannot take.

    >>> import dyna_lite
    >>> with dyna_lite.reading(chars=True):
    ...     dyna_lite.parse(dyna_lite.read_grammar("S -> 'ab' S | 'c'"), "abc").tree
    <Tree (S a b (S c))>
    """
    token = _current.set(replace(current_reading(), **changes))
    try:
        yield
    finally:
        _current.reset(token)


def terminal_words(terminal: str) -> list[str]:
    """The tokens that a grammar's terminal stands for: its characters, or else its words.

    A terminal of white space stays, though no word can match it, since without it the rule would be another one.
    """
    if current_reading().chars:
        return list(terminal)
    return terminal.split() or ([terminal] if terminal else [])


def check_sentence_length(words: int) -> None:
    if words > (limit := current_reading().max_sentence_length):
        raise LimitError(
            f"this sentence has {words:,} words, past the limit of {limit:,}; "
            "put each sentence on a line of its own, or raise --max-sentence-length"
        )


def rule_too_long(length: int, parts: str, position: Position | None) -> LimitError:
    limit = current_reading().max_rule_length
    cause = f"this rule has {length:,} {parts}, past the limit of {limit:,}; split it, or raise --max-rule-length"
    return LimitError(cause, position)
