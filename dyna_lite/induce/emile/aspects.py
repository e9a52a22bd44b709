"""Finds a type's characteristic and secondary contexts and expressions (EMILE, A.4)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dyna_lite.induce.emile.matrix import Block, Lists, Matrix, Numbers
from dyna_lite.induce.settings import Settings, needed


@dataclass(frozen=True)
class Aspects:
    primary: Block
    characteristic: Block
    _matrix: Matrix
    _settings: Settings

    @property
    def telling(self) -> Block:
        """The characteristic members or, on a side that has none, the primary ones: EMILE's characteristic*."""
        return Block(
            self.characteristic.contexts or self.primary.contexts,
            self.characteristic.expressions or self.primary.expressions,
        )

    def secondary_contexts(self) -> list[int]:
        settings = self._settings
        is_sharp = self.characteristic.expressions
        percent = settings.sec_context_support if is_sharp else settings.scsp_for_no_characteristics
        return _secondary(self.primary.contexts, self._matrix.columns, self.telling.expressions, percent)

    def secondary_expressions(self) -> list[int]:
        settings = self._settings
        percent = settings.sec_expression_support or settings.sec_context_support
        percent = percent if self.characteristic.contexts else settings.secp_for_no_characteristics
        return _secondary(self.primary.expressions, self._matrix.rows, self.telling.contexts, percent)


def _secondary(primary: Sequence[int], partners: Lists, telling: Sequence[int], percent: int) -> list[int]:
    found, counts = partners.tally(telling)
    return sorted({*primary, *found[counts >= needed(percent, len(telling))].tolist()})


def identify_aspects(matrix: Matrix, blocks: Sequence[Block], settings: Settings) -> list[Aspects]:
    """A member is characteristic if each of its partners that is in any type is in this one."""
    typed_contexts = np.isin(matrix.contexts, [c for block in blocks for c in block.contexts])
    typed_expressions = np.isin(matrix.expressions, [e for block in blocks for e in block.expressions])
    context_partners = np.bincount(matrix.contexts[typed_expressions])
    expression_partners = np.bincount(matrix.expressions[typed_contexts])
    found = []
    for block in blocks:
        seen = np.array([_members(block.expressions, matrix.rows[context]) for context in block.contexts])
        characteristic = Block(
            _alone(block.contexts, seen.sum(axis=1), context_partners),
            _alone(block.expressions, seen.sum(axis=0), expression_partners),
        )
        found.append(Aspects(block, characteristic, matrix, settings))
    return found


def _members(wanted: Sequence[int], row: Numbers) -> Numbers:
    return np.asarray(np.searchsorted(row, wanted, "right") - np.searchsorted(row, wanted))


def _alone(members: Sequence[int], inside: Numbers, anywhere: Numbers) -> tuple[int, ...]:
    return tuple(member for member, count in zip(members, inside, strict=True) if count == anywhere[member])
