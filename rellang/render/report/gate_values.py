"""The probability of every gate of a model, as far as each comes cheaply."""

import math
from collections.abc import Sequence

from rellang.diagnostics import Mistake, TooLarge
from rellang.driver.session import Session
from rellang.ir.items import Component, EventTree, Gate, Item, postorder
from rellang.ir.laws import changes_in_time
from rellang.ir.model import Query
from rellang.ir.system import System, focused
from rellang.ir.units import HOURS_A_YEAR
from rellang.queries.frequencies import solved
from rellang.queries.initiators import occurs
from rellang.queries.request import Request
from rellang.render.attempts import modest, question_on
from rellang.render.tables import number
from rellang.runtime.watch import watching

MEMORY = 8 << 20
"""For one gate. A BDD fills it in a fraction of a second, and there may be thousands of gates."""
_DIGITS = 4
"""As many as fit a gate's box."""


def gate_values(
    session: Session, system: System, tops: Sequence[Item], at: float | None
) -> dict[Item, str]:
    """Return a line such as `P = 0.01` for each item, or `F = ... /yr` above an initiator.

    A gate above one that is too large is not tried. A fixed probability needs no line.
    """
    frugal = modest(session, MEMORY)
    budget, store = frugal.budget, frugal.store
    options = {"method": "bdd"} | ({} if at is None else {"at": at})
    # Each request looks through the model's items, but only for the event trees.
    trees = {name: x for name, x in session.model.items.items() if isinstance(x, EventTree)}
    model, items = session.model._replace(items=trees), list(postorder(tops))
    values: dict[Item, str] = {}
    initiated: set[Item] = set()
    too_large: set[Item] = set()
    originals = {} if system.dependencies or system.restraints else _originals(items)
    for done, item in enumerate(items):
        if occurs(item) or not initiated.isdisjoint(item.inputs):
            initiated.add(item)
        if not too_large.isdisjoint(item.inputs):
            too_large.add(item)
        if item in too_large or (isinstance(item, Component) and not changes_in_time(item.law)):
            continue
        if item not in initiated and (original := originals.get(item, item)) in values:
            values[item] = values[original]
            continue
        session.budget.progress("the probabilities of gates", done / len(items))
        query = question_on("frequency" if item in initiated else "probability", item, **options)
        assert isinstance(query.expression, Query)
        own = focused(system, item)
        try:
            with watching(budget.timeout):
                solution = solved(Request(query.expression, model, budget, store, prepared=own))
        except TooLarge:
            too_large.add(item)
        except Mistake:
            continue
        else:
            if math.isfinite(value := float(solution.values[0])):
                values[item] = _line(value, item in initiated, solution.exact)
    return values


def _originals(items: list[Item]) -> dict[Item, Item]:
    """Return for each gate the first with the same logic, of which a plant has many copies."""
    firsts: dict[object, Item] = {}
    originals: dict[Item, Item] = {}
    for gate in (item for item in items if isinstance(item, Gate)):
        inputs = tuple(originals.get(part, part) for part in gate.inputs)
        originals[gate] = firsts.setdefault((gate.connective, gate.threshold, inputs), gate)
    return originals


def _line(value: float, is_frequency: bool, is_exact: bool) -> str:
    sign = "=" if is_exact else "≈"
    if is_frequency:
        return f"F {sign} {value * HOURS_A_YEAR:.{_DIGITS}g} /yr"
    return f"P {sign} {number(value, _DIGITS)}"
