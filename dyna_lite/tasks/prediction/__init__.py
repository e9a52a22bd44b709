"""Predicts next words and gives surprisal.

`predict` takes a whole sentence, and `prefix` a word at a time. `measures` adds the parts of surprisal and entropy
reduction. For text as people have it, `spelling` cuts written words into tokens, `running_text` finds the sentences,
`regions` sums the tokens' numbers back into the rows of a table, and `plot` draws them.
"""
