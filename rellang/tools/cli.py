"""The `rellang` command. Each subcommand is the `main` of a module, imported on use."""

import argparse
import gc
import io
import os
import re
import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import NoReturn

from rellang import __version__
from rellang.diagnostics import Mistake, ModelError, did_you_mean
from rellang.driver.options import seconds_of
from rellang.tools import console

VIEWS = ("tree", "blocks", "network", "bdd", "factoring", "flow", "petri", "reachability", "events")
_INTERRUPTED, _BROKEN_PIPE = 130, 141
"""The statuses by which a shell reports SIGINT and SIGPIPE."""

_COMMANDS = {
    "run": "answer a model's queries",
    "check": "find mistakes without solving anything",
    "fmt": "format .rel files",
    "convert": "convert between .rel, Open-PSA, CAFTA, Galileo and PNML",
    "draw": "draw an item",
    "plot": "chart a query, such as a curve over time, a sweep or a tornado",
    "report": "write a self-contained HTML report",
    "lsp": "serve an editor",
    "repl": "ask questions interactively; the default",
}


def _size(text: str) -> int:
    found = re.fullmatch(r"(\d{1,15}(?:\.\d+)?)\s*(?:([KMGT])I?B?|B?)", text.strip().upper())
    size = int(float(found[1]) * 1024 ** " KMGT".index(found[2] or " ")) if found else 0
    if size < 2**20:
        raise argparse.ArgumentTypeError("give a size of 1MB or more, such as 500MB or 8GB")
    return size


def _timeout(text: str) -> float:
    try:
        return seconds_of(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _folder(text: str) -> Path:
    if not os.path.isdir(text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a folder")
    return Path(text)


def _setting(text: str) -> tuple[str, str]:
    name, _, value = text.partition("=")
    if not name.strip() or not value.strip():
        raise argparse.ArgumentTypeError('write NAME=VALUE, such as "lam=1e-4 /h"')
    return name.strip().replace("`", ""), value


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "rellang",
        description="A language for system reliability. `rellang [FILE...]` opens the REPL.",
    )
    parser.add_argument("--version", action="version", version=f"rellang {__version__}")
    group = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    sub = {
        name: group.add_parser(name, help=text, description=text)
        for name, text in _COMMANDS.items()
    }
    for name in ("run", "check", "fmt", "convert", "plot", "report"):
        sub[name].add_argument("files", nargs="+", type=Path, metavar="FILE")
    sub["repl"].add_argument("files", nargs="*", type=Path, metavar="FILE")
    sub["draw"].add_argument("files", nargs=1, type=Path, metavar="FILE")
    sub["draw"].add_argument("name", nargs="?", metavar="NAME", help="by default the top item")

    for name in ("run", "check", "convert", "draw", "plot", "report", "repl"):
        add = sub[name].add_argument
        add(
            "--set",
            action="append",
            default=[],
            type=_setting,
            metavar="NAME=VALUE",
            help="give a parameter, or `mission`, another value",
        )
        add("--max-memory", type=_size, metavar="SIZE", help="of the engines; by default 4GB")
        add("--timeout", type=_timeout, metavar="TIME", help="of each query, such as 30s or 5min")
    for command in sub.values():
        command.add_argument(
            "--root", type=_folder, metavar="FOLDER", help="read no file outside this folder"
        )
    for name in ("run", "plot", "report"):
        add = sub[name].add_argument
        add(
            "-e",
            dest="queries",
            action="append",
            default=[],
            metavar="QUERY",
            help="answer this, and not the files' queries",
        )
        add(
            "--cluster",
            metavar="ADDRESS",
            help="run simulations and studies on this Dask scheduler",
        )
    for name in ("convert", "draw", "plot", "report"):
        sub[name].add_argument(
            "-o", dest="output", type=Path, metavar="OUT", help="the file to write"
        )

    formats = sub["run"].add_mutually_exclusive_group()
    for owner in (formats, sub["check"]):
        owner.add_argument("--json", action="store_true", help="print one JSON object")
    formats.add_argument("--csv", action="store_true", help="print one CSV table")
    sub["check"].add_argument("--ast", action="store_true", help="print the syntax tree")
    sub["check"].add_argument("--ir", action="store_true", help="print the elaborated model")
    sub["fmt"].add_argument(
        "--check", action="store_true", help="change nothing; fail if not formatted"
    )
    sub["convert"].add_argument(
        "--to", choices=("rel", "xml", "ftp", "dft", "pnml"), help="by default, as OUT ends"
    )
    sub["draw"].add_argument("--view", choices=VIEWS, help="by default the one that suits the item")
    sub["draw"].add_argument("--depth", type=int, help="fold what lies deeper than this")
    sub["lsp"].add_argument("--stdio", action="store_true", help="accepted, and always so")
    return parser


def _options(arguments: list[str]) -> argparse.Namespace:
    parser = _parser()
    first = arguments[0] if arguments else ""
    if first not in (*_COMMANDS, "-h", "--help", "--version"):
        if first.isidentifier() and not os.path.exists(first):
            near = did_you_mean(first, _COMMANDS)
            parser.error(
                f"`{first}` is neither a command nor a file" + (f"; {near}" if near else "")
            )
        arguments = ["repl", *arguments]
    options, rest = parser.parse_known_args(arguments)
    if options.command == "draw" and rest and not (options.name or rest[0].startswith("-")):
        options.name = rest.pop(0)
    if any(word.startswith("-") for word in rest) or (rest and options.command in ("draw", "lsp")):
        advice = "; for these, use `rellang run`" if options.command == "repl" else ""
        parser.error(f"unrecognized arguments: {' '.join(rest)}{advice}")
    if rest:
        options.files += map(Path, rest)
    return options


def _choose_encoding(options: argparse.Namespace) -> None:
    """Data goes to files and pipes as UTF-8, which its readers expect. Prose follows the locale."""
    if not isinstance(sys.stdout, io.TextIOWrapper):
        return
    asks_for_data = getattr(options, "json", False) or getattr(options, "csv", False)
    is_data = asks_for_data or options.command in ("convert", "draw", "plot")
    encoding = "utf-8" if is_data and not sys.stdout.isatty() else None
    sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command line, and return its exit status."""
    # Starting a pool of BLAS threads takes longer than most queries do.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    sys.set_int_max_str_digits(0)
    options = _options(list(sys.argv[1:] if arguments is None else arguments))
    _choose_encoding(options)
    try:
        try:
            status: int = import_module(f"rellang.tools.{options.command}").main(options)
        except ModelError as error:
            console.report(error.diagnostics)
            status = 1
        except Mistake as mistake:
            console.report([mistake.diagnostic])
            status = 1
        sys.stdout.flush()
    except KeyboardInterrupt:
        print("\ninterrupted", file=sys.stderr)
        return _INTERRUPTED
    except MemoryError:
        print("error: the machine ran out of memory", file=sys.stderr)
        return 1
    except OSError as error:
        # Python would try to flush the same output again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            return _BROKEN_PIPE
        print(f"error: {error.strerror or error}", file=sys.stderr)
        return 1
    return status


def command() -> NoReturn:
    """Run `main` as a process of its own, which spends no time on tidying its memory."""
    if sys.stdout is None or sys.stderr is None:
        # The shell closed it, as `>&-` does.
        nowhere = open(os.devnull, "w", encoding="utf-8")  # noqa: SIM115
        sys.stdout, sys.stderr = sys.stdout or nowhere, sys.stderr or nowhere
    gc.set_threshold(200_000, 20, 50)
    status = main()
    gc.freeze()
    sys.exit(status)
