"""Petri nets in GreatSPN's projects (`.PNPRO`), without colours or fluids.

The `delay` of an exponential transition is its rate for each busy server, and it has a server for
each time that its input places could fire it, up to `nservers`.
"""

import re
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

from rellang import limits
from rellang.diagnostics import Diagnostic, Mistake, Source, Span, listing
from rellang.formats import building
from rellang.formats.building import Parsed, binary, call, joined, number
from rellang.formats.formulas import Dialect
from rellang.formats.xml import Element, parse_xml
from rellang.syntax import ast, printer

_READ = {
    "place": {"name", "marking", "type"},
    "transition": {"name", "type", "delay", "nservers", "weight", "priority", "guard"},
    "constant": {"name", "consttype", "value"},
    "template": {"name", "type", "last-binding"},
    "arc": {"head", "tail", "kind", "type", "mult", "multiplicity"},
}
"""For each kind of element, the attributes that are read."""
_LAYOUT = re.compile(
    r"(.*-)?[xyk]|(.*-)?magnets?|rotation|width|height|broken|text-size|alt-name-fn|shown-as"
    r"|superposition-tags|partition"
)
"""The attributes that only say how the net is drawn or composed."""
_FUNCTIONS = ("Abs", "Ceil", "Floor", "Exp", "Sqrt", "Log", "Min", "Max", "Sin", "Cos", "Tan")
"""The language has these under the same names, in lower case."""
_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_OPERATORS = {"Pow": "^", "Fract": "/"}
_DELAYS = ("I", "Uniform", "Erlang")
_LARGEST_CONSTANT = 200
"""Nodes. Constants are written out where they are used, so a chain could double at each step."""


def read_greatspn(source: Source, name: str | None = None) -> Parsed:
    """Return the statements of a `petri` block, with a `param` for each template.

    Of several nets in a project, the one with the block's `name` is read.
    """
    try:
        return _GreatSpnReader(_chosen_net(parse_xml(source), name)).statements()
    except Mistake as mistake:
        return [], [mistake.diagnostic]


def _chosen_net(project: Element, name: str | None) -> Element:
    nets = [page for page in project.children if page.tag == "gspn"]
    if project.tag != "project" or not nets:
        raise Mistake("this is no `<project>` with a net", project.span, "save it from GreatSPN")
    names = [net.attributes.get("name", "") for net in nets]
    if len(nets) == 1:
        return nets[0]
    if name is None or names.count(name) != 1:
        block = f'petri {printer.name(names[0])} {{ load "{Path(project.source.name).name}" }}'
        hint = f"load one in a block of its name, as in {block}"
        raise Mistake(f"this project has several nets: {listing(names)}", project.span, hint)
    return nets[names.index(name)]


def _parts(net: Element) -> list[Element]:
    """Return the nodes and the arcs, each checked for anything that is neither read nor layout."""
    hint = "only nets without colours or fluids are read; GreatSPN can unfold colours"
    parts: list[Element] = []
    for holder in net.children:
        if holder.tag not in ("nodes", "edges"):
            raise Mistake(f"`<{holder.tag}>` in a net is not supported", holder.span, hint)
        parts += (part for part in holder.children if part.tag != "text-box")
    for part in parts:
        for element in (part, *part.children):
            if element.tag not in _READ and element.tag != "point":
                raise Mistake(f"`<{element.tag}>` is not supported", element.span, hint)
        if part.tag == "point" or any(inner.tag != "point" for inner in part.children):
            raise Mistake(f"this `<{part.tag}>` is out of place", part.span, "export the net again")
        for name, text in part.attributes.items():
            is_fluid = name == "type" and text.startswith("CONT")
            is_known = name in _READ[part.tag] or _LAYOUT.fullmatch(name)
            if is_fluid or (text and not is_known):
                message = f'`{name}="{text[:40]}"` on a {part.tag} is not supported'
                raise Mistake(message, part.span, hint)
    return parts


