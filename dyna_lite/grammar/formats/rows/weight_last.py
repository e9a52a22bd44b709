"""Reads rules with the weight at the end: `S -> NP VP # 0.5`, `S -> NP VP ; 0.5` or `S -> NP VP 0.5`."""

import re

from dyna_lite.grammar.formats.builder import Builder, Loaded
from dyna_lite.grammar.formats.rows.lines import ARROWS, Row, RowToken, add_rows, lines_of, sides_of, tokens_of
from dyna_lite.support.errors import Source, shorten

_MARKS = "#;:"
_RARE = 50
_WEIGHT = re.compile(r"(?:^|[\s#;:])([-+\u2212]?[.0-9][-+0-9.,/eE]*+|-?[iI]nf(?:inity)?)\s*+$")
_START = re.compile(r"\s*+(?:%\s*+start\s++)?((?:(?!->)[^\s;])++)(?:\s*+[#;]\s*+1(?:\.0*+)?)?\s*+")


def read_weight_last(source: Source) -> Loaded:
    builder = Builder(source)
    rows = rows_with_weights_last(builder)
    add_rows(builder, rows, _words_like_symbols(builder, rows))
    return builder.finish()


def _words_like_symbols(builder: Builder, rows: list[Row]) -> set[RowToken]:
    """A treebank grammar in Chomsky normal form can have `NNP -> S`, for the letter S.

    Such a rule shows itself by being one of very few unary rules over a nonterminal, each under a tag.
    """
    defined = {row.lhs.text for row in rows}
    singles = [row for row in rows if len(row.rhs) == 1]
    odd = [row for row in singles if row.rhs[0].text in defined and row.rhs[0].text[0].isalpha()]
    tags = {row.lhs.text for row in singles if row.rhs[0].text not in defined}
    tags -= {row.lhs.text for row in rows if len(row.rhs) != 1}
    if not odd or _RARE * len(odd) > len(singles) or any(row.lhs.text not in tags for row in odd):
        return set()
    first = odd[0].rhs[0]
    builder.doubt(f"taking {shorten(first.text, 40)} for a word here, as in every other unary rule", first.offset)
    return {row.rhs[0] for row in odd}


def rows_with_weights_last(builder: Builder) -> list[Row]:
    """A symbol alone on a line is the start symbol. The first rule shows which mark, if any, stands before weights."""
    rows: list[Row] = []
    mark = None
    for line in lines_of(builder.source):
        first, second, *_ = *line.text.split(None, 2), ""
        if first[0] == "#" and not (re.fullmatch(r"#(_\d+)?", first) and second in ARROWS):  # a treebank has the tag #
            continue
        if start := _START.fullmatch(line.text):
            builder.declare_start(start[1], line.offset + start.start(1))
            continue
        if not (weight := _WEIGHT.search(line.text)):
            raise builder.error("expected a weight at the end of the line, as in S -> NP VP # 0.5", line.offset)
        rule = line.text[: weight.start(1)].rstrip()
        if mark is None:
            mark = _mark_of(builder.source.text, rule)
        if mark and (other := re.search(rf"\s{mark}\s*+[0-9]*+\.[0-9]++(?!\S)", rule)):
            raise builder.error("a second weight; give each rule a line and one weight", line.offset + other.end())
        if not rule.endswith(mark):
            builder.doubt(f"taking this number for the weight, with no {mark} before it", line.offset + weight.start(1))
        before, rhs = sides_of(builder, line._replace(text=rule.removesuffix(mark)), "S -> NP VP # 0.5")
        if len(before) != 1:
            raise builder.error("expected one symbol before the arrow", tokens_of(*line)[0].offset)
        rows.append(Row(builder.weight(weight[1], line.offset + weight.start(1)), before[0], rhs))
    return rows


def _mark_of(text: str, rule: str) -> str:
    """These marks are words and tags too, so one counts only if most rules have it."""
    mark = rule[-1:]
    if not mark or mark not in _MARKS:
        return ""
    marked = len(re.findall(rf"(?m){mark}[^\S\n]*+[^\s#;:]++[^\S\n]*+$", text))
    return mark if 2 * marked > len(re.findall("->|\u2192", text)) else ""
