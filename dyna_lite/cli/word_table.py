"""Shows a sentence's predictions for people, with a row for each word."""

import math
from functools import lru_cache

from rich.cells import cell_len

from dyna_lite import arithmetic
from dyna_lite.cli.console import visible
from dyna_lite.tasks.prediction.predict import Prediction, likeliest

_HEADING = "  probability  surprisal (bits)  entropy (bits)"
_PARTS_HEADING = "  lexical (bits)  syntactic (bits)  entropy reduction (bits)"
_SMALL_ROW, _ROWS_KEPT = 1024, 10_000  # bytes, and rows


class WordTable:
    """Formats one sentence after another, all from one grammar.

    A small grammar has few distributions, and to format one costs more than to compute it, so their text is kept.
    """

    def __init__(self, shown: int, with_parts: bool) -> None:
        self._shown, self._with_parts = shown, with_parts
        self._heading = _HEADING + _PARTS_HEADING * with_parts + "  likeliest" * bool(shown)
        self._kept: dict[tuple[float, bytes], tuple[str, str]] = {}

    def __call__(self, result: Prediction) -> str:
        cells = [*map(_cell, _words(result)), _cell(result.vocabulary[-1])]
        width = max(len("word"), *[size for _, size in cells])
        lines = ["word".ljust(width) + self._heading]
        matrix = result.next_probabilities
        step = matrix.itemsize * matrix.shape[1]
        data = matrix.tobytes() if step <= _SMALL_ROW else b""
        for row, surprisal in enumerate(result.surprisals):
            word, size = cells[row]
            if math.isnan(surprisal):
                lines.append(word)
                continue
            key = surprisal, data[row * step : (row + 1) * step]
            if (texts := self._kept.get(key)) is None:
                texts = self._texts(result, row)
                if data and len(self._kept) < _ROWS_KEPT:
                    self._kept[key] = texts
            parts = _parts(result, row) if self._with_parts else ""
            lines.append(f"{word}{' ' * (width - size)}{texts[0]}{parts}{texts[1]}")
        return "\n".join(lines) + "\n"

    def _texts(self, result: Prediction, row: int) -> tuple[str, str]:
        surprisal = result.surprisals[row]
        numbers = f"  {arithmetic.power(0.5, surprisal):11.4g}  {surprisal:16.3f}  {result.entropies[row]:14.3f}"
        choices = ", ".join(f"{word} {p:.3g}" for word, p in likeliest(result, row, self._shown).items())
        return numbers, choices and f"  {visible(choices)}"


def _words(result: Prediction) -> list[str]:
    """Beside an unknown word stands the token whose numbers it has."""
    _, words, tokens, *_ = result._request
    if words == tuple(tokens):
        return list(words)
    rows = zip(words, tokens, result.unknown, strict=True)
    return [f"{word} (as {token})" if is_unknown and token != word else word for word, token, is_unknown in rows]


@lru_cache(maxsize=4096)
def _cell(word: str) -> tuple[str, int]:
    return visible(word), cell_len(visible(word))


def _parts(result: Prediction, row: int) -> str:
    return f"  {result.lexical[row]:14.3f}  {result.syntactic[row]:16.3f}  {result.entropy_reductions[row]:24.3f}"
