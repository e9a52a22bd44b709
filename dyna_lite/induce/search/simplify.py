"""Shortens a small rulebook by every means: merging symbols, parsing again, dropping rules, and the descent's edits."""

from collections.abc import Callable
from dataclasses import replace
from itertools import combinations

from dyna_lite.induce.search.budget import Budget
from dyna_lite.induce.search.descent import descended
from dyna_lite.induce.search.edits import Draft, Edit, Inline, Merge, can_inline
from dyna_lite.induce.search.reparsing import Reparser
from dyna_lite.induce.search.rulebook import START, Rulebook, is_phrase, mark, rule_for, sides

_GAIN = 0.1  # nats that a change must save
_MOST_LOSS = 0.15  # of the length, while merging goes on at a loss
_DESCENT_WORK = 300_000
_GROUP, _MOST_GROUPS = 6, 15  # rules and symbols that one parse tries to do without, and such parses in a sweep


def simplified(book: Rulebook, reparser: Reparser, budget: Budget, is_thorough: bool = True) -> Rulebook:
    """Take the cheapest step that still helps, until none does. The book must be for the reparser's sentences."""
    tried: set[str] = set()
    steps: list[Callable[[Rulebook], Rulebook]] = [
        lambda book: merged(_inlined(book, budget), budget),
        reparser.again,
        lambda book: _descended(book, budget),
        lambda book: _chained(book, reparser),
    ]
    if is_thorough:
        steps.append(lambda book: _generalized(book, reparser, budget))
        steps.append(lambda book: _pruned(book, reparser, budget, tried))
    while not budget.is_spent:
        shorter = next((found for step in steps if (found := step(book)).length < book.length - _GAIN), None)
        if shorter is None:
            break
        book = shorter
    return book


def _descended(book: Rulebook, budget: Budget) -> Rulebook:
    with budget.at_most(_DESCENT_WORK):
        return descended(book, budget)


def _draft(book: Rulebook, edit: Edit, budget: Budget) -> Draft:
    draft = Draft(book, edit)
    budget.spend(30 + 3 * len(draft.changes))
    return draft


def _inlined(book: Rulebook, budget: Budget) -> Rulebook:
    for symbol in book.phrases[1:]:
        if can_inline(book, symbol) and (draft := _draft(book, Inline(symbol), budget)).cost().length < 0:
            book = draft.done()
    return book


def merged(book: Rulebook, budget: Budget) -> Rulebook:
    """Make the merges that help, the best first, while each is still nearly as good as it was."""
    changes = {pair: _draft(book, Merge(*pair), budget).cost().length for pair in combinations(book.phrases, 2)}
    for pair in sorted((pair for pair in changes if changes[pair] < 0), key=changes.__getitem__):
        if (draft := _draft(book, Merge(*pair), budget)).cost().length < 0.7 * changes[pair]:
            book = draft.done()
    return book


def _pruned(book: Rulebook, reparser: Reparser, budget: Budget, tried: set[str]) -> Rulebook:
    """Try to do without each rule, the rarest first, and each symbol, but for those that have been tried.

    Most are indispensable, which one parse can show for several at once.
    """
    rules = [rule for rule in book.commonest_first[::-1] if book.totals[rule[0]][1] > 1]
    pieces = [piece for piece in (*rules, *book.phrases[:0:-1]) if piece not in tried]
    tried.update(pieces)
    groups = min(_MOST_GROUPS, -(-len(pieces) // _GROUP))
    for number in range(groups):
        group = [piece for piece in pieces[number::groups] if piece in book.text]
        if not group or budget.is_spent:
            continue
        found = reparser.again(book, group)
        if found.length < book.length - _GAIN:
            book = found
            continue
        for piece in [piece for piece in group if piece not in found.text][:_GROUP]:
            if piece in book.text and (without := reparser.again(book, [piece])).length < book.length - _GAIN:
                book = without
    return book


def _chained(book: Rulebook, reparser: Reparser) -> Rulebook:
    """Turn rules like X -> X and X into X -> Y and X, which give the same sentences fewer trees."""
    for symbol in book.phrases:
        own, item = book.alternatives(symbol), book.fresh
        if joins := [rhs for rhs in own if len(rhs) > 1 and rhs[0] == rhs[-1] == symbol]:
            counts = dict(book.counts)
            uses = {rhs: counts.pop(rule_for(symbol, rhs)) for rhs in own}
            counts |= {rule_for(symbol, item + rhs[1:]): uses.pop(rhs) for rhs in joins}
            counts |= {rule_for(item, rhs): count for rhs, count in uses.items()}
            counts[rule_for(symbol, item)] = sum(uses.values())
            chained = reparser.again(replace(book, counts=counts, fresh=chr(ord(item) + 2)))
            book = chained if chained.length < book.length else book
    return book


def specialized(book: Rulebook, reparser: Reparser, budget: Budget) -> Rulebook:
    """Give each place where a symbol stands its own copy of that symbol, so that parsing shows what is used there.

    Merging cannot undo a merge that went too far, but simplifying this book can.
    """
    places = [(rule, n) for rule in book.counts for n, symbol in enumerate(rule) if n and is_phrase(symbol)]
    copies = {place: chr(ord(book.fresh) + 2 * number) for number, place in enumerate(places)}
    counts = {}
    for symbol, copy in [(START, START), *((rule[n], copy) for (rule, n), copy in copies.items())]:
        for rule in book.containing(mark(symbol)):
            rhs = "".join(copies.get((rule, n), each) for n, each in enumerate(rule[1:-1], 1))
            counts[rule_for(copy, rhs)] = book.counts[rule]
    split = replace(book, counts=counts, fresh=chr(ord(book.fresh) + 2 * len(places)))
    # A copy that begins or ends with itself may only be repeating what some other bracketing gives.
    repeating = [rule for rule in counts if sides(rule)[0] in (rule[1], rule[-2])]
    parses = reparser.again(split), reparser.again(split, repeating)
    return min((merged(_inlined(each, budget), budget) for each in parses), key=lambda book: book.length)


def _generalized(book: Rulebook, reparser: Reparser, budget: Budget) -> Rulebook:
    """Go on merging symbols even at a loss, and give the shortest book on the way.

    A list that is spread over several symbols, each for one way to bracket it, gets shorter only when all are one.
    """
    best = book
    while len(book.phrases) > 1 and book.length < best.length + _MOST_LOSS * best.length and not budget.is_spent:
        drafts = [_draft(book, Merge(*pair), budget) for pair in combinations(book.phrases, 2)]
        cheapest = min(drafts, key=lambda draft: draft.cost().length).done()
        book = merged(_inlined(reparser.again(cheapest), budget), budget)
        best = min(best, _chained(book, reparser), key=lambda book: book.length)
    return best
