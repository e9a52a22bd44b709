import nltk
import pytest

from dyna_lite import DynaWarning, load_grammar, read_grammar
from dyna_lite.grammar.formats.writing import save_grammar


def test_nltk_reads_odd_symbols_and_small_weights(tmp_path):
    grammar = read_grammar("""S -> PRP$ , [1e-30] | 'a"b\\'c' [1]\nPRP$ -> "it's" [1]\n, -> [1]""")
    with pytest.warns(DynaWarning, match="cannot spell"):
        save_grammar(grammar, tmp_path / "g.pcfg")
    assert load_grammar(tmp_path / "g.pcfg").productions == grammar.productions
    assert nltk.PCFG.fromstring((tmp_path / "g.pcfg").read_text()).productions()[0].prob() == 1e-30
