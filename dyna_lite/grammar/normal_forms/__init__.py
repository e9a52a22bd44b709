"""Converts a grammar to an equivalent one of a special shape.

`forms` lists them by name; `chomsky`, `greibach` and `minimize` each make one.
"""
