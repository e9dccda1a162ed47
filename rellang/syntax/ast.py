"""The abstract syntax tree. Readers of other formats build it too, without going through text."""

from collections.abc import Iterator
from decimal import Decimal
from typing import TYPE_CHECKING, Any, NamedTuple, Self, TypeAlias, dataclass_transform

from rellang.diagnostics import Span

if TYPE_CHECKING:
    # mypy compares tuples by their fields, which takes it minutes in these recursive unions.
    @dataclass_transform()
    class _Record:
        def _replace(self, **changes: Any) -> Self: ...

else:
    _Record = NamedTuple


class Name(_Record):
    text: str
    span: Span


class Number(_Record):
    value: Decimal
    unit: str | None
    """Such as `h`, `/yr` or `FIT`."""
    span: Span


class String(_Record):
    text: str
    span: Span


class Member(_Record):
    """A dotted name, `owner.name`."""

    owner: "Expression"
    name: Name
    span: Span


class Index(_Record):
    """A subscripted name, `family[subscript]`."""

    family: "Expression"
    subscript: "Expression"
    span: Span


class Range(_Record):
    first: "Expression"
    last: "Expression"
    span: Span


class List(_Record):
    elements: tuple["Expression", ...]
    span: Span


class Unary(_Record):
    operator: str
    operand: "Expression"
    span: Span


class Infix(_Record):
    """Operands of one precedence, and the operators between them."""

    operators: tuple[str, ...]
    operands: tuple["Expression", ...]
    span: Span


class Call(_Record):
    function: "Expression"
    arguments: tuple["Expression", ...]
    keywords: tuple[tuple[Name, "Expression"], ...]
    span: Span


Expression: TypeAlias = (
    Name | Number | String | Member | Index | Range | List | Unary | Infix | Call
)


class Target(NamedTuple):
    """What a declaration declares: `a`, `a[i]` or `a[1..3]`."""

    name: Name
    subscripts: tuple[Expression, ...]
    span: Span


class Formal(NamedTuple):
    """A parameter of a module or of a distribution."""

    name: Name
    default: Expression | None


class Clause(NamedTuple):
    """A keyword and its value, such as `repair ...` in a law or `when ...` in a transition."""

    keyword: str
    value: Expression | None
    span: Span


class FixedLaw(_Record):
    """A law without a lifetime, such as `fails 0.01`."""

    keyword: str
    """`fails`, `works`, `perfect`, `occurs` or `unknown`."""
    value: Expression | None
    """The probability, or the frequency of what `occurs`."""
    span: Span


class LifetimeLaw(_Record):
    """A law such as `~ weibull(...) repair ...`."""

    distribution: Expression
    clauses: tuple[Clause, ...]
    span: Span


Law: TypeAlias = FixedLaw | LifetimeLaw


class Via(_Record):
    """`via item` makes a link or a node fail with that item."""

    item: Expression
    span: Span


class Param(_Record):
    target: Target
    value: Expression
    is_uncertain: bool
    label: str | None
    span: Span


class Mission(_Record):
    time: Expression
    span: Span
    is_default: bool = False
    """Assumed by another format, so that any mission that is stated overrides it."""


class Distribution(_Record):
    target: Target
    formals: tuple[Formal, ...] | None
    value: Expression
    label: str | None
    span: Span


class Component(_Record):
    targets: tuple[Target, ...]
    law: Law
    label: str | None
    span: Span


class Gate(_Record):
    keyword: str
    """`gate` or `block`."""
    target: Target
    value: Expression
    label: str | None
    span: Span


class Module(_Record):
    target: Target
    formals: tuple[Formal, ...]
    body: tuple["Statement", ...]
    label: str | None
    span: Span


class Output(_Record):
    item: Expression
    span: Span


class Instance(_Record):
    targets: tuple[Target, ...]
    call: Expression
    label: str | None
    span: Span


class For(_Record):
    variable: Name
    values: Expression
    body: tuple["Statement", ...]
    span: Span


class Import(_Record):
    path: str
    """A file, or a dotted name in the standard library."""
    is_library: bool
    alias: Name | None
    span: Span


class Ccf(_Record):
    """A common-cause group, `ccf name = beta_factor(...)`."""

    target: Target
    model: Expression
    label: str | None
    span: Span


class Fdep(_Record):
    """A functional dependency, `fdep trigger -> a, b`."""

    trigger: Expression
    dependents: tuple[Expression, ...]
    label: str | None
    span: Span


class Seq(_Record):
    items: tuple[Expression, ...]
    label: str | None
    span: Span
    keyword: str = "seq"
    """`seq` or `mutex`."""


