"""Makes a grammar smaller while every sentence keeps its weight (Rohde 1999, section 4)."""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import replace
from functools import cache, reduce

from dyna_lite.arithmetic import add, divide, multiply, subtract
from dyna_lite.grammar.model import (
    FreshNames,
    Grammar,
    Nonterminal,
    Production,
    Symbol,
    merge_duplicates,
    normalized,
    trimmed,
)
from dyna_lite.grammar.totals import total_weights
from dyna_lite.support.errors import DivergenceError, LimitError
from dyna_lite.support.gc_pause import gc_paused
from dyna_lite.support.graphs import components, derivable
from dyna_lite.terms import Number

MAX_PRODUCTIONS = 2_000_000
_MOST_OPTIONAL = 8  # symbols that one rule may drop; it becomes 2^n rules

Sides = dict[tuple[Symbol, ...], Number]


def minimized(grammar: Grammar, aggressive: bool = False) -> Grammar:
    """No empty rule but the start symbol's, and no repeated rule, equivalent symbols or useless symbol.

    `aggressive` also removes unit rules and merges symbols with different labels, which changes the trees.
    A grammar without weights is taken to have equally likely alternatives.
    """
    with gc_paused():
        grammar = without_empty_rules(grammar)
        if aggressive:
            grammar = without_unit_rules(grammar)
        return without_equivalent_symbols(grammar, across_labels=aggressive)


def is_normalized(grammar: Grammar) -> bool:
    sums = (reduce(add, [each.weight for each in own]) for own in grammar.by_lhs.values())
    return all(1 - 1e-9 < total < 1 + 1e-9 for total in sums)


def check_size(count: int, doing: str) -> None:
    if count > MAX_PRODUCTIONS:
        raise LimitError(f"{doing} would take more than {MAX_PRODUCTIONS:,} rules")


def without_empty_rules(grammar: Grammar) -> Grammar:
    """Only the start symbol may keep an empty rule, and then no rule uses it. A PCFG stays a PCFG."""
    grammar = grammar if grammar.weighted else normalized(grammar)
    is_pcfg = is_normalized(grammar)
    grammar = trimmed(grammar)
    nullable = derivable([(lhs, rhs) for lhs, rhs, _ in grammar.productions if not _has_word(rhs)])
    if not nullable:
        return grammar
    grammar = _with_few_optional(grammar, set(nullable))
    empty = _empty_weights(grammar)
    # What is left of a symbol is rescaled by this. Any positive number would keep the sentences' weights.
    rest = {symbol: subtract(1.0, weight) for symbol, weight in empty.items() if is_pcfg and weight < 1}
    productions: list[Production] = []
    for lhs, rhs, weight in grammar.productions:
        ways: list[tuple[tuple[Symbol, ...], Number]] = [((), divide(weight, rest[lhs]) if lhs in rest else weight)]
        for symbol in rhs:
            dropped = [(kept, multiply(w, empty[symbol])) for kept, w in ways] if symbol in empty else []
            ways = [((*kept, symbol), multiply(w, rest[symbol]) if symbol in rest else w) for kept, w in ways] + dropped
        productions += [Production(lhs, kept, w) for kept, w in ways if kept]
        check_size(len(productions), f"removing the empty rules under {lhs.name}")
    start, labels = grammar.start, dict(grammar.labels)
    if start in empty:
        own = [each for each in productions if each.lhs is start]
        if any(start in each.rhs for each in productions):
            start = FreshNames(grammar).like(start.name)
            labels[start] = grammar.label(grammar.start)
        others = [each for each in productions if each.lhs is not start]
        productions = [Production(start, rhs, multiply(w, rest.get(grammar.start, 1.0))) for _, rhs, w in own]
        productions += [Production(start, (), empty[grammar.start]), *others]
    return trimmed(Grammar(start, merge_duplicates(productions), True, labels, grammar.remarks))


def _has_word(rhs: Iterable[Symbol]) -> bool:
    return any(isinstance(symbol, str) for symbol in rhs)


