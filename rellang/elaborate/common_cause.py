"""Common-cause groups, split into independent events as the Open-PSA format defines them."""

import math
from dataclasses import is_dataclass, replace
from functools import reduce
from itertools import combinations
from typing import Any

from rellang import limits
from rellang.diagnostics import Mistake, Span, listing
from rellang.elaborate.laws import probability_law
from rellang.elaborate.quantities import Quantity, apply, complement, quantity
from rellang.elaborate.values import UnnamedCcf
from rellang.ir.carriers import unaliased
from rellang.ir.distributions import (
    Aged,
    Distribution,
    Exponential,
    HazardShare,
    Stressed,
    Weibull,
    constant_rate,
    hazard_share,
)
from rellang.ir.expressions import Uncertain, Unknown, is_varied
from rellang.ir.items import Component, Item
from rellang.ir.laws import Fixed, Law, Lifetime, NoData, Occurs, Profile, ProofTest
from rellang.ir.model import CommonCause

_SUM_TOLERANCE = 1e-3
"""Factors may miss a sum of 1 by this much, since tables give them rounded."""
_MOST_NAMED = 4
"""The event that strikes all of a larger group is named `group(all)`, to keep cut sets legible."""
_MOST_EVENTS = 10**300
"""This keeps a count of events within a float. `split` refuses any group that comes near it."""


def group(model: str, given: dict[str, Any], span: Span) -> UnnamedCcf:
    """Return the members of a group, with the share of each size of event under its model."""
    members = _members(tuple(map(unaliased, given["items"])), span)
    size = len(members)
    if model == "beta_factor":
        return UnnamedCcf(members, {1: complement(given["beta"]), size: given["beta"]})

    factors: list[Quantity] = given.get("alphas") or given.get("factors") or []
    most = size - 1 if model == "mgl" else size
    if not 0 < len(factors) <= most:
        message = f"`{model}` of {size} members takes 1 to {most} factors, not {len(factors)}"
        raise Mistake(message, span, f"give one for each size of event from {size - most + 1} up")
    if model != "mgl" and any(is_varied(factor.expression) for factor in factors):
        raise Mistake("the sum of these factors must be checked at each point", span)
    total = math.fsum(map(float, factors))
    if model != "mgl" and abs(total - 1) > _SUM_TOLERANCE:
        raise Mistake(f"the factors of `{model}` sum to {total:.6g}", span, "make them sum to 1")

    if model == "phi_factor":
        return UnnamedCcf(members, dict(enumerate(factors, 1)))
    shares = _alpha_shares(factors) if model == "alpha_factor" else _mgl_shares(factors)
    by_size = {}
    for struck, share in enumerate(shares, 1):
        # A member is in so many events of this size, which divide the share equally.
        events = min(math.comb(size - 1, struck - 1), _MOST_EVENTS)
        by_size[struck] = apply("/", share, quantity(events))
    return UnnamedCcf(members, by_size)


def _alpha_shares(alphas: list[Quantity]) -> list[Quantity]:
    """Return the share of a member's failures that strike k members: k alpha_k over their sum."""
    weighted = [apply("*", quantity(k), alpha) for k, alpha in enumerate(alphas, 1)]
    whole = reduce(lambda x, y: apply("+", x, y), weighted)
    return [apply("/", part, whole) for part in weighted]


def _mgl_shares(factors: list[Quantity]) -> list[Quantity]:
    """Return the same shares from multiple Greek letters: each takes a failure one member on."""
    shares, reaching = [], quantity(1)
    for factor in (*factors, quantity(0)):
        shares.append(apply("*", reaching, complement(factor)))
        reaching = apply("*", reaching, factor)
    return shares


def _members(items: tuple[Item, ...], span: Span) -> tuple[Component, ...]:
    members = tuple(item for item in items if isinstance(item, Component))
    if len(members) < len(items):
        other = next(item for item in items if not isinstance(item, Component))
        message = f"a common-cause group takes components, and `{other.name or '...'}` is none"
        raise Mistake(message, span, "name the components inside it, as in `train[1..2].pump`")
    if len(set(members)) < max(len(members), 2):
        message = "a common-cause group needs two members or more, each named once"
        raise Mistake(message, span, "list each component that the cause can strike")
    for member in members:
        if not _alike(_unscheduled(member.law), _unscheduled(members[0].law)):
            raise Mistake(
                f"`{members[0].name}` and `{member.name}` have different laws",
                span,
                "a group's members may differ only in `first` and `lasting`; for unlike ones, "
                "declare the common cause as a component and put it in series with each",
            )
    return members


def _unscheduled(law: Law) -> Law:
    """Return the law without the parts of its tests in which members may differ."""
    if not isinstance(law, Lifetime):
        return law
    return replace(law, tests=tuple(replace(test, first=0.0, lasting=0.0) for test in law.tests))


