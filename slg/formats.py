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
    """Resolve a grammar in a string. A conflict is an error at `sensitivity` 2, a warning at 1, and silent at 0."""
    return in_tokens(resolve(Source("<grammar>", normalize(text)), sensitivity).grammar)


def load_slg(path: StrPath, *, sensitivity: int = REFUSE) -> Grammar:
    """Resolve a .slg file, with `sensitivity` as in `read_slg`."""
    return in_tokens(resolve(read_source(path), sensitivity).grammar)


def load_symbols(path: StrPath) -> Grammar:
    grammar = read_symbols(path).grammar
    if (name := current_reading().start) and (start := Nonterminal(normalize(name))) in grammar.by_lhs:
        grammar = replace(grammar, labels=with_a_root(replace(grammar, start=start)).labels)
    return in_tokens(grammar)
