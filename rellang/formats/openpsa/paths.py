"""The paths of an event tree, with its named branches, rules and links unrolled."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from rellang.diagnostics import Mistake, Span
from rellang.formats.openpsa.definitions import Definition, Definitions
from rellang.formats.openpsa.elements import (
    attribute,
    content,
    defined_twice,
    expect,
    label,
    only_child,
    unsupported,
)
from rellang.formats.openpsa.formulas import chain, formula, negation
from rellang.formats.openpsa.instructions import Collected, Progress, Transfer
from rellang.formats.openpsa.terms import Term
from rellang.formats.openpsa.values import Numbers
from rellang.formats.xml import Element
from rellang.syntax import ast

_PARTS = ("define-functional-event", "define-sequence", "define-branch", "initial-state")
_MOST_PATHS = 1000
"""Each path of a fork with numbers names all those before it, so the work grows as the square."""


@dataclass(eq=False)
class WalkedFork:
    """A fork on a functional event, or among the links of a sequence, with a leg for each way."""

    name: str
    label: str | None
    span: Span
    paths: list["Leg"]
    is_decided: bool = False
    """Whether conditions choose the path, whatever the paths go on to collect."""


@dataclass(eq=False)
class Leg:
    """A path from one fork to the next, or to its end, and what it collects on the way."""

    state: str
    span: Span
    formulas: list[ast.Expression] = field(default_factory=list)
    factors: list[Term] = field(default_factory=list)
    collected: list[Collected] = field(default_factory=list)
    """The instructions that the formulas and the factors are read from."""
    fork: WalkedFork | None = None
    sequences: list[Element] = field(default_factory=list)
    """The definitions of the sequences that it passes: those that link on, and then its end."""

    @property
    def paths(self) -> list["Leg"]:
        return self.fork.paths if self.fork else []

    def with_all_below(self) -> list["Leg"]:
        found = [self]
        for leg in found:
            found += leg.paths
        return found

    def routes(self) -> Iterator[tuple["Leg", ...]]:
        """Yield the legs from this one to each end."""
        if not self.fork:
            yield (self,)
        for path in self.paths:
            yield from ((self, *rest) for rest in path.routes())


class TreeParts:
    """The parts that each event tree defines."""

    def __init__(self, definitions: Definitions) -> None:
        self._parts = {tree: _parts_of(tree) for tree in definitions.of_kind("event-tree")}

    def names(self, tag: str) -> set[str]:
        return {name for parts in self._parts.values() for own, name in parts if own == tag}

    def part(
        self, tree: Definition, tag: str, user: Element | None = None, key: str = "name"
    ) -> Element:
        """Return the tree's part of this tag that `user` names by its attribute `key`."""
        name = attribute(user, key) if user else ""
        # Sequences are known in every tree.
        for owner in [tree, *self._parts] if tag == "define-sequence" else [tree]:
            if found := self._parts[owner].get((tag, name)):
                return found
        wanted = f'<{tag} name="{name}">' if name else f"<{tag}>"
        raise Mistake(f"`{tree.name}` has no `{wanted}`", (user or tree.element).span, "add it")


def _parts_of(tree: Definition) -> dict[tuple[str, str], Element]:
    parts: dict[tuple[str, str], Element] = {}
    for element in content(tree.element):
        if element.tag not in _PARTS:
            raise unsupported(element, _PARTS)
        name = "" if element.tag == "initial-state" else attribute(element, "name")
        earlier = parts.setdefault((element.tag, name), element)
        # A functional event is only a name, so a second definition can change nothing.
        if earlier is not element and element.tag != "define-functional-event":
            raise defined_twice(name or "<initial-state>", element, earlier)
    return parts


