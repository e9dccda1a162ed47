"""How much a statement or a module is sure to declare, so that too much is refused at once."""

import math

from rellang import limits
from rellang.diagnostics import Span
from rellang.elaborate.bindings import Binding, PastLimit
from rellang.elaborate.values import Template
from rellang.syntax import ast


def check_size(declarations: int, span: Span) -> None:
    """Stop elaborating if so many declarations are past the limit."""
    if declarations > limits.DECLARATIONS:
        message = f"the model has more than {limits.DECLARATIONS:,} declarations"
        raise PastLimit(message, span, "shorten its loops and families, or nest fewer modules")


def least_declared(statement: ast.Statement) -> int:
    """Return a lower bound on a statement's declarations, without evaluating anything."""
    if isinstance(statement, ast.Link):
        return 1
    return sum(math.prod(map(_least_keys, t.subscripts)) for t in ast.targets(statement))


def _least_keys(subscript: ast.Expression) -> int:
    match subscript:
        case ast.Range(first=ast.Number(value=first), last=ast.Number(value=last)):
            return int(max(min(float(last) - float(first) + 1, limits.LIST_LENGTH), 0))
        case ast.Range() | ast.List():
            return 0
    return 1


class ModuleSizes:
    """Remembers a lower bound on the size of each module, through the instances inside it."""

    def __init__(self) -> None:
        self._sizes: dict[Span, int] = {}

    def least(self, module: Template, depth: int = 0) -> int:
        """Return the declarations of one instance, leaving out loops and its own recursion."""
        declaration = module.declaration
        if not isinstance(declaration, ast.Module) or depth > limits.MODULE_DEPTH:
            return 0
        if declaration.span not in self._sizes:
            self._sizes[declaration.span] = 0
            own = {s.target.name.text for s in declaration.body if isinstance(s, ast.Module)}
            total = 0
            for statement in declaration.body:
                call = statement.call if isinstance(statement, ast.Instance) else None
                name = call.function if isinstance(call, ast.Call) else call
                size = 1
                if isinstance(name, ast.Name) and name.text not in own:
                    inner = module.environment.find_callable(name.text)
                    if isinstance(inner, Binding):
                        size += self.least(inner.compute(), depth + 1)
                total += size * least_declared(statement)
            self._sizes[declaration.span] = total
        return self._sizes[declaration.span]
