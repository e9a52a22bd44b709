"""Reads and writes grammars. A package adds a format under the entry-point group `dyna_lite.formats`.

Read this file, `detect` and `builder`, then any one reader, such as `nltk`. `writing` goes the other way.
"""

import warnings
from collections.abc import Callable
from dataclasses import replace
from importlib import import_module
from pathlib import Path

from dyna_lite.grammar.formats.builder import Loaded, in_tokens
from dyna_lite.grammar.formats.detect import detect
from dyna_lite.grammar.formats.plugins import plugin, plugin_names
from dyna_lite.grammar.formats.start import asked_start
from dyna_lite.grammar.model import Grammar, normalized
from dyna_lite.grammar.sums import NOTICEABLE, improper_sums
from dyna_lite.support.errors import DynaError, DynaWarning, Source, shorten
from dyna_lite.support.files import StrPath, read_source
from dyna_lite.support.files import normalize as normalize_text
from dyna_lite.support.gc_pause import gc_paused
from dyna_lite.support.settings import current_reading, reading

_GROUP = "dyna_lite.formats"
# Each is imported when it is needed, to start quickly.
_READERS = {
    "bitpar": ("bitpar", "read_bitpar"),
    "dyna": ("dyna", "read_facts"),
    "earleyx": ("earleyx", "read_earleyx"),
    "gr": ("gr", "read_gr"),
    "nltk": ("nltk", "read_nltk"),
    "weight-first": ("weight_first", "read_weight_first"),
}
_ALIASES = {"cfg": "nltk", "pcfg": "nltk"}
_OUR_EXTENSIONS = {*_READERS, *_ALIASES, "", "txt", "gram", "grammar", "rules", "lt"}
_MENDS = {"nltk": "if it is a word, put it in quotes", "earleyx": "if it is a word, put _ before it"}
_MOST_DOUBTS = 5


def read_grammar(text: str, *, normalize: bool = False, format: str | None = None, start: str | None = None) -> Grammar:
    """Read a grammar from a string. The options are those of `load_grammar`."""
    source = Source("<grammar>", normalize_text(text))
    name = _canonical(format) if format else detect(source.text) or "nltk"
    if name not in _READERS:
        if format:
            raise DynaError(f"cannot read a string as {format}; the formats for strings are {', '.join(_READERS)}")
        name = "nltk"
    with reading(start=start, lexicon=None):
        return _announced(_finished(_read(source, name), normalize))


def load_grammar(
    path: StrPath,
    *,
    normalize: bool = False,
    format: str | None = None,
    encoding: str | None = None,
    start: str | None = None,
    lexicon: StrPath | None = None,
) -> Grammar:
    """Read a grammar file, in the format that its content shows unless `format` names one.

    `normalize` rescales each nonterminal's weights to sum to 1. `encoding` is for a file that is not Unicode,
    `start` chooses the start symbol, and `lexicon` is the second file of a BitPar grammar.
    """
    given = {"format": format, "encoding": encoding, "start": start, "lexicon": lexicon}
    with reading(**{name: value for name, value in given.items() if value is not None}):
        return _announced(load(path, normalize))


def load(path: StrPath, normalize: bool = False) -> Loaded:
    """With its doubts kept as data, and not yet issued as warnings."""
    asked = current_reading().format
    extension = Path(Path(path).name.lower().removesuffix(".gz")).suffix.removeprefix(".")
    name = _canonical(asked or extension)
    if name not in (_READERS if asked else _OUR_EXTENSIONS):
        if own := plugin(_GROUP, name):
            return _finished(_read_by_plugin(own, path, name), normalize)
        if asked:
            known = ", ".join(sorted({*_READERS, *plugin_names(_GROUP)}))
            raise DynaError(f"no format is called {asked!r}; the formats are {known}")
        if name in ("lex", "lexicon"):
            raise DynaError(f"{path} is named as a lexicon; give the grammar that it goes with, or use --format")
    source = read_source(path)
    if not asked:
        name = detect(source.text) or (name if name in _READERS else "nltk")
    if name not in _READERS and (own := plugin(_GROUP, name)):
        return _finished(_read_by_plugin(own, path, name), normalize)
    if name == "gr" and not asked:
        return _finished(_read_counts(source, extension), normalize)
    return _finished(_read(source, name if name in _READERS else "nltk"), normalize)


