"""Module block graphs."""

from rellang.diagnostics import Mistake, did_you_mean
from rellang.elaborate import expressions
from rellang.elaborate.bindings import Poisoned
from rellang.elaborate.graphs import DeclaredLink, GraphBlock
from rellang.elaborate.scopes import Environment
from rellang.elaborate.values import Namespace, as_item
from rellang.ir.items import Flow, Item, Link
from rellang.syntax import ast


class FlowBlock(GraphBlock):
    """Elaborates one `flow`, whose links are signals and whose nodes are existing items."""

    def _end(self, node: ast.Expression, environment: Environment) -> str:
        text = node.span.text
        if isinstance(node, ast.Name | ast.Member | ast.Index):
            value = expressions.evaluate(node, environment)
            text = value.name if isinstance(value, Item | Namespace) else text
        return text.removeprefix(self.scope.parent.scope.prefix if self.scope.parent else "")

    def _other(self, statement: ast.Statement, environment: Environment) -> None:
        hint = "a flow holds one-way links between items, `default` and `path`"
        raise Mistake("this belongs in a `network`", statement.span, hint)

    def _output(self) -> Item:
        if not self.is_sound:
            raise Poisoned
        if not self.links:
            raise Mistake(
                f"`{self.name}` has no signals", self.statement.target.span, "add `a -> b`"
            )
        modules: dict[Item, int] = {}
        names: list[str] = []
        signals = self.agenda.each(lambda link: self._signal(link, modules, names), self.links)
        carriers = self.agenda.each(self.agenda.force, (link.binding for link in self.links))
        return Flow(
            name=self.name,
            label=self.statement.label,
            span=self.statement.target.span,
            inputs=(*carriers, *modules),
            signals=tuple(signals),
            signal_names=self._link_names(),
            module_names=tuple(names),
            paths=tuple(self.agenda.each(lambda role: self._path(*role, signals), self.roles)),
        )

    def _signal(self, link: DeclaredLink, modules: dict[Item, int], names: list[str]) -> Link:
        if not link.statement.one_way:
            raise Mistake("a signal goes one way", link.statement.span, "write `->`, once each way")
        ends = []
        for node in (link.statement.tail, link.statement.head):
            value = expressions.evaluate(node, link.environment)
            item = as_item(value, node.span)
            if item not in modules:
                modules[item] = len(modules)
                names.append(getattr(value, "name", "") or node.span.text)
            ends.append(modules[item])
        return Link(ends[0], ends[1], True)

    def _path(
        self, role: ast.Role, environment: Environment, signals: list[Link]
    ) -> tuple[int, ...]:
        numbers = {
            name.removeprefix(self.scope.prefix): n for n, name in enumerate(self._link_names())
        }
        path: list[int] = []
        for node in [n for x in role.members for n in self._nodes(x, environment, "a signal")]:
            if node.name not in numbers:
                hint = did_you_mean(node.name, numbers) or "name a link as in `t1: a -> b`"
                raise Mistake(f"`{self.name}` has no signal `{node.name}`", node.span, hint)
            if path and signals[path[-1]].head != signals[numbers[node.name]].tail:
                message = f"`{node.name}` does not start where the signal before it ends"
                raise Mistake(message, node.span, "list the signals in the order of execution")
            path.append(numbers[node.name])
        return tuple(path)
