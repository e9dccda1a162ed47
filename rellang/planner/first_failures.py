"""The first failure of one component, which as a rule needs no Markov chain."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from rellang.backends.process import Process
from rellang.backends.renewal.closed_forms import Unrepaired
from rellang.backends.renewal.renewed import Renewed
from rellang.ir.distributions import Aged, Deterministic, Stressed, constant_rate, starting_age
from rellang.ir.items import Component, Connective, Item
from rellang.ir.laws import Lifetime, ProofTest, failure_modes, is_ever_replaced
from rellang.lower.tree import joined


def first_failure(component: Component) -> tuple[Item, dict[Item, Callable[[], Process]]] | None:
    """Return static logic that is failed once the component has been, and any processes for it.

    Repair has no bearing on that, unless it can take no time. Tests and replacement have if they
    renew a life that wears, and a stop for either is a failure for sure.
    """
    law = component.law
    assert isinstance(law, Lifetime)
    if law.repair and not law.tests and any(time == 0 for time, _ in law.repair.atoms()):
        return None
    stops = [test.first for test in law.tests if test.lasting]
    renewals: tuple[ProofTest, ...] = ()
    if law.replacement and is_ever_replaced(law):
        if law.tests:
            return None
        first = max(law.replacement.age - starting_age(law.distribution), 0.0)
        if law.replacement.lasting:
            stops.append(first)
        else:
            renewals = (ProofTest(law.replacement.age, first),)
    life = law.distribution
    has_memory = constant_rate(life.life if isinstance(life, Stressed) else life) is None
    causes: list[Item] = []
    makers: dict[Item, Callable[[], Process]] = {}
    for mode in failure_modes(law) if has_memory else [Lifetime(life)]:
        match (*mode.tests, *renewals):
            case ():
                causes.append(replace(component, law=Lifetime(mode.distribution)))
            case (test,) if not isinstance(life, Aged | Stressed):
                causes.append(Item(name=component.name, label=component.label))
                makers[causes[-1]] = partial(Renewed, Unrepaired(mode.distribution), test)
            case _:
                return None
    if stops:
        causes.append(replace(component, law=Lifetime(Deterministic(min(stops)))))
    return causes[0] if len(causes) == 1 else joined(Connective.OR, causes, component), makers
