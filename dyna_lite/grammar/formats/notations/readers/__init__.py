"""Holds a parser for each notation. Read `abnf` first; `regex` serves `lark`, and `imports` both it and `jsgf`."""
