"""Past a limit the refusal names its flag; below it, nothing runs out of stack."""

import gzip

import pytest

from dyna_lite import DynaError, LimitError, Tree, load_grammar, read_grammar, read_program, run
from dyna_lite.grammar.formats.nltk_objects import from_nltk, to_nltk
from dyna_lite.grammar.formats.writing import writer_for
from dyna_lite.support.settings import check_sentence_length, reading
from dyna_lite.tasks.inspect.check import check
from tests.grammar.formats.samples import saved
from tests.support import close


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_file_size(pack, tmp_path):
    path = saved(tmp_path, pack(b"S -> 'a'" + b" " * 2**20))
    with pytest.raises(LimitError, match="1 MB; raise --max-file-size"), reading(max_file_size=1):
        load_grammar(path)
    with reading(max_file_size=1.1):
        assert load_grammar(path).words == {"a"}


def test_an_endless_file():
    with pytest.raises(LimitError, match="--max-file-size"), reading(max_file_size=2):
        load_grammar("/dev/zero")


def nested(depth):
    return f"x({'f(' * depth}a{')' * depth}). goal += 1 for x({'f(' * depth}_{')' * depth})."


def test_nesting():
    assert run(read_program(nested(198))).results == {"goal": 1}
    with pytest.raises(LimitError, match=r"1:401: .*200 deep.* --max-nesting"):
        read_program(nested(199))
    with reading(max_nesting=500):
        assert run(read_program(nested(498))).results == {"goal": 1}


@pytest.mark.parametrize("shape", ["S -> 'b' [1]\nS -> {} [1]", "S -> 'b'\nS -> {}", "1 S 'b'\n1 S {}"])
def test_the_length_of_a_grammar_s_rule(shape):
    def text(length):
        return shape.format(" ".join(["'a'"] * length))

    assert len(read_grammar(text(1000)).productions[1].rhs) == 1000
    with pytest.raises(LimitError, match=r":2:\d+: .*1,001 symbols.* --max-rule-length"):
        read_grammar(text(1001))
    with reading(max_rule_length=2000):
        assert len(read_grammar(text(1001)).productions[1].rhs) == 1001


def test_the_length_of_a_program_s_rule():
    def text(length):
        return f"x([{','.join('a' * length)}]). goal += 1 for x([{','.join('_' * length)}])."

    assert run(read_program(text(350))).results == {"goal": 1}
    with pytest.raises(LimitError, match=r"1,002 items and variables.* --max-rule-length"):
        read_program(text(1000))


def test_sentence_length():
    check_sentence_length(20_000)
    with pytest.raises(LimitError, match=r"20,001 words.* --max-sentence-length"):
        check_sentence_length(20_001)


@pytest.mark.parametrize("setting", [{"max_file_size": 0}, {"max_rule_length": -1}, {"max_nesting": 10**6}])
def test_a_limit_must_be_sensible(setting):
    with pytest.raises(DynaError, match="--max-"), reading(**setting):
        pass


def test_a_chain_of_symbols_deeper_than_the_stack():
    grammar = read_grammar("".join(f"A{n} -> 'a' A{n + 1} [1]\n" for n in range(1500)) + "A1500 -> [1]")
    assert check(read_grammar(writer_for("g.gr")(grammar))).mean_length == close(1500)


def test_a_tree_ten_thousand_deep():
    tree = Tree("S", ["a"])
    for _ in range(9999):
        tree = Tree("S", ["a", tree])
    assert str(from_nltk(to_nltk(tree))) == " ".join(["(S a"] * 10_000) + ")" * 10_000
