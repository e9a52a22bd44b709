"""Emits the built-ins that read or make text and lists, and the fixed order of terms that breaks ties between keys."""

from dyna_lite.arithmetic import MAX_CONCATENATED
from dyna_lite.engine.native.codegen import nodes, values
from dyna_lite.engine.native.codegen.builders import FunctionBuilder, Status
from dyna_lite.engine.native.codegen.containers import allocate, claim, length, mixed, read, record, write
from dyna_lite.engine.native.codegen.values import TypedValue
from dyna_lite.engine.native.llvm.ir import INT, Value
from dyna_lite.engine.native.memory.names import Part
from dyna_lite.engine.native.memory.storage import Field
from dyna_lite.engine.native.memory.words import ATOMS, NODES, STRINGS, Sort
from dyna_lite.terms import CONS, NIL, Functor

_CONS = Functor(CONS, 2)


def _is_string(word: Value) -> Value:
    return (word - STRINGS).below(NODES - STRINGS)


def _spelling(f: FunctionBuilder, word: Value) -> tuple[Value, Value]:
    """Where a string's letters start, and how many it has."""
    start, size = read(record(f, Part.SPANS, word - STRINGS), 2)
    return start, size


def size_of(f: FunctionBuilder, word: Value) -> Value:
    size, rest = f.variable(0), f.variable(word)
    with f.block() as done:
        with f.when(_is_string(word)):
            size.store(_spelling(f, word)[1])
            f.jump(done)
        with f.loop() as end:
            rest.store(nodes.unpack(f, rest.load(), _CONS, end)[1])
            size.increase()
        f.reject_when(rest.load().differs(f.constant(NIL)))
    return size.load()


def concatenated(f: FunctionBuilder, left: Value, right: Value) -> Value:
    size = size_of(f, left) + size_of(f, right)
    f.reject_when(_is_string(left) ^ _is_string(right))
    f.fail_when(size > MAX_CONCATENATED, Status.FALLBACK)
    f.poll(size)
    return f.invoke("concat", [left, right], _concatenate)


def _concatenate(f: FunctionBuilder) -> None:
    (left, right), used = f.arguments, length(f, Part.LETTERS)
    letters = f.fixed(Part.LETTERS, Field.ADDRESS)
    with f.when(~_is_string(left)):  # the room after the letters serves as a stack
        rest, count = f.variable(left), f.variable(used)
        with f.loop() as end:
            element, tail = nodes.unpack(f, rest.load(), _CONS, end)
            f.fail_when(count.load() >= f.fixed(Part.LETTERS, Field.CAPACITY), Status.FULL)
            letters[count.load()] = element
            count.increase()
            rest.store(tail)
        rest.store(right)
        with f.count(0, count.load() - used) as number:
            rest.store(nodes.pack(f, _CONS, [letters[count.load() - 1 - number], rest.load()], None))
        f.leave(rest.load())
    (first, head), (second, tail) = _spelling(f, left), _spelling(f, right)
    start = (first + head).equals(used).choose(first, used)  # so that a string that grows at its end is stored once
    f.fail_when(start + head + tail > f.fixed(Part.LETTERS, Field.CAPACITY), Status.FULL)
    f.fail_when(length(f, Part.SPANS) >= f.fixed(Part.SPANS, Field.CAPACITY), Status.FULL)
    for source, place, size in ((first, start, head), (second, start + head, tail)):
        with f.count(0, size) as offset:
            letters[place + offset] = letters[source + offset]
    cell = _find_string(f, start, head + tail)
    with f.when(cell.load().equals(0)):
        number = allocate(f, Part.SPANS)
        write(record(f, Part.SPANS, number), [start, head + tail])
        f.field(Part.LETTERS, Field.COUNT).store(start + head + tail)
        f.field(Part.STRING_FINDER, Field.FILLED).increase()
        cell.store(number + STRINGS)
    f.leave(cell.load())


def _find_string(f: FunctionBuilder, start: Value, size: Value) -> Value:
    """A pointer to the word of the string with these letters, or to a zero where that word belongs."""
    code, attempt = f.variable(size), f.variable(0)
    with f.count(start, start + size) as place:
        code.store(mixed(code.load(), record(f, Part.LETTERS, place).load()))
    with f.loop() as done:
        cell = claim(f, Part.STRING_FINDER, [code.load(), attempt.load()]).first
        f.unless(cell.load().differs(0), done)
        f.unless(_compared(f, (start, size), _spelling(f, cell.load())).differs(0), done)
        attempt.increase()
    return cell


def _compared(f: FunctionBuilder, first: tuple[Value, Value], second: tuple[Value, Value]) -> Value:
    """Negative, zero or positive, as the first string comes before the second, equals it, or comes after."""
    gap, letters = f.variable(first[1] - second[1]), f.fixed(Part.LETTERS, Field.ADDRESS)
    with f.block() as done, f.count(0, first[1].at_most(second[1])) as offset:
        difference = letters[first[0] + offset] - letters[second[0] + offset]
        with f.when(difference.differs(0)):
            gap.store(difference)
            f.jump(done)
    return gap.load()


def catch_up(f: FunctionBuilder) -> None:
    """Enter the strings that Python has made into the finder."""
    filled = f.field(Part.STRING_FINDER, Field.FILLED)
    with f.count(filled.load(), length(f, Part.SPANS)) as number:
        _find_string(f, *_spelling(f, number + STRINGS)).store(number + STRINGS)
        filled.increase()


def precedes(f: FunctionBuilder, left: Value, right: Value) -> Value:
    return f.invoke("precedes", [left, right], _precede).differs(0)


def _precede(f: FunctionBuilder) -> None:
    """Terms are equal only if their words are, so the first arguments that differ decide."""
    pair = [f.variable(word) for word in f.arguments]
    with f.loop():
        a, b = words = [each.load() for each in pair]
        with f.when((a < ATOMS) & (b < ATOMS) | a.equals(b)):
            f.leave((a < b).convert(INT))
        terms = [TypedValue(Sort.TERM, word) for word in words]
        classes = [values.is_number(f, each).choose(0, _is_string(each.value).choose(1, 2)) for each in terms]
        with f.when(classes[0].differs(classes[1])):
            f.leave((classes[0] < classes[1]).convert(INT))
        with f.when(classes[0].equals(0)):
            f.leave((values.as_number(f, terms[0]).value < values.as_number(f, terms[1]).value).convert(INT))
        with f.when(classes[0].equals(1)):
            f.leave((_compared(f, _spelling(f, a), _spelling(f, b)) < 0).convert(INT))
        found = [nodes.node_of(f, word) for word in words]
        ranks = [
            f.fixed(Part.NAME_RANKS, Field.ADDRESS)[is_node.choose(node[0] * 2 + 1, (word - ATOMS) * 2)]
            for word, (is_node, node) in zip(words, found, strict=True)
        ]
        with f.when(ranks[0].differs(ranks[1])):
            f.leave((ranks[0] < ranks[1]).convert(INT))
        column = found[0][1][1].equals(found[1][1][1]).choose(2, 1)
        for each, (_, node) in zip(pair, found, strict=True):
            each.store(node[column])
