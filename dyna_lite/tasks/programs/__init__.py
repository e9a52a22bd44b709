"""Runs a user's own rules.

Read `run`, then `gradient`, `compare` and `semirings`.
"""
