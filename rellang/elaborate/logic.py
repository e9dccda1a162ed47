"""Items made from other items."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal, TypeAlias

from rellang.catalog.entries import Kind
from rellang.diagnostics import Mistake, Span, did_you_mean, listing
from rellang.elaborate.arguments import Given, as_constant
from rellang.elaborate.levels import comparison, is_measured
from rellang.elaborate.quantities import Quantity
from rellang.elaborate.values import Value, as_item
from rellang.ir.items import (
    ALWAYS,
    NEVER,
    Connective,
    During,
    Dynamic,
    DynamicGate,
    Gate,
    Item,
    Network,
)

Reading: TypeAlias = Literal["gate", "block"] | None
"""Whether a name means "has failed" or "works"; None where that is not settled."""

Aliases: TypeAlias = Mapping[str, Sequence[str]]
"""The names of the nodes that bear each label or id."""

_AND, _OR = Connective.AND, Connective.OR
_WORDS = {"and": _AND, "all": _AND, "or": _OR, "any": _OR}
_DUALS = {_AND: _OR, _OR: _AND}


def operand(value: Value, span: Span, reading: Reading) -> Item:
    """Return the item for a value in logic: an item, a comparison, or a constant condition."""
    if reading and isinstance(value, Quantity) and value.is_condition:
        means_works = reading == "block"
        if is_measured(value):
            return comparison(value, span, means_works)
        if value.expression is None:
            return NEVER if bool(value.value) == means_works else ALWAYS
    return as_item(value, span)


def combine(word: str, items: tuple[Item, ...], reading: Reading, span: Span, k: int = 0) -> Item:
    """Return the gate for `and`, `or`, `xor`, `not`, `any`, `all` or `atleast`.

    Gates are in failure logic, so what a block writes becomes its dual.
    """
    if reading is None:
        raise _unsettled(word, span)
    if not items:
        raise Mistake("there are no items here to combine", span, "name at least one")
    is_block = reading == "block"
    if word in _WORDS:
        connective = _DUALS[_WORDS[word]] if is_block else _WORDS[word]
        return Gate(connective=connective, inputs=items, is_block=is_block, span=span)
    if word == "atleast":
        if k > len(items):
            message = f"this asks for {k} of only {len(items)} items"
            raise Mistake(message, span, f"the first argument can be {len(items)} at most")
        k = len(items) - k + 1 if is_block else k
    gate = Gate(
        connective=Connective(word), inputs=items, threshold=k, is_block=is_block, span=span
    )
    if word == "xor" and is_block and len(items) % 2 == 0:
        return Gate(connective=Connective.NOT, inputs=(gate,), span=span)
    return gate


def _unsettled(word: str, span: Span) -> Mistake:
    readings = {
        _AND: ("both have failed is `parallel(a, b)`", "both work is `series(a, b)`"),
        _OR: ("either has failed is `series(a, b)`", "either works is `parallel(a, b)`"),
        None: ("failures are combined in a `gate`", "successes in a `block`"),
    }
    failed, working = readings[_WORDS.get(word)]
    return Mistake(
        f"`{word}` is ambiguous here: does a name mean that it has failed, or that it works?",
        span,
        f"{failed}, and {working}; or declare a `gate` (has failed) or a `block` (works)",
    )


def dynamic(
    word: str, items: tuple[Item, ...], span: Span, is_exclusive: bool = False
) -> DynamicGate:
    """Return the dynamic gate that a word such as `pand` or `spare` makes of distinct items."""
    if not items:
        raise Mistake(f"`{word}` has no items", span, "name at least one")
    if len(set(items)) < len(items):
        raise Mistake(f"`{word}` names one item twice", span, "name each item once")
    return DynamicGate(kind=Dynamic(word), inputs=items, span=span, is_exclusive=is_exclusive)


def during(item: Item, start: Quantity, end: Quantity, span: Span) -> During:
    """Return the item that fails if `item` is failed at some moment of a phase."""
    first = as_constant(Given(start, span), Kind.TIME, "the start of a phase")
    last = as_constant(Given(end, span), Kind.TIME, "the end of a phase")
    if last < first:
        message = f"this phase ends at {last:g} h, before it starts at {first:g} h"
        raise Mistake(message, span, "give its start and then its end, both counted from time 0")
    return During(inputs=(item,), start=first, end=last, span=span)


def bearer(alias: str, aliases: Aliases, span: Span) -> str:
    """Return the name of the one node that a label or an id from a file stands for."""
    first, *others = aliases[alias]
    if others:
        hint = f"call the one you mean by its id: {listing(aliases[alias], 'or')}"
        raise Mistake(f"{len(others) + 1} nodes have the label `{alias}`", span, hint)
    return first


def node_number(names: dict[str, int], aliases: Aliases, node: Given, network: str) -> int:
    """Return the number of the node that has this name, label or id."""
    name = str(node.value)
    if name in names:
        return names[name]
    if name in aliases:
        return names[bearer(name, aliases, node.span)]
    hint = did_you_mean(name, [*names, *aliases]) or f"its nodes are {listing([*names, *aliases])}"
    raise Mistake(f"no link of `{network}` touches a node `{name}`", node.span, hint)


def connected(network: Network, nodes: list[Given], span: Span) -> Network:
    """Return a copy of the network that must connect these nodes, or all if none are given."""
    names = {name: number for number, name in enumerate(network.node_names)}
    aliases = dict(network.node_aliases)
    named = [node_number(names, aliases, node, network.name) for node in nodes]
    chosen = named or list(names.values())
    if len(nodes) == 1:
        raise Mistake("`connected` needs two nodes or more", span, "for every node, name none")
    if not nodes and any(link.one_way for link in network.topology.links):
        # With one-way links, it matters which node must reach the others.
        chosen = [*network.topology.sources[:1], *chosen]
    first, *others = dict.fromkeys(chosen)
    topology = network.topology._replace(
        sources=(first,), targets=tuple(others or [first]), reach_all=len(others) > 1
    )
    return replace(network, name="", label=None, span=span, topology=topology)
