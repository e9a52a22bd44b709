import math
import random
import zlib
from pathlib import Path

import pytest

from dyna_lite import DynaError, DynaWarning, Grammar, load_grammar, parse, read_grammar, save_grammar, score
from dyna_lite.grammar.model import Nonterminal, Production
from dyna_lite.support.errors import Source
from slg import read_slg
from slg.resolution import resolve
from slg.symbol_files import read_symbols, save_symbols
from slg.writer import write_slg
from tests.brute_force import language, random_grammar_text
from tests.support import EXAMPLES, close

SAMPLE = Path(__file__).parent / "pets-version-1.sym"


def test_a_version_1_file_opens_whole():
    grammar = load_grammar(SAMPLE)
    expected = {("cat", "naps"): 0.54, ("cat", "purrs"): 0.06, ("cats", "nap"): 0.2, ("cats", "purr"): 0.2}
    assert language(grammar, 2) == close(expected)
    assert str(parse(grammar, "cats nap").tree) == "(S (N cats) (V nap))"


def test_a_symbol_file_keeps_everything(tmp_path):
    resolved = resolve(Source("g", 'S : "é b" A (1e-400) | "" | A; A : a (1/3) | S; B : unused;'))
    save_symbols(resolved, tmp_path / "g.gnf")
    back = read_symbols(tmp_path / "g.gnf")
    assert (back.grammar.productions, back.terminals) == (resolved.grammar.productions, {"é b", "a", "unused"})
    assert load_grammar(tmp_path / "g.gnf").words == {"é", "b", "a", "unused"}


def test_every_truncation_and_every_changed_byte_is_refused_by_name(tmp_path):
    data, path = SAMPLE.read_bytes(), tmp_path / "g.sym"
    for length in range(len(data)):
        path.write_bytes(data[:length])
        with pytest.raises(DynaError, match=r"g\.sym is truncated"):
            read_symbols(path)
        path.write_bytes(data[:length] + bytes([data[length] ^ 1]) + data[length + 1 :])
        with pytest.raises(DynaError, match=r"g\.sym is "):
            read_symbols(path)


def packed(productions):
    text = '{"terminals":["a"],"nonterminals":[["S","S"]],"productions":' + productions + "}"
    return b"SLG symbol file 1\n" + zlib.compress(text.encode())


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"S : a;", "not a symbol file"),
        (b"SLG symbol file 2\n", "version 2, and this slg reads version 1"),
        (packed('[[0,[-1],"1"]]') + b"more", "damaged"),
        (packed('[[0,[-2],"1"]]'), "damaged"),
        (packed('[[0,[-1],"-1"]]'), "damaged"),
        (packed("7"), "damaged"),
    ],
)
def test_foreign_files(tmp_path, data, message):
    (tmp_path / "g.sym").write_bytes(data)
    with pytest.raises(DynaError, match=rf"g\.sym is .*{message}"):
        load_grammar(tmp_path / "g.sym")


def test_any_spelling_reads_back():
    words = ["S", "S_2", "#", "*", '"', '""', 'a"b', "\\", "(", "a|b", "é", "\u201c", "not", "1"]
    start, other = Nonterminal("S"), Nonterminal("two words;")
    productions = [Production(other, (word,), 1 / len(words)) for word in words]
    grammar = Grammar(start, (*productions, Production(start, (other,), 0.5), Production(start, (), 0.5)))
    assert language(read_slg(write_slg(grammar)), 1) == close(language(grammar, 1))


@pytest.mark.parametrize("seed", range(5))
def test_other_weights_are_written_as_their_distribution(seed):
    grammar = read_grammar(random_grammar_text(random.Random(seed)))
    with pytest.warns(DynaWarning, match="divided by the total") as caught:
        back = read_slg(write_slg(grammar))
    total = float(str(caught[0].message).split()[-1])
    assert {words: weight * total for words, weight in language(back, 2).items()} == close(language(grammar, 2))


def test_saving_by_extension_with_a_weight_beyond_a_float(tmp_path):
    save_grammar(read_grammar("S -> 'a' [1e-400] | 'b' [1]"), tmp_path / "g.slg")
    assert score(load_grammar(tmp_path / "g.slg"), "a").logprob == close(-400 * math.log(10))


@pytest.mark.parametrize(
    ("name", "sentence", "tree"),
    [
        ("school.slg", "books fall .", "(S (NP (DET) (N books)) (VP (VI fall)) .)"),
        ("agreement.agfl", "they hear", "(sentence (noun_phrase (pronoun they)) (verb hear))"),
    ],
)
@pytest.mark.filterwarnings("ignore:the grammar has no weights")
def test_a_saved_grammar_keeps_the_users_symbols(tmp_path, name, sentence, tree):
    save_grammar(load_grammar(EXAMPLES / name), tmp_path / "g.slg")
    assert str(parse(load_grammar(tmp_path / "g.slg"), sentence).tree) == tree


def test_labels_reach_sub_symbols_and_a_hidden_symbol_can_be_the_start(tmp_path):
    text = '#: label N : A B gone\n#: label "" : P\nS : P c; P : A B | {f, A, B}; A | B : x | y; f { x : y; }'
    (tmp_path / "g.slg").write_text(text)
    save_symbols(resolve(Source("g", text)), tmp_path / "g.sym")
    for path in (tmp_path / "g.slg", tmp_path / "g.sym"):
        assert str(parse(load_grammar(path), "x y c").tree) == "(S (N x) (N y) c)"
        assert str(parse(load_grammar(path, start="P"), "x y").tree) == "(P (N x) (N y))"


def test_a_file_from_windows(tmp_path):
    text = (EXAMPLES / "owners.slg").read_text()
    (tmp_path / "G.SLG").write_bytes(text.replace("\n", "\r\n").encode("utf-16"))
    assert load_grammar(tmp_path / "G.SLG").productions == read_slg(text).productions


def test_another_start_symbol_is_free_of_the_constraints_above_it():
    found = language(load_grammar(EXAMPLES / "pets.slg", start="V"), 1)
    assert found == close({(word,): 0.25 for word in ("naps", "nap", "purrs", "purr")})
