"""Describes which sentences are wanted from a grammar, and picks the sampler that suits them."""

import os
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

from dyna_lite.engine.backend.limits import Limits
from dyna_lite.engine.run.engine import Backend, may_compile
from dyna_lite.generate.chosen import Rules, find_rules, using
from dyna_lite.generate.conditional import ConditionalSampler
from dyna_lite.generate.draws import Sampler
from dyna_lite.generate.listing import Language
from dyna_lite.generate.nederhof import NederhofSampler
from dyna_lite.generate.plain import PlainSampler
from dyna_lite.grammar.features.depths import plain_rules, within_depth
from dyna_lite.grammar.features.finite import FeatureGrammar, NotFinite, expanded
from dyna_lite.grammar.features.formats import has_features, load_features
from dyna_lite.grammar.features.values import Labeller
from dyna_lite.grammar.formats import load_grammar
from dyna_lite.grammar.model import Grammar, normalized, once_per_grammar, require_grammar, trimmed
from dyna_lite.grammar.totals import as_distribution, infinite_total
from dyna_lite.grammar.tree import Tree
from dyna_lite.support.errors import DivergenceError, DynaError, DynaWarning, NoSentence, shorten
from dyna_lite.support.files import StrPath
from dyna_lite.support.settings import current_reading


def source_of(grammar: Grammar | StrPath, normalize: bool = False) -> Grammar | FeatureGrammar:
    """A feature grammar stays one, since it may have no context-free equivalent."""
    if not isinstance(grammar, str | os.PathLike):
        return require_grammar(grammar)
    return load_features(grammar) if has_features(grammar) else load_grammar(grammar, normalize=normalize)


