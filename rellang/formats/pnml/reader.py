"""Place/transition nets in PNML, with or without timing.

The standard has no timing, so this reads the labels that PIPE and Storm share (`timed`, `rate`,
`priority`, `infiniteServer`, `capacity` and inhibitor arcs) and TAPAAL's attributes. Guards,
formulas and the condition for failure go in `<toolspecific tool="rellang">`.
"""

import re
from collections import Counter
from dataclasses import dataclass, field

from rellang import limits
from rellang.diagnostics import Diagnostic, Mistake, Source, Span, listing
from rellang.formats import building
from rellang.formats.building import Parsed, binary, call, number
from rellang.formats.formulas import Dialect
from rellang.formats.pnml import labels
from rellang.formats.pnml.labels import flag, label
from rellang.formats.xml import Element, parse_xml
from rellang.syntax import ast

_ARC_KINDS = {
    **dict.fromkeys(("normal", "timed", "transport"), ""),
    **dict.fromkeys(("inhibitor", "inhibition", "tapninhibitor"), "<"),
    **dict.fromkeys(("read", "test"), ">="),
}
"""How each kind of arc compares its place with its weight. One that moves tokens does not."""
_WHOLE = re.compile(r"[0-9]{1,10}")
_ANY_AGE = re.compile(r"\[0, ?inf\)(?::[0-9]+)?")
_WITHOUT_EFFECT = {"invariant": "<inf", "urgent": "false", "player": "0"}
"""TAPAAL's labels for the ages of tokens and for games, with the values that change nothing."""


@dataclass
class _Arcs:
    takes: Counter[str] = field(default_factory=Counter)
    gives: Counter[str] = field(default_factory=Counter)
    guards: list[ast.Expression] = field(default_factory=list)


def read_pnml(source: Source) -> Parsed:
    """Return the statements of a `petri` block."""
    try:
        root = parse_xml(source)
        nets = [child for child in root.children if child.tag == "net"]
        if root.tag != "pnml" or len(nets) != 1:
            message = "a PNML file must hold exactly one `<net>` inside `<pnml>`"
            raise Mistake(message, root.span, "export one net to a file of its own")
        labels.check(root)
        is_stochastic = any(part.attributes.get("isStochastic") == "true" for part in root.children)
        return _PnmlReader(nets[0], is_stochastic).statements()
    except Mistake as mistake:
        return [], [mistake.diagnostic]


def _comparison(arc: Element) -> str:
    """Return the arc's value in `_ARC_KINDS`. Two labels may give its kind, if they agree."""
    kinds = [kind for tag in ("type", "arctype") if (kind := label(arc, tag))]
    comparison, *others = {_ARC_KINDS.get(kind.lower()) for kind in kinds} or {""}
    if comparison is None or others:
        hint = "an arc is one of normal, inhibitor and read"
        raise Mistake(f"arcs of the kind {listing(kinds)} are not supported", arc.span, hint)
    return comparison


