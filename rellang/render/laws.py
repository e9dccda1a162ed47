"""Laws, distributions and resources in a few words, in the units that a modeller would write."""

from dataclasses import fields

from rellang.ir.distributions import Deterministic, Distribution, Exponential, Mixture, Normal
from rellang.ir.items import Crew, Resource, Stock
from rellang.ir.laws import PERFECT, Fixed, Law, Lifetime, NoData, Occurs, ProofTest, Replacement

_YEAR = 8760.0
_TIMES = {"scale", "location", "median", "mean", "sd", "low", "high", "age", "changes"}
"""The fields of distributions that are in hours."""


def _is_round(value: float) -> bool:
    """Three digits hold it, as they do most numbers that someone has typed."""
    return abs(float(f"{value:.3g}") - value) <= 1e-9 * abs(value)


def time_text(hours: float) -> str:
    is_in_years = hours >= _YEAR / 4 and _is_round(hours / _YEAR)
    return f"{hours / _YEAR:.6g} yr" if is_in_years else f"{hours:.6g} h"


def rate_text(rate: float) -> str:
    is_yearly = _is_round(rate * _YEAR) and not _is_round(rate)
    return f"{rate * _YEAR:.4g} /yr" if is_yearly else f"{rate:.4g} /h"


def distribution_text(distribution: Distribution) -> str:
    match distribution:
        case Exponential(rate):
            is_rate = _is_round(rate) or _is_round(rate * _YEAR)
            if is_rate or not (_is_round(1 / rate) or _is_round(1 / rate / _YEAR)):
                return f"rate {rate_text(rate)}"
            return f"mean {time_text(1 / rate)}"
        case Deterministic(time):
            return time_text(time)
        case Mixture():
            return f"mixture of {len(distribution.parts)}"
        case Normal(mean, sd):
            return f"normal({time_text(mean)}, {time_text(sd)})"
    given = fields(distribution)  # type: ignore[arg-type]
    values = ((field, getattr(distribution, field.name)) for field in given)
    texts = (_field_text(field.name, x) for field, x in values if x != field.default)
    return f"{type(distribution).__name__.lower()}({', '.join(texts)})"


def _field_text(name: str, value: Distribution | float | tuple[float, ...]) -> str:
    if isinstance(value, Distribution):
        return distribution_text(value)
    if isinstance(value, tuple):
        return f"[{', '.join(_field_text(name, part) for part in value)}]"
    return time_text(value) if name in _TIMES else f"{value:.6g}"


def law_lines(law: Law) -> list[str]:
    """Return one line for each clause of the law."""
    match law:
        case Fixed(fails, works):
            if law == PERFECT:
                return ["perfect"]
            return [f"works {works:.6g}" if 0.999 < fails < 1 else f"fails {fails:.4g}"]
        case Occurs(frequency):
            return [f"occurs {frequency * _YEAR:.4g} /yr"]
        case NoData():
            return ["no data"]
        case Lifetime(life, repair, tests, dormancy, replacement):
            lines = [distribution_text(life)]
            lines += [f"mean repair {repair.expectation():.4g} h"] if repair else []
            lines += map(_test_text, tests)
            lines += [_replacement_text(replacement)] if replacement else []
            return lines + ([f"dormancy {dormancy:g}"] if dormancy != 1 else [])
    return ["varies with time"]


def _test_text(test: ProofTest) -> str:
    text = f"tested every {time_text(test.interval)}"
    text += f" first {time_text(test.first)}" if test.first != test.interval else ""
    text += f" coverage {test.coverage:g}" if test.coverage != 1 else ""
    return text + _lasting_text(test.lasting)


def _replacement_text(replacement: Replacement) -> str:
    return f"replaced after {time_text(replacement.age)}{_lasting_text(replacement.lasting)}"


def _lasting_text(hours: float) -> str:
    return f" lasting {time_text(hours)}" if hours else ""


def resource_kind(resource: Resource) -> str:
    return "crew" if isinstance(resource, Crew) else "stock"


def resource_text(resource: Resource) -> str:
    """Return what a crew or a stock offers, such as "2 repairs at a time"."""
    plural = "s" * (resource.size != 1)
    if not isinstance(resource, Stock):
        return f"{resource.size:,} repair{plural} at a time"
    if resource.delivery is None:
        return f"{resource.size:,} spare part{plural}, never restocked"
    delay = time_text(resource.delivery.expectation())
    return f"{resource.size:,} spare part{plural}, restocked in a mean of {delay}"
