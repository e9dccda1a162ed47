"""What networks and flows have in common."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from rellang.diagnostics import Mistake, Span
from rellang.elaborate import expressions
from rellang.elaborate.arguments import Given, node_name
from rellang.elaborate.bindings import Binding
from rellang.elaborate.blocks import Agenda, only
from rellang.elaborate.clauses import evaluated_law
from rellang.elaborate.scopes import Environment, Key, Scope, subscripted
from rellang.elaborate.values import Namespace, as_item, spread
from rellang.ir.items import Component, Connective, Gate, Item
from rellang.ir.laws import PERFECT
from rellang.syntax import ast
from rellang.syntax.references import namesake_carrier, unsubscripted

Loader = Callable[[ast.Load, str], list[ast.Statement]]


class NodeName(NamedTuple):
    """The name of a node or a link, with any subscripts apart, as in `hub` and `[2]`."""

    base: str
    key: Key
    span: Span

    @property
    def name(self) -> str:
        return subscripted(self.base, self.key) if self.key else self.base


class DeclaredLink(NamedTuple):
    """A link whose ends are known. Its binding makes its item when that is wanted."""

    statement: ast.Link
    environment: Environment
    ends: tuple[str, str]
    binding: Binding


class GraphBlock(ABC):
    """What networks and flows have in common: links, a default law and named parts."""

    def __init__(
        self, name: str, statement: ast.Network, outer: Environment, agenda: Agenda, load: Loader
    ) -> None:
        self.name, self.statement, self.agenda, self.load = name, statement, agenda, load
        self.scope = Scope(agenda, f"{name}.", outer, outer.scope.origin, outer.scope.depth)
        self.links: list[DeclaredLink] = []
        self.defaults: list[Binding] = []
        self.roles: list[tuple[ast.Role, Environment]] = []
        self.repeats: Counter[str] = Counter()
        self.is_sound = True

    def declare(self) -> Namespace:
        """Declare the links and nodes, and return the namespace in which they are found."""
        self.agenda.unroll(self.statement.body, Environment(self.scope), self._declare)
        output = Binding(self.name, "part", self.statement.span, self._output, self.scope.origin)
        self.scope.output = self.agenda.add(output)
        return Namespace(self.name, self.statement.keyword, self.scope, self._lacks())

    def _declare(self, statement: ast.Statement, environment: Environment) -> None:
        # If the statement raises a mistake, the block stays marked as unsound.
        was_sound, self.is_sound = self.is_sound, False
        match statement:
            case ast.Link():
                self._link(statement, environment)
            case ast.Default():
                only(self.defaults, "`default`", statement.span)
                law = partial(evaluated_law, statement.law, environment)
                self.defaults.append(self.agenda.add(Binding("default", "", statement.span, law)))
            case ast.Role() if (statement.keyword == "path") == (self.statement.keyword == "flow"):
                self.roles.append((statement, environment))
            case _:
                self._other(statement, environment)
        self.is_sound = was_sound

    def _link(self, statement: ast.Link, environment: Environment) -> None:
        tail, head = (self._end(end, environment) for end in (statement.tail, statement.head))
        compute = partial(self._part, statement, environment)
        if statement.name:
            named = self._nodes(statement.name, environment, "a link's name")
            if len(named) != 1:
                raise Mistake("a link has one name", statement.name.span, "use a `for` loop")
            name = ast.Name(named[0].base, unsubscripted(statement.name)[0].span)
            binding = self.agenda.bind(name, named[0].key, "link", environment, compute)
        else:
            text = f"{tail}{'->' if statement.one_way else '--'}{head}"
            self.repeats[text] += 1
            text += f"#{self.repeats[text]}" if self.repeats[text] > 1 else ""
            name = ast.Name(text, statement.span)
            binding = self.agenda.bind(name, (), "link", environment, compute)
        self.links.append(DeclaredLink(statement, environment, (tail, head), binding))

    def _part(self, statement: ast.Link | ast.Node, environment: Environment, name: str) -> Item:
        """Return the item of a link or a node: a component, or another name for its carrier."""
        support = statement.support
        if isinstance(support, ast.Via):
            outer = self.scope.parent
            if outer and isinstance(statement, ast.Link) and namesake_carrier(statement):
                environment = outer.with_variables(environment.variables)
            carrier = as_item(*expressions.given(support.item, environment))
            label, span = statement.label or carrier.label, statement.span
            return Gate(
                name=name, label=label, span=span, connective=Connective.OR, inputs=(carrier,)
            )
        if support is None and not self.defaults:
            raise Mistake(
                "this link has no law, and there is no `default`",
                statement.span,
                f"add one such as `works 0.99`, or put `default works 0.99` in `{self.name}`",
            )
        law = (
            evaluated_law(support, environment) if support else self.agenda.force(self.defaults[0])
        )
        if law is PERFECT:
            return perfect(name)
        return Component(name=name, label=statement.label, span=statement.span, law=law)

    def _nodes(self, node: ast.Expression, environment: Environment, role: str) -> list[NodeName]:
        base, subscripts = unsubscripted(node)
        if isinstance(base, ast.Name) and not environment.is_loop_variable(base.text):
            chosen = expressions.keys(subscripts, environment)[0]
            return [NodeName(base.text, key, node.span) for key in chosen]
        if isinstance(base, ast.Member):
            hint = "put it in double quotes; to tie a node to an item, write `node n via item`"
            raise Mistake(f"{role} cannot hold a dot", node.span, hint)
        values = spread(expressions.evaluate(node, environment))
        return [NodeName(node_name(Given(value, node.span)), (), node.span) for value in values]

    @abstractmethod
    def _end(self, node: ast.Expression, environment: Environment) -> str:
        """Return the name of the node at one end of a link."""

    @abstractmethod
    def _other(self, statement: ast.Statement, environment: Environment) -> None:
        """Declare or refuse a statement that networks and flows do not have in common."""

    def _lacks(self) -> tuple[str, str] | None:
        """Return why the block cannot stand as an item, and the way out, if it cannot."""
        return None

    @abstractmethod
    def _output(self) -> Item: ...

    def _link_names(self) -> tuple[str, ...]:
        return tuple(link.binding.name for link in self.links)


def perfect(name: str) -> Item:
    """Return an item that never fails. It is in no cut set, and yet a what-if can fail it."""
    return Gate(name=name, connective=Connective.OR)
