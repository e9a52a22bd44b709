"""Reads and prints the rule language.

Read `tree` for the data types, then `lexer`, `reader` and `printer`. `library` finds programs by name.
"""
