"""What an element holds that the format does not give to it, and that would go unread."""

import re
from collections.abc import Iterator

from rellang.diagnostics import Diagnostic, listing
from rellang.formats.openpsa.definitions import CONTAINERS, TIMES
from rellang.formats.openpsa.elements import DESCRIPTIONS, content
from rellang.formats.xml import Element

_REFERENCES = (
    *("gate", "basic-event", "house-event", "event", "parameter", "sequence", "branch", "rule"),
    *("event-tree", "initiating-event", "initiating-event-group", "consequence"),
    *("consequence-group", "test-initiating-event", "test-functional-event"),
)
_CONSTANTS = ("float", "int", "bool", "constant")
_CHILDLESS = frozenset({*_REFERENCES, *_CONSTANTS, *TIMES, "true", "false", "pi"})

_OWNERS = {
    "value": _CONSTANTS,
    "unit": ("define-parameter", "parameter", *TIMES),
    "min": ("atleast", "cardinality"),
    "max": ("cardinality",),
    "level": ("factor",),
    "model": ("define-CCF-group",),
    "state": ("path", "test-functional-event"),
    "direction": ("set-house-event", "set-gate", "set-basic-event", "set-parameter"),
    "event-tree": ("define-initiating-event", "define-initiating-event-group"),
    "functional-event": ("fork",),
    "time-fraction": ("define-phase",),
}
"""The elements that each attribute belongs on."""
_NUMERIC = ("value", "unit", "min", "max")
_MEANINGFUL = re.compile(
    r"not|neg|negat.*|complement.*|inver[st].*|sign|polarity|state|success|failed|(en|dis)abled"
    r"|k|threshold|prob|probability|rate|lambda|frequency|units|factor|multiplier|scale|weight",
    re.IGNORECASE,
)
"""Names that would change a formula or a number. Others are taken for some tool's own records."""
_VALUE = re.compile(r"[-+.,0-9eE]*[0-9][-+.,0-9eE]*|true|false", re.IGNORECASE)

_HARMLESS = frozenset({"name", "role", "label", "description", "comment", "id", "xmlns"})
_UNREAD = (*DESCRIPTIONS, "define-extern-library", "define-extern-function")


def stray_content(root: Element) -> list[Diagnostic]:
    """Return one message for each kind of stray attribute, text or child."""
    elements = [root]
    for element in elements:
        if element.children and element.tag not in _UNREAD:
            elements += element.children
    # A large file has few kinds of element, so the first of each kind stands for the rest.
    kinds = {
        (x.tag, x.text, bool(x.children) and _is_overfull(x), *x.attributes): x
        for x in reversed(elements)
    }
    samples = (element for element in kinds.values() if element.tag not in _UNREAD)
    found = {d.message: d for element in samples for d in _strays(element, element is root)}
    return list(found.values())


def _strays(element: Element, is_root: bool) -> Iterator[Diagnostic]:
    tag, span = element.tag, element.span
    if element.text.strip():
        hint = 'values go in attributes, as in `<float value="0.1"/>`, and prose in `<label>`'
        is_harmless = _is_prose(element, is_root)
        message = f"`<{tag}>` holds stray text{', which is ignored' if is_harmless else ''}"
        yield Diagnostic("warning" if is_harmless else "error", message, span, hint)
    if _is_overfull(element):
        hint = f"close it at once, as in `<{tag} .../>`"
        yield Diagnostic("error", f"`<{tag}>` cannot hold other elements", span, hint)
    for name in () if is_root else element.attributes:
        if _is_allowed(name, tag):
            continue
        message = f"Open-PSA has no attribute `{name}` on `<{tag}>`"
        if not _could_change_an_answer(name, tag):
            yield Diagnostic("warning", message, span, "it is ignored")
        elif name in _OWNERS:
            owners = listing((f"<{owner}>" for owner in _OWNERS[name]), "or")
            yield Diagnostic("error", message, span, f"it belongs on {owners}")
        else:
            hint = "it may be meant to change the answer: remove it, or say that with elements"
            yield Diagnostic("error", message, span, hint)


def _is_overfull(element: Element) -> bool:
    """Return whether it holds other elements than descriptions, though it is to hold none."""
    return element.tag in _CHILDLESS and bool(content(element))


def _is_prose(element: Element, is_root: bool) -> bool:
    """Return whether the text is a remark, and does not stand for a value or for operands."""
    if is_root or element.tag in CONTAINERS:
        return True
    return element.tag.startswith("define-") and not _VALUE.fullmatch(element.text.strip())


def _could_change_an_answer(name: str, tag: str) -> bool:
    if name in _NUMERIC or (name, tag) == ("state", "define-house-event"):
        return True
    is_definition = tag.startswith("define-") or tag in CONTAINERS
    return not is_definition and bool(_MEANINGFUL.fullmatch(name))


def _is_allowed(name: str, tag: str) -> bool:
    if name == "type":
        return tag in _REFERENCES or tag.startswith("define-")
    return name in _HARMLESS or ":" in name or tag in _OWNERS.get(name, ())
