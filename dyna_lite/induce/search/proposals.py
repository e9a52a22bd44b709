"""Proposes edits worth trying, from EMILE's matrix built over the rules' right sides instead of the sentences."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import combinations

from dyna_lite.induce.search.edits import Edit, Guard, Merge, Reduce, Repeat
from dyna_lite.induce.search.rulebook import START, Rulebook, is_phrase, sides

Pair = tuple[str, str]  # the shorter expression first

_LONGEST = 6  # symbols in an expression
_WIDEST = 14  # expressions compared in one context
_MOST_RULES = 700  # the commonest, and then the shortest, are the ones that share contexts


def substitutable(book: Rulebook) -> Counter[Pair]:
    """Pairs of expressions, with nothing in common that could be trimmed, and how many contexts they share."""
    fillers: defaultdict[Pair, list[str]] = defaultdict(list)
    for rule in book.commonest_first[:_MOST_RULES]:
        size = len(rule)
        for start in range(1, size - 1):
            before = rule[:start]
            for end in range(start + 1, min(start + _LONGEST + 1, size)):
                fillers[before, rule[end:]].append(rule[start:end])
    shared: Counter[Pair] = Counter()
    for expressions in fillers.values():
        if len(expressions) > 1:
            for short, long in combinations(sorted(sorted(expressions[:_WIDEST]), key=len), 2):
                if len(short) == 1 or (short[0] != long[0] and short[-1] != long[-1]):
                    shared[short, long] += 1
    return shared


def foldable(book: Rulebook) -> list[Pair]:
    """The rules whose right side also stands elsewhere."""
    rules = map(sides, book.commonest_first[:_MOST_RULES])
    is_embedded = START in book.text
    return [(lhs, rhs) for lhs, rhs in rules if (lhs != START or is_embedded) and book.text.count(rhs) > 1]


def overlapping(book: Rulebook) -> list[Pair]:
    """Symbols that have a right side in common, or of which one rewrites to the other; and sentences within others."""
    owners = defaultdict(list)
    pairs = []
    for rank, (lhs, rhs) in enumerate(map(sides, book.commonest_first[:_MOST_RULES])):
        owners[rhs].append(lhs)
        if is_phrase(rhs) or (lhs == START and rank < _WIDEST and book.text.count(rhs) > 1):
            pairs.append((lhs, rhs))
    return pairs + [pair for own in owners.values() for pair in combinations(sorted(own)[:_WIDEST], 2)]


def unifications(book: Rulebook, short: str, long: str) -> Iterator[Edit]:
    """The ways to make two expressions alternatives of one symbol."""
    if not all(book.containing(each) or each == START for each in (short, long)):
        return
    if is_phrase(short) and is_phrase(long):
        yield Merge(min(short, long), max(short, long))
    for guard in guards(book, short, long):
        if short != START:
            yield Reduce(book.fresh, (long, short), guard)
        if short in long[1:-1]:
            yield Reduce(book.fresh, (short, long.replace(short, book.fresh)), guard)
        if long.startswith(short):
            yield Repeat(book.fresh, short, long[len(short) :], False, guard)
        if long.endswith(short):
            yield Repeat(book.fresh, short, long[: -len(short)], True, guard)
        for symbol, phrase in ((short, long), (long, short)):
            if is_phrase(symbol):
                yield Reduce(symbol, (phrase,), guard)


def guards(book: Rulebook, first: str, second: str) -> list[Guard]:
    """Everywhere, or only beside the neighbours that both expressions have."""
    lefts, rights = (
        ["", "".join(sorted(one & other))] if one != other else [""]
        for one, other in zip(book.neighbours(first), book.neighbours(second), strict=True)
    )
    return list(dict.fromkeys(Guard(left, right) for left in lefts for right in rights))
