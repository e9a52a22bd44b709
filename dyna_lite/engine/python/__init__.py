"""Interprets any plan, on any values, without compiling.

Read `store`, `closures` and then `agenda`.
"""
