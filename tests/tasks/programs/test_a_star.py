"""The library's A* parser: its estimate is consistent for any grammar, and it saves pops."""

import itertools
import random

import pytest

import dyna_lite
from tests.brute_force import all_sentences, language, random_grammar_text
from tests.support import EXAMPLES, ROOT, close, fuzz_seeds, results


def a_star_text(longest):
    """With a small table of contexts, which is quick to fill and which short sentences outgrow."""
    before, after = (ROOT / "programs" / "a-star.dyna").read_text().split("longest = 40.")
    return f"{before}longest = {longest}.{after}"


def priorities(lexical, binary, words):
    """Each phrase's weight and priority, from the program's own rule. Symbols are integers, and 0 is the start."""
    text = a_star_text(4).replace("$priority(phrase(X,I,J))", "priority(X,I,J)")
    text += "".join(f"rewrite({','.join(map(str, rule))}) = {weight}." for rule, weight in (lexical | binary).items())
    text += "".join(f"word({word},{place},{place + 1}) = 1." for place, word in enumerate(words))
    text += f"start_symbol = 0. sentence_length = {len(words)}."
    found = {"phrase": {}, "priority": {}}
    for item, value in results(text, "phrase(X,I,J)", "priority(X,I,J)", backend="python", optimize=False).items():
        name, arguments = item.removesuffix(")").split("(")
        found[name][tuple(map(int, arguments.split(",")))] = value
    return found["phrase"], found["priority"]


@pytest.mark.fuzz
@pytest.mark.parametrize("seed", fuzz_seeds(12))
def test_no_step_raises_the_priority_and_a_whole_parse_goes_by_its_weight(seed):
    """That is consistency, and by induction from the root it gives admissibility."""
    rng = random.Random(seed)
    lexical = {(rng.randrange(3, 7), word): rng.randint(1, 10) / 10 for word in "aabbcc"}
    binary = {tuple(rng.choices(range(7), k=3)): rng.randint(1, 10) / 10 for _ in range(20)}
    words = rng.choices("abc", k=7)
    binary[(0, *(next(tag for tag, word in lexical if word == each) for each in words[:2]))] = 0.5
    binary |= {(0, 0, tag): rng.randint(1, 10) / 10 for tag, _ in lexical}  # so that there is a parse
    weight, priority = priorities(lexical, binary, words)
    assert priority.keys() == weight.keys() and priority[0, 0, 7] == close(weight[0, 0, 7])
    for ((x, y, z), rule), (i, mid, j) in itertools.product(binary.items(), itertools.combinations(range(8), 3)):
        if (y, i, mid) in weight and (z, mid, j) in weight:
            parent = rule * weight[y, i, mid] * weight[z, mid, j] * priority[x, i, j] / weight[x, i, j]
            assert parent <= min(priority[y, i, mid], priority[z, mid, j]) * (1 + 1e-12)


def test_a_phrase_that_the_next_word_cannot_follow_comes_last():
    lexical = {(1, "a"): 0.5, (2, "a"): 0.5, (3, "b"): 1, (4, "c"): 1}
    binary = {(0, 1, 5): 0.25, (5, 3, 4): 1, (0, 2, 6): 0.75, (6, 4, 3): 0.5}  # so b and c differ in kind
    _, priority = priorities(lexical, binary, "abc")
    assert priority[2, 0, 1] == 0 < priority[1, 0, 1]


@pytest.mark.fuzz
@pytest.mark.filterwarnings("ignore::dyna_lite.DynaWarning")
@pytest.mark.parametrize("seed", fuzz_seeds(4))
def test_an_early_stop_gives_the_best_parse(seed):
    grammar = dyna_lite.read_grammar(random_grammar_text(random.Random(seed)))
    solve = dyna_lite.prepare(dyna_lite.read_program(a_star_text(3)), grammar=grammar, early_stop=True)
    best = language(grammar, 4, max)
    for words in all_sentences("ab", 4):
        assert solve(sentence=words).results.get("goal", 0) == close(best.get(words, 0))


def test_it_finds_the_best_parse_with_fewer_pops():
    programs = {"viterbi": dyna_lite.load_program("viterbi"), "a-star": dyna_lite.read_program(a_star_text(10))}
    grammar, sentence = dyna_lite.load_grammar(EXAMPLES / "dense.pcfg"), "a b a a b a a b a a"
    found = dyna_lite.compare(programs, grammar=grammar, sentences=sentence, early_stop=True)
    assert found.agree and 0 < found.variants[1].pops < found.variants[0].pops
