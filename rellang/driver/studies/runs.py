"""Answering a study at its points: as batches, in this process, on all cores or on a cluster."""

import math
import secrets
import time
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from rellang.diagnostics import Diagnostic, Mistake
from rellang.driver.solving import Solving, unit_of
from rellang.driver.studies.batches import Batches
from rellang.driver.studies.points import Point, PointOutcome, PortableStudy
from rellang.elaborate.studies import StudyPlan
from rellang.ir.model import Query
from rellang.queries.answer import Answer
from rellang.runtime.budget import Budget
from rellang.runtime.children import on_all_cores
from rellang.runtime.store import Store
from rellang.runtime.watch import watching
from rellang.runtime.workers import in_order

_WORTH_SHARING = 2.0
"""Seconds of work. With less left than this, starting other processes gains nothing."""
_TIMED_FOR = 0.2
"""Seconds over which the pace is measured."""
_SHARE_SECONDS = 0.25
"""The work that a core is given at once. A cluster's worker starts cold, and so is given more."""
_CLUSTER_SHARES = 64
"""Enough jobs for a large cluster, and few enough that each repays its worker's compiling."""
_SEEDS = 10**9
"""A seed that is drawn has nine digits at most, so that it is easy to copy."""
_LONG_WAIT = 120.0
"""Seconds. The user is told early of a study that will take longer."""
_MOST_WARNINGS = 5
"""Distinct warnings of the points that are shown. More would bury the answer."""