class TreeWalk:
    """One walk through a tree, for one initiating event."""

    def __init__(self, tree_parts: TreeParts) -> None:
        self._tree_parts = tree_parts
        self._histories: dict[Leg, list[Collected]] = {}
        """For each end, all that is collected on the way to it."""
        self._has_looked_back = False

    def paths(self, tree: Definition, start: Progress) -> Leg:
        """Return the first leg, under which all the others hang with what they collect."""
        root = self._enter(tree, "start", start)
        if self._has_looked_back:
            root = self._flattened(root)
        for leg in root.with_all_below():
            for collected in leg.collected:
                _read(collected, leg, start.owner)
        return root

    def _enter(self, tree: Definition, state: str, progress: Progress) -> Leg:
        return self._follow(tree, self._tree_parts.part(tree, "initial-state"), state, progress)

    def _follow(self, tree: Definition, element: Element, state: str, earlier: Progress) -> Leg:
        """Carry out the instructions up to the next fork, or to the end."""
        progress = replace(earlier, collected=list(earlier.collected), depth=earlier.depth + 1)
        leg = Leg(state, element.span)
        while True:
            progress.steps.take(element, progress.depth)
            progress.links = []
            *instructions, end = content(element, 1)
            progress.perform(instructions)
            if progress.links:
                message = "a link to an event tree belongs in a sequence"
                raise Mistake(message, element.span, "move it there")
            if end.tag == "branch":
                element = self._tree_parts.part(tree, "define-branch", end)
                continue
            if expect(end, "fork", "branch", "sequence").tag == "fork":
                leg.fork = self._fork(tree, end, progress)
                break
            leg.sequences.append(self._tree_parts.part(tree, "define-sequence", end))
            progress.perform(content(leg.sequences[-1]))
            if not progress.links:
                break
            progress.view = progress.view.with_states({})
            tree, guard = progress.links[0]
            if guard or len(progress.links) > 1:
                leg.fork = self._links(leg.sequences[-1], progress)
                break
            element = self._tree_parts.part(tree, "initial-state")
        leg.collected = progress.collected[len(earlier.collected) :]
        self._has_looked_back |= progress.has_looked_back
        if not leg.fork:
            self._histories[leg] = progress.collected
        return leg

    def _fork(self, tree: Definition, fork: Element, progress: Progress) -> WalkedFork:
        event = self._tree_parts.part(tree, "define-functional-event", fork, "functional-event")
        name, view = attribute(event, "name"), progress.view
        elements: dict[str, Element] = {}
        for path in content(fork, 1, _MOST_PATHS):
            state = attribute(expect(path, "path"), "state")
            if elements.setdefault(state, path) is not path:
                raise defined_twice(state, path, elements[state])
        paths = []
        for state, path in elements.items():
            own = replace(progress, view=view.with_states({**view.states, name: state}))
            paths.append(self._follow(tree, path, state, own))
        return WalkedFork(name, label(event), fork.span, paths)

    def _links(self, sequence: Element, progress: Progress) -> WalkedFork:
        """Return a path for each link, and one that ends here if their guards may all be false."""
        links: list[Transfer] = progress.links
        span = sequence.span
        paths = [self._enter(link.tree, link.tree.name, progress) for link in links]
        guards = [progress.view.condition(link.guard) for link in links if link.guard]
        guarded = (path for path, link in zip(paths, links, strict=True) if link.guard)
        for path, guard in zip(guarded, guards, strict=True):
            path.formulas.append(guard)
        are_all_guarded = len(guards) == len(links)
        if are_all_guarded:
            rest = Leg("unlinked", span, [negation(chain("or", guards, span))])
            rest.sequences.append(sequence)
            self._histories[rest] = progress.collected
            paths.append(rest)
        return WalkedFork(attribute(sequence, "name"), None, span, paths, are_all_guarded)

    def _flattened(self, root: Leg) -> Leg:
        """Give each path a branch of its own, since it may change what a shared one collects."""
        paths = [
            Leg(
                ", ".join(leg.state for leg in route[1:]) or root.state,
                route[-1].span,
                formulas=[guard for leg in route for guard in leg.formulas],
                collected=self._histories[route[-1]],
                sequences=[sequence for leg in route for sequence in leg.sequences],
            )
            for route in root.routes()
        ]
        return Leg(root.state, root.span, fork=WalkedFork("path", None, root.span, paths))


def _read(collected: Collected, leg: Leg, owner: str) -> None:
    """Add a collected formula or number to the leg. Where its guard is false, it has no effect."""
    instruction, view, guard = collected
    if instruction.tag == "collect-expression":
        factor = Numbers(owner, "", view, guard).term(only_child(instruction))
        leg.factors.append(guard.choose(factor, 1) if guard else factor)
        return
    value = formula(only_child(instruction), "", view)
    unless = [negation(view.condition(guard))] if guard else []
    leg.formulas.append(chain("or", [*unless, value], instruction.span))
