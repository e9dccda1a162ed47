"""Stochastic Petri nets in PNML.

The standard has no timing, so this reads the labels that PIPE and Storm share: `timed`, `rate`,
`priority`, `infiniteServer`, `capacity` and inhibitor arcs. Guards, formulas and the condition for
failure go in `<toolspecific tool="rellang">`. Any other label might change the net's behaviour, so
it is an error.
"""

import re
from collections import Counter
from dataclasses import dataclass, field
from decimal import Decimal

from rellang import limits
from rellang.diagnostics import Diagnostic, Mistake, Source, Span
from rellang.formats.pnml_writer import write_pnml
from rellang.formats.xml import Element, parse_xml
from rellang.syntax import ast

__all__ = ["read_pnml", "write_pnml"]

_LAYOUT = {"name", "graphics", "toolspecific", "orientation", "arcpath", "tagged", "labels", "note"}
_LABELS = {
    "net": {"place", "transition", "arc", "page", "referencePlace", "referenceTransition", "token"},
    "place": {"initialMarking", "capacity"},
    "transition": {"rate", "timed", "priority", "infiniteServer"},
    "arc": {"inscription", "type", "arctype"},
}
_ARC_KINDS = {"normal": "", "inhibitor": "<", "inhibition": "<", "read": ">=", "test": ">="}
_COUNT = re.compile(r"(?:Default,\s*)?([0-9]{1,10})")
_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?")


@dataclass
class _Arcs:
    takes: Counter[str] = field(default_factory=Counter)
    gives: Counter[str] = field(default_factory=Counter)
    guards: list[ast.Expression] = field(default_factory=list)


def read_pnml(source: Source) -> tuple[list[ast.Statement], list[Diagnostic]]:
    """The statements of a `petri` block."""
    try:
        root = parse_xml(source)
        nets = [child for child in root.children if child.tag == "net"]
        if root.tag != "pnml" or len(nets) != 1:
            message = "a PNML file must hold exactly one `<net>` inside `<pnml>`"
            raise Mistake(message, root.span, "export one net to a file of its own")
        return _Reader(nets[0]).read()
    except Mistake as mistake:
        return [], [mistake.diagnostic]


def _child(element: Element, tag: str) -> Element | None:
    found = [child for child in element.children if child.tag == tag]
    if len(found) > 1:
        raise Mistake(f"`<{tag}>` is given twice", found[1].span, "remove one")
    return found[0] if found else None


def _label(element: Element, tag: str) -> str | None:
    label = _child(element, tag)
    if label is None:
        return None
    inner = _child(label, "text") or _child(label, "value") or label
    return inner.text.strip() or label.attributes.get("value")


def _count(element: Element, tag: str, default: int) -> int:
    text = _label(element, tag)
    if text is None:
        return default
    if match := _COUNT.fullmatch(text):
        return int(match[1])
    hint = "only plain place/transition nets are read, with one kind of token"
    raise Mistake(f"`<{tag}>` must be a whole number, not `{text}`", element.span, hint)


def _flag(element: Element, tag: str) -> bool | None:
    text = _label(element, tag)
    if text is not None and text.lower() not in ("true", "false"):
        raise Mistake(f"`<{tag}>` is `{text}`", element.span, "write `true` or `false`")
    return None if text is None else text.lower() == "true"


def _number(value: int | str, span: Span) -> ast.Number:
    return ast.Number(Decimal(value), None, span)


def _formula(element: Element, tag: str) -> ast.Expression | None:
    """An expression among the element's rellang labels."""
    from rellang.syntax.parser import parse

    ours = (c for c in element.children if c.attributes.get("tool") == "rellang")
    label = next(filter(None, (_child(holder, tag) for holder in ours)), None)
    if label is None:
        return None
    # Blank lines put the formula's own mistakes on its line of the file.
    span = label.span
    text = "\n" * (span.line - 1) + f"({label.text})"
    statements, errors = parse(Source(span.source.name, text))
    if errors or len(statements) != 1 or not isinstance(statements[0], ast.Query):
        hint = errors[0].message if errors else "write one expression"
        raise Mistake(f"`<{tag}>` does not hold an expression", span, hint)
    return statements[0].expression


