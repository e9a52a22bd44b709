"""Makes grammars from treebanks.

`brackets` reads one file's trees, and `reader` reads files and folders and counts their rules. A smoothed model comes
from `annotation`, which relabels and binarises the trees, `word_classes` and `lexicon`, which provide for unknown
words, and `markov`, which puts these together. `evaluation` scores parses against gold trees.
"""
