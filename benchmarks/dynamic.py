"""Galileo files beside Storm, and the steady state of nets with a million markings."""

import argparse
import json
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path

from harness import RELLANG, Run, measure, table

STORM_TIMEOUT = 20
STORM = """
import sys, stormpy, stormpy.dft as dft
tree = dft.prepare_for_analysis(dft.load_dft_galileo_file(sys.argv[1]))
print(dft.analyze_dft(tree, stormpy.parse_properties('Pmin=? [F<=1 "failed"]'))[0])
"""

# Pools of machines with a crew each: a reversible chain.
POOLS = """
petri net {{
  for i in 1..{count} {{
    place up[i] = {size}
    place down[i]
    transition fail[i]: up[i] -> down[i] rate 1e-3 * i * up[i]
    transition mend[i]: down[i] -> up[i] rate 0.1
  }}
  fails when up[1] == 0
}}
"""
# Buffers in a line, each blocked while the next is full: not reversible, and slow to mix.
LINE = """
petri net {{
  place buffer[1..{count}]
  transition arrive: -> buffer[1] rate 1 when buffer[1] < {size}
  for i in 1..{count} - 1 {{
    transition pass[i]: buffer[i] -> buffer[i + 1] rate 1 + i / 10 when buffer[i + 1] < {size}
  }}
  transition leave: buffer[{count}] -> rate 1.5
  fails when buffer[1] == {size}
}}
"""


def answer(run: Run) -> str:
    results = [] if run.timed_out else json.loads(run.output)["results"]
    return f"{results[0]['value']:.9e}" if results else "none"


def galileo_rows(folder: Path, peer: str) -> Iterator[tuple[object, ...]]:
    our_total = their_total = 0.0
    for path in sorted(folder.glob("*.dft")):
        (top,) = re.findall(r'toplevel\s+"?([^";]+)', path.read_text())
        query = f"unreliability(`{top}`, at = 1 h)"
        ours = measure([*RELLANG, "run", str(path), "-e", query, "--json"])
        theirs = measure([peer, "-c", STORM, str(path)], STORM_TIMEOUT)
        our_total, their_total = our_total + ours.seconds, their_total + theirs.seconds
        storm = "time-out" if theirs.timed_out else f"{float(theirs.output.split()[-1]):.9e}"
        yield path.stem, ours.seconds, theirs.seconds, answer(ours), storm
    yield "total", our_total, their_total, "", ""


def net_rows(digits: int) -> Iterator[tuple[object, ...]]:
    nets = {
        "pools": POOLS.format(count=digits, size=9),
        "line": LINE.format(count=3, size=round(10 ** (digits / 3)) - 1),
    }
    with tempfile.TemporaryDirectory() as folder:
        for name, text in nets.items():
            path = Path(folder, f"{name}.rel")
            path.write_text(text)
            query = "unavailability(net, at = inf)"
            run = measure([*RELLANG, "run", str(path), "-e", query, "--json"])
            yield name, run.seconds, round(run.megabytes), answer(run)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds the .dft files")
    parser.add_argument("peer", help="a Python interpreter that has stormpy")
    parser.add_argument("--digits", type=int, default=6, help="nets have 10^digits markings")
    options = parser.parse_args()
    header = ("Tree", "rellang (s)", "Storm (s)", "rellang's answer", "Storm's answer")
    table(header, galileo_rows(options.folder, options.peer))
    table(("Net", "Seconds", "MB", "Unavailability"), net_rows(options.digits))


if __name__ == "__main__":
    main()
