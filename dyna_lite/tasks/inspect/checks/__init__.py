"""Holds the checks themselves.

Read `problem`, then `grammars` or `programs`.
"""
