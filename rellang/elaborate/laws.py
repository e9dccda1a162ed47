"""The laws of components."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple, TypeAlias

from rellang.catalog.entries import Kind
from rellang.diagnostics import Mistake, Span
from rellang.elaborate.arguments import Given, as_quantity
from rellang.elaborate.distributions import as_delay, as_life
from rellang.elaborate.quantities import Quantity, complement
from rellang.ir.expressions import TIME, unknowns
from rellang.ir.laws import Fixed, Law, Lifetime, Occurs, Profile, ProofTest, Replacement

Clauses: TypeAlias = dict[str, Given]

_OWNERS = {"first": ("tested",), "coverage": ("tested",), "lasting": ("tested", "replaced")}
"""The words that qualify the nearest of these clauses before them."""


class LawClause(NamedTuple):
    """A clause such as `repair ...` or `tested every ...`, with its value computed."""

    keyword: str
    given: Given
    span: Span


def fixed_law(keyword: str, given: Given) -> Law:
    """Return the law that `fails`, `works` or `occurs` states with this value."""
    if keyword == "occurs":
        return Occurs(as_quantity(given, Kind.RATE, "the frequency after `occurs`").number())
    stated = as_quantity(given, Kind.PROBABILITY, "a probability", waiting=True)
    if stated.value is None and any(x is not TIME for x in unknowns(stated.lowered())):
        # Only the time may be unknown, so this raises the error that asks for a constant.
        as_quantity(given, Kind.PROBABILITY, "a probability")
    if keyword == "works":
        return probability_law(complement(stated), stated)
    return probability_law(stated)


def probability_law(fails: Quantity, works: Quantity | None = None) -> Law:
    """Return the law of a probability: `Fixed`, or a `Profile` if it depends on the time."""
    works = works or complement(fails)
    if fails.value is None:
        return Profile(fails.lowered(), works.lowered())
    return Fixed(fails.number(), works.number())


def add_once(clauses: Clauses, clause: LawClause) -> None:
    """Enter a clause under its keyword, and refuse a second one of that keyword."""
    if clause.keyword in clauses:
        raise Mistake(f"`{clause.keyword}` is given twice", clause.span, "remove one of them")
    clauses[clause.keyword] = clause.given


def lifetime_law(life: Given, clauses: Sequence[LawClause]) -> Lifetime:
    """Return the law that `~ life` and the clauses after it state."""
    own, policies = _grouped(clauses)
    repair = as_delay(own["repair"], "a repair") if "repair" in own else None
    dormancy = _number(own, "dormancy", Kind.PROBABILITY, 1.0)
    tests = _tests([policy for policy in policies if "tested" in policy])
    replacement = next((_replacement(p) for p in policies if "replaced" in p), None)
    return Lifetime(as_life(life, "a lifetime"), repair, tests, dormancy, replacement)


def _grouped(clauses: Sequence[LawClause]) -> tuple[Clauses, list[Clauses]]:
    """Return the clauses of the whole law, and those of each test or replacement."""
    own: Clauses = {}
    policies: list[Clauses] = []
    # Where there is only one test, its `first` may stand anywhere.
    if sum(clause.keyword == "tested" for clause in clauses) == 1:
        clauses = sorted(clauses, key=lambda clause: clause.keyword == "first")
    for clause in clauses:
        if clause.keyword in _OWNERS:
            add_once(_owner(clause, policies), clause)
            continue
        if clause.keyword != "tested":
            add_once(own, clause)
        if clause.keyword in ("tested", "replaced"):
            policies.append({clause.keyword: clause.given})
    return own, policies


def _owner(clause: LawClause, policies: list[Clauses]) -> Clauses:
    owners = _OWNERS[clause.keyword]
    for policy in reversed(policies):
        if not policy.keys().isdisjoint(owners):
            return policy
    wanted = "`tested every` or `replaced after`" if "replaced" in owners else "`tested every`"
    raise Mistake(f"`{clause.keyword}` goes with {wanted}", clause.span, "put that before it")


def _number(clauses: Clauses, keyword: str, kind: Kind, default: float) -> float:
    if keyword not in clauses:
        return default
    return as_quantity(clauses[keyword], kind, f"`{keyword}`").number()


def _tests(policies: list[Clauses]) -> tuple[ProofTest, ...]:
    tests = tuple(map(_test, policies))
    for (earlier, later), clauses in zip(pairwise(tests), policies[1:], strict=True):
        if later.coverage <= earlier.coverage:
            raise Mistake(
                "the coverages must rise from one test to the next, "
                f"but {later.coverage:g} follows {earlier.coverage:g}",
                clauses.get("coverage", clauses["tested"]).span,
                "list the tests from the least `coverage` to the greatest, which is 1 by default; "
                "each finds all that the one before it finds",
            )
    return tests


def _test(clauses: Clauses) -> ProofTest:
    interval = as_quantity(clauses["tested"], Kind.DURATION, "a test interval").number()
    first = _number(clauses, "first", Kind.TIME, interval)
    coverage = _number(clauses, "coverage", Kind.PROBABILITY, 1.0)
    lasting = _number(clauses, "lasting", Kind.FINITE_TIME, 0.0)
    if lasting >= interval:
        how = "as long as" if lasting == interval else "longer than"
        message = f"this test lasts {lasting:g} h, {how} its interval of {interval:g} h"
        hint = "make `lasting` shorter than the interval"
        raise Mistake(message, clauses["lasting"].span, hint)
    return ProofTest(interval, first, coverage, lasting)


def _replacement(clauses: Clauses) -> Replacement:
    age = as_quantity(clauses["replaced"], Kind.DURATION, "the age of replacement").number()
    return Replacement(age, _number(clauses, "lasting", Kind.FINITE_TIME, 0.0))
