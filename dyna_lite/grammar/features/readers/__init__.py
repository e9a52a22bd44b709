"""Reads the notations of feature grammars.

Read `reading`, then `agfl`, `fcfg`, or `prolog` and `dcg`.
"""
