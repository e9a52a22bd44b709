"""Learns grammars from plain text.

Read `learner`, which drives the rest: `text` reads the corpus, `emile` and `search` find rules, `weights` fits them,
and `evaluation`, `brackets` and `report` describe the result. `settings` and `state` are what a saved learner holds.
"""

from dyna_lite.induce.evaluation import evaluate
from dyna_lite.induce.learner import Learner, induce
from dyna_lite.induce.settings import Settings

__all__ = ["Learner", "Settings", "evaluate", "induce"]
