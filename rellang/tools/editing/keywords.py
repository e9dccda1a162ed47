"""What each keyword means, and where it may stand. A test holds these to the grammar."""

from typing import NamedTuple


class Topic(NamedTuple):
    help: str
    example: str


_NETWORK = "network net {\n  default works 0.9\n  s -- a; a -- t; s -- t\n  source s\n  target t\n}"
_TERMINALS = "network net { default works 0.9; a -- b; b -- c; c -- a; terminals all }"
_NODES = (
    "component power fails 0.01\n"
    "network net { default works 0.9; node a via power; s -- a; a -- t; source s; target t }"
)
_FLOW = (
    "component cpu, alu fails 0.001\n"
    "flow unit { default fails 1e-4; t1: cpu -> alu; t2: alu -> cpu; path t1, t2 }"
)
_PETRI = """petri plant {
  place up = 2
  place down, fixing
  transition fail: up -> down rate 1e-3 /h * up
  transition start: down -> fixing immediate weight 1 priority 1 when fixing == 0
  transition fix: fixing -> up after exponential(mean = 8 h)
  fails when up == 0
}"""
_TREE = """component alarm fails 0.01
event_tree leak {
  initiator 0.1 /yr
  fork alarm { works: sequence noticed; fails: sequence missed -> harm }
}"""
_MODULE = (
    "module Pair(q = 0.01) { component a, b fails q; output parallel(a, b) }\n"
    "instance train[1..2] = Pair(q = 0.02)"
)
_PARTS = "component a, b, c fails 0.01\n"
_GATE = _PARTS + "gate top = a and (b or not c)"
_LIFE = "component pump ~ exponential(rate = 1e-4 /h)"
_LOOP = "for i in 1..3 { component valve[i] fails 0.01 * i }"
_TESTED = f"{_LIFE} tested every 1 yr first 0.5 yr"
_PARTIAL = f"{_LIFE} tested every 0.25 yr coverage 0.6 lasting 2 h tested every 1 yr"
_REPLACED = "component belt ~ weibull(shape = 3, scale = 2 yr) replaced after 1 yr lasting 8 h"
_SERVED = """component pump[1..3] ~ exponential(rate = 4 /yr) repair exponential(mean = 48 h)
crew fitters = 1 for pump
stock seals = 2 for pump after exponential(mean = 30 d)"""

