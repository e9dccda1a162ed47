"""Cut sets and importance at plant scale, beside XFTA, as whole processes.

usage: python benchmarks/cutsets.py DATA_FOLDER XFTA [--parts counts csv plant aralia]

The folder holds `wide`, `mhtgr`, `plant` and `aralia`. XFTA is timed without writing its sets.
"""

import argparse
import json
import tempfile
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple
from xml.etree import ElementTree

from harness import RELLANG, measure, table
from trees import UNSOLVED, top_of

WIDE = {"1000": 26, "1000_votes": 32, "2000": 40, "3000_votes": 26, "5000": 32, "5000_votes": 26}
"""For each wide tree, the negative exponent of its deep cutoff."""
MHTGR = {"CRW": ("RW", "BCDEFGH"), "HTS": ("HTS", "ABCDEGHIJKLMN"), "LOOP": ("LOSP", "ABCDEFGHI")}
"""For each file, the prefix and the last letters of its sequences."""
PLANT = ("EQK-BIN1-6", "LOMFW-1", "SLOCA-1")
SLOW = 5
"""The seconds from which a query counts as slow for XFTA."""
SCRIPT = """<?xml version="1.0"?>
<!DOCTYPE xfta>
<xfta><load><model input="{model}"/></load><build>
<minimal-cutsets top-event="{top}" handle="M" minimum-probability="{cutoff}"/></build></xfta>
"""


class Case(NamedTuple):
    model: Path
    top: str
    cutoff: float


def ask(path, query):
    run = measure([*RELLANG, "run", str(path), "--json", "-e", query])
    results = [] if run.timed_out else json.loads(run.output)["results"]
    return run, results[0]["value"] if results else None


def any_sequence(path, folder):
    """Write a model whose gate `damage` is any sequence of the file's event tree."""
    names = [element.get("name") for element in ElementTree.parse(path).iter("define-sequence")]
    model = folder / f"{path.stem}.rel"
    model.write_text(f'import "{path.resolve()}"\ngate damage = any({", ".join(names)})\n')
    return model


def cases(data, folder):
    for name, exponent in WIDE.items():
        for cutoff in (1e-14, 10.0**-exponent):
            yield Case(data / "wide" / f"wide_{name}.xml", "top", cutoff)
    for cutoff in (5e-9, 5e-11):
        yield Case(data / "aralia" / f"{UNSOLVED}.xml", "r1", cutoff)
    for name in PLANT:
        yield Case(any_sequence(data / "plant" / f"{name}.xml", folder), "damage", 1.001e-15)
    for name, (prefix, letters) in MHTGR.items():
        for letter in letters:
            yield Case(data / "mhtgr" / f"{name}-MFT.ftp", f"{prefix}-A{letter}", 1.001e-10)


def for_xfta(case, folder):
    """Write the logic under the top alone, as plain gates and events, and a script to solve it."""
    lines = plain_tree(case)
    model, script = folder / "tree.xml", folder / "script.xml"
    model.write_text("\n".join(['<?xml version="1.0"?>', "<open-psa>", *lines, "</open-psa>"]))
    script.write_text(SCRIPT.format(model=model, top="top", cutoff=case.cutoff))
    return script


def plain_tree(case):
    """Go through rellang's own logic, since XFTA reads neither event trees nor CAFTA's files."""
    import rellang
    from rellang.ir.logic import Op, is_negated, node_of
    from rellang.planner.compiling import static_structure
    from rellang.queries.request import Request

    session = rellang.load(case.model)._session
    query = SimpleNamespace(name="cutsets", subject=session.model.items[case.top], options={})
    request = Request(query, session.model, session.budget, session.store)
    found = static_structure(request)
    logic, probabilities = found.logic, found.inputs(request.times()).fails[:, 0].tolist()

    def reference(literal):
        node = node_of(literal)
        text = f'<{"gate" if node > logic.inputs else "basic-event"} name="n{node}"/>'
        return f"<not>{text}</not>" if is_negated(literal) else text

    yield f'<define-gate name="top"><or>{reference(logic.root)}</or></define-gate>'
    for node, gate in logic.numbered():
        word = gate.op.name.lower()
        least = f' min="{gate.threshold}"' if gate.op is Op.ATLEAST else ""
        body = f"<{word}{least}>{''.join(map(reference, gate.arguments))}</{word}>"
        yield f'<define-gate name="n{node}">{body}</define-gate>'
    for node, probability in enumerate([0.0, *probabilities]):
        value = f'<float value="{probability!r}"/>'
        yield f'<define-basic-event name="n{node}">{value}</define-basic-event>'


def counts(data, xfta, folder):
    rows = []
    for case in cases(data, folder):
        run, count = ask(case.model, f"count(cutsets(`{case.top}`, cutoff = {case.cutoff:g}))")
        peer = measure([str(xfta), str(for_xfta(case, folder))], timeout=600)
        name = f"{case.model.stem} {case.top} at {case.cutoff:g}"
        rows.append((name, f"{count:,}", run.seconds, peer.seconds))
    slow = [row for row in rows if row[3] > SLOW]
    total = (f"those over {SLOW} s", len(slow), *(sum(row[i] for row in slow) for i in (2, 3)))
    table(("query", "sets", "rellang s", "XFTA s"), [*rows, total])
    print(f"rellang is behind by {max(row[2] - row[3] for row in rows):.2f} s at most.\n")


def csv(data):
    query = "cutsets(`HTS-AC`, cutoff = 1.001e-10)"
    run = measure([*RELLANG, "run", str(data / "mhtgr" / "HTS-MFT.ftp"), "--csv", "-e", query])
    sets = run.output.count("\n") - 1
    table(("sets", "s", "MB"), [(f"{sets:,}", run.seconds, round(run.megabytes))])


def importance(tops):
    rows = []
    for path, top in tops:
        plain, _ = ask(path, f"probability(`{top}`)")
        run, found = ask(path, f"importance(`{top}`)")
        has_all = "yes" if found and found[0]["fussell_vesely"] is not None else "no"
        rows.append((f"{path.stem} {top}", plain.seconds, run.seconds, has_all))
    rows.sort(key=lambda row: 3 * row[1] - row[2])
    table(("top", "probability s", "importance s", "Fussell-Vesely"), rows)


def main():
    parts = ("counts", "csv", "plant", "aralia")
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("xfta", type=Path)
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    options = parser.parse_args()
    data = options.data
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        plant = [(any_sequence(data / "plant" / f"{x}.xml", folder), "damage") for x in PLANT]
        plant += [(data / "mhtgr" / f"{x}-MFT.ftp", f"{own[0]}-AC") for x, own in MHTGR.items()]
        aralia = [path for path in sorted(data.glob("aralia/*.xml")) if path.stem != UNSOLVED]
        actions = {
            "counts": lambda: counts(data, options.xfta, folder),
            "csv": lambda: csv(data),
            "plant": lambda: importance(plant),
            "aralia": lambda: importance([(path, top_of(path)) for path in aralia]),
        }
        for part in options.parts:
            print(f"## {part}\n")
            actions[part]()


if __name__ == "__main__":
    main()