def _with_few_optional(grammar: Grammar, nullable: set[Symbol]) -> Grammar:
    """Moves the tail of a rule with many optional symbols under a symbol that trees do not show."""
    names, labels, productions = FreshNames(grammar), dict(grammar.labels), []
    for owner, rhs, weight in grammar.productions:
        lhs = owner
        while len(optional := [place for place, symbol in enumerate(rhs) if symbol in nullable]) > _MOST_OPTIONAL:
            tail, cut = names.like(f"{owner.name}_rest"), optional[_MOST_OPTIONAL // 2]
            labels[tail] = None
            productions.append(Production(lhs, (*rhs[:cut], tail), weight))
            lhs, rhs, weight = tail, rhs[cut:], 1.0
        productions.append(Production(lhs, rhs, weight))
    return replace(grammar, productions=tuple(productions), labels=labels)


def _empty_weights(grammar: Grammar) -> dict[Symbol, Number]:
    """The weight with which each symbol derives nothing."""
    wordless = [each for each in grammar.productions if not _has_word(each.rhs)]
    nullable = derivable([(lhs, rhs) for lhs, rhs, _ in wordless])
    own = replace(grammar, productions=tuple(p for p in wordless if all(s in nullable for s in p.rhs))).by_lhs
    needs: dict[Symbol, list[Symbol]] = {lhs: [s for each in rules for s in each.rhs] for lhs, rules in own.items()}
    order = components(needs)
    if any(len(members) > 1 or members[0] in needs[members[0]] for members in order):
        top = FreshNames(grammar).like("any")
        rules = [each for lhs in own for each in (Production(top, (lhs,), 1.0), *own[lhs])]
        totals = total_weights(Grammar(top, tuple(rules)))
        return {symbol: totals[symbol] for symbol in own}
    weights: dict[Symbol, Number] = {}
    for (symbol,) in order:
        assert isinstance(symbol, Nonterminal)
        weights[symbol] = reduce(add, [reduce(multiply, [weights[s] for s in rhs], w) for _, rhs, w in own[symbol]])
    return weights


def without_unit_rules(grammar: Grammar) -> Grammar:
    """No rule rewrites one nonterminal as another. The grammar must be trimmed."""
    rules: dict[Nonterminal, Sides] = {lhs: {p.rhs: p.weight for p in own} for lhs, own in grammar.by_lhs.items()}
    below = {lhs: [s for rhs in own if len(rhs) == 1 for s in rhs if s in rules] for lhs, own in rules.items()}
    users: dict[Symbol, dict[Nonterminal, None]] = defaultdict(dict)
    for lhs, symbols in below.items():
        for symbol in symbols:
            users[symbol][lhs] = None
    count = len(grammar.productions)
    for symbol in (member for members in components(below) for member in members):
        assert isinstance(symbol, Nonterminal)
        if loop := rules[symbol].pop((symbol,), 0):
            if loop >= 1:
                raise DivergenceError(f"the unit rules through {symbol.name} form a cycle of unbounded weight")
            rules[symbol] = {rhs: divide(weight, subtract(1.0, loop)) for rhs, weight in rules[symbol].items()}
        for user in users.pop(symbol, {}):
            own = rules[user]
            if (share := own.pop((symbol,), None)) is None:
                continue
            count -= len(own)
            for rhs, weight in rules[symbol].items():
                own[rhs] = add(own.get(rhs, 0.0), multiply(share, weight))
                if len(rhs) == 1 and rhs[0] in rules:
                    users[rhs[0]][user] = None
            count += len(own)
            check_size(count, f"removing the unit rules of {user.name}")
    productions = (Production(lhs, rhs, weight) for lhs, own in rules.items() for rhs, weight in own.items())
    return trimmed(replace(grammar, productions=tuple(productions)))


def without_equivalent_symbols(grammar: Grammar, across_labels: bool = False) -> Grammar:
    """Merges symbols that rewrite alike, recursive ones included. Each labelled tree keeps its weight."""
    block_of = _blocks(grammar, across_labels)
    first: dict[int, Nonterminal] = {}
    in_order = (grammar.start, *grammar.by_lhs, *grammar.nonterminals)
    kept: dict[Symbol, Symbol] = {symbol: first.setdefault(block_of[symbol], symbol) for symbol in in_order}
    if len(first) == len(kept):
        return grammar
    merged = {symbol for symbol, survivor in kept.items() if symbol is not survivor}
    productions: list[Production] = []
    for lhs, own in grammar.by_lhs.items():
        if lhs in merged:
            continue
        if all(merged.isdisjoint(each.rhs) for each in own):
            productions += own
        else:
            productions += merge_duplicates(Production(lhs, tuple(map(kept.get, rhs, rhs)), w) for _, rhs, w in own)
    labels = {symbol: grammar.labels[symbol] for symbol in first.values() if symbol in grammar.labels}
    return replace(grammar, productions=tuple(productions), labels=labels)


def _blocks(grammar: Grammar, across_labels: bool) -> dict[Symbol, int]:
    """The coarsest partition in which the members of a block give the same weight to each sequence of blocks."""
    numbers: dict[str | None, int] = {}
    block_of: dict[Symbol, int] = {
        symbol: numbers.setdefault(None if across_labels else grammar.label(symbol), len(numbers))
        for symbol in grammar.nonterminals
    }
    sizes = [0] * len(numbers)
    for block in block_of.values():
        sizes[block] += 1
    users: dict[Symbol, set[Nonterminal]] = defaultdict(set)
    for lhs, own in grammar.by_lhs.items():
        for symbol in block_of.keys() & {symbol for _, rhs, _ in own for symbol in rhs}:
            users[symbol].add(lhs)
    rounded = cache(_rounded)

    def signature(symbol: Nonterminal) -> Hashable:
        sums: dict[Hashable, Number] = {}
        for _, rhs, weight in grammar.by_lhs.get(symbol, ()):
            blocks = tuple(map(block_of.get, rhs, rhs))
            sums[blocks] = add(sums[blocks], weight) if blocks in sums else weight
        return frozenset(zip(sums, map(rounded, sums.values()), strict=True))

    unsure = set(grammar.nonterminals)
    while unsure:
        parts: dict[int, dict[Hashable, list[Nonterminal]]] = defaultdict(lambda: defaultdict(list))
        for symbol in unsure:
            if sizes[block_of[symbol]] > 1:
                parts[block_of[symbol]][signature(symbol)].append(symbol)
        unsure = set()
        for block, found in parts.items():
            # An unsure symbol uses a new block, so it differs from every member that is not unsure.
            leaving = sorted(found.values(), key=len)
            if sum(map(len, leaving)) == sizes[block]:
                leaving.pop()
            for members in leaving:
                block_of.update(dict.fromkeys(members, len(sizes)))
                sizes.append(len(members))
                sizes[block] -= len(members)
                unsure.update(*(users[member] for member in members))
    return block_of


def _rounded(weight: Number) -> Hashable:
    """Weights that differ by rounding error count as equal."""
    return float(f"{weight:.12e}") if isinstance(weight, float) else weight
