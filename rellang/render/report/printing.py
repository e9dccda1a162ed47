"""The report as PDF, which a Chromium browser prints."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

from rellang.diagnostics import Mistake

_PROGRAMS = ("chromium", "chromium-browser", "google-chrome", "chrome", "msedge")
_FLAGS = (
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
)
_BY_HAND = "write the report as `.html`, and print that from a browser"


def browser(profile: Path) -> list[str] | None:
    """Return the command that starts a browser without a window, if one is installed."""
    program = next(filter(None, map(shutil.which, _PROGRAMS)), None)
    flags = [*_FLAGS, f"--user-data-dir={profile}"]
    # Chromium does not start for root with its sandbox.
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")
    return [program, *flags] if program else None


def printed(page: str) -> bytes:
    """Return the HTML page as a PDF file. Raises `Mistake` if no browser can print it."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        source, target = Path(folder, "report.html"), Path(folder, "report.pdf")
        command = browser(Path(folder, "profile"))
        if command is None:
            message = "a report as PDF needs Chromium, Chrome or Edge, and none is on the PATH"
            raise Mistake(message, hint=_BY_HAND)
        source.write_text(page, "utf-8", "replace")
        options = ["--no-pdf-header-footer", "--generate-pdf-document-outline"]
        command += [*options, f"--print-to-pdf={target}", source.as_uri()]
        try:
            subprocess.run(command, capture_output=True, check=True)
            return target.read_bytes()
        except (OSError, subprocess.CalledProcessError):
            raise Mistake(f"`{command[0]}` could not print the report", hint=_BY_HAND) from None
