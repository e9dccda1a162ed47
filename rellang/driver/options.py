"""Options that the commands and the Python API share."""

import re

_SECONDS_IN = {"ms": 1e-3, "s": 1, "min": 60, "h": 3600, "d": 86400}
_DURATION = re.compile(rf"(\d*\.?\d+(?:[eE][-+]?\d+)?)\s*({'|'.join(_SECONDS_IN)})?")


def seconds_of(text: str) -> float:
    """Read a timeout such as `30`, `30 s` or `2min`. Raises `ValueError`."""
    found = _DURATION.fullmatch(text.strip())
    seconds = float(found[1]) * _SECONDS_IN[found[2] or "s"] if found else 0
    if not seconds:
        raise ValueError("give a positive number of seconds, or a time such as 90s, 5min or 2h")
    return seconds
