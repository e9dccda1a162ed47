"""Components whose law is `unknown` have no number to give."""

from collections.abc import Iterable

from rellang.diagnostics import Mistake, listing
from rellang.ir.items import Component, Item
from rellang.ir.laws import NoData
from rellang.ir.system import System


def without_data(items: Iterable[Item]) -> list[Item]:
    return [item for item in items if isinstance(item, Component) and item.law == NoData()]


def require_data(items: Iterable[Item]) -> None:
    """Raise a `Mistake` that lists every one of the items that has no data."""
    if names := [item.name for item in without_data(items)]:
        has = "has" if len(names) == 1 else "have"
        raise Mistake(
            f"this needs numbers, and {listing(names, most=len(names))} {has} the law `unknown`",
            hint="give each a law, or hold it with `failed` or `working`;"
            " `cutsets` without a `cutoff` needs no data",
        )


def check_data(system: System) -> None:
    require_data(system.items())
