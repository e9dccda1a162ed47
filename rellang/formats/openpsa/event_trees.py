"""Event trees as statements, with the names of their sequences and their consequences."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from decimal import Decimal

from rellang.diagnostics import Mistake, Span
from rellang.formats.openpsa.definitions import TESTS, Definition
from rellang.formats.openpsa.elements import attribute, label, subtree
from rellang.formats.openpsa.formulas import chain, formula
from rellang.formats.openpsa.initiators import (
    CONSEQUENCES,
    INITIATORS,
    InitiatingEvent,
    ends_of,
    initiators_by_tree,
)
from rellang.formats.openpsa.instructions import Progress, WorkCounter
from rellang.formats.openpsa.laws import RATE_UNITS
from rellang.formats.openpsa.paths import Leg, TreeParts, TreeWalk, WalkedFork
from rellang.formats.openpsa.terms import Term, target
from rellang.formats.openpsa.translation import Translation
from rellang.formats.openpsa.values import Numbers
from rellang.formats.openpsa.variants import Variant
from rellang.formats.openpsa.weights import Conditions, Weights
from rellang.formats.xml import Element
from rellang.syntax import ast

Shown = tuple[str, ast.Expression]
"""A query of a summary, and its subject."""


@dataclass(eq=False)
class WalkedTree:
    """An event tree as it is walked for one or more initiating events."""

    name: str
    definition: Definition
    initiators: list[InitiatingEvent]
    root: Leg
    weights: Weights
    frequency: Term | None

    def ends(self) -> dict[str, list[Leg]]:
        """Return the last legs of the paths of each sequence."""
        ends = defaultdict(list)
        for *_, end in self.root.routes():
            ends[attribute(end.sequences[-1], "name")].append(end)
        return dict(ends)

    def shown(self) -> Shown:
        return "sequences", ast.Name(self.name, self.root.span)

    def sequence(self, name: str, span: Span) -> ast.Member:
        return ast.Member(ast.Name(self.name, span), ast.Name(name, span), span)


class EventTrees:
    """Declares a model's event trees, and gates for its sequences and consequences."""

    def __init__(self, translation: Translation) -> None:
        self._translation, self._definitions = translation, translation.definitions
        self._tree_parts = TreeParts(self._definitions)
        self._steps = WorkCounter()
        self._sequence_names = self._tree_parts.names("define-sequence")
        self._consequences = {
            definition: translation.fresh(self._beside_sequences(definition.name))
            for definition in self._definitions.of_kind(*CONSEQUENCES)
        }
        owners = self._definitions.of_kind("event-tree", "rule", "parameter", "basic-event")
        self._elements = [part for owner in owners for part in subtree(owner.element)]
        """All those among which a link to a tree or a test of the path may stand."""

    def read(self) -> list[Shown]:
        """Declare the trees, and return what a summary shows of them."""
        self._check_tests()
        trees = self.walked(Variant(self._translation))
        shown = self._name_sequences(trees)
        for definition, name in self._consequences.items():
            element = definition.element
            occurs = chain("or", list(self._gathered(definition, trees)), element.span)
            self._translation.add_gate(name, occurs, label(element), element.span)
        consequences = self._consequences.items()
        return shown + [("probability", ast.Name(name, x.element.span)) for x, name in consequences]

    def walked(self, view: Variant, suffix: str = "") -> list[WalkedTree]:
        """Declare each tree that is not only linked to, with the model as the view has it."""
        started = initiators_by_tree(self._definitions)
        linked = {attribute(x, "name") for x in self._elements if x.tag == "event-tree"}
        is_tested = any(element.tag == "test-initiating-event" for element in self._elements)
        trees = []
        for definition in self._definitions.of_kind("event-tree"):
            # A tree that nothing starts or links to is walked for a nameless initiating event.
            unstarted = [] if definition.name in linked else [InitiatingEvent("")]
            initiators = started.get(definition, unstarted)
            if len(initiators) > 1 and (is_tested or any(own.item for own in initiators)):
                trees += [self._tree(definition, [x], x.name + suffix, view) for x in initiators]
            elif initiators:
                trees.append(self._tree(definition, initiators, definition.name + suffix, view))
        return trees

    def _beside_sequences(self, name: str) -> str:
        return f"{name}_2" if name in self._sequence_names else name

    def _check_tests(self) -> None:
        """Warn of each test of an initiating or a functional event that does not exist."""
        initiators = {definition.name for definition in self._definitions.of_kind(*INITIATORS)}
        functional_events = self._tree_parts.names("define-functional-event")
        known = dict(zip(TESTS, (initiators, functional_events), strict=True))
        for test in self._elements:
            if test.tag in known and (name := attribute(test, "name")) not in known[test.tag]:
                message = f"there is no {test.tag.removeprefix('test-')} `{name}`, so this is false"
                self._translation.warn(message, test.span, "check its name")

    def _tree(
        self, definition: Definition, initiators: list[InitiatingEvent], wanted: str, view: Variant
    ) -> WalkedTree:
        translation, initiator = self._translation, initiators[0]
        name, span = translation.fresh(wanted), definition.element.span
        view = replace(view, initiators=initiator.groups)
        root = TreeWalk(self._tree_parts).paths(definition, Progress(name, view, self._steps))
        self._check_versions(root)
        frequency = self._start(root, initiator.item, Numbers(name, "", view))
        root.formulas += translation.constraints
        tree = WalkedTree(name, definition, initiators, root, Weights(root, translation), frequency)
        first = _branch(root, self._weigh(tree))
        if root.formulas:
            first = _single_fork(initiator.name or name, root.formulas, "start", first)
        body: list[ast.Statement] = [first]
        if frequency:
            rate = frequency * Term(ast.Number(Decimal(1), "/h", frequency.span))
            body.insert(0, ast.Initiator(rate.node, initiator.name, frequency.span))
        own = target(name, span)
        translation.add(ast.EventTree(own, tuple(body), label(definition.element), span))
        return tree

    def _start(self, root: Leg, item: Element | None, numbers: Numbers) -> Term | None:
        """Collect what an initiating event names. A rate is its frequency, which is returned."""
        if item is None:
            return None
        if item.tag in CONSEQUENCES:
            name = self._consequences[self._definitions.require(item.tag, item)]
            root.formulas.insert(0, ast.Name(name, item.span))
        elif item.tag != "parameter":
            root.formulas.insert(0, formula(item, "", numbers.view))
        elif self._is_rate(item):
            return numbers.constant_term(item)
        else:
            root.factors.insert(0, numbers.term(item))
        return None

    def _is_rate(self, parameter: Element) -> bool:
        definition = self._definitions.require("parameter", parameter)
        return attribute(definition.element, "unit", "") in RATE_UNITS

    def _weigh(self, tree: WalkedTree) -> dict[Leg, Conditions]:
        """Turn the numbers into events, and return those that belong to single sequences."""
        if not tree.weights.excess:
            tree.weights.share()
            return {}
        span, summed = tree.weights.excess
        amount = "may sum to more than 1" if summed is None else f"sum to {summed:.6g}"
        self._translation.warn(
            f"the numbers that are collected here {amount}, "
            f"so the sequences of `{tree.name}` do not exclude each other",
            span,
            "each sequence is the sum of its paths, up to 1; "
            "to join sequences, add their probabilities, or define a consequence group",
        )
        own: dict[Leg, Conditions] = {}
        for name, ends in tree.ends().items():
            own |= tree.weights.own_events(name, ends)
        return own

    def _check_versions(self, root: Leg) -> None:
        """Warn where one path collects an event both before and after its value changes."""
        collected = [own for leg in root.with_all_below() for own in leg.collected]
        values = ("basic-event", "parameter")
        changed = {x for own in collected for x in own.view.changes if x.kind in values}
        if not changed:
            return
        definitions = self._definitions
        events = [x for x in definitions.with_users(changed) if x.kind == "basic-event"]
        above = {event: definitions.with_users([event]) for event in events}
        for route in root.routes():
            versions: dict[Definition, object] = {}
            for instruction, view, _ in (own for leg in route for own in leg.collected):
                named, span = definitions.named_in(instruction), root.span
                for event in (x for x in events if not above[x].isdisjoint(named)):
                    version = view.reference(event, span)
                    if versions.setdefault(event, version) != version:
                        self._translation.warn(
                            f"one path collects `{event.name}` with two values, "
                            "which count as independent events",
                            instruction.span,
                            'if it is one event, set it earlier, or with direction="both"',
                        )

    def _name_sequences(self, trees: list[WalkedTree]) -> list[Shown]:
        """Give each sequence its bare name, where that stands for nothing else."""
        homes: dict[str, list[tuple[WalkedTree, Element]]] = defaultdict(list)
        for tree in trees:
            for name, ends in tree.ends().items():
                homes[name].append((tree, ends[0].sequences[-1]))
        aliases: dict[WalkedTree, list[ast.Name]] = defaultdict(list)
        for name, found in homes.items():
            own = [(tree, x) for tree, x in found if x in tree.definition.element.children]
            (tree, element), *others = own or found
            span = element.span
            if others or name in self._translation.taken or name in ("true", "false"):
                message = f"the name `{name}` alone does not stand for this sequence"
                self._translation.warn(message, span, f"write `{tree.name}.{name}`")
            else:
                self._translation.taken.add(name)
                self._translation.add_gate(name, tree.sequence(name, span), label(element), span)
                aliases[tree].append(ast.Name(name, span))
        shown = [("probability", alias) for own in aliases.values() for alias in own]
        return shown + [tree.shown() for tree in trees if len(aliases[tree]) < len(tree.ends())]

    def _gathered(self, gathering: Definition, trees: list[WalkedTree]) -> Iterator[ast.Expression]:
        """Yield, for each tree, the formula of its paths that lead to a consequence or a group."""
        wanted: dict[WalkedTree, set[Element]] = defaultdict(set)
        for initiator, sequence in ends_of(gathering, self._definitions):
            started = (t for t in trees if any(x.name == initiator.name for x in t.initiators))
            if not (tree := next(started, None)):
                message = f"`{initiator.name}` starts no event tree"
                raise Mistake(message, gathering.element.span, "give it an `event-tree`")
            definition = self._tree_parts.part(tree.definition, "define-sequence", sequence)
            if not any(definition in own.sequences for own in tree.root.with_all_below()):
                message = f"no path of `{tree.name}` leads to `{attribute(sequence, 'name')}`"
                raise Mistake(message, sequence.span, "name one of its sequences")
            wanted[tree].add(definition)
        for tree, sequences in wanted.items():
            yield self._passing(tree, sequences, gathering)

    def _passing(
        self, tree: WalkedTree, sequences: set[Element], gathering: Definition
    ) -> ast.Expression:
        """Return the formula of the paths that end in these sequences, or link on from them."""
        span = gathering.element.span
        routes = {
            route[-1]: [condition for leg in route for condition in leg.formulas]
            for route in tree.root.routes()
            if any(sequences.intersection(leg.sequences) for leg in route)
        }
        reached = {
            name: ends for name, ends in tree.ends().items() if not routes.keys().isdisjoint(ends)
        }
        ending = chain("or", [tree.sequence(name, span) for name in reached], span)
        is_whole = sum(map(len, reached.values())) == len(routes)
        if is_whole and (len(reached) == 1 or not tree.weights.excess):
            return ending
        if not tree.weights.excess:
            paths = [chain("and", conditions, span) for conditions in routes.values()]
            return chain("and", [ending, chain("or", paths, span)], span)
        if tree.frequency:
            message = f"`{gathering.name}` joins sequences that do not exclude each other"
            raise Mistake(message, span, f"make the numbers at each fork of `{tree.name}` sum to 1")
        own = tree.weights.own_events(gathering.name, routes)
        return chain("or", [chain("and", routes[end] + own[end], span) for end in routes], span)


