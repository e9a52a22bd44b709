"""Fits a grammar's weights to sentences.

Read `posterior`, then `train`. `log_linear` is a second way to update weights, and `checkpoint` saves a run.
"""
