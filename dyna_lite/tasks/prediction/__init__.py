"""Predicts next words and gives surprisal.

`predict` takes a whole sentence, and `prefix` a word at a time.
"""
