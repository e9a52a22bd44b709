"""Writes grammars. A package adds a format under the entry-point group `dyna_lite.writers`."""

import re
import warnings
from collections.abc import Callable
from decimal import Decimal
from pathlib import Path

from dyna_lite.grammar.formats.dyna import write_facts, write_list_facts
from dyna_lite.grammar.formats.plugins import plugin, plugin_names
from dyna_lite.grammar.formats.remarks import Spelling
from dyna_lite.grammar.formats.rows.lines import ARROWS
from dyna_lite.grammar.model import Grammar, Symbol, normalized
from dyna_lite.grammar.sums import NOTICEABLE, ROUNDING, improper_sums
from dyna_lite.support.errors import DynaError, DynaWarning, shorten
from dyna_lite.support.files import StrPath, replacing
from dyna_lite.syntax.printer import show_number
from dyna_lite.terms import Number

Writer = Callable[[Grammar], str]

_GROUP = "dyna_lite.writers"
_NLTK_NAME = re.compile(r"[\w/][\w/^<>-]*")
_KEEP_REMARKS = ("nltk", "pcfg", "cfg", "gr")
_MOST_PLAIN_DIGITS = 2000


def save_grammar(grammar: Grammar, path: StrPath, *, format: str | None = None) -> None:
    """Write a grammar to a file: the whole of it, or nothing.

    Whatever the format cannot hold is issued as a `DynaWarning`.

    Args:
        grammar: What to write.
        path: The file. Its extension names the format, unless `format` is given.
        format: "nltk", "pcfg", "cfg", "gr", "slg", "dyna" or "dyna-lists".

    Raises:
        DynaError: There is no such format, the start symbol has no rules, or the file cannot be written.

    >>> import dyna_lite, pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save_grammar(dyna_lite.read_grammar("1 S a\\n3 S b"), path := pathlib.Path(folder, "toy.pcfg"))
    ...     print(path.read_text(), end="")
    S -> 'a' [0.25]
    S -> 'b' [0.75]
    """
    if not isinstance(grammar, Grammar):
        raise DynaError(f"save_grammar takes a Grammar and then a path, not a {type(grammar).__name__} first")
    data = writer_for(path, format)(grammar).encode()
    with replacing(path) as stream:
        stream.write(data)


def format_for(path: StrPath, format: str | None) -> str:
    name = (format or Path(path).suffix).lower().removeprefix(".")
    return "nltk" if not format and name in ("", "txt") else name


def writer_for(path: StrPath, format: str | None = None) -> Writer:
    """Call it before long work, to learn early that the result could not be saved."""
    name = format_for(path, format)
    writer: Writer | None = _WRITERS.get(name) or plugin(_GROUP, name)
    if writer is None:
        known = ", ".join(sorted({*_WRITERS, *plugin_names(_GROUP)}))
        raise DynaError(f"cannot write the grammar: no format is called {name!r}; the formats are {known}")
    return writer if name in _KEEP_REMARKS else _losing_remarks(writer, name)


def _losing_remarks(writer: Writer, name: str) -> Writer:
    def write(grammar: Grammar) -> str:
        if grammar.remarks:
            _warn(f"the format {name} has no remarks, so the grammar's word classes and tree labels are lost")
        return writer(grammar)

    return write


def _warn(message: str) -> None:
    warnings.warn(DynaWarning(message), stacklevel=4)


def _shown(word: str) -> str:
    return shorten(repr(word) if word.isspace() else word, 40)


def _without_exponent(weight: Number) -> str:
    exact = Decimal(show_number(weight))
    if abs(exact.adjusted()) > _MOST_PLAIN_DIGITS:
        _warn("a weight is written with an exponent, since it is far beyond a float's range; NLTK will not read it")
        return show_number(weight)
    return f"{exact:f}"


