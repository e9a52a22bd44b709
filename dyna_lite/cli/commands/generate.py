"""`dyna generate`."""

import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Annotated, Any, NamedTuple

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
from dyna_lite.support.settings import reading
from dyna_lite.tasks.sentences import words_of

_DEFAULT_COUNT = 10
_WHICH, _BESIDE, _DATASET = "Which sentences", "What to write", "A data set for language models"
_FLOOR = "The entropies, in bits a token, and the next-word distributions are those of the whole grammar."
_SHIFT = "Each set is drawn from only a share of its probability. The divergence that this makes is in bits a sentence."
_UNIQUE = "Without repeats, likely sentences are rarer in these sets than the grammar expects."


def _which(*flags: str, help: str, **settings: Any) -> Any:
    return Option(*flags, help=help, rich_help_panel=_WHICH, show_default=False, **settings)


def _beside(flag: str, help: str) -> Any:
    return Option(flag, help=help, rich_help_panel=_BESIDE)


def _of_dataset(flag: str, metavar: str, help: str) -> Any:
    return Option(flag, metavar=metavar, help=help, rich_help_panel=_DATASET, show_default=False)


def generate(
    path: options.GrammarArgument,
    count: Annotated[
        int | None,
        Option("-n", "--number", min=0, help="How many. Default: 10, all with --all, and 10,000 with --dataset."),
    ] = None,
    seed: Annotated[int | None, Option("--seed", help="The same seed gives the same sentences.")] = None,
    min_length: Annotated[int, _which("--min-length", help="The fewest words in a sentence.")] = 0,
    max_length: Annotated[int | None, _which("--max-length", help="The most words in a sentence.")] = None,
    prefix: Annotated[str, _which("--prefix", help="The words that each begins with.")] = "",
    max_depth: Annotated[int | None, _which("--max-depth", help="Use Nederhof's generator, to this depth.")] = None,
    max_nodes: Annotated[int | None, _which("--max-nodes", help="Use it, to this many nonterminals.")] = None,
    heads: Annotated[
        list[str] | None, _which("--head", help="Grow deep toward the first member, the last, or as 'VP -> V VP' says.")
    ] = None,
    use: Annotated[list[str] | None, _which("--use", help="A rule that each must use: 'A -> B C'. Repeatable.")] = None,
    unique: Annotated[bool, _which("--unique", help="Give no sentence twice.")] = False,
    list_all: Annotated[bool, _which("--all", help="List the language, shortest first.")] = False,
    trees: Annotated[bool, _beside("--trees", "Give each sentence's tree.")] = False,
    features: Annotated[
        bool, Option("--features", "--affixes", help="Trees with the values of arguments.", rich_help_panel=_BESIDE)
    ] = False,
    logprobs: Annotated[bool, _beside("--logprobs", "Give each sentence's natural log-probability.")] = False,
    with_next: Annotated[bool, _beside("--next", "The distribution of each next word; implies --json.")] = False,
    dataset: Annotated[
        Path | None, _of_dataset("--dataset", "FOLDER", "Write disjoint train, validation and test sets here.")
    ] = None,
    split: Annotated[
        str | None, _of_dataset("--split", "N,N,N", "Their sizes, or with -n their proportions. Default: 0.8,0.1,0.1.")
    ] = None,
    split_lengths: Annotated[
        str | None, _of_dataset("--split-lengths", "RANGES", "The lengths in each, as in 1-10,1-10,11-20.")
    ] = None,
    next_for: Annotated[
        str | None, _of_dataset("--next-for", "NAMES", "Those that get next-word distributions, or none. Default: all.")
    ] = None,
    json: options.Json = False,
    normalize: options.Normalize = False,
    backend: options.BackendOption = options.Backend.auto,
    jobs: options.Jobs = 1,
    cluster: options.Cluster = None,
    limits: Limits = options.DEFAULTS,
) -> None:
    """Draw random sentences from a grammar, list them all, or write a data set for language models."""
    conditions = min_length, max_length, words_of(prefix), max_depth, rule_texts(use or ())
    variants = max_nodes, rule_texts(heads or ()), features
    plan = SamplingRequest(source_of(path, normalize), *conditions, backend.literal, limits, *variants)
    trees = trees or features
    if dataset:
        if list_all or trees:
            raise dyna_lite.DynaError("--dataset does not go with --all, --trees or --features")
        layout = _Layout(count, split, split_lengths, next_for, unique)
        account = _write_dataset(dataset, plan, layout, {"grammar": path.name, "seed": some_seed(seed)}, jobs, cluster)
        print(as_json(account) if json else _summary(account))
        return
    if (split, split_lengths, next_for) != (None, None, None):
        raise dyna_lite.DynaError("--split, --split-lengths and --next-for need --dataset FOLDER")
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

        with reading(chars=self.plan.chars):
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
        style = self.style
        if style.trees or style.logprobs or style.json:
            return list(map(style.line, self.corpus.samples(number)))
        return self.corpus.sentences(number)


class _Layout(NamedTuple):
    """The options for a data set, as they were typed."""

    total: int | None
    split: str | None
    split_lengths: str | None
    next_for: str | None
    unique: bool


def _write_dataset(
    folder: Path, plan: SamplingRequest, layout: _Layout, about: dict[str, Any], jobs: int, cluster: str | None
) -> dict[str, Any]:
    from dyna_lite.generate.datasets.parts import NAMES, planned, read_lengths, read_sizes  # slow to import
    from dyna_lite.generate.datasets.writing import write_dataset

    with_next = set(NAMES) if layout.next_for is None else set(layout.next_for.replace(",", " ").split()) - {"none"}
    if unknown := sorted(with_next.difference(NAMES)):
        raise dyna_lite.DynaError(f"--next-for takes {', '.join(NAMES)} or none, not {unknown[0]}")
    parts = planned(plan, read_sizes(layout.split, layout.total), read_lengths(layout.split_lengths), about["seed"])
    with Progress("drawing, then predicting", 2 * sum(part.size for part in parts)) as progress:
        settings: dict[str, Any] = {"jobs": jobs, "cluster": cluster, "advance": progress.advance}
        return write_dataset(folder, parts, about, unique=layout.unique, with_next=with_next, **settings)


def _summary(account: dict[str, Any]) -> str:
    rows = [["", "sentences", "different", "tokens", "entropy", "cross-entropy", "share", "divergence"]]
    for name, part in account["parts"].items():
        counts = ["many" if part[key] is None else f"{part[key]:,}" for key in ("sentences", "different", "tokens")]
        shift = ["-", "-"]
        if part["divergence"] is not None:
            shift = [f"{part['length_share'] * part['kept_share']:.3g}", f"{part['divergence']:.2f}"]
        rows.append([name, *counts, f"{part['entropy']:.4f}", f"{part['cross_entropy']:.4f}", *shift])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join([name.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]) for name, *rest in rows]
    return "\n".join([*lines, _FLOOR, _UNIQUE if account["unique"] else _SHIFT])
