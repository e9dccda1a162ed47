"""What a set of Open-PSA files defines, and what each reference in them means."""

from collections.abc import Iterator
from typing import NamedTuple

from rellang.diagnostics import Diagnostic, Mistake, did_you_mean
from rellang.formats.xml import Element

EVENTS = ("gate", "basic-event", "house-event")
_CONTAINERS = ("define-fault-tree", "define-component", "model-data")
_KINDS = (*EVENTS, "parameter", "CCF-group", "event-tree", "initiating-event", "rule")
_ADVICE = {
    "extern": "a model never runs code; write the value as an expression",
    "include": "name both files on the command line, or import both",
    "substitution": "write the rule into the gates, for example with `not`",
    "alignment": "remove it, and ask about each phase with `failed = [...]` and `working = [...]`",
}


class Definition(NamedTuple):
    kind: str
    name: str
    """In the model: its own name if it is public, and otherwise its whole path."""
    container: str
    element: Element


def attribute(element: Element, name: str) -> str:
    value = " ".join(element.attributes.get(name, "").split())
    if not value or "`" in value:
        raise Mistake(
            f"`<{element.tag}>` needs a valid `{name}`", element.span, f'add {name}="..."'
        )
    return value


def label(element: Element) -> str | None:
    for child in element.children:
        if child.tag == "label":
            return " ".join(child.text.split()) or None
    return None


def content(element: Element, least: int = 0, most: float = float("inf")) -> list[Element]:
    """The children, less those that only describe it."""
    found = [child for child in element.children if child.tag not in ("label", "attributes")]
    if element.text.strip():
        hint = 'values go in attributes, as in `<float value="0.1"/>`'
        raise Mistake(f"`<{element.tag}>` holds stray text", element.span, hint)
    if not least <= len(found) <= most:
        wanted = (
            f"{least}"
            if least == most
            else f"at least {least}"
            if len(found) < least
            else f"at most {most}"
        )
        message = f"`<{element.tag}>` takes {wanted} element(s), and has {len(found)}"
        raise Mistake(message, element.span, "add or remove some")
    return found


def truth(element: Element) -> bool:
    content(element, 0, 0)
    value = attribute(element, "value").lower()
    if value not in ("true", "false", "1", "0"):
        raise Mistake(f"`{value}` is neither true nor false", element.span, "write one of those")
    return value in ("true", "1")


def unsupported(element: Element, known: tuple[str, ...] = ()) -> Mistake:
    advice = next((text for word, text in _ADVICE.items() if word in element.tag), None)
    hint = advice or did_you_mean(element.tag, known, 0.8) or "remove it, or write it another way"
    return Mistake(
        f"the Open-PSA element `<{element.tag}>` is not supported here", element.span, hint
    )


class Definitions:
    def __init__(self, roots: list[Element], diagnostics: list[Diagnostic]) -> None:
        self.all: list[Definition] = []
        self.diagnostics = diagnostics
        self._by_path: dict[tuple[str, str], Definition] = {}
        self._public: dict[tuple[str, str], Definition] = {}
        for root in roots:
            self._collect(root, "", False)
        self.taken = {d.name for d in self.all if d.kind in EVENTS} | {
            "s",
            "h",
            "d",
            "true",
            "false",
        }
        # The format keeps these apart from events, but a model has one namespace.
        self.renamed = {
            d: self.fresh(d.name) for d in self.all if d.kind in ("parameter", "CCF-group")
        }

    def fresh(self, name: str) -> str:
        """A name that nothing else has."""
        chosen, number = name, 1
        while chosen in self.taken:
            number += 1
            chosen = f"{name}_{number}"
        self.taken.add(chosen)
        return chosen

    def of_kind(self, kind: str) -> Iterator[Definition]:
        return (definition for definition in self.all if definition.kind == kind)

    def find(self, kind: str, reference: str, container: str = "") -> Definition | None:
        """The nearest in the enclosing containers, or else the public one."""
        space = "event" if kind in EVENTS else kind
        while container:
            if found := self._by_path.get((space, f"{container}.{reference}")):
                return found
            container = container.rpartition(".")[0]
        return self._public.get((space, reference)) or self._by_path.get((space, reference))

    def require(
        self, kind: str, element: Element, container: str = "", key: str = "name"
    ) -> Definition:
        name = attribute(element, key)
        if found := self.find(kind, name, container):
            return found
        hint = did_you_mean(name, (d.name for d in self.of_kind(kind)))
        raise Mistake(
            f"there is no {kind} `{name}`", element.span, hint or "load the file that defines it"
        )

    def _collect(self, parent: Element, container: str, is_private: bool) -> None:
        for element in parent.children:
            try:
                role = element.attributes.get("role", "private" if is_private else "public")
                if role not in ("private", "public"):
                    raise Mistake(f"`{role}` is no role", element.span, "write public or private")
                if element.tag in _CONTAINERS:
                    name = "" if element.tag == "model-data" else attribute(element, "name")
                    self._collect(element, f"{container}.{name}".strip("."), role == "private")
                elif element.tag.startswith("define-") and element.tag[7:] in _KINDS:
                    self._define(element.tag[7:], element, container, role == "private")
                elif element.tag not in ("label", "attributes"):
                    raise unsupported(element, (*_CONTAINERS, *(f"define-{k}" for k in _KINDS)))
            except Mistake as mistake:
                self.diagnostics.append(mistake.diagnostic)

    def _define(self, kind: str, element: Element, container: str, is_private: bool) -> None:
        name = attribute(element, "name")
        if kind in EVENTS and name in ("true", "false"):
            raise Mistake(f"an event cannot be named `{name}`", element.span, "rename it")
        path = f"{container}.{name}" if container else name
        definition = Definition(kind, path if is_private else name, container, element)
        space = "event" if kind in EVENTS else kind
        earlier = self._by_path.setdefault((space, path), definition)
        if earlier is definition and not is_private:
            earlier = self._public.setdefault((space, name), definition)
        if earlier is not definition:
            first = (earlier.element.span, "first defined here")
            raise Mistake(f"`{name}` is defined twice", element.span, "keep one", first)
        self.all.append(definition)
        for members in element.children if kind == "CCF-group" else ():
            for member in members.children if members.tag == "members" else ():
                self._define("basic-event", member, container, is_private)
