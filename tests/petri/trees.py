"""Random dynamic trees."""

import random

from rellang.ir.distributions import Exponential
from rellang.ir.items import Component, Connective, Dynamic, DynamicGate, Gate
from rellang.ir.laws import Fixed, Lifetime
from rellang.ir.model import Dependency, Model
from rellang.ir.system import isolate, restraining


def random_law(rng, repair):
    if rng.random() < 0.15:
        return Fixed.failing(rng.choice([0.0, 0.3, 0.3, 0.3, 1.0]))
    mending = Exponential(2.0) if rng.random() < repair else None
    return Lifetime(Exponential(rng.choice([0.5, 1.0])), mending, (), rng.choice([0, 0.5, 1]))


def random_system(seed, size=5):
    rng = random.Random(seed)
    repair = rng.choice([0, 0, 0.5])
    kinds = ["and", "or", "atleast", "pand", "por", "spare", "spare", "seq", "not", "xor"]
    kinds = rng.sample(kinds, rng.randint(2, 6))
    laws = [random_law(rng, repair) for _ in range(rng.randint(2, size))]
    items = [Component(name=f"c{i}", law=rng.choice(laws)) for i in range(size)]
    unused = items.copy()
    for i in range(rng.randint(1, size)):
        kind = rng.choice(kinds)
        pool = unused if len(unused) > 2 and rng.random() < 0.6 else items
        inputs = tuple(rng.sample(pool, 1 if kind == "not" else rng.choice([2, 2, 3])))
        if kind in list(Dynamic):
            gate = DynamicGate(name=f"g{i}", kind=Dynamic(kind), inputs=inputs)
        else:
            gate = Gate(name=f"g{i}", connective=Connective(kind), inputs=inputs, threshold=2)
        items.append(gate)
        unused = [*(item for item in unused if item not in inputs), gate]
    connective = rng.choice([Connective.AND, Connective.OR, Connective.ATLEAST])
    top = Gate(name="top", connective=connective, inputs=tuple(unused[-3:]), threshold=2)
    dependencies = tuple(
        Dependency(rng.choice(items), tuple(rng.sample(items[: size + 1], rng.randint(1, 2))))
        for _ in range(rng.choice([0, 0, 1, 2, 3]))
    )
    model = Model({}, dependencies=dependencies, restraints=tuple(restraining(items)))
    return isolate(model, top if rng.random() < 0.7 else rng.choice(items))