def _single_fork(
    heading: str, conditions: Conditions, state: str, then: ast.Fork | ast.Sequence
) -> ast.Fork:
    """Return a fork with one branch, which only adds conditions to what follows."""
    span = then.span
    outcome = ast.Outcome("when", chain("and", conditions, span), state, then, span)
    return ast.Fork(ast.String(heading, span), (outcome,), None, span)


def _branch(leg: Leg, own: dict[Leg, Conditions]) -> ast.Fork | ast.Sequence:
    """Return what follows a leg. `own` has the events that weigh each end."""
    if leg.fork:
        return _fork(leg.fork, [_branch(path, own) for path in leg.paths])
    definition = leg.sequences[-1]
    name = ast.Name(attribute(definition, "name"), definition.span)
    sequence = ast.Sequence(name, None, label(definition), name.span)
    return _single_fork("Weight", own[leg], "weight", sequence) if own.get(leg) else sequence


def _are_one_event(formulas: list[ast.Expression]) -> bool:
    names = {x.text if isinstance(x, ast.Name) else None for x in formulas}
    return len(names) == 1 and names.isdisjoint((None, "true", "false"))


def _fork(fork: WalkedFork, branches: list[ast.Fork | ast.Sequence]) -> ast.Fork:
    """A fork on one item and its negation has the plain form, with `works` and `fails`."""
    span = fork.span
    conditions = [chain("and", path.formulas, span) for path in fork.paths]
    items = [x.operand if isinstance(x, ast.Unary) else x for x in conditions]
    words = ["works" if isinstance(x, ast.Unary) else "fails" for x in conditions]
    if _are_one_event(items) and len(set(words)) == len(words):
        pairs = zip(words, branches, strict=True)
        outcomes = [ast.Outcome(word, None, None, branch, span) for word, branch in pairs]
        return ast.Fork(items[0], tuple(outcomes), fork.label or fork.name, span)
    rows = zip(conditions, (path.state for path in fork.paths), branches, strict=True)
    outcomes = [ast.Outcome("when", *row, span) for row in rows]
    return ast.Fork(ast.String(fork.name, span), tuple(outcomes), fork.label, span)
