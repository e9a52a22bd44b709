from dyna_lite import read_program
from dyna_lite.engine.forest.derivations import BackPointers
from dyna_lite.engine.run.engine import Engine
from dyna_lite.terms import Functor, Item

D = Functor("d", 1)


def route(text, target, backend):
    pointers = BackPointers(Engine(read_program(text), backend=backend).run())
    stops = [target]
    while firing := pointers[Item(D, (stops[-1],))]:
        stops.append(firing.body[0].key[0])
        assert len(stops) < 10
    return stops


def test_back_pointers_give_the_shortest_path(backend):
    text = "d(0) min= 0. d(V) min= d(U) + e(U,V). e(0,1) = 5. e(0,2) = 1. e(2,1) = 1. e(1,3) = 1. e(0,3) = 4."
    assert route(text, 3, backend) == [3, 1, 2, 0]


def test_a_cycle_that_costs_nothing_is_not_followed(backend):
    text = "d(0) min= 0. d(V) min= d(U) + e(U,V). e(2,2) = 0. e(2,1) = 0. e(1,2) = 0. e(1,0) = 0. e(0,1) = 0."
    assert route(text, 2, backend) == [2, 1, 0]


def test_a_proof_is_well_founded(backend):
    assert route("d(0). d(V) :- d(U), e(U,V). e(2,1). e(1,2). e(0,1).", 2, backend) == [2, 1, 0]
