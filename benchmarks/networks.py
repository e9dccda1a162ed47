"""Two-terminal network reliability beside Graphillion, as whole processes with a warm JIT cache.

python benchmarks/networks.py TOPOLOGY_FOLDER --peer PYTHON_WITH_GRAPHILLION [--only NAME...]

The folder holds `NAME.csv` files with the columns from, to and works.
"""

import argparse
import csv
import json
import tempfile
from collections.abc import Iterator
from pathlib import Path
from random import Random

import networkx as nx
from harness import RELLANG, Run, measure, table

TIMEOUT = 120
PEER = """
import csv, sys
from graphillion import GraphSet
path, source, target = sys.argv[1:]
links = {(a, b): float(p) for a, b, p in list(csv.reader(open(path)))[1:]}
GraphSet.set_universe(list(links), traversal="bfs", source=source)
print(GraphSet.reliability(links, [source, target]))
"""


def far_apart(path: Path) -> tuple[str, str]:
    """The ends of a long shortest path, which on a grid are opposite corners."""
    with path.open() as file:
        graph = nx.Graph((row["from"], row["to"]) for row in csv.DictReader(file))
    source = list(nx.single_source_shortest_path_length(graph, min(graph)))[-1]
    return source, list(nx.single_source_shortest_path_length(graph, source))[-1]


def ours(links: Path, ends: tuple[str, str], scratch: Path) -> tuple[Run, str]:
    """The second of two runs, and its answer."""
    model = scratch / "model.rel"
    body = f'load "{links.resolve().as_posix()}"; source "{ends[0]}"; target "{ends[1]}"'
    model.write_text(f"network net {{ {body} }}\n")
    command = [*RELLANG, "run", str(model), "-e", "reliability(net)", "--json"]
    measure(command, TIMEOUT)
    run = measure(command, TIMEOUT)
    if run.timed_out:
        return run, "timed out"
    results = json.loads(run.output)["results"]
    return run, f"{results[0]['value']:.10f}" if results else "refused"


def target_of(name: str) -> str:
    if name.startswith(("grid", "ladder")) or name[1:].isdigit():
        return {"grid11x11": "1/5 of the peer", "grid12x12": "30 s, 1 GB"}.get(name, "")
    return "5 s" if name == "Kdl" else "1 s"


def compared(files: list[Path], peer: str | None, scratch: Path) -> Iterator[list[object]]:
    for path in files:
        ends = far_apart(path)
        run, answer = ours(path, ends, scratch)
        row: list[object] = [path.stem, answer, run.seconds, round(run.megabytes)]
        if peer and path.stem.startswith("grid"):
            other = measure([peer, "-c", PEER, str(path), *ends], TIMEOUT)
            if other.output:
                assert abs(float(other.output) - float(answer)) < 1e-9, path
            row += [other.seconds if other.output else "unfinished", round(other.megabytes)]
        else:
            row += ["", ""]
        yield [*row, target_of(path.stem)]


def generated(scratch: Path) -> Iterator[list[object]]:
    """Long networks, which should take time in proportion, and wide ones, which are refused."""
    sizes = (2_500, 5_000, 10_000)
    graphs = [("ring", nx.cycle_graph(size)) for size in sizes]
    graphs += [("ladder", nx.ladder_graph(size // 3 + 1)) for size in sizes]
    graphs += [(f"grid {side} x {side}", nx.grid_2d_graph(side, side)) for side in (20, 100)]
    for name, graph in graphs:
        pairs = list(nx.convert_node_labels_to_integers(graph).edges)
        Random(0).shuffle(pairs)
        path = scratch / "links.csv"
        path.write_text("from,to,works\n" + "".join(f"n{a},n{b},0.999\n" for a, b in pairs))
        run, answer = ours(path, far_apart(path), scratch)
        yield [name, len(pairs), answer, run.seconds, round(run.megabytes)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--peer", help="a Python that has graphillion; it is run on the grids")
    parser.add_argument("--only", nargs="+", help="just these files, by name")
    options = parser.parse_args()
    files = sorted(options.folder.glob("*.csv"))
    files = [path for path in files if not options.only or path.stem in options.only]
    with tempfile.TemporaryDirectory() as folder:
        header = ["network", "reliability", "s", "MB", "Graphillion s", "Graphillion MB", "target"]
        table(header, compared(files, options.peer, Path(folder)))
        if not options.only:
            table(["network", "links", "reliability", "s", "MB"], generated(Path(folder)))


if __name__ == "__main__":
    main()