def _alike(first: Any, second: Any) -> bool:
    """Equal, and dependent on time and on uncertain parameters in the same way."""
    if first is second or type(first) is not type(second) or isinstance(first, Unknown):
        return first is second
    if isinstance(first, Uncertain):
        return _alike(first.expression, second.expression)
    if is_dataclass(first):
        return all(_alike(value, vars(second)[key]) for key, value in vars(first).items())
    if isinstance(first, tuple):
        return len(first) == len(second) and all(map(_alike, first, second))
    return bool(first == second)


def split(name: str, group: UnnamedCcf, span: Span) -> CommonCause:
    """Split the members of a group into independent events.

    A member's own event keeps its name; the others are named like `pumps(a, b)`.
    """
    members = group.members
    if sum(math.comb(len(members), size) for size in group.shares) > limits.COMMON_CAUSES:
        message = f"this group has more than {limits.COMMON_CAUSES:,} common-cause events"
        raise Mistake(message, span, "give fewer factors, or use `beta_factor`")
    events: dict[Component, list[Component]] = {member: [] for member in members}
    for size, share in group.shares.items():
        shared = _share_of(members[0], share, span)
        for struck in combinations(members, size):
            law = _tested_with(shared, struck)
            if size == 1:
                event = replace(struck[0], law=law)
            else:
                names = [member.name for member in struck]
                is_long = size == len(members) and size > _MOST_NAMED
                listed = "all" if is_long else ", ".join(names)
                event = Component(
                    name=f"{name}({listed})", label="Common cause", span=span, law=law
                )
            for member in struck:
                events[member].append(event)
    return CommonCause(name, {member: tuple(own) for member, own in events.items()})


def _tested_with(law: Law, struck: tuple[Component, ...]) -> Law:
    """A common event is renewed at the tests of all that it strikes, and stops for none."""
    if not isinstance(law, Lifetime) or not law.tests:
        return law
    own = [test for x in struck if isinstance(x.law, Lifetime) for test in x.law.tests]
    if len(struck) == 1:
        return replace(law, tests=tuple(own))
    tests: list[ProofTest] = []
    for test in (replace(test, lasting=0.0) for test in own):
        if not any(_alike(test, other) for other in tests):
            tests.append(test)
    return replace(law, tests=tuple(tests))


def _share_of(member: Component, share: Quantity, span: Span) -> Law:
    match law := member.law:
        case Profile():
            return probability_law(apply("*", Quantity(None, None, law.fails), share))
        case Fixed():
            return probability_law(apply("*", quantity(law.fails), share))
        case NoData():
            return law
        case Occurs():
            cause = "it `occurs`, and no two initiators occur together"
        case Lifetime(replacement=None):
            return replace(law, distribution=_life_share(law.distribution, share, span))
        case Lifetime():
            cause = "it is `replaced after` an age, and a common event has no one age"
    raise Mistake(
        f"the law of `{member.name}` cannot be split into common causes: {cause}",
        span,
        "declare the common cause as a component of its own",
    )


def _life_share(life: Distribution, share: Quantity, span: Span) -> Distribution:
    """`hazard_share`, except that it remembers what is uncertain, whatever the nominal values."""
    if isinstance(life, Aged | Stressed):
        return replace(life, life=_life_share(life.life, share, span))
    if isinstance(life, Exponential):
        return Exponential(apply("*", quantity(life.rate), share).number())
    if isinstance(life, Weibull) and float(share):
        # A share of a Weibull hazard is that of the scale times share^(-1 / shape).
        exponent = apply("/", quantity(-1), quantity(life.shape))
        stretch = apply("^", share, exponent, span=span)
        return replace(life, scale=apply("*", quantity(life.scale), stretch, span=span).number())
    if share.expression is None:
        return hazard_share(life, float(share))
    return HazardShare(life, share.number())


def wears_between_repairs(group: UnnamedCcf) -> bool:
    """Return whether the members age and are repaired, with no test to renew them together.

    Then each event ages by itself, and a member fails more often than its law says.
    """
    law = group.members[0].law
    if not isinstance(law, Lifetime) or law.repair is None or law.tests:
        return False
    life = law.distribution
    return constant_rate(life.life if isinstance(life, Stressed) else life) is None


def common_event(group: CommonCause, struck: list[str], span: Span) -> Component:
    """Return the event that strikes just the members of these names, or `all` of them."""
    everyone = {member.name for member in group.events}
    wanted = everyone if struck == ["all"] else set(struck)
    victims: dict[Component, set[str]] = {}
    for member, own in group.events.items():
        for event in own:
            victims.setdefault(event, set()).add(member.name)
    common = [event for event, names in victims.items() if len(names) > 1]
    for event in common:
        if victims[event] == wanted:
            return event
    message = f"`{group.name}` has no common event that strikes just {listing(struck) or 'nothing'}"
    raise Mistake(message, span, f"it has {listing((e.name for e in common), most=4) or 'none'}")
