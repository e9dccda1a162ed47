"""Common-cause groups, split into independent events as the Open-PSA format defines them."""

import math
from dataclasses import is_dataclass, replace
from functools import reduce
from itertools import combinations
from typing import Any

from rellang import limits
from rellang.diagnostics import Mistake, Span
from rellang.elaborate.laws import law_of
from rellang.elaborate.quantities import Quantity, apply, complement, quantity
from rellang.elaborate.values import Group
from rellang.ir.distributions import Exponential, Weibull
from rellang.ir.expressions import Uncertain, Unknown
from rellang.ir.items import Component, Item
from rellang.ir.laws import Fixed, Law, Lifetime, Profile
from rellang.ir.model import CommonCause


def group(model: str, given: dict[str, Any], span: Span) -> Group:
    members = _members(given["items"], span)
    size = len(members)
    if model == "beta_factor":
        return Group(members, {1: complement(given["beta"]), size: given["beta"]})

    factors: list[Quantity] = given.get("alphas") or given.get("factors") or []
    most = size - (model == "mgl")
    if not 0 < len(factors) <= most:
        message = f"`{model}` of {size} members takes 1 to {most} factors, not {len(factors)}"
        raise Mistake(message, span, f"give one for each size of event from {size - most + 1} up")
    total = math.fsum(map(float, factors))
    if model != "mgl" and abs(total - 1) > 1e-3:
        raise Mistake(f"the factors of `{model}` sum to {total:.6g}", span, "make them sum to 1")

    if model == "phi_factor":
        return Group(members, dict(enumerate(factors, 1)))
    if model == "alpha_factor":
        weighted = [apply("*", quantity(k), alpha) for k, alpha in enumerate(factors, 1)]
        whole = reduce(lambda x, y: apply("+", x, y), weighted)
        shares = [apply("/", part, whole) for part in weighted]
    else:
        shares, reaching = [], quantity(1)
        for factor in (*factors, quantity(0)):
            shares.append(apply("*", reaching, complement(factor)))
            reaching = apply("*", reaching, factor)
    ways = (quantity(min(math.comb(size - 1, k), 10**300)) for k in range(len(shares)))
    each = (apply("/", share, count) for share, count in zip(shares, ways, strict=True))
    return Group(members, dict(enumerate(each, 1)))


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
        if not _alike(member.law, members[0].law):
            raise Mistake(
                f"`{members[0].name}` and `{member.name}` have different laws",
                span,
                "a group's members must be alike; for unlike ones, or staggered tests, declare "
                "the common cause as a component and put it in series with each",
            )
    return members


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


def split(name: str, group: Group, span: Span) -> CommonCause:
    """A member's own event keeps its name; the others are named like `pumps(a, b)`."""
    members = group.members
    if sum(math.comb(len(members), size) for size in group.shares) > limits.COMMON_CAUSES:
        message = f"this group has more than {limits.COMMON_CAUSES:,} common-cause events"
        raise Mistake(message, span, "give fewer factors, or use `beta_factor`")
    events: dict[Component, list[Component]] = {member: [] for member in members}
    for size, share in group.shares.items():
        law = _share_of(members, share, span)
        for struck in combinations(members, size):
            if size == 1:
                event = replace(struck[0], law=law)
            else:
                names = [member.name for member in struck]
                listed = "all" if size == len(members) > 4 else ", ".join(names)
                event = Component(
                    name=f"{name}({listed})", label="Common cause", span=span, law=law
                )
            for member in struck:
                events[member].append(event)
    return CommonCause(name, {member: tuple(own) for member, own in events.items()})


def _share_of(members: tuple[Component, ...], share: Quantity, span: Span) -> Law:
    law = members[0].law
    if isinstance(law, Profile):
        return law_of(apply("*", Quantity(None, None, law.fails), share))
    if isinstance(law, Fixed):
        return law_of(apply("*", quantity(law.fails), share))
    life = law.distribution if isinstance(law, Lifetime) else None
    if isinstance(law, Lifetime) and isinstance(life, Exponential):
        rate = apply("*", quantity(life.rate), share)
        return replace(law, distribution=Exponential(rate.number()))
    if isinstance(law, Lifetime) and isinstance(life, Weibull) and not law.repair:
        if not float(share):
            return replace(law, distribution=Exponential(0.0))
        stretch = apply("^", share, apply("/", quantity(-1), quantity(life.shape)), span=span)
        scale = apply("*", quantity(life.scale), stretch, span=span)
        return replace(law, distribution=replace(life, scale=scale.number()))
    raise Mistake(
        f"the law of `{members[0].name}` cannot be split into common causes",
        span,
        "use one fixed probability, exponential or unrepaired Weibull law for all the members, "
        "or declare the common cause as a component of its own",
    )
