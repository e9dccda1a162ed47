"""Every query under `method = "simulation"`."""

import secrets

import numpy as np

from rellang.backends.petri.dynamics import check
from rellang.backends.simulation.batches import Outcome, Study
from rellang.backends.simulation.curves import curve
from rellang.backends.simulation.estimates import life, mean_downtime, mean_life
from rellang.backends.simulation.intervals import Estimate
from rellang.backends.simulation.profiles import has_no_history, profiles
from rellang.queries.answer import Answer
from rellang.queries.request import Request
from rellang.queries.safety import period

_POINTS = ("probability", "unavailability", "availability")
_SUCCESSES = ("availability", "reliability")


def simulate(request: Request) -> Answer:
    options = request.options
    study = Study(
        seed=int(options["seed"]) if "seed" in options else secrets.randbelow(10**9),
        trials=options.get("trials"),
        precision=options.get("precision"),
        confidence=options.get("confidence", 0.95),
        budget=request.budget,
    )
    outcome = _outcome(request, study)
    _judge(outcome, study)
    for message, hint in dict.fromkeys(study.warnings):
        request.warn(message, hint)
    value, low, high = map(request.per_time, outcome.estimate)
    beside = {"low": low, "high": high, "trials": outcome.trials, "seed": study.seed}
    return Answer(value, "simulation", exact=False, beside=beside)


def _outcome(request: Request, study: Study) -> Outcome:
    name, system = request.query.name, request.system
    if not system.is_static():
        check(system)
    if name not in _POINTS and not (name == "pfd_avg" and system.is_static()):
        for component in profiles(system):
            raise has_no_history(component, f"`{name}`")
    if name == "mttf":
        return mean_life(system, study)
    if name == "life":
        return life(system, request.options.get("fraction", 0.1), study)
    if name == "pfd_avg":
        return mean_downtime(system, period(request), study)
    times, places = np.unique(request.times(), return_inverse=True)
    outcome = curve(system, times, name not in _POINTS, name in _SUCCESSES, study)
    return outcome._replace(estimate=Estimate(*(side[places] for side in outcome.estimate)))


def _judge(outcome: Outcome, study: Study) -> None:
    value, _, high = outcome.estimate
    reached = float(outcome.estimate.precision().max())
    if not study.precision or reached <= study.precision:
        return
    message = (
        f"the precision is {reached:.2g} after {outcome.trials:,} trials, not {study.precision:g}"
    )
    if ((value == 0) & (high > 0)).any():
        message = f"it did not happen once in {outcome.trials:,} trials, so no precision is reached"
    study.warn(message, "the interval still holds; set `trials` higher to run for longer")
