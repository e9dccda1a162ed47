"""The unit in which a time or a rate was most likely written, for showing it to its author."""

BASE_UNITS = {1.0: "h", -1.0: "/h"}
"""Those of a time and of a rate, by their power of time."""
HOURS_A_YEAR = 8760.0
HOURS_A_DAY = 24
_FEWEST_DAYS = 5
"""A shorter time reads better in hours."""


def is_round(value: float) -> bool:
    """Do three digits hold it, as they do most numbers that someone has typed?"""
    return abs(float(f"{value:.3g}") - value) <= 1e-9 * abs(value)


def time_unit(hours: float) -> tuple[str, float]:
    """Return the unit, and what a number of hours is multiplied by to be in it."""
    if hours >= HOURS_A_YEAR / 4 and is_round(hours / HOURS_A_YEAR):
        return "yr", 1 / HOURS_A_YEAR
    is_whole_days = hours >= _FEWEST_DAYS * HOURS_A_DAY and hours % HOURS_A_DAY == 0
    if is_whole_days and hours % 100 != 0:  # 600 h is 25 d, but was surely written in hours.
        return "d", 1 / HOURS_A_DAY
    return "h", 1.0


def rate_unit(rate: float) -> tuple[str, float]:
    """Return the unit, and what a rate an hour is multiplied by to be in it."""
    is_yearly = is_round(rate * HOURS_A_YEAR) and not is_round(rate)
    return ("/yr", HOURS_A_YEAR) if is_yearly else ("/h", 1.0)