@dataclass(frozen=True, eq=False)
class SamplingRequest:
    """A request for sentences, and the choice of a sampler for it. Pickling drops the cached sampler, so each worker
    builds its own.
    """

    source: Grammar | FeatureGrammar
    min_length: int = 0
    max_length: int | None = None
    prefix: tuple[str, ...] = ()
    max_depth: int | None = None
    use: tuple[str, ...] = ()
    backend: Backend = "auto"
    limits: Limits = field(default_factory=Limits)
    max_nodes: int | None = None
    heads: tuple[str, ...] = ()
    features: bool = False  # whether trees show the values of arguments
    chars: bool = field(default_factory=lambda: current_reading().chars)  # kept, since sentences are drawn later

    def __post_init__(self) -> None:
        for name in ("min_length", "max_length", "max_depth", "max_nodes"):
            if (value := getattr(self, name)) is not None and not (isinstance(value, int) and value >= 0):
                raise DynaError(f"--{name.replace('_', '-')} must be a whole number, zero or more, not {value!r}")
        if self.max_length is not None and self.max_length < self.min_length:
            raise DynaError(f"--min-length {self.min_length} is above --max-length {self.max_length}")
        if self.steering and (self.min_length or self.prefix):
            raise DynaError(f"{self.steering} goes with --max-depth, but not with --min-length or --prefix")
        if self.max_nodes is not None and self.max_length is not None:
            raise DynaError("--max-nodes and --max-length are two bounds on a tree's size; give one of them")
        if self.features and isinstance(self.source, Grammar):
            raise DynaError("--features needs the file of a grammar with features: an AGFL, a DCG or an .fcfg")

    @property
    def steering(self) -> str | None:
        """An option that was given, of those that only Nederhof's generator can obey."""
        given = {"--use": self.use, "--head": self.heads, "--max-nodes": self.max_nodes is not None}
        return next((flag for flag, value in given.items() if value), None)

    def text(self, words: Iterable[str]) -> str:
        return ("" if self.chars else " ").join(words)

    def sentences(self, key: int, count: int) -> list[str]:
        """Those of `sampler.draw`, as text."""
        if isinstance(self.sampler, PlainSampler) and not self.chars:
            return self.sampler.lines(key, count)
        return list(map(self.text, self.sampler.draw(key, count, False).words))

    def shown(self, tree: Tree) -> Tree:
        return self._labeller.with_values(tree) if self.features else tree

    @cached_property
    def _labeller(self) -> Labeller:
        assert isinstance(self.source, FeatureGrammar)
        return Labeller(self.source)

    def __getstate__(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}

    @cached_property
    def grammar(self) -> Grammar:
        if isinstance(self.source, Grammar):
            return self.source
        try:
            return expanded(self.source)
        except NotFinite as error:
            advice = "only --max-depth, --max-nodes, --use, --head, --unique and --trees work with such a grammar"
            raise NotFinite(f"{error.message}; {advice}") from None

    @cached_property
    def distribution(self) -> Grammar:
        return as_distribution(self.grammar, self.backend)[0]

    @cached_property
    def bounded(self) -> Grammar:
        """The grammar of the trees that --max-depth allows."""
        if self.max_depth is None:
            return self.grammar
        self._nederhof(None)  # which names the least depth, if this one is too low
        return within_depth(self.grammar if self.grammar.weighted else normalized(self.grammar), self.max_depth)

    @cached_property
    def sampler(self) -> Sampler:
        is_exact = bool(self.min_length or self.prefix)
        if not is_exact and (self.max_depth is not None or self.steering):
            return self._nederhof(self.max_length)
        if is_exact or self.max_length is not None:
            return self._conditional()
        try:
            distribution = self.distribution
        except NotFinite as error:
            sampler = self._nederhof(None)
            cause = f"{error.message.rpartition(';')[0]}; generating with --max-depth {sampler.max_depth}"
            warnings.warn(DynaWarning(cause), stacklevel=2)
            return sampler
        return once_per_grammar(PlainSampler)(distribution, self._compiles)

    @property
    def _compiles(self) -> bool:
        return may_compile(self.backend)

    def _conditional(self) -> Sampler:
        try:
            grammar, is_distribution = as_distribution(self.bounded, self.backend)[0], True
        except DivergenceError:
            if self.max_length is None:
                raise
            grammar, is_distribution = trimmed(self.bounded), False  # the short sentences may have a finite total
        if unknown := [word for word in self.prefix if word not in self.grammar.words]:
            raise NoSentence(f"the prefix has a word that the grammar lacks: {shorten(unknown[0])}")
        try:
            if self.max_length is not None and len(self.prefix) > self.max_length:
                raise NoSentence
            conditions = self.prefix, self.min_length, self.max_length
            sampler = ConditionalSampler(grammar, *conditions, self.backend, self.limits, is_distribution)
        except NoSentence:
            raise NoSentence(f"the grammar has no sentence {self._wanted()}") from None
        except DivergenceError as error:
            raise infinite_total(error) from None
        if sampler.is_common and not self.prefix:
            return PlainSampler(grammar, self._compiles, self.min_length, self.max_length)
        return sampler

    def _wanted(self) -> str:
        low, high = self.min_length, self.max_length
        length = f"at least {low}" if high is None else f"at most {high}" if not low else f"{low} to {high}"
        parts = [
            f"of {low if low == high else length} word{'s' * ((low if high is None else high) != 1)}"
            if low or high is not None
            else "",
            f"within depth {self.max_depth}" if self.max_depth is not None else "",
            f"that begins with {shorten(self.text(self.prefix))!r}" if self.prefix else "",
        ]
        return " ".join(filter(None, parts))

    def _nederhof(self, max_length: int | None) -> NederhofSampler:
        source, size, depth = self.source, self.max_nodes if max_length is None else max_length, self.max_depth
        if isinstance(source, Grammar):
            rules = self._chosen(plain_rules(source))
        elif size is None and source.has_guide:
            return NederhofSampler(self._chosen(source), depth, None, self.heads)
        else:
            try:
                rules = plain_rules(expanded(self._chosen(source)) if self.use else self.grammar)
            except NotFinite as error:
                if not source.has_guide:
                    cause = error.message.partition(";")[0]
                    raise NotFinite(
                        f"{cause}; such a grammar cannot also compare values with ==, \\== or \\="
                    ) from None
                if max_length is not None:
                    raise
                return NederhofSampler(self._chosen(source), depth, self.max_nodes, self.heads)
        rules = replace(rules, backend=self.backend, limits=self.limits)
        if depth is None and self.max_nodes is not None:  # enough that only the nodes bind
            depth = self.max_nodes + (rules.guide(None).least_depth or 0)
        limited = replace(rules, max_size=size, counts_nodes=max_length is None)
        return NederhofSampler(limited, depth, None, self.heads)

    def _chosen(self, rules: Rules) -> Rules:
        return using(rules, [find_rules(rules, text) for text in self.use])

    @cached_property
    def language(self) -> Language:
        if self.steering:
            raise DynaError(f"{self.steering} does not go with --all")
        return Language(self.bounded)

    def listed(self) -> Iterator[str]:
        return map(self.text, self.language.sentences(self.prefix, self.min_length, self.max_length))
