"""Plans some strata as one dense program, by running the passes in order."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from dyna_lite.analysis.lower import Stratum
from dyna_lite.analysis.rewriting.conditions import is_range
from dyna_lite.arithmetic import Aggregator
from dyna_lite.engine.plan.dense.adjoints import Differentiator
from dyna_lite.engine.plan.dense.domains import Parameters, infer_domains, restrict_to_demand
from dyna_lite.engine.plan.dense.folding import folded
from dyna_lite.engine.plan.dense.graphs import Grouping, by_groups, with_dependences
from dyna_lite.engine.plan.dense.integers.affine import Affine, constant, coordinate, is_parameter, variable
from dyna_lite.engine.plan.dense.logs import in_linear_space
from dyna_lite.engine.plan.dense.loops.nests import NestPlanner
from dyna_lite.engine.plan.dense.loops.stages import Nest, Sweep
from dyna_lite.engine.plan.dense.lowering import Source, Symbols, lower_stratum
from dyna_lite.engine.plan.dense.patterns import Hole, Shape, shape_of
from dyna_lite.engine.plan.dense.peeling import peeled
from dyna_lite.engine.plan.dense.pushing import with_pushes
from dyna_lite.engine.plan.dense.scaling import Scaler
from dyna_lite.engine.plan.dense.schedule import Scheduler, dependent_groups, in_loop_variables
from dyna_lite.engine.plan.dense.tensors import (
    Assumptions,
    Define,
    Element,
    NotDense,
    Op,
    Read,
    Scaling,
    Step,
    Tensor,
    ValueSort,
    leaves,
    modulus_of,
    operands,
    parts,
    with_each_define,
)
from dyna_lite.terms import Functor, Key, Term

_FLOOR, _FLOOR_IF_SCALED = -700.0, -1e28  # the second is far below any sum of exponents
_LARGEST_LOG = 760.0  # of a double, and of the number of terms in a sum
LENGTHS = Functor("$length", 1)  # if a rule uses `len`, the caller gives this input last


class Column(NamedTuple):
    """Describes one argument of an input. It is an axis, unless it follows from the first axis."""

    sort: ValueSort
    origin: int | None = 0  # the first value along its axis; None if the caller gives that
    offset: int | None = None  # it is the first axis plus this
    is_looked_up: bool = False  # it is in an array of its own, beside the values

    @property
    def is_axis(self) -> bool:
        return self.offset is None and not self.is_looked_up


class InputKind(NamedTuple):
    """Holds all that the code depends on about one input. Its sizes and values are not among that."""

    columns: tuple[Column, ...]
    sort: ValueSort
    element: Element
    is_masked: bool = False

    @property
    def is_list(self) -> bool:
        """Whether it is too sparse for an array. Its one axis then counts its rows, and each argument is looked up."""
        return bool(self.columns) and not any(column.is_axis for column in self.columns)


class Input(NamedTuple):
    """The caller gives a pointer for each tensor and then each parameter; for a scalar, just its value."""

    tensors: Sequence[Tensor]
    parameters: Sequence[str]
    origins: Sequence[Affine]
    sizes: Sequence[Affine]


@dataclass(frozen=True)
class DenseRequest:
    strata: Sequence[Stratum]
    kinds: Mapping[Functor, InputKind | None]  # None for an input that is empty
    facts: Mapping[Functor, Mapping[Key, Term]]  # few enough to be written into the code
    kept: Collection[Functor]
    number_of: Callable[[Term], int]
    folds: bool
    target: Functor | None = None  # the item to differentiate
    active: Sequence[Functor] = ()  # with respect to these inputs


@dataclass
class DenseProgram:
    inputs: dict[Functor, Input] = field(default_factory=dict)
    sources: dict[Functor, list[Source]] = field(default_factory=dict)
    parameters: Parameters = field(default_factory=Parameters)
    groupings: dict[Tensor, Grouping] = field(default_factory=dict)
    forward: Sequence[Nest | Sweep] = ()
    backward: Sequence[Nest | Sweep] = ()
    outputs: list[Tensor] = field(default_factory=list)
    adjoints: dict[Functor, Tensor] = field(default_factory=dict)  # of the inputs that the target depends on
    target: Tensor | None = None
    checks: list[Affine] = field(default_factory=list)  # on parameters, which the assumptions call for
    not_negative: set[Tensor] = field(default_factory=set)
    is_integral: bool = False  # whether every operation should be exact
    has_products: bool = False  # if so, an infinite input is left to the agenda
    has_infinity: bool = False
    is_speculative: bool = False
    has_lists: bool = False  # if so, its items may be sparse too, and the kernel gives up if few of its steps fire
    gain_of_item: float = 0.0  # the most by which each item on the way can raise a log term that was dropped


def plan_dense(request: DenseRequest, assumptions: Assumptions) -> DenseProgram:
    program = DenseProgram()
    known, tensors = program.parameters.known, _lowered(request, program)
    lists = {program.inputs[f].tensors[0] for f, kind in request.kinds.items() if kind and kind.is_list}
    if any(sum(read.tensor in lists for read in each.reads) > 1 for t in tensors for each in t.statements):
        raise NotDense("a rule joins two sparse inputs")
    program.has_lists = bool(lists)
    _assume_signs(program, tensors, assumptions.is_signed)
    for group in dependent_groups(tensors):
        if request.folds and not group[1:] and (base := peeled(group[0], tensors, known)):
            tensors.insert(tensors.index(group[0]), base)
            for sources in program.sources.values():
                sources += [each._replace(tensor=base) for each in sources if each.tensor is group[0]]
            infer_domains([base], program.parameters)
        infer_domains(group, program.parameters)
    kept = [source.tensor for f in request.kept for source in program.sources.get(f, ()) if source.tensor]
    if request.target:
        restrict_to_demand(dependent_groups(tensors), kept, known)
    nodes = [part for t in tensors for each in t.statements for part in parts(*each.expressions)]
    program.has_products = any(isinstance(node, Op) and node.name in ("*", "/") for node in nodes)
    program.has_infinity = any(node in (math.inf, -math.inf) for node in nodes)
    are_real = (isinstance(n, Read) and n.tensor.sort in (ValueSort.REAL, ValueSort.MIXED) for n in nodes)
    program.is_integral = (
        not any(are_real) and not any(map(_is_inexact, nodes)) and not any(t.sort is ValueSort.REAL for t in tensors)
    )
    floor = _FLOOR if assumptions.scaling is Scaling.NONE else _FLOOR_IF_SCALED
    shows_logs = any(tensor.rank and tensor.aggregator is Aggregator.LOG_SUM for tensor in kept)
    tensors[:0] = in_linear_space(tensors, None if shows_logs else floor)
    if assumptions.scaling is Scaling.NONE:
        program.gain_of_item = _LARGEST_LOG * sum(len(operands(s.value, "*")) for t in tensors for s in t.statements)
    scheduler = Scheduler(tensors, tensors if request.target else kept, known, assumptions.is_shuffled)
    steps = scheduler.steps()
    for tensor, depth in _defines(steps):
        grouped = (by_groups(each, depth, program.groupings) for each in tensor.statements)
        tensor.statements = [in_loop_variables(each, depth) for each in grouped]
    steps = list(with_dependences(steps))
    if request.folds:
        steps = with_each_define(steps, lambda step: folded(step, known, program.not_negative))
    _mark_masked(_defines(steps), assumptions.masked)
    program.outputs, program.is_speculative = kept, scheduler.is_speculative
    program.target = kept[0] if request.target and kept else None
    active = {f: program.inputs[f].tensors[0] for f in request.active if f in program.inputs}
    if assumptions.scaling is not Scaling.NONE:
        products = (each.value for tensor in tensors for each in tensor.statements if not tensor.is_log)
        is_linear = any(isinstance(f, Read) and f.tensor in active.values() for v in products for f in operands(v, "*"))
        steps = Scaler(assumptions.scaling is Scaling.BY_ITEM, known, is_linear).scaled(steps, program.target)
    backward: list[Step] = []
    if program.target:
        differentiator = Differentiator(steps, list(active.values()), program.target)
        backward = differentiator.backward()
        program.adjoints = {f: differentiator.adjoints[t] for f, t in active.items() if t in differentiator.adjoints}
        program.is_integral = False
    planner = NestPlanner(known)
    program.forward, program.backward = planner.plan(list(with_pushes(steps, known))), planner.plan(backward)
    return program


def _is_inexact(node: object) -> bool:
    return (isinstance(node, Op) and node.name in ("/", "exp", "log", "sqrt")) or (
        isinstance(node, float) and node % 1 > 0
    )


def _defines(steps: Sequence[Step]) -> list[Define]:
    return [step for step in leaves(steps) if isinstance(step, Define)]


def _lowered(request: DenseRequest, program: DenseProgram) -> list[Tensor]:
    if any(map(is_range, request.kept)):
        raise NotDense("the members of a range are to be listed")
    for number, (functor, kind) in enumerate(request.kinds.items()):
        if kind is not None:
            program.inputs[functor], source = _input(f"#{number}", functor, kind, functor in request.active)
            program.sources[functor] = [source]
            program.parameters.known += [size - 1 for size in program.inputs[functor].sizes]
    for functor, table in request.facts.items():
        program.sources[functor] = [Source(tuple(map(shape_of, k)), shape_of(v), None) for k, v in table.items()]

    def lengths() -> Tensor:
        if LENGTHS not in program.inputs:
            kind = InputKind((Column(ValueSort.STRING),), ValueSort.INTEGER, "i64")
            program.inputs[LENGTHS] = _input("#text", LENGTHS, kind, False)[0]
        return program.inputs[LENGTHS].tensors[0]

    tensors = []
    for number, stratum in enumerate(request.strata):
        tensors += lower_stratum(stratum, number, program.sources, Symbols(request.number_of, lengths))
    return tensors


def _input(prefix: str, functor: Functor, kind: InputKind, is_active: bool) -> tuple[Input, Source]:
    if not kind.columns and kind.element == "i64" and not is_active:  # it may bound a loop
        return Input((), [f"{prefix}="], (), ()), Source((), Hole(kind.sort, variable(f"{prefix}=")), None)
    axes = [column for column in kind.columns if column.is_axis] + [Column(ValueSort.INTEGER)] * kind.is_list
    sizes = [variable(f"{prefix}size{axis}") for axis in range(len(axes))]
    origins = [variable(f"{prefix}origin{n}") if c.origin is None else constant(c.origin) for n, c in enumerate(axes)]
    domain = [
        row
        for n, (o, s) in enumerate(zip(origins, sizes, strict=True))
        for row in (coordinate(n) - o, o + s - 1 - coordinate(n))
    ]
    values = Tensor(str(functor), len(axes), kind.sort, domain=domain, is_masked=kind.is_masked, element=kind.element)
    tensors, pattern, coordinates = [values], list[Shape](), iter(values.coordinates)
    for column in kind.columns:
        if column.is_looked_up:
            tensors.append(Tensor(f"an argument of {functor}", len(axes), column.sort, domain=domain, element="i64"))
            pattern.append(Hole(column.sort, Read(tensors[-1], ())))
        else:
            pattern.append(
                Hole(column.sort, next(coordinates) if column.offset is None else coordinate(0) + column.offset)
            )
    for number, tensor in enumerate(tensors):
        tensor.is_static = True
        if tensor.element == "i64":
            tensor.span = variable(f"{prefix}least{number}"), variable(f"{prefix}greatest{number}")
    names = [name for form in (*sizes, *origins) for name in form.names]
    return Input(tensors, names, origins, sizes), Source(tuple(pattern), Hole(kind.sort, Read(values, ())), values)


def _assume_signs(program: DenseProgram, tensors: Sequence[Tensor], is_signed: bool) -> None:
    """Take looked-up subscripts to be counted from 0, and an input that bounds a variable to be at least 1."""
    statements = [each for tensor in tensors for each in tensor.statements]
    moduli = (modulus_of(expression) for each in statements for _, expression in each.lookups)
    program.checks += [modulus - 1 for modulus in moduli if modulus and modulus.terms]  # only the agenda does without
    for statement in statements if not is_signed else ():
        spans = [each.tensor.span for _, each in statement.lookups if isinstance(each, Read)]
        program.checks += [span[0] for span in spans if span]
        rows = [
            row for row in statement.bounds if not all(map(is_parameter, row.names)) and -row not in statement.bounds
        ]
        program.checks += [
            variable(name) - 1 for row in rows for name in row.names if name.endswith("=") and row[name] > 0
        ]
    program.checks = list(dict.fromkeys(program.checks))
    program.parameters.known += program.checks


def _mark_masked(defines: Sequence[Define], strata: Collection[int]) -> None:
    """A cell can be absent if that has been seen, if a rule scatters or follows a graph, or if what it reads can be."""

    def reasons(tensor: Tensor) -> Iterator[bool]:
        yield tensor.stratum in strata or not tensor.rank
        for statement in tensor.statements:
            yield any(
                form.names != [f"h{a}"] and form.names != [f"t{a}"] for a, form in enumerate(statement.target.index)
            )
            yield any(read.tensor.is_masked and read.tensor.rank for read in statement.reads)
            yield any(isinstance(guard, Op) and guard.name == "sorted" for guard in statement.guards)
            yield tensor.is_scratch and bool(statement.guards or statement.lookups)

    while fresh := [tensor for tensor, _ in defines if not tensor.is_masked and any(reasons(tensor))]:
        for tensor in fresh:
            tensor.is_masked = True
