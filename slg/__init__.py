"""Rohde's Simple Language Generator: stochastic grammars with constraints, resolved into plain ones.

Only the names in `__all__` are public. `dyna_lite.load_grammar` also reads .slg, .sym and .gnf files.
"""

from slg.formats import load_slg, read_slg

__all__ = ["load_slg", "read_slg"]