class StudyRun:
    """One study at work. It keeps what its points have in common, for the answer."""

    def __init__(self, query: Query, solving: Solving) -> None:
        assert isinstance(query.subject, StudyPlan)
        self.query, self.plan, self._solving = query, query.subject, solving
        seed = secrets.randbelow(_SEEDS) if solving.seed is None else solving.seed
        dimensions = {name: axis.dimension for name, axis in self.plan.axes.items()}
        self.experiment = PortableStudy(self.plan.recipe, self.plan.site, dimensions, seed)
        self._budget = solving.budget
        self._quiet = replace(solving.budget, on_progress=None, notes=[])
        self._found: list[tuple[Point, PointOutcome]] = []
        self._has_forewarned = False

    def at(self, point: Point) -> PointOutcome:
        """Return the outcome at one point. Raises `Mistake` if there is none."""
        self._budget.progress(f"trying {self.experiment.words(point)}")
        outcome = self.experiment.outcome(point, self._quiet, self._solving.store)
        return self._kept(point, outcome, allows_gaps=False)

    def over(self, points: Sequence[Point], allows_gaps: bool = False) -> list[PointOutcome]:
        """Return the outcome at each point. With `allows_gaps`, one may make no model."""
        batches = Batches(self.experiment, self._solving.model, self._budget, self._solving.store)
        is_numeric = not self.plan.objective.is_condition
        found = {}
        if is_numeric and batches.can_serve(self.plan.objective):
            found = dict(batches.outcomes(points))
        self._found += ((points[position], outcome) for position, outcome in found.items())
        rest = [position for position in range(len(points)) if position not in found]
        with closing(self._one_by_one([points[position] for position in rest])) as outcomes:
            for position, outcome in zip(rest, outcomes, strict=True):
                found[position] = self._kept(points[position], outcome, allows_gaps)
                activity = f"point {len(found):,} of {len(points):,}"
                self._budget.progress(activity, len(found) / len(points))
        return [found[position] for position in range(len(points))]

    def _kept(self, point: Point, outcome: PointOutcome, allows_gaps: bool) -> PointOutcome:
        if outcome.error and not (allows_gaps and outcome.is_out_of_range):
            self._budget.progress("")  # If the study's own time is up, that is the cause.
            _, message, span, hint, related = outcome.error
            raise Mistake(f"at {self.experiment.words(point)}: {message}", span, hint, related)
        self._found.append((point, outcome))
        return outcome

    def _one_by_one(self, points: Sequence[Point]) -> Generator[PointOutcome, None, None]:
        """Start here, which compiles what the points share and shows how long each takes."""
        start = None
        for done, point in enumerate(points, 1):
            outcome = self.experiment.outcome(point, self._quiet, self._solving.store)
            yield outcome
            rest = len(points) - done
            # A simulation shares out its own trials, and a ruled-out point shows nothing.
            may_share = rest > 1 and not _is_simulated(outcome) and outcome.value is not None
            if may_share and self._budget.executor:
                yield from self._on_the_cluster(points[done:])
                return
            if start is None:
                start = time.monotonic()
            elif (spent := time.monotonic() - start) > _TIMED_FOR:
                pace = spent / (done - 1)
                may_share &= self._budget.cores > 1 and pace * rest > _WORTH_SHARING
                self._forewarn(pace * rest / (self._budget.cores if may_share else 1))
                if may_share:
                    yield from self._on_all_cores(points[done:], pace)
                    return

    def _forewarn(self, seconds: float) -> None:
        if seconds > _LONG_WAIT and not self._has_forewarned:
            self._has_forewarned = True
            self._budget.notify(f"this study will take about {seconds / 60:,.0f} min")

    def _on_all_cores(self, points: Sequence[Point], pace: float) -> Iterator[PointOutcome]:
        count = min(self._budget.cores, len(points))
        self._budget.note(f"{len(points):,} points were shared among {count} processes")
        worker = _StudyWorker(self.experiment, self._budget.memory // count, self._solving.store)
        shares = _shares(points, math.ceil(_SHARE_SECONDS / pace))
        with closing(on_all_cores("a study", worker, shares, count, self._quiet)) as results:
            for outcomes in results:
                yield from outcomes

    def _on_the_cluster(self, points: Sequence[Point]) -> Iterator[PointOutcome]:
        worker = _StudyWorker(
            self.experiment, self._budget.memory, None, self._budget.seconds_left()
        )
        shares = _shares(points, math.ceil(len(points) / _CLUSTER_SHARES))
        jobs = (partial(worker, share, Budget()) for share in shares)
        with closing(in_order(jobs, self._budget)) as results:
            for outcomes in results:
                yield from outcomes

    def warn(self, message: str, hint: str | None = None) -> None:
        self._solving.warnings.append(Diagnostic("warning", message, self.query.span, hint))

    def answer(self, value: Any, **beside: Any) -> Answer:
        """Return the study's answer, with how its points were solved."""
        outcomes = [outcome for _, outcome in self._found]
        self._pass_on_warnings()
        if sampled := [outcome for outcome in outcomes if outcome.seed is not None]:
            beside |= {"trials": max(x.trials or 0 for x in sampled), "seed": sampled[0].seed}
        methods = sorted(frozenset().union(*(outcome.methods for outcome in outcomes)))
        return Answer(value, " + ".join(methods), all(x.exact for x in outcomes), beside)

    def heading(self) -> dict[str, Any]:
        """Return what a chart of the rows needs to label its axes."""
        units = {name: unit_of(axis.dimension) for name, axis in self.plan.axes.items()}
        return {"of": self.plan.text, "parameters": units}

    def _pass_on_warnings(self) -> None:
        """Each is given once, and with the first point that drew it unless all did."""
        drawn: dict[str, list[tuple[Point, Diagnostic]]] = {}
        for point, outcome in self._found:
            for warning in outcome.warnings:
                drawn.setdefault(warning.message, []).append((point, warning))
        for message, places in list(drawn.items())[:_MOST_WARNINGS]:
            (point, warning), others = places[0], len(places) - 1
            if len(places) < sum(outcome.value is not None for _, outcome in self._found):
                elsewhere = f" and {others:,} more" if others else ""
                message = f"at {self.experiment.words(point)}{elsewhere}: {message}"
            self._solving.warnings.append(warning._replace(message=message))
        if len(drawn) > _MOST_WARNINGS:
            hint = "ask about one point, with `--set`, to see all of its own"
            self.warn(f"the points drew {len(drawn) - _MOST_WARNINGS:,} more warnings", hint)


@dataclass
class _StudyWorker:
    """Answers shares of the points in another process."""

    experiment: PortableStudy
    memory: int
    store: Store | None
    """A fork inherits what is compiled. It is never pickled."""
    seconds: float = math.inf

    def __call__(self, points: Sequence[Point], budget: Budget) -> list[PointOutcome]:
        budget = replace(budget, memory=self.memory, cores=1)
        store = self.store or Store(self.memory)
        with watching(self.seconds):
            return [self.experiment.outcome(point, budget, store) for point in points]

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled_worker, (self.experiment, self.memory, self.seconds)


def _unpickled_worker(experiment: PortableStudy, memory: int, seconds: float) -> _StudyWorker:
    return _StudyWorker(experiment, memory, Store(memory), seconds)


def _shares(points: Sequence[Point], size: int) -> list[Sequence[Point]]:
    return [points[start : start + size] for start in range(0, len(points), size)]


def _is_simulated(outcome: PointOutcome) -> bool:
    return "simulation" in outcome.methods
