"""Emits code that builds and takes apart compound terms, in the layout of memory/words.py."""

from collections.abc import Sequence

from dyna_lite.engine.native.codegen.builders import FunctionBuilder
from dyna_lite.engine.native.codegen.containers import allocate, claim, find, length, read, record, write
from dyna_lite.engine.native.llvm.ir import Value
from dyna_lite.engine.native.memory.names import Part
from dyna_lite.engine.native.memory.storage import Field
from dyna_lite.engine.native.memory.words import MORE_NODE, NODES
from dyna_lite.terms import Functor


def node_of(f: FunctionBuilder, word: Value) -> tuple[Value, Value]:
    """Whether a word is a node, and a pointer that is safe to read either way."""
    is_node = word >= NODES
    return is_node, record(f, Part.NODES, is_node.choose(word - NODES, 0))


def unpack(f: FunctionBuilder, word: Value, functor: Functor, mismatch: str) -> list[Value]:
    is_node, node = node_of(f, word)
    f.unless(is_node & node[0].equals(f.constant(functor)), mismatch)
    args = read(node + 1, min(functor.arity, 2))
    while len(args) < functor.arity:
        args[-1:] = read(record(f, Part.NODES, args[-1] - NODES) + 1, 2)
    return args


def pack(f: FunctionBuilder, functor: Functor, args: Sequence[Value], missing: str | None) -> Value:
    """Without a label for `missing`, a term that does not exist is made."""
    second = args[-1] if args[1:] else f.of(0)
    for word in reversed(args[1:-1]):
        second = node(f, [f.of(MORE_NODE), word, second], missing)
    return node(f, [f.constant(functor), args[0], second], missing)


def node(f: FunctionBuilder, contents: Sequence[Value], missing: str | None = None) -> Value:
    if missing:
        return find(f, Part.NODE_FINDER, contents, missing).first.load()
    cell = claim(f, Part.NODE_FINDER, contents)
    with f.when(cell.first.load().equals(0), likely=False):
        number = allocate(f, Part.NODES)
        write(record(f, Part.NODES, number), contents)
        cell.first.store(number + NODES)
        f.field(Part.NODE_FINDER, Field.FILLED).increase()
    return cell.first.load()


def catch_up(f: FunctionBuilder) -> None:
    """Enter the nodes that Python has made into the finder."""
    with f.count(f.field(Part.NODE_FINDER, Field.FILLED).load(), length(f, Part.NODES)) as number:
        claim(f, Part.NODE_FINDER, read(record(f, Part.NODES, number), 3)).first.store(number + NODES)
        f.field(Part.NODE_FINDER, Field.FILLED).increase()
