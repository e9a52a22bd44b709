"""Finds the class of a token that is no word of the grammar, so that a large class needs only one rule."""

from bisect import bisect_right

from dyna_lite.grammar.model import Grammar
from dyna_lite.support.errors import DynaError

# The key in `Grammar.remarks` of an automaton that reads a token and gives the word that stands for its class.
# Its value is {"version": 1, "states": [[word or null, [code points], [next states]], ...]}. From each code point up to
# the next, a character leads to the state in the same place, or with null to none. State 0 is the first.
TOKEN_CLASSES = "token-classes"


def class_word(grammar: Grammar, token: str) -> str | None:
    """The word that stands for a token which the grammar has only as a member of a class, such as `[^"]`."""
    if (classes := grammar.remarks.get(TOKEN_CLASSES)) is None:
        return None
    try:
        if classes["version"] != 1:
            raise DynaError(f"the grammar's remark {TOKEN_CLASSES} is from a later version of dyna-lite")
        word, starts, targets = classes["states"][0]
        for character in token:
            place = bisect_right(starts, ord(character)) - 1
            if place < 0 or targets[place] is None:
                return None
            word, starts, targets = classes["states"][targets[place]]
        return word if word in grammar.words else None
    except (LookupError, TypeError, ValueError):
        raise DynaError(f"the grammar's remark {TOKEN_CLASSES} is damaged") from None
