"""Provides graph algorithms that do not recurse, so that a long chain cannot overflow the stack."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TypeVar

Node = TypeVar("Node", bound=Hashable)


def components(needs: Mapping[Node, Iterable[Node]]) -> list[list[Node]]:
    """Strongly connected components, each after those it needs (Tarjan). Nodes that are not keys are ignored."""
    found: list[list[Node]] = []
    number: dict[Node, int] = {}
    low: dict[Node, int] = {}  # holds just the nodes that are not yet in a component
    unassigned: list[Node] = []
    for root in needs:
        path = [] if root in number else [(root, iter(needs[root]))]
        while path:
            node, rest = path[-1]
            if node not in number:
                number[node] = low[node] = len(number)
                unassigned.append(node)
            for other in rest:
                if other in low:
                    low[node] = min(low[node], number[other])
                elif other in needs and other not in number:
                    path.append((other, iter(needs[other])))
                    break
            else:
                path.pop()
                if low[node] < number[node]:
                    low[path[-1][0]] = min(low[path[-1][0]], low[node])
                    continue
                members = []
                while node in low:
                    members.append(unassigned.pop())
                    del low[members[-1]]
                found.append(members[::-1])
    return found


def derivable(edges: Sequence[tuple[Node, Iterable[Node]]]) -> dict[Node, int]:
    """The heads that hyperedges (head, tails) can build, each with an edge whose tails come before it."""
    missing = []
    users: defaultdict[Node, list[int]] = defaultdict(list)
    for number, (_, tails) in enumerate(edges):
        distinct = dict.fromkeys(tails)
        missing.append(len(distinct))
        for tail in distinct:
            users[tail].append(number)
    ready = [number for number, count in enumerate(missing) if count == 0]
    built: dict[Node, int] = {}
    for number in ready:
        head = edges[number][0]
        if head not in built:
            built[head] = number
            for user in users[head]:
                missing[user] -= 1
                if missing[user] == 0:
                    ready.append(user)
    return built
