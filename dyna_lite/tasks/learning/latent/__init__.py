"""Learns latent states of a treebank's symbols by splitting, merging and smoothing (Petrov and others 2006).

Read `corpus`, which turns trees into arrays, then `states`, the model and what changes it, and `em`, which runs the
steps. `checkpoint` saves a run, and `export` makes the grammar.
"""
