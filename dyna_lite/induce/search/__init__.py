"""Finds a grammar by searching for the shortest description of the corpus.

Read `classes` (with `splitting`) and `rulebook`, then `restarts`, which drives the rest within a `budget`. Candidates
come from `descent` (with `edits` and `proposals`) and from `overlarge`, and `simplify` (with `reparsing`) shortens
them. `constituents` takes over on natural text.
"""
