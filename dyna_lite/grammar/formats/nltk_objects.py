"""Converts grammars and trees to and from NLTK's objects. NLTK is imported only to make one."""

import sys
from collections.abc import Iterator
from typing import Any

from dyna_lite.grammar.model import Grammar, Nonterminal, Production, Symbol, merge_duplicates
from dyna_lite.grammar.sums import NOTICEABLE, improper_sums
from dyna_lite.grammar.tree import Tree, tree_from_events
from dyna_lite.support.errors import DynaError
from dyna_lite.support.files import normalize

_CLOSE = object()


def from_nltk(thing: Any) -> Grammar | Tree:
    """Convert one of NLTK's grammars or trees.

    Args:
        thing: An `nltk.CFG`, an `nltk.PCFG` or an `nltk.Tree`.

    Returns:
        A `Grammar` or a `Tree`.

    Raises:
        DynaError: It is something else, or has symbols that are not strings.

    >>> import nltk
    >>> from_nltk(nltk.CFG.fromstring("S -> 'a' S | 'b'"))
    <Grammar for S: 2 rules>
    """
    if hasattr(thing, "productions") and hasattr(thing, "start"):
        return _grammar_from(thing)
    if isinstance(thing, list) and hasattr(thing, "label"):
        return tree_from_events(_events(thing))
    raise DynaError(f"expected an nltk.CFG, nltk.PCFG or nltk.Tree, not a {type(thing).__name__}")


def to_nltk(thing: Grammar | Tree) -> Any:
    """Convert a grammar or a tree for NLTK, which must be installed.

    Args:
        thing: A `Grammar` or a `Tree`.

    Returns:
        An `nltk.PCFG`, an `nltk.CFG` for a grammar without weights, or an `nltk.Tree`.

    Raises:
        DynaError: NLTK is missing, or would refuse the weights because they do not sum to 1.

    >>> to_nltk(Tree("S", ["a"]))
    Tree('S', ['a'])
    """
    if not isinstance(thing, Grammar | Tree):
        raise DynaError(f"expected a Grammar or a Tree, not {'None' if thing is None else type(thing).__name__}")
    try:
        import nltk
    except ImportError:
        raise DynaError("making NLTK's objects needs NLTK: pip install nltk") from None
    return _grammar_to(thing, nltk) if isinstance(thing, Grammar) else _tree_to(thing, nltk)


def _grammar_from(theirs: Any) -> Grammar:
    def symbols(*items: Any) -> Iterator[Symbol]:
        for item in items:
            if isinstance(item, str):
                yield from normalize(item).split()
            elif hasattr(item, "symbol") and isinstance(item.symbol(), str):
                yield Nonterminal(normalize(item.symbol()))
            else:
                raise DynaError(f"only strings can be words and names, and {item!r} is not one (features are not read)")

    def nonterminal(item: Any) -> Nonterminal:
        if isinstance(symbol := next(symbols(item), ""), str):
            raise DynaError(f"expected an nltk.Nonterminal, not {item!r}")
        return symbol

    weighted = all(hasattr(rule, "prob") for rule in theirs.productions())
    rules = [
        Production(nonterminal(rule.lhs()), tuple(symbols(*rule.rhs())), float(rule.prob()) if weighted else 1.0)
        for rule in theirs.productions()
    ]
    if wrong := [rule for rule in rules if not rule.weight >= 0]:
        raise DynaError(f"a weight of {wrong[0].lhs.name} is {wrong[0].weight}, and weights cannot be negative")
    productions = merge_duplicates(rules) if weighted else tuple(dict.fromkeys(rules))
    return Grammar(nonterminal(theirs.start()), productions, weighted)


def _grammar_to(grammar: Grammar, nltk: Any) -> Any:
    def sides(production: Production) -> tuple[Any, list[Any]]:
        rhs = [symbol if isinstance(symbol, str) else nltk.Nonterminal(symbol.name) for symbol in production.rhs]
        return nltk.Nonterminal(production.lhs.name), rhs

    start = nltk.Nonterminal(grammar.start.name)
    if not grammar.weighted:
        return nltk.CFG(start, [nltk.Production(*sides(each)) for each in grammar.productions])
    for lhs, total in improper_sums(grammar, NOTICEABLE).items():
        raise DynaError(f"NLTK needs weights that sum to 1, and those of {lhs.name} sum to {total:.12g}; normalize")
    for lhs, _, weight in grammar.productions:
        if 0 < weight < sys.float_info.min:
            raise DynaError(f"a weight of {lhs.name}, {weight}, is too small for the floats that NLTK uses")
    rules = [nltk.ProbabilisticProduction(*sides(each), prob=float(each.weight)) for each in grammar.productions]
    return nltk.PCFG(start, rules)


def _events(root: Any) -> Iterator[tuple[str] | str | None]:
    stack = [root]
    while stack:
        top = stack.pop()
        if isinstance(top, list) and hasattr(top, "label"):
            yield (str(top.label()),)
            stack += (_CLOSE, *reversed(top))
        elif top is _CLOSE:
            yield None
        elif isinstance(top, str):
            yield top
        else:
            raise DynaError(f"a tree's leaves must be strings, and {top!r} is not one")


def _tree_to(tree: Tree, nltk: Any) -> Any:
    root = nltk.Tree(tree.label, [])
    pending = [(tree, root)]
    while pending:
        ours, theirs = pending.pop()
        for child in ours.children:
            theirs.append(child if isinstance(child, str) else nltk.Tree(child.label, []))
            if isinstance(child, Tree):
                pending.append((child, theirs[-1]))
    return root
