"""Plots surprisal along sentences: a bar for each word or region, cut into its syntactic and lexical parts."""

import math
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from dyna_lite.support.errors import DynaError, DynaWarning, shorten
from dyna_lite.support.files import StrPath, replacing
from dyna_lite.tasks.programs.comparison_plot import check_plot

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from dyna_lite.tasks.prediction.regions import Region

_MOST_PANELS, _BARS_A_PANEL = 8, 40


def plot_surprisal(rows: Sequence["Region"], path: StrPath | None) -> "Figure":
    check_plot(Path(path or "unsaved.png"))
    from matplotlib.figure import Figure

    sentences: dict[int, list[Region]] = {}
    for row in rows:
        if row.sentence and math.isfinite(row.surprisal):
            sentences.setdefault(row.sentence, []).append(row)
    panels = [own[n : n + _BARS_A_PANEL] for own in sentences.values() for n in range(0, len(own), _BARS_A_PANEL)]
    if not panels:
        raise DynaError("there is nothing to plot: no sentence has a surprisal")
    if panels[_MOST_PANELS:]:
        panels = panels[:_MOST_PANELS]
        cause = f"the plot has room for only the first {sum(map(len, panels))} of {len(rows):,} rows"
        warnings.warn(DynaWarning(cause), stacklevel=3)
    widest = max(map(len, panels))
    figure = Figure(figsize=(max(6, 1 + 0.4 * widest), 0.5 + 2.5 * len(panels)), layout="constrained")
    for axes, panel in zip(figure.subplots(len(panels), sharey=True, squeeze=False).flat, panels, strict=True):
        places, syntactic = range(len(panel)), [row.syntactic for row in panel]
        axes.bar(places, syntactic, label="syntactic")
        axes.bar(places, [row.lexical for row in panel], bottom=syntactic, label="lexical")
        labels = [shorten(row.text, 24) + "*" * row.unknown for row in panel]
        axes.set_xticks(places, labels, rotation=45, ha="right", rotation_mode="anchor", parse_math=False)
        axes.set(xlim=(-0.6, widest - 0.4), ylabel="surprisal (bits)")
        axes.spines[["top", "right"]].set_visible(False)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper right", ncols=2, frameon=False)
    if any(row.unknown for panel in panels for row in panel):
        figure.supxlabel("* has a word that the grammar lacks", fontsize="small")
    if path is not None:
        with replacing(path) as stream:
            figure.savefig(stream, format=Path(path).suffix.lower()[1:])
    return figure