class Resource(_Record):
    keyword: str
    """`crew` or `stock`."""
    target: Target
    size: Expression
    members: tuple[Expression, ...]
    delivery: Expression | None
    label: str | None
    span: Span


class Network(_Record):
    keyword: str
    """`network` or `flow`."""
    target: Target
    body: tuple["Statement", ...]
    label: str | None
    span: Span


class Link(_Record):
    name: Expression | None
    tail: Expression
    head: Expression
    one_way: bool
    support: Law | Via | None
    label: str | None
    span: Span


class Node(_Record):
    nodes: tuple[Expression, ...]
    support: Law | Via
    label: str | None
    span: Span


class Alias(_Record):
    """A second name that a graph file gives to a node. It has no rellang syntax."""

    name: str
    node: str
    is_label: bool
    """Otherwise it is the id of a node that goes by its label."""
    span: Span


class Default(_Record):
    """The law of the links in a block that state none."""

    law: Law
    span: Span


class Load(_Record):
    """`load "file"` stands for the links or the net in that file."""

    path: str
    span: Span


class Role(_Record):
    """A line that gives some nodes of a network, or some signals of a flow, their part."""

    keyword: str
    """`source`, `target`, `terminals` or `path`."""
    members: tuple[Expression, ...]
    span: Span


class Petri(_Record):
    target: Target
    body: tuple["Statement", ...]
    label: str | None
    span: Span


class Place(_Record):
    targets: tuple[Target, ...]
    tokens: Expression | None
    label: str | None
    span: Span


class Arc(NamedTuple):
    multiplicity: Expression | None
    place: Expression


class Transition(_Record):
    target: Target
    takes: tuple[Arc, ...]
    gives: tuple[Arc, ...]
    clauses: tuple[Clause, ...]
    label: str | None
    span: Span


class FailsWhen(_Record):
    condition: Expression
    span: Span


class EventTree(_Record):
    target: Target
    body: tuple["Statement", ...]
    label: str | None
    span: Span


class Initiator(_Record):
    frequency: Expression
    label: str | None
    span: Span


class Fork(_Record):
    item: Expression
    body: tuple["Outcome", ...]
    label: str | None
    span: Span


class Outcome(_Record):
    """One branch of a fork in an event tree."""

    keyword: str
    """`works`, `fails` or `when`."""
    condition: Expression | None
    state: str | None
    """The label of a `when` branch."""
    then: "Fork | Sequence"
    span: Span


class Sequence(_Record):
    name: Name
    end_state: Name | None
    label: str | None
    span: Span


class Query(_Record):
    """A line that asks for a value, or asserts a condition."""

    expression: Expression
    is_assertion: bool
    label: str | None
    span: Span


class Summary(_Record):
    """What a file of another format shows when nothing is asked. It has no rellang syntax."""

    items: tuple[Expression, ...]
    """They stand in place of the file's items that nothing uses."""
    queries: tuple[Query, ...]
    span: Span


class Exchange(_Record):
    """A rule of another format that edits cut sets. It has no rellang syntax."""

    hypothesis: Expression
    removed: tuple[Expression, ...]
    added: tuple[Expression, ...]
    span: Span


class Broken(_Record):
    """A statement with a reported mistake. Its names are known, so that no error cascades."""

    names: tuple[Name, ...]
    salvage: "Statement | None"
    """A block without its bad lines, for editors."""
    span: Span


Statement: TypeAlias = (
    Param
    | Mission
    | Distribution
    | Component
    | Gate
    | Module
    | Output
    | Instance
    | For
    | Import
    | Ccf
    | Fdep
    | Seq
    | Resource
    | Network
    | Link
    | Node
    | Alias
    | Default
    | Load
    | Role
    | Petri
    | Place
    | Transition
    | FailsWhen
    | EventTree
    | Initiator
    | Fork
    | Outcome
    | Sequence
    | Query
    | Summary
    | Exchange
    | Broken
)


def targets(statement: Statement) -> tuple[Target, ...]:
    """What the statement itself declares."""
    if isinstance(statement, Component | Instance | Place):
        return statement.targets
    target = getattr(statement, "target", None)
    return (target,) if target else ()


def walk(node: object) -> Iterator[object]:
    """Yield the node and all the nodes inside it, in the order of the text."""
    stack = [node]
    while stack:
        node = stack.pop()
        if isinstance(node, tuple) and not isinstance(node, Span):
            if hasattr(node, "_fields"):
                yield node
            stack += reversed(node)
