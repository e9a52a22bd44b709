"""Reads BitPar's pair of files: counted rules over nonterminals, and a lexicon of words with tags and counts."""

import re

from dyna_lite.grammar.formats.builder import REAL, Builder, Loaded
from dyna_lite.grammar.formats.rows.gr import from_counts, read_rows
from dyna_lite.grammar.formats.rows.lexicons import turn_to_lexicon
from dyna_lite.grammar.formats.rows.lines import RowToken, lines_of, tokens_of
from dyna_lite.support.errors import DynaError, Source

_COUNT = re.compile(rf"[-+]?{REAL}(?:/{REAL})?")
_LEMMAS = "the lexicon's lemmas are ignored"


def read_bitpar(source: Source) -> Loaded:
    builder = Builder(source)
    for weight, lhs, rhs in read_rows(builder):
        builder.add(builder.nonterminal(*lhs), tuple(builder.nonterminal(*token) for token in rhs), weight, lhs.offset)
    turn_to_lexicon(builder, "BitPar")
    for line in lines_of(builder.source):
        try:
            _read_entry(builder, line)
        except DynaError:
            if not line.text.lstrip().startswith("#"):  # which may be a word, or a comment
                raise
    return from_counts(builder.finish(("TOP",)))


def _read_entry(builder: Builder, line: RowToken) -> None:
    tokens = tokens_of(*line)
    before_tab, tab, _ = line.text.strip().partition("\t")
    length = len(before_tab.split()) if tab else 1
    words, tagged = tuple(token.text for token in tokens[:length]), tokens[length:]
    if tab:
        tagged = _without_lemmas(builder, tagged)
    if not tagged or len(tagged) % 2:
        raise builder.error("expected a word and then each tag with its count, as in: saw  VBD 12  NN 3", line.offset)
    counts = [builder.weight(*count) for count in tagged[1::2]]
    for tag, count in zip(tagged[::2], counts, strict=True):
        builder.add(builder.nonterminal(*tag), words, count, line.offset)


def _without_lemmas(builder: Builder, tokens: list[RowToken]) -> list[RowToken]:
    """A lemma is what follows a count before the next tab, unless that is more tags with their counts."""
    kept, at = [], 0
    while at < len(tokens):
        kept += tokens[at : at + 2]
        end = at = at + 2
        while end < len(tokens) and "\t" not in builder.source.text[tokens[end - 1].offset : tokens[end].offset]:
            end += 1
        if (end - at) % 2 == 0 and all(_COUNT.fullmatch(count.text) for count in tokens[at + 1 : end : 2]):
            kept += tokens[at:end]
        elif _LEMMAS not in builder.notes:
            builder.notes.append(_LEMMAS)
        at = end
    return kept
