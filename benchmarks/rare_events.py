"""Rare failures of dynamic models: the time to reach 5%, and how often the interval holds.

python benchmarks/rare_events.py --seeds 200
"""

import argparse
import math
import time

import rellang

_SHARD, _REBUILD = 0.00405 / 8760, 6.5 * 24
_DOWN = _SHARD * _REBUILD
# Passages into four failed shards, which exceed the probability of a first one by under 0.2%.
_ERASURE = 20 * _SHARD * math.comb(19, 3) * _DOWN**3 * (8760 - 0.75 * _REBUILD)
_WEAR = 2e5 * math.gamma(1.5)
_REPAIR = 8 * math.exp(0.32)

CASES: dict[str, tuple[str, str, float | None]] = {
    "17 + 3 erasure code, fixed rebuild": (
        "component shard[1..20] ~ exponential(rate = 0.00405 /yr) repair fixed(time = 6.5 d)",
        "unreliability(kofn(17, shard), at = 1 yr",
        _ERASURE,
    ),
    "Pair with fixed repair, mean life": (
        "component a, b ~ exponential(rate = 1e-7 /h) repair fixed(time = 8 h)",
        "mttf(parallel(a, b)",
        1e7 + 1 / (2e-7 * -math.expm1(-8e-7)),
    ),
    "Three wearing units, lognormal repair, mean life": (
        "component u[1..3] ~ weibull(shape = 2, scale = 2e5) "
        "repair lognormal(median = 8, sigma = 0.8)",
        "mttf(parallel(u)",
        (_WEAR + _REPAIR) ** 3 / (3 * _REPAIR**2),
    ),
    "Three cold Weibull spares": (
        "component u[1..3] ~ weibull(shape = 2, scale = 1e4) dormancy 0",
        "unreliability(spare(u), at = 100 h",
        8 * 0.01**6 / 720,
    ),
    "Staggered tests, first failure": (
        "for i in 1..3 { component v[i] ~ weibull(shape = 1.5, scale = 3e6) "
        "tested every 1 yr first i / 3 * 1 yr }",
        "unreliability(parallel(v), at = 5 yr",
        None,
    ),
    "Unequal cuts under one crew": (
        """component a, b ~ gamma(shape = 2, scale = 1e5) repair gamma(shape = 3, scale = 4)
        component c ~ exponential(rate = 1e-2) repair exponential(mean = 10)
        component d ~ exponential(rate = 1e-11) repair exponential(mean = 100)
        component e fails 1e-8
        crew fitter = 1 for a, b, d
        gate top = (a and b) or (c and d) or e""",
        "unreliability(top, at = 1 yr",
        None,
    ),
    "Failures an hour of a tested pair": (
        "component a, b ~ exponential(rate = 1e-8) repair gamma(shape = 2, scale = 4) "
        "tested every 1 yr",
        "pfh(parallel(a, b), over = 10 yr",
        None,
    ),
}
"""A model, the start of a query, and its value. None stands for that of the exact engine."""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    seeds = parser.parse_args().seeds
    print("| Model | Value | Seconds | Covered |\n|---|---|---|---|")
    for name, (text, query, truth) in CASES.items():
        model = rellang.loads(text)
        truth = truth or model.ask(f"{query})").value
        start, covered = time.perf_counter(), 0
        for seed in range(seeds):
            found = model.ask(f'{query}, method = "simulation", precision = 0.05, seed = {seed})')
            covered += found.low <= truth <= found.high
        seconds = (time.perf_counter() - start) / seeds
        print(f"| {name} | {truth:.3g} | {seconds:.2f} | {covered / seeds:.1%} |", flush=True)


if __name__ == "__main__":
    main()
