"""Curves and uncertainty on Aralia trees, as whole processes.

python benchmarks/lifetimes.py ARALIA_FOLDER
"""

import argparse
import json
import re
import shutil
import tempfile
from pathlib import Path

from harness import RELLANG, measure, table

EXPONENTIAL = '<exponential><float value="{rate}"/><system-mission-time/></exponential>'
LOGNORMAL = (
    '<lognormal-deviate><float value="{probability}"/><float value="3"/><float value="0.95"/>'
    "</lognormal-deviate>"
)
TIMEOUT = 300


def with_law(tree: Path, law: str, folder: Path) -> tuple[str, str]:
    """A copy of the tree with this law for every event, and the name of its top gate."""
    text = tree.read_text()
    copy = folder / tree.name
    copy.write_text(
        re.sub(
            r'<float value="([^"]+)"/>',
            lambda found: law.format(probability=found[1], rate=float(found[1]) / 8760),
            text,
        )
    )
    used = set(re.findall(r'<gate name="([^"]+)"', text))
    top = next(
        name for name in re.findall(r'<define-gate name="([^"]+)"', text) if name not in used
    )
    return str(copy), top


def ask(model: str, query: str) -> tuple[float, float]:
    """The seconds of a second run, when the caches are warm, and the answer's last number."""
    command = [*RELLANG, "run", model, "--json", "-e", query]
    measure(command, TIMEOUT)
    run = measure(command, TIMEOUT)
    value = json.loads(run.output)["results"][0]["value"]
    return run.seconds, value[-1] if isinstance(value, list) else value


def curves(tree: Path, folder: Path) -> None:
    model, top = with_law(tree, EXPONENTIAL, folder)
    one = ask(model, f"probability({top}, at = 1 yr)")
    many = ask(model, f"probability({top}, at = linspace(0 h, 1 yr, 1000))")
    rows = [
        [name, f"{seconds:.2f}", f"{seconds / one[0]:.2f}", f"{value:.6g}"]
        for name, (seconds, value) in (("1", one), ("1,000", many))
    ]
    table([f"Points on {tree.stem}", "Seconds", "Against one point", "At 1 yr"], rows)


def uncertainty(tree: Path, folder: Path, trials: int) -> None:
    model, top = with_law(tree, LOGNORMAL, folder)
    seconds, mean = ask(model, f"uncertainty(probability({top}), trials = {trials}, seed = 1)")
    rows = [["rellang", f"{seconds:.2f}", f"{mean:.4g}"]]
    if shutil.which("scram"):
        options = ["--bdd", "--uncertainty", "true", "--num-trials", str(trials), "-l", "1"]
        run = measure(["scram", *options, model], TIMEOUT)
        found = re.search(r'<mean value="([^"]+)"', run.output)
        rows.append(["SCRAM", f"{run.seconds:.2f}", f"{float(found[1]):.4g}" if found else "none"])
    table([f"{trials:,} trials on {tree.stem}", "Seconds", "Mean"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("aralia", type=Path, help="the folder of the Aralia trees")
    parser.add_argument("--curve", default="edf9203", help="the tree for the curve")
    parser.add_argument("--uncertain", default="baobab1", help="the tree for uncertainty")
    parser.add_argument("--trials", type=int, default=10_000)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        curves(arguments.aralia / f"{arguments.curve}.xml", Path(folder))
        uncertainty(arguments.aralia / f"{arguments.uncertain}.xml", Path(folder), arguments.trials)


if __name__ == "__main__":
    main()
