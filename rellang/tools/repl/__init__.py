"""`rellang [FILE...]`."""

import sys
from argparse import Namespace

from rellang import limits
from rellang.diagnostics import Mistake
from rellang.formats.text import decode


def main(options: Namespace) -> int:
    if sys.stdin and sys.stdin.isatty():
        from rellang.tools.repl.terminal import converse

        return converse(options)

    from rellang.tools.repl.shell import Shell

    data = sys.stdin.buffer.read(limits.FILE_BYTES + 1) if sys.stdin else b""
    if len(data) > limits.FILE_BYTES:
        message = f"the input is larger than {limits.FILE_BYTES >> 20} MB"
        raise Mistake(message, hint="split it into several files")
    shell = Shell(options)
    shell.open()
    if not shell.has_failed:
        shell.execute(decode("<stdin>", data))
    return int(shell.has_failed)
