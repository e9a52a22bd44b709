"""Fits a grammar's weights to sentences or to trees.

Read `posterior`, then `train`. `log_linear` is a second way to update weights, and `checkpoint` saves a run.
`treebank` trains on trees, with `latent` for the model that needs EM.
"""
