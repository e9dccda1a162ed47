"""The labels of a net's elements. Whatever can change the net's behaviour is read, or refused.

The standard puts a label in a child, as in `<initialMarking><text>1</text></initialMarking>`.
PIPE and Storm write `<value>` for `<text>`, and TAPAAL writes an attribute.
"""

import re
from collections.abc import Iterator

from rellang.diagnostics import Mistake, Source
from rellang.formats.xml import Element
from rellang.syntax import ast

_NODES = {"place", "transition", "arc", "page", "referencePlace", "referenceTransition"}
# For each kind of element: the other elements that it may hold, its labels, and its attributes.
_PARTS = {
    "pnml": {"net", "feature", "k-bound", "query", "constant"},
    "net": _NODES | {"token", "definition", "stategroup", "finalmarkings"},
    "page": _NODES | {"token", "definition", "stategroup"},
}
_LABELS = {
    "place": {"initialMarking", "capacity", "invariant"},
    "transition": {"rate", "timed", "priority", "infiniteServer", "urgent", "player"},
    "arc": {"inscription", "weight", "type", "arctype"},
}
_ATTRIBUTES = {
    "net": {"type", "active"},
    "transition": {"distribution", "value", "a", "b", "mean", "stddev", "weight", "firingMode"},
    "arc": {"source", "target", "transportID"},
    "referencePlace": {"ref"},
    "referenceTransition": {"ref"},
}
_LAYOUT = {"name", "graphics", "orientation", "arcpath", "tagged", "labels", "note", "description"}
_LAYOUT_ATTRIBUTE = re.compile(r"id|name|displayName|angle|[xy]|(position|\w+Offset)[XY]|xml.*")
_OUR_FORMULAS = {"net": {"fails"}, "transition": {"rate", "when"}}
_DEFINITIONS = {"transition": "rateDefinition", "place": "markingDefinition"}
_HARMLESS_TOOLS = ("nupn", "org.pnml.tool", "GreatSPN-tags", "ProM", "WoPeD")
"""Tools whose own labels hold structure, layout or times that no timed label here stands for."""
_BEHAVIOUR = re.compile(
    r"capacit|marking|tokens?$|invariant|rate|delay|time|guard|weight|priorit|inhibit|distrib", re.I
)


def child(element: Element, tag: str) -> Element | None:
    """Return the one child with this tag, if there is any. A second is a mistake."""
    found = [part for part in element.children if part.tag == tag]
    if len(found) > 1:
        raise Mistake(f"`<{tag}>` is given twice", found[1].span, "remove one")
    return found[0] if found else None


def label(element: Element, tag: str) -> str | None:
    """Return the text of a label, wherever its tool puts it. An empty label counts as none."""
    texts = [element.attributes.get(tag, "")]
    if holder := child(element, tag):
        inner = filter(None, (child(holder, "text"), child(holder, "value")))
        texts += [holder.attributes.get("value", ""), holder.text, *(part.text for part in inner)]
    given = list(dict.fromkeys(filter(None, map(str.strip, texts))))
    if len(given) > 1 and tag != "name":
        message = f"`{tag}` is given as both `{given[0]}` and `{given[1]}`"
        raise Mistake(message, element.span, "remove one")
    return given[-1] if given else None


def flag(element: Element, tag: str) -> bool | None:
    """Return the truth of a label, or None if the element lacks it."""
    text = label(element, tag)
    if text is not None and text.lower() not in ("true", "false"):
        raise Mistake(f"`<{tag}>` is `{text}`", element.span, "write `true` or `false`")
    return None if text is None else text.lower() == "true"


def definition_name(element: Element) -> str | None:
    """Return the named rate or marking of PIPE that the element uses."""
    names = (
        holder.attributes.get(_DEFINITIONS[element.tag]) for holder in _tool_labels(element, "PIPE")
    )
    return next(filter(None, names), None)


