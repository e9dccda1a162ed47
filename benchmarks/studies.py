"""Sweeps of a rate over a large tree, each beside one answer: as a batch, and on all cores.

Usage: python benchmarks/studies.py DATA, where the folder DATA holds aralia/edf9203.xml.
"""

import sys
import tempfile
from pathlib import Path

from harness import RELLANG, measure, table

RATE = '<define-parameter name="lam"><float value="1e-6"/></define-parameter>'
LAW = '<exponential><parameter name="lam"/><system-mission-time/></exponential>'
QUERIES = (
    "probability(r1)",
    "sweep(probability(r1), lam = logspace(1e-8, 1e-5, 1000))",
    "pfd_avg(r1)",
    "sweep(pfd_avg(r1), lam = logspace(1e-8, 1e-5, 100))",
)
REPEATS = 3


def main(data: Path) -> None:
    tree = (data / "aralia/edf9203.xml").read_text("utf-8")
    tree = tree.replace('<float value="0.01"/>', LAW).replace("<model-data>", f"<model-data>{RATE}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "edf9203.xml")
        path.write_text(tree, "utf-8")
        command = [*RELLANG, "run", str(path), "--set", "mission=1 yr", "-e"]
        rows = []
        for query in QUERIES:
            runs = [measure([*command, query]) for _ in range(REPEATS)]
            assert all(run.output for run in runs), query
            rows.append((f"`{query}`", min(run.seconds for run in runs)))
        table(("Query", "Seconds"), rows)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
