"""Parses with a grammar whose symbols have latent states, looking for the best tree rather than the best derivation.

`projection` groups the grammar's rules by their symbols, and `decoding` runs the coarse pass and the fine one.
"""

# The key in `Grammar.remarks`. Its `states` has an object for each symbol, which gives how often each of its states,
# a nonterminal of the grammar, occurs. Any other nonterminal is a symbol with one state.
LATENT_STATES, VERSION = "latent-states", 1
