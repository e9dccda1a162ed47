"""From the rows or elements of any graph format to statements."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import NamedTuple, TypeAlias

from rellang import limits
from rellang.diagnostics import Diagnostic, Mistake, Span, did_you_mean
from rellang.formats.building import Parsed
from rellang.formats.graphs.headings import LAWS, QUANTITIES, Heading, heading, unclear
from rellang.formats.graphs.numbers import number
from rellang.syntax import ast

_YES_NO = dict.fromkeys(("true", "yes", "y", "1"), True) | dict.fromkeys(
    ("false", "no", "n", "0"), False
)
_WAYS = dict.fromkeys(("->", "one-way", "one way", "oneway", "directed"), True) | dict.fromkeys(
    ("--", "<->", "two-way", "two way", "both", "undirected"), False
)


class Cell(NamedTuple):
    text: str
    span: Span


Fields: TypeAlias = Mapping[str, tuple[Heading, Cell]]
"""By meaning, the cells that are not empty."""


class Records:
    """Collects statements, and the mistakes of the records that gave none."""

    def __init__(self, mark: str | None = ".") -> None:
        self.mark = mark
        self.diagnostics: list[Diagnostic] = []
        self._links: list[ast.Link] = []
        self._nodes: dict[str, tuple[ast.Law | None, Span]] = {}
        self._linked: set[str] = set()
        self._aliases: list[ast.Alias] = []
        self._columns: dict[tuple[str, ...], list[Heading | None]] = {}
        self._reported: set[str] = set()

    @contextmanager
    def attempt(self, place: str | None = None) -> Iterator[None]:
        """The place goes into the message, for a record that has no line to point at."""
        try:
            yield
        except Mistake as mistake:
            if len(self.diagnostics) < limits.ERRORS:
                found = mistake.diagnostic
                message = f"{place}: {found.message}" if place else found.message
                self.diagnostics.append(found._replace(message=message))

    def columns(self, names: Sequence[Cell]) -> list[Heading | None]:
        """What each name means. Each name that is unclear is reported, once in a file."""
        key = tuple(name.text for name in names)
        if key not in self._columns:
            found = self._columns[key] = [self._heading(name) for name in names]
            has_law = any(column and column.meaning in LAWS for column in found)
            is_coloured = {"r", "g", "b"} <= {text.casefold() for text in key}
            seen: dict[str, str] = {}
            for name, column in zip(names, found, strict=True):
                if is_coloured and name.text.casefold() == "r":
                    continue
                if column is None and (mistake := unclear(*name)):
                    self._report(name, mistake, is_error=not has_law)
                elif column and column.meaning in seen and column.meaning not in ("name", "label"):
                    message = f"`{seen[column.meaning]}` and `{name.text}` mean the same"
                    self._report(name, Mistake(message, name.span, "keep one of them"))
                elif column:
                    seen[column.meaning] = name.text
        return self._columns[key]

    def _heading(self, name: Cell) -> Heading | None:
        try:
            return heading(*name)
        except Mistake as mistake:
            self._report(name, mistake)
            return None

    def _report(self, name: Cell, mistake: Mistake, is_error: bool = True) -> None:
        if name.text not in self._reported:
            self._reported.add(name.text)
            found = mistake.diagnostic
            ignored = Diagnostic("warning", f"`{name.text}` is not read", found.span, found.hint)
            self.diagnostics.append(found if is_error else ignored)

    def attributes(self, pairs: Sequence[tuple[Cell, Cell]]) -> Fields:
        """The fields of an element, from the name and the value of each attribute."""
        return fields(self.columns([name for name, _ in pairs]), [value for _, value in pairs])

    def node(self, name: Cell, given: Fields) -> None:
        if name.text in self._nodes:
            first = (self._nodes[name.text][1], "the first")
            raise Mistake(f"two nodes are called `{name.text}`", name.span, "rename one", first)
        self._nodes[name.text] = None, name.span
        self._nodes[name.text] = self._law(given, name.span), name.span

    def alias(self, name: Cell, node: str, is_label: bool) -> None:
        """Let a node answer to a second name."""
        if name.text and name.text != node:
            self._aliases.append(ast.Alias(name.text, node, is_label, name.span))

    def link(self, tail: Cell, head: Cell, one_way: bool, given: Fields, span: Span) -> None:
        for end in (tail, head):
            if self._nodes and end.text not in self._nodes:
                hint = did_you_mean(end.text, self._nodes) if not self.diagnostics else None
                raise Mistake(f"there is no node `{end.text}`", end.span, hint or "declare it")
        self._linked.update((tail.text, head.text))
        name = ast.String(*given["name"][1]) if "name" in given else None
        label = given["label"][1].text if "label" in given else None
        ends = ast.String(*tail), ast.String(*head)
        law = self._law(given, span)
        self._links.append(ast.Link(name, *ends, _one_way(given, one_way), law, label, span))

    def _law(self, given: Fields, span: Span) -> ast.Law | None:
        values = {
            meaning: number(cell.text, column, self.mark, cell.span)
            for meaning, (column, cell) in given.items()
            if meaning in LAWS or meaning == "mttr"
        }
        repair = values.pop("mttr", None)
        if values.keys() == {"works", "fails"} and sum(v.value for v in values.values()) == 1:
            del values["works"]
        if len(values) > 1:
            message = f"this has more than one law: {' and '.join(f'`{v}`' for v in values)}"
            raise Mistake(message, span, "keep one, and leave the others empty")
        if repair and not values.keys() & {"rate", "mttf"}:
            raise Mistake("`mttr` needs a `rate` or an `mttf`", repair.span, "give one of them")
        if not values:
            return None
        ((meaning, value),) = values.items()
        if meaning in ("works", "fails"):
            return ast.FixedLaw(meaning, value, value.span)
        clauses = (
            (ast.Clause("repair", _exponential("mean", repair), repair.span),) if repair else ()
        )
        lifetime = _exponential("rate" if meaning == "rate" else "mean", value)
        return ast.LifetimeLaw(lifetime, clauses, value.span)

    def parsed(self, whole: Span) -> Parsed:
        """A perfect node is stated only if no link does so, which leaves the model free to."""
        if not self._links and not self._nodes and not self.diagnostics:
            message = f"`{whole.source.name}` has no links"
            self.diagnostics.append(Diagnostic("error", message, whole, "add some"))
        statements: list[ast.Statement] = list(self._named_links())
        for name, (law, span) in self._nodes.items():
            if law or name not in self._linked:
                support = law or ast.FixedLaw("perfect", None, span)
                statements.append(ast.Node((ast.String(name, span),), support, None, span))
        hidden = [x for x in self._aliases if x.is_label and x.name in self._nodes]
        for alias in hidden[:1]:
            message = f"the label `{alias.name}` is also the id of another node, and names that one"
            hint = f"call this node by its id, `{alias.node}`"
            self.diagnostics.append(Diagnostic("warning", message, alias.span, hint))
        statements += (alias for alias in self._aliases if alias.name not in self._nodes)
        return statements, self.diagnostics

    def _named_links(self) -> Iterator[ast.Link]:
        """A name that several links share, such as that of a road or a carrier, is a label."""
        uses = Counter(link.name.text for link in self._links if isinstance(link.name, ast.String))
        for link in self._links:
            name = link.name.text if isinstance(link.name, ast.String) else None
            if name and (uses[name] > 1 or name in self._linked):
                link = link._replace(name=None, label=link.label or name)
            yield link


def check_no_law(pairs: Sequence[tuple[Cell, Cell]], how: str = "for the whole graph") -> None:
    """Refuse an attribute that names a law, in a place or a form in which it is not read."""
    for name, value in pairs:
        column = None
        with suppress(Mistake):
            column = heading(*name)
        if column and column.meaning in QUANTITIES and value.text:
            hint = "give a plain number on each edge or node, or a `default` in the model"
            raise Mistake(f"`{name.text}` is given {how}, and is not read so", value.span, hint)


def fields(columns: Sequence[Heading | None], cells: Sequence[Cell]) -> Fields:
    pairs = zip(columns, cells, strict=False)
    return {column.meaning: (column, cell) for column, cell in pairs if column and cell.text}


def _one_way(given: Fields, usual: bool) -> bool:
    for meaning, words in (("one way", _YES_NO | _WAYS), ("direction", _WAYS)):
        if meaning in given:
            text, span = given[meaning][1]
            if text.casefold() not in words:
                hint = "write `one-way` or `two-way`"
                raise Mistake(f"`{text[:40]}` does not say which way the link goes", span, hint)
            return words[text.casefold()]
    # Gephi's edge tables have a `Type` of `Directed` or `Undirected`.
    return _WAYS.get(given["type"][1].text.casefold(), usual) if "type" in given else usual


def _exponential(argument: str, value: ast.Number) -> ast.Call:
    keywords = ((ast.Name(argument, value.span), value),)
    return ast.Call(ast.Name("exponential", value.span), (), keywords, value.span)
