"""A priority changes how much is popped, and never a value."""

import pytest

import dyna_lite
from dyna_lite import read_program

BACKENDS = ["python", "native"]
SIDE = 30
STEPS = {
    (x * SIDE + y, (x + dx) * SIDE + y + dy): 1.0 + (x * 7 + y * 3 + dx) % 4 / 8
    for x in range(SIDE)
    for y in range(SIDE)
    for dx, dy in ((0, 1), (1, 0), (0, -1), (-1, 0))
    if 0 <= x + dx < SIDE and 0 <= y + dy < SIDE
}
START, END = 15 * SIDE + 5, 15 * SIDE + 20
BLOCKS = {(n,): float(abs(n // SIDE - 15) + abs(n % SIDE - 20)) for n in range(SIDE**2)}
COSTS = f"d({START}) min= 0.0. d(V) min= d(U) + step(U,V). "
CHANCES = f"d({START}) max= 1.0. d(V) max= d(U) * step(U,V). "


def search(text, backend, early_stop=True):
    facts = {"step": STEPS, "left": BLOCKS} if "left" in text else {"step": STEPS}
    if "max=" in text:
        facts = {name: {key: 0.5**cost for key, cost in table.items()} for name, table in facts.items()}
    query = f"d({END})" if early_stop else "d(V)"
    return dyna_lite.run(read_program(text), facts=facts, queries=query, early_stop=early_stop, backend=backend)


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize(
    ("rules", "priority"),
    [(COSTS, "-(d(V) + left(V))"), (COSTS, "-(d(V) + left(V)) for V > 30"), (CHANCES, "d(V) * left(V)")],
)
def test_an_admissible_estimate_saves_pops(backend, rules, priority):
    plain, guided = search(rules, backend), search(f"{rules}$priority(d(V)) = {priority}.", backend)
    assert guided.results == pytest.approx(plain.results) and len(plain.results) == 1
    assert guided.stats.pops * 3 < plain.stats.pops


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("priority", ["left(V) - 3 * d(V)", "mod(V,7) - d(V)", "0 * V"])
def test_any_priority_gives_the_same_chart(backend, priority):
    guided = search(f"{COSTS}$priority(d(V)) = {priority}.", backend, early_stop=False)
    assert guided.results == search(COSTS, "python", early_stop=False).results