def our_formula(element: Element, tag: str) -> ast.Expression | None:
    """Return an expression among the element's rellang labels."""
    found = [
        part for own in _tool_labels(element, "rellang") for part in own.children if part.tag == tag
    ]
    if not found:
        return None
    if len(found) > 1:
        raise Mistake(f"`<{tag}>` is given twice", found[1].span, "remove one")
    from rellang.syntax.parser import parse

    # Blank lines put the formula's own mistakes on its line of the file.
    span = found[0].span
    text = "\n" * (span.line - 1) + f"({found[0].text})"
    statements, errors = parse(Source(span.source.name, text))
    if errors or len(statements) != 1 or not isinstance(statements[0], ast.Query):
        hint = errors[0].message if errors else "write one expression"
        raise Mistake(f"`<{tag}>` does not hold an expression", span, hint)
    return statements[0].expression


def _tool_labels(element: Element, tool: str) -> Iterator[Element]:
    for holder in element.children:
        if holder.tag == "toolspecific" and holder.attributes.get("tool") == tool:
            yield holder


def check(element: Element) -> None:
    """Refuse every attribute, label or text of the element that is neither read nor layout."""
    kind = element.tag
    labels = _LABELS.get(kind, set())
    for name in element.attributes if kind != "pnml" else ():
        is_read = name in labels or name in _ATTRIBUTES.get(kind, ())
        if not is_read and not _LAYOUT_ATTRIBUTE.fullmatch(name):
            raise _unsupported(f"the attribute `{name}` of a {kind}", element)
    if element.text.strip():
        raise _unsupported(f"text directly inside `<{kind}>`", element)
    for part in element.children:
        if part.tag == "toolspecific":
            _check_tool(part, kind)
        elif part.tag in labels:
            _check_label(part)
        elif part.tag not in _LAYOUT and part.tag not in _PARTS.get(kind, ()):
            raise _unsupported(f"`<{part.tag}>` in a {kind}", part)


def _check_label(holder: Element) -> None:
    for name in holder.attributes:
        if name != "value" and not _LAYOUT_ATTRIBUTE.fullmatch(name):
            raise _unsupported(f"the attribute `{name}` of `<{holder.tag}>`", holder)
    for part in holder.children:
        if part.tag == "toolspecific":
            _check_tool(part, holder.tag)
        elif part.tag in ("text", "value"):
            if part.children or not all(name.startswith("xml") for name in part.attributes):
                raise _unsupported(f"markup in the `<{part.tag}>` of `<{holder.tag}>`", part)
        elif part.tag != "graphics":
            raise _unsupported(f"`<{part.tag}>` in `<{holder.tag}>`", part)


def _check_tool(holder: Element, kind: str) -> None:
    """Nothing defines what a tool keeps here, so its words must tell whether it could matter."""
    tool = holder.attributes.get("tool")
    if tool == "rellang":
        for part in holder.children:
            if part.tag not in _OUR_FORMULAS.get(kind, ()) or part.children:
                raise _unsupported(f"`<{part.tag}>` among rellang's labels of a {kind}", part)
        return
    inside = [holder]
    for part in inside:
        inside += part.children
    words = {word for part in inside for word in (part.tag, *part.attributes)}
    if tool == "PIPE":
        words.discard(_DEFINITIONS.get(kind, ""))
    has_content = bool(holder.children or holder.text.strip())
    is_on_behaviour = has_content and kind in ("transition", "arc")
    could_matter = is_on_behaviour or any(map(_BEHAVIOUR.search, words))
    if could_matter and tool not in _HARMLESS_TOOLS:
        raise Mistake(
            f"what `{tool}` says of this {kind} is not read",
            holder.span,
            "remove this `<toolspecific>` if it has no bearing on tokens, timing or enabling",
        )


def _unsupported(what: str, element: Element) -> Mistake:
    hint = "only place/transition nets are read; remove it if it has no effect, or unfold colours"
    return Mistake(f"{what} is not supported", element.span, hint)