def _check_labels(element: Element, kind: str) -> None:
    for child in element.children:
        if child.tag == "toolspecific" and child.attributes.get("tool") != "rellang":
            if kind in ("transition", "arc") and (child.children or child.text.strip()):
                raise Mistake(
                    f"what `{child.attributes.get('tool')}` says of this {kind} is not read",
                    child.span,
                    "remove this `<toolspecific>` if it has no bearing on timing or enabling",
                )
        elif child.tag not in _LABELS[kind] | _LAYOUT:
            hint = "only place/transition nets are read; remove it if it has no effect"
            raise Mistake(f"`<{child.tag}>` in a {kind} is not supported", child.span, hint)


class _Reader:
    def __init__(self, net: Element) -> None:
        self.net = net
        self.nodes: dict[str, Element] = {}
        self.arcs: list[Element] = []
        pages = [net]
        for page in pages:
            _check_labels(page, "net")
            pages += (child for child in page.children if child.tag == "page")
            self.arcs += (child for child in page.children if child.tag == "arc")
            for child in page.children:
                if child.tag.lower().endswith(("place", "transition")):
                    self._enter(child)
        self.places = {key: node for key, node in self.nodes.items() if node.tag == "place"}
        self.transitions = {
            k: _Arcs() for k, node in self.nodes.items() if node.tag == "transition"
        }
        self.names = self._names(list(self.places)) | self._names(list(self.transitions))

    def _enter(self, node: Element) -> None:
        key = node.attributes.get("id")
        if not key or key in self.nodes:
            raise Mistake(f"this {node.tag} has no `id` of its own", node.span, "give it one")
        self.nodes[key] = node

    def _names(self, keys: list[str]) -> dict[str, ast.Name]:
        """Nodes go by their names if all have distinct ones, and otherwise by their ids."""
        names = [_label(self.nodes[key], "name") or key for key in keys]
        chosen = names if len(set(names)) == len(names) else keys
        return {k: ast.Name(name, self.nodes[k].span) for k, name in zip(keys, chosen, strict=True)}

    def read(self) -> tuple[list[ast.Statement], list[Diagnostic]]:
        if not self.places:
            raise Mistake("this net has no places", self.net.span, "add one")
        statements: list[ast.Statement] = [self._place(key) for key in self.places]
        for arc in self.arcs:
            self._connect(arc)
        errors: list[Diagnostic] = []
        for key in self.transitions:
            try:
                statements.append(self._transition(key))
            except Mistake as mistake:
                errors.append(mistake.diagnostic)
        if condition := _formula(self.net, "fails"):
            statements.append(ast.FailsWhen(condition, condition.span))
        return statements, errors[: limits.ERRORS]

    def _place(self, key: str) -> ast.Place:
        place = self.places[key]
        _check_labels(place, "place")
        tokens = _number(_count(place, "initialMarking", 0), place.span)
        return ast.Place((ast.Target(self.names[key], (), place.span),), tokens, None, place.span)

    def _end(self, arc: Element, attribute: str) -> str:
        key = arc.attributes.get(attribute, "")
        for _ in range(limits.NESTING):
            if key in self.names:
                return key
            key = self.nodes[key].attributes.get("ref", "") if key in self.nodes else ""
        message = f"the {attribute} of this arc is neither a place nor a transition"
        raise Mistake(message, arc.span, "give the `id` of one")

    def _connect(self, arc: Element) -> None:
        _check_labels(arc, "arc")
        source, target = self._end(arc, "source"), self._end(arc, "target")
        kind = _label(arc, "type") or _label(arc, "arctype") or arc.attributes.get("type", "normal")
        comparison, count = _ARC_KINDS.get(kind.lower()), _count(arc, "inscription", 1)
        if comparison is None:
            hint = "the kinds are normal, inhibitor and read"
            raise Mistake(f"arcs of the kind `{kind}` are not supported", arc.span, hint)
        if source in self.places and target in self.transitions:
            if comparison:
                self.transitions[target].guards.append(self._compare(source, comparison, count))
            else:
                self.transitions[target].takes[source] += count
        elif source in self.transitions and target in self.places and not comparison:
            self.transitions[source].gives[target] += count
        else:
            way = (
                "from a place to a transition" if comparison else "between a place and a transition"
            )
            raise Mistake(f"this arc must run {way}", arc.span, "mend its `source` and `target`")

    def _compare(self, place: str, operator: str, count: int) -> ast.Expression:
        name = self.names[place]
        limit: ast.Expression = _number(abs(count), name.span)
        limit = limit if count >= 0 else ast.Unary("-", limit, name.span)
        return ast.Chain((operator,), (name, limit), name.span)

    def _transition(self, key: str) -> ast.Transition:
        element, arcs, span = self.nodes[key], self.transitions[key], self.nodes[key].span
        _check_labels(element, "transition")
        guards = [*arcs.guards, *filter(None, [_formula(element, "when")])]
        for place, gain in (arcs.gives - arcs.takes).items():
            if capacity := _count(self.places[place], "capacity", 0):
                guards.append(self._compare(place, "<=", capacity - gain))
        clauses = self._timing(key)
        if guards:
            all_of = ast.Chain(("and",) * (len(guards) - 1), tuple(guards), span)
            clauses.append(ast.Clause("when", all_of if len(guards) > 1 else guards[0], span))
        takes, gives = (
            tuple(ast.Arc(_number(count, span), self.names[place]) for place, count in side.items())
            for side in (arcs.takes, arcs.gives)
        )
        target = ast.Target(self.names[key], (), span)
        return ast.Transition(target, takes, gives, tuple(clauses), None, span)

    def _timing(self, key: str) -> list[ast.Clause]:
        element, name, span = self.nodes[key], self.names[key].text, self.nodes[key].span
        is_timed, text = _flag(element, "timed"), _label(element, "rate")
        value = _formula(element, "rate")
        if value is None and text is not None:
            if not _NUMBER.fullmatch(text):
                hint = 'a formula goes in `<toolspecific tool="rellang"><rate>`'
                raise Mistake(f"the rate of `{name}` is `{text}`, not a number", span, hint)
            value = _number(text, span)
        if is_timed is False:
            priority = ast.Clause("priority", _number(_count(element, "priority", 1), span), span)
            weight = ast.Clause("weight", value or _number(1, span), span)
            return [ast.Clause("immediate", None, span), weight, priority]
        if value is None or is_timed is None:
            raise Mistake(
                f"transition `{name}` has no timing",
                span,
                "add `<timed><value>true</value></timed><rate><value>0.001</value></rate>` for a "
                "rate an hour, or `<timed><value>false</value></timed>` to make it immediate",
            )
        if _flag(element, "infiniteServer"):
            value = ast.Chain(("*",), (value, self._enabling_degree(key)), span)
        return [ast.Clause("rate", value, span)]

    def _enabling_degree(self, key: str) -> ast.Expression:
        span = self.nodes[key].span
        shares = tuple(
            ast.Chain(("/",), (self.names[place], _number(count, span)), span)
            for place, count in (+self.transitions[key].takes).items()
        )
        if not shares:
            message = f"`{self.names[key].text}` has infinitely many servers and no input"
            raise Mistake(message, span, "set `<infiniteServer>` to false")
        least = ast.Call(ast.Name("min", span), shares, (), span)
        return ast.Call(ast.Name("floor", span), (least,), (), span)
