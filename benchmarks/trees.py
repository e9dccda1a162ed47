"""Fault trees and event trees beside SCRAM, as whole processes.

usage: python benchmarks/trees.py ARALIA_FOLDER [--plant FOLDER] [--parts top shuffled ...]
"""

import argparse
import json
import random
import sys
import tempfile
from pathlib import Path
from xml.etree import ElementTree

from harness import RELLANG, measure, table

UNSOLVED = "nus9601"
WITHOUT_CUDD = (
    "import sys; sys.modules['dd.cudd'] = None;"
    "from rellang.tools.cli import main; raise SystemExit(main())"
)


def ours(path, *queries, command=RELLANG, timeout=120):
    asked = [word for query in queries for word in ("-e", query)]
    run = measure([*command, "run", str(path), "--json", *asked], timeout)
    results = [] if run.timed_out else json.loads(run.output)["results"]
    return run, [result["value"] for result in results]


def scram(path, timeout=120):
    run = measure(["scram", "--bdd", "--probability", "true", "-l", "1", str(path)], timeout)
    if run.timed_out:
        return run, None
    products = ElementTree.fromstring(run.output).find(".//sum-of-products")
    return run, float(products.get("probability"))


def top_of(path):
    root = ElementTree.parse(path).getroot()
    used = {element.get("name") for element in root.iter() if element.tag in ("gate", "event")}
    return next(g.get("name") for g in root.iter("define-gate") if g.get("name") not in used)


def shuffled(path, folder):
    """The same tree with its arguments shuffled, its events renamed and unequal probabilities."""
    draw = random.Random(path.stem)
    tree = ElementTree.parse(path)
    events = [event.get("name") for event in tree.iter("define-basic-event")]
    names = dict(zip(events, draw.sample(range(len(events)), len(events)), strict=True))
    for element in tree.iter():
        if element.tag.endswith("event") and element.get("name") in names:
            element.set("name", f"x{names[element.get('name')]}")
        if element.tag == "float":
            element.set("value", f"{10 ** draw.uniform(-4, -1.3):.4g}")
        if element.tag in ("and", "or", "atleast", "xor", "define-fault-tree", "model-data"):
            parts = [child for child in element if child.tag != "label"]
            element[:] = draw.sample(parts, len(parts))
    tree.write(folder / path.name)
    return folder / path.name


def top_probabilities(paths):
    rows = []
    for path in paths:
        run, (value,) = ours(path, f"probability({top_of(path)})")
        peer, expected = scram(path)
        assert expected is None or abs(value / expected - 1) < 1e-5, (path, value, expected)
        rows.append((path.stem, run.seconds, peer.seconds, round(run.megabytes)))
    rows.sort(key=lambda row: row[2] - row[1])
    total = (
        f"all {len(rows)}",
        *(sum(row[i] for row in rows) for i in (1, 2)),
        max(row[3] for row in rows),
    )
    table(("tree", "rellang s", "SCRAM s", "rellang MB"), [*rows[:6], *rows[-2:], total])


def cut_sets(paths):
    rows = []
    for path in paths:
        if not {"not", "xor"} & {element.tag for element in ElementTree.parse(path).iter()}:
            sets = f"cutsets({top_of(path)}"
            run, (count, _) = ours(path, f"count({sets}))", f"{sets}, limit = 100)")
            rows.append((path.stem, f"{count:,}", run.seconds))
    print(f"The slowest of {len(rows)} coherent trees:\n")
    table(("tree", "cut sets", "s"), sorted(rows, key=lambda row: -row[2])[:4])


def without_cudd(paths):
    command = [sys.executable, "-c", WITHOUT_CUDD]
    missed = [p.stem for p in paths if not ours(p, command=command, timeout=5)[1]]
    others = f"; not {', '.join(missed)}" if missed else ""
    print(f"Without CUDD, {len(paths) - len(missed)} solve within 5 s{others}.\n")


def unsolved(path):
    queries = [f"{name}({top_of(path)})" for name in ("bounds", "probability")]
    runs = [(query, *ours(path, query, timeout=600)) for query in queries]
    table(
        ("query", "answer", "s", "MB"),
        [(q, v[0], r.seconds, round(r.megabytes)) for q, r, v in runs],
    )


def plant(folder):
    rows = []
    for path in sorted(folder.glob("*.xml")):
        names = [s.get("name") for s in ElementTree.parse(path).iter("define-sequence")]
        run, values = ours(path, *(f"probability({name})" for name in names))
        peer = measure(["scram", "--bdd", "--probability", "true", "-l", "1", str(path)], 20)
        rows.append(
            (path.stem, len(values), run.seconds, "over 20" if peer.timed_out else peer.seconds)
        )
    table(("file", "sequences", "rellang s", "SCRAM s"), rows)


def coupled(gates):
    """Trains of five gates, each of which shares a supply with the next."""
    lines, trains = [], gates // 5
    for i in range(trains):
        lines += [
            f"component a{i}, b{i}, c{i}, d{i}, supply{i} fails {1e-4 * (1 + i % 17):.4g}",
            f"gate left{i} = a{i} or b{i} or supply{i}",
            f"gate right{i} = c{i} or d{i} or supply{(i + 1) % trains}",
            f"gate vote{i} = atleast(2, a{i}, c{i}, d{i})",
            f"gate both{i} = left{i} and right{i}",
            f"gate train{i} = both{i} or vote{i}",
        ]
    return "\n".join([*lines, f"gate top = any({', '.join(f'train{i}' for i in range(trains))})"])


def scaling(folder):
    rows = []
    for gates in (5, 10_000, 100_000):
        (folder / "model.rel").write_text(coupled(gates))
        run, (value,) = ours(folder / "model.rel", "probability(top)", timeout=600)
        rows.append((f"{gates:,}", value, run.seconds, round(run.megabytes)))
    table(("gates", "probability", "s", "MB"), rows)


def main():
    parts = ("top", "shuffled", "cutsets", "no-cudd", "unsolved", "plant", "scaling")
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("aralia", type=Path)
    parser.add_argument("--plant", type=Path)
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    options = parser.parse_args()
    paths = [path for path in sorted(options.aralia.glob("*.xml")) if path.stem != UNSOLVED]
    with tempfile.TemporaryDirectory() as name:
        actions = {
            "top": lambda: top_probabilities(paths),
            "shuffled": lambda: top_probabilities([shuffled(path, Path(name)) for path in paths]),
            "cutsets": lambda: cut_sets(paths),
            "no-cudd": lambda: without_cudd(paths),
            "unsolved": lambda: unsolved(options.aralia / f"{UNSOLVED}.xml"),
            "plant": lambda: options.plant and plant(options.plant),
            "scaling": lambda: scaling(Path(name)),
        }
        for part in options.parts:
            print(f"## {part}\n")
            actions[part]()


if __name__ == "__main__":
    main()
