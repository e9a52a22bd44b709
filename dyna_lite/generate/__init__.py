"""Sentences from grammars."""

from dyna_lite.generate.sampling import generate

__all__ = ["generate"]
