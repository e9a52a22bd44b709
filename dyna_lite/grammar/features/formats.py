"""Loads feature grammars, choosing the reader by the file's extension."""

from collections.abc import Callable
from pathlib import Path

from dyna_lite.grammar.features.finite import FeatureGrammar, NotFinite, expanded
from dyna_lite.grammar.features.readers.agfl import read_agfl
from dyna_lite.grammar.features.readers.dcg import read_dcg
from dyna_lite.grammar.features.readers.fcfg import read_fcfg
from dyna_lite.grammar.features.readers.reading import START_FLAG
from dyna_lite.grammar.model import Grammar
from dyna_lite.support.errors import DynaError, Source
from dyna_lite.support.files import StrPath, normalize, read_source
from dyna_lite.support.gc_pause import gc_paused
from dyna_lite.support.settings import current_reading

_READERS: dict[str, Callable[[Source, Source | None], FeatureGrammar]] = {
    "agfl": read_agfl,
    "gra": read_agfl,
    "pl": read_dcg,
    "prolog": read_dcg,
    "dcg": read_dcg,
    "fcfg": read_fcfg,
}


def _format(path: StrPath) -> str:
    extension = Path(Path(path).name.lower().removesuffix(".gz")).suffix
    return (current_reading().format or extension).lower().removeprefix(".")


def has_features(path: StrPath) -> bool:
    return _format(path) in _READERS


def load_features(path: StrPath) -> FeatureGrammar:
    """The start symbol that the reading settings ask for may have arguments, in the file's own notation."""
    settings, read = current_reading(), _READERS[_format(path)]
    if settings.weights in ("log", "cost"):
        raise DynaError(f"--weights {settings.weights} does not apply to the format {_format(path)}")
    start = settings.start and normalize(settings.start).strip()
    with gc_paused():
        if start and ("(" in start or read is read_fcfg):  # where even a bare name says that there is no slash
            return read(read_source(path), Source(START_FLAG, start))
        grammar = read(read_source(path), None)
    return grammar if start is None else grammar.starting_at(start)


def load_finite(path: Path) -> Grammar:
    """The context-free equivalent, whose trees show the user's own symbols."""
    start = current_reading().start
    try:
        return expanded(load_features(path), start and normalize(start))
    except NotFinite as error:
        raise NotFinite(f"{path}: {error.message}; only `dyna generate` can take this grammar") from None
