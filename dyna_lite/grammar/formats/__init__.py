"""Reads and writes grammars. A package adds a format under the entry-point group `dyna_lite.formats`.

Read this file, `detect` and `builder`, then any one reader, such as `nltk`. `rows` has the formats with a rule
a line, and `notations` those with repeats and options. `writing` goes the other way.
"""

import re
import warnings
from collections.abc import Callable
from dataclasses import replace
from importlib import import_module
from pathlib import Path

from dyna_lite.grammar.formats.builder import Loaded, in_tokens
from dyna_lite.grammar.formats.detect import UNREAD, detect
from dyna_lite.grammar.formats.plugins import plugin, plugin_names
from dyna_lite.grammar.formats.start import asked_start
from dyna_lite.grammar.model import Grammar, normalized
from dyna_lite.grammar.sums import NOTICEABLE, improper_sums
from dyna_lite.support.errors import DynaError, DynaWarning, Position, Source, shorten
from dyna_lite.support.files import StrPath, read_source
from dyna_lite.support.files import normalize as normalize_text
from dyna_lite.support.gc_pause import gc_paused
from dyna_lite.support.settings import current_reading, reading

_GROUP = "dyna_lite.formats"
# Each is imported when it is needed, to start quickly.
_READERS = {
    "abnf": ("notations.readers.abnf", "read_abnf"),
    "berkeley": ("rows.berkeley", "read_berkeley"),
    "bitpar": ("rows.bitpar", "read_bitpar"),
    "bnf": ("notations.readers.bnf", "read_bnf"),
    "collins": ("rows.collins", "read_collins"),
    "dyna": ("dyna", "read_facts"),
    "earleyx": ("rows.earleyx", "read_earleyx"),
    "gbnf": ("notations.readers.ebnf", "read_gbnf"),
    "gr": ("rows.gr", "read_gr"),
    "iso-ebnf": ("notations.readers.ebnf", "read_iso"),
    "jsgf": ("notations.readers.jsgf", "read_jsgf"),
    "lark": ("notations.readers.lark", "read_lark"),
    "nltk": ("nltk", "read_nltk"),
    "w3c-ebnf": ("notations.readers.ebnf", "read_w3c"),
    "weight-first": ("rows.weight_first", "read_weight_first"),
    "weight-last": ("rows.weight_last", "read_weight_last"),
}
_ALIASES = {"cfg": "nltk", "pcfg": "nltk", "ebnf": "iso-ebnf"}
_EBNFS = ("bnf", "gbnf", "iso-ebnf", "w3c-ebnf")
# Each of these is told from the format beside it only by having a lexicon.
_WITH_LEXICON = {"gr": "bitpar", "weight-last": "berkeley"}
_OUR_EXTENSIONS = {*_ALIASES, "", "txt", "gram", "grammar", "rules", "lt", "bitpar", "dyna", "earleyx", "gr", "nltk"}
_MENDS = {"nltk": "if it is a word, put it in quotes", "earleyx": "if it is a word, put _ before it"}
_MOST_DOUBTS = 5


def read_grammar(
    text: str,
    *,
    normalize: bool = False,
    format: str | None = None,
    start: str | None = None,
    weights: str | None = None,
) -> Grammar:
    """Read a grammar from a string.

    Args:
        text: The rules, in any format that is one file and needs no other package's reader.
        normalize, format, start, weights: As in `load_grammar`.

    Returns:
        The grammar. Anything doubtful in reading it is issued as a `DynaWarning`.

    Raises:
        DynaError: The text is not a grammar, or is in a format that is not read.

    >>> read_grammar('greeting ::= "hello" name?  name ::= "Ada" | "Alan"').start.name
    'greeting'
    """
    source = Source("<grammar>", normalize_text(text))
    if format and _canonical(format) not in _READERS:
        raise DynaError(f"cannot read a string as {format}; the formats for strings are {', '.join(_READERS)}")
    with reading(start=start, lexicon=None, weights=weights or current_reading().weights):
        name, doubts = _format_of(source, format, "")
        if name not in _READERS:
            raise DynaError(f"this is in the format {name}, which is read only from a file", Position(source, 0))
        loaded = _finished(_read(source, name), normalize, doubts)
        # Weights that a program writes out are meant, unless the format leaves open whether they are counts.
        return _announced(loaded, _doubts_of_weights(loaded) if name == "weight-first" else [])


