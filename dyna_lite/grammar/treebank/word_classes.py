"""Classes unknown words by their shape and suffix.

A class is an ordinary word of the grammar, such as `<unk:Xx:ing>`, so a grammar's vocabulary says which classes it
has. Saved grammars depend on how `class_chain` names them: a change there needs a new VERSION.
"""

from collections import Counter
from collections.abc import Collection, Iterable

from dyna_lite.grammar.model import Grammar
from dyna_lite.support.errors import DynaError

REMARK, VERSION = "word-classes", 1
_ANY = "<unk>"
_LONGEST_SUFFIX = 4
_FEWEST_WORDS = 8


def class_chain(word: str, vocabulary: Collection[str]) -> list[str]:
    """The classes that the word could have, each narrower than the last."""
    letters = [character for character in word if character.isalpha()]
    if not letters:
        case = ""
    elif len(letters) > 1 and word.isupper():
        case = "XX"
    else:
        case = "Xx" if word[0].isupper() else "x"
    shape = case + "9" * any(map(str.isdigit, word)) or "."
    detail = shape + "-" * ("-" in word[1:]) + "+" * (word != word.lower() and word.lower() in vocabulary)
    sizes = range(1, min(_LONGEST_SUFFIX, max(len(word) - 2, 1)) + 1)
    suffixes = [word[-size:].lower() for size in sizes if word[-size:].isalpha()]
    return list(dict.fromkeys([_ANY, f"<unk:{shape}>", f"<unk:{detail}>", *(f"<unk:{detail}:{s}>" for s in suffixes)]))


def learn_classes(rare_words: Iterable[str], vocabulary: Collection[str]) -> set[str]:
    """Those that enough of the rare words have."""
    sizes = Counter(name for word in rare_words for name in class_chain(word, vocabulary))
    return {_ANY, *(name for name, size in sizes.items() if size >= _FEWEST_WORDS)}


def has_word_classes(grammar: Grammar) -> bool:
    if (remark := grammar.remarks.get(REMARK)) is None:
        return False
    if remark != {"version": VERSION}:
        raise DynaError(f"this grammar's classes for unknown words are not of version {VERSION}; upgrade dyna-lite")
    return True


def word_class(word: str, vocabulary: Collection[str]) -> str:
    """The narrowest class that is in the vocabulary, or else the word itself."""
    return next((name for name in reversed(class_chain(word, vocabulary)) if name in vocabulary), word)
