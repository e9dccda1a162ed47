"""Where the names of a model live. The rules that find them are in `syntax/lookup.py`."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, TypeAlias

from rellang.diagnostics import Diagnostic, Mistake, Span
from rellang.elaborate.bindings import Binding, Resolver
from rellang.syntax.lookup import NameTable, Viewpoint

Key: TypeAlias = tuple[int | str, ...]


@dataclass(eq=False)
class IndexedFamily:
    """The bindings that share a name and differ in subscripts, such as `pump[1..3]`."""

    kind: ClassVar[str] = "family"
    name: str
    span: Span
    members: dict[Key, Binding] = field(default_factory=dict)
    _rows: dict[Key, list[Binding]] = field(default_factory=dict)

    def row(self, start: Key) -> list[Binding]:
        """Return the members whose keys start so, in rising order, or else in that of the text."""
        if start not in self._rows:
            keys = [key for key in self.members if key[: len(start)] == start]
            is_numbered = all(type(part) is int for key in keys for part in key)
            keys.sort(key=None if is_numbered else lambda key: self.members[key].span.start)
            if not keys:
                return []
            self._rows[start] = [self.members[key] for key in keys]
        return self._rows[start]

    def add(self, key: Key, binding: Binding) -> Binding:
        """Enter a member and return it, or return the earlier one that has its key."""
        if self._rows and any(key[:length] in self._rows for length in range(len(key))):
            raise Mistake(
                f"`{self.name}` is used as a list while its members are still being declared",
                binding.span,
                "declare them in a loop of their own, or name the members, as in `a[1..i]`",
            )
        return self.members.setdefault(key, binding)


def subscripted(name: str, key: Key) -> str:
    """Return a member's name, such as `a[1][2]`."""
    return name + "".join([f"[{part}]" for part in key])


@dataclass(eq=False)
class Scope(NameTable[Binding | IndexedFamily]):
    """The names that one file, instance or block declares."""

    resolver: Resolver
    prefix: str = ""
    """What full names start with, such as `train[1].`."""
    parent: "Environment | None" = None
    origin: Binding | None = None
    """The instance that it belongs to."""
    depth: int = 0
    names: dict[str, Binding | IndexedFamily] = field(default_factory=dict)
    callables: dict[str, Binding] = field(default_factory=dict)
    pending: dict[str, list[Callable[[], None]]] = field(default_factory=dict)
    """Loops and families that declare a name, and are expanded when it is first wanted."""
    nodes: dict[str, dict[Key, Binding]] = field(default_factory=dict)
    """A network's nodes, by their names and subscripts."""
    imported: list["Scope"] = field(default_factory=list)
    broken: set[str] = field(default_factory=set)
    """Names whose declarations have reported mistakes."""
    is_incomplete: bool = False
    """An import or a load failed, so that an unknown name may be no mistake."""
    output: Binding | None = None

    def own(self, name: str) -> Binding | IndexedFamily | None:
        """Return what this very scope declares by a name, first expanding the loops that may."""
        if self.pending:
            for expand in self.pending.pop(name, ()):
                expand()
        return self.names.get(name)

    def node(self, name: str) -> Binding | IndexedFamily | None:
        members = self.nodes.get(name)
        if not members:
            return None
        first = next(iter(members.values()))
        return members.get(()) or IndexedFamily(self.prefix + name, first.span, members)

    def bind(self, name: str, key: Key, binding: Binding, is_callable: bool = False) -> None:
        """Enter a name or a family's member, and report it if it is declared twice."""
        earlier: Binding | IndexedFamily | None
        if is_callable:
            earlier = self.callables.setdefault(name, binding)
        elif not key:
            earlier = self.names.setdefault(name, binding)
        else:
            earlier = self.names.get(name)
            if earlier is None:
                earlier = self.names[name] = IndexedFamily(self.prefix + name, binding.span)
            if isinstance(earlier, IndexedFamily):
                earlier = earlier.add(key, binding)
        if earlier is binding:
            return
        message = f"`{subscripted(name, key)}` is declared twice"
        if earlier.span == binding.span:
            twice = Diagnostic("error", message, binding.span, f"give it a subscript: `{name}[i]`")
        else:
            first, second = earlier.span, binding.span
            if first.source is second.source and first.start > second.start:
                first, second = second, first
            hint = "rename one of the two, or remove it"
            twice = Diagnostic("error", message, second, hint, (first, "first declared here"))
        self.resolver.report(twice, self.origin)


@dataclass(eq=False, slots=True)
class Environment(Viewpoint[Binding | IndexedFamily]):
    """A scope, as one pass of its loops sees it. It is never changed once made."""

    scope: Scope
    variables: Mapping[str, Binding] = field(default_factory=dict)
    order: tuple[int, ...] = ()
    """Its place in the text, with loops unrolled."""

    def at_statement(self, position: int) -> "Environment":
        return Environment(self.scope, self.variables, (*self.order, position))

    def with_variables(self, variables: Mapping[str, Binding]) -> "Environment":
        return Environment(self.scope, {**self.variables, **variables}, self.order)

    def table_of_import(self, alias: str) -> Scope | None:
        found = self.find(alias)
        if not isinstance(found, Binding) or found.kind != "import":
            return None
        scope: Scope = self.scope.resolver.force(found).scope
        return scope

    def visible(self) -> Iterator[Scope]:
        """Yield every scope whose names are seen from here."""
        environment: Environment | None = self
        while environment:
            yield from environment.scope.with_imports()
            environment = environment.scope.parent

    def known_names(self) -> list[str]:
        names = [name for environment in self.outwards() for name in environment.variables]
        return names + [name for s in self.visible() for name in (*s.names, *s.pending)]


def constant(name: str, kind: str, span: Span, value: Any) -> Binding:
    """Return a binding whose value is known already."""
    return Binding(name, kind, span, lambda: value)