def load_grammar(
    path: StrPath,
    *,
    normalize: bool = False,
    format: str | None = None,
    encoding: str | None = None,
    start: str | None = None,
    lexicon: StrPath | None = None,
    weights: str | None = None,
) -> Grammar:
    """Read a grammar file. To read it by characters, or with other limits, call this inside `reading`.

    Args:
        path: The file, which may be gzipped.
        normalize: Rescale each nonterminal's weights to sum to 1.
        format: Such as "nltk", "gr" or "lark". By default the file's content tells it.
        encoding: The code page of a file that is not Unicode.
        start: The start symbol, in place of the file's own.
        lexicon: The second file of a BitPar or Berkeley grammar. By default it is looked for beside the first.
        weights: What the numbers are: "probability", "log" (natural) or "cost" (a negative log to base 2). They are
            then not rescaled, even in a format that otherwise holds counts.

    Returns:
        The grammar. Anything doubtful in reading it is issued as a `DynaWarning`.

    Raises:
        DynaError: The file cannot be read, is not a grammar, or is in a format that is not read.
        LimitError: It passes a limit on input.

    >>> load_grammar("examples/telescope.pcfg")
    <Grammar for S: 16 rules>
    """
    given = {"format": format, "encoding": encoding, "start": start, "lexicon": lexicon, "weights": weights}
    with reading(**{name: value for name, value in given.items() if value is not None}), gc_paused():
        loaded = load(path, normalize)
        return _announced(loaded, _doubts_of_weights(loaded))


def load(path: StrPath, normalize: bool = False) -> Loaded:
    """With its doubts kept as data, and not yet issued as warnings."""
    asked = current_reading().format
    extension = Path(Path(path).name.lower().removesuffix(".gz")).suffix.removeprefix(".")
    name = _canonical(asked) if asked else extension
    if name not in (_READERS if asked else _OUR_EXTENSIONS):
        if own := plugin(_GROUP, name):
            return _finished(_read_by_plugin(own, path, name), normalize, [])
        if asked:
            known = ", ".join(sorted({*_READERS, *plugin_names(_GROUP)}))
            raise DynaError(f"no format is called {asked!r}; the formats are {known}")
        if name in ("lex", "lexicon"):
            raise DynaError(f"{path} is named as a lexicon; give the grammar that it goes with, or use --format")
    source = read_source(path)
    name, doubts = _format_of(source, asked, extension)
    if name not in _READERS and (own := plugin(_GROUP, name)):
        with reading(format=name):
            return _finished(_read_by_plugin(own, path, name), normalize, doubts)
    if name in _WITH_LEXICON and not asked:
        return _finished(_read_with_any_lexicon(source, name, extension), normalize, doubts)
    return _finished(_read(source, name if name in _READERS else "nltk"), normalize, doubts)


def _canonical(format: str) -> str:
    name = format.lower().removeprefix(".")
    return _ALIASES.get(name, name)


def _format_of(source: Source, asked: str | None, extension: str) -> tuple[str, list[DynaWarning]]:
    """A format that was asked for is obeyed, with a doubt if the text looks like another."""
    is_ebnf = (asked or "").lower() == "ebnf"
    found = detect(source.text, "ebnf" if is_ebnf else extension)
    top = Position(source, _first_rule_offset(source.text))
    if asked:
        name = found if is_ebnf and found in _EBNFS else _canonical(asked)
        if found is None or name in (found, _WITH_LEXICON.get(found)):
            return name, []
        return name, [DynaWarning(f"reading this as {name}, though it looks like {UNREAD.get(found, found)}", top)]
    if found in UNREAD:
        raise DynaError(f"this is {UNREAD[found]}", top)
    if not found and top.offset < len(source.text) and _canonical(extension) not in _READERS:
        raise DynaError("expected a rule, such as S -> NP VP [0.5]; if this is a grammar, name its --format", top)
    return found or (_canonical(extension) if _canonical(extension) in _READERS else "nltk"), []


