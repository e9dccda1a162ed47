"""The model as it is defined, and as `set-` instructions change it.

A changed definition is declared again under another name, and so is all that is above it: after
`set-house-event on true`, the gate `g = a or on` has the copy `g(on=true) = a or true`. A copy
that would say the same as another, or as the original, is that one. So an event stays one event
on every path that gives it the same value.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from rellang.diagnostics import Mistake, Span
from rellang.formats.openpsa import declarations, groups, laws
from rellang.formats.openpsa.declarations import Declaration, declaration, numbers_of
from rellang.formats.openpsa.definitions import TIMES, Definition
from rellang.formats.openpsa.elements import attribute, content, only_child, subtree, truth
from rellang.formats.openpsa.formulas import boolean, chain, formula, negation
from rellang.formats.openpsa.probes import Probes
from rellang.formats.openpsa.terms import Term, call, hours, shape
from rellang.formats.openpsa.translation import Translation
from rellang.formats.openpsa.values import Numbers, check_hours
from rellang.formats.xml import Element
from rellang.syntax import ast

_MOST_SHOWN = 8
"""The name of a copy lists this many of the latest changes."""


class Override(NamedTuple):
    """What a `set-` instruction gives to a definition."""

    value: Element
    guard: Term | None
    """The condition of the `if` around it, where that is not known while the file is read."""
    keeps_earlier: bool
    """Whether the earlier value still counts: there is a guard, or the new value refers to it."""


@dataclass(frozen=True, eq=False)
class Variant:
    """A `View`. With none of its fields given, it is the model as it is defined."""

    translation: Translation
    changes: Mapping[Definition, tuple[Override, ...]] = field(default_factory=dict)
    initiators: frozenset[str] = frozenset()
    """The initiating event that has occurred, and the groups that hold it."""
    states: Mapping[str, str] = field(default_factory=dict)
    """The state of each functional event that the path has passed."""
    is_at_mission_time: bool = False

    def changed(self, definition: Definition, value: Element, guard: Term | None) -> "Variant":
        keeps_earlier = bool(guard) or definition in self.translation.definitions.named_in(value)
        earlier = self.changes.get(definition, ()) if keeps_earlier else ()
        own = (*earlier, Override(value, guard, keeps_earlier))
        return replace(self, changes={**self.changes, definition: own})

    def with_states(self, states: Mapping[str, str]) -> "Variant":
        other = replace(self, states=states)
        values = (change.value for own in self.changes.values() for change in own)
        is_tested = any(x.tag.startswith("test-") for value in values for x in subtree(value))
        if not is_tested and not self.translation.tested:
            # No definition reads the states, so what is known of the copies still holds.
            vars(other).update(_affected=self._affected, _copies=self._copies)
        return other

    def at_mission_time(self) -> "Variant":
        return replace(self, is_at_mission_time=True)

    def time(self, span: Span) -> Term:
        is_held = self.is_at_mission_time
        return hours(self.translation.mission(span) if is_held else call("time", span).node)

    def holds(self, test: Element) -> bool:
        if test.tag == "test-initiating-event":
            return attribute(test, "name") in self.initiators
        return self.states.get(attribute(test, "name")) == attribute(test, "state")

    def is_time(self, element: Element, container: str) -> bool:
        if element.tag == "parameter":
            name = attribute(element, "name")
            found = self.translation.definitions.find("parameter", name, container)
            element = only_child(found.element) if found and found not in self.changes else element
        if element.tag in TIMES:
            check_hours(element)
        return element.tag in TIMES and not self.is_at_mission_time

    def is_timed(self, element: Element, container: str) -> bool:
        if self.is_at_mission_time or element.tag == "float":
            return False
        named = self.translation.definitions.named_in(element, container)
        return _has_time(element) or any(definition in self._timed for definition in named)

    def reference(self, definition: Definition, span: Span | None = None) -> ast.Expression:
        if definition not in self._affected:
            return ast.Name(self.translation.name_of(definition), span) if span else definition.own
        if definition not in self._copies:
            self._copy_below(definition)
        copy = self._copies[definition]
        return copy._replace(span=span) if span else copy

    def condition(self, guard: Term) -> ast.Expression:
        """Return a guard as a formula. One that varies is an event of probability 0 or 1."""
        translation, holds = self.translation, guard.is_true()
        if Probes(translation).constant(guard) is not None:
            return holds.node
        key = ("condition", shape(holds.node))
        if key not in translation.made:
            translation.made[key] = translation.new_event("condition", holds, guard.span).text
        return ast.Name(translation.made[key], guard.span)

    @cached_property
    def _timed(self) -> set[Definition]:
        """The parameters that depend on the time, or that might after these changes."""
        timed = self.translation.timed
        while new := [
            definition
            for definition, overrides in self.changes.items()
            if definition not in timed and any(self._may_vary(x, timed) for x in overrides)
        ]:
            timed = timed | self.translation.definitions.with_users(new)
        return timed

    def _may_vary(self, override: Override, timed: set[Definition]) -> bool:
        value, guard, _ = override
        if _has_time(value) or timed.intersection(self.translation.definitions.named_in(value)):
            return True
        return guard is not None and Probes(self.translation).constant(guard) is None

    @cached_property
    def _affected(self) -> set[Definition]:
        """The definitions that may differ here from the model as it is defined."""
        translation = self.translation
        affected = translation.definitions.with_users(self.changes)
        if self.initiators or self.states:
            affected |= translation.tested
        return affected | translation.timed if self.is_at_mission_time else affected

    @cached_property
    def _copies(self) -> dict[Definition, ast.Expression]:
        """What stands for each affected definition, once it has been asked for."""
        return {}

    def _copy_below(self, top: Definition) -> None:
        """Copy a definition after those that it uses. A stack serves, since a tree may be deep."""
        stack = [top]
        entered: set[Definition] = set()
        while stack:
            definition = stack[-1]
            if definition in self._copies:
                stack.pop()
                continue
            waiting = [x for x in self._uses(definition) if x in self._affected]
            waiting = [x for x in waiting if x not in self._copies]
            if not waiting:
                self._copy(stack.pop())
            elif definition in entered or entered.intersection(waiting):
                message = f"`{definition.name}` depends on itself"
                raise Mistake(message, definition.element.span, "break the circle")
            else:
                entered.add(definition)
                stack += waiting

    def _uses(self, definition: Definition) -> list[Definition]:
        definitions, own = self.translation.definitions, self.changes.get(definition, ())
        named = [x for change in own for x in definitions.named_in(change.value)]
        original = definitions.uses(definition) if _keeps_original(own) else []
        return [*original, *(x for x in named if x is not definition)]

    def _copy(self, definition: Definition) -> None:
        own = self.changes.get(definition, ())
        if definition.kind == "CCF-group":
            self._copy_group(definition)
        elif definition.kind == "basic-event" and own:
            law = self._changed_law(definition, own)
            self._declare(definition, declarations.event(definition, law))
        else:
            if _keeps_original(own):
                self._declare(definition, declaration(definition, self))
            for change in own:
                self._apply(definition, change)

    def _apply(self, definition: Definition, change: Override) -> None:
        """Give a gate, a house event or a parameter a value that may rest on its last."""
        value, guard, _ = change
        if definition.kind == "parameter":
            numbers = self._numbers(definition)
            term, is_drawn = laws.parameter_value(definition, value, numbers, bool(guard))
            term = guard.choose(term, Term(self._copies[definition])) if guard else term
            self._declare(definition, declarations.parameter(definition, term.node, is_drawn, self))
            return
        is_gate, span = definition.kind == "gate", value.span
        new = formula(value, "", self) if is_gate else boolean(truth(value), span)
        if guard:
            holds, earlier = self.condition(guard), self._copies[definition]
            changed = chain("and", [holds, new], span)
            unchanged = chain("and", [negation(holds), earlier], span)
            new = chain("or", [changed, unchanged], span)
        if is_gate or guard:
            self._declare(definition, declarations.gate(definition, new, self))
        else:
            self._copies[definition] = new

    def _changed_law(self, event: Definition, changes: tuple[Override, ...]) -> ast.Law:
        numbers, last = self._numbers(event), changes[-1]
        if not last.guard:
            return laws.law(last.value, numbers)
        if changes[0].guard:
            stated = content(event.element, 0, 1)
            if not stated:
                message = f"`{event.name}` has no value where this condition is false"
                raise Mistake(message, last.guard.span, "give it one where it is defined")
            probability = numbers_of(event, self).term(stated[0])
        for value, guard, _ in changes:
            probability = (
                guard.choose(numbers.term(value), probability) if guard else numbers.term(value)
            )
        return ast.FixedLaw("fails", probability.node, last.value.span)

    def _numbers(self, definition: Definition) -> Numbers:
        """An instruction stands in no container, whichever its definition has."""
        return replace(numbers_of(definition, self), container="")

    def _declare(self, definition: Definition, statement: Declaration) -> None:
        """Let the statement stand for the definition, and add it unless its like exists."""
        translation, says = self.translation, shape(statement)
        key = (definition, says)
        if key not in translation.made:
            name = translation.name_of(definition)
            if says != shape(declaration(definition, Variant(translation))):
                name = self._name_of_copy(definition)
                translation.add(declarations.renamed(statement, name))
            translation.made[key] = name
        self._copies[definition] = ast.Name(translation.made[key], statement.span)

    def _copy_group(self, group: Definition) -> None:
        translation, numbers, span = self.translation, numbers_of(group, self), group.element.span
        members, changed = groups.members_of(group, numbers), groups.read_group(group, numbers)
        original = groups.read_group(group, numbers_of(group, Variant(translation)))
        says, made = shape(changed), translation.made
        is_new = says != shape(original) and (group, says) not in made
        for definition in (group, *members):
            if is_new:
                made[definition, says] = self._name_of_copy(definition)
            name = made.get((definition, says), translation.name_of(definition))
            self._copies[definition] = ast.Name(name, span)
        if is_new:
            names = [ast.Name(made[member, says], member.element.span) for member in members]
            translation.statements += changed.statements(made[group, says], names, group.element)

    def _name_of_copy(self, definition: Definition) -> str:
        if definition in self.translation.constrained:
            message = f"`{definition.name}` is in a substitution, and an instruction changes it"
            hint = "write the substitution into the gates, or use another event on that path"
            raise Mistake(message, definition.element.span, hint)
        latest = list(self.changes.items())[-_MOST_SHOWN:]
        said = sorted(_said(changed, own[-1].value) for changed, own in latest)
        cause = ", ".join(said) or ("mission" if self.is_at_mission_time else "path")
        return self.translation.fresh(f"{self.translation.name_of(definition)}({cause})")


def _keeps_original(changes: tuple[Override, ...]) -> bool:
    return not changes or changes[0].keeps_earlier


def _has_time(element: Element) -> bool:
    return any(part.tag in TIMES for part in subtree(element))


def _said(definition: Definition, value: Element) -> str:
    """Return a change in a few characters, such as `on=true`."""
    if definition.kind == "house-event":
        return f"{definition.name}={str(truth(value)).lower()}"
    shown = attribute(value, "value", "") or attribute(value, "name", value.tag)
    return f"{definition.name}={shown}"