class _GreatSpnReader(Dialect):
    """Reads one net, and is the dialect of its formulas, which name its places and constants."""

    hint = "use numbers, constants, `#place`, `If`, `Min`, `Max`, `Floor`, `Ceil` and `Pow`"

    def __init__(self, net: Element) -> None:
        self.net = net
        self.nodes: dict[str, Element] = {}
        self.constants: dict[str, ast.Expression] = {}
        self.arcs: dict[tuple[str, str], dict[str, list[ast.Expression]]] = defaultdict(dict)
        """By transition and kind of arc, the multiplicities at each place."""

    def statements(self) -> Parsed:
        parts = _parts(self.net)
        for node in (part for part in parts if part.tag != "arc"):
            name = node.attributes.get("name", "")
            if not name or self.nodes.setdefault(name, node) is not node:
                raise Mistake(f"this {node.tag} has no `name` of its own", node.span, "give it one")
        if not self._named("place"):
            raise Mistake("this net has no places", self.net.span, "add one")
        self._define_constants()
        for arc in (part for part in parts if part.tag == "arc"):
            self._connect(arc)
        statements: list[ast.Statement] = []
        errors: list[Diagnostic] = []
        readers = {"template": self._template, "place": self._place, "transition": self._transition}
        for tag, read in readers.items():
            for name, node in self._named(tag).items():
                try:
                    statements.append(read(ast.Name(name, node.span), node))
                except Mistake as mistake:
                    errors.append(mistake.diagnostic)
        return statements, errors[: limits.ERRORS]

    def _named(self, tag: str) -> dict[str, Element]:
        return {name: node for name, node in self.nodes.items() if node.tag == tag}

    def _tag(self, name: str) -> str | None:
        return self.nodes[name].tag if name in self.nodes else None

    def _value(self, element: Element, attribute: str, default: str = "") -> ast.Expression:
        text = element.attributes.get(attribute, "").strip() or default
        owner = f"`{name}`" if (name := element.attributes.get("name")) else "this arc"
        value = self.read(text, f"the `{attribute}` of {owner}", element.span)
        # GreatSPN divides whole numbers without a remainder where it compares them.
        if any(map(_compares_a_quotient, ast.walk(value))):
            message = f"the `{attribute}` of {owner} compares a quotient"
            raise Mistake(message, element.span, "multiply both sides by the divisor")
        return value

    def _reads_marking(self, value: ast.Expression) -> bool:
        names = (node.text for node in ast.walk(value) if isinstance(node, ast.Name))
        return any(self._tag(name) == "place" for name in names)

    def _define_constants(self) -> None:
        constants = self._named("constant")
        uses = {
            name: constants.keys() & re.findall(r"\w+", node.attributes.get("value", ""))
            for name, node in constants.items()
        }
        try:
            order = list(TopologicalSorter(uses).static_order())
        except CycleError as error:
            name = error.args[1][0]
            message = f"the constant `{name}` is defined by itself"
            raise Mistake(message, constants[name].span, "give it a number") from None
        for name in order:
            value = self.constants[name] = self._value(constants[name], "value")
            if sum(1 for _ in ast.walk(value)) > _LARGEST_CONSTANT:
                message = f"the constant `{name}` is too long, with those that it uses written out"
                raise Mistake(message, constants[name].span, "give it a number")

    def _connect(self, arc: Element) -> None:
        stated = arc.attributes
        kind = stated.get("kind") or stated.get("type", "")
        ends = stated.get("tail", ""), stated.get("head", "")
        place, transition = reversed(ends) if kind == "OUTPUT" else ends
        if kind not in ("INPUT", "OUTPUT", "INHIBITOR"):
            hint = "the kinds are `INPUT`, `OUTPUT` and `INHIBITOR`"
            raise Mistake(f"arcs of the kind `{kind}` are not supported", arc.span, hint)
        if (self._tag(place), self._tag(transition)) != ("place", "transition"):
            way = "a transition to a place" if kind == "OUTPUT" else "a place to a transition"
            raise Mistake(f"this arc must run from {way}", arc.span, "mend its `tail` and `head`")
        count = self._value(arc, "mult" if "mult" in stated else "multiplicity", "1")
        if self._reads_marking(count):
            hint = "move the tokens one at a time, with an immediate transition"
            raise Mistake("a multiplicity that depends on the marking is not read", arc.span, hint)
        self.arcs[transition, kind].setdefault(place, []).append(count)

    def _template(self, name: ast.Name, element: Element) -> ast.Statement:
        parameter = building.open_parameter(name)
        if not element.attributes.get("last-binding", "").strip():
            return parameter
        return parameter._replace(value=self._value(element, "last-binding"))

    def _place(self, name: ast.Name, element: Element) -> ast.Statement:
        return building.place(name, self._value(element, "marking", "0"))

    def _transition(self, name: ast.Name, element: Element) -> ast.Statement:
        span = element.span
        takes, gives = self._arcs(name, "INPUT"), self._arcs(name, "OUTPUT")
        guards: list[ast.Expression] = [
            binary(ast.Name(place, span), "<", count)
            for place, counts in self.arcs[name.text, "INHIBITOR"].items()
            for count in counts
        ]
        if element.attributes.get("guard", "").strip() not in ("", "True"):
            guards.append(self._value(element, "guard"))
        match kind := element.attributes.get("type", ""):
            case "EXP":
                timing = [ast.Clause("rate", self._rate(name, element, takes), span)]
            case "IMM":
                weight, priority = (self._value(element, x, "1") for x in ("weight", "priority"))
                timing = building.immediate(weight, priority)
            case "GEN":
                timing = [ast.Clause("after", self._delay(name, element), span)]
            case _:
                message = f"transitions of the type `{kind}` are not supported"
                raise Mistake(message, span, "the types are `EXP`, `IMM` and `GEN`")
        return building.transition(name, takes, gives, timing, guards)

    def _arcs(self, transition: ast.Name, kind: str) -> list[ast.Arc]:
        """Return one arc for each place. Parallel ones add up."""
        span = transition.span
        return [
            ast.Arc(joined("+", counts, span), ast.Name(place, span))
            for place, counts in self.arcs[transition.text, kind].items()
        ]

    def _rate(self, name: ast.Name, element: Element, takes: list[ast.Arc]) -> ast.Expression:
        rate, span = self._value(element, "delay", "1"), element.span
        servers = element.attributes.get("nservers", "").strip() or "Infinite"
        degree = building.enabling_degree(takes, span)
        if servers == "1" or (degree is None and servers == "Infinite"):
            return rate
        if degree is None or self._reads_marking(rate):
            cause = "a rate that depends on the marking" if degree else "no input"
            message = (
                f"`{name.text}` has several servers and {cause}, which leaves its rate unclear"
            )
            raise Mistake(message, span, 'give it `nservers="1"`, and its whole rate as `delay`')
        if servers != "Infinite":
            degree = call("min", span, degree, self._value(element, "nservers"))
        return binary(rate, "*", degree)

    def _delay(self, name: ast.Name, element: Element) -> ast.Expression:
        """A general transition has one server, and its `delay` is a density."""
        text, span = element.attributes.get("delay", "").strip(), element.span
        is_listed = text.partition("[")[0].strip() in _DELAYS
        match self._value(element, "delay") if is_listed else None:
            case ast.Call(function=ast.Name(text="I"), arguments=(time,)):
                return call("fixed", span, time=time)
            case ast.Call(function=ast.Name(text="Uniform"), arguments=(low, high)):
                return call("uniform", span, low=low, high=high)
            case ast.Call(function=ast.Name(text="Erlang"), arguments=(rate, stages)):
                return call("gamma", span, shape=stages, scale=binary(1, "/", rate))
        hint = "the delays are `I[time]`, `Uniform[low, high]` and `Erlang[rate, stages]`"
        raise Mistake(f"the delay `{text[:60]}` of `{name.text}` is not supported", span, hint)

    def name(self, text: str, span: Span) -> ast.Expression | None:
        if text in ("True", "False"):
            return binary(number(int(text == "True"), span), "==", 1)
        return ast.Name(text, span) if self._tag(text) == "template" else self.constants.get(text)

    def tokens(self, place: str, colour: str | None, span: Span) -> ast.Expression | None:
        return ast.Name(place, span) if self._tag(place) == "place" and not colour else None

    def function(
        self, name: str, arguments: list[ast.Expression], span: Span
    ) -> ast.Expression | None:
        match name, arguments:
            case "If", [condition, then, otherwise]:
                branches = ((condition, then), (ast.Unary("not", condition, span), otherwise))
                return joined("+", [binary(holds, "*", value) for holds, value in branches], span)
            case "Pow" | "Fract", [left, right]:
                return binary(left, _OPERATORS[name], right)
        if name in _DELAYS:
            return call(name, span, *arguments)
        return call(name.lower(), span, *arguments) if name in _FUNCTIONS else None


def _compares_a_quotient(node: object) -> bool:
    if not isinstance(node, ast.Infix) or node.operators[0] not in _COMPARISONS:
        return False
    return any(isinstance(part, ast.Infix) and "/" in part.operators for part in ast.walk(node))
