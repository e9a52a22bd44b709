"""Gives the marginals, the best derivation, samples and the entropy of each member of a batch."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import cached_property
from itertools import islice
from random import Random

import torch
from torch import Tensor

from dyna_lite.adapters.autograd import gradients, values
from dyna_lite.adapters.batch import Batch, Input, Members
from dyna_lite.adapters.checks import require_bounded
from dyna_lite.adapters.objective import Objective
from dyna_lite.adapters.semiring_view import EXPONENT, SemiringView, marker_of
from dyna_lite.adapters.threads import Index, dealt, in_threads
from dyna_lite.analysis.clauses import slots
from dyna_lite.arithmetic import Aggregator
from dyna_lite.engine.backend.relation import DictRelation
from dyna_lite.engine.forest.derivations import Derivation, Forest
from dyna_lite.engine.forest.kbest import KBest
from dyna_lite.engine.forest.sampling import DerivationSampler
from dyna_lite.engine.run.chart import Chart
from dyna_lite.support.errors import DynaError
from dyna_lite.tasks.data.outputs import shaped_like
from dyna_lite.tasks.prepared import PreparedProgram
from dyna_lite.terms import Functor, Item, Key

_NUDGE, _AGREEMENT = 1e-5, 1e-11  # small beside the usual lead of the best derivation, and large beside rounding
_Chooser = Callable[[Chart, Item, Index], Iterable[Derivation]]


class Structures:
    """Answers questions about the derivations of an objective's item, when it is given the functors `given`."""

    def __init__(self, objective: Objective, given: Sequence[Functor], view: SemiringView | None = None) -> None:
        self._objective, self._given = objective, given
        self._view = view = view or SemiringView(objective.program, objective.target.functor, given)
        self._total = objective.with_rules(objective.program.rules, log=not view.is_additive)
        self._marked: dict[frozenset[Functor], Objective] = {frozenset(): self._total}

    @cached_property
    def _tempered(self) -> Objective:
        return self._total.with_rules(self._view.tempered(), self._total.log)

    @cached_property
    def _charted(self) -> PreparedProgram:
        return self._objective.keeping_every_item(self._objective.program, self._given)

    @cached_property
    def _of_best(self) -> "Structures":
        """The view is kept, since under max= the rules may no longer show which operator is the product."""
        return Structures(self._total.with_rules(self._view.best(), log=False), self._given, self._view)

    def _counted(self, batch: Batch) -> list[int]:
        if places := [place for place, each in enumerate(batch.inputs) if each.functor in self._view.counted]:
            return places
        raise DynaError(f"no tensor is a weight in the rules that sum {self._objective.target.functor}")

    def _require_distribution(self, method: str) -> None:
        if not self._view.aggregator.is_sum:
            raise DynaError(
                f"{method} needs a program that sums with += or log+=, and this has {self._view.aggregator}"
            )

    def _is_plain(self, each: Input, tensor: Tensor) -> bool:
        return each.functor in self._view.plain and tensor.is_floating_point()

    def marginals(self, batch: Batch, tensors: Sequence[Tensor]) -> dict[str, Tensor]:
        """An input's gradient counts its uses if it is a plain factor. Any other gets a marker that is one."""
        require_bounded(self._total, batch, tensors, -math.inf if self._view.aggregator is Aggregator.MIN else math.inf)
        inputs, tensors, places, marked = list(batch.inputs), list(tensors), {}, set()
        for place in self._counted(batch):
            each = inputs[place]
            if self._is_plain(each, tensors[place]):
                places[each.name] = place
            else:
                places[each.name] = len(inputs)
                marked.add(each.functor)
                inputs.append(each.renamed(marker_of(each.functor)))
                tensors.append(
                    torch.full(each.axes, not self._view.is_additive, dtype=batch.dtype, device=batch.device)
                )
        if (key := frozenset(marked)) not in self._marked:
            self._marked[key] = self._total.with_rules(self._view.marked(key), self._total.log)
        slopes = gradients(
            self._marked[key], batch.extended(inputs[len(batch.inputs) :]), tuple(places.values()), tensors
        )
        return {
            name: slope if self._view.is_additive else slope * _where_used(slope, tensors[place], 0)
            for (name, place), slope in zip(places.items(), slopes, strict=True)
        }

    def entropy(self, batch: Batch, tensors: Sequence[Tensor]) -> Tensor:
        """This is the log of the total less the expected log weight. Those nearly cancel, so both are doubles."""
        self._require_distribution("entropy")
        tensors = _as_doubles(tensors)
        exact = batch.in_doubles()
        total = values(self._total, exact, tensors)
        plain = {
            each.name: (each, tensor)
            for each, tensor in zip(batch.inputs, tensors, strict=True)
            if self._is_plain(each, tensor)
        }
        if plain and self._view.has_only_leaves({each.functor for each, _ in plain.values()}):
            expected = torch.zeros_like(total)
            for name, uses in self.marginals(exact, tensors).items():
                each, weights = plain[name]
                logs = _where_used(uses, weights, 0) if self._view.is_additive else _where_used(uses, weights, 1).log()
                expected = expected + _member_sums(batch, each, uses * logs)
        else:
            exact = exact.extended([Input(EXPONENT.name, EXPONENT.functor, ())])
            (expected,) = gradients(self._tempered, exact, (len(tensors),), [*tensors, total.new_ones(())])
        if expected.isnan().any():
            raise DynaError("an entropy needs weights that are finite and not negative")
        return torch.where(total == -math.inf, 0, total - expected).to(batch.device, batch.dtype)

    def argmax(self, batch: Batch, tensors: Sequence[Tensor]) -> dict[str, Tensor]:
        view = self._view
        for place in () if view.is_additive else self._counted(batch):
            if batch.inputs[place].functor in view.plain and (tensors[place] < 0).any():
                raise DynaError(f"the input {batch.inputs[place].name} is negative, so its products have no order")
        worst = math.inf if view.aggregator is Aggregator.MIN else -math.inf if view.is_additive else 0

        def best(chart: Chart, item: Item, _: Index) -> Iterable[Derivation]:
            found = KBest(chart, limits=self._objective.limits).derivations(item)
            return islice(found, chart.value(item) != worst)

        quick, is_done = self._of_best._untied(batch, tensors)
        walked = self._of_best._uses(best, 1, batch, tensors, {index for index in batch.indexes if is_done[index]})
        return {name: each[0] + quick[name].to(each) if quick else each[0] for name, each in walked.items()}

    def _untied(self, batch: Batch, tensors: Sequence[Tensor]) -> tuple[dict[str, Tensor], Tensor]:
        """The best derivations that the gradient gives, far faster than a chart would, and which members have one.

        Under ties the gradient is a mean, which may even be whole. So the weights are moved a little at random: the
        optimum then changes as the gradient predicts only if that marks a single derivation.
        """
        places, is_additive = self._counted(batch), self._view.is_additive
        if not all(self._is_plain(batch.inputs[place], tensors[place]) for place in places):
            return {}, torch.zeros(batch.shape, dtype=torch.bool)
        exact, tensors = batch.in_doubles(), [each.detach() for each in _as_doubles(tensors)]
        uses = {name: each.round() for name, each in self.marginals(exact, tensors).items()}
        predicted, generator = values(self._total, exact, tensors), torch.Generator().manual_seed(0)
        for place in places:
            each = batch.inputs[place]
            step = torch.rand(each.axes, dtype=torch.float64, generator=generator, device="cpu") * _NUDGE
            tensors[place] = tensors[place] + step if is_additive else tensors[place] * step.exp()
            predicted += _member_sums(batch, each, uses[each.name] * step)
        is_done = (values(self._total, exact, tensors) - predicted).abs() < _AGREEMENT
        for each in uses.values():
            each[~is_done] = 0
        return uses, is_done

    def sample(self, count: int, batch: Batch, tensors: Sequence[Tensor]) -> dict[str, Tensor]:
        self._require_distribution("sample")
        seeds = torch.randint(2**62, batch.shape, device="cpu").numpy()  # one each, so that threads change nothing

        def drawn(chart: Chart, item: Item, index: Index) -> Iterable[Derivation]:
            sampler = DerivationSampler(chart, self._objective.limits)
            return islice(sampler.derivations(item, Random(int(seeds[index]))), count)

        return self._uses(drawn, count, batch, tensors)

    def _uses(
        self, choose: _Chooser, count: int, batch: Batch, tensors: Sequence[Tensor], skipped: Collection[Index] = ()
    ) -> dict[str, Tensor]:
        """How often each of a member's `count` derivations uses each fact."""
        members, signature = Members(batch, tensors), self._objective.signature
        places = self._counted(batch)
        dtypes = [tensors[place].dtype if tensors[place].is_floating_point() else batch.dtype for place in places]
        found = {
            place: batch.zeros(batch.inputs[place], dtype, (count,))
            for place, dtype in zip(places, dtypes, strict=True)
        }
        arrays = [(batch.inputs[place], each.numpy()) for place, each in found.items()]

        def mark(index: Index, _: list[Index]) -> None:
            if index in skipped:
                return
            facts = members.facts(index)
            given = signature.relations(facts)
            chart = self._charted.run(None, given)
            if (item := next(iter(chart.query(self._objective.target)), None)) is None:
                signature.require_sizes(chart)
                return
            forest = Forest(chart)
            for number, derivation in enumerate(choose(chart, item, index)):
                uses = _facts_used(forest, derivation)
                for each, array in arrays:
                    counts = uses[each.functor]
                    if each.columns is not None:
                        array[number][index] = shaped_like(
                            each.name,
                            facts[each.name],
                            each.functor.arity,
                            given[each.functor],
                            DictRelation(dict(counts)),
                        )
                        continue
                    for key, times in counts.items():
                        array[(number, *index, *key)] = times

        in_threads(mark, dealt(batch.indexes, 1), 1)  # a walk is mostly Python, so more threads would only wait
        return {
            batch.inputs[place].name: found[place].to(batch.device, dtype)
            for place, dtype in zip(places, dtypes, strict=True)
        }


def _facts_used(forest: Forest, derivation: Derivation) -> dict[Functor, Counter[Key]]:
    uses = defaultdict[Functor, Counter[Key]](Counter)
    for firing in filter(None, (step.firing for step in derivation.walk())):
        operands = forest.operands(firing)
        for item in filter(None, map(operands.get, slots(forest.formula(firing.clause)))):
            uses[item.functor][item.key] += 1
    return uses


def _where_used(uses: Tensor, weights: Tensor, otherwise: float) -> Tensor:
    """Replace the weights that no derivation uses, since a mask or padding times 0 may be NaN."""
    return torch.where(uses != 0, weights, otherwise)


def _as_doubles(tensors: Sequence[Tensor]) -> list[Tensor]:
    return [each.cpu().double() if each.is_floating_point() else each for each in tensors]


def _member_sums(batch: Batch, each: Input, cells: Tensor) -> Tensor:
    return cells.reshape(*batch.shape, math.prod(each.axes)).sum(-1)
