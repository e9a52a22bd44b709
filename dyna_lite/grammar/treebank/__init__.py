"""Makes grammars from treebanks.

Start with `reader`.
"""
