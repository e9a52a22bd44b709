import gzip
import math
import random
import warnings

import pytest

from dyna_lite import DynaError, DynaWarning, load_treebank, score
from dyna_lite.grammar.treebank.reader import read_trees
from tests.support import EXAMPLES, close

RING, RUST, PHONES = "(S (N bells) (V ring))", "(S (N bells) (V rust))", "(S (N phones) (V ring))"


@pytest.fixture
def trees(tmp_path):
    def read(text, **options):
        (tmp_path / "t.mrg").write_text(text)
        return list(map(str, read_trees([tmp_path / "t.mrg"], False, **options)))

    return read


def probability(path, sentence):
    return math.exp(score(load_treebank(path), sentence).logprob)


def test_lemmas_are_left_out_with_a_warning(trees):
    text = "(S (nc gatos gato) (vm cantan cantar))\n(S (nc grillos grillo) (vm son ser))"
    with pytest.warns(DynaWarning, match="lemma"):
        assert trees(text) == ["(S (nc gatos) (vm cantan))", "(S (nc grillos) (vm son))"]
    assert trees(text, lemmas=False) == text.split("\n")


@pytest.mark.filterwarnings("error")
def test_phrases_of_two_words_are_no_lemmas(trees):
    text = "(S (NP the dog) (VP barks loudly))"
    assert trees(text) == [text]
    assert trees(text, lemmas=True) == ["(S (NP the) (VP barks))"]


@pytest.mark.parametrize(
    "broken",
    [
        "#2 phones\n(S (N phones\n#3 bells rust",
        "(S (N phones)) (V ring))",
        "(S (P () (N phones))",
        "(S (N phones)\n   (V ring)",
        "a line of text",
    ],
)
def test_a_broken_tree_costs_only_itself(broken, trees):
    with pytest.warns(DynaWarning, match=r"t\.mrg:[23]:\d+: 1 of 4 trees are broken"):
        assert trees("\n".join([RING, broken, RUST, PHONES])) == [RING, RUST, PHONES]


def test_two_faults_that_balance_do_not_swallow_the_trees_between(trees):
    with pytest.warns(DynaWarning, match="2 of 5"):
        assert trees("\n".join([RING[:-1], RING, RUST, PHONES + ")", PHONES])) == [RING, RUST, PHONES]


@pytest.mark.filterwarnings("error")
def test_trees_that_span_lines_with_no_indentation(trees):
    assert trees("(S\n(N bells)\n(V ring)\n)\n(S\n(N bells)\n(V rust))\n") == [RING, RUST]


@pytest.mark.filterwarnings("error")
def test_tags_and_comments_between_trees(trees):
    assert trees(f"<DOC>\n<S ID=1>\n{RING}\n</S>\n;; next (of two\n{RUST}") == [RING, RUST]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"{RING}\n{RING[:-1]}\n{RUST[:-1]}", "2:1: this tree is not closed"),
        ("(S (VP (V 0=switch) (PRT 2=off)) (NP 1=it))", "discontinuous"),
        ("1\tMoths\tmoth\tNOUN\t_\t_\t0\troot\t_\t_\n", "CoNLL-U"),
        ("#BOS 1\nMotten NN -- SB 500\n#EOS 1\n", "export format"),
    ],
)
def test_what_is_refused(text, cause, trees):
    with pytest.raises(DynaError, match=cause):
        trees(text)


def test_escaped_brackets_are_words_and_so_is_a_backslash(written):
    text = "(S (P \\() (N bells))\n(S (N bells) (Q \\)))\n(S (P \\) (N bells))\n(S (N bells))"
    assert probability(written("mrg", text), "( bells") == close(1 / 4)
    assert load_treebank(written("mrg", text)).words == {"(", ")", "\\", "bells"}


def test_a_bare_mark_is_a_word_but_a_bare_label_is_an_empty_rule(written):
    assert probability(written("mrg", "(S (N bells) (E) (.))\n(S (N phones) (!))"), "bells .") == close(1 / 4)


def test_a_folder_with_any_extensions(tmp_path):
    (tmp_path / "one.tbf").write_text(f"{RING}\n{RUST}")
    (tmp_path / "two.ptb.gz").write_bytes(gzip.compress(PHONES.encode()))
    (tmp_path / "README").write_text("Three trees (made up), in two files.")
    (tmp_path / "logo.png").write_bytes(b"\x89PNG\0\0\0")
    with pytest.warns(DynaWarning, match="not made of trees: .*logo.png$"):
        assert probability(tmp_path, "bells ring") == close(4 / 9)
    (tmp_path / "three.mrg").write_text(RING)
    with pytest.warns(DynaWarning, match="not named .mrg"):
        assert probability(tmp_path, "bells ring") == close(1)


def test_empty_elements_get_a_warning_that_names_the_mend():
    with pytest.warns(DynaWarning, match="-NONE-.*--strip.*--model"):
        load_treebank(EXAMPLES / "orchard.mrg")


def test_a_damaged_file_gives_trees_or_an_error(tmp_path):
    rng, text, loaded = random.Random(0), (EXAMPLES / "orchard.mrg").read_text()[:700], 0
    for _ in range(150):
        pieces = list(text)
        for _ in range(rng.randint(1, 8)):
            pieces[rng.randrange(len(pieces))] = rng.choice(["(", ")", "\\", "\n", "", "()", "#", "\n("])
        (tmp_path / "t.mrg").write_text("".join(pieces))
        with warnings.catch_warnings(action="ignore"):
            try:
                loaded += bool(load_treebank(tmp_path / "t.mrg", strip=rng.random() < 0.5).productions)
            except DynaError as error:
                assert error.position
    assert 10 < loaded < 150
