"""Turns a stratum's clauses into loop nests that either back end can run.

Read `kernel` for the steps of a loop nest, `joins` for how one is ordered, and `plan` for which run when.
"""
