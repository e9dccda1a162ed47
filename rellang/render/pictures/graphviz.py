"""From DOT to SVG, PNG and PDF."""

import shutil
import subprocess

from rellang.diagnostics import Mistake

KINDS = ("svg", "png", "pdf")
SECONDS = 60.0
"""A layout that takes longer would be too tangled to read."""
_PNG = ("-Gdpi=144", "-Gsize=100,60")
"""A larger picture is scaled down to this many inches."""
_INSTALL = (
    "install it with `apt install graphviz`, `brew install graphviz` or from "
    "https://graphviz.org/download/; a `.dot` file needs nothing"
)


def rendered(dot: str, kind: str, seconds: float | None = SECONDS) -> bytes:
    """Have Graphviz turn DOT into a file of one of the `KINDS`."""
    program = shutil.which("dot")
    if program is None:
        raise Mistake(f"{kind.upper()} needs Graphviz, whose `dot` is not found", hint=_INSTALL)
    command = [program, f"-T{kind}", *(_PNG if kind == "png" else ())]
    smaller = "choose a smaller `--depth`, or draw a part"
    try:
        done = subprocess.run(command, input=dot.encode(), capture_output=True, timeout=seconds)
    except subprocess.TimeoutExpired:
        raise Mistake(f"Graphviz did not finish in {seconds:g} s", hint=smaller) from None
    except OSError as error:
        raise Mistake(f"cannot run `{program}`: {error.strerror}", hint=_INSTALL) from None
    if done.returncode or not done.stdout:
        cause = " ".join(done.stderr.decode(errors="replace").split())[:200]
        raise Mistake(f"Graphviz failed: {cause or 'it gave no reason'}", hint=smaller)
    return done.stdout
