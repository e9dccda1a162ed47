"""Initiating events and their groups, and the consequences that gather sequences."""

from collections import defaultdict
from typing import NamedTuple

from rellang.diagnostics import Mistake
from rellang.formats.openpsa.definitions import Definition, Definitions
from rellang.formats.openpsa.elements import content, expect, parts
from rellang.formats.xml import Element

INITIATORS = ("initiating-event", "initiating-event-group")
CONSEQUENCES = ("consequence", "consequence-group")


class InitiatingEvent(NamedTuple):
    name: str
    groups: frozenset[str] = frozenset()
    item: Element | None = None
    """The event, the parameter or the consequence that it names."""


def initiators_by_tree(definitions: Definitions) -> dict[Definition, list[InitiatingEvent]]:
    """Return the initiating events that start each tree, by themselves or through a group."""
    groups: dict[Definition, set[str]] = defaultdict(set)
    trees: dict[Definition, Definition] = {}
    for starter in definitions.of_kind(*INITIATORS):
        reached = _with_members(starter, INITIATORS, definitions)
        for member in reached:
            groups[member].add(starter.name)
        if "event-tree" not in starter.element.attributes:
            continue
        tree = definitions.require("event-tree", starter.element, key="event-tree")
        for event in (member for member in reached if member.kind == "initiating-event"):
            if trees.setdefault(event, tree) is not tree:
                message = f"`{event.name}` starts both `{trees[event].name}` and `{tree.name}`"
                raise Mistake(message, starter.element.span, "give it one event tree")
    started = defaultdict(list)
    for event, tree in trees.items():
        named = content(event.element, 0, 1)
        for item in named:
            expect(item, "basic-event", "gate", "parameter", *CONSEQUENCES)
        started[tree].append(InitiatingEvent(event.name, frozenset(groups[event]), *named))
    return dict(started)


def ends_of(gathering: Definition, definitions: Definitions) -> list[tuple[Definition, Element]]:
    """Return the initiating event and the `<sequence>` of each consequence in it."""
    ends = []
    for member in _with_members(gathering, CONSEQUENCES, definitions):
        if member.kind == "consequence":
            found = parts(member.element, ("initiating-event", "sequence"))
            initiator = definitions.require("initiating-event", found["initiating-event"])
            ends.append((initiator, found["sequence"]))
    return ends


def _with_members(
    start: Definition, kinds: tuple[str, str], definitions: Definitions
) -> list[Definition]:
    """Return a definition and, if it is a group, all that is in it and in its groups."""
    _, group_kind = kinds
    found = [start]
    for group in found:
        if group.kind == group_kind:
            for element in content(group.element):
                member = definitions.require(expect(element, *kinds).tag, element)
                if member is start:
                    message = f"the group `{start.name}` holds itself"
                    raise Mistake(message, element.span, "remove it from this group")
                if member not in found:
                    found.append(member)
    return found
