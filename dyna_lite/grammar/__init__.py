"""Represents weighted context-free grammars, and encodes them as facts.

Read `model` and `tree`, then `binarize` and `facts`. `totals` and `means` measure a grammar. `formats`, `treebank`
and `features` read grammars, and `normal_forms` rewrites them.
"""
