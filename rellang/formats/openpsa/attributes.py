"""XML attributes that the format does not give to an element, and that would go unread."""

from rellang.diagnostics import Diagnostic
from rellang.formats.xml import Element

_ANYWHERE = frozenset({"name", "role"})
_OWNERS = {
    "value": ("float", "int", "bool", "constant", "attribute"),
    "unit": ("define-parameter", "parameter", "system-mission-time"),
    "min": ("atleast", "cardinality"),
    "max": ("cardinality",),
}
"""These would change an answer if they were read."""
_OTHERS = ("type", "model", "level", "state", "direction", "event-tree", "functional-event")


def stray_attributes(root: Element) -> list[Diagnostic]:
    """One message for each kind of attribute on each kind of element."""
    found: dict[tuple[str, str], Element] = {}
    elements = list(root.children)
    for element in elements:
        # Those that are refused as a whole need no second message.
        if "extern" in element.tag or element.tag in ("include", "define-alignment"):
            continue
        elements += element.children
        for name in element.attributes:
            if name not in _ANYWHERE and element.tag not in _OWNERS.get(name, ()):
                found.setdefault((element.tag, name), element)
    return [
        Diagnostic(
            "error" if name in _OWNERS else "warning",
            f"Open-PSA has no attribute `{name}` on `<{tag}>`",
            element.span,
            f"it belongs on `<{_OWNERS[name][0]}>`" if name in _OWNERS else "it is ignored",
        )
        for (tag, name), element in found.items()
        if name not in _OTHERS and ":" not in name and name != "xmlns"
    ]
