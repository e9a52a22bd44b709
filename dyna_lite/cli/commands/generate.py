"""`dyna generate`."""

import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import islice
from typing import Annotated, Any

from typer import Option

import dyna_lite
from dyna_lite.cli import options
from dyna_lite.cli.console import as_json, for_people
from dyna_lite.cli.progress import Progress
from dyna_lite.engine.backend.limits import Limits
from dyna_lite.generate.draws import BLOCK_SIZE
from dyna_lite.generate.request import SamplingRequest, source_of
from dyna_lite.generate.sampling import Corpus, Sample, listed_sample, rule_texts, some_seed
from dyna_lite.parallel import workers
from dyna_lite.tasks.sentences import words_of

_DEFAULT_COUNT = 10
_WHICH, _BESIDE = "Which sentences", "What to write"


def _which(*flags: str, help: str, **settings: Any) -> Any:
    return Option(*flags, help=help, rich_help_panel=_WHICH, show_default=False, **settings)


def _beside(flag: str, help: str) -> Any:
    return Option(flag, help=help, rich_help_panel=_BESIDE)


def generate(
    path: options.GrammarArgument,
    count: Annotated[
        int | None, Option("-n", "--number", min=0, help="How many. Default: 10, or all with --all.")
    ] = None,
    seed: Annotated[int | None, Option("--seed", help="The same seed gives the same sentences.")] = None,
    min_length: Annotated[int, _which("--min-length", help="The fewest words.")] = 0,
    max_length: Annotated[int | None, _which("--max-length", help="The most words.")] = None,
    prefix: Annotated[str, _which("--prefix", help="The words that each begins with.")] = "",
    max_depth: Annotated[int | None, _which("--max-depth", help="Use Nederhof's generator, to this depth.")] = None,
    use: Annotated[list[str] | None, _which("--use", help="A rule that each must use: 'A -> B C'. Repeatable.")] = None,
    unique: Annotated[bool, _which("--unique", help="Give no sentence twice.")] = False,
    list_all: Annotated[bool, _which("--all", help="List the language, shortest first.")] = False,
    trees: Annotated[bool, _beside("--trees", "Each sentence's tree.")] = False,
    logprobs: Annotated[bool, _beside("--logprobs", "Each sentence's natural log-probability.")] = False,
    with_next: Annotated[bool, _beside("--next", "The distribution of each next word; implies --json.")] = False,
    json: options.Json = False,
    normalize: options.Normalize = False,
    backend: options.BackendOption = options.Backend.auto,
    jobs: options.Jobs = 1,
    cluster: options.Cluster = None,
    limits: Limits = options.DEFAULTS,
) -> None:
    """Draw random sentences from a grammar, or list them all."""
    conditions = min_length, max_length, words_of(prefix), max_depth, rule_texts(use or ())
    plan = SamplingRequest(source_of(path, normalize), *conditions, backend.literal, limits)
    style = _Style(plan, trees, logprobs, with_next, json or with_next)
    if (list_all or unique) and (jobs != 1 or cluster):
        warnings.warn(dyna_lite.DynaWarning("--all and --unique run in one process"), stacklevel=1)
    stack = ExitStack()
    if list_all:
        if count is None and max_length is None and not plan.language.is_finite:
            raise dyna_lite.DynaError("the language is infinite; bound it with --max-length, --max-depth or -n")
        listed = islice(plan.listed(), count and min(count, sys.maxsize))
        blocks = style.in_blocks(listed_sample(plan, each, trees) for each in listed)
    else:
        count = _DEFAULT_COUNT if count is None else count
        corpus = Corpus(plan, count, some_seed(seed), trees)
        if unique:
            blocks = style.in_blocks(corpus.unique())
        else:
            blocks = stack.enter_context(workers(_BlockLines(corpus, style), jobs, cluster))(corpus.blocks)
    with stack, Progress("generating", count) as progress:
        for lines in blocks:
            progress.print("\n".join(lines))
            progress.advance(len(lines))


@dataclass(frozen=True)
class _Style:
    plan: SamplingRequest
    trees: bool
    logprobs: bool
    with_next: bool
    json: bool

    def line(self, sample: Sample) -> str:
        if not self.json:
            return (f"{for_people(sample.logprob)}\t" if self.logprobs else "") + str(sample.tree or sample.sentence)
        fields: dict[str, Any] = {"sentence": sample.sentence}
        if self.trees:
            fields["tree"] = str(sample.tree)
        if self.logprobs:
            fields["logprob"] = sample.logprob
        if self.with_next:
            fields["next"] = self._next_words(sample.sentence)
        return as_json(fields)

    def _next_words(self, sentence: str) -> list[dict[str, float]]:
        from dyna_lite.tasks.prediction.predict import likeliest, predict  # slow to import

        result = predict(self.plan.distribution, sentence, backend=self.plan.backend, limits=self.plan.limits)
        return [likeliest(result, row, len(result.vocabulary)) for row in range(len(result.surprisals))]

    def in_blocks(self, samples: Iterable[Sample]) -> Iterator[list[str]]:
        """Small at first, so that the first lines appear at once."""
        lines, size = map(self.line, samples), 1
        while block := list(islice(lines, size)):
            yield block
            size = min(2 * size, BLOCK_SIZE)


@dataclass(frozen=True)
class _BlockLines:
    """From the number of a block to its lines of output. It can be pickled."""

    corpus: Corpus
    style: _Style

    def __call__(self, number: int) -> list[str]:
        drawn, style = self.corpus.block(number), self.style
        if style.trees or style.logprobs or style.json:
            return list(map(style.line, self.corpus.samples(drawn)))
        return drawn.sentences
