"""Weighted logic programs compiled to machine code, and the grammar tools built on them.

Only the names in `__all__`, here and in `generate`, `induce`, `torch` and `transform`, are public. The types of
results, such as `Parse`, are there for annotations: their attributes are public, and their constructors are not. Each
name is imported on first use, so that a command starts quickly.

The packages build on one another in this order: `support`, `syntax`, `analysis`, `transform`, `engine`, `grammar`,
`tasks`, `generate`, `induce`, `cli`. Each says in what order to read its files, and docs/internals.md follows one
program through them.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from dyna_lite.support.errors import DivergenceError, DynaError, DynaWarning, LimitError

if TYPE_CHECKING:
    from dyna_lite.engine.backend.limits import Limits
    from dyna_lite.grammar.formats import load_grammar, read_grammar
    from dyna_lite.grammar.formats.nltk_objects import from_nltk, to_nltk
    from dyna_lite.grammar.formats.writing import save_grammar
    from dyna_lite.grammar.model import Grammar
    from dyna_lite.grammar.tree import Tree
    from dyna_lite.grammar.treebank.evaluation import Evaluation, evaluate
    from dyna_lite.grammar.treebank.reader import load_treebank
    from dyna_lite.support.settings import reading
    from dyna_lite.syntax.library import load_program
    from dyna_lite.syntax.reader import read_program
    from dyna_lite.syntax.tree import Program
    from dyna_lite.tasks.data.table import Table, atom
    from dyna_lite.tasks.inspect.check import check
    from dyna_lite.tasks.inspect.checks.grammars import GrammarReport
    from dyna_lite.tasks.inspect.checks.programs import ProgramReport
    from dyna_lite.tasks.inspect.cost import cost
    from dyna_lite.tasks.inspect.explain import explain
    from dyna_lite.tasks.inspect.explanation import Explanation
    from dyna_lite.tasks.inspect.repl import Repl
    from dyna_lite.tasks.learning.posterior import Posterior, posterior
    from dyna_lite.tasks.learning.train import TrainingStep, train
    from dyna_lite.tasks.learning.treebank import train_treebank
    from dyna_lite.tasks.parsing.corpus import map_sentences
    from dyna_lite.tasks.parsing.parse import Parse, parse
    from dyna_lite.tasks.parsing.sample import sample_parses
    from dyna_lite.tasks.parsing.score import Score, score
    from dyna_lite.tasks.parsing.trees import ScoredTree
    from dyna_lite.tasks.prediction.predict import Prediction, predict
    from dyna_lite.tasks.prediction.prefix import Prefix, start_prefix
    from dyna_lite.tasks.prediction.regions import Region, SurprisalTable, surprisal_table
    from dyna_lite.tasks.prediction.running_text import tokenize
    from dyna_lite.tasks.programs.compare import Comparison, compare
    from dyna_lite.tasks.programs.gradient import Differentiable
    from dyna_lite.tasks.programs.result import Run
    from dyna_lite.tasks.programs.run import prepare, run
    from dyna_lite.tasks.programs.semirings.algebra import Semiring
    from dyna_lite.tasks.programs.solver import Solver

__version__ = "0.1.0"

__all__ = [
    "Comparison",
    "Differentiable",
    "DivergenceError",
    "DynaError",
    "DynaWarning",
    "Evaluation",
    "Explanation",
    "Grammar",
    "GrammarReport",
    "LimitError",
    "Limits",
    "Parse",
    "Posterior",
    "Prediction",
    "Prefix",
    "Program",
    "ProgramReport",
    "Region",
    "Repl",
    "Run",
    "Score",
    "ScoredTree",
    "Semiring",
    "Solver",
    "SurprisalTable",
    "Table",
    "TrainingStep",
    "Tree",
    "atom",
    "check",
    "compare",
    "cost",
    "evaluate",
    "explain",
    "from_nltk",
    "load_grammar",
    "load_program",
    "load_treebank",
    "map_sentences",
    "parse",
    "posterior",
    "predict",
    "prepare",
    "read_grammar",
    "read_program",
    "reading",
    "run",
    "sample_parses",
    "save_grammar",
    "score",
    "start_prefix",
    "surprisal_table",
    "to_nltk",
    "tokenize",
    "train",
    "train_treebank",
]

_HOMES = {
    "Comparison": "tasks.programs.compare",
    "Differentiable": "tasks.programs.gradient",
    "Evaluation": "grammar.treebank.evaluation",
    "Explanation": "tasks.inspect.explanation",
    "Grammar": "grammar.model",
    "GrammarReport": "tasks.inspect.checks.grammars",
    "Limits": "engine.backend.limits",
    "Parse": "tasks.parsing.parse",
    "Posterior": "tasks.learning.posterior",
    "Prediction": "tasks.prediction.predict",
    "Prefix": "tasks.prediction.prefix",
    "Program": "syntax.tree",
    "ProgramReport": "tasks.inspect.checks.programs",
    "Region": "tasks.prediction.regions",
    "Repl": "tasks.inspect.repl",
    "Run": "tasks.programs.result",
    "Score": "tasks.parsing.score",
    "ScoredTree": "tasks.parsing.trees",
    "Semiring": "tasks.programs.semirings.algebra",
    "Solver": "tasks.programs.solver",
    "SurprisalTable": "tasks.prediction.regions",
    "Table": "tasks.data.table",
    "TrainingStep": "tasks.learning.train",
    "Tree": "grammar.tree",
    "atom": "tasks.data.table",
    "check": "tasks.inspect.check",
    "compare": "tasks.programs.compare",
    "cost": "tasks.inspect.cost",
    "evaluate": "grammar.treebank.evaluation",
    "explain": "tasks.inspect.explain",
    "from_nltk": "grammar.formats.nltk_objects",
    "load_grammar": "grammar.formats",
    "load_program": "syntax.library",
    "load_treebank": "grammar.treebank.reader",
    "map_sentences": "tasks.parsing.corpus",
    "parse": "tasks.parsing.parse",
    "posterior": "tasks.learning.posterior",
    "predict": "tasks.prediction.predict",
    "prepare": "tasks.programs.run",
    "read_grammar": "grammar.formats",
    "read_program": "syntax.reader",
    "reading": "support.settings",
    "run": "tasks.programs.run",
    "sample_parses": "tasks.parsing.sample",
    "save_grammar": "grammar.formats.writing",
    "score": "tasks.parsing.score",
    "start_prefix": "tasks.prediction.prefix",
    "surprisal_table": "tasks.prediction.regions",
    "to_nltk": "grammar.formats.nltk_objects",
    "tokenize": "tasks.prediction.running_text",
    "train": "tasks.learning.train",
    "train_treebank": "tasks.learning.treebank",
}

if not TYPE_CHECKING:  # a type checker would take any misspelt name for one of these

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'dyna_lite' has no attribute {name!r}")
        globals()[name] = getattr(import_module(f"dyna_lite.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return __all__
