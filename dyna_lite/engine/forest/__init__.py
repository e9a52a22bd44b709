"""Finds the derivations of a finished chart.

Read `derivations`, then `kbest` and `sampling`. `budget` applies the limits to them.
"""
