"""Makes terminals take their longest match, as a lexer does, so that `hello` is one WORD and not two.

Where a terminal ends, the grammar has a barrier: a symbol that derives nothing, and bars the characters that would
have made the match longer. Barriers are then compiled away, by splitting each symbol according to what is barred
before it and after it.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

from dyna_lite.grammar.binarize import binarized
from dyna_lite.grammar.formats.notations.automata import TooManyStates, explored
from dyna_lite.grammar.formats.notations.expressions import Automaton
from dyna_lite.grammar.model import FreshNames, Grammar, Nonterminal, Production, Symbol, merge_duplicates, trimmed
from dyna_lite.support.errors import DynaWarning
from dyna_lite.support.graphs import components, derivable

Places: TypeAlias = frozenset[tuple[int, int]]  # each is the number of a token, and a state of its automaton
Entry: TypeAlias = tuple[Nonterminal, int]  # a symbol, and what is barred before it; a set of characters is a bit mask

_NONE: frozenset[Hashable] = frozenset()
_MOST_RUN_STATES = 2000
_FREE_RULES, _RULES_FOR_A_RULE = 20_000, 10


class Lexeme(NamedTuple):
    automaton: Automaton
    barred: list[frozenset[Hashable]]  # for each state: what may not follow a match that ends there


def longest_match(token: Automaton) -> Lexeme:
    return Lexeme(token, [_NONE.union(*(s for t, s in moves.items() if token.matched[t])) for moves in token.moves])


def ignored_run(automata: Sequence[Automaton]) -> Lexeme:
    """Any number of these tokens in a row, read in one way even where they overlap."""
    tokens = list(map(longest_match, automata))
    firsts = [(number, 0) for number in range(len(tokens))]
    barred: dict[Places, frozenset[Hashable]] = {}

    def step(places: Places) -> tuple[frozenset[int], dict[Hashable, Places]]:
        ended = [tokens[n].barred[state] for n, state in places if automata[n].matched[state]] if places else [_NONE]
        barred[places] = frozenset.intersection(*ended) if ended else _NONE
        if len(barred) > _MOST_RUN_STATES:
            raise TooManyStates
        following = defaultdict(set)
        for starts, unless in ((places, _NONE), (firsts if ended else (), barred[places])):
            for number, state in starts:
                for target, symbols in automata[number].moves[state].items():
                    for symbol in symbols - unless:
                        following[symbol].add((number, target))
        return frozenset({0} if ended else ()), {symbol: frozenset(each) for symbol, each in following.items()}

    nowhere: Places = frozenset()
    automaton = explored(nowhere, step)  # no state is dead, so they stay in the order in which `step` met them
    return Lexeme(automaton, list(barred.values()))


def with_longest_matches(
    grammar: Grammar, barriers: Mapping[Nonterminal, frozenset[Hashable]], doubts: list[DynaWarning]
) -> Grammar:
    """The grammar that obeys its barriers and has none."""
    bits = {word: 1 << number for number, word in enumerate(sorted(grammar.words))}
    masks = {symbol: sum(bits.get(str(word), 0) for word in barred) for symbol, barred in barriers.items()}
    follows = _Lookahead(grammar, bits).follows()
    needed = {symbol: mask for symbol, mask in masks.items() if mask & follows.get(symbol, 0)}
    if needed:
        try:
            split = _Splitter(binarized(_without(grammar, masks.keys() - needed)), bits, needed).grammar()
            if split.productions or not trimmed(grammar).productions:
                return split
            cause = "the grammar would have no sentence"
        except TooManyStates:
            cause = "the grammar would be too large"
        doubts.append(DynaWarning(f"terminals are not kept to their longest match, as a lexer's are, since {cause}"))
    return _without(grammar, masks)


def _without(grammar: Grammar, barriers: Iterable[Nonterminal]) -> Grammar:
    gone = set(barriers)
    kept = (each for each in grammar.productions if each.lhs not in gone)
    return replace(grammar, productions=tuple(p._replace(rhs=tuple(s for s in p.rhs if s not in gone)) for p in kept))


class _Lookahead:
    """The FIRST and FOLLOW sets of a grammar's symbols."""

    def __init__(self, grammar: Grammar, bits: Mapping[str, int]) -> None:
        self._productions = grammar.productions
        self.nullable = derivable([(lhs, rhs) for lhs, rhs, _ in grammar.productions])
        starts: dict[Symbol, list[Symbol]] = {symbol: [] for symbol in grammar.nonterminals}
        starts.update((word, []) for word in bits)
        for lhs, rhs, _ in grammar.productions:
            solid = next((number for number, symbol in enumerate(rhs) if symbol not in self.nullable), len(rhs))
            starts[lhs] += rhs[: solid + 1]
        self.firsts = _gathered(starts, dict(bits.items()))

    def follows(self) -> dict[Symbol, int]:
        ends: dict[Symbol, list[Symbol]] = {symbol: [] for symbol in self.firsts}
        direct: dict[Symbol, int] = {}
        for lhs, rhs, _ in self._productions:
            following, is_last = 0, True
            for symbol in reversed(rhs):
                direct[symbol] = direct.get(symbol, 0) | following
                ends[symbol] += [lhs] if is_last else []
                is_last &= symbol in self.nullable
                following = self.firsts[symbol] | (following if symbol in self.nullable else 0)
        return _gathered(ends, direct)


