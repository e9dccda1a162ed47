"""Collected numbers as events, so that a sequence is a formula like any other.

The format multiplies the numbers along a path, and adds the paths of a sequence. Where the
numbers of every fork sum to 1 at most, they are the probabilities of its paths. Those of 0.5,
0.2 and 0.3 become the events a of 0.5 and b of 0.2 / 0.5, and the paths `a`, `not a and b` and
`not a and not b`, which exclude each other.

Often they sum to more: a success counts as 1, or shares are rounded. No events can then serve all
the sequences, so each gets its own. One event has the total weight of the paths that lead to it,
and at each fork further events share that weight out.
"""

from collections.abc import Callable, Collection, Iterator
from decimal import Decimal
from functools import reduce

import numpy as np

from rellang.diagnostics import Mistake, Span
from rellang.formats.openpsa.exclusion import Exclusion
from rellang.formats.openpsa.formulas import negation
from rellang.formats.openpsa.paths import Leg, WalkedFork
from rellang.formats.openpsa.probes import Probes
from rellang.formats.openpsa.terms import Term, number, shape, total
from rellang.formats.openpsa.translation import Translation
from rellang.syntax import ast

Conditions = list[ast.Expression]

_ROUNDING = 1e-12
"""A sum that is no further above 1 than this is 1, but for floating point."""
_ROUNDING_OF_SHARES = 1e-6
"""The same for a share of what other paths leave, whose rounding grows as they leave less."""


class Weights:
    """The numbers that one tree collects."""

    def __init__(self, root: Leg, translation: Translation) -> None:
        self._root, self._translation = root, translation
        self._probes = Probes(translation)
        legs = root.with_all_below()
        for factor in (factor for leg in legs for factor in leg.factors):
            if (self._probes.constant(factor) or 0) < 0:
                raise Mistake("a collected number cannot be negative", factor.span, "change it")
        self._forks = [leg.fork for leg in legs if leg.fork]
        exclusion = Exclusion(translation)
        self._additive = {fork for fork in self._forks if _adds_up(fork, exclusion)}
        """The forks at which the weights of the paths add up."""
        self.excess = next(self._excesses(), None)
        """The first place where the numbers are no probabilities, and their sum if it is known."""

    def share(self) -> None:
        """Add to each leg the events of its numbers. There must be no `excess`."""
        self._weigh_alone(self._root, "start")
        for fork in self._forks:
            if fork in self._additive and len(fork.paths) > 1:
                products = [_product(path) for path in fork.paths]
                chosen = self._exclusive(fork.name, fork.paths, products, None)
                for path, conditions in zip(fork.paths, chosen, strict=True):
                    path.formulas += conditions
            else:
                for path in fork.paths:
                    self._weigh_alone(path, fork.name)

    def own_events(self, name: str, ends: Collection[Leg]) -> dict[Leg, Conditions]:
        """Return conditions for some ends, under which the OR of their paths has their sum."""
        weights: dict[Leg, Term] = {}
        for leg in reversed(self._root.with_all_below()):
            below = [weights[path] for path in leg.paths if path in weights]
            if below:
                combine = _sum if leg.fork in self._additive else _greatest
                weights[leg] = _times(_product(leg), combine(below))
            elif leg in ends:
                weights[leg] = _product(leg)
        is_plain = not any(leg.formulas for leg in weights)
        whole = self._whole(name, weights[self._root], is_plain)
        if is_plain:
            return dict.fromkeys(ends, whole)
        return dict(self._shared_out(name, self._root, weights, whole))

    def _excesses(self) -> Iterator[tuple[Span, float | None]]:
        sums = [(self._root.span, _product(self._root))]
        for fork in self._forks:
            products = [_product(path) for path in fork.paths]
            combine = _sum if fork in self._additive else _greatest
            sums.append((fork.span, combine(products)))
        for span, summed in sums:
            if np.any(self._probes.values(summed) > 1 + _ROUNDING):
                yield span, self._probes.constant(summed)

    def _weigh_alone(self, leg: Leg, fork: str) -> None:
        if leg.factors:
            name, probability = f"{fork}_{leg.state}", _product(leg)
            leg.formulas.append(self._translation.new_event(name, probability, leg.span))

    def _exclusive(
        self, stem: str, paths: list[Leg], weights: list[Term], whole: Term | None
    ) -> Iterator[Conditions]:
        """Yield conditions that exclude each other, as likely as each weight over `whole` or 1."""
        literals = [weight.literal for weight in weights]
        sum_to_one = None not in literals and sum(filter(None, literals)) == 1
        is_complete = bool(whole) or sum_to_one
        passed: Conditions = []
        for position, (path, share) in enumerate(zip(paths, weights, strict=True)):
            if is_complete and path is paths[-1]:
                yield passed
                return
            if whole:
                share = share / _sum(weights[position:]).nonzero()
            elif passed:
                share = _rounded_down(share / (1 - _sum(weights[:position])).nonzero())
            event = self._translation.new_event(f"{stem}_{path.state}", share, path.span)
            yield [*passed, event]
            passed = [*passed, negation(event)]

    def _whole(self, name: str, weight: Term, is_plain: bool) -> Conditions:
        """Return the event that has the whole weight of a sequence."""
        value = self._probes.constant(weight)
        is_too_large = value is not None and value > 1 + _ROUNDING
        if is_too_large:
            outcome = "which is taken as 1" if is_plain else "so it has no probability"
            self._translation.warn(
                f"the numbers that `{name}` collects come to {value:.6g}, {outcome}",
                weight.span,
                self._way_to_probabilities(),
            )
        probability: Term | None = weight
        if is_too_large and not is_plain:
            probability = None
        elif weight.literal is None:
            probability = weight.call("min", 1) if is_plain else _rounded_down(weight)
        elif weight.literal >= 1:
            return []
        return [self._translation.new_event(f"{name}_weight", probability, weight.span)]

    def _way_to_probabilities(self) -> str:
        """One number above 1 is likely a frequency. Otherwise it is their sums that pass 1."""
        factors = (x for leg in self._root.with_all_below() for x in leg.factors)
        if any((self._probes.constant(factor) or 0) > 1 for factor in factors):
            return (
                'make a frequency a parameter with unit="years-1" that the initiating event names'
            )
        return "make the numbers at each fork sum to 1: a success collects 1 minus its failure"

    def _shared_out(
        self, name: str, leg: Leg, weights: dict[Leg, Term], earlier: Conditions
    ) -> Iterator[tuple[Leg, Conditions]]:
        """Yield each end under the leg, with the events that give it its share of the weight."""
        if not leg.fork:
            yield leg, earlier
            return
        paths = [path for path in leg.paths if path in weights]
        own, stem = [weights[path] for path in paths], f"{name}_{leg.fork.name}"
        if leg.fork in self._additive:
            chosen = list(self._exclusive(stem, paths, own, _sum(own)))
        else:
            chosen = [self._thinned(stem, path, weights[path], _greatest(own)) for path in paths]
        for path, conditions in zip(paths, chosen, strict=True):
            yield from self._shared_out(name, path, weights, [*earlier, *conditions])

    def _thinned(self, stem: str, path: Leg, weight: Term, greatest: Term) -> Conditions:
        """Return the event that scales the greatest weight of a fork down to this path's."""
        if shape(weight.node) == shape(greatest.node):
            return []
        share = weight / greatest.nonzero()
        return [self._translation.new_event(f"{stem}_{path.state}", share, path.span)]


