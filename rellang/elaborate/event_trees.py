"""Event trees. A sequence is the item that "has failed" when that sequence occurs."""

from collections.abc import Iterator
from functools import partial

from rellang.catalog.entries import Kind
from rellang.diagnostics import Mistake
from rellang.elaborate import expressions, logic
from rellang.elaborate.bindings import Binding
from rellang.elaborate.blocks import Agenda, only
from rellang.elaborate.scopes import Environment, Scope
from rellang.elaborate.values import Namespace
from rellang.ir.items import Branch, Connective, EventTree, Gate, Item
from rellang.syntax import ast, printer

_Step = tuple[ast.Fork, ast.Outcome]
_Path = tuple[ast.Sequence, tuple[_Step, ...]]
"""A sequence, and the outcomes on one way to it."""


class EventTreeBlock:
    """Elaborates one `event_tree`. A sequence is the OR of its paths, each an AND of outcomes."""

    def __init__(
        self, name: str, statement: ast.EventTree, outer: Environment, agenda: Agenda
    ) -> None:
        self.name, self.statement, self.outer, self.agenda = name, statement, outer, agenda
        self.scope = Scope(agenda, f"{name}.", outer, outer.scope.origin)
        self.conditions: dict[int, Binding] = {}

    def declare(self) -> Namespace:
        """Declare the sequences and end states, and return the namespace that holds them."""
        body = self.statement.body
        self.initiators = [part for part in body if isinstance(part, ast.Initiator)]
        roots = [part for part in body if isinstance(part, ast.Fork | ast.Sequence)]
        for found, what in ((self.initiators, "the initiator"), (roots, "the first fork")):
            if len(found) > 1:
                only(found, what, found[1].span)
        if not roots:
            hint = "add `fork ITEM { works: sequence a; fails: sequence b }`"
            raise Mistake(f"`{self.name}` has no branches", self.statement.target.span, hint)
        self.root = roots[0]

        paths: dict[str, list[_Path]] = {}
        for sequence, steps in self._paths(self.root, ()):
            paths.setdefault(sequence.name.text, []).append((sequence, steps))
        self.sequences = []
        ends: dict[str, tuple[ast.Name, list[Binding]]] = {}
        for ways in paths.values():
            (first, _), (last, _) = ways[0], ways[-1]
            binding = self._bind(first.name, partial(self._sequence, ways))
            self.sequences.append(binding)
            if len({s.end_state and s.end_state.text for s, _ in ways}) > 1:
                message = f"sequence `{first.name.text}` has more than one end state"
                raise Mistake(message, last.span, "give it the same one everywhere")
            if first.end_state:
                _, members = ends.setdefault(first.end_state.text, (first.end_state, []))
                members.append(binding)
        self.ends = [self._bind(name, partial(self._end, parts)) for name, parts in ends.values()]

        output = Binding(self.name, "part", self.statement.span, self._output, self.scope.origin)
        self.scope.output = self.agenda.add(output)
        hint = f"name a sequence, as in `{self.sequences[0].name}`, or ask `sequences({self.name})`"
        lacks = (f"`{self.name}` is an event tree, which neither works nor fails", hint)
        return Namespace(self.name, "event_tree", self.scope, lacks)

    def _bind(self, name: ast.Name, compute: partial[Item]) -> Binding:
        return self.agenda.bind(name, (), "sequence", Environment(self.scope), compute)

    def _paths(self, branch: ast.Fork | ast.Sequence, steps: tuple[_Step, ...]) -> Iterator[_Path]:
        if isinstance(branch, ast.Sequence):
            yield branch, steps
            return
        if not branch.body:
            raise Mistake("this fork has no branches", branch.span, "add `works:` and `fails:`")
        for position, outcome in enumerate(branch.body):
            if outcome.keyword != "when":
                same = [x for x in branch.body[:position] if x.keyword == outcome.keyword]
                only(same, f"the `{outcome.keyword}` branch", outcome.span)
            yield from self._paths(outcome.then, (*steps, (branch, outcome)))

    def _condition(self, step: _Step) -> Item:
        fork, outcome = step
        node = outcome.condition or fork.item
        if id(node) not in self.conditions:
            reading: logic.Reading = "gate" if outcome.condition else None

            def compute() -> Item:
                value = expressions.evaluate(node, self.outer, reading)
                return logic.operand(value, node.span, reading)

            self.conditions[id(node)] = Binding("fork", "", node.span, compute, self.scope.origin)
        item: Item = self.agenda.force(self.conditions[id(node)])
        if outcome.keyword == "works":
            return Gate(connective=Connective.NOT, inputs=(item,))
        return item

    def _sequence(self, ways: list[_Path], name: str) -> Item:
        each = self.agenda.each
        products = each(lambda steps: each(self._condition, steps), (steps for _, steps in ways))
        paths = [Gate(connective=Connective.AND, inputs=tuple(items)) for items in products]
        whole = paths[0] if len(paths) == 1 else Gate(connective=Connective.OR, inputs=tuple(paths))
        first, _ = ways[0]
        return Gate(
            name=name,
            label=first.label,
            span=first.name.span,
            connective=whole.connective,
            inputs=whole.inputs,
        )

    def _end(self, sequences: list[Binding], name: str) -> Item:
        inputs = tuple(self.agenda.each(self.agenda.force, sequences))
        return Gate(name=name, connective=Connective.OR, inputs=inputs)

    def _output(self) -> EventTree:
        frequency = None
        for initiator in self.initiators:
            role = "an initiator's frequency"
            frequency = expressions.number(initiator.frequency, self.outer, Kind.RATE, role)
        label = self.initiators[0].label if self.initiators else None
        return EventTree(
            name=self.name,
            label=self.statement.label,
            span=self.statement.target.span,
            inputs=tuple(self.agenda.each(self.agenda.force, self.sequences)),
            frequency=frequency,
            root=self._branch(label or "", self.root),
            end_states=tuple(self.agenda.each(self.agenda.force, self.ends)),
        )

    def _branch(self, state: str, node: ast.Fork | ast.Sequence) -> Branch:
        if isinstance(node, ast.Sequence):
            return Branch(state, self.scope.prefix + node.name.text)
        branches = []
        for outcome in node.body:
            said = printer.expression(outcome.condition) if outcome.condition else outcome.keyword
            branch = self._branch(outcome.state or said, outcome.then)
            branches.append(branch._replace(condition=self._condition((node, outcome))))
        heading = (
            node.item.text if isinstance(node.item, ast.String) else printer.expression(node.item)
        )
        return Branch(state, node.label or heading, tuple(branches))
