"""`rellang fmt`."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from rellang.diagnostics import Mistake, ModelError
from rellang.elaborate.files import Files
from rellang.formats.text import from_text
from rellang.render.terminal import safe
from rellang.syntax.formatter import format_source
from rellang.tools import console

_ENCODINGS = ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be", "cp1252")


def main(options: Namespace) -> int:
    failed = False
    for path in _files(options.files):
        try:
            if (data := _reformatted(path, Files(options.root))) is None:
                continue
            if not options.check:
                console.write_file(path, data)
            print(f"{'would format' if options.check else 'formatted'} {safe(str(path))}")
            failed |= options.check
        except ModelError as error:
            console.report(error.diagnostics)
            failed = True
        except Mistake as mistake:
            console.report([mistake.diagnostic])
            failed = True
    return int(failed)


def _files(paths: list[Path]) -> Iterator[Path]:
    for path in paths:
        yield from sorted(path.rglob("*.rel")) if path.is_dir() else [path]


def _reformatted(path: Path, files: Files) -> bytes | None:
    """Return the file formatted, in its own encoding and line ends; None if nothing changes."""
    source = files.source(path)
    if path.suffix.lower() != ".rel":
        hint = "`rellang convert` writes other formats as .rel"
        raise Mistake(f"`{path}` is not a .rel file", hint=hint)
    text = format_source(source)
    if text == source.text:
        return None
    data = path.read_bytes()
    for encoding in _ENCODINGS:
        with suppress(UnicodeError):
            written = data.decode(encoding)
            if from_text(source.name, written).text == source.text:
                mark = "\ufeff" if written.startswith("\ufeff") else ""
                line_end = "\r\n" if "\r\n" in written else "\n"
                return (mark + text.replace("\n", line_end)).encode(encoding)
    raise Mistake(f"`{path}` changed while it was being formatted", hint="format it again")
