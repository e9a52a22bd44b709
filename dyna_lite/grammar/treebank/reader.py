"""Reads the trees of a treebank's files and folders, and the plain grammar that they show."""

import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from dyna_lite.grammar.model import Grammar, Nonterminal, Production, Symbol, normalized
from dyna_lite.grammar.tree import Tree, nodes_of, rebuilt
from dyna_lite.grammar.treebank.brackets import begins_with_a_tree, read_entries
from dyna_lite.support.errors import DynaError, DynaWarning, LimitError, Source, shorten
from dyna_lite.support.files import StrPath, read_source
from dyna_lite.support.gc_pause import gc_paused

Sides = tuple[Nonterminal, tuple[Symbol, ...]]

TRACE = "-NONE-"
_ANNOTATION = re.compile(r"(?<=[^-=])[-=|].*")  # NP-SBJ=2, but not -LRB-
_NUMBERED_WORD = re.compile(r"[0-9]+=.+")
_ROOT = "ROOT"


def load_treebank(*paths: StrPath, strip: bool = False, lemmas: bool | None = None) -> Grammar:
    """Read a grammar off bracketed trees: each rule's weight is its relative frequency, with no smoothing.

    Parameters:
        paths: files of trees, or folders of them. Of a folder that has .mrg files, only those are read.
        strip: remove function tags, indices and empty elements.
        lemmas: whether a leaf such as `(N cats cat)` is a word and its lemma. By default the trees decide.

    Returns a `Grammar`. A broken tree is left out with a `DynaWarning`. Raises `DynaError` if there are no trees, or
    if half or more of those in a file are broken.

    >>> load_treebank("examples/orchard.mrg", strip=True).start.name
    'ROOT'
    """
    trees = read_trees(paths, strip, lemmas)
    counts: Counter[Sides] = Counter()
    for tree in trees:
        for node in nodes_of(tree):
            rhs = tuple(Nonterminal(child.label) if isinstance(child, Tree) else child for child in node.children)
            counts[Nonterminal(node.label), rhs] += 1
    start = Nonterminal(trees[0].label)
    by_lhs: dict[Nonterminal, list[Production]] = {start: []}
    for (lhs, rhs), count in counts.most_common():
        by_lhs.setdefault(lhs, []).append(Production(lhs, rhs, count))
    if Nonterminal(TRACE) in by_lhs:
        cause = f"the trees have empty elements ({TRACE}), which become words that no sentence has"
        mend = "--strip removes them, and --model markov also provides for unknown words"
        warnings.warn(DynaWarning(f"{cause}; {mend}"), stacklevel=2)
    return normalized(Grammar(start, tuple(production for own in by_lhs.values() for production in own)))


def read_trees(paths: Sequence[StrPath], strip: bool, lemmas: bool | None = None) -> list[Tree]:
    """One tree or more, all with the same label at the top."""
    trees: list[Tree] = []
    faults: list[DynaError] = []
    with gc_paused():
        for source in _sources(paths):
            found = [entry.tree for entry in read_entries(source)]
            own = [tree for tree in found if isinstance(tree, Tree) and (tree.label or tree.children)]
            refuse_discontinuous(own, source.name)
            trees += own
            faults += (fault for fault in found if isinstance(fault, DynaError))
        if faults:
            count = f"{len(faults):,} of {len(trees) + len(faults):,} trees are broken and left out"
            warnings.warn(DynaWarning(f"{count}; the first: {faults[0].message}", faults[0].position), stacklevel=3)
        if lemmas is None and (lemmas := has_lemmas(trees)):
            cause = "taking the second of each leaf's two words for a lemma, and leaving it out"
            warnings.warn(DynaWarning(f"{cause}; --lemmas confirms that, and --no-lemmas keeps both"), stacklevel=3)
        if lemmas:
            trees = list(map(without_lemmas, trees))
        if strip:
            trees = [kept for tree in trees if (kept := rebuilt(tree, _stripped))]
    if not trees:
        raise DynaError(f"there are no trees in {', '.join(map(str, paths))}")
    return _with_one_root(trees)


def _sources(paths: Iterable[StrPath]) -> Iterator[Source]:
    for path in map(Path, paths):
        if not path.is_dir():
            yield read_source(path)
            continue
        files = sorted(
            file
            for file in path.rglob("*")
            if file.is_file() and not any(part.startswith(".") for part in file.relative_to(path).parts)
        )
        merged = {file for file in files if file.name.lower().endswith((".mrg", ".mrg.gz"))}
        skipped = []
        for file in files:
            # The Penn Treebank has the same trees in other forms beside its .mrg files.
            source = read_source(file) if file in merged else None if merged else _if_trees(file)
            if source:
                yield source
            elif not file.name.lower().startswith(("readme", "license", "licence", "copying")):
                skipped.append(file)
        if skipped:
            why = "not named .mrg as others are" if merged else "not made of trees"
            others = f" and {len(skipped) - 1:,} more" if skipped[1:] else ""
            warnings.warn(DynaWarning(f"ignoring files that are {why}: {skipped[0]}{others}"), stacklevel=4)


def _if_trees(path: Path) -> Source | None:
    try:
        source = read_source(path)
    except LimitError:
        raise
    except DynaError:
        return None
    return source if begins_with_a_tree(source) or re.search(r"(?m)^\(\s*[^\s()]*\s*\(", source.text) else None


def refuse_discontinuous(trees: Sequence[Tree], name: str) -> None:
    words = [word for tree in trees[:20] for word in tree.leaves()]
    if words and all(map(_NUMBERED_WORD.fullmatch, words)):
        cause = f"{name} has discontinuous trees, whose leaves such as {shorten(words[0], 40)} give a position"
        raise DynaError(f"{cause}; a context-free grammar cannot make those")


def has_lemmas(trees: Sequence[Tree]) -> bool:
    """Whether most words come in pairs under a tag, and the two of a pair mostly begin alike."""
    holders = pairs = alike = 0
    for tree in trees[:: len(trees) // 500 + 1]:
        for node in nodes_of(tree):
            holders += any(isinstance(child, str) for child in node.children)
            match node.children:
                case (str(word), str(lemma)):
                    pairs += 1
                    alike += word[:2].casefold() == lemma[:2].casefold()
    return 4 * pairs > 3 * holders and 2 * alike > pairs


def without_lemmas(tree: Tree) -> Tree:
    def first_word(path: Sequence[Tree], children: list[Tree | str]) -> Tree:
        return Tree(path[-1].label, children[:1] if all(isinstance(child, str) for child in children) else children)

    return rebuilt(tree, first_word) or tree


def _stripped(path: Sequence[Tree], children: list[Tree | str]) -> Tree | None:
    label = path[-1].label
    if label == TRACE or not children:
        return None
    return Tree(label if label.startswith("-") else _ANNOTATION.sub("", label), children)


def _with_one_root(trees: list[Tree]) -> list[Tree]:
    if trees[0].label and all(tree.label == trees[0].label for tree in trees):
        return trees
    name, taken = _ROOT, {node.label for tree in trees for node in nodes_of(tree)}
    while name in taken:
        name += "_"
    return [Tree(name, [tree] if tree.label else tree.children) for tree in trees]
