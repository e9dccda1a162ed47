"""Warnings about what is sound, but probably not what was meant."""

import re

from rellang.diagnostics import Fix, Span
from rellang.elaborate.bindings import Resolver
from rellang.elaborate.scopes import IndexedFamily
from rellang.ir.distributions import Distribution, Exponential
from rellang.syntax import ast

_GROUPED = re.compile(r"(?<![\w.,])[1-9]\d{0,2}(?:,\d{3})+(?![\d,]\d|\d)")
_ONE_SUBSCRIPT = re.compile(r"\[(\w+)\]")
_FASTEST_FAILURE = 100.0
"""An hour. Models in scaled time stay below this, and the MTBFs of real parts lie above it."""


def check_grouping(node: ast.List, resolver: Resolver) -> None:
    """Warn of a list that may be meant to have thousands separators.

    In `[1,500, 2,500]` and `[8,760 h]`, the commas without a space seem to group digits.
    """
    text = node.span.text
    if not text.startswith("[") or not all(isinstance(x, ast.Number) for x in node.elements):
        return
    for found in _GROUPED.finditer(text):
        is_uneven = len(found[0].partition(",")[0]) < 3
        if ", " in text or (is_uneven and re.match(r"\s*[a-z]", text[found.end() :])):
            message = f"`{found[0]}` is read as {found[0].count(',') + 1} numbers"
            hint = "write a number with no thousands separator, or put a space after each comma"
            resolver.warn(message, node.span, hint)
            return


def size_for_subscript(family: IndexedFamily) -> str | None:
    """Return advice if the family is one member such as `p[3]`, which may be meant as three."""
    if len(family.members) != 1:
        return None
    ((key, member),) = family.members.items()
    written = _ONE_SUBSCRIPT.match(member.span.source.text, member.span.end)
    if not written or len(key) != 1 or not isinstance(key[0], int) or key[0] < 2:
        return None
    name, size = member.span.text, written[1]
    advice = f"`{name}[{size}]` declares one member; for {key[0]}, declare `{name}[1..{size}]`"
    return Fix.of(advice, name + written[0], f"{name}[1..{size}]")


def check_whole_family(family: IndexedFamily, use: Span, resolver: Resolver) -> None:
    """Warn where a family that is used as a list has one member, such as `p[3]`."""
    if advice := size_for_subscript(family):
        (member,) = family.members.values()
        message = f"`{use.text}` is used as a list, but its only member is `{member.name}`"
        resolver.warn(message, member.span, advice)


def check_failure_rate(node: ast.Expression, life: Distribution, resolver: Resolver) -> None:
    """Warn of an exponential life that is absurdly short.

    A life of seconds is mostly an MTBF that is given as a rate, or a rate given as a mean.
    """
    if not isinstance(life, Exponential) or not life.rate >= _FASTEST_FAILURE:
        return
    # The call that a reader of another format makes up has no such text.
    written = re.match(
        r"exponential\(\s*(rate|mean)\s*=\s*([^)]*?)\s*(/\s*h)?\s*\)", node.span.text
    )
    if written is None or written[2].endswith((" s", " min")):
        return
    message = f"this lifetime has a mean of only {3600 / life.rate:.3g} s"
    if written[1] == "rate":
        meant = f"exponential(mean = {life.rate:.12g} h)"
        hint = f"if {life.rate:.12g} is an MTBF in hours, write `{meant}`"
    else:
        meant = f"exponential(rate = {1 / life.rate:.12g} /h)"
        hint = f"if {1 / life.rate:.12g} is a rate, write `{meant}`"
    hint += f"; if not, say so with `mean = {3600 / life.rate:.6g} s`"
    resolver.warn(message, node.span, Fix.of(hint, written[0], meant))


def bound_unit(node: ast.Infix) -> str | None:
    """Return why a quotient such as `1/2 yr` has the opposite of its unit."""
    top, bottom = node.operands[0], node.operands[-1]
    if node.operators != ("/",) or not isinstance(top, ast.Number) or top.unit:
        return None
    if not isinstance(bottom, ast.Number) or not bottom.unit or not bottom.value:
        return None
    meant = f"{float(top.value / bottom.value):.12g} {bottom.unit}"
    hint = (
        f"a unit binds to the number before it, so `{node.span.text}` is "
        f"`{top.span.text} / ({bottom.span.text})`; write `{meant}`"
    )
    return Fix.of(hint, node.span.text, meant)
