"""What a picture says about an item."""

from dataclasses import fields

from rellang.ir.distributions import Deterministic, Distribution, Exponential, Mixture
from rellang.ir.items import Component, DynamicGate, Flow, Gate, Item, Network, PetriNet
from rellang.ir.laws import PERFECT, Fixed, Law, Lifetime
from rellang.ir.system import System
from rellang.render.pictures.dot import stacked, wrapped


def title(item: Item) -> str:
    """Its label over its name."""
    name = f"({item.name})" if item.label and item.name else item.name
    return stacked(wrapped(item.label or ""), wrapped(name, 38, 4))


def distribution_text(distribution: Distribution) -> str:
    if isinstance(distribution, Exponential):
        return f"rate {distribution.rate:.4g} /h"
    if isinstance(distribution, Deterministic):
        return f"{distribution.time:.6g} h"
    name = type(distribution).__name__.lower()
    if isinstance(distribution, Mixture):
        return name
    given = fields(distribution)  # type: ignore[arg-type]
    values = [(getattr(distribution, field.name), field.default) for field in given]
    return f"{name}({', '.join(f'{x:.6g}' for x, default in values if x != default)})"


def law_text(law: Law) -> str:
    if isinstance(law, Fixed):
        if law == PERFECT:
            return "perfect"
        return f"fails {law.fails:.4g}" if law.fails <= 0.999 else f"works {law.works:.6g}"
    if not isinstance(law, Lifetime):
        return "varies with time"
    return stacked(
        distribution_text(law.distribution),
        f"mean repair {law.repair.expectation():.4g} h" if law.repair else None,
        *(f"tested every {test.interval:g} h" for test in law.tests),
        f"dormancy {law.dormancy:g}" if law.dormancy != 1 else None,
    )


def nature(item: Item) -> str:
    """A component's law, or what kind of thing any other item is."""
    if isinstance(item, Component):
        return law_text(item.law)
    if isinstance(item, Gate) and not item.inputs:
        return "always failed" if item.connective == "and" else "never fails"
    if isinstance(item, Gate | DynamicGate):
        word = (item.connective if isinstance(item, Gate) else item.kind).upper()
        if isinstance(item, Gate) and item.connective == "atleast":
            word = f"at least {item.threshold}"
        return f"{word} of {len(item.inputs):,}"
    return {Network: "network", Flow: "flow", PetriNet: "Petri net"}.get(type(item), "event tree")


def triggers(system: System) -> dict[Item, str]:
    """For each item that an `fdep` can fail, a line that says so."""
    names: dict[Item, list[str]] = {}
    for trigger, dependents, span in system.dependencies:
        name = trigger.name or (span.text if span else "a trigger")
        for dependent in dependents:
            names.setdefault(dependent, []).append(name)
    return {item: wrapped(f"fails with {', '.join(own)}", 24, 3) for item, own in names.items()}
