"""Models for the pictures, and ways to read a picture back."""

import re
import shutil
from html import unescape
from xml.etree import ElementTree

import pytest

import rellang
from rellang.tools.draw import draw

needs_graphviz = pytest.mark.skipif(not shutil.which("dot"), reason="Graphviz is not installed")

MODEL = """
mission 1000 h
component a, b, c ~ exponential(rate = 1e-4 /h)
component d fails 0.02 "No start"
component main, backup ~ exponential(rate = 2e-4 /h) dormancy 0.5
gate vote = atleast(2, a, b, c)
gate top = vote or (a and d)
gate odd = a xor not b
gate standby = spare(main, backup)
gate ordered = pand(a, b) or por(b, c) or standby
block line = d and (a or b) and kofn(2, a, b, c)
network net {
  default works 0.9
  x1: s -- u; x2: u -- t; x3: s -- v; x4: v -> t; x5: u -- v
  source s; target t
}
flow signals { default fails 0.01; t1: a -> b; t2: b -> c; t3: a -> c }
petri plant {
  place up = 2; place down
  transition fail: up -> down rate 1e-3 /h * up
  transition fix: 2 * down -> 2 * up rate 0.1 /h
  fails when up == 0
}
event_tree leak {
  initiator 0.5 /yr "Leak"
  fork d "Power" {
    works: fork vote "Pumps" { works: sequence ok -> safe; fails: sequence dry -> damage }
    fails: sequence dark -> damage
  }
}
"""

_STRING = r'"((?:[^"\\]|\\.)*)"'


def session_of(text):
    return rellang.loads(text)._session


def dot_of(text, name=None, view=None, depth=None):
    return draw(session_of(text), name, view, depth, None)


def _styles(text):
    def plain(value):
        return unescape(re.sub(r"\\(.)", lambda m: "\n" if m[1] == "n" else m[1], value))

    pairs = re.findall(rf"(\w+)=(?:{_STRING}|([^,\]]+))", text)
    return {"label": ""} | {key: plain(quoted or bare) for key, quoted, bare in pairs}


def nodes_of(dot):
    return {name: _styles(rest) for name, rest in re.findall(r"^  (n\d+) \[(.*)", dot, re.M)}


def edges_of(dot):
    found = re.findall(r"^  (n\d+) -> (n\d+)(.*)", dot, re.M)
    return [(tail, head, _styles(rest)) for tail, head, rest in found]


def labels_of(dot):
    return [node["label"] for node in nodes_of(dot).values()]


def texts_of(svg):
    """Parsing also shows that it is well formed, and what elements it has."""
    elements = list(ElementTree.fromstring(svg).iter())
    assert not any(element.tag.endswith(("script", "image")) for element in elements)
    return [element.text for element in elements if element.tag.endswith("}text")]
