"""A table of components, such as a parts list.

name,quantity,rate (FIT),group          component U1 ~ exponential(rate = 120 FIT)
U1,1,120,board                          component C7[1..2] ~ exponential(rate = 2.5 FIT)
C7,2,2.5,board                          param board = [U1, C7[1], C7[2]]
"""

import re
import unicodedata
from collections.abc import Iterable, Sequence

from rellang import limits
from rellang.diagnostics import Mistake, Source, Span
from rellang.formats import building
from rellang.formats.building import Parsed, number
from rellang.formats.tables.columns import Cell, Columns, Fields, cell_of
from rellang.formats.tables.headings import COMPONENTS, LAWS, LINKS
from rellang.formats.tables.table import TableRows, find_grid, required
from rellang.syntax import ast

_TOTAL = re.compile(r"((sub|grand)[ -]?)?totals?:?|summe|gesamt", re.IGNORECASE)
_LAW_COLUMNS = "`rate`, `mttf`, `fails`, `works`, or `shape` and `scale`"
_LOAD = 'for a table of links, write `network net { load "FILE"; source a; target b }`'


def read_components(source: Source) -> Parsed:
    """Return a component for each row, and a list for each group."""
    grid = find_grid(source, _is_header)
    if grid is None:
        message = f"`{source.name}` has no header with a `name` column and one of {_LAW_COLUMNS}"
        raise Mistake(message, hint=f"begin with a line such as `name,rate (FIT)`; {_LOAD}")
    names = {name.text.casefold() for name in grid.header}
    if names >= {"from", "to"} or names >= {"source", "target"}:
        raise Mistake(f"`{source.name}` holds links, and is not a whole model", hint=_LOAD)
    parts = _Parts()
    for given, span in TableRows(grid, parts).rows():
        with parts.attempt():
            parts.add(given, span)
    statements = parts.statements()
    if parts.has_errors:
        return [], parts.diagnostics
    if not statements:
        raise Mistake("this table has no components", grid.header[0].span, "add a row for each")
    return statements, parts.diagnostics


def members(components: Iterable[ast.Component], span: Span) -> ast.List:
    """Return the flat list of all that the statements of some rows declare."""
    elements: list[ast.Expression] = []
    for name, subscripts, _ in (component.targets[0] for component in components):
        match subscripts:
            case (ast.Range(last=ast.Number(value=last)),):
                numbers = range(1, int(last) + 1)
                elements += (ast.Index(name, number(n, name.span), name.span) for n in numbers)
            case _:
                elements.append(name)
    return ast.List(tuple(elements), span)


def _is_header(names: Sequence[Cell]) -> bool:
    """A name that only looks like a law's counts too, so that its error can be shown."""
    if all(COMPONENTS.meaning(name.text, name.span) != "name" for name in names):
        return False
    try:
        headings = [COMPONENTS.heading(name.text, name.span) for name in names]
    except Mistake:
        return True
    has_law = any(heading and heading.meaning in (*LAWS, "shape") for heading in headings)
    return has_law or any(LINKS.unclear(name.text, name.span) for name in names)


class _Parts(Columns):
    """Collects the components and the groups of one table."""

    def __init__(self) -> None:
        super().__init__(COMPONENTS)
        self._components: dict[str, ast.Component] = {}
        self._groups: dict[str, tuple[Cell, list[ast.Component]]] = {}
        self._count = 0

    def add(self, given: Fields, span: Span) -> None:
        if given.keys() <= {"label"}:
            return
        name = _name(given, "name", span)
        if _TOTAL.fullmatch(name.text):
            message = f"row {span.line} is taken for a total, and is left out"
            self.warn(message, name.span, "if it is a component, rename it")
            return
        if earlier := self._components.get(name.text):
            message = (
                f"`{name.text}` in row {span.line} is also the name of row {earlier.span.line}"
            )
            hint = "rename one, or keep one row and give it a `quantity`"
            raise Mistake(message, name.span, hint, (earlier.targets[0].span, "the first"))
        law = self.law(given, span)
        if law is None:
            message = f"`{name.text}` in row {span.line} has no law"
            raise Mistake(message, span, f"give it one of {_LAW_COLUMNS}")
        subscripts = self._subscripts(given, span)
        target = ast.Target(ast.Name(name.text, name.span), subscripts, name.span)
        label = " ".join(cell_of(given, "label").text.split()) if "label" in given else None
        component = self._components[name.text] = ast.Component((target,), law, label, span)
        if "group" in given:
            group = _name(given, "group", span)
            _, in_group = self._groups.setdefault(group.text, (group, []))
            in_group.append(component)

    def _subscripts(self, given: Fields, span: Span) -> tuple[ast.Expression, ...]:
        count = self.number(*given["quantity"]) if "quantity" in given else number(1, span)
        if count.value != count.value.to_integral_value():
            message = f"the `quantity` of row {span.line} is not a whole number"
            raise Mistake(message, count.span, "write how many there are")
        if self._count + count.value > limits.LIST_LENGTH:
            message = f"a table holds {limits.LIST_LENGTH:,} components at most"
            raise Mistake(
                message, count.span, "for equal parts in series, multiply the rate instead"
            )
        self._count += int(count.value)
        return (ast.Range(number(1, span), count, count.span),) if count.value > 1 else ()

    def statements(self) -> list[ast.Statement]:
        statements: list[ast.Statement] = list(self._components.values())
        spellings: dict[str, Cell] = {}
        for text, (cell, components) in self._groups.items():
            with self.attempt():
                if (other := spellings.setdefault(_spelling(text), cell)) is not cell:
                    message = (
                        f"the groups `{other.text}` and `{text}` differ only in letter case or form"
                    )
                    related = (other.span, "the other")
                    raise Mistake(message, cell.span, "spell them alike, or rename one", related)
                namesake = self._components.get(text)
                if namesake is None:
                    target = building.target(ast.Name(text, cell.span))
                    value = members(components, cell.span)
                    statements.append(ast.Param(target, value, False, None, cell.span))
                elif components != [namesake]:
                    message = (
                        f"`{text}` names both a group and the component of row {namesake.span.line}"
                    )
                    raise Mistake(message, cell.span, "rename one")
        return statements


def _spelling(text: str) -> str:
    """Return what two ways of typing one word have in common."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().rstrip(".,;").split())


def _name(given: Fields, meaning: str, span: Span) -> Cell:
    cell = required(given, meaning, span)
    if "`" in cell.text:
        raise Mistake(f"a `{meaning}` cannot hold a backtick", cell.span, "remove it")
    return cell
