"""Weighted logic programs compiled to machine code, and the grammar tools built on them.

Only the names in `__all__` are public; the modules below are free to change.
"""

from importlib import import_module
from typing import Any

from dyna_lite.engine.limits import Limits
from dyna_lite.errors import DivergenceError, DynaError, DynaWarning, LimitError
from dyna_lite.grammar.formats import load_grammar, read_grammar
from dyna_lite.grammar.model import Grammar
from dyna_lite.grammar.tree import Tree
from dyna_lite.syntax.library import load_program
from dyna_lite.syntax.reader import read_program
from dyna_lite.syntax.tree import Program
from dyna_lite.tasks.parse import parse
from dyna_lite.tasks.run import run
from dyna_lite.tasks.score import score

__all__ = [
    "DivergenceError",
    "DynaError",
    "DynaWarning",
    "Grammar",
    "LimitError",
    "Limits",
    "Program",
    "Tree",
    "load_grammar",
    "load_program",
    "parse",
    "read_grammar",
    "read_program",
    "run",
    "score",
]

# Imported on first use, to start quickly.
_HOMES = {
    "Differentiable": "tasks.gradient",
    "Repl": "tasks.repl",
    "Semiring": "tasks.semirings.algebra",
    "check": "tasks.check",
    "compare": "tasks.compare",
    "explain": "tasks.explain",
    "from_nltk": "grammar.nltk_objects",
    "load_treebank": "grammar.treebank",
    "map_sentences": "tasks.corpus",
    "reading": "settings",
    "posterior": "tasks.posterior",
    "predict": "tasks.predict",
    "sample_parses": "tasks.sample",
    "save_grammar": "grammar.formats.writing",
    "start_prefix": "tasks.prefix",
    "to_nltk": "grammar.nltk_objects",
    "train": "tasks.train",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'dyna_lite' has no attribute {name!r}")
    return getattr(import_module(f"dyna_lite.{_HOMES[name]}"), name)
