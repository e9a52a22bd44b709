"""Handles grammars whose nonterminals have arguments: AGFLs, DCGs and NLTK's feature grammars.

Read `rules`, then `affixes` (with `products`) for AGFLs and `clauses` (with `unification` and `restrictor`) for the
rest. `finite` expands them to context-free grammars, and `formats` loads them with the `readers`.
"""
