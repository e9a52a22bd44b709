"""Finds the types, which are maximal well-supported blocks of the matrix (EMILE, A.2 and A.3)."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import cache

import numpy as np

from dyna_lite.induce.emile.matrix import Block, Context, Lists, Matrix, Numbers
from dyna_lite.induce.settings import Settings, needed
from dyna_lite.induce.text import Words

Spelled = tuple[Sequence[Context], Sequence[Words]]  # a type, apart from any one matrix's numbers

STEPS = 50  # how often `find_types` reports progress

_MEMBER = 1 << 30  # taken from a member's hits, so that it is never a candidate


class _Side:
    """The contexts, or the expressions, of the type that is growing."""

    def __init__(self, names: Numbers, own: Numbers, other: Numbers, support: int, least: int) -> None:
        self.names, self.support, self.least = names, support, least
        self.partners = Lists(own, other, len(names))
        self.partner_set = cache(lambda member: frozenset(self.partners[member].tolist()))
        self.members: list[int] = []
        self.hits = np.zeros(len(names), dtype=np.int32)  # with the other side's members


class _Grower:
    """Works on the core of the matrix: the pairs that could lie in a type of the least size."""

    def __init__(self, matrix: Matrix, settings: Settings) -> None:
        short = matrix.within(settings.max_primary_context_length, settings.max_primary_expression_length)
        contexts, expressions = matrix.contexts[short], matrix.expressions[short]
        per_context = needed(settings.context_support, settings.min_expressions_per_type)
        per_expression = needed(settings.expression_support, settings.min_contexts_per_type)
        while True:
            kept = (np.bincount(contexts)[contexts] >= per_context) & (
                np.bincount(expressions)[expressions] >= per_expression
            )
            if kept.all():
                break
            contexts, expressions = contexts[kept], expressions[kept]
        context_names, rows = np.unique(contexts, return_inverse=True)
        expression_names, columns = np.unique(expressions, return_inverse=True)
        self.contexts = _Side(context_names, rows, columns, settings.context_support, settings.min_contexts_per_type)
        self.expressions = _Side(
            expression_names, columns, rows, settings.expression_support, settings.min_expressions_per_type
        )
        self._sides = ((self.contexts, self.expressions), (self.expressions, self.contexts))
        self._total_support = settings.total_support
        self._seen = 0

    def grow(self, contexts: Iterable[int], expressions: Iterable[int]) -> Block | None:
        """A maximal type around these, unless they lack support or it stays too small."""
        self._seen = 0
        for side, _ in self._sides:
            side.members = []
            side.hits.fill(0)
        for (side, other), members in zip(self._sides, (contexts, expressions), strict=True):
            for member in members:
                self._add(side, other, member)
        if not self._is_supported():
            return None
        while True:
            offers = [(*offer, -n) for n, pair in enumerate(self._sides) if (offer := self._offer(*pair))]
            if not offers:
                break
            _, member, n = max(offers)
            self._add(*self._sides[-n], member)
        if any(len(side.members) < side.least for side, _ in self._sides):
            return None
        return Block(tuple(sorted(self.contexts.members)), tuple(sorted(self.expressions.members)))

    def _add(self, side: _Side, other: _Side, member: int) -> None:
        self._seen += int(side.hits[member])
        side.members.append(member)
        side.hits[member] -= _MEMBER
        other.hits[side.partners[member]] += 1

    def _is_supported(self) -> bool:
        cells = len(self.contexts.members) * len(self.expressions.members)
        return self._seen >= needed(self._total_support, cells) and all(
            side.hits[side.members].min() + _MEMBER >= needed(side.support, len(other.members))
            for side, other in self._sides
        )

    def _offer(self, side: _Side, other: _Side) -> tuple[int, int] | None:
        """The most support that one more member can add while all three conditions hold, and that member."""
        height, width = len(side.members) + 1, len(other.members)
        least = max(needed(side.support, width), needed(self._total_support, height * width) - self._seen)
        best = int(side.hits.argmax())
        if side.hits[best] < least:
            return None
        # Those of the other side that would fall short, unless the newcomer goes with them.
        short_of = needed(other.support, height) - _MEMBER
        hits = other.hits[other.members].tolist()
        tight = [member for member, count in zip(other.members, hits, strict=True) if count < short_of]
        if not side.partner_set(best).issuperset(tight):
            fitting = frozenset.intersection(*sorted(map(other.partner_set, tight), key=len))
            candidates = np.array(sorted(fitting), dtype=np.int64)
            if not fitting or side.hits[candidates].max() < least:
                return None
            best = int(candidates[side.hits[candidates].argmax()])
        return int(side.hits[best]), best

    def seed(self, context: int, expression: int, overlaps: Numbers) -> Block | None:
        """Every first step adds the same support, so take the context that is most like the first one."""
        peers = self.expressions.partners[expression]
        peer = int(peers[overlaps[peers].argmax()])
        if overlaps[peer] > 1 and (block := self.grow([context, peer], [expression])):
            return block
        # Without a full square of two by two, only a thin or a loose type can grow.
        if not any(side.least == 1 or side.support <= 50 for side, _ in self._sides):
            return None
        row = self.contexts.partners[context].tolist()
        contexts = [*dict.fromkeys([context, peer])][: min(2, self.contexts.least)]
        expressions = [*dict.fromkeys([expression, *row])][: min(2, self.expressions.least)]
        return self.grow(contexts, expressions) if len(expressions) >= min(2, self.expressions.least) else None

    def pairs(self, block: Block) -> list[tuple[int, int]]:
        """Those of the block's pairs that the corpus has."""
        expressions = frozenset(block.expressions)
        return [(c, e) for c in block.contexts for e in self.contexts.partner_set(c) & expressions]


