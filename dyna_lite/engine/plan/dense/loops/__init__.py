"""Turns one scheduled statement into a loop nest.

`stages` defines the nests, `nests` chooses them, and `interiors` finds where a loop can do without its tests.
"""