def _canonical(format: str) -> str:
    name = format.lower().removeprefix(".")
    return _ALIASES.get(name, name)


def _read(source: Source, name: str) -> Loaded:
    if current_reading().lexicon and name != "bitpar":
        raise DynaError(f"--lexicon is for BitPar grammars, and {source.name} is in the format {name}")
    module, function = _READERS[name]
    reader: Callable[[Source], Loaded] = getattr(import_module(f"{__name__}.{module}"), function)
    with gc_paused():
        return replace(reader(source), format=name)


def _read_counts(source: Source, extension: str) -> Loaded:
    """BitPar's rules look just like a .gr file; only the lexicon tells them apart."""
    from dyna_lite.grammar.formats.bitpar import lexicon_beside

    beside = lexicon_beside(source.name)
    if current_reading().lexicon or (beside and extension != "gr"):
        return _read(source, "bitpar")
    loaded = _read(source, "gr")
    words = sorted(loaded.grammar.words)
    if (beside or extension != "gr") and "".join(words).isupper():
        tag = next(word for word in words if word.isupper())
        cause = f"taking {shorten(tag, 40)} for a word; if it is a tag in a BitPar grammar, give --lexicon"
        loaded.doubts.append(DynaWarning(cause, loaded.places.get(tag)))
    return loaded


def _read_by_plugin(read: Callable[[Path], Grammar], path: StrPath, name: str) -> Loaded:
    """A reader may obey `start` itself, and must if it splits a symbol into several."""
    if current_reading().weights in ("log", "cost"):
        raise DynaError(f"--weights {current_reading().weights} does not apply to the format {name}")
    grammar = read(Path(path))
    asked = current_reading().start
    if asked != grammar.start.name and any(asked and label == asked != s.name for s, label in grammar.labels.items()):
        raise DynaError(f"{asked} depends on its context in {path}; make it the start symbol in the file")
    if start := asked_start(grammar.by_lhs):
        return Loaded(replace(grammar, start=start.symbol), start.reason, name)
    return Loaded(grammar, f"by the rules of the format {name}", name)


def _finished(loaded: Loaded, normalize: bool) -> Loaded:
    loaded.grammar = in_tokens(loaded.grammar)
    if not current_reading().chars and (blank := min(filter(str.isspace, loaded.grammar.words), default=None)):
        cause = f"no word can match the terminal {shorten(repr(blank), 40)}; to match white space, give --chars"
        loaded.doubts.append(DynaWarning(cause, loaded.places.get(blank)))
    if normalize:
        loaded.grammar = normalized(loaded.grammar)
    elif loaded.format == "weight-first" and not current_reading().weights:
        sums = improper_sums(loaded.grammar, NOTICEABLE)
        for lhs, total in list(sums.items())[:1]:
            cause = f"the weights of {lhs.name} sum to {total:.6g} and are used as written; for counts, use --normalize"
            loaded.doubts.append(DynaWarning(cause, loaded.places[lhs]))
    return loaded


def _announced(loaded: Loaded) -> Grammar:
    for doubt in loaded.doubts[:_MOST_DOUBTS]:
        warnings.warn(doubt, stacklevel=3)
    if undefined := loaded.undefined:
        others = f" (nor have {len(undefined) - 1} other symbols)" if undefined[1:] else ""
        cause = f"{shorten(undefined[0].name)} has no rules{others}; {_MENDS.get(loaded.format, 'see `dyna check`')}"
        warnings.warn(DynaWarning(cause, loaded.places[undefined[0]]), stacklevel=3)
    return loaded.grammar
