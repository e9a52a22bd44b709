"""Refines a grammar by searching for a shorter description of the corpus.

Read `classes` (with `splitting`), `rulebook`, `edits`, `proposals` and `descent`.
"""