def _write_nltk(grammar: Grammar) -> str:
    spell = Spelling(grammar, _NLTK_NAME.fullmatch, _fits_nltk)
    for word, stand_in in list(spell.words.items())[:1]:
        _warn(f"NLTK's notation cannot spell the word {_shown(word)}, so NLTK will see it as {stand_in}")
    if grammar.weighted:
        above_one = {lhs: weight for lhs, _, weight in grammar.productions if weight > 1}
        for lhs, total in list((above_one | improper_sums(grammar, NOTICEABLE)).items())[:1]:
            _warn(f"NLTK will refuse this grammar: the weights of {lhs.name} come to {total:.12g}; use --normalize")

    def show(symbol: Symbol) -> str:
        text = spell(symbol)
        return text if not isinstance(symbol, str) else f'"{text}"' if "'" in text else f"'{text}'"

    lines = spell.remarks()
    if grammar.productions[0].lhs != grammar.start:
        lines.append(f"%start {show(grammar.start)}")
    for lhs, rhs, weight in grammar.productions:
        ending = [f"[{_without_exponent(weight)}]"] if grammar.weighted else []
        lines.append(" ".join([show(lhs), "->", *map(show, rhs), *ending]))
    return "\n".join(lines) + "\n"


def _fits_nltk(word: str) -> bool:
    return "\n" not in word and ("'" not in word or '"' not in word)


def warn_of_new_weights(grammar: Grammar, extension: str) -> None:
    if not grammar.weighted:
        _warn(
            f"the grammar has no weights, so a {extension} makes each symbol's rules equally likely; a .cfg would not"
        )


def _write_pcfg(grammar: Grammar) -> str:
    warn_of_new_weights(grammar, ".pcfg")
    return _write_nltk(grammar if grammar.weighted else normalized(grammar))


def _write_cfg(grammar: Grammar) -> str:
    if grammar.weighted:
        _warn("the weights are kept, so NLTK reads this file only as a PCFG; `dyna convert --unweighted` drops them")
    return _write_nltk(grammar)


def _write_gr(grammar: Grammar) -> str:
    warn_of_new_weights(grammar, ".gr")
    # Its readers rescale the weights, and take a symbol without rules for a word.
    is_complete = len(grammar.by_lhs) == len(grammar.nonterminals)
    if not is_complete or (grammar.weighted and improper_sums(grammar, ROUNDING)):
        from dyna_lite.grammar.totals import as_distribution

        grammar, total = as_distribution(grammar)
        _warn(f".gr holds only probabilities, so each sentence's weight is divided by the total, {total:.12g}")
    words = grammar.words
    spell = Spelling(grammar, lambda name: _fits_gr(name) and name not in words, _fits_gr)
    for word, stand_in in list(spell.words.items())[:1]:
        _warn(f".gr cannot spell the word {_shown(word)}, so other tools will see it as {stand_in}")
    lines = [f"#: start {spell(grammar.start)}", *spell.remarks()]
    for lhs, rhs, weight in sorted(grammar.productions, key=lambda production: production.lhs != grammar.start):
        lines.append(f"{show_number(weight).removesuffix('.0')}\t{spell(lhs)}\t{' '.join(map(spell, rhs))}")
    return "\n".join(lines) + "\n"


def _fits_gr(name: str) -> bool:
    return name.split() == [name] and "#" not in name and not any(arrow in name for arrow in ARROWS)


def _as_facts(writer: Writer) -> Writer:
    def write(grammar: Grammar) -> str:
        if not grammar.weighted:
            _warn("the grammar has no weights, so its facts give every tree weight 1; --normalize gives probabilities")
        return writer(grammar)

    return write


def _with_rules(writer: Writer) -> Writer:
    def write(grammar: Grammar) -> str:
        if grammar.start not in grammar.by_lhs:
            raise DynaError(f"there is no grammar to write: the start symbol {grammar.start.name} has no rules")
        return writer(grammar)

    return write


_WRITERS: dict[str, Writer] = {
    name: _with_rules(writer)
    for name, writer in {
        "nltk": _write_nltk,
        "pcfg": _write_pcfg,
        "cfg": _write_cfg,
        "gr": _write_gr,
        "dyna": _as_facts(write_facts),
        "dyna-lists": _as_facts(write_list_facts),
    }.items()
}
