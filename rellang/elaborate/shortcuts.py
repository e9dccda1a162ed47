"""Quick ways through the two statements that a plant's fault trees have by the 100,000.

They are a component with a plain probability, and a gate of one connective over names. This
module gives them the values that `expressions` would. It reports no mistakes: whatever is unusual
takes the general way.
"""

from decimal import Decimal
from functools import lru_cache
from typing import TypeAlias

from rellang.elaborate.bindings import Binding
from rellang.elaborate.quantities import Quantity, complement
from rellang.elaborate.scopes import Environment
from rellang.ir.items import Connective, Gate
from rellang.ir.laws import Fixed
from rellang.syntax import ast

_JUNCTIONS = {"and": Connective.AND, "or": Connective.OR}
_ITEMS = ("gate", "component", "block")
_KEPT_LAWS = 20_000
"""A plant has far fewer distinct probabilities than events."""


def sole_name(statement: ast.Statement) -> ast.Name | None:
    """Return the name of a gate or a component that declares just that one, and no family."""
    if type(statement) is ast.Gate:
        target = statement.target
    elif type(statement) is ast.Component and len(statement.targets) == 1:
        target = statement.targets[0]
    else:
        return None
    return None if target.subscripts else target.name


def fixed_law(law: ast.Law) -> Fixed | None:
    """Return the law of `fails` with a plain probability, and None for any other."""
    if type(law) is not ast.FixedLaw or law.keyword != "fails":
        return None
    number = law.value
    if type(number) is not ast.Number or number.unit:
        return None
    return _failing(str(number.value))


@lru_cache(_KEPT_LAWS)
def _failing(digits: str) -> Fixed | None:
    """It takes text, since hashing a decimal costs as much as making the law."""
    if not 0 <= (probability := Decimal(digits)) <= 1:
        return None
    return Fixed(float(probability), float(complement(Quantity(probability))))


class PlainGates:
    """Computes the plain gates of a scope together, inputs first, before anything asks for them."""

    def __init__(self, environment: Environment) -> None:
        self._environment = environment
        self.waiting: dict[Binding, ast.Gate] = {}

    def settle(self) -> None:
        """Give each waiting gate its value.

        A gate that is passed over, as on a circle, is computed in the general way later.
        """
        waiting, resolver = self.waiting, self._environment.scope.resolver
        stack: list[tuple[Binding, _Plan | None]] = [(gate, None) for gate in reversed(waiting)]
        while stack:
            binding, plan = stack.pop()
            if plan:
                _finish(binding, plan)
            elif not (statement := waiting.pop(binding, None)):
                if binding.kind == "component":
                    resolver.complete(binding)
            elif plan := self._plan(statement):
                stack.append((binding, plan))
                stack += [(part, None) for part in plan[-1] if part.value is None]
            else:
                resolver.complete(binding)

    def _plan(self, statement: ast.Gate) -> "_Plan | None":
        node, environment = statement.value, self._environment
        operands: tuple[ast.Expression, ...]
        if type(node) is ast.Infix and node.operators[0] in _JUNCTIONS:
            connective, threshold, operands = _JUNCTIONS[node.operators[0]], 0, node.operands
        elif type(node) is ast.Call and (threshold := _votes_needed(node, environment)):
            connective, operands = Connective.ATLEAST, node.arguments[1:]
        elif type(node) is ast.Name:
            connective, threshold, operands = Connective.OR, 0, (node,)
        else:
            return None
        bindings = _bindings(operands, environment)
        if bindings is None or (threshold and len(set(bindings)) < len(bindings)):
            return None
        return statement.label, connective, threshold, operands, bindings


_Plan: TypeAlias = tuple[str | None, Connective, int, tuple[ast.Expression, ...], list[Binding]]
"""A gate's label, connective, threshold and operands, and the binding that each operand names."""


def _finish(binding: Binding, plan: _Plan) -> None:
    label, connective, threshold, operands, parts = plan
    inputs = [part.value for part in parts]
    if None in inputs or binding.value is not None:
        return
    if ast.Unary in map(type, operands):
        inputs = [
            Gate(connective=Connective.NOT, inputs=(item,), span=operand.span)
            if type(operand) is ast.Unary
            else item
            for item, operand in zip(inputs, operands, strict=True)
        ]
    gate = Gate(
        name=binding.name,
        label=label,
        span=binding.span,
        connective=connective,
        threshold=threshold,
        inputs=tuple(inputs),
    )
    binding.settle(gate)


def _votes_needed(call: ast.Call, environment: Environment) -> int:
    """Return the k of a plain `atleast(k, ...)`, and otherwise 0."""
    function, arguments = call.function, call.arguments
    if type(function) is not ast.Name or function.text != "atleast" or call.keywords:
        return 0
    k = arguments[0] if arguments else None
    if type(k) is not ast.Number or k.unit or not 0 < k.value < len(arguments) or k.value % 1:
        return 0
    is_hidden = environment.find_callable("atleast") or environment.find("atleast")
    return 0 if is_hidden else int(k.value)


def _bindings(
    operands: tuple[ast.Expression, ...], environment: Environment
) -> list[Binding] | None:
    """Return the bindings of operands that each name a declared item, or negate one."""
    scope, bindings = environment.scope, []
    # A name of this very scope is found at once, unless a loop has yet to declare it.
    find = environment.find if scope.pending else scope.names.get
    for operand in operands:
        name = operand
        if type(operand) is ast.Unary and operand.operator == "not":
            name = operand.operand
        if type(name) is not ast.Name:
            return None
        found = find(name.text) or environment.find(name.text)
        if type(found) is not Binding or found.kind not in _ITEMS:
            return None
        found.is_used = True
        bindings.append(found)
    return bindings