def find_types(
    matrix: Matrix, settings: Settings, earlier: Sequence[Spelled], advance: Callable[[int], None]
) -> list[Block]:
    """Enlarge the earlier types, grow a new one from each pair that none covers, and drop the superfluous."""
    grower = _Grower(matrix, settings)
    contexts, expressions = grower.contexts, grower.expressions
    blocks = dict.fromkeys(_regrown(grower, matrix, earlier))
    covered = {pair for block in blocks for pair in grower.pairs(block)}
    for batch in np.array_split(np.argsort(-contexts.partners.sizes, kind="stable"), STEPS):
        for context in batch.tolist():
            row, overlaps = contexts.partners[context].tolist(), None
            for expression in row:
                if (context, expression) in covered:
                    continue
                if overlaps is None:
                    peers = np.concatenate([expressions.partners[each] for each in row])
                    overlaps = np.bincount(peers, minlength=len(contexts.names))
                    overlaps[context] = 0
                if block := grower.seed(context, expression, overlaps):
                    blocks[block] = None
                    covered.update(grower.pairs(block))
        advance(1)
    return [
        Block(
            tuple(contexts.names[list(block.contexts)].tolist()),
            tuple(expressions.names[list(block.expressions)].tolist()),
        )
        for block in _useful({block: grower.pairs(block) for block in blocks}, settings.type_usefulness_required)
    ]


def _regrown(grower: _Grower, matrix: Matrix, earlier: Sequence[Spelled]) -> Iterable[Block]:
    """More text never takes support away, but other settings can."""
    if earlier:
        rows = {matrix.context(name): number for number, name in enumerate(grower.contexts.names)}
        columns = {matrix.expression(name): number for number, name in enumerate(grower.expressions.names)}
        for contexts, expressions in earlier:
            known = {rows[c] for c in contexts if c in rows}, {columns[e] for e in expressions if e in columns}
            if all(known) and (block := grower.grow(*map(sorted, known))):
                yield block


def _useful(pairs: dict[Block, list[tuple[int, int]]], required: int) -> list[Block]:
    """The types that are alone in covering enough pairs, the best supported first. The least are judged first."""
    cover = Counter(pair for own in pairs.values() for pair in own)
    kept = []
    for block in sorted(pairs, key=lambda block: (len(pairs[block]), block.expressions, block.contexts)):
        if sum(cover[pair] == 1 for pair in pairs[block]) < required:
            cover.subtract(pairs[block])
        else:
            kept.append(block)
    return kept[::-1]
