"""How soon the REPL and the language server respond.

python benchmarks/tools.py aralia/edf9203.xml
"""

import argparse
import asyncio
import os
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import pexpect
from harness import RELLANG, table
from lsprotocol import types
from pygls.lsp.client import LanguageClient

import rellang
from rellang.driver.session import Session
from rellang.elaborate.files import Unit
from rellang.ir.items import components
from rellang.syntax.printer import name

REPEATS = 5
PROMPT = "rel>"
NEW_PROMPT = "\x1b[?2004h"


def spawn(folder: str, *arguments: str) -> pexpect.spawn:
    settings = {"XDG_STATE_HOME": folder, "TERM": "xterm", "PROMPT_TOOLKIT_NO_CPR": "1"}
    child = pexpect.spawn(
        RELLANG[0], list(arguments), env=os.environ | settings, encoding="utf-8", timeout=600
    )
    child.delaybeforesend = None
    child.expect_exact(PROMPT)
    return child


def starts(folder: str) -> Iterator[float]:
    for _ in range(REPEATS):
        start = time.perf_counter()
        child = spawn(folder)
        yield time.perf_counter() - start
        child.close(force=True)


def entered(child: pexpect.spawn, line: str) -> float:
    """From sending the line to the next prompt."""
    start = time.perf_counter()
    child.send(f"{line}\r")
    child.expect_exact(NEW_PROMPT)
    assert "error" not in child.before, child.before
    return time.perf_counter() - start


def questions(folder: str, tree: Path) -> Iterator[tuple[str, float]]:

    model = Session([Unit(tree)]).model
    top = name(model.tops[0])
    events = [name(event.name) for event in components([model.items[model.tops[0]]])][:REPEATS]
    child = spawn(folder, str(tree))
    yield f"first query on {tree.stem}", entered(child, f"probability({top})")
    yield "what-if", median(entered(child, f"probability({top}, failed = [{x}])") for x in events)
    changes = (f"component {event} fails 0.5; probability({top})" for event in events)
    yield "redefinition and query", median(entered(child, line) for line in changes)
    child.close(force=True)


def long_model(version: int) -> str:
    lines = ["mission 1 yr", f"param lam = {version + 1}e-5 /h"]
    for n in range(499):
        lines.append(f'component pump{n} ~ exponential(rate = {n + 1} * lam) "Pump {n}"')
        lines.append(
            f"gate g{n} = pump{n} or (g{n // 2} and pump{n // 3})" if n else "gate g0 = pump0"
        )
    return "\n".join(lines)


async def diagnostics(folder: str, has_mistake: bool) -> float:
    client = LanguageClient("benchmark", rellang.__version__)
    published: asyncio.Queue[object] = asyncio.Queue()
    client.feature(types.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS)(lambda x: published.put_nowait(x))
    await client.start_io(*RELLANG, "lsp")
    await client.initialize_async(types.InitializeParams(types.ClientCapabilities()))
    uri = Path(folder, "long.rel").as_uri()
    item = types.TextDocumentItem(uri, "rellang", 0, long_model(0))
    client.text_document_did_open(types.DidOpenTextDocumentParams(item))
    await published.get()
    seconds = []
    for version in range(1, REPEATS + 1):
        text = long_model(version) + "\ngate half = g1 and" * has_mistake
        change = types.DidChangeTextDocumentParams(
            types.VersionedTextDocumentIdentifier(version, uri),
            [types.TextDocumentContentChangeWholeDocument(text)],
        )
        start = time.perf_counter()
        client.text_document_did_change(change)
        await published.get()
        seconds.append(time.perf_counter() - start)
    await client.shutdown_async(None)
    client.exit(None)
    await client.stop()
    return median(seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tree", type=Path, help="an Open-PSA fault tree")
    tree = parser.parse_args().tree
    with tempfile.TemporaryDirectory() as folder:
        rows = [("first prompt", median(starts(folder))), *questions(folder, tree)]
        rows.append(("diagnostics for 1,000 lines", asyncio.run(diagnostics(folder, False))))
        rows.append(("the same with a syntax error", asyncio.run(diagnostics(folder, True))))
    table(["Step", "Seconds"], rows)


if __name__ == "__main__":
    main()
