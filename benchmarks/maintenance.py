"""A plant of 60 wearing units in twenty 2-of-3 stages, simulated over ten years.

    python benchmarks/maintenance.py [--peer PYTHON] [--release COMMAND]

PYTHON has `repyability` or the quicker `repyability[fast]` installed, and simulates the plant with
three crews. COMMAND is another version of rellang, which simulates it without crews.
"""

import argparse
import json
import resource
import shlex
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from harness import RELLANG, measure, table

PLANT = """
distribution wear = weibull(shape = 2, scale = 2000 h)
component unit[1..60] ~ wear repair lognormal(median = 24 h, sigma = 0.5)
for i in 1..20 { block stage[i] = kofn(2, unit[3 * i - 2..3 * i]) }
block plant = series(stage[1..20])
"""
CREWS = "crew fitters = 3 for unit[1..60]\n"
QUERY = 'pfd_avg(plant, over = 10 yr, method = "simulation", trials = {}, seed = 1)\n'

PEER = """
import json, math, sys
import surpyval
from repyability import RepairableRBD
from repyability.rbd.helper_classes import PerfectReliability
unit = {
    "reliability": surpyval.Weibull.from_params([2000, 2]),
    "repairability": surpyval.LogNormal.from_params([math.log(24), 0.5]),
}
edges, parts, votes = [], {}, {}
for stage in range(20):
    votes[f"v{stage + 1}"] = 2
    for name in (f"u{stage}.{number}" for number in range(3)):
        parts[name] = unit
        edges += [(f"v{stage}", name), (name, f"v{stage + 1}")]
parts |= {f"v{stage}": PerfectReliability for stage in range(1, 20)}
plant = RepairableRBD(edges, parts, k=votes, repair_crews=3)
result = plant.availability(87600, mc_samples=int(sys.argv[1]), seed=1)
found = result.mean_availability_interval()
value, low, high = 1 - found.estimate, 1 - found.upper, 1 - found.lower
print(json.dumps({"results": [{"value": value, "low": low, "high": high}]}))
"""


def _row(name: str, command: Sequence[str]) -> list[object]:
    """Run the command twice, so that its compiled kernels are on disk, and report the second."""
    for _ in range(2):
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        run = measure(command, timeout=900)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
    processor = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    found = json.loads(run.output)["results"][0]
    return [name, run.seconds, processor, f"{found['low']:.5f} to {found['high']:.5f}"]


def _rows(options: argparse.Namespace, folder: Path) -> Iterator[list[object]]:
    plain, crewed = folder / "plain.rel", folder / "crewed.rel"
    plain.write_text(PLANT + QUERY.format(20_000))
    crewed.write_text(PLANT + CREWS + QUERY.format(options.histories))
    yield _row("No crews, 20,000 histories", [*RELLANG, "run", str(plain), "--json"])
    if options.release:
        yield _row(
            "The other version", [*shlex.split(options.release), "run", str(plain), "--json"]
        )
    yield _row(f"Three crews, {options.histories:,}", [*RELLANG, "run", str(crewed), "--json"])
    if options.peer:
        yield _row("RePyability", [options.peer, "-c", PEER, str(options.histories)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer")
    parser.add_argument("--release")
    parser.add_argument("--histories", type=int, default=2000)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        table(["Run", "Seconds", "CPU seconds", "Unavailability"], _rows(options, Path(folder)))


if __name__ == "__main__":
    main()
