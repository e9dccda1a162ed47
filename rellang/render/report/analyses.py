"""The probability, cut sets and importance that the report adds for a main item.

How far they go is decided by size and memory alone. An item is `small` if its BDD is. Exact
importance compiles the logic anew for each event that is certain, so a larger item with many such
events is weighed by its likely cut sets instead.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from rellang.driver.results import Result
from rellang.driver.session import Session
from rellang.ir.items import Item, Network, PetriNet, components
from rellang.ir.laws import BROKEN, PERFECT
from rellang.ir.model import Query
from rellang.ir.system import isolate
from rellang.queries.initiators import occurs
from rellang.render.attempts import attempt, modest, question_on
from rellang.render.horizon import at_times, times_for
from rellang.render.pictures.views import underlying
from rellang.render.report import gate_values

_FEW_CERTAIN = 8
"""Components of probability 0 or 1. Each may need a compiled form of its own."""
_CUTOFF_SHARE = 1e-4
"""Approximate importance uses the cut sets that have at least this share of the item's value."""


class ChapterPart(NamedTuple):
    """One analysis in a chapter, under its heading."""

    heading: str
    found: Result | str
    """The result, or why there is none."""
    is_charted: bool = True


def when(at: float | None) -> dict[str, Any]:
    """Return the options that ask a query at this time, if there is one."""
    return {} if at is None else {"at": at}


class Analyst:
    """Works out the parts of each chapter, given the results that the user `asked` for."""

    def __init__(self, session: Session, asked: Sequence[Result]) -> None:
        self._session, self._frugal = modest(session), modest(session, gate_values.MEMORY)
        self._asked = {result.query: result for result in asked}

    def parts(self, item: Item, at: float | None) -> Iterator[ChapterPart]:
        """Yield the item's value, its curve, its leading cut sets and its importance."""
        if not _says_when_it_fails(underlying(item)):
            return
        system = isolate(self._session.model, item)
        is_timed, is_frequency = system.depends_on_time(), any(map(occurs, system.items()))
        # Elimination trades memory for time, so only a BDD is sure to end soon.
        options = when(at) | ({"method": "bdd"} if system.is_static() else {})
        state = question_on("frequency" if is_frequency else "probability", item, **options)
        value = attempt(self._frugal, state)
        is_small = isinstance(value, Result)
        certain = sum(part.law in (PERFECT, BROKEN) for part in components([system.top]))
        is_costly = not is_small and certain > _FEW_CERTAIN
        # The same text means the same question only where it needs no time of its own.
        asked = self._asked.get(state.text) if at == self._session.model.mission else None
        if not is_small and not (is_costly and asked):
            value = attempt(self._session, state)
        if isinstance(value, str):
            is_costly, value = True, asked or value
        if at is not None or not is_timed:
            yield ChapterPart("Frequency" if is_frequency else "Probability of being failed", value)
        if is_timed:
            assert isinstance(state.expression, Query)
            curve = at_times(state.expression, times_for(self._session, state.expression))
            yield ChapterPart("Over time", attempt(self._session, state._replace(expression=curve)))
        if not item.inputs:
            return

        options |= {"of": "frequency"} if is_frequency else {}
        # A limit spares the counting of all the sets, also of those that cannot occur.
        limit = {} if is_small and not certain else {"limit": self._session.shown}
        sets = attempt(self._session, question_on("cutsets", item, **options, **limit))
        yield ChapterPart("Leading cut sets", _with_shares(sets, value), is_charted=False)
        if is_costly and system.is_static() and isinstance(value, Result) and value.value:
            options |= {"method": "rare_event", "cutoff": _CUTOFF_SHARE * value.value}
        importance = attempt(self._session, question_on("importance", item, **options))
        yield ChapterPart("Importance", importance)


def _says_when_it_fails(item: Item) -> bool:
    """A network without terminals does not, nor does a net without `fails when`."""
    if isinstance(item, Network):
        return bool(item.topology.sources)
    return not (isinstance(item, PetriNet) and item.fails_when == 0.0)


def _with_shares(sets: Result | str, value: Result | str) -> Result | str:
    """Where the sets are too many to add up, their shares are of the item's own value."""
    if isinstance(sets, str) or isinstance(value, str) or sets._legend.sum_of_sets is not None:
        return sets
    return replace(sets, _legend=sets._legend._replace(sum_of_sets=value.value, is_sum_known=False))
