"""Weighted context-free grammars: their formats, their normal forms, and their translation to facts."""
