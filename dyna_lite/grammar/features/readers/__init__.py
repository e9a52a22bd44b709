"""Reads the notations of feature grammars.

Read `reading`, then `agfl`, or `fcfg` and `translation`, or `prolog` and `dcg`.
"""
