"""What a set of Open-PSA files defines, and what each reference in them means."""

from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property

from rellang.diagnostics import Diagnostic, Mistake, did_you_mean
from rellang.formats.openpsa.elements import (
    DESCRIPTIONS,
    attribute,
    defined_twice,
    expect,
    subtree,
    unsupported,
)
from rellang.formats.xml import Element
from rellang.syntax import ast

EVENTS = ("gate", "basic-event", "house-event")
TIMES = ("system-mission-time", "mission-time")
"""The second is XFTA's spelling."""
TESTS = ("test-initiating-event", "test-functional-event")

CONTAINERS = ("define-fault-tree", "define-component", "model-data")
_KINDS = {
    f"define-{kind}": kind
    for kind in (
        *(*EVENTS, "parameter", "CCF-group", "substitution", "event-tree", "rule", "alignment"),
        *("initiating-event", "initiating-event-group", "consequence", "consequence-group"),
    )
}
_SPACES = {kind: "event" if kind in EVENTS else kind for kind in (*_KINDS.values(), "event")}
"""Events of all kinds share their names, and every other kind has names of its own."""


class Definition:
    """A `define-...` element, or a member of a common-cause group."""

    __slots__ = ("container", "element", "group", "kind", "name", "own")

    def __init__(self, kind: str, name: str, container: str, element: Element) -> None:
        self.kind = kind
        self.name = name
        """Its own name if it is public, and otherwise its whole path."""
        self.own = ast.Name(name, element.span)
        """The node of its name, which all the formulas that refer to it share."""
        self.container = container
        self.element = element
        self.group: Definition | None = None
        """The common-cause group that gives this basic event its law."""

    @property
    def fault_tree(self) -> str:
        return self.container.partition(".")[0]


