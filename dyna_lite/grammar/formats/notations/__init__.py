"""Reads the notations whose right sides are regular expressions: BNF, EBNF, ABNF, GBNF, JSGF and Lark.

Read `expressions`, then `parser`, which the notations share, and any one of the `readers`. `resolution` looks up
names, and `lowering` makes plain rules, with `automata` and `variants` to keep repeats unambiguous, `vocabulary` for
classes, and `lexemes` for terminals that a lexer would read.
"""
