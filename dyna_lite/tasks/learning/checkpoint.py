"""Saves the state of a training run after each iteration, so that a run that is killed can go on."""

import hashlib
import json
import math
import warnings
from pathlib import Path

import numpy as np

from dyna_lite.grammar.model import Grammar
from dyna_lite.support.errors import DynaWarning
from dyna_lite.support.files import replacing
from dyna_lite.tasks.learning.train import TrainingStep, Words, with_weights

_FORMAT, _VERSION = "dyna-lite training checkpoint", 1


class Checkpoint:
    """It is taken up only by a run with the same grammar, corpus and method."""

    def __init__(self, path: Path, grammar: Grammar, corpus: list[Words], method: str) -> None:
        self.path, self._grammar = path, grammar
        rules = [
            [lhs.name, [s if isinstance(s, str) else [s.name] for s in rhs], float(weight).hex()]
            for lhs, rhs, weight in grammar.productions
        ]
        self._run = hashlib.sha256(json.dumps([grammar.start.name, rules, corpus, method]).encode()).hexdigest()

    def save(self, step: TrainingStep) -> None:
        weights = [float(production.weight) for production in step.grammar.productions]
        state = {"format": _FORMAT, "version": _VERSION, "run": self._run, "iteration": step.iteration}
        with replacing(self.path) as stream:
            stream.write(json.dumps({**state, "weights": weights}).encode())

    def restore(self, most_iterations: int) -> tuple[int, Grammar]:
        """How many iterations are done, and the grammar after them."""
        if not self.path.exists():
            return 0, self._grammar
        try:
            state = json.loads(self.path.read_bytes())
            if (state["format"], state["version"], state["run"]) != (_FORMAT, _VERSION, self._run):
                problem = "is from another grammar, corpus, method or version"
            elif not 0 < int(state["iteration"]) <= most_iterations:
                problem = "is past the iterations asked for"
            elif all(0 <= weight < math.inf for weight in state["weights"]):
                return int(state["iteration"]), with_weights(self._grammar, np.array(state["weights"], float))
            else:
                problem = "is damaged"
        except (OSError, ValueError, KeyError, TypeError, OverflowError):
            problem = "is damaged"
        warnings.warn(DynaWarning(f"{self.path} {problem}; training starts from the beginning"), stacklevel=2)
        return 0, self._grammar
