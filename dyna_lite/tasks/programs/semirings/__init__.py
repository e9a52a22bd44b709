"""Runs a program in another semiring.

Read `algebra` and `products`, then `evaluation` and `forest`.
"""
