"""Implements Rohde's Simple Language Generator: stochastic grammars with constraints, resolved into plain ones.

Only the names in `__all__` are public. `dyna_lite.load_grammar` also reads .slg, .sym and .gnf files.

Read `syntax` and `reader`, then `resolution`, which uses `skeleton`, `constraints`, `patterns`, `cases` and
`strengths` in that order. `cli` and `commands` are the `slg` command.
"""

from slg.formats import load_slg, read_slg

__all__ = ["load_slg", "read_slg"]
