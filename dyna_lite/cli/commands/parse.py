"""`dyna parse`."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Option

import dyna_lite
from dyna_lite.cli import options
from dyna_lite.cli.console import as_json, for_people, visible
from dyna_lite.cli.corpus import Answer, answer_each, corpus_for, failure_field, json_error, text_error
from dyna_lite.engine.backend.limits import Limits
from dyna_lite.engine.run.engine import Backend
from dyna_lite.grammar.drawing import draw
from dyna_lite.grammar.tree import Tree, events_of
from dyna_lite.support.errors import DynaError, shorten
from dyna_lite.support.files import replacing
from dyna_lite.support.lines import Line
from dyna_lite.support.settings import current_reading
from dyna_lite.tasks.parsing.parse import Parse
from dyna_lite.tasks.parsing.tolerant import Retyped, parse_tolerantly
from dyna_lite.tasks.parsing.trees import ScoredTree

Form = Literal["text", "json", "svg", "html"]


def parse(
    path: options.GrammarArgument,
    texts: options.Sentences = None,
    input_path: options.Input = None,
    raw: options.Raw = False,
    k: Annotated[int | None, Option("--k", "-k", min=1, metavar="N", help="Give the N best trees.")] = None,
    sample: Annotated[
        int | None, Option("--sample", min=1, metavar="N", help="Draw N trees, by their probability given the words.")
    ] = None,
    seed: Annotated[int | None, Option("--seed", help="Makes --sample repeatable.")] = None,
    json: options.Json = False,
    svg: Annotated[bool, Option("--svg", help="Draw the trees, in one picture.")] = False,
    html: Annotated[bool, Option("--html", help="Write one page, with the trees and a chart to click on.")] = False,
    output: Annotated[Path | None, Option("--output", "-o", help="The file for --svg or --html.")] = None,
    tolerance: Annotated[
        int | None, Option("--tolerance", min=0, metavar="N", help="Let up to N words take a type that they lack.")
    ] = None,
    features: Annotated[
        bool, Option("--features", "--affixes", help="Show the values of a feature grammar's arguments in the trees.")
    ] = False,
    beam: options.Beam = None,
    early_stop: options.EarlyStop = False,
    unk: options.Unk = None,
    normalize: options.Normalize = False,
    backend: options.BackendOption = options.Backend.auto,
    jobs: options.Jobs = 1,
    cluster: options.Cluster = None,
    keep_going: options.KeepGoing = False,
    limits: Limits = options.DEFAULTS,
) -> None:
    """Find the best tree of each sentence, and its log-probability in nats (natural logs)."""
    for is_wrong, cause in (
        (json + svg + html > 1, "choose one of --json, --svg and --html"),
        (k and sample, "choose one of --k and --sample"),
        (html and sample, "--html shows the chart of the best trees; draw samples with --svg"),
        (beam is not None and (html or sample), "--beam goes with neither --html nor --sample"),
        (
            tolerance is not None and (k or sample or html or unk or beam is not None),
            "--tolerance goes with none of --k, --sample, --html, --unk and --beam",
        ),
        (
            features and (html or unk or tolerance is not None),
            "--features goes with none of --html, --unk and --tolerance",
        ),
        (seed is not None and not sample, "--seed is for --sample"),
        (output and not (svg or html), "--output is for --svg and --html; send other output to a file with >"),
    ):
        if is_wrong:
            raise DynaError(cause)
    grammar = dyna_lite.load_grammar(path, normalize=normalize)
    form: Form = "json" if json else "svg" if svg else "html" if html else "text"
    labelled = _labelling(path) if features else None
    parsing = _Parsing(
        grammar, unk, backend.literal, limits, form, k, sample, seed, tolerance, beam, early_stop, labelled
    )
    parts: list[Any] = []
    answer_each(
        corpus_for(grammar, texts, input_path, raw, keep_going),
        "parsing",
        parsing,
        jobs,
        cluster,
        parts.append if svg or html else None,
        keep_going=keep_going,
        error_row=parsing.error_row,
        heading="log-probability (nats)\ttree" * (form == "text"),
    )
    if svg or html:
        _write(_document(form, [part for part in parts if part is not None]), output)


def _labelling(path: Path) -> Callable[[Tree], Tree]:
    from dyna_lite.grammar.features.formats import has_features, load_features
    from dyna_lite.grammar.features.values import Labeller

    if not has_features(path):
        raise DynaError("--features is for a grammar with features: an AGFL, a DCG or an .fcfg file")
    return Labeller(load_features(path)).with_values


@dataclass(frozen=True)
class _Parsing:
    grammar: dyna_lite.Grammar
    unk: str | None
    backend: Backend
    limits: Limits
    form: Form
    k: int | None
    sample: int | None
    seed: int | None
    tolerance: int | None
    beam: float | None
    early_stop: bool
    labelled: Callable[[Tree], Tree] | None

    def __call__(self, line: Line) -> Answer:
        common: dict[str, Any] = {"unk": self.unk, "backend": self.backend, "limits": self.limits}
        result = dyna_lite.parse(
            self.grammar, line.text, k=self.k or 1, beam=self.beam, early_stop=self.early_stop, **common
        )
        retyped: Sequence[Retyped] = ()
        if self.tolerance and not result.tree:
            mended = parse_tolerantly(self.grammar, line.text, self.tolerance, backend=self.backend, limits=self.limits)
            if mended.tree:
                kbest = (ScoredTree(mended.logprob, mended.tree),)
                result = replace(result, logprob=mended.logprob, tree=mended.tree, kbest=kbest)
                retyped = [each._replace(position=each.position + 1) for each in mended.retyped]
        trees: Sequence[ScoredTree] = result.kbest
        if self.sample:
            trees = dyna_lite.sample_parses(self.grammar, line.text, self.sample, seed=self.seed, **common)
        if self.labelled and result.tree:
            result = replace(result, tree=self.labelled(result.tree))
            trees = [ScoredTree(each.logprob, self.labelled(each.tree)) for each in trees]
        if self.form == "html":
            return Answer("", result.failure, result.chart())
        changes = ", ".join(f"word {each.position}, {each.word!r}, as {each.type}" for each in retyped)
        if self.form == "svg":
            return Answer("", result.failure, self._figures(result, trees, changes and f"; retyped: {changes}"))
        if self.form == "json":
            return Answer(self._json(result, trees, retyped), result.failure)
        mark, note = "~" * result.approximate, changes and f"\tretyped: {changes}"
        lines = [f"{mark}{for_people(each.logprob)}\t{each.tree}{note}" for each in trees]
        lines = lines or [f"-inf\tno parse: {visible(result.sentence)}"]
        return Answer(self._gap(line) + "\n".join(lines), result.failure)

    def _gap(self, line: Line) -> str:
        return "\n" if line.number > 1 and (self.k or self.sample) else ""

    def error_row(self, line: Line, error: str) -> Answer:
        if self.form in ("svg", "html"):
            return Answer("", None, [(f"error: {shorten(line.text)}", None)] if self.form == "svg" else None)
        return (
            json_error(line, error) if self.form == "json" else Answer(self._gap(line) + text_error(line, error).text)
        )

    def _json(self, result: Parse, trees: Sequence[ScoredTree], retyped: Sequence[Retyped]) -> str:
        fields: dict[str, Any] = {"sentence": result.sentence, **_weight_fields(result.logprob)}
        fields["tree"] = result.tree and str(result.tree)
        if self.k or self.sample:
            fields["kbest" if self.k else "samples"] = [
                {**_weight_fields(t.logprob), "tree": str(t.tree)} for t in trees
            ]
        if self.tolerance is not None:
            fields["retyped"] = [each._asdict() for each in retyped]
        if self.beam is not None:
            fields["approximate"] = result.approximate
        return as_json(fields | failure_field(result.failure))

    def _figures(self, result: Parse, trees: Sequence[ScoredTree], note: str) -> list[tuple[str, Tree | None]]:
        name = "tree {}, " if self.k else "sample {}, " if self.sample else ""
        figures: list[tuple[str, Tree | None]] = [
            (f"{name.format(number)}log-probability {'~' * result.approximate}{each.logprob:.6g}{note}", each.tree)
            for number, each in enumerate(trees, 1)
        ]
        return figures or [(f"no parse: {result.sentence}", None)]


def _weight_fields(logprob: float) -> dict[str, float]:
    """A grammar that was read as costs in bits gets its answer in them too."""
    is_cost = current_reading().weights == "cost"
    return {"logprob": logprob} | ({"cost": 0.0 - logprob / math.log(2)} if is_cost else {})


def _document(form: Form, parts: list[Any]) -> str:
    if not parts:
        raise DynaError("there is no sentence to draw; give one with -s or -i")
    if form == "svg":
        return draw((caption, tree and events_of(tree)) for figures in parts for caption, tree in figures)
    from dyna_lite.tasks.parsing.page import page

    return page(parts)


def _write(document: str, output: Path | None) -> None:
    if output is None or str(output) == "-":
        print(document)
        return
    with replacing(output) as stream:
        stream.write(document.encode() + b"\n")
