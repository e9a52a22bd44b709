"""Weighted logic programs compiled to machine code, and the grammar tools built on them.

Only the names in `__all__` are public; the modules below are free to change.
"""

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
