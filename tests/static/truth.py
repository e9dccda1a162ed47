"""Random static models, and their answers by enumeration."""

import itertools
import math
from dataclasses import dataclass

from hypothesis import strategies as st


@dataclass
class Tree:
    chances: list
    gates: list
    """Each is a word, a threshold and (node, negated) pairs. Components are the first nodes."""

    @property
    def names(self):
        return [f"c{i}" for i in range(len(self.chances))]

    @property
    def text(self):
        names = self.names + [f"g{i}" for i in range(len(self.gates) - 1)] + ["top"]
        lines = [f"component {n} fails {p}" for n, p in zip(names, self.chances, strict=False)]
        for name, (word, k, arguments) in zip(names[len(self.chances) :], self.gates, strict=True):
            parts = [f"not {names[i]}" if negated else names[i] for i, negated in arguments]
            body = (
                f"atleast({k}, {', '.join(parts)})"
                if word == "atleast"
                else f" {word} ".join(parts)
            )
            lines.append(f"gate {name} = {body}")
        return "\n".join(lines)

    def fails(self, state):
        values = list(state)
        for word, k, arguments in self.gates:
            count = sum(values[i] != negated for i, negated in arguments)
            rules = {
                "and": count == len(arguments),
                "or": count > 0,
                "xor": count % 2,
                "atleast": count >= k,
            }
            values.append(bool(rules[word]))
        return values[-1]

    def states(self):
        return itertools.product((False, True), repeat=len(self.chances))

    def probability(self, event=None, held=None):
        chances = [float((held or {}).get(i, p)) for i, p in enumerate(self.chances)]
        return math.fsum(
            math.prod(p if failed else 1 - p for p, failed in zip(chances, state, strict=True))
            for state in self.states()
            if (event or self.fails)(state)
        )

    def minimal(self, failed):
        """The cut sets, or with False the path sets."""
        sets = [
            frozenset(name for name, own in zip(self.names, state, strict=True) if own == failed)
            for state in self.states()
            if self.fails(state) == failed
        ]
        return _least(sets)

    def primes(self):
        working = [state for state in self.states() if not self.fails(state)]
        implicants = [
            frozenset(
                n if x else f"not {n}"
                for n, x in zip(self.names, cube, strict=True)
                if x is not None
            )
            for cube in itertools.product((False, True, None), repeat=len(self.chances))
            if not any(
                all(x in (None, y) for x, y in zip(cube, state, strict=True)) for state in working
            )
        ]
        return _least(implicants)


def _least(sets):
    kept = []
    for members in sorted(sets, key=len):
        if not any(other <= members for other in kept):
            kept.append(members)
    return set(kept)


@st.composite
def trees(draw, most=7, coherent=False):
    random = draw(st.randoms(use_true_random=True))
    count = random.randint(2, most)
    chances = [
        random.choice([0.1, 0.25, 0.5, 0.9, 0.003, random.randint(1, 99) / 100])
        for _ in range(count)
    ]
    negation = 0 if coherent else random.choice([0, 0.1, 0.3])
    words = ["and", "or", "and", "or", "atleast"] + ["xor"] * bool(negation)
    gates, unused = [], set(range(count))
    while len(unused) > 1 or len(gates) < 2:
        nodes = count + len(gates)
        chosen = random.sample(sorted(unused), min(len(unused), random.choice([0, 1, 1, 2, 2, 3])))
        chosen += random.sample(range(nodes), random.randint(0 if len(chosen) > 1 else 1, 2))
        arguments = [(node, random.random() < negation) for node in chosen]
        gates.append((random.choice(words), random.randint(1, len(chosen)), arguments))
        unused = unused - set(chosen) | {nodes}
    return Tree(chances, gates)


def tangle(seed, inputs, gates):
    """A model in which everything is shared, too large to enumerate."""
    import random

    random = random.Random(seed)
    chances = [round(random.uniform(0.001, 0.05), 4) for _ in range(inputs)]
    rows = [
        (
            "or" if number % 2 else "and",
            0,
            [(node, False) for node in random.sample(range(inputs), 3)],
        )
        for number in range(gates)
    ]
    pairs = [
        ("and", 0, [(inputs + n, False), (inputs + (n + 2) % gates, False)]) for n in range(gates)
    ]
    top = ("or", 0, [(inputs + gates + n, False) for n in range(gates)])
    return Tree(chances, [*rows, *pairs, top])
