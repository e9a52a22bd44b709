"""Buffers and grammar work are shared between runs; answers are not."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from dyna_lite import LimitError, Limits, read_grammar, read_program, score
from dyna_lite.engine.run.engine import Engine
from dyna_lite.terms import Functor, Item
from tests.support import close

N, TOTAL = Functor("n", 0), Item(Functor("total", 0), ())
SUM = "k += 1 for c(_). c(1). s(0) += 0. s(I+1) += s(I) + k * (I + 1) for I < n. total += s(n)."


def test_an_earlier_chart_outlives_later_runs(backend):
    engine = Engine(read_program(SUM), varying=[N], backend=backend)
    charts = {n: engine.run({N: {(): n}}) for n in (5, 30_000, 3)}
    assert {n: chart.value(TOTAL) for n, chart in charts.items()} == {n: n * (n + 1) // 2 for n in charts}
    assert charts[5].relations[Functor("k", 0)] is charts[3].relations[Functor("k", 0)]


def test_a_run_that_was_stopped_leaves_nothing_behind(backend):
    engine = Engine(read_program(SUM), varying=[N], backend=backend, limits=Limits(max_items=50))
    with pytest.raises(LimitError):
        engine.run({N: {(): 60}})
    assert engine.run({N: {(): 40}}).value(TOTAL) == 820


def test_threads_can_share_a_grammar():
    grammar = read_grammar("S -> S S [0.4] | 'a' [0.6]")
    sentences = [["a"] * length for length in (30, 2, 17, 9) * 4]
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda words: score(grammar, words, backend="native").logprob, sentences))
    assert found == close([score(grammar, words, backend="python").logprob for words in sentences])
