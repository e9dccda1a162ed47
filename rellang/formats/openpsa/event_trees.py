"""Event trees, with their named branches, rules and links unrolled."""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial, reduce

from rellang.diagnostics import Diagnostic, Mistake, Span
from rellang.formats.openpsa.definitions import (
    Definition,
    Definitions,
    attribute,
    content,
    label,
    truth,
    unsupported,
)
from rellang.formats.openpsa.formulas import boolean, chain, formula
from rellang.formats.openpsa.terms import Term, target
from rellang.formats.openpsa.values import Numbers
from rellang.formats.xml import Element
from rellang.syntax import ast

_DEEPEST = 90
_MOST_STEPS = 200_000
_PARTS = ("define-functional-event", "define-sequence", "define-branch", "initial-state")


@dataclass
class _Path:
    """What is known on the way to a point, and what has been collected since the last fork."""

    tree: Definition
    initiator: str
    houses: dict[str, bool] = field(default_factory=dict)
    states: dict[str, str] = field(default_factory=dict)
    depth: int = 0
    formulas: list[ast.Expression] = field(default_factory=list)
    factors: list[Term] = field(default_factory=list)
    link: Definition | None = None


class EventTrees:
    def __init__(self, definitions: Definitions, statements: list[ast.Statement]) -> None:
        self.definitions, self.statements = definitions, statements
        self._steps = 0
        self._copies: dict[tuple[str, str], str] = {}
        self._reached: dict[str, Element] = {}

    def read(self) -> None:
        definitions = self.definitions
        started: dict[Definition, list[str]] = {}
        for initiator in definitions.of_kind("initiating-event"):
            for extra in content(initiator.element):
                raise unsupported(extra)
            if "event-tree" in initiator.element.attributes:
                tree = definitions.require("event-tree", initiator.element, key="event-tree")
                started.setdefault(tree, []).append(initiator.name)
        inner = [
            e
            for d in definitions.all
            if d.kind in ("event-tree", "rule")
            for e in _inside(d.element)
        ]
        linked = {attribute(element, "name") for element in inner if element.tag == "event-tree"}
        is_tested = any(element.tag == "test-initiating-event" for element in inner)

        homes: dict[str, list[tuple[bool, str, Element]]] = {}
        for tree in definitions.of_kind("event-tree"):
            initiators = started.get(tree, [] if tree.name in linked else [""])
            for initiator_name in initiators if is_tested else initiators[:1]:
                is_several = is_tested and len(initiators) > 1
                name = self._tree(tree, initiator_name, initiator_name if is_several else tree.name)
                for sequence, element in self._reached.items():
                    homes.setdefault(sequence, []).append(
                        (element in tree.element.children, name, element)
                    )
        for sequence, found in homes.items():
            self._name_sequence(sequence, [home for home in found if home[0]] or found)

    def _tree(self, tree: Definition, initiator: str, wanted_name: str) -> str:
        name, span = self.definitions.fresh(wanted_name), tree.element.span
        self._reached = {}
        path = _Path(tree, initiator)
        end = self._follow(self._part(tree, "initial-state"), path)
        (condition,) = self._conditions([path], name, ["start"], span)
        root = self._branch(end, path)
        if path.formulas:
            outcome = ast.Outcome("when", condition, "start", root, span)
            root = ast.Fork(ast.String(initiator or name, span), (outcome,), None, span)
        self.statements.append(
            ast.EventTree(target(name, span), (root,), label(tree.element), span)
        )
        return name

    def _name_sequence(self, sequence: str, homes: list[tuple[bool, str, Element]]) -> None:
        _, tree, element = homes[0]
        span = element.span
        if len(homes) > 1 or sequence in self.definitions.taken - {"s", "h", "d"}:
            message = f"the name `{sequence}` alone does not stand for this sequence"
            self.definitions.diagnostics.append(
                Diagnostic("warning", message, span, f"write `{tree}.{sequence}`")
            )
        else:
            member = ast.Member(ast.Name(tree, span), ast.Name(sequence, span), span)
            self.statements.append(
                ast.Gate("gate", target(sequence, span), member, label(element), span)
            )

    def _part(
        self, tree: Definition, tag: str, user: Element | None = None, key: str = "name"
    ) -> Element:
        name = user and attribute(user, key)
        for element in content(tree.element):
            if element.tag not in _PARTS:
                raise unsupported(element, _PARTS)
        # Sequences are known in every tree.
        trees = (
            [tree, *self.definitions.of_kind("event-tree")] if tag == "define-sequence" else [tree]
        )
        for element in (child for owner in trees for child in owner.element.children):
            if element.tag == tag and element.attributes.get("name") == name:
                return element
        wanted = f'<{tag} name="{name}">' if name else f"<{tag}>"
        raise Mistake(f"`{tree.name}` has no `{wanted}`", (user or tree.element).span, "add it")

    def _count(self, path: _Path, element: Element, depth: int = 0) -> None:
        self._steps += 1
        if path.depth + depth > _DEEPEST or self._steps > _MOST_STEPS:
            message = f"this event tree has over {_MOST_STEPS:,} steps, or is over {_DEEPEST} deep"
            raise Mistake(message, element.span, "does a branch, a rule or a link lead to itself?")

    def _follow(self, stretch: Element, path: _Path) -> Element:
        """Carry out the instructions up to the next fork, or the sequence's definition."""
        while True:
            self._count(path, stretch)
            *instructions, end = content(stretch, 1)
            self._perform(instructions, path)
            if end.tag == "fork":
                return end
            if end.tag == "branch":
                stretch = self._part(path.tree, "define-branch", end)
                continue
            if end.tag != "sequence":
                raise unsupported(end, ("fork", "branch", "sequence"))
            sequence = self._part(path.tree, "define-sequence", end)
            self._perform(content(sequence), path)
            if not path.link:
                return sequence
            path.tree, path.link, path.states = path.link, None, {}
            stretch = self._part(path.tree, "initial-state")

    def _perform(self, instructions: list[Element], path: _Path, depth: int = 0) -> None:
        for element in instructions:
            self._count(path, element, depth)
            match element.tag:
                case "collect-formula":
                    path.formulas.append(self._formula(content(element, 1, 1)[0], path.houses))
                case "collect-expression":
                    test = partial(self._holds, path=path)
                    numbers = Numbers(path.tree.name, "", self.definitions, self.statements, test)
                    path.factors.append(numbers.term(content(element, 1, 1)[0]))
                case "set-house-event":
                    house = self.definitions.require("house-event", element)
                    if (
                        element.attributes.get("direction", "forward") != "forward"
                        or house.kind != "house-event"
                    ):
                        message = "`<set-house-event>` is supported only forward, on a house event"
                        raise Mistake(
                            message, element.span, "set it before the formulas that it affects"
                        )
                    path.houses[house.name] = truth(content(element, 1, 1)[0])
                case "block":
                    self._perform(content(element), path, depth + 1)
                case "rule":
                    rule = self.definitions.require("rule", element)
                    self._perform(content(rule.element), path, depth + 1)
                case "if":
                    condition, *choices = content(element, 2, 3)
                    self._perform(
                        choices[:1] if self._holds(condition, path) else choices[1:],
                        path,
                        depth + 1,
                    )
                case "event-tree":
                    path.link = self.definitions.require("event-tree", element)
                case _:
                    raise unsupported(element)

    def _holds(self, element: Element, path: _Path) -> bool:
        match element.tag:
            case "test-functional-event":
                return path.states.get(attribute(element, "name")) == attribute(element, "state")
            case "test-initiating-event":
                return path.initiator == attribute(element, "name")
            case "bool" | "constant":
                return truth(element)
            case "not":
                return not self._holds(content(element, 1, 1)[0], path)
            case "and" | "or":
                parts = [self._holds(child, path) for child in content(element, 1)]
                return all(parts) if element.tag == "and" else any(parts)
        raise unsupported(element)

    def _branch(self, end: Element, path: _Path) -> ast.Fork | ast.Sequence:
        span = end.span
        if path.link:
            raise Mistake("a link to an event tree belongs in a sequence", span, "move it there")
        if end.tag != "fork":
            name = attribute(end, "name")
            self._reached[name] = end
            return ast.Sequence(ast.Name(name, span), None, label(end), span)
        event = self._part(path.tree, "define-functional-event", end, "functional-event")
        name = attribute(event, "name")
        states = [attribute(child, "state") for child in content(end, 1)]
        paths = [
            replace(
                path,
                houses=dict(path.houses),
                states=path.states | {name: state},
                depth=path.depth + 1,
                formulas=[],
                factors=[],
            )
            for state in states
        ]
        ends = [self._follow(child, own) for child, own in zip(content(end), paths, strict=True)]
        conditions = self._conditions(paths, name, states, span)
        branches = [self._branch(*pair) for pair in zip(ends, paths, strict=True)]

        plain = [x.operand if isinstance(x, ast.Unary) else x for x in conditions]
        names = {x.text if isinstance(x, ast.Name) else "true" for x in plain}
        words = ["works" if isinstance(x, ast.Unary) else "fails" for x in conditions]
        if len(names - {"true", "false"}) == len(names) == 1 and len(set(words)) == len(words):
            outcomes = [
                ast.Outcome(w, None, None, b, span) for w, b in zip(words, branches, strict=True)
            ]
            return ast.Fork(plain[0], tuple(outcomes), label(event) or name, span)
        rows = zip(conditions, states, branches, strict=True)
        outcomes = [ast.Outcome("when", *row, span) for row in rows]
        return ast.Fork(ast.String(name, span), tuple(outcomes), label(event), span)

    def _conditions(
        self, paths: list[_Path], name: str, states: list[str], span: Span
    ) -> list[ast.Expression]:
        """Collected numbers become components, chained so that the paths exclude each other."""
        is_split = all(path.factors and not path.formulas for path in paths)
        earlier: list[tuple[ast.Expression, Term]] = []
        for path, state in zip(paths, states, strict=True):
            if not path.factors:
                continue
            chance = share = reduce(Term.__mul__, path.factors)
            path.formulas += [ast.Unary("not", taken, span) for taken, _ in earlier]
            if earlier:
                spent = [term for _, term in earlier]
                if path is paths[-1] and sum(term.literal or 2 for term in (*spent, chance)) == 1:
                    continue
                share = chance / (1 - reduce(Term.__add__, spent)).call("max", 1e-300)
            own = target(self.definitions.fresh(f"{name}_{state}"), span)
            law = ast.FixedLaw("fails", share.node, chance.span)
            self.statements.append(ast.Component((own,), law, None, span))
            path.formulas.append(own.name)
            earlier += [(own.name, chance)] if is_split else []
        return [chain("and", path.formulas or [boolean(True, span)], span) for path in paths]

    @cached_property
    def _users(self) -> dict[str, list[str]]:
        users: dict[str, list[str]] = {}
        for gate in self.definitions.of_kind("gate"):
            for element in _inside(gate.element):
                if found := self.definitions.find(
                    "event", element.attributes.get("name", ""), gate.container
                ):
                    users.setdefault(found.name, []).append(gate.name)
        return users

    def _formula(self, element: Element, houses: dict[str, bool]) -> ast.Expression:
        """Gates above a house event that has been set are copied, with its new value."""
        affected, frontier = set(houses), list(houses)
        while frontier:
            new = set(self._users.get(frontier.pop(), ())) - affected
            affected |= new
            frontier += new
        setting = ", ".join(
            f"{name}={str(value).lower()}" for name, value in sorted(houses.items())
        )
        wanted: list[tuple[str, Definition]] = []

        def copy(event: Definition, span: Span) -> ast.Expression | None:
            if event.name in houses or event.name not in affected:
                return boolean(houses[event.name], span) if event.name in houses else None
            if (event.name, setting) not in self._copies:
                self._copies[event.name, setting] = self.definitions.fresh(
                    f"{event.name}({setting})"
                )
                wanted.append((self._copies[event.name, setting], event))
            return ast.Name(self._copies[event.name, setting], span)

        result = formula(element, "", self.definitions, copy)
        for name, gate in wanted:
            self._steps += 1
            span = gate.element.span
            value = formula(content(gate.element, 1, 1)[0], gate.container, self.definitions, copy)
            self.statements.append(
                ast.Gate("gate", target(name, span), value, label(gate.element), span)
            )
        return result


def _inside(element: Element) -> list[Element]:
    found = list(element.children)
    for inner in found:
        found += inner.children
    return found
