"""The process of each law."""

from dataclasses import replace
from functools import reduce

from rellang.backends.process import Process
from rellang.backends.renewal.closed_forms import Constant, TwoState, Unrepaired
from rellang.backends.renewal.found_by_tests import FoundByTests
from rellang.backends.renewal.profile import Profiled
from rellang.backends.renewal.proof_tested import ProofTested, Stops
from rellang.backends.renewal.renewed import Renewed
from rellang.backends.renewal.series import Series
from rellang.diagnostics import Unsolvable
from rellang.ir.distributions import Aged, Exponential, Stressed, constant_rate
from rellang.ir.items import Component
from rellang.ir.laws import (
    Fixed,
    Law,
    Lifetime,
    Profile,
    ProofTest,
    failure_modes,
    is_ever_replaced,
)
from rellang.runtime.budget import Budget
from rellang.runtime.store import Store


def has_closed_form(law: Law) -> bool:
    """Does its process broadcast over arrays of draws in the law's fields?"""
    if not isinstance(law, Lifetime):
        return True
    if law.replacement or any(test.coverage != 1 or test.lasting for test in law.tests):
        return False
    if law.repair is None:
        return True
    is_memoryless = all(isinstance(time, Exponential) for time in (law.distribution, law.repair))
    return is_memoryless and not law.tests


def process_of(law: Law, budget: Budget | None = None, name: str = "component") -> Process:
    """Return the process of one component by itself. Refusals call it by the name."""
    if isinstance(law, Fixed):
        return Constant(law)
    if isinstance(law, Profile):
        return Profiled(law)
    assert isinstance(law, Lifetime)
    budget = budget or Budget()
    if not is_ever_replaced(law):
        stops = [Stops(test) for test in law.tests if test.lasting]
        modes = failure_modes(law) if any(x.coverage != 1 for x in law.tests) or stops else [law]
        causes: list[Process] = [*(_mode(mode, budget, name) for mode in modes), *stops]
        return reduce(Series, causes)
    if law.tests or isinstance(law.distribution, Stressed):
        return _chain(law, budget, name)
    assert law.replacement
    if not (law.repair or law.replacement.lasting or isinstance(law.distribution, Aged)):
        renewal = ProofTest(law.replacement.age, law.replacement.age)
        return Renewed(Unrepaired(law.distribution), renewal)
    return _alternating(law, budget)


def _mode(law: Lifetime, budget: Budget, name: str) -> Process:
    """Return the process of one failure mode, which is never replaced."""
    life, repair = law.distribution, law.repair
    if repair is None:
        return ProofTested(life, law.tests) if law.tests else Unrepaired(life)
    if law.tests or isinstance(life, Stressed):
        try:
            return _chain(law, budget, name)
        except Unsolvable:
            if len(law.tests) != 1 or life.atoms() or isinstance(life, Aged | Stressed):
                raise
        return FoundByTests(life, repair, law.tests[0])
    if isinstance(life, Exponential) and isinstance(repair, Exponential):
        return TwoState(life.rate, repair.rate)
    if (failing := constant_rate(life)) is not None and (repairing := constant_rate(repair)):
        return TwoState(failing, repairing)
    return _alternating(replace(law, replacement=None), budget)


def _alternating(law: Lifetime, budget: Budget) -> Process:
    from rellang.backends.renewal.renewal import Alternating

    return Alternating(law.distribution, law.repair or Exponential(0.0), budget, law.replacement)


def _chain(law: Lifetime, budget: Budget, name: str) -> Process:
    """Return the process of a law that only a Markov chain can follow."""
    from rellang.backends.markov.processes import Marginal
    from rellang.backends.petri.solve import chain_of
    from rellang.lower.lowering import chain_net
    from rellang.lower.tree import Tree

    net = chain_net(Tree((Component(name=name, law=law),)))
    return Marginal(chain_of(net, budget, Store()))
