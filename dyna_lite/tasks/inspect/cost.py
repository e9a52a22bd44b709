"""Bounds a program's time and space, and puts numbers to the bounds when there are data."""

from dyna_lite.analysis.complexity import cost as analysis
from dyna_lite.analysis.input_schema import input_schema_of
from dyna_lite.analysis.static_analysis import checked
from dyna_lite.grammar.facts import FactEncoder
from dyna_lite.grammar.model import Grammar, require_grammar
from dyna_lite.syntax.tree import Program
from dyna_lite.tasks.data.signature import Signature, UserFacts
from dyna_lite.tasks.sentences import Sentence, words_of


def cost(
    program: Program,
    *,
    facts: UserFacts | None = None,
    grammar: Grammar | None = None,
    sentence: Sentence | None = None,
) -> analysis.Cost:
    """Bound the firings (time) and the items (space) of each rule as it is written, without running it.

    Args:
        program: Rules from `read_program` or `load_program`.
        facts: Data, as for `prepare`. Their sizes give the estimates.
        grammar: A grammar, to be measured likewise.
        sentence: A sentence, to be measured likewise.

    Returns:
        An object with `time` and `space`, which print as polynomials; `sizes`, which says what each letter counts; and
        `rules`, each with its own `rule`, `time` and `space`. With facts, the whole and each rule also have estimates
        of `firings` and `items`, and `values` gives the letters' numbers. What the facts do not settle is None.

    Raises:
        DynaError: For a program that cannot run, or facts that it does not read.

    >>> from dyna_lite import read_program
    >>> found = cost(read_program("c(I,K) += a(I,J) * a(J,K)."), facts={"a": [[1] * 10] * 10})
    >>> str(found.time), found.values, found.firings, found.items
    ('k^3', {'k': 10}, 1000, 100)
    """
    if facts is None and grammar is None and sentence is None:
        return analysis.cost(program)
    encoder = FactEncoder(input_schema_of(checked(program)), grammar and require_grammar(grammar))
    if sentence is None:
        encoder.without_sentences()
    words = {} if sentence is None else encoder.sentence(words_of(sentence))
    return analysis.cost(program, {**encoder.fixed, **words, **Signature(program).tables(facts or {})})
