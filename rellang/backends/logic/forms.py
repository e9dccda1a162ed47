"""A form made of the forms of modules, and the form of a single AND or OR."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rellang.backends.bdd.edges import (
    complement,
    complement_bit,
    node_of,
)
from rellang.backends.form import Form
from rellang.backends.logic.modules import Modules
from rellang.ir.logic import FALSE, TRUE, literal_of, variables
from rellang.ir.numbers import Floats, Integers, Pair

_VALUES_AT_ONCE = 2**24
"""Literals times columns that are held at once."""


def _before(values: Floats) -> Floats:
    """Return, for each row, the product of the rows before it."""
    products = np.ones_like(values)
    np.cumprod(values[:-1], axis=0, out=products[1:])
    return products


@dataclass(frozen=True)
class Junction:
    """An AND or an OR of independent inputs."""

    is_and: bool
    method: str = "bdd"

    def evaluate(self, inputs: Pair) -> Pair:
        # The first input in its deciding state decides. Summing over those needs no subtraction.
        passing, deciding = inputs if self.is_and else inputs[::-1]
        before = _before(passing)
        passed, decided = before[-1] * passing[-1], np.einsum("ij,ij->j", before, deciding)
        return Pair(passed, decided) if self.is_and else Pair(decided, passed)

    def birnbaum(self, inputs: Pair) -> Floats:
        passing = inputs.fails if self.is_and else inputs.works
        return _before(passing) * _before(passing[::-1])[::-1]


class _ModuleBatch(NamedTuple):
    """Modules of one form that do not depend on each other, evaluated as one batch."""

    form: Form
    sources: Integers
    """Literals, in the shape (inputs, modules)."""
    outputs: Integers


class Composite:
    """Each module enters its parent as a single input."""

    def __init__(self, modules: Modules, forms: Sequence[Form], method: str) -> None:
        self.method = method
        self._inputs, self._root = modules.inputs, modules.root
        self._variables = np.array(variables(modules.inputs), dtype=np.intp)
        heights = [0] * (modules.inputs + 1)
        alike: dict[tuple[int, int], tuple[Form, list[tuple[int, ...]]]] = {}
        for module, form in zip(modules.modules, forms, strict=True):
            height = 1 + max((heights[node_of(x)] for x in module.sources), default=0)
            rows = alike.setdefault((height, id(form)), (form, []))[1]
            rows.append((literal_of(len(heights)), *module.sources))
            heights.append(height)
        self._nodes, self._literals = len(heights), literal_of(len(heights))
        self._stages = []
        for key in sorted(alike, key=lambda key: key[0]):
            table = np.array(alike[key][1], dtype=np.int32).T
            self._stages.append(_ModuleBatch(alike[key][0], table[1:], table[0]))

    def _chunks(self, inputs: Pair) -> list[Pair]:
        return inputs.batches(_VALUES_AT_ONCE // self._literals)

    def _values(self, inputs: Pair) -> Floats:
        """Return the probability of each literal."""
        values = np.empty((self._literals, inputs.fails.shape[1]))
        values[FALSE], values[TRUE] = 0.0, 1.0
        values[self._variables], values[complement(self._variables)] = inputs
        for stage in self._stages:
            fails, works = stage.form.evaluate(_fed(stage, values))
            values[stage.outputs] = fails.reshape(len(stage.outputs), -1)
            values[complement(stage.outputs)] = works.reshape(len(stage.outputs), -1)
        return values

    def evaluate(self, inputs: Pair) -> Pair:
        sides = [
            self._values(part)[[self._root, complement(self._root)]]
            for part in self._chunks(inputs)
        ]
        fails, works = np.minimum(np.hstack(sides), 1.0) if sides else np.empty((2, 0))
        return Pair(fails, works)

    def birnbaum(self, inputs: Pair) -> Floats:
        return np.hstack([self._birnbaum(part) for part in self._chunks(inputs)])

    def _birnbaum(self, inputs: Pair) -> Floats:
        """By the chain rule, from the top down: each node has only one reader."""
        values = self._values(inputs)
        importances = np.zeros((self._nodes, values.shape[1]))
        importances[node_of(self._root)] = -1.0 if complement_bit(self._root) else 1.0
        for stage in reversed(self._stages):
            if stage.sources.size:
                own = stage.form.birnbaum(_fed(stage, values)).reshape(*stage.sources.shape, -1)
                signs = np.where(complement_bit(stage.sources), -1, 1)[:, :, None]
                of_outputs = importances[node_of(stage.outputs)]
                importances[node_of(stage.sources)] = own * signs * of_outputs
        return importances[1 : self._inputs + 1]


def _fed(stage: _ModuleBatch, values: Floats) -> Pair:
    """Return the inputs of a stage's form, with its modules side by side as columns."""
    shape = len(stage.sources), len(stage.outputs) * values.shape[1]
    return Pair(
        values[stage.sources].reshape(shape), values[complement(stage.sources)].reshape(shape)
    )
