"""Weighted logic programs compiled to machine code, and the grammar tools built on them.

Only the names in `__all__`, here and in `generate`, `induce` and `transform`, are public. Each is imported on first
use, so that a command starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from dyna_lite.errors import DivergenceError, DynaError, DynaWarning, LimitError

if TYPE_CHECKING:
    from dyna_lite.engine.limits import Limits
    from dyna_lite.grammar.formats import load_grammar, read_grammar
    from dyna_lite.grammar.formats.writing import save_grammar
    from dyna_lite.grammar.model import Grammar
    from dyna_lite.grammar.nltk_objects import from_nltk, to_nltk
    from dyna_lite.grammar.tree import Tree
    from dyna_lite.grammar.treebank import load_treebank
    from dyna_lite.settings import reading
    from dyna_lite.syntax.library import load_program
    from dyna_lite.syntax.reader import read_program
    from dyna_lite.syntax.tree import Program
    from dyna_lite.tasks.check import check
    from dyna_lite.tasks.compare import compare
    from dyna_lite.tasks.corpus import map_sentences
    from dyna_lite.tasks.explain import explain
    from dyna_lite.tasks.gradient import Differentiable
    from dyna_lite.tasks.parse import parse
    from dyna_lite.tasks.posterior import posterior
    from dyna_lite.tasks.predict import predict
    from dyna_lite.tasks.prefix import start_prefix
    from dyna_lite.tasks.repl import Repl
    from dyna_lite.tasks.run import run
    from dyna_lite.tasks.sample import sample_parses
    from dyna_lite.tasks.score import score
    from dyna_lite.tasks.semirings.algebra import Semiring
    from dyna_lite.tasks.train import train

__all__ = [
    "Differentiable",
    "DivergenceError",
    "DynaError",
    "DynaWarning",
    "Grammar",
    "LimitError",
    "Limits",
    "Program",
    "Repl",
    "Semiring",
    "Tree",
    "check",
    "compare",
    "explain",
    "from_nltk",
    "load_grammar",
    "load_program",
    "load_treebank",
    "map_sentences",
    "parse",
    "posterior",
    "predict",
    "read_grammar",
    "read_program",
    "reading",
    "run",
    "sample_parses",
    "save_grammar",
    "score",
    "start_prefix",
    "to_nltk",
    "train",
]

_HOMES = {
    "Differentiable": "tasks.gradient",
    "Grammar": "grammar.model",
    "Limits": "engine.limits",
    "Program": "syntax.tree",
    "Repl": "tasks.repl",
    "Semiring": "tasks.semirings.algebra",
    "Tree": "grammar.tree",
    "check": "tasks.check",
    "compare": "tasks.compare",
    "explain": "tasks.explain",
    "from_nltk": "grammar.nltk_objects",
    "load_grammar": "grammar.formats",
    "load_program": "syntax.library",
    "load_treebank": "grammar.treebank",
    "map_sentences": "tasks.corpus",
    "parse": "tasks.parse",
    "posterior": "tasks.posterior",
    "predict": "tasks.predict",
    "read_grammar": "grammar.formats",
    "read_program": "syntax.reader",
    "reading": "settings",
    "run": "tasks.run",
    "sample_parses": "tasks.sample",
    "save_grammar": "grammar.formats.writing",
    "score": "tasks.score",
    "start_prefix": "tasks.prefix",
    "to_nltk": "grammar.nltk_objects",
    "train": "tasks.train",
}

if not TYPE_CHECKING:  # a type checker would take any misspelt name for one of these

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'dyna_lite' has no attribute {name!r}")
        globals()[name] = getattr(import_module(f"dyna_lite.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return __all__
