"""Reads and prints the rule language.

Read `tree` for the data types, then `lexer`, `reader` and `printer`. `fact_runs` reads long tables of facts quickly,
and `library` finds programs by name.
"""
