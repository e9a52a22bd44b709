"""Reports what a grammar is like, and what is wrong with it."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from dyna_lite.grammar.formats.builder import Loaded
from dyna_lite.grammar.means import means
from dyna_lite.grammar.model import Grammar, Nonterminal, Symbol, reachable, trimmed
from dyna_lite.grammar.sums import ROUNDING, improper_sums
from dyna_lite.grammar.totals import as_distribution, no_sentence
from dyna_lite.grammar.typos import TypoIndex
from dyna_lite.support.errors import DivergenceError, shorten
from dyna_lite.support.graphs import components, derivable
from dyna_lite.tasks.inspect.checks.problem import Problem, problem
from dyna_lite.terms import Number

_MOST_OF_A_KIND = 10
_LEAK = 1e-4  # less than this can come of rounded weights


@dataclass(frozen=True)
class GrammarReport:
    """What `check` finds in a grammar.

    Attributes:
        format: The format in which the file was read, or None if there was no file.
        rules, nonterminals, words: How many the grammar has.
        weighted: Whether it has weights. If not, the figures take each symbol's rules as equally likely.
        start, start_reason: The start symbol, and why it was chosen.
        undefined, unreachable, unproductive: The symbols that have no rules, are in no derivation from the start, or
            are in none that ends.
        typos: For a symbol or a word that may be misspelt, the nonterminal that it resembles.
        sums: The sum of a nonterminal's weights, where it is not 1.
        cycles: The sets of symbols that rewrite as one another with no word beside them.
        total_weight: The weight of all the finite trees.
        mean_length, entropy: The words and the nats for each tree, or None if there is no distribution.
        notes: What the reader ignored or assumed.
        problems: The warnings and errors, at most ten of a kind. The attributes above are complete.
    """

    format: str | None
    rules: int
    nonterminals: int
    words: int
    weighted: bool
    start: str
    start_reason: str
    undefined: list[str]
    unreachable: list[str]
    unproductive: list[str]
    typos: dict[str, str]
    sums: dict[str, Number]
    cycles: list[list[str]]
    total_weight: Number
    mean_length: float | None
    entropy: float | None
    notes: list[str]
    problems: list[Problem]


def check_grammar(loaded: Loaded) -> GrammarReport:
    grammar = loaded.grammar
    edges = [(lhs, _nonterminals(rhs)) for lhs, rhs, _ in grammar.productions]
    reached = reachable(grammar.start, grammar.productions)
    productive = derivable([edge for edge, rule in zip(edges, grammar.productions, strict=True) if rule.weight])
    # A symbol that a reader added has only the faults of the rule that it came from.
    added = {symbol for symbol in grammar.labels if "~" in symbol.name and symbol != grammar.start}
    own = [symbol for symbol in grammar.by_lhs if symbol not in added]
    undefined = [symbol for symbol in grammar.nonterminals if symbol not in grammar.by_lhs and symbol not in added]
    copied = {grammar.label(symbol) for symbol in added if symbol in reached}
    unreachable = [symbol for symbol in own if symbol not in reached and symbol.name not in copied]
    unproductive = [symbol for symbol in own if symbol not in productive]
    typos = _typos(loaded, undefined, unreachable)
    sums = improper_sums(grammar, ROUNDING) if grammar.weighted else {}
    total, length, entropy = _figures(grammar) if grammar.start in productive else (0.0, None, None)

    def hint(symbol: Nonterminal) -> str:
        if symbol.name in grammar.words:
            return "; the word of that spelling needs its quotes"
        return f"; did you mean {typos[symbol]}?" if symbol in typos else ""

    found: dict[str, list[tuple[Symbol, str]]] = {
        "undefined": [(symbol, f"has no rules{hint(symbol)}") for symbol in undefined],
        "typo": [
            (word, f"has no rules, so it is a word; did you mean {name}?")
            for word, name in typos.items()
            if isinstance(word, str)
        ],
        "unreachable": [(symbol, f"is unreachable from {grammar.start.name}") for symbol in unreachable],
        "unproductive": [(symbol, "is unproductive: no derivation from it ends") for symbol in unproductive],
        "sum": [(symbol, f"has weights that sum to {total:.12g}, not 1") for symbol, total in sums.items()],
    }
    problems = [problem("reading", doubt.message, doubt.position) for doubt in loaded.doubts]
    for kind, faults in found.items():
        problems += _listed(kind, faults, loaded)
    problems += _total_problems(grammar, total, length, is_proper=not sums and not undefined and not unproductive)
    return GrammarReport(
        format=loaded.format or None,
        rules=len(grammar.productions),
        nonterminals=len(grammar.nonterminals),
        words=len(grammar.words),
        weighted=grammar.weighted,
        start=grammar.start.name,
        start_reason=loaded.start_reason,
        undefined=list(map(_name, undefined)),
        unreachable=list(map(_name, unreachable)),
        unproductive=list(map(_name, unproductive)),
        typos={_name(symbol): name for symbol, name in typos.items()},
        sums={symbol.name: total for symbol, total in sums.items()},
        cycles=_cycles(trimmed(grammar)),
        total_weight=total,
        mean_length=length,
        entropy=entropy,
        notes=loaded.notes,
        problems=problems,
    )


def _name(symbol: Symbol) -> str:
    return symbol if isinstance(symbol, str) else symbol.name


def _nonterminals(rhs: Sequence[Symbol]) -> list[Nonterminal]:
    return [symbol for symbol in rhs if not isinstance(symbol, str)]


def _listed(kind: str, faults: Sequence[tuple[Symbol, str]], loaded: Loaded) -> Iterator[Problem]:
    for symbol, fault in islice(faults, _MOST_OF_A_KIND):
        place = loaded.places.get(symbol)
        yield problem(kind, f"{shorten(_name(symbol))} {fault}", place)
    if len(faults) > _MOST_OF_A_KIND:
        yield problem(kind, f"and {len(faults) - _MOST_OF_A_KIND:,} more like that; --json lists them all", None)


def _typos(loaded: Loaded, undefined: list[Nonterminal], unreachable: list[Nonterminal]) -> dict[Symbol, str]:
    grammar = loaded.grammar
    if not undefined and not loaded.has_bare_words:
        return {}
    unused = {symbol.name for symbol in unreachable}
    names = TypoIndex((symbol.name for symbol in grammar.by_lhs), unused)
    typos: dict[Symbol, str] = {symbol: name for symbol in undefined if (name := names.nearest(symbol.name))}
    for lhs, own in grammar.by_lhs.items() if loaded.has_bare_words else ():
        is_word_class = all(len(rhs) == 1 and isinstance(rhs[0], str) for _, rhs, _ in own)
        for word in (symbol for _, rhs, _ in own for symbol in rhs if isinstance(symbol, str)):
            looks_like_symbol = not is_word_class and word != word.lower()
            name = names.nearest(word) if looks_like_symbol or unused else None
            if name and name != word and (looks_like_symbol or (name in unused and name != lhs.name)):
                typos[word] = name
    return typos


def _figures(grammar: Grammar) -> tuple[Number, float | None, float | None]:
    try:
        distribution, total = as_distribution(grammar)
    except DivergenceError:
        return math.inf, None, None
    return total, *means(distribution)


def _total_problems(grammar: Grammar, total: Number, length: float | None, is_proper: bool) -> Iterator[Problem]:
    if not total:
        yield problem("empty", no_sentence(grammar).message, None, "error")
    elif total == math.inf:
        cause = "the total weight is infinite, so there is no distribution to generate or predict from; use --normalize"
        yield problem("total", cause, None)
    elif grammar.weighted and is_proper and total < 1 - _LEAK:
        cause = f"the grammar is inconsistent: a derivation never ends with probability {1 - float(total):.6g}"
        yield problem("total", cause, None)
    elif grammar.weighted and length == math.inf:
        yield problem("total", "the grammar is critical: its mean length is infinite, or too near that to tell", None)


def _cycles(grammar: Grammar) -> list[list[str]]:
    wordless = [(lhs, _nonterminals(rhs)) for lhs, rhs, _ in grammar.productions if len(_nonterminals(rhs)) == len(rhs)]
    nullable = derivable(wordless)
    becomes: defaultdict[Nonterminal, list[Nonterminal]] = defaultdict(list)
    for lhs, below in wordless:
        solid = [symbol for symbol in below if symbol not in nullable]
        becomes[lhs] += solid or below if len(solid) < 2 else ()
    groups = [group for group in components(becomes) if len(group) > 1 or group[0] in becomes[group[0]]]
    return sorted(sorted(symbol.name for symbol in group) for group in groups)
