"""Grammars whose nonterminals have arguments: AGFLs, DCGs and NLTK's feature grammars."""
