"""Finds the second file of a grammar whose words are kept apart from its rules."""

from pathlib import Path

from dyna_lite.grammar.formats.builder import Builder
from dyna_lite.support.files import StrPath, read_source
from dyna_lite.support.settings import current_reading


def lexicon_beside(name: str) -> StrPath | None:
    """`wsj.lex` or `wsj.lexicon` for `wsj.gram`; `lexicon.txt` for `grammar.txt`."""
    if name == "<grammar>":  # a string has no folder
        return None
    path = Path(name.removesuffix(".gz"))
    names = [f"{path.stem}.lex", f"{path.stem}.lexicon", path.name.replace("grammar", "lexicon")]
    candidates = [path.parent / (each + packed) for each in names if each != path.name for packed in ("", ".gz")]
    return next((candidate for candidate in candidates if candidate.is_file()), None)


def turn_to_lexicon(builder: Builder, kind: str) -> None:
    """Make the lexicon the builder's source."""
    lexicon = current_reading().lexicon or lexicon_beside(builder.source.name)
    if lexicon is None:
        raise builder.error(f"a {kind} grammar needs its lexicon; name it with --lexicon", 0)
    builder.source = read_source(lexicon)
    builder.notes.append(f"the lexicon is {lexicon}")
