import random

import pytest

from dyna_lite import DynaError
from slg import read_slg
from tests.slg.trees import RandomGrammar, brackets, derivations, distributions
from tests.support import close


@pytest.mark.filterwarnings("ignore::dyna_lite.DynaWarning")
@pytest.mark.parametrize("seed", range(120))
def test_each_tree_has_one_derivation_with_the_probability_of_the_definition(seed):
    drawn = RandomGrammar(random.Random(seed))
    expected = distributions(drawn.rules, drawn.constraints)["S"]
    if not expected:
        with pytest.raises(DynaError, match="the start symbol S is over-constrained"):
            read_slg(drawn.text)
        return
    grammar = read_slg(drawn.text)
    found = derivations(grammar, grammar.start)
    assert len(found) == len(expected), drawn.text
    assert dict(found) == close({brackets(tree): float(weight) for tree, weight in expected.items()}), drawn.text
