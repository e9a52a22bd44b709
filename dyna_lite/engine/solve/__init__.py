"""Decides when a cycle has settled, and solves slow cycles exactly.

Read `convergence` first: it describes the fixpoint that both back ends compute. Then `cycles`, `newton`,
`linear` and `swallowed`.
"""