class Definitions:
    """All the definitions in some files. Mistakes and warnings are added to `diagnostics`."""

    def __init__(self, roots: list[Element], diagnostics: list[Diagnostic]) -> None:
        self.diagnostics = diagnostics
        self._by_kind: dict[str, list[Definition]] = defaultdict(list)
        self._private: dict[str, dict[str, Definition]] = defaultdict(dict)
        self._public: dict[str, dict[str, Definition]] = defaultdict(dict)
        """Both are by space of names, and then by `Definition.name`."""
        self._hiding: set[Definition] = set()
        """The private definitions that have had their warning for hiding a public one."""
        for root in roots:
            self._collect(root, "", False)

    def of_kind(self, *kinds: str) -> list[Definition]:
        return [definition for kind in kinds for definition in self._by_kind[kind]]

    def find(self, kind: str, reference: str, container: str = "") -> Definition | None:
        """Return the nearest in the enclosing containers, or else the public one."""
        space = _SPACES[kind]
        public = self._public[space].get(reference)
        if public and not self._private.get(space):
            return public
        outer = container
        while outer:
            near = self._at(space, f"{outer}.{reference}")
            # A reference that states its kind passes over an event of another kind.
            is_passed_over = near and public and near.kind != kind and public.kind == kind
            if near and not is_passed_over:
                if public and near is not public and outer != container:
                    self._warn_of_hiding(near, public, container)
                return near
            outer = outer.rpartition(".")[0]
        return public or self._at(space, reference)

    def require(
        self, kind: str, element: Element, container: str = "", key: str = "name"
    ) -> Definition:
        """Return the definition that the element's attribute `key` names, or raise a mistake."""
        name = attribute(element, key)
        found = self.find(kind, name, container)
        if found and found.kind != kind:
            message = f"`{name}` is a {found.kind}, and not a {kind}"
            raise Mistake(message, element.span, f"name a {kind}")
        if found:
            return found
        hint = did_you_mean(name, (definition.name for definition in self.of_kind(kind)))
        message = f"there is no {kind} `{name}`"
        raise Mistake(message, element.span, hint or "load the file that defines it")

    def named_in(self, element: Element, container: str = "") -> list[Definition]:
        """Return the events and the parameters that an element or its parts refer to."""
        references = (x for x in subtree(element) if x.tag in (*EVENTS, "event", "parameter"))
        found = (self.find(x.tag, attribute(x, "name", ""), container) for x in references)
        return [definition for definition in found if definition]

    def uses(self, definition: Definition) -> list[Definition]:
        """Return the definitions that its value is made from."""
        if definition.group:
            return [definition.group]
        named = self.named_in(definition.element, definition.container)
        return [other for other in named if other.group is not definition]

    @cached_property
    def users(self) -> dict[Definition, list[Definition]]:
        users = defaultdict(list)
        for user in self.of_kind(*EVENTS, "parameter", "CCF-group"):
            for used in self.uses(user):
                users[used].append(user)
        return dict(users)

    def with_users(self, definitions: Iterable[Definition]) -> set[Definition]:
        """Return the definitions, and all whose values depend on them."""
        found = set(definitions)
        pending = list(found)
        while pending:
            new = set(self.users.get(pending.pop(), ())) - found
            found |= new
            pending += new
        return found

    def depending_on(self, kinds: tuple[str, ...], tags: tuple[str, ...]) -> set[Definition]:
        """Return the definitions of these kinds that hold such an element, and all their users."""
        return self.with_users(
            definition
            for definition in self.of_kind(*kinds)
            if any(part.tag in tags for part in subtree(definition.element))
        )

    def _at(self, space: str, path: str) -> Definition | None:
        """Return the definition of a whole path, which a public one has as well as its name."""
        container, _, name = path.rpartition(".")
        public = self._public[space].get(name)
        if public and public.container == container:
            return public
        return self._private[space].get(path)

    def _warn_of_hiding(self, private: Definition, public: Definition, container: str) -> None:
        if private not in self._hiding:
            self._hiding.add(private)
            message = (
                f"in `{container}`, the private `{private.name}` hides the public `{public.name}`,"
                " as the specification says; SCRAM takes the public one"
            )
            hint = "rename one of the two, or refer to it by its whole path"
            self.diagnostics.append(Diagnostic("warning", message, private.element.span, hint))

    def _collect(self, parent: Element, container: str, is_private: bool) -> None:
        for element in parent.children:
            try:
                has_role = "role" in element.attributes
                is_own_private = _is_private(element) if has_role else is_private
                if kind := _KINDS.get(element.tag):
                    self._define(kind, element, container, is_own_private)
                elif element.tag in CONTAINERS:
                    name = "" if element.tag == "model-data" else attribute(element, "name")
                    self._collect(element, f"{container}.{name}".strip("."), is_own_private)
                elif element.tag not in DESCRIPTIONS:
                    raise unsupported(element, (*CONTAINERS, *_KINDS))
            except Mistake as mistake:
                self.diagnostics.append(mistake.diagnostic)

    def _define(self, kind: str, element: Element, container: str, is_private: bool) -> Definition:
        if kind == "substitution" and "name" not in element.attributes:
            name = f"substitution {len(self._by_kind[kind]) + 1}"
        else:
            name = attribute(element, "name")
        if name in ("true", "false") and kind in EVENTS:
            raise Mistake(f"an event cannot be named `{name}`", element.span, "rename it")
        space = _SPACES[kind]
        path = f"{container}.{name}" if container else name
        definition = Definition(kind, path if is_private else name, container, element)
        earlier = self._at(space, path) if is_private or self._private.get(space) else None
        table = self._private[space] if is_private else self._public[space]
        earlier = earlier or table.setdefault(definition.name, definition)
        if earlier is not definition:
            raise defined_twice(name, element, earlier.element)
        self._by_kind[kind].append(definition)
        if kind == "CCF-group":
            self._define_members(definition, is_private)
        return definition

    def _define_members(self, group: Definition, is_private: bool) -> None:
        lists = (part for part in group.element.children if part.tag == "members")
        for member in (member for part in lists for member in part.children):
            expect(member, "basic-event")
            self._define("basic-event", member, group.container, is_private).group = group


def _is_private(element: Element) -> bool:
    role = attribute(element, "role")
    if role not in ("private", "public"):
        raise Mistake(f"`{role}` is no role", element.span, "write public or private")
    return role == "private"
