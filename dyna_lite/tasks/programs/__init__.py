"""Runs a user's own rules.

Read `run`, then `fact_gradient`, `gradient`, `compare` and `semirings`.
`repeats` warns of traps that only the data show, and searches the chart with `body_search`.
"""
