"""`uncertainty`: the spread of a query's answer over the uncertain parameters."""

import math
import os
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rellang import limits
from rellang.backends.uncertainty.draws import Draws
from rellang.backends.uncertainty.hypercube import (
    REPLICATES,
    MeanInterval,
    fractions,
    histogram,
    mean_of,
    quantile,
)
from rellang.diagnostics import Mistake, listing
from rellang.ir.items import Component
from rellang.ir.model import Query
from rellang.ir.numbers import Floats
from rellang.queries.answer import Answer
from rellang.queries.frequencies import Summand
from rellang.queries.request import Request
from rellang.queries.trials import as_one_batch, batch_terms, one_by_one

BATCH_TRIALS = 10_000
"""The default where all trials are one batch. It leaves a hundred beyond the 99th percentile."""
SINGLE_TRIALS = 1_000
"""The default where each trial is a query of its own."""
PATIENCE = 100
"""`precision` without `trials` gives up at this many times the default."""
ANSWERS = 50_000_000
"""Trials times the number of times asked about. All are kept for the quantiles, in 400 MB."""
_DRAWS_A_BLOCK = 2**23
"""Components times trials: 64 MB an array."""
_WORKING_ARRAYS = 8
"""An allowance for the arrays of a block beside those of its components."""
_FIRST_LOOK = 5
"""`precision` is first checked after the default divided by this, since it may need no more."""
_MANY_TRIALS = 100
"""Among fewer trials, one may well make up a tenth of the mean without any heavy tail."""


def uncertainty(request: Request) -> Answer:
    """Answer with the mean of the inner query, its interval, quantiles and a histogram."""
    options, inner = request.options, _inner(request)
    seed = options.get("seed", int.from_bytes(os.urandom(3)))
    drawn = _DrawnTrials(inner, np.random.default_rng(seed))
    mean = drawn.run(
        options.get("trials"), options.get("precision"), options.get("confidence", 0.95)
    )
    ordered = np.sort(np.hstack(drawn.blocks))
    request.warnings.extend(dict.fromkeys(inner.warnings[: limits.ERRORS]))
    _warn(request, drawn, mean, ordered)

    value, low, high = map(inner.per_time, mean)
    beside: dict[str, Any] = {"low": low, "high": high, "trials": drawn.trials, "seed": seed}
    beside["quantiles"] = {
        f"{level:.12g}": inner.per_time(quantile(ordered, level))
        for level in options.get("quantiles", (0.05, 0.5, 0.95))
    }
    if not isinstance(value, list):
        beside["histogram"] = histogram(ordered[0])
    return Answer(value, "latin_hypercube", exact=False, beside=beside)


def _inner(request: Request) -> Request:
    query = request.query.subject
    assert isinstance(query, Query)
    if isinstance(query.subject, Query):
        raise Mistake(
            f"`uncertainty` does not apply to `{query.name}`",
            hint="ask it of a query about an item, as in `uncertainty(probability(top))`",
        )
    if request.options.get("trials") == 1:
        raise Mistake("one trial shows no spread", hint="ask for more `trials`, such as 1000")
    return replace(request, query=query, warnings=[])


@dataclass
class _DrawnTrials:
    """The trials that have been drawn so far, in blocks, and what was noticed about them."""

    request: Request
    generator: np.random.Generator
    blocks: list[Floats] = field(default_factory=list)
    trials: int = 0
    clipped: int = 0
    culprits: dict[str, None] = field(default_factory=dict)
    is_uncertain: bool = False

    def run(self, trials: int | None, precision: float | None, confidence: float) -> MeanInterval:
        """With a `precision`, the trials double until it is reached, or until `trials`."""
        batch = batch_terms(self.request)
        usual = BATCH_TRIALS if batch else SINGLE_TRIALS
        most = trials or (usual * PATIENCE if precision else usual)
        at = self.request.options.get("at")
        rows = len(at) if isinstance(at, tuple) else 1
        size = sum(isinstance(item, Component) for item in self.request.whole.items())
        fitting = _DRAWS_A_BLOCK // (size + _WORKING_ARRAYS)
        block = REPLICATES * max(fitting // REPLICATES, 1)
        goal = min(most, usual // _FIRST_LOOK) if precision else most
        while True:
            if rows * goal > ANSWERS:
                raise Mistake(
                    f"`uncertainty` keeps every answer, and can take at most {ANSWERS:,}",
                    hint="ask for fewer `trials`, or for fewer times",
                )
            while self.trials < goal:
                self.request.budget.progress("drawing the parameters", self.trials / goal)
                self._add(min(block, goal - self.trials), batch)
            mean = mean_of(np.hstack(self.blocks), confidence)
            if goal == most or mean.precision() <= (precision or 0):
                return mean
            goal = min(most, 2 * goal)

    def _add(self, trials: int, batch: list[Summand] | None) -> None:
        draws = Draws(lambda: fractions(self.generator, trials), trials)
        if batch:
            self.blocks.append(as_one_batch(batch, draws))
        else:
            self.blocks.append(one_by_one(self.request, draws, self.generator))
        self.trials += trials
        self.clipped += int(draws.clipped.sum())
        self.culprits |= draws.culprits
        self.is_uncertain = bool(draws.deviates)


def _warn(request: Request, drawn: _DrawnTrials, mean: MeanInterval, ordered: Floats) -> None:
    trials, precision = drawn.trials, request.options.get("precision", math.inf)
    if not drawn.is_uncertain:
        request.warn(
            "no uncertain parameter bears on this query",
            "declare one as in `param q ~ lognormal(mean = 1e-3, error_factor = 3)`",
        )
    if drawn.clipped:
        request.warn(
            f"in {drawn.clipped:,} of {trials:,} trials, a probability, a rate or a time drawn for "
            f"{listing(drawn.culprits)} was out of range, and was moved to the nearest limit",
            "choose a distribution that stays in range, such as `beta` or `gamma`",
        )
    if mean.precision() > precision:
        request.warn(
            f"the precision is {mean.precision():.2g} after {trials:,} trials, not {precision:g}",
            "set `trials` higher to run for longer",
        )
    sizes = np.abs(ordered)
    has_heavy_tail = trials >= _MANY_TRIALS and (sizes.max(axis=1) > 0.1 * sizes.sum(axis=1)).any()
    if has_heavy_tail:
        request.warn(
            "one trial makes up over a tenth of the mean, so its interval may be too narrow",
            "run more `trials`, or go by the quantiles",
        )
    if drawn.request.method == "simulation":
        request.warn(
            "each trial is itself simulated, so the quantiles include the noise of simulation",
            "raise the `trials` of the inner query to lessen it",
        )
