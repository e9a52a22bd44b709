"""`dyna score`."""

import math
from dataclasses import dataclass
from typing import Annotated, Any

from typer import Option

import dyna_lite
from dyna_lite.cli import options
from dyna_lite.cli.console import as_json, for_people, visible
from dyna_lite.cli.corpus import (
    Answer,
    answer_each,
    corpus_for,
    failure_field,
    json_error,
    load_for_probabilities,
    text_error,
)
from dyna_lite.engine.backend.limits import Limits
from dyna_lite.engine.run.engine import Backend
from dyna_lite.support.lines import Line
from dyna_lite.tasks.sentences import text_of, words_of


def score(
    path: options.GrammarArgument,
    texts: options.Sentences = None,
    input_path: options.Input = None,
    raw: options.Raw = False,
    count: Annotated[bool, Option("--count", help="Also count the parses.")] = False,
    entropy: Annotated[
        bool, Option("--entropy", help="Also give the entropy of the choice of parse, in nats.")
    ] = False,
    json: options.Json = False,
    beam: options.Beam = None,
    unk: options.Unk = None,
    normalize: options.Normalize = False,
    backend: options.BackendOption = options.Backend.auto,
    jobs: options.Jobs = 1,
    cluster: options.Cluster = None,
    keep_going: options.KeepGoing = False,
    limits: Limits = options.DEFAULTS,
) -> None:
    """Give the log-probability of each sentence in nats (natural logs), summed over its trees."""
    grammar = load_for_probabilities(path, normalize, count)
    answer = _Scoring(grammar, unk, backend.literal, limits, json, count, entropy, beam)
    lines = corpus_for(grammar, texts, input_path, raw, keep_going)
    columns = ("log-probability (nats)", *["parses"] * count, *["entropy (nats)"] * entropy, "sentence")
    heading, error_row = ("", json_error) if json else ("\t".join(columns), text_error)
    answer_each(lines, "scoring", answer, jobs, cluster, keep_going=keep_going, error_row=error_row, heading=heading)


@dataclass(frozen=True)
class _Scoring:
    grammar: dyna_lite.Grammar
    unk: str | None
    backend: Backend
    limits: Limits
    json: bool
    count: bool
    entropy: bool
    beam: float | None

    def __call__(self, line: Line) -> Answer:
        settings: dict[str, Any] = {"unk": self.unk, "backend": self.backend, "limits": self.limits}
        try:
            result = dyna_lite.score(self.grammar, line.text, beam=self.beam, **settings)
        except dyna_lite.DivergenceError:
            if not self.count:
                raise
            result = None  # an infinite weight, which still leaves the count to be told
        numbers: dict[str, Any] = {"logprob": result.logprob if result else math.inf}
        if self.count:
            numbers["parses"] = result.parses if result and result.parses != math.inf else "infinite"
        if self.entropy:
            numbers["entropy"] = (
                dyna_lite.posterior(self.grammar, line.text, **settings).entropy if result else math.nan
            )
        sentence, failure = text_of(words_of(line.text)), result.failure if result else None
        is_approximate = bool(result and result.approximate)
        if self.json:
            numbers |= {} if self.beam is None else {"approximate": is_approximate}
            return Answer(as_json({"sentence": sentence, **numbers, **failure_field(failure)}), failure)
        shown = (value if isinstance(value, str) else for_people(value) for value in numbers.values())
        return Answer("~" * is_approximate + "\t".join((*shown, visible(sentence))), failure)
