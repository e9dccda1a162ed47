"""How a reference such as `train[1].pump` is taken apart, for the elaborator and the editors."""

from rellang.syntax import ast


def unsubscripted(node: ast.Expression) -> tuple[ast.Expression, tuple[ast.Expression, ...]]:
    """Split `a[i][j]` into `a` and its subscripts."""
    subscripts: tuple[ast.Expression, ...] = ()
    while isinstance(node, ast.Index):
        subscripts = (node.subscript, *subscripts)
        node = node.family
    return node, subscripts


def base_name(node: ast.Expression | None) -> ast.Name | None:
    """Return the name under any subscripts, or None if the expression is no such name."""
    base = unsubscripted(node)[0] if node else None
    return base if isinstance(base, ast.Name) else None


def dotted_names(node: ast.Member) -> list[str]:
    """Return the names of `a.b.c`, or none if a subscript or a call stands among them."""
    names = [node.name.text]
    owner = node.owner
    while isinstance(owner, ast.Member):
        names.insert(0, owner.name.text)
        owner = owner.owner
    return [owner.text, *names] if isinstance(owner, ast.Name) else []


def namesake_carrier(link: ast.Link) -> ast.Name | None:
    """Return the second `x` of `x: a -- b via x`, which means the `x` outside the block."""
    if not isinstance(link.support, ast.Via):
        return None
    own, carrier = base_name(link.name), base_name(link.support.item)
    return carrier if own and carrier and own.text == carrier.text else None
