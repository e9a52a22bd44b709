"""Plots a comparison: firings and time against the size of the input, on log-log axes."""

from importlib.util import find_spec
from pathlib import Path

from dyna_lite.support.errors import DynaError
from dyna_lite.support.files import replacing
from dyna_lite.tasks.programs.compare import Comparison

_FORMATS = (".png", ".svg", ".pdf")
_MARKERS = "os^Dv<>P"


def check_plot(path: Path) -> None:
    """Before the work, so that none is lost."""
    if path.suffix.lower() not in _FORMATS:
        raise DynaError(f"cannot plot to {path}: the name must end in {', '.join(_FORMATS)}")
    if find_spec("matplotlib") is None:
        raise DynaError("--plot needs matplotlib: pip install 'dyna-lite[plot]'")


def save_plot(comparison: Comparison, path: Path) -> None:
    from matplotlib.figure import Figure
    from matplotlib.ticker import LogFormatter

    figure = Figure(figsize=(10, 4), layout="constrained")
    for number, measure in enumerate(("firings", "seconds"), 1):
        axes = figure.add_subplot(1, 2, number, xscale="log", yscale="log", xlabel=comparison.unit, ylabel=measure)
        marks, labels = [], []
        for index, variant in enumerate(comparison.variants):
            points = [(each.length, getattr(each, measure)) for each in variant.measurements]
            points = [point for point in points if min(point) > 0]
            marker = _MARKERS[index % len(_MARKERS)]
            marks += axes.plot([x for x, _ in points], [y for _, y in points], marker, alpha=0.7)
            slope = variant.exponent if measure == "firings" else variant.time_exponent
            labels.append(variant.name + ("" if slope is None else f" (slope {slope:.2f})"))
        if not any(len(mark.get_xydata()) for mark in marks):  # type: ignore[arg-type]
            raise DynaError("there is nothing to plot: no rule fired on any input")
        axes.xaxis.set_major_formatter(LogFormatter())
        axes.xaxis.set_minor_formatter(LogFormatter(minor_thresholds=(2, 0.5)))
        for text in axes.legend(marks, labels).get_texts():
            text.set_parse_math(False)  # a $ in a file's name is not mathematics
    with replacing(path) as stream:
        figure.savefig(stream, format=path.suffix.lower()[1:])
