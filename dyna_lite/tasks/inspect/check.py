"""Checks a grammar or a program."""

import os
from pathlib import Path

from dyna_lite.engine.backend.limits import Limits
from dyna_lite.grammar.formats import load
from dyna_lite.grammar.formats.builder import Loaded
from dyna_lite.grammar.formats.detect import detect
from dyna_lite.grammar.model import Grammar
from dyna_lite.support.errors import DynaError
from dyna_lite.support.files import StrPath, read_source
from dyna_lite.support.settings import current_reading
from dyna_lite.syntax.library import library_names, load_program
from dyna_lite.syntax.tree import Program
from dyna_lite.tasks.inspect.checks.grammars import GrammarReport, check_grammar
from dyna_lite.tasks.inspect.checks.programs import TRIAL_LIMITS, ProgramReport, check_program
from dyna_lite.tasks.sentences import Sentence, words_of


def check(
    subject: Grammar | Program | StrPath,
    *,
    grammar: Grammar | None = None,
    sentence: Sentence | None = None,
    limits: Limits | None = None,
) -> GrammarReport | ProgramReport:
    """Describe a grammar or a program, and list what is wrong with it.

    Args:
        subject: A grammar, a program, or the path of either. With a path, a grammar's problems have lines and columns.
        grammar: A grammar to try a program on, to see which back end each stratum gets.
        sentence: A sentence to try a program on.
        limits: The limits on that trial. By default it may take 10 seconds.

    Returns:
        A report with the fields of `dyna check --json`. Each of its `problems` has a `severity`, a `kind`, a `message`
        and a `place`.

    Raises:
        DynaError: If the file cannot be read, or `grammar` or `sentence` is given with a subject that is no program.

    >>> from dyna_lite import check, read_program
    >>> [problem.message for problem in check(read_program("size(1) = 2. goal += sise(_).")).problems]
    ['nothing defines sise/1, so this rule never fires; did you mean size/1?']
    """
    if isinstance(subject, str | os.PathLike) and (grammar or is_program(subject)):
        subject = load_checked_program(subject)
    if isinstance(subject, Program):
        words = None if sentence is None else words_of(sentence)
        return check_program(subject, grammar, words, limits or TRIAL_LIMITS)
    if grammar or sentence is not None:
        raise DynaError("only a program is checked on a grammar or a sentence")
    if isinstance(subject, Grammar):
        return check_grammar(Loaded(subject, "as the grammar was given"))
    if not isinstance(subject, str | os.PathLike):
        raise DynaError(f"expected a Grammar, a Program or a path, not a {type(subject).__name__}")
    return check_grammar(load(subject))


def load_checked_program(*paths: StrPath) -> Program:
    """A grammar given in a program's place is named as one, and not by its first syntax error."""
    try:
        return load_program(*paths)
    except DynaError:
        for path in paths:
            if os.path.isfile(path) and not is_program(path) and detect(read_source(path).text) not in (None, "dyna"):
                cause = f"{path} is a grammar; only a program is checked on a grammar or a sentence"
                raise DynaError(cause) from None
        raise


def is_program(path: StrPath) -> bool:
    if current_reading().format:
        return False
    return Path(path).suffix.lower() == ".dyna" or (not os.path.isfile(path) and os.fspath(path) in library_names())