class _PnmlReader(Dialect):
    """Reads one net, whose nodes it knows by their ids, and is the dialect of its formulas."""

    hint = "write a number, or a formula of `#(place)`, `cap(place)`, `floor` and `ceil`"

    def __init__(self, net: Element, is_stochastic: bool) -> None:
        self.net = net
        self.is_stochastic = is_stochastic
        """Whether TAPAAL, which writes a delay for every transition, means those delays."""
        self.nodes: dict[str, Element] = {}
        self.arcs: list[Element] = []
        self.definitions: dict[str, Element] = {}
        self.colour: str | None = None
        """The one kind of token that PIPE's markings and weights have named so far."""
        self._collect()
        self.places = {key: node for key, node in self.nodes.items() if node.tag == "place"}
        self.transitions = {
            key: _Arcs() for key, node in self.nodes.items() if node.tag == "transition"
        }
        self.names = self._names(list(self.places)) | self._names(list(self.transitions))

    def _collect(self) -> None:
        """Gather the nodes, arcs and definitions of all pages."""
        pages = [self.net]
        for page in pages:
            labels.check(page)
            for child in page.children:
                if child.tag == "page":
                    pages.append(child)
                elif child.tag == "arc":
                    self.arcs.append(child)
                elif child.tag == "definition":
                    self._define(child)
                elif child.tag.lower().endswith(("place", "transition")):
                    self._enter(child)

    def _enter(self, node: Element) -> None:
        key = node.attributes.get("id")
        if not key or key in self.nodes:
            raise Mistake(f"this {node.tag} has no `id` of its own", node.span, "give it one")
        labels.check(node)
        for tag, usual in _WITHOUT_EFFECT.items():
            if (text := label(node, tag)) and text.replace(" ", "") != usual:
                hint = (
                    "ages of tokens and games are not read; write a delay with `after` in rellang"
                )
                raise Mistake(f"the `{tag}` `{text}` is not supported", node.span, hint)
        self.nodes[key] = node

    def _define(self, definition: Element) -> None:
        for key in filter(None, map(definition.attributes.get, ("id", "name"))):
            if self.definitions.setdefault(key, definition) is not definition:
                raise Mistake(f"`{key}` is defined twice", definition.span, "rename one")

    def _names(self, keys: list[str]) -> dict[str, ast.Name]:
        """Nodes go by their names if all have distinct ones, and otherwise by their ids."""
        names = [label(self.nodes[key], "name") or key for key in keys]
        chosen = names if len(set(names)) == len(names) else keys
        return {k: ast.Name(name, self.nodes[k].span) for k, name in zip(keys, chosen, strict=True)}

    def statements(self) -> Parsed:
        if not self.places:
            raise Mistake("this net has no places", self.net.span, "add one")
        statements: list[ast.Statement] = [self._place(key) for key in self.places]
        for arc in self.arcs:
            self._connect(arc)
        self._check_priorities()
        errors: list[Diagnostic] = []
        for key in self.transitions:
            try:
                statements.append(self._transition(key))
            except Mistake as mistake:
                errors.append(mistake.diagnostic)
        if condition := labels.our_formula(self.net, "fails"):
            statements.append(ast.FailsWhen(condition, condition.span))
        return statements, errors[: limits.ERRORS]

    def _defined(self, element: Element, tag: str) -> str | None:
        """Return the text of a label, for which a definition stands in if the element names one."""
        name = labels.definition_name(element)
        if name is None:
            return label(element, tag)
        if name not in self.definitions:
            raise Mistake(f"`{name}` is not defined", element.span, "add its `<definition>`")
        return self.definitions[name].attributes.get("expression", "")

    def _count(self, text: str | None, tag: str, default: int, span: Span) -> int:
        """Read a whole number, or PIPE's pairs of a colour and a number, such as `Default,2`."""
        if text is None:
            return default
        if _WHOLE.fullmatch(text):
            return int(text)
        cells = [cell.strip() for cell in text.split(",")]
        if len(cells) % 2 or not all(map(_WHOLE.fullmatch, cells[1::2])):
            hint = "only plain place/transition nets are read, with fixed weights"
            raise Mistake(f"`<{tag}>` must be a whole number, not `{text}`", span, hint)
        counts = list(map(int, cells[1::2]))
        for colour in (colour for colour, count in zip(cells[::2], counts, strict=True) if count):
            self.colour = self.colour or colour
            if colour != self.colour:
                message = (
                    f"this net has tokens of several colours: {listing([self.colour, colour])}"
                )
                raise Mistake(message, span, "unfold it into a net with one kind of token")
        return sum(counts)

    def _whole(self, element: Element, tag: str, default: int) -> int:
        return self._count(label(element, tag), tag, default, element.span)

    def _place(self, key: str) -> ast.Place:
        place = self.places[key]
        marking = self._defined(place, "initialMarking")
        tokens = self._count(marking, "initialMarking", 0, place.span)
        return building.place(self.names[key], number(tokens, place.span))

    def _end(self, arc: Element, attribute: str) -> str:
        """Return the id of the node at one end, after following any reference nodes."""
        key = arc.attributes.get(attribute, "")
        for _ in range(limits.NESTING):
            if key in self.names:
                return key
            key = self.nodes[key].attributes.get("ref", "") if key in self.nodes else ""
        message = f"the {attribute} of this arc is neither a place nor a transition"
        raise Mistake(message, arc.span, "give the `id` of one")

    def _weight(self, arc: Element) -> int:
        """TAPAAL keeps the weight apart, and uses the inscription for the ages of tokens."""
        inscription = label(arc, "inscription")
        if inscription and inscription.startswith(("[", "(")):
            if not _ANY_AGE.fullmatch(inscription):
                message = f"the interval of ages `{inscription}` is not supported"
                raise Mistake(message, arc.span, "write a delay with `after` in rellang")
            inscription = None
        inscribed = self._count(inscription, "inscription", 1, arc.span)
        weight = self._whole(arc, "weight", inscribed)
        is_placeholder = inscription is None or arc.attributes.get("inscription") == "1"
        if weight != inscribed and not is_placeholder:
            message = f"this arc has the `inscription` {inscribed} and the `weight` {weight}"
            raise Mistake(message, arc.span, "remove one")
        return weight

    def _connect(self, arc: Element) -> None:
        labels.check(arc)
        source, target = self._end(arc, "source"), self._end(arc, "target")
        count, comparison = self._weight(arc), _comparison(arc)
        if comparison == "<" and not count:
            hint = "give it the number of tokens from which it inhibits, such as 1"
            raise Mistake("this inhibitor arc has the weight 0", arc.span, hint)
        if source in self.places and target in self.transitions:
            if comparison:
                guard = binary(self.names[source], comparison, count)
                self.transitions[target].guards.append(guard)
            else:
                self.transitions[target].takes[source] += count
        elif source in self.transitions and target in self.places and not comparison:
            self.transitions[source].gives[target] += count
        else:
            way = (
                "from a place to a transition" if comparison else "between a place and a transition"
            )
            raise Mistake(f"this arc must run {way}", arc.span, "mend its `source` and `target`")

    def _check_priorities(self) -> None:
        """In PIPE a timed transition waits for those of a higher priority. Here none does."""
        first = None
        for element in map(self.nodes.__getitem__, self.transitions):
            if flag(element, "timed") is not False and (priority := label(element, "priority")):
                first = first or priority
                if priority != first:
                    message = "transitions that are not immediate differ in `priority`"
                    hint = "give them one priority, and hold one back with an inhibitor arc"
                    raise Mistake(message, element.span, hint)

    def _transition(self, key: str) -> ast.Transition:
        element, arcs, span = self.nodes[key], self.transitions[key], self.nodes[key].span
        guards = [*arcs.guards, *filter(None, [labels.our_formula(element, "when")])]
        for place, gain in (arcs.gives - arcs.takes).items():
            if capacity := self._whole(self.places[place], "capacity", 0):
                guards.append(binary(self.names[place], "<=", capacity - gain))
        takes, gives = (
            [ast.Arc(number(count, span), self.names[place]) for place, count in side.items()]
            for side in (arcs.takes, arcs.gives)
        )
        return building.transition(self.names[key], takes, gives, self._timing(key, takes), guards)

    def _timing(self, key: str, takes: list[ast.Arc]) -> list[ast.Clause]:
        element, name, span = self.nodes[key], self.names[key].text, self.nodes[key].span
        is_timed, text = flag(element, "timed"), self._defined(element, "rate")
        value = labels.our_formula(element, "rate")
        if value is None and text is not None:
            value = self.read(text, f"the rate of `{name}`", span)
        if self._has_exponential_delay(element, name):
            is_timed = True
        elif is_timed is False:
            priority = number(self._whole(element, "priority", 1), span)
            return building.immediate(value or number(1, span), priority)
        elif is_timed is None and value is None:
            return [ast.Clause("unknown", None, span)]
        if value is None or is_timed is None:
            raise Mistake(
                f"transition `{name}` has only half of its timing",
                span,
                "write `<timed><value>true</value></timed><rate><value>0.001</value></rate>` for a "
                "rate an hour, or `<timed><value>false</value></timed>` to make it immediate",
            )
        if flag(element, "infiniteServer"):
            degree = building.enabling_degree(takes, span)
            if degree is None:
                message = f"`{name}` has infinitely many servers and no input"
                raise Mistake(message, span, "set `<infiniteServer>` to false")
            value = binary(value, "*", degree)
        return [ast.Clause("rate", value, span)]

    def _has_exponential_delay(self, element: Element, name: str) -> bool:
        """Return whether TAPAAL gives it an exponential delay. Any other is refused."""
        stated = element.attributes
        kind, is_timed = stated.get("distribution"), flag(element, "timed")
        if kind == "exponential" and is_timed is not False:
            return True
        # An ordinary net of TAPAAL has the constant delay 1 and the weight 1 everywhere.
        is_usual = all(stated.get(tag, "1") in ("1", "1.0") for tag in ("value", "weight"))
        is_idle = kind is None or (kind == "constant" and not self.is_stochastic)
        if is_idle and is_usual and not stated.keys() & {"a", "b", "mean", "stddev"}:
            return False
        what = f"the `{kind}` delay" if kind else "a `weight` or a delay among the attributes"
        hint = "give it a rate, or write the net in rellang, with `after` or `immediate weight`"
        raise Mistake(f"{what} of `{name}` is not supported", element.span, hint)

    def tokens(self, place: str, colour: str | None, span: Span) -> ast.Expression | None:
        is_known = place in self.places and colour in (None, self.colour or colour)
        return ast.Name(self.names[place].text, span) if is_known else None

    def name(self, text: str, span: Span) -> ast.Expression | None:
        """Only `cap` takes a bare name, and `function` finds the place by its text."""
        return ast.String(text, span) if text in self.places else None

    def function(
        self, name: str, arguments: list[ast.Expression], span: Span
    ) -> ast.Expression | None:
        match name, arguments:
            case "cap", [ast.String(text=place)]:
                return number(self._whole(self.places[place], "capacity", 0), span)
            case "floor" | "ceil", [argument]:
                return call(name, span, argument)
        return None
