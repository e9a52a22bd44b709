"""Loads SLG's files as grammars for dyna-lite."""

from dataclasses import replace

from dyna_lite.grammar.formats.builder import in_tokens
from dyna_lite.grammar.model import Grammar, Nonterminal
from dyna_lite.support.errors import Source
from dyna_lite.support.files import StrPath, normalize, read_source
from dyna_lite.support.settings import current_reading
from slg.conflicts import REFUSE
from slg.labels import with_a_root
from slg.resolution import resolve
from slg.symbol_files import read_symbols


def read_slg(text: str, *, sensitivity: int = REFUSE) -> Grammar:
    """Read an SLG grammar from a string, and resolve its constraints.

    Args:
        text: The grammar, as in a .slg file.
        sensitivity: A conflict between constraints is an error at 2, a warning at 1, and silent at 0.

    Returns:
        A plain grammar, whose trees show the symbols of the text.

    Raises:
        DynaError: The text is not an SLG grammar, or its constraints conflict.

    >>> read_slg("S : a (0.25) | b;")
    <Grammar for S: 2 rules>
    """
    return in_tokens(resolve(Source("<grammar>", normalize(text)), sensitivity).grammar)


def load_slg(path: StrPath, *, sensitivity: int = REFUSE) -> Grammar:
    """Read an SLG grammar from a file, and resolve its constraints.

    Args:
        path: A .slg file.
        sensitivity: As for `read_slg`.

    Returns:
        A plain grammar, whose trees show the symbols of the file.

    Raises:
        DynaError: The file cannot be read, it is not an SLG grammar, or its constraints conflict.

    >>> load_slg("examples/pets.slg").start.name
    'S'
    """
    return in_tokens(resolve(read_source(path), sensitivity).grammar)


def load_symbols(path: StrPath) -> Grammar:
    grammar = read_symbols(path).grammar
    if (name := current_reading().start) and (start := Nonterminal(normalize(name))) in grammar.by_lhs:
        grammar = replace(grammar, labels=with_a_root(replace(grammar, start=start)).labels)
    return in_tokens(grammar)
