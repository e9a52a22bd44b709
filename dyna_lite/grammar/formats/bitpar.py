"""Reads BitPar's pair of files: counted rules over nonterminals, and a lexicon of words with tags and counts."""

from pathlib import Path

from dyna_lite.grammar.formats.builder import Builder, Loaded
from dyna_lite.grammar.formats.gr import from_counts, read_rows
from dyna_lite.grammar.formats.rows import RowToken, lines_of, tokens_of
from dyna_lite.support.errors import DynaError, Source
from dyna_lite.support.files import StrPath, read_source
from dyna_lite.support.settings import current_reading


def lexicon_beside(name: str) -> StrPath | None:
    """`wsj.lex` or `wsj.lexicon` for `wsj.gram`; `lexicon.txt` for `grammar.txt`."""
    path = Path(name.removesuffix(".gz"))
    names = [f"{path.stem}.lex", f"{path.stem}.lexicon", path.name.replace("grammar", "lexicon")]
    candidates = [path.parent / (each + packed) for each in names if each != path.name for packed in ("", ".gz")]
    return next((candidate for candidate in candidates if candidate.is_file()), None)


def read_bitpar(source: Source) -> Loaded:
    lexicon = current_reading().lexicon or lexicon_beside(source.name)
    if lexicon is None:
        raise DynaError(f"{source.name}: a BitPar grammar needs its lexicon; name it with --lexicon")
    builder = Builder(source)
    for weight, lhs, rhs in read_rows(builder):
        builder.add(builder.nonterminal(*lhs), tuple(builder.nonterminal(*token) for token in rhs), weight, lhs.offset)
    builder.source = read_source(lexicon)
    builder.notes.append(f"the lexicon is {lexicon}")
    for line in lines_of(builder.source):
        try:
            _read_entry(builder, line)
        except DynaError:
            if not line.text.lstrip().startswith("#"):  # which may be a word, or a comment
                raise
    return from_counts(builder.finish(("TOP",)))


def _read_entry(builder: Builder, line: RowToken) -> None:
    tokens = tokens_of(*line)
    before_tab, tab, _ = line.text.strip().partition("\t")
    length = len(before_tab.split()) if tab else 1
    words, tagged = tuple(token.text for token in tokens[:length]), tokens[length:]
    if not tagged or len(tagged) % 2:
        raise builder.error("expected a word and then each tag with its count, as in: saw  VBD 12  NN 3", line.offset)
    counts = [builder.weight(*count) for count in tagged[1::2]]
    for tag, count in zip(tagged[::2], counts, strict=True):
        builder.add(builder.nonterminal(*tag), words, count, line.offset)
