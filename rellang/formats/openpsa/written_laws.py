"""The law of a component as the Open-PSA expression of its unavailability."""

from dataclasses import replace
from functools import reduce
from xml.etree.ElementTree import Element

from rellang.diagnostics import Mistake
from rellang.formats.openpsa.written_values import LARGEST, Values, element
from rellang.ir.distributions import Aged, Exponential, Stressed, Weibull, constant_rate
from rellang.ir.expressions import TIME, Expression, Operation, Uncertain
from rellang.ir.items import Component
from rellang.ir.laws import (
    Fixed,
    Lifetime,
    NoData,
    Occurs,
    Profile,
    ProofTest,
    failure_modes,
    is_ever_replaced,
)

_MOST_TESTS = 4
"""Each further mode or stop doubles the expression."""
_WHAT_IT_HOLDS = (
    "it has probabilities, Weibull lifetimes, and exponential ones with exponential repair and "
    "proof tests; write the unavailability as `fails` with `time()`, or leave the component out"
)


def written_law(component: Component, values: Values) -> list[Element]:
    """Return the content of a basic event, which for the law `unknown` is nothing."""
    law = component.law
    match law:
        case NoData():
            return []
        case Occurs():
            hint = "give it a probability with `fails`, or convert to .ftp, which has initiators"
            raise Mistake(f"Open-PSA has no law for `{component.name}`, which `occurs`", hint=hint)
        case Fixed(fails=1.0) if law.works:
            hint = "Open-PSA holds only the probability of failure, which rounds to 1"
            raise Mistake(f"`{component.name}` works too rarely to be written", hint=hint)
        case Fixed() | Profile():
            return [values.within(law.fails, 0.0, 1.0)]
    if cause := _obstacle(law):
        raise Mistake(f"Open-PSA has no law for `{component.name}`, {cause}", hint=_WHAT_IT_HOLDS)
    modes = _modes(law, values)
    parts = modes + [values.value(_stop(test)) for test in law.tests if _has_stop(test)]
    if len(parts) == 1:
        return parts
    return [values.clamped(reduce(_either, parts), 0.0, 1.0)]


def _obstacle(law: Lifetime) -> str | None:
    """Return what keeps a lifetime from being written, as the end of a sentence."""
    life = law.distribution
    if is_ever_replaced(law):
        return "which is `replaced after` an age"
    if isinstance(life, Aged | Stressed):
        return f"whose life is `{'aged' if isinstance(life, Aged) else 'stressed'}`"
    if not isinstance(life, Exponential | Weibull):
        return "whose life is neither exponential nor Weibull"
    if isinstance(life, Weibull) and (law.repair or law.tests):
        return "whose Weibull life is renewed"
    if law.repair and not isinstance(law.repair, Exponential):
        return "whose repair is not exponential"
    if any(isinstance(test.coverage, Uncertain) for test in law.tests):
        return "whose `coverage` is uncertain"
    if len(law.tests) > _MOST_TESTS:
        return f"which has more than {_MOST_TESTS} kinds of test"
    if any(len(mode.tests) > 1 for mode in failure_modes(law)):
        return "whose tests follow several schedules"
    return None


def _modes(law: Lifetime, values: Values) -> list[Element]:
    """Return the unavailability of each of the independent modes that partial tests make."""

    def timed(tag: str, *arguments: Expression) -> Element:
        written = (values.within(argument, 1 / LARGEST, LARGEST) for argument in arguments)
        return element(tag, *written, Element("system-mission-time"))

    life = law.distribution
    if isinstance(life, Weibull):
        return [timed("Weibull", life.scale, life.shape, life.location)]
    assert isinstance(life, Exponential)
    if not life.rate and not isinstance(life.rate, Uncertain):
        return [timed("exponential", 0.0)]
    modes = []
    # At a rate of 1, the rate of each mode is its share.
    for mode in failure_modes(replace(law, distribution=Exponential(1.0))):
        share = constant_rate(mode.distribution) or 0.0
        is_plain = not isinstance(life.rate, Uncertain)
        rate = life.rate * share if is_plain else Operation("*", (life.rate, share))
        repair = [mode.repair.rate] if isinstance(mode.repair, Exponential) else []
        if mode.tests:
            (test,) = mode.tests
            modes.append(timed("periodic-test", rate, *repair, test.interval, test.first))
        else:
            modes.append(timed("GLM", 0.0, rate, *repair) if repair else timed("exponential", rate))
    return modes


def _has_stop(test: ProofTest) -> bool:
    return test.lasting > 0 or isinstance(test.lasting, Uncertain)


def _stop(test: ProofTest) -> Expression:
    """Return the condition that the component is stopped for this test."""
    since = Operation("%", (Operation("-", (TIME, test.first)), test.interval))
    has_begun = Operation(">=", (TIME, test.first))
    return Operation("and", (has_begun, Operation("<", (since, test.lasting))))


def _either(first: Element, second: Element) -> Element:
    """Return p + (1 - p) q, which keeps its digits where both are small."""
    works = element("sub", Element("float", value="1"), first)
    return element("add", first, element("mul", works, second))
