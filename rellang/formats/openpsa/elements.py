"""The parts of one Open-PSA element, checked as they are taken."""

import math

from rellang.diagnostics import Mistake, did_you_mean
from rellang.formats.xml import Element

DESCRIPTIONS = ("label", "attributes")
"""These children only describe their parent."""

_XFTA_LAWS = ("Dirac", "MTT", "periodic", "dormant", "standby", "bound-time")
_WAYS_OUT = {
    **dict.fromkeys(
        ("define-extern-library", "define-extern-function", "extern-function"),
        "a model never runs code; write the value as an expression",
    ),
    **dict.fromkeys(
        _XFTA_LAWS,
        "this law is XFTA's own; write it with `exponential`, `GLM`, `periodic-test` or arithmetic",
    ),
}


def attribute(element: Element, name: str, default: str | None = None) -> str:
    """Return an attribute without its white space. Without a default, it must be there."""
    value = element.attributes.get(name, default or "")
    if value.isidentifier():
        return value
    value = " ".join(value.split())
    if (not value and default is None) or "`" in value:
        message = f"`<{element.tag}>` needs a valid `{name}`"
        raise Mistake(message, element.span, f'add {name}="..."')
    return value


def label(element: Element) -> str | None:
    for child in element.children:
        if child.tag == "label":
            return " ".join(child.text.split()) or None
    return None


def content(element: Element, least: int = 0, most: float = math.inf) -> list[Element]:
    """Return the children, less those that only describe the element."""
    found = [child for child in element.children if child.tag not in DESCRIPTIONS]
    if least <= len(found) <= most:
        return found
    wanted = f"at least {least}" if len(found) < least else f"at most {most}"
    message = f"`<{element.tag}>` takes {least if least == most else wanted} element(s)"
    raise Mistake(f"{message}, and has {len(found)}", element.span, "add or remove some")


def only_child(element: Element) -> Element:
    return content(element, 1, 1)[0]


def expect(element: Element, *tags: str) -> Element:
    """Return the element, which must have one of these tags."""
    if element.tag not in tags:
        hint = "write " + " or ".join(f"`<{tag}>`" for tag in tags)
        raise Mistake(f"`<{element.tag}>` does not belong here", element.span, hint)
    return element


def parts(element: Element, required: tuple[str, ...], optional: str = "") -> dict[str, Element]:
    """Return the children by their tags, where each may stand once and in any order."""
    allowed = (*required, optional) if optional else required
    found: dict[str, Element] = {}
    for child in content(element):
        expect(child, *allowed)
        if found.setdefault(child.tag, child) is not child:
            raise defined_twice(f"<{child.tag}>", child, found[child.tag])
    if missing := [tag for tag in required if tag not in found]:
        raise Mistake(f"`<{element.tag}>` has no `<{missing[0]}>`", element.span, "add it")
    return found


def subtree(element: Element) -> list[Element]:
    """Return the element and all that is inside it."""
    found = [element]
    for inner in found:
        found += inner.children
    return found


def is_truth(element: Element) -> bool:
    return element.tag in ("constant", "bool", "true", "false")


def truth(element: Element) -> bool:
    """Return the value of a Boolean constant, which XFTA's files may write as `<true/>`."""
    if not is_truth(element):
        expect(element, "constant")
    value = element.tag if element.tag in ("true", "false") else attribute(element, "value").lower()
    if value not in ("true", "false", "1", "0"):
        raise Mistake(f"`{value}` is neither true nor false", element.span, "write one of those")
    return value in ("true", "1")


def unsupported(element: Element, known: tuple[str, ...] = ()) -> Mistake:
    hint = _WAYS_OUT.get(element.tag) or did_you_mean(element.tag, known, 0.8)
    message = f"the Open-PSA element `<{element.tag}>` is not supported here"
    return Mistake(message, element.span, hint or "remove it, or write it another way")


def defined_twice(name: str, second: Element, first: Element) -> Mistake:
    related = (first.span, "first defined here")
    return Mistake(f"`{name}` is defined twice", second.span, "keep one", related)
