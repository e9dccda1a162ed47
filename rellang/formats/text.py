"""Text files as people save them."""

import codecs
import hashlib
import re
import stat
from contextlib import suppress
from pathlib import Path

from rellang import limits
from rellang.diagnostics import Mistake, Source, Span, did_you_mean

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_BINARY_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"%PDF", b"{\\rtf")
"""How ZIP (and so .xlsx), older Office, gzip, PDF and RTF files start."""
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)["']""")
_SAMPLED_BYTES = 400
"""A few lines, which are enough to tell the encoding."""
_ADVICE = "save it as plain text in UTF-8"


class Archive(Source):
    """A workbook, which has no text until a reader has picked its sheet."""

    def __init__(self, name: str, data: bytes) -> None:
        super().__init__(name, "")
        self.data = data


def read_source(path: Path) -> Source:
    """Return a file's text, or a workbook's bytes. Raises `Mistake` if it cannot be read."""
    try:
        mode = path.stat().st_mode
        if stat.S_ISDIR(mode):
            raise Mistake(f"`{path}` is a folder", hint="name the files in it")
        if not stat.S_ISREG(mode):
            raise Mistake(f"`{path}` is not a regular file", hint="save its text in a file")
        with path.open("rb") as file:
            too_large = path.stat().st_size > limits.FILE_BYTES
            data = b"" if too_large else file.read(limits.FILE_BYTES)
    except FileNotFoundError:
        raise Mistake(f"there is no file `{path}`", hint=_near(path)) from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or str(error)
        raise Mistake(f"cannot read `{path}`: {cause}", hint="check its name and rights") from None
    if too_large:
        message = f"`{path}` is larger than {limits.FILE_BYTES >> 20} MB"
        raise Mistake(message, hint="split it into several files")
    source = Archive(str(path), data) if path.suffix.lower() == ".xlsx" else decode(str(path), data)
    source.checksum = hashlib.sha256(data).hexdigest()
    return source


def _near(path: Path) -> str:
    try:
        near = did_you_mean(path.name, (other.name for other in path.parent.iterdir()))
    except OSError:
        near = None
    return near or "a path in a model is relative to the file that holds it"


def from_text(name: str, text: str) -> Source:
    """Return the source of a text, with plain line ends and no byte order mark."""
    text = text.removeprefix("\ufeff").removesuffix("\x1a")
    return Source(name, text.replace("\r\n", "\n").replace("\r", "\n"))


def decode(name: str, data: bytes) -> Source:
    """Read bytes as UTF-8, UTF-16, UTF-32, what an XML file declares, or else Windows-1252."""
    if data.startswith(_BINARY_SIGNATURES):
        message = f"`{name}` is a workbook, a document or an archive, and not text"
        raise Mistake(message, hint=f"unpack or export it, and {_ADVICE}")
    encoding = _encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        text = _legacy(name, data, error, encoding)
    source = from_text(name, text)
    if (position := source.text.find("\0")) >= 0:
        raise Mistake(f"`{name}` is not a text file", _unquoted(source, position), _ADVICE)
    return source


def _unquoted(source: Source, position: int) -> Span:
    """Return the line of a position, without its text, since the file may be no model."""
    line = source.position(position)[0]
    return Source(source.name, "\n" * (line - 1)).line_span(line)


def _encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero in every other byte of its ASCII letters.
    head = data[:_SAMPLED_BYTES]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 > min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _code_pages(data: bytes, first_bad_byte: int) -> list[str]:
    """Return the encodings to try on what is not UTF-8.

    A wrong code page garbles names and labels, but alike everywhere, and never a digit. That does
    not hold for a file that is UTF-8 in part, where one name could be read in two ways.
    """
    declared = _DECLARED.match(data)
    guesses = [declared[1].decode(), "cp1252"] if declared else ["cp1252"]
    is_partly_utf8 = not data[:first_bad_byte].isascii()
    return [guess for guess in guesses if guess != "cp1252"] if is_partly_utf8 else guesses


def _legacy(name: str, data: bytes, error: UnicodeDecodeError, encoding: str | None) -> str:
    """Return the text in a code page, unless the file has shown that it is in `encoding`."""
    if encoding is None:
        for guess in _code_pages(data, error.start):
            with suppress(UnicodeError, LookupError):
                return data.decode(guess)
    source = from_text(name, data[: error.start].decode(encoding or "utf-8", "replace"))
    span = _unquoted(source, len(source.text))
    raise Mistake(f"`{name}` is in an unknown or a mixed text encoding", span, _ADVICE)
