"""Handles grammars whose nonterminals have arguments: AGFLs, DCGs and NLTK's feature grammars.

Read `rules`, then `affixes` (with `products`) for AGFLs and `clauses` (with `unification` and `restrictor`) for the
rest. `comparisons` adds Prolog's `==` to that, and `structures` adds NLTK's way of counting. `finite` expands them to
context-free grammars, `values` puts arguments into trees, and `formats` loads them with the `readers`.
"""
