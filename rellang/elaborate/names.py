"""What a name stands for, and what to say when it stands for nothing."""

import re
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

from rellang.catalog import ENTRIES
from rellang.diagnostics import Mistake, Span, did_you_mean, listing
from rellang.elaborate.bindings import Binding, Poisoned, Resolver
from rellang.elaborate.common_cause import common_event
from rellang.elaborate.quantities import Quantity
from rellang.elaborate.scopes import Environment, IndexedFamily, Key, subscripted
from rellang.elaborate.slips import size_for_subscript
from rellang.elaborate.values import Namespace, Value
from rellang.syntax import ast
from rellang.syntax.references import dotted_names
from rellang.syntax.words import HOURS, unit_meant

_MOST_COMPARISONS = 100_000
"""Names times mistakes. Beyond this, looking for a near spelling would delay the errors."""
_DIVISION = re.compile(r"[\d.]/|/\s")
_CONSTANTS = {
    "inf": Quantity(Decimal("inf")),
    "true": Quantity(Decimal(1), is_condition=True),
    "false": Quantity(Decimal(0), is_condition=True),
}


def use(found: Binding | IndexedFamily, span: Span, resolver: Resolver) -> Value:
    """Return the value of what a name has found, and note the use for warnings and editors."""
    if isinstance(found, IndexedFamily):
        if resolver.uses is not None and found.members:
            resolver.uses[span] = next(iter(found.members.values()))
        return found
    found.is_used = True
    if resolver.uses is not None:
        resolver.uses[span] = found
    value: Value = resolver.force(found)
    return value


def value_of(name: ast.Name, environment: Environment) -> Value:
    """Return what a name stands for here, or raise a mistake that guesses what was meant."""
    text = name.text
    found = environment.find_operand(text)
    if found is not None:
        return use(found, name.span, environment.scope.resolver)
    if any(scope.is_incomplete or text in scope.broken for scope in environment.visible()):
        raise Poisoned
    if text in _CONSTANTS:
        return _CONSTANTS[text]
    resolver = environment.scope.resolver
    if event := _common_event(name, environment):
        return event
    resolver.check_unreported(name.span)
    known = environment.known_names()
    is_quick = len(known) * len(resolver.diagnostics) < _MOST_COMPARISONS
    hint = did_you_mean(text, [*known, "true", "false"]) if is_quick else None
    if text in HOURS or text == "FIT":
        hint = f"a unit directly follows a number; write `1 {text}` for the unit itself"
    elif not hint and (unit := unit_meant(text)):
        hint = f"declare it; the unit is written `{unit}`"
    elif text in ENTRIES and not hint:
        hint = f"`{text}` is a function: `{ENTRIES[text].example}`"
    raise Mistake(f"`{text}` is not declared", name.span, hint or "declare or import it")


def _common_event(name: ast.Name, environment: Environment) -> Value | None:
    """Return the event of a quoted name such as `pumps(a, b)`, whose parts are all full names."""
    resolver = environment.scope.resolver
    group, _, struck = name.text.partition("(")
    found = resolver.groups.get(group) or environment.find(group)
    if not (struck.endswith(")") and isinstance(found, Binding) and found.kind == "ccf"):
        return None
    events = resolver.force(found)
    # A member's own name may hold a comma.
    printed = (x for own in events.events.values() for x in own if x.name == name.text)
    listed = [part.strip() for part in struck[:-1].split(",")]
    return next(printed, None) or common_event(events, listed, name.span)


def check_unit(number: ast.Number, environment: Environment) -> None:
    """Refuse a unit that could be a division.

    `1 /d` is a rate, but `1 / d` and `1/d` may as well divide by a number named `d`.
    """
    if not number.unit or not _DIVISION.search(number.span.text):
        return
    word = number.unit.lstrip("/")
    found = environment.find(word)
    if isinstance(found, Binding) and found.kind in ("param", "parameter", "for", "place", "value"):
        raise Mistake(
            f"`{word}` could be the unit here, or the number of that name",
            number.span,
            f"write `/ ({word})` to divide by it, or `1 /{word}` for a rate",
            (found.span, "declared here"),
        )


def dotted(node: ast.Member, environment: Environment) -> Value | None:
    """Return the value of a name that holds dots itself, as private names from Open-PSA do."""
    names = dotted_names(node)
    found = environment.find_dotted(names) if names else None
    return use(found, node.name.span, environment.scope.resolver) if found else None


def inside(owner: Namespace, name: ast.Name) -> Value:
    """Return the value of `owner.name`."""
    if found := owner.scope.member(name.text):
        return use(found, name.span, owner.scope.resolver)
    scopes = owner.scope.with_imports()
    if any(scope.is_incomplete or name.text in scope.broken for scope in scopes):
        raise Poisoned
    owner.scope.resolver.check_unreported(name.span)
    known = [*owner.scope.names, *owner.scope.pending, *owner.scope.callables, *owner.scope.nodes]
    hint = did_you_mean(name.text, known) or f"it has {listing(known) or 'no named parts'}"
    raise Mistake(f"`{owner.name}` has no `{name.text}`", name.span, hint)


def members(
    family: IndexedFamily, keys: Iterable[Key], span: Span, environment: Environment
) -> list[Any]:
    """Return the values of a family's members. A short key stands for its whole row."""
    resolver = environment.scope.resolver
    bindings = []
    for key in keys:
        if key in family.members:
            bindings.append(family.members[key])
            continue
        resolver.check_unreported(span)
        if row := family.row(key):
            bindings += row
        elif any(family.name.removeprefix(s.prefix) in s.broken for s in environment.visible()):
            raise Poisoned
        else:
            every = [member.name for member in family.members.values()]
            extent = f"its members run from `{every[0]}` to `{every[-1]}`"
            hint = size_for_subscript(family) or extent
            raise Mistake(f"there is no `{subscripted(family.name, key)}`", span, hint)
    resolver.spend(len(bindings), span)
    for binding in bindings:
        binding.is_used = True
    if len(bindings) == 1:
        return [resolver.force(bindings[0])]
    return resolver.each(resolver.force, bindings)
