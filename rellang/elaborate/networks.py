"""Networks."""

from collections import Counter
from functools import partial

from rellang.diagnostics import Mistake, did_you_mean
from rellang.elaborate import logic
from rellang.elaborate.arguments import Given
from rellang.elaborate.bindings import Binding, Poisoned
from rellang.elaborate.graphs import GraphBlock, NodeName, perfect
from rellang.elaborate.quantities import Quantity
from rellang.elaborate.scopes import Environment, IndexedFamily
from rellang.elaborate.values import Namespace
from rellang.ir.items import Item, Link, Network, Topology, postorder
from rellang.syntax import ast

_MOST_NAMESAKES = 5
"""So many warnings of nodes that are named like components are enough to make the point."""
_MOST_SUSPECTS = 20
"""So many nodes get a search for a misspelling, each of which reads all the names."""
_FEW_LEAVES = 5
"""A network with more nodes of one link than this is taken to mean them."""
_MOST_COMPARED = 2000
"""Among more nodes than this, only a slip of case is looked for, since the full search is slow."""
_SHORTEST_WORD = 4
"""Shorter names differ by one letter on purpose."""
_TWIN_LIKENESS = 0.8
"""Stricter than for an unknown name, since both nodes may well be meant."""


class NetworkBlock(GraphBlock):
    """Elaborates one `network`, whose nodes are declared by the links that touch them."""

    def declare(self) -> Namespace:
        self.nodes: dict[str, NodeName] = {}
        self.stated: dict[str, Binding] = {}
        self.aliases: dict[str, list[str]] = {}
        """The nodes that bear each label or id of a loaded file."""
        self.labels: set[str] = set()
        """The aliases that typed links and nodes may use. An id there makes a new node."""
        self.unreadable: list[ast.Load] = []
        self._note_aliases()
        namespace = super().declare()
        self.scope.is_incomplete = not self.is_sound
        self.parts = [self.stated.get(name) or self._implied(n) for name, n in self.nodes.items()]
        for alias, (first, *others) in self.aliases.items():
            if not others and first in self.scope.nodes:
                self.scope.nodes.setdefault(alias, self.scope.nodes[first])
        return namespace

    def _note_aliases(self) -> None:
        """This comes first, since a link that uses a label may stand before the `load`."""
        loaded: list[ast.Statement] = []
        for statement in self.statement.body:
            if isinstance(statement, ast.Load):
                try:
                    loaded += self.load(statement, "network")
                except Poisoned:
                    self.unreadable.append(statement)
        aliases = [each for each in loaded if isinstance(each, ast.Alias)]
        for name, node in dict.fromkeys((alias.name, alias.node) for alias in aliases):
            self.aliases.setdefault(name, []).append(node)
        if labels := {alias.name for alias in aliases if alias.is_label}:
            names = {each.text for each in ast.walk(tuple(loaded)) if isinstance(each, ast.String)}
            self.labels = labels - names

    def _unaliased(self, node: NodeName) -> NodeName:
        if node.name not in self.labels:
            return node
        return NodeName(logic.bearer(node.name, self.aliases, node.span), (), node.span)

    def _implied(self, node: NodeName) -> Binding:
        name = self.scope.prefix + node.name
        binding = Binding(name, "node", node.span, partial(perfect, name))
        self.scope.nodes.setdefault(node.base, {})[node.key] = binding
        return binding

    def _end(self, node: ast.Expression, environment: Environment) -> str:
        found = self._nodes(node, environment, "a node")
        if len(found) != 1:
            raise Mistake("a link joins two single nodes", node.span, "use a `for` loop")
        end = self._unaliased(found[0])
        return self.nodes.setdefault(end.name, end).name

    def _other(self, statement: ast.Statement, environment: Environment) -> None:
        if isinstance(statement, ast.Load):
            if statement in self.unreadable:
                raise Poisoned
            for loaded in self.load(statement, "network"):
                self._declare(loaded, environment)
        elif isinstance(statement, ast.Node):
            compute = partial(self._part, statement, environment)
            named = [n for x in statement.nodes for n in self._nodes(x, environment, "a node")]
            for node in map(self._unaliased, named):
                self.nodes.setdefault(node.name, node)
                name = self.scope.prefix + node.name
                binding = Binding(
                    name, "node", node.span, partial(compute, name), self.scope.origin
                )
                if self.stated.setdefault(node.name, binding) is not binding:
                    first = (self.stated[node.name].span, "first declared here")
                    message = f"node `{node.name}` is declared twice"
                    raise Mistake(message, node.span, "keep one", first)
                self.scope.nodes.setdefault(node.base, {})[node.key] = self.agenda.add(binding)
        elif not isinstance(statement, ast.Alias):
            raise Mistake("`path` belongs in a `flow`", statement.span, "remove it")

    def _lacks(self) -> tuple[str, str] | None:
        if self.roles:
            return None
        hint = f"give it a `source` and a `target`, or `terminals`; or use `connected({self.name})`"
        return f"`{self.name}` does not say what it must connect", hint

    def _output(self) -> Item:
        numbers = {name: number for number, name in enumerate(self.nodes)}
        if not self.is_sound:
            raise Poisoned
        if not numbers:
            raise Mistake(f"`{self.name}` has no links", self.statement.target.span, "add `a -- b`")
        sources, targets, reach_all = self._terminals(numbers)
        self._check_nodes({*sources, *targets})
        slots = [*(link.binding for link in self.links), *self.parts]
        self._check_names()
        links = tuple(
            Link(numbers[link.ends[0]], numbers[link.ends[1]], link.statement.one_way)
            for link in self.links
        )
        inputs = tuple(self.agenda.each(self.agenda.force, slots))
        self._check_namesakes(inputs)
        return Network(
            name=self.name,
            label=self.statement.label,
            span=self.statement.target.span,
            inputs=inputs,
            topology=Topology(len(numbers), links, sources, targets, reach_all),
            node_names=tuple(numbers),
            link_names=self._link_names(),
            node_aliases=tuple((name, tuple(nodes)) for name, nodes in self.aliases.items()),
        )

    def _check_names(self) -> None:
        """Cut sets could not tell a link from a node of the same name."""
        for link in self.links:
            if node := self.stated.get(link.binding.name.removeprefix(self.scope.prefix)):
                message = f"`{node.name}` names both a link and a node"
                raise Mistake(
                    message, link.binding.span, "rename the link", (node.span, "the node")
                )

    def _check_namesakes(self, inputs: tuple[Item, ...]) -> None:
        """A node that only shares a component's name does not fail with it."""
        assert self.scope.parent
        namesakes = []
        for name, node in self.nodes.items():
            found = None if name in self.stated else self.scope.parent.find(node.base)
            found = found.members.get(node.key) if isinstance(found, IndexedFamily) else found
            if found and found.kind == "component" and found.name.endswith(name):
                namesakes.append((node, found.name))
        used = {item.name for item in postorder(inputs)} if namesakes else set()
        unused = [(node, component) for node, component in namesakes if component not in used]
        for node, component in unused[:_MOST_NAMESAKES]:
            message = f"node `{node.name}` is perfect, and is not the component of that name"
            hint = f"to make it fail with `{component}`, add `node {node.name} via {node.name}`"
            self.agenda.warn(message, node.span, hint)

    def _terminals(self, numbers: dict[str, int]) -> tuple[tuple[int, ...], tuple[int, ...], bool]:
        """Return the sources, the targets, and whether every target must be reached."""
        found: dict[str, list[int]] = {}
        chosen = self.agenda.each(lambda role: self._role(*role, numbers), self.roles)
        for (role, _), nodes in zip(self.roles, chosen, strict=True):
            found.setdefault(role.keyword, []).extend(nodes)
        roles = {keyword: tuple(dict.fromkeys(nodes)) for keyword, nodes in found.items()}
        if not roles:
            return (), (), False
        span = self.roles[-1][0].span
        if set(roles) == {"source", "target"}:
            return roles["source"], roles["target"], False
        if "terminals" not in roles:
            missing = "target" if "source" in roles else "source"
            raise Mistake(f"`{self.name}` has no `{missing}`", span, f"add `{missing} NODE`")
        if len(roles) > 1:
            message = f"`{self.name}` has `terminals` as well as a source or a target"
            raise Mistake(message, span, "keep either `terminals`, or `source` and `target`")
        first, *others = roles["terminals"]
        if not others and len(numbers) > 1:
            raise Mistake("`terminals` needs two nodes or more", span, "add one, or write `all`")
        return (first,), tuple(others or [first]), len(others) > 1

    def _role(self, role: ast.Role, environment: Environment, numbers: dict[str, int]) -> list[int]:
        first = role.members[0]
        if role.keyword == "terminals" and isinstance(first, ast.Name) and first.text == "all":
            if len(role.members) == 1:
                return list(numbers.values())
        chosen = []
        for member in role.members:
            for node in self._nodes(member, environment, "a node"):
                if node.name in numbers:
                    self._check_not_parameter(node)
                name = node.name if node.name in numbers else self._meant(node) or node.name
                given = Given(name, node.span)
                chosen.append(logic.node_number(numbers, self.aliases, given, self.name))
        return chosen

    def _meant(self, node: NodeName) -> str | None:
        """Return the node that a name stands for if it is read as a parameter."""
        assert self.scope.parent
        found = self.scope.parent.find(node.name)
        if not isinstance(found, Binding) or found.kind not in ("param", "parameter"):
            return None
        found.is_used = True
        value = self.agenda.force(found)
        if isinstance(value, Quantity) and value.value is not None and float(value).is_integer():
            return str(int(float(value)))
        return value if isinstance(value, str) else None

    def _check_not_parameter(self, node: NodeName) -> None:
        name = node.name
        if node.span.text == name and (meant := self._meant(node)) in self.nodes and meant != name:
            raise Mistake(
                f"`{name}` could be a node of that name, or the parameter's value, {meant}",
                node.span,
                f'write `({name})` for its value, or `"{name}"` for the name',
            )

    def _check_nodes(self, terminals: set[int]) -> None:
        """Warn of nodes with no link or only one, which a misspelling in a link would make."""
        degrees = Counter(end for link in self.links for end in link.ends)
        suspects = 0
        leaves = [
            name for n, name in enumerate(self.nodes) if degrees[name] == 1 and n not in terminals
        ]
        for number, (name, node) in enumerate(self.nodes.items()):
            self._check_not_parameter(node)
            # A loaded topology may well have leaves, and so may one that has many.
            is_typed = node.span.source is self.statement.span.source
            if degrees[name] == 0 and (is_typed or number not in terminals):
                hint = did_you_mean(name, self.nodes) if suspects < _MOST_SUSPECTS else None
                self.agenda.warn(f"no link touches node `{name}`", node.span, hint)
                suspects += 1
            elif degrees[name] == 1 and name not in self.stated and suspects < _MOST_SUSPECTS:
                twin = _twin(name, self.nodes)
                is_rare_leaf = len(leaves) <= _FEW_LEAVES and name in leaves
                if twin or (is_typed and self.roles and is_rare_leaf):
                    hint = twin or did_you_mean(name, self.nodes) or "is it misspelt?"
                    self.agenda.warn(f"node `{name}` has only one link", node.span, hint)
                    suspects += 1


def _twin(name: str, names: dict[str, NodeName]) -> str | None:
    """Return a hint if the name looks like a slip for another: not merely another number."""
    is_numbered = any(map(str.isdigit, name)) or name != name.strip("[]")
    if len(names) > _MOST_COMPARED or is_numbered or len(name) < _SHORTEST_WORD:
        return did_you_mean(name, (n for n in (name.lower(), name.upper()) if n in names))
    return did_you_mean(name, names, cutoff=_TWIN_LIKENESS)
