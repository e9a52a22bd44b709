"""Reads EarleyX's notation: `S->[NP VP] : 0.5`, with `_` before each word, and perhaps a prior in front."""

import re

from dyna_lite.grammar.formats.builder import REAL, Builder, Loaded
from dyna_lite.grammar.formats.rows.lines import lines_of, tokens_of
from dyna_lite.support.errors import Source

_RULE = re.compile(
    rf"\s*+(?:(?>{REAL})\s++)?(?P<lhs>\S+?)\s*+(?:->|\u2192)\s*+\[(?P<rhs>.*)\]\s*+:\s*+(?P<weight>[^\s\]]++)\s*+(?:#.*)?"
)


def read_earleyx(source: Source) -> Loaded:
    builder = Builder(source)
    for text, offset in lines_of(source):
        rule = _RULE.fullmatch(text)
        # A treebank has the tag #, so `#->[_#] : 1` is a rule.
        if text.lstrip().startswith("#") and not (rule and rule["lhs"] == "#"):
            continue
        if not rule:
            raise builder.error("expected a rule, such as S->[NP _word] : 0.5", offset)
        lhs = builder.nonterminal(rule["lhs"], offset + rule.start("lhs"))
        rhs = tuple(
            builder.word(name[1:]) if name[0] == "_" and name[1:] else builder.nonterminal(name, at)
            for name, at in tokens_of(rule["rhs"], offset + rule.start("rhs"))
        )
        builder.add(lhs, rhs, builder.weight(rule["weight"], offset + rule.start("weight")), offset)
    return builder.finish(("ROOT",))
