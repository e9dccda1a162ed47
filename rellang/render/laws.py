"""Laws, distributions and resources in a few words, in the units that a modeller would write."""

from dataclasses import fields

from rellang.ir.distributions import Deterministic, Distribution, Exponential, Mixture, Normal
from rellang.ir.items import Crew, Resource, Stock
from rellang.ir.laws import PERFECT, Fixed, Law, Lifetime, NoData, Occurs, ProofTest, Replacement
from rellang.ir.units import HOURS_A_YEAR, is_round, rate_unit, time_unit

_TIMES = {"scale", "location", "median", "mean", "sd", "low", "high", "age", "changes"}
"""The fields of distributions that are in hours."""


def time_text(hours: float) -> str:
    unit, factor = time_unit(hours)
    return f"{hours * factor:.6g} {unit}"


def rate_text(rate: float) -> str:
    unit, factor = rate_unit(rate)
    return f"{rate * factor:.4g} {unit}"


def distribution_text(distribution: Distribution) -> str:
    match distribution:
        case Exponential(rate):
            is_rate = is_round(rate) or is_round(rate * HOURS_A_YEAR)
            if is_rate or not (is_round(1 / rate) or is_round(1 / rate / HOURS_A_YEAR)):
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
            # Near 1, four digits of `fails` would hide how rarely it works.
            return [f"works {works:.6g}" if 0.999 < fails < 1 else f"fails {fails:.4g}"]
        case Occurs(frequency):
            return [f"occurs {frequency * HOURS_A_YEAR:.4g} /yr"]
        case NoData():
            return ["no data"]
        case Lifetime(life, repair, tests, dormancy, replacement):
            lines = [distribution_text(life)]
            if repair:
                lines.append(f"mean repair {repair.expectation():.4g} h")
            lines += map(_test_text, tests)
            if replacement:
                lines.append(_replacement_text(replacement))
            if dormancy != 1:
                lines.append(f"dormancy {dormancy:g}")
            return lines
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
