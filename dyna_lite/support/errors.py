"""Defines the one family of exceptions, and the source positions that their messages show."""

from dataclasses import dataclass, field

_EXCERPT_WIDTH = 100


@dataclass(frozen=True, eq=False)
class Source:
    name: str
    text: str = field(repr=False)


@dataclass(frozen=True, slots=True)
class Position:
    source: Source
    offset: int

    @property
    def line(self) -> int:
        return self.source.text.count("\n", 0, self.offset) + 1

    @property
    def column(self) -> int:
        return self.offset - self.source.text.rfind("\n", 0, self.offset)

    def __str__(self) -> str:
        return f"{self.source.name}:{self.line}:{self.column}"

    def excerpt(self) -> str:
        """The line, cut to a readable width, with a caret under this position."""
        text = self.source.text
        start = max(self.offset - self.column + 1, self.offset - _EXCERPT_WIDTH * 2 // 3)
        line = text[start : start + _EXCERPT_WIDTH].partition("\n")[0]
        shown = "".join(character if character.isprintable() else " " for character in line)
        return f"    {shown.rstrip()}\n    {' ' * (self.offset - start)}^"


class _Located(Exception):
    def __init__(self, message: str, position: Position | None = None) -> None:
        super().__init__(message, position)
        self.message = message
        self.position = position

    def __str__(self) -> str:
        if self.position is None:
            return self.message
        return f"{self.position}: {self.message}\n{self.position.excerpt()}"


class DynaError(_Located):
    """Bad input, or a program that has no answer. Its text gives the file, line, column and cause.

    `message` is the cause alone. `position` is None, or has a `line` and a `column`, which count from 1.

    >>> import dyna_lite
    >>> try:
    ...     dyna_lite.read_grammar("S -> 'a")
    ... except DynaError as error:
    ...     print(error.position.column, error.message)
    6 this quote is not closed on its line
    """


class DivergenceError(DynaError):
    """A cycle has no finite value, as when a rule rewrites a symbol as itself with weight 1 or more.

    It is a kind of `DynaError`.

    >>> import dyna_lite
    >>> try:
    ...     dyna_lite.run(dyna_lite.read_program("goal += 1. goal += 2 * goal."))
    ... except DivergenceError:
    ...     print("the sum is infinite")
    the sum is infinite
    """


class LimitError(DynaError):
    """An evaluation or an input passed a limit, which the message names. See `Limits` and `reading`.

    It is a kind of `DynaError`.

    >>> import dyna_lite
    >>> endless = dyna_lite.read_program("n(0). n(I+1) :- n(I).")
    >>> try:
    ...     dyna_lite.run(endless, queries="n(_)", limits=dyna_lite.Limits(max_items=100))
    ... except LimitError as error:
    ...     print("--max-items" in error.message)
    True
    """


class DynaWarning(_Located, UserWarning):
    """Input that is legal but probably a mistake. It has a `message` and a `position`, as `DynaError` does.

    To make such input an error, use `warnings.simplefilter("error", DynaWarning)`.

    >>> import dyna_lite, warnings
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always")
    ...     grammar = dyna_lite.read_grammar("S -> hello")  # the word lacks its quotes
    >>> [warning.category.__name__ for warning in caught]
    ['DynaWarning']
    """


def shorten(text: str, width: int = 120) -> str:
    """Keep a user's term from swamping a message."""
    return text if len(text) <= width else text[: width - 3] + "..."


class NoSentence(DynaError):
    """No sentence meets the conditions."""

    def __init__(self, message: str = "the grammar has no such sentence", position: None = None) -> None:
        super().__init__(message, position)
