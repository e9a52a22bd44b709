"""Chooses the vector instructions, if any, that do most of the work of a kernel's innermost loop."""

from dyna_lite.engine.native.codegen import blocks, indexes, simd
from dyna_lite.engine.native.codegen.builders import Status
from dyna_lite.engine.native.codegen.containers import claim
from dyna_lite.engine.native.codegen.loops import LoopNest
from dyna_lite.engine.native.codegen.values import TypedValue
from dyna_lite.engine.native.llvm.ir import Value
from dyna_lite.engine.native.memory.names import Part
from dyna_lite.engine.native.memory.storage import Field
from dyna_lite.engine.native.memory.vector_loops import vector_loop_of
from dyna_lite.engine.native.memory.words import Format, Sort


def shortcut_of(nest: LoopNest, firings: Value) -> simd.Shortcut | None:
    """`firings` points to their count."""
    f, clause, loop = nest.f, nest.kernel.clause, vector_loop_of(nest.plan, nest.kernel)
    if not loop:
        return None
    pending, index, factor = (Part.PENDING, clause.head), loop.scan.index, nest.slots[loop.factor]
    shape, formats = f.module.shapes[pending], {indexes.format_of(f, clause.head), Format(factor.sort, f.module.wide)}
    if formats != {Format(Sort.REAL)} or (shape.nesting or [None])[-1] != loop.head_column:
        return None

    def take_run(entry: Value, size: Value) -> Value:
        nest.slots |= {slot: TypedValue(Sort.TERM, entry[place]) for place, slot in enumerate(loop.scan.slots)}
        head = claim(f, pending, nest.words(clause.args))
        last = head.number + (size - 1) * loop.direction.step
        f.fail_when(~last.below(f.fixed(pending, Field.CELLS)), Status.FALLBACK)
        taken = simd.take_run(f, loop, clause.aggregator, entry, size, head.first, factor.value)
        firings.increase(taken)
        return taken

    def take_block(block: Value, present: Value) -> Value:
        last = blocks.last_position(f, present)
        nest.slots[loop.scan.slots[0]] = TypedValue(Sort.TERM, last)
        heads = claim(f, pending, nest.words(clause.args)).first + last * -1
        left = blocks.contribute(f, loop.operator, clause.aggregator, block, present, heads, factor.value)
        firings.increase(blocks.count(f, present ^ left))
        return left

    if shape.is_blocked:
        return take_block if (Part.BLOCKS, index) in f.module.shapes else None
    return take_run if f.module.shapes.get((Part.RUNS, index)) == loop.direction else None
