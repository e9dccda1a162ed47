"""`rellang lsp`."""

import gc
import sys
from argparse import Namespace
from importlib.util import find_spec

from rellang.diagnostics import Mistake


def main(options: Namespace) -> int:
    if find_spec("pygls") is None:
        raise Mistake(
            "the language server needs pygls",
            hint='run `pip install ".[lsp]"` in the folder of rellang',
        )
    from rellang.tools.lsp.server import server

    # By default the cycle collector takes half the time of parsing.
    gc.freeze()
    gc.set_threshold(100_000)
    # pygls closes the stream that it is given, and `sys.stdout` is flushed after that.
    with open(sys.stdout.fileno(), "wb", closefd=False) as output:
        server.start_io(stdout=output)
    # The protocol asks for this status. pygls works it out, but does not pass it on.
    return 0 if server.is_shut_down else 1
