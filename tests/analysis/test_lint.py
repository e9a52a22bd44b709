import warnings

import pytest

from dyna_lite import DynaWarning, load_program, read_grammar, read_program, run


def test_an_undefined_item_is_located_and_a_near_name_offered():
    with pytest.warns(DynaWarning, match=r"<program>:2:9: nothing defines wieght/1.*did you mean weight/1"):
        run(read_program("weight(1) = 2.\ngoal += wieght(_)."))


def test_a_variable_used_once():
    with pytest.warns(DynaWarning, match=r"1:22: variable Mid is used only once") as caught:
        run(read_program("p(1,2,3).  goal :- p(Mid,_,_Other)."))
    assert len(caught) == 1


@pytest.mark.parametrize("name", ["inside", "inside-folded", "recognise", "inside-general", "normal-form"])
def test_the_library_is_clean(name):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        run(load_program(name), grammar=read_grammar("S -> 'a'"), sentence="a", queries=[])
    assert not caught
