"""From the rows or elements of any graph format to statements."""

from collections import Counter
from collections.abc import Iterator, Sequence

from rellang.diagnostics import Diagnostic, Mistake, Span, did_you_mean
from rellang.formats.building import Parsed
from rellang.formats.tables.columns import Cell, Columns, Fields, cell_of
from rellang.formats.tables.headings import LINKS, NUMERIC
from rellang.syntax import ast

_YES_NO = {
    **dict.fromkeys(("true", "yes", "y", "1"), True),
    **dict.fromkeys(("false", "no", "n", "0"), False),
}
_WAYS = {
    **dict.fromkeys(("->", "one-way", "one way", "oneway", "directed"), True),
    **dict.fromkeys(("--", "<->", "two-way", "two way", "both", "undirected"), False),
}
"""Whether each word says that a link goes one way only."""


class Records(Columns):
    """Collects the links and nodes of one file."""

    def __init__(self) -> None:
        super().__init__(LINKS)
        self._links: list[ast.Link] = []
        self._nodes: dict[str, tuple[ast.Law | None, Span]] = {}
        self._linked: set[str] = set()
        self._aliases: list[ast.Alias] = []

    def node(self, name: Cell, given: Fields) -> None:
        """Add a node, with the law that its fields give, if they give any."""
        if name.text in self._nodes:
            first = (self._nodes[name.text][1], "the first")
            raise Mistake(f"two nodes are called `{name.text}`", name.span, "rename one", first)
        # It exists even if its law has a mistake, so that its links draw no more errors.
        self._nodes[name.text] = None, name.span
        self._nodes[name.text] = self.law(given, name.span), name.span

    def alias(self, name: Cell, node: str, is_label: bool) -> None:
        """Let a node answer to a second name."""
        if name.text and name.text != node:
            self._aliases.append(ast.Alias(name.text, node, is_label, name.span))

    def link(self, tail: Cell, head: Cell, one_way: bool, given: Fields, span: Span) -> None:
        """Add a link. It goes as `one_way` says, unless its own fields say otherwise."""
        for end in (tail, head):
            if self._nodes and end.text not in self._nodes:
                hint = did_you_mean(end.text, self._nodes) if not self.diagnostics else None
                raise Mistake(f"there is no node `{end.text}`", end.span, hint or "declare it")
        self._linked.update((tail.text, head.text))
        name = _string(cell_of(given, "name")) if "name" in given else None
        label = cell_of(given, "label").text if "label" in given else None
        ends = _string(tail), _string(head)
        law = self.law(given, span)
        self._links.append(ast.Link(name, *ends, _one_way(given, one_way), law, label, span))

    def parsed(self, whole: Span) -> Parsed:
        """Return the statements and the diagnostics of all that was added.

        A perfect node is stated only if no link does so, which leaves the model free to.
        """
        if not self._links and not self._nodes and not self.diagnostics:
            message = f"`{whole.source.name}` has no links"
            self.diagnostics.append(Diagnostic("error", message, whole, "add some"))
        statements: list[ast.Statement] = list(self._named_links())
        for name, (law, span) in self._nodes.items():
            if law or name not in self._linked:
                support = law or ast.FixedLaw("perfect", None, span)
                statements.append(ast.Node((ast.String(name, span),), support, None, span))
        hidden = [x for x in self._aliases if x.is_label and x.name in self._nodes]
        if hidden:
            alias = hidden[0]
            message = f"the label `{alias.name}` is also the id of another node, and names that one"
            hint = f"call this node by its id, `{alias.node}`"
            self.warn(message, alias.span, hint)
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
        if LINKS.meaning(name.text, name.span) in NUMERIC and value.text:
            hint = "give a plain number on each edge or node, or a `default` in the model"
            raise Mistake(f"`{name.text}` is given {how}, and is not read so", value.span, hint)


def _string(cell: Cell) -> ast.String:
    return ast.String(cell.text, cell.span)


def _one_way(given: Fields, usual: bool) -> bool:
    for meaning, words in (("one way", _YES_NO | _WAYS), ("direction", _WAYS)):
        if meaning in given:
            text, span, *_ = cell_of(given, meaning)
            if text.casefold() not in words:
                hint = "write `one-way` or `two-way`"
                raise Mistake(f"`{text[:40]}` does not say which way the link goes", span, hint)
            return words[text.casefold()]
    # Gephi's edge tables have a `Type` of `Directed` or `Undirected`.
    kind = cell_of(given, "type").text if "type" in given else ""
    return _WAYS.get(kind.casefold(), usual)