def _gathered(sources: Mapping[Symbol, list[Symbol]], own: Mapping[Symbol, int]) -> dict[Symbol, int]:
    """For each symbol, the union of the sets of all that it reaches."""
    found: dict[Symbol, int] = {}
    for group in components(sources):
        mask = 0
        for symbol in group:
            mask |= own.get(symbol, 0)
            for source in sources[symbol]:
                mask |= found.get(source, 0)
        found |= dict.fromkeys(group, mask)
    return found


class _Splitter:
    """Intersects a binary grammar with the automaton whose state is the set of characters that are barred."""

    def __init__(self, binary: Grammar, bits: Mapping[str, int], barriers: Mapping[Nonterminal, int]) -> None:
        self._binary, self._bits, self._barriers = binary, bits, barriers
        self._lookahead = _Lookahead(binary, bits)
        self._exits: dict[Entry, dict[int, None]] = {}  # what can be barred after it
        self._users: defaultdict[Entry, dict[Entry, None]] = defaultdict(dict)
        self._agenda: dict[Entry, None] = {}
        self._room = _FREE_RULES + _RULES_FOR_A_RULE * len(binary.productions)

    def grammar(self) -> Grammar:
        binary, first = self._binary, (self._binary.start, 0)
        self._exits[first], self._agenda[first] = {}, None
        while self._agenda:
            entry, _ = self._agenda.popitem()
            exits = dict.fromkeys(after for _, after in self._rules(entry))
            if len(exits) > len(self._exits[entry]):
                self._exits[entry] = exits
                self._agenda |= self._users[entry]
        names = FreshNames(binary)
        made = {(e, after): names.like(e[0].name) for e, exits in self._exits.items() for after in exits}
        productions = []
        for entry in self._exits:
            for parts, after in self._rules(entry):
                rhs = tuple(part if isinstance(part, str) else made[part] for part in parts)
                owners = [binary.start, made[entry, after]] if entry == first else [made[entry, after]]
                productions += [Production(lhs, rhs, 1.0) for lhs in owners]
            if len(productions) > self._room:
                raise TooManyStates
        labels = {symbol: binary.label(entry[0]) for (entry, _), symbol in made.items()}
        labels[binary.start] = binary.label(binary.start)
        return trimmed(replace(binary, productions=merge_duplicates(productions), labels=labels))

    def _rules(self, entry: Entry) -> Iterator[tuple[tuple[str | tuple[Entry, int], ...], int]]:
        """Each right side that is known to be possible so far, with what is barred after it."""
        symbol, before = entry
        for _, rhs, _ in self._binary.by_lhs.get(symbol, ()):
            match rhs:
                case ():
                    yield (), before | self._barriers.get(symbol, 0)
                case (str(word),) if not before & self._bits[word]:
                    yield (word,), 0
                case (Nonterminal() as only,):
                    yield from (((part,), part[1]) for part in self._parts(only, before, entry))
                case (Nonterminal() as left, Nonterminal() as right):
                    for first in self._parts(left, before, entry):
                        yield from (((first, second), second[1]) for second in self._parts(right, first[1], entry))

    def _parts(self, symbol: Nonterminal, before: int, user: Entry) -> list[tuple[Entry, int]]:
        if symbol not in self._lookahead.nullable:
            before &= self._lookahead.firsts[symbol]
        if (entry := (symbol, before)) not in self._exits:
            self._exits[entry], self._agenda[entry] = {}, None
            if len(self._exits) > self._room:
                raise TooManyStates
        self._users[entry][user] = None
        return [(entry, after) for after in self._exits[entry]]
