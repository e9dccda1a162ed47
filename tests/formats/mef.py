"""Short ways to write pieces of Open-PSA."""

import shutil
from pathlib import Path

import pytest

SCRAM_EXAMPLES = Path("/usr/share/scram/input")
needs_scram = pytest.mark.skipif(
    not shutil.which("scram") or not SCRAM_EXAMPLES.exists(), reason="no SCRAM"
)
A, B, C = (f'<basic-event name="{name}"/>' for name in "abc")
TIME = "<system-mission-time/>"


def floats(*values):
    return "".join(f'<float value="{value}"/>' for value in values)


def event(name, expression):
    return f'<define-basic-event name="{name}">{expression}</define-basic-event>'


def gate(name, formula, role=""):
    return f'<define-gate name="{name}" {role}>{formula}</define-gate>'


EVENTS = "".join(event(name, floats(p)) for name, p in zip("abc", (0.1, 0.2, 0.3), strict=True))


def tag(element, *children, **attributes):
    stated = "".join(f' {key.replace("_", "-")}="{value}"' for key, value in attributes.items())
    return f"<{element}{stated}>{''.join(children)}</{element}>"


def parameter(name, expression, **attributes):
    return tag("define-parameter", expression, name=name, **attributes)


def number(value):
    """Collect a number, or the parameter of a name."""
    stated = tag("parameter", name=value) if isinstance(value, str) else floats(value)
    return tag("collect-expression", stated)


def collect(formula):
    return tag("collect-formula", formula)


def end(name):
    return tag("sequence", name=name)


def fork(*paths, on="f"):
    each = (tag("path", body, state=f"p{n}") for n, body in enumerate(paths))
    return tag("fork", *each, functional_event=on)


def event_tree(start, *definitions, name="t", sequences=("S1", "S2")):
    events = (tag("define-functional-event", name=own) for own in "fgk")
    ends = (tag("define-sequence", name=own) for own in sequences)
    parts = (*events, *ends, *definitions, tag("initial-state", start))
    return tag("define-event-tree", *parts, name=name)


def substitution(hypothesis, target, source=""):
    parts = tag("hypothesis", hypothesis), source and tag("source", source), tag("target", target)
    return tag("define-substitution", *parts)
