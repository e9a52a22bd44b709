"""Reads the Berkeley parser's grammars, as it writes them in text: `S_0 -> NP_1 VP_0 0.25`, and a lexicon.

A line of the lexicon is `NN bells [0.6, 0.2]`, with a weight for each substate, or `NN bells 0.6` if there are none.
"""

import re
from dataclasses import replace

from dyna_lite.grammar.formats.builder import Builder, Loaded
from dyna_lite.grammar.formats.rows.lexicons import turn_to_lexicon
from dyna_lite.grammar.formats.rows.lines import RowToken, lines_of, tokens_of
from dyna_lite.grammar.formats.rows.weight_last import rows_with_weights_last
from dyna_lite.support.errors import Source

_SUBSTATE = re.compile(r"(.+?)(?:\^g)?_[0-9]+")


def read_berkeley(source: Source) -> Loaded:
    builder = Builder(source)
    rows = rows_with_weights_last(builder)
    is_split = all(_SUBSTATE.fullmatch(row.lhs.text) for row in rows)
    loops = []
    for weight, lhs, rhs in rows:
        if is_split and len(rhs) == 1 and rhs[0].text == lhs.text and weight == 1:
            loops.append(lhs)
        else:
            builder.add(builder.nonterminal(*lhs), tuple(builder.nonterminal(*s) for s in rhs), weight, lhs.offset)
    if loops:
        cause = "ignoring the rules that rewrite a symbol as itself with probability 1, as the Berkeley parser does"
        builder.doubt(cause, loops[0].offset)
    turn_to_lexicon(builder, "Berkeley")
    for line in lines_of(builder.source):
        _read_entry(builder, line, is_split)
    loaded = builder.finish(("ROOT_0", "ROOT"))
    if is_split:
        matches = ((symbol, _SUBSTATE.fullmatch(symbol.name)) for symbol in loaded.grammar.nonterminals)
        labels = {symbol: None if match[1][0] == "@" else match[1] for symbol, match in matches if match}
        labels[loaded.grammar.start] = labels.get(loaded.grammar.start) or loaded.grammar.start.name
        loaded.grammar = replace(loaded.grammar, labels=labels)
    return loaded


def _read_entry(builder: Builder, line: RowToken, is_split: bool) -> None:
    tag, *rest = tokens_of(*line)
    is_list = len(rest) > 1 and rest[1].text[0] == "[" and rest[-1].text[-1] == "]"
    if not is_list and len(rest) != 2:
        raise builder.error("expected a tag, a word and its weights, as in: NN bells [0.6, 0.2]", tag.offset)
    word, first = rest[:2]
    numbers = re.finditer(r"[^\s\[\],]+" if is_list else r"\S+", line.text[first.offset - line.offset :])
    for substate, number in enumerate(numbers):
        if substate and not is_split:
            raise builder.error("weights for several substates, but the rules have none", first.offset)
        symbol = builder.nonterminal(f"{tag.text}_{substate}" if is_list and is_split else tag.text, tag.offset)
        builder.add(symbol, (word.text,), builder.weight(number[0], first.offset + number.start()), tag.offset)
