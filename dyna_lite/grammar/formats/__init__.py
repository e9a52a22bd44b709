"""Reading grammars. A package adds a format under the entry-point group `dyna_lite.formats`."""

from collections.abc import Callable
from pathlib import Path

from dyna_lite.errors import Source
from dyna_lite.files import StrPath, read_source
from dyna_lite.files import normalize as normalize_text
from dyna_lite.grammar.formats.nltk import read_nltk
from dyna_lite.grammar.formats.plugins import plugin
from dyna_lite.grammar.model import Grammar, normalized

_READERS: dict[str, Callable[[Source], Grammar]] = {"cfg": read_nltk, "pcfg": read_nltk}


def read_grammar(text: str, *, normalize: bool = False) -> Grammar:
    """Read a grammar in NLTK's notation. `normalize` rescales each nonterminal's weights to sum to 1."""
    grammar = read_nltk(Source("<grammar>", normalize_text(text)))
    return normalized(grammar) if normalize else grammar


def load_grammar(path: StrPath, *, normalize: bool = False) -> Grammar:
    """Read a grammar file. `normalize` rescales each nonterminal's weights to sum to 1."""
    extension = Path(path).suffix.lower().removeprefix(".")
    own = None if extension in _READERS else plugin("dyna_lite.formats", extension)
    grammar = own(Path(path)) if own else _READERS.get(extension, read_nltk)(read_source(path))
    return normalized(grammar) if normalize else grammar
