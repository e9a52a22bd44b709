"""Makes a smoothed grammar from annotated trees (after Johnson 1998, and Klein and Manning 2003)."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

from dyna_lite.grammar.model import Grammar, Nonterminal, Production, Symbol, normalized
from dyna_lite.grammar.tree import Tree, nodes_of
from dyna_lite.grammar.treebank import word_classes
from dyna_lite.grammar.treebank.annotation import Symbols, annotated
from dyna_lite.grammar.treebank.lexicon import smoothed_lexicon

RuleCounts = dict[str, dict[tuple[Symbol, ...], float]]  # by the name on a rule's left side, then by its right side

_FREQUENT = 5  # a word seen this often has its own counts under each annotated tag
_TAG_PRIOR = 1.0  # those are smoothed with this many of the plain tag's
_FRAGMENTS = 1e-6  # the probability that a sentence is any row of phrases and tags


def markov_grammar(trees: Sequence[Tree], vertical: int, horizontal: int) -> Grammar:
    trees, symbols = annotated(trees, vertical, horizontal)
    counts: RuleCounts = defaultdict(lambda: defaultdict(float))
    tagged: list[tuple[str, str]] = []
    for tree in trees:
        for node in nodes_of(tree):
            if isinstance(word := node.children[0], str):
                tagged.append((node.label, word))
            else:
                counts[node.label][tuple(Nonterminal(c.label) for c in node.children if isinstance(c, Tree))] += 1
    _count_words(tagged, symbols, counts)
    sizes = {name: sum(own.values()) for name, own in counts.items()}
    return finished_grammar(trees[0].label, counts, sizes, symbols)


def _count_words(tagged: Sequence[tuple[str, str]], symbols: Symbols, counts: RuleCounts) -> None:
    """The annotated forms of a tag share one hidden symbol for its rare words, which keeps the grammar small."""
    lexicon = smoothed_lexicon((symbols.plain[name], word) for name, word in tagged)
    frequencies = Counter(word for _, word in tagged)
    forms: dict[str, Counter[str]] = defaultdict(Counter)
    observed: dict[tuple[str, str | None], Counter[str]] = defaultdict(Counter)  # None stands for all rare words
    for name, word in tagged:
        forms[symbols.plain[name]][name] += 1
        observed[symbols.plain[name], word if frequencies[word] >= _FREQUENT else None][name] += 1
    for word, tags in lexicon.counts.items():
        for tag, count in tags.items():
            if frequencies[word] >= _FREQUENT:
                _share(count, (word,), observed[tag, word], forms[tag], counts)
            else:
                counts[symbols.name(tag, "<rare>", None)][word,] += count
    for tag in forms:
        if own := counts.get(rare := symbols.name(tag, "<rare>", None)):
            _share(sum(own.values()), (Nonterminal(rare),), observed[tag, None], forms[tag], counts)


def _share(
    count: float, rhs: tuple[Symbol, ...], observed: Counter[str], forms: Counter[str], counts: RuleCounts
) -> None:
    """Divide a plain tag's count among its annotated forms."""
    scale, size = count / (observed.total() + _TAG_PRIOR), forms.total()
    for name, frequency in forms.items():
        counts[name][rhs] += scale * (observed[name] + _TAG_PRIOR * frequency / size)


def finished_grammar(start: str, counts: RuleCounts, sizes: Mapping[str, float], symbols: Symbols) -> Grammar:
    """The relative frequencies, and rules by which any row of phrases and tags is a very unlikely sentence.

    So every sentence has a parse, and every word a finite surprisal. `sizes` says how often each symbol occurs.
    """
    pieces = [name for name in sizes if name != start and (symbols.label(name) or name in symbols.tags)]
    piece, row = symbols.name("FRAGMENT", "", None), symbols.name("FRAGMENTS", "", None)
    rules: RuleCounts = {start: {**counts[start], (Nonterminal(row),): _FRAGMENTS * sum(counts[start].values())}}
    rules |= {name: own for name, own in counts.items() if name != start}
    rules[row] = {(Nonterminal(row), Nonterminal(piece)): 1, (Nonterminal(piece),): 1}
    rules[piece] = {(Nonterminal(name),): sizes[name] for name in pieces}
    productions = tuple(
        Production(Nonterminal(name), rhs, count)
        for name, own in rules.items()
        for rhs, count in sorted(own.items(), key=lambda rule: -rule[1])
    )
    remarks = {word_classes.REMARK: {"version": word_classes.VERSION}}
    return normalized(Grammar(Nonterminal(start), productions, True, symbols.labels(), remarks))
