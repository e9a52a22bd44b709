"""Implements EMILE (Vervoort 2000).

Read `matrix`, `clustering`, `aspects` and `rules`, which follow the paper's appendix.
"""
