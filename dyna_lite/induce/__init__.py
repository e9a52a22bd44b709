"""Grammars from plain text."""

from dyna_lite.induce.evaluation import evaluate
from dyna_lite.induce.learner import Learner, induce
from dyna_lite.induce.settings import Settings

__all__ = ["Learner", "Settings", "evaluate", "induce"]