def _first_rule_offset(text: str) -> int:
    blanks = re.match(r"(?:\s|#.*+)*+", text)
    return blanks.end() if blanks else 0


def _read(source: Source, name: str) -> Loaded:
    if current_reading().lexicon and name not in _WITH_LEXICON.values():
        raise DynaError(f"--lexicon is for BitPar and Berkeley grammars, and {source.name} is in the format {name}")
    module, function = _READERS[name]
    reader: Callable[[Source], Loaded] = getattr(import_module(f"{__name__}.{module}"), function)
    with gc_paused():
        loaded = replace(reader(source), format=name)
    if current_reading().weights in ("log", "cost") and (module.startswith("notations") or not loaded.grammar.weighted):
        raise DynaError(f"--weights {current_reading().weights} does not apply: {source.name} has no such weights")
    return loaded


def _read_with_any_lexicon(source: Source, name: str, extension: str) -> Loaded:
    from dyna_lite.grammar.formats.rows.lexicons import lexicon_beside

    beside = lexicon_beside(source.name)
    if current_reading().lexicon or (beside and extension != "gr"):
        return _read(source, _WITH_LEXICON[name])
    loaded = _read(source, name)
    words = sorted(loaded.grammar.words)
    if (beside or extension != "gr") and "".join(words).isupper():
        tag = next(word for word in words if word.isupper())
        cause = f"taking {shorten(tag, 40)} for a word; if it is a tag, give --lexicon"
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


def _finished(loaded: Loaded, normalize: bool, doubts: list[DynaWarning]) -> Loaded:
    loaded.grammar = in_tokens(loaded.grammar)
    loaded.doubts[:0] = doubts
    is_told = current_reading().chars or any("--chars" in doubt.message for doubt in loaded.doubts)
    if not is_told and (blank := min(filter(str.isspace, loaded.grammar.words), default=None)):
        cause = f"no word can match the terminal {shorten(repr(blank), 40)}; to match white space, give --chars"
        loaded.doubts.append(DynaWarning(cause, loaded.places.get(blank)))
    if normalize:
        loaded.grammar = normalized(loaded.grammar)
    return loaded


def _doubts_of_weights(loaded: Loaded) -> list[DynaWarning]:
    """`dyna check` lists every sum, so this doubt is not kept with the others."""
    if current_reading().weights or not loaded.grammar.weighted or not loaded.places:
        return []
    if not (sums := improper_sums(loaded.grammar, NOTICEABLE)):
        return []
    lhs, total = next(iter(sums.items()))
    others = f" (the first of {len(sums):,} such sums)" if len(sums) > 1 else ""
    mend = "for counts, use --normalize; for logs or costs, --weights" if total else "for logs or costs, use --weights"
    cause = f"the weights of {shorten(lhs.name)} sum to {total:.6g}{others} and are used as written; {mend}"
    return [DynaWarning(cause, loaded.places.get(lhs))]


def _announced(loaded: Loaded, of_weights: list[DynaWarning]) -> Grammar:
    for doubt in [*loaded.doubts[:_MOST_DOUBTS], *of_weights]:
        warnings.warn(doubt, stacklevel=3)
    if more := loaded.doubts[_MOST_DOUBTS:]:
        warnings.warn(DynaWarning(f"and {len(more):,} more doubts; see `dyna check`"), stacklevel=3)
    if undefined := loaded.undefined:
        others = f" (nor have {len(undefined) - 1} other symbols)" if undefined[1:] else ""
        cause = f"{shorten(undefined[0].name)} has no rules{others}; {_MENDS.get(loaded.format, 'see `dyna check`')}"
        warnings.warn(DynaWarning(cause, loaded.places[undefined[0]]), stacklevel=3)
    return loaded.grammar
