"""The files that a model was read from, and all of its data as they were written."""

import os
from collections.abc import Iterator
from pathlib import Path, PurePath
from typing import Any, NamedTuple

from rellang import resources
from rellang.catalog.functions import DISTRIBUTIONS
from rellang.diagnostics import Span
from rellang.driver.session import Session
from rellang.elaborate.quantities import Quantity
from rellang.ir.items import Item, Resource, components
from rellang.render.laws import law_lines, rate_text, resource_kind, resource_text, time_text
from rellang.syntax import ast, printer

_DATA = (
    *(ast.Mission, ast.Distribution, ast.Instance, ast.Ccf, ast.Resource, ast.Fdep, ast.Seq),
    *(ast.Default, ast.Place, ast.Transition, ast.FailsWhen, ast.Initiator),
)
"""Beside parameters and components, the statements that hold numbers or dependencies."""


class Listing(NamedTuple):
    """One table of the model's data, as plain text."""

    title: str
    header: tuple[str, ...]
    rows: list[tuple[str, ...]]

    def without_empty_columns(self) -> "Listing":
        kept = [n for n in range(len(self.header)) if any(row[n] for row in self.rows)]
        rows = [tuple(row[n] for n in kept) for row in self.rows]
        return Listing(self.title, tuple(self.header[n] for n in kept), rows)


def checksums(session: Session) -> dict[str, str]:
    """Return the SHA-256 of each file as it was read, whatever has become of it since."""
    return {_file_name(path): source.checksum for path, source in session.files.sources.items()}


def _file_name(path: Path) -> str:
    return f"std.{path.stem}" if path.parent == resources.STDLIB else os.path.normpath(path)


def input_listings(session: Session) -> list[Listing]:
    """Return the tables of parameters, components, resources and other data that have rows."""
    written = _Written(session)
    every = [
        Listing(
            "Parameters",
            ("Parameter", "Label", "As written", "Value", "Where"),
            list(_parameters(session, written)),
        ),
        Listing(
            "Components",
            ("Component", "Label", "As written", "Comes to", "Where"),
            list(_components(session, written)),
        ),
        Listing("Crews and stock", ("Name", "Kind", "Label", "Offers", "For"), _resources(session)),
        Listing("Other data", ("As written", "Where"), list(_other_data(written))),
    ]
    return [listing.without_empty_columns() for listing in every if listing.rows]


class _Written:
    """The statements of all the files, by the places that items remember."""

    def __init__(self, session: Session) -> None:
        given = (statement for unit in session.units for statement in unit.statements or ())
        self.statements: list[Any] = list(_nested([*session.files.read_so_far(), *given]))
        self._by_place: dict[Span, dict[str, Any]] = {}
        for statement in self.statements:
            for target in ast.targets(statement):
                self._by_place.setdefault(target.name.span, {})[target.name.text] = statement
            if isinstance(statement, ast.Link | ast.Node):
                self._by_place.setdefault(statement.span, {})[""] = statement

    def of(self, name: str, span: Span | None) -> Any:
        """Return the statement that declares a name. Other formats may put several in one place."""
        here = self._by_place.get(span, {}) if span else {}
        if len(here) == 1:
            return next(iter(here.values()))
        return here.get(name) or next((x for own, x in here.items() if name.endswith(own)), None)


def _nested(statements: Any) -> Iterator[Any]:
    for statement in statements:
        yield statement
        yield from _nested(getattr(statement, "body", ()))


def _place(span: Span | None) -> str:
    return f"{PurePath(span.source.name).name}:{span.line}" if span else ""


def _is_literal(law: object) -> bool:
    """Do its numbers stand in it, with no parameter, arithmetic or distribution of the model's?"""
    parts = list(ast.walk(law))
    calls = [part for part in parts if isinstance(part, ast.Call)]
    wording = {id(name) for call in calls for name, _ in call.keywords}
    wording |= {id(x.function) for x in calls if printer.expression(x.function) in DISTRIBUTIONS}
    return all(id(part) in wording for part in parts if isinstance(part, ast.Name | ast.Infix))


def _parameters(session: Session, written: _Written) -> Iterator[tuple[str, ...]]:
    for binding in session.program.bindings:
        statement = written.of(binding.name, binding.span) if binding.kind == "param" else None
        if not isinstance(statement, ast.Param):
            continue
        text = printer.expression(statement.value)
        if statement.is_uncertain:
            text = f"~ {text}"
        is_plain = isinstance(statement.value, ast.Number)
        value = "" if is_plain else _value_text(binding.value)
        if binding.name in session.settings:
            value = f"set to {printer.expression(session.settings[binding.name])}"
        elif statement.is_uncertain:
            value = f"mean {value}"
        yield binding.name, statement.label or "", text, value, _place(binding.span)


def _value_text(value: object) -> str:
    if not isinstance(value, Quantity) or value.value is None:
        return ""
    in_units = {1.0: time_text, -1.0: rate_text}.get(value.dimension or 0.0)
    return in_units(float(value)) if in_units else value.shown()


def _components(session: Session, written: _Written) -> Iterator[tuple[str, ...]]:
    for item in components(session.model.items.values()):
        statement = written.of(item.name, item.span)
        law = getattr(statement, "law", None) or getattr(statement, "support", None)
        resolved = "" if law and _is_literal(law) else ", ".join(law_lines(item.law))
        text = printer.law(law) if law else ""
        yield item.name, item.label or "", text, resolved, _place(item.span)


def _resources(session: Session) -> list[tuple[str, ...]]:
    def served(resource: Item) -> str:
        return ", ".join(member.name for member in resource.inputs)

    found = (item for item in session.model.restraints if isinstance(item, Resource))
    return [(x.name, resource_kind(x), x.label or "", resource_text(x), served(x)) for x in found]


def _other_data(written: _Written) -> Iterator[tuple[str, ...]]:
    for statement in written.statements:
        is_library = Path(statement.span.source.name).parent == resources.STDLIB
        is_assumed = isinstance(statement, ast.Mission) and statement.is_default
        if isinstance(statement, _DATA) and not is_library and not is_assumed:
            yield " ".join(printer.text([statement]).split()), _place(statement.span)
