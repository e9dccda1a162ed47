"""Time the loading of one large fault tree from Open-PSA, CAFTA and rellang, beside SCRAM.

python benchmarks/loading.py [--gates 100000] [--runs 3]
python benchmarks/loading.py --write FOLDER     # only write the three files
"""

import argparse
import os
import random
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

GOALS = {"tree.xml": 1.5, "tree.ftp": 1.5, "tree.rel": 2.0}
"""The most that loading may take, in multiples of `scram --validate`."""


class Gate(NamedTuple):
    name: str
    connective: str
    inputs: list[str]


def generate(size: int) -> tuple[list[Gate], dict[str, float]]:
    """Return a tree with as many events as gates, in which some of both are shared."""
    draw = random.Random(1)
    events = {f"e{n}": round(draw.uniform(1e-4, 1e-2), 6) for n in range(size)}
    gates = []
    for n in range(size):
        below = [child for child in (2 * n + 1, 2 * n + 2) if child < size]
        if below and draw.random() < 0.1:
            below.append(draw.randrange(below[0], size))
        own = [n, (n + draw.randrange(1, size)) % size]
        inputs = [f"g{child}" for child in dict.fromkeys(below)] + [f"e{event}" for event in own]
        connective = draw.choices(["or", "and", "atleast"], [6, 3, len(inputs) > 2])[0]
        gates.append(Gate(f"g{n}", connective, inputs))
    return gates, events


def open_psa(gates: list[Gate], events: dict[str, float]) -> list[str]:
    lines = ['<?xml version="1.0"?>', "<opsa-mef>", '<define-fault-tree name="tree">']
    for name, connective, inputs in gates:
        opening = 'atleast min="2"' if connective == "atleast" else connective
        lines += [f'<define-gate name="{name}">', f"<{opening}>"]
        lines += [f'<{"basic-event" if x in events else "gate"} name="{x}"/>' for x in inputs]
        lines += [f"</{connective}>", "</define-gate>"]
    lines += ["</define-fault-tree>", "<model-data>"]
    for name, value in events.items():
        lines += [f'<define-basic-event name="{name}">', f'<float value="{value}"/>']
        lines += ["</define-basic-event>"]
    return [*lines, "</model-data>", "</opsa-mef>"]


def cafta(gates: list[Gate], events: dict[str, float]) -> list[str]:
    signs = {"or": "+", "and": "*", "atleast": "2"}
    lines = [" ".join([name, signs[connective], *inputs]) for name, connective, inputs in gates]
    values = [f"  {value:E} {name}" for name, value in events.items()]
    return [*lines, "ENDTREE", "PROCESS g0", "IMPORT", *values]


def rellang(gates: list[Gate], events: dict[str, float]) -> list[str]:
    lines = [f"component {name} fails {value}" for name, value in events.items()]
    for name, connective, inputs in gates:
        is_vote = connective == "atleast"
        value = f"atleast(2, {', '.join(inputs)})" if is_vote else f" {connective} ".join(inputs)
        lines.append(f"gate {name} = {value}")
    return lines


def write(folder: Path, size: int) -> None:
    tree = generate(size)
    for name, lines in zip(GOALS, (open_psa, cafta, rellang), strict=True):
        (folder / name).write_text("\n".join(lines(*tree)) + "\n")


def seconds(command: list[str | Path], runs: int) -> float:
    """Return the least CPU time of the whole process, which other work disturbs the least."""
    times = []
    for _ in range(runs):
        before = os.times()
        subprocess.run(command, check=True, capture_output=True)
        after = os.times()
        spent = after.children_user + after.children_system
        times.append(spent - before.children_user - before.children_system)
    return min(times)


def compare(folder: Path, runs: int) -> None:
    scram = None
    if shutil.which("scram"):
        scram = seconds(["scram", "--validate", folder / "tree.xml"], runs)
        print(f"scram --validate tree.xml  {scram:6.2f} s")
    for name, goal in GOALS.items():
        ours = seconds([sys.executable, "-m", "rellang", "check", folder / name], runs)
        ratio = f"  {ours / scram:.2f} times SCRAM's; the goal is {goal}" if scram else ""
        print(f"rellang check {name}     {ours:6.2f} s{ratio}")


def main() -> None:
    parser = argparse.ArgumentParser(description="Time the loading of a large fault tree.")
    parser.add_argument("--gates", type=int, default=100_000)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--write", type=Path, metavar="FOLDER", help="only write the files")
    options = parser.parse_args()
    if options.write:
        options.write.mkdir(parents=True, exist_ok=True)
        write(options.write, options.gates)
        return
    with tempfile.TemporaryDirectory() as folder:
        write(Path(folder), options.gates)
        compare(Path(folder), options.runs)


if __name__ == "__main__":
    main()
