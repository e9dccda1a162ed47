"""The speed and memory of simulation as whole processes, and how often its intervals cover.

python benchmarks/simulation.py [--seeds 400] [--quick]
"""

import argparse
import json
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from harness import RELLANG, Run, measure, table

import rellang

TIMEOUT = 300
ARPA = """network net {
  default ~ exponential(rate = 3e-4 /h)
  s -- A; s -- C; A -- B; A -- C; A -- D; C -- D; D -- E; D -- F; B -- F; E -- F; B -- t; E -- t
  source s; target t
}"""
DRAWING = """
import numpy
generator = numpy.random.default_rng(1)
for _ in range({trials} // 10_000):
    generator.exponential(1 / 3e-4, (12, 10_000))
"""
PAIR = """
component a, b ~ exponential(rate = 1e-2 /h) repair exponential(mean = 10 h)
block pair = parallel(a, b)
component u, v ~ exponential(rate = 1e-5 /h) tested every 1 yr
block loop = parallel(u, v)
"""
# Its events are used twice, so they cannot be merged, and its cuts are too many to find.
CROWD = """
component c[1..30] fails 0.03
gate crowd = atleast(10, c[1..30]) or all(c[1..30])
component lone fails 1e-8
gate top = crowd or lone
"""


def grid(size: int, chance: float) -> str:
    across = [f"{i} -- {i + 1}" for i in range(size * size) if (i + 1) % size]
    down = [f"{i} -- {i + size}" for i in range(size * (size - 1))]
    lines = [f"default fails {chance}", *across, *down, "source 0", f"target {size * size - 1}"]
    return "network net {\n" + "\n".join(lines) + "\n}"


def simulated(query: str, options: str, seed: int = 1) -> str:
    return f'{query[:-1]}, method = "simulation", {options}, seed = {seed})'


def timed(text: str, query: str, options: str) -> tuple[Run, dict[str, float]]:
    """A second run, when the caches are warm."""
    with tempfile.TemporaryDirectory() as folder:
        model = Path(folder, "model.rel")
        model.write_text(text)
        command = [*RELLANG, "run", str(model), "--json", "-e", simulated(query, options)]
        measure(command, TIMEOUT)
        run = measure(command, TIMEOUT)
    return run, json.loads(run.output)["results"][0]


def throughput(counts: list[int]) -> Iterator[list[object]]:
    for trials in counts:
        run, result = timed(ARPA, "mttf(net)", f"trials = {trials}")
        drawing = measure([sys.executable, "-c", DRAWING.format(trials=trials)], TIMEOUT).seconds
        mean = f"{result['value']:.2f}"
        yield [f"{trials:,}", mean, run.seconds, drawing, run.seconds / drawing, run.megabytes]


def rare_events(size: int) -> Iterator[list[object]]:
    cases = [("ARPA at 0.1 h", ARPA, "unreliability(net, at = 0.1 h)", 0.01)]
    for chance in (1e-1, 1e-4):
        name = f"{size} x {size} grid at {chance:g}"
        cases.append((name, grid(size, chance), "unreliability(net)", 0.05))
    for name, text, query, precision in cases:
        run, result = timed(text, query, f"precision = {precision}")
        reached = (result["high"] - result["low"]) / 2 / result["value"]
        yield [name, result["value"], precision, reached, run.seconds, run.megabytes]


def coverage(seeds: int) -> Iterator[list[object]]:
    cases = [
        (ARPA, "reliability(net, at = 500 h)", "trials = 10000"),
        (ARPA, "reliability(net, at = 500 h)", "precision = 0.003"),
        (ARPA, "mttf(net)", "trials = 500"),
        (ARPA, "life(net)", "trials = 10000"),
        (PAIR, "unreliability(pair, at = 100 h)", "precision = 0.05"),
        (PAIR, "mttf(pair)", "precision = 0.05"),
        (PAIR, "pfd_avg(loop, over = 10 yr)", "trials = 5000"),
        (ARPA, "unreliability(net, at = 0.1 h)", "precision = 0.01"),
        (grid(4, 0.95), "reliability(net)", "precision = 0.05"),
        (CROWD, "probability(top)", "precision = 0.05"),
    ]
    for text, query, options in cases:
        model = rellang.loads(text)
        exact = model.ask(query).value
        results = [model.ask(simulated(query, options, seed)) for seed in range(seeds)]
        covered = sum(result.low <= exact <= result.high for result in results)
        yield [f"`{query}`", f"`{options}`", exact, f"{covered / seeds:.1%}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=400, help="for each case of coverage")
    parser.add_argument("--quick", action="store_true", help="small inputs, to try the script")
    options = parser.parse_args()
    counts = [10**5] if options.quick else [10**6, 10**7, 10**8]
    table(["Trials", "MTTF of ARPA, h", "s", "Drawing alone, s", "Ratio", "MB"], throughput(counts))
    header = ["Model", "Unreliability", "Precision asked", "Reached", "s", "MB"]
    table(header, rare_events(5 if options.quick else 30))
    seeds = 2 if options.quick else options.seeds
    table(["Query", "Stops at", "Exact", f"Covered, of {seeds} seeds"], coverage(seeds))


if __name__ == "__main__":
    main()