KEYWORDS = {
    "param": Topic("A named value; with `~`, an uncertain one.", "param lam = 1e-4 /h"),
    "mission": Topic("The time that queries ask about by default.", "mission 1 yr"),
    "distribution": Topic(
        "A named distribution, which may take parameters.",
        "distribution wear(k) = weibull(shape = k, scale = 5 yr)",
    ),
    "component": Topic("Independent parts, each with this law.", f"{_PARTS}{_LIFE}"),
    "gate": Topic('Failure logic: a name means "has failed".', _GATE),
    "block": Topic('Success logic: a name means "works".', _PARTS + "block line = a and (b or c)"),
    "module": Topic("A template, with values, distributions or items as parameters.", _MODULE),
    "output": Topic("The item that an instance of this module stands for.", _MODULE),
    "instance": Topic("A copy of a module, with parts of its own.", _MODULE),
    "for": Topic("Repeats statements; or lists what a crew or a stock serves.", _LOOP),
    "in": Topic("The range or the list that a loop runs over.", _LOOP),
    "import": Topic("Reads a .rel, Open-PSA or Galileo file, or a library.", "import std.safety"),
    "as": Topic("Keeps an import's names behind a prefix.", "import std.redundancy as r"),
    "ccf": Topic("A common-cause group.", _PARTS + "ccf shared = beta_factor(a, b, c, beta = 0.1)"),
    "fdep": Topic("When the trigger fails, so do the dependents.", _PARTS + "fdep a -> b, c"),
    "seq": Topic(
        "Lets items fail only from left to right.",
        "component a, b ~ exponential(mean = 1 yr)\nseq a, b",
    ),
    "mutex": Topic(
        "Lets none of the items fail while another is failed.",
        "component stuck, leaking ~ exponential(mean = 1 yr)\nmutex stuck, leaking",
    ),
    "crew": Topic("At most so many of these components are in repair at once.", _SERVED),
    "stock": Topic("Spare parts: each repair of these components takes one.", _SERVED),
    "assert": Topic("A requirement.", _PARTS + "assert reliability(parallel(a, b)) >= 0.999"),
    "and": Topic("In a gate, both have failed; in a block, both work.", _GATE),
    "or": Topic("In a gate, either has failed; in a block, either works.", _GATE),
    "xor": Topic("One of the two, and not both.", _PARTS + "gate odd = a xor b"),
    "not": Topic("The opposite state.", _GATE),
    "fails": Topic("Failed from the start with this probability.", "component a fails 0.01"),
    "works": Topic("Never fails, with this probability.", "component a works 0.99"),
    "perfect": Topic("Never fails.", "component a perfect"),
    "occurs": Topic("An initiating event with this frequency.", "component fire occurs 0.03 /yr"),
    "unknown": Topic("No data yet for a component, or for a transition.", "component a unknown"),
    "repair": Topic("The time to repair.", f"{_LIFE} repair exponential(mean = 8 h)"),
    "tested": Topic("A failure stays until the next proof test.", _TESTED),
    "every": Topic("The interval between proof tests.", _TESTED),
    "first": Topic("The time of the first proof test.", _TESTED),
    "coverage": Topic("The share of the failures that this proof test finds.", _PARTIAL),
    "lasting": Topic("How long it is down for each test, or for its replacement.", _PARTIAL),
    "replaced": Topic("It is made new when it reaches this age unfailed.", _REPLACED),
    "dormancy": Topic("How fast it ages as an idle spare: 0 to 1.", f"{_LIFE} dormancy 0.25"),
    "network": Topic("Nodes and links, which must keep some nodes connected.", _NETWORK),
    "default": Topic("The law of the links that state none.", _NETWORK),
    "source": Topic("The network works while a source reaches a target.", _NETWORK),
    "target": Topic("The network works while a source reaches a target.", _NETWORK),
    "terminals": Topic("The nodes that must all stay connected, or `all`.", _TERMINALS),
    "node": Topic("A node that can fail; others are perfect.", _NODES),
    "via": Topic("A link or a node that stands or falls with an item.", _NODES),
    "load": Topic(
        "Reads links from CSV, GraphML or GML, or a net from PNML.",
        'network net { load "links.csv"; source s; target t }',
    ),
    "flow": Topic("Modules joined by one-way signals.", _FLOW),
    "path": Topic("An execution path, in place of the derived ones.", _FLOW),
    "petri": Topic("A stochastic Petri net.", _PETRI),
    "place": Topic("A place, and its tokens at the start.", _PETRI),
    "transition": Topic("Takes tokens from places and gives tokens to places.", _PETRI),
    "rate": Topic("A transition's rate, which may depend on the marking.", _PETRI),
    "after": Topic("The delay of a transition or a delivery; the age of replacement.", _PETRI),
    "immediate": Topic("A transition that fires without delay.", _PETRI),
    "weight": Topic("The odds of an immediate transition among those enabled.", _PETRI),
    "priority": Topic("Of the enabled immediate transitions, the highest fire.", _PETRI),
    "when": Topic("The condition of a transition, a failure or a branch.", _PETRI),
    "event_tree": Topic("The sequences that follow an initiating event.", _TREE),
    "initiator": Topic("The frequency of the initiating event.", _TREE),
    "fork": Topic("Branches on whether an item works.", _TREE),
    "sequence": Topic("The end of a branch; `->` names its end state.", _TREE),
}

_DECLARATIONS = (
    *("component", "gate", "block", "param", "distribution", "module", "instance", "for"),
    *("network", "flow", "petri", "event_tree", "ccf", "fdep", "seq", "mutex"),
    *("crew", "stock", "assert"),
)
_LAWS = ("fails", "works", "perfect", "occurs", "unknown")

STATEMENTS = {
    "": (*_DECLARATIONS, "mission", "import"),
    "module": (*_DECLARATIONS, "output"),
    "network": ("default", "node", "source", "target", "terminals", "load", "for"),
    "flow": ("default", "path", "for"),
    "petri": ("place", "transition", "fails", "load", "for"),
    "event_tree": ("initiator", "fork", "sequence"),
    "fork": ("works", "fails", "when"),
}
"""The words that open a statement in each kind of block."""

CLAUSES = {
    "component": _LAWS,
    "default": _LAWS,
    "node": (*_LAWS, "via"),
    "~": ("repair", "tested", "coverage", "first", "lasting", "replaced", "dormancy"),
    "replaced": ("after",),
    "crew": ("for",),
    "stock": ("for", "after"),
    "tested": ("every",),
    "transition": ("rate", "after", "immediate", "unknown", "weight", "priority", "when"),
    "for": ("in",),
    "import": ("as",),
    ":": ("fork", "sequence"),
}
"""The words that may come later in a statement that holds the key."""