def _adds_up(fork: WalkedFork, exclusion: Exclusion) -> bool:
    """Return whether numbers tell the paths apart. Otherwise formulas do, and they join by OR."""
    paths = fork.paths
    if fork.is_decided or not any(x.factors for path in paths for x in path.with_all_below()):
        return False
    if not any(path.factors for path in paths):
        return not any(path.formulas for path in paths)
    return not exclusion.holds([path.formulas for path in paths])


def _product(leg: Leg) -> Term:
    return reduce(_times, leg.factors, number(Decimal(1), leg.span))


def _times(left: Term, right: Term) -> Term:
    if 1 in (left.literal, right.literal):
        return right if left.literal == 1 else left
    return _folded([left, right], lambda values: values[0] * values[1]) or left * right


def _sum(terms: list[Term]) -> Term:
    return _folded(terms, lambda values: sum(values, Decimal(0))) or total(terms)


def _greatest(terms: list[Term]) -> Term:
    first, *others = {shape(term.node): term for term in terms}.values()
    return _folded(terms, max) or (first.call("max", *others) if others else first)


def _folded(terms: list[Term], combine: Callable[[list[Decimal]], Decimal]) -> Term | None:
    """Return one number in place of several, if all the terms are numbers."""
    values = [term.literal for term in terms if term.literal is not None]
    is_folded = len(values) == len(terms) and all(value.is_finite() for value in values)
    return number(combine(values), terms[0].span) if is_folded else None


def _rounded_down(share: Term) -> Term:
    """Return 1 for what is a rounding above 1. Whatever is well above stays so, and is refused."""
    return share.call("min", 1).call("max", share - _ROUNDING_OF_SHARES)
