"""The law of a basic event, and the value of a parameter."""

from rellang.diagnostics import Mistake, listing
from rellang.formats.openpsa import built_ins, deviates
from rellang.formats.openpsa.definitions import TIMES, Definition, Definitions
from rellang.formats.openpsa.elements import attribute
from rellang.formats.openpsa.terms import Term, call
from rellang.formats.openpsa.values import Numbers, built_in_arguments
from rellang.formats.xml import Element
from rellang.ir.units import HOURS_A_YEAR
from rellang.syntax import ast

RATE_UNITS = ("hours-1", "years-1", "fit")
_TO_HOURS = {"years": ("*", HOURS_A_YEAR), "years-1": ("/", HOURS_A_YEAR), "fit": ("*", 1e-9)}
"""The operation that converts a value in each of these units."""
_TIME_UNITS = ("hours", "years", *RATE_UNITS)
_UNITS = ("bool", "int", "float", "demands", *_TIME_UNITS)


def law(element: Element, numbers: Numbers) -> ast.Law:
    """Return a lifetime where the expression is one, so that `mttf` and the like can answer."""
    if element.tag in built_ins.ARITIES:
        *arguments, time = built_in_arguments(element)
        view, container = numbers.view, numbers.container
        is_steady = not any(view.is_timed(argument, container) for argument in arguments)
        if is_steady and view.is_time(time, container):
            if lifetime := _lifetime(element, [numbers.term(x) for x in arguments]):
                return lifetime
    return ast.FixedLaw("fails", numbers.term(element).node, element.span)


def _lifetime(element: Element, terms: list[Term]) -> ast.LifetimeLaw | None:
    span = element.span

    def exponential(rate: Term) -> Term:
        return call("exponential", span, rate=rate)

    clauses: dict[str, Term] = {}
    match element.tag, terms:
        case "exponential", [rate]:
            life = exponential(rate)
        case "Weibull", [scale, shape, *shifts]:
            shift = {"location": shifts[0]} if shifts and shifts[0].literal != 0 else {}
            life = call("weibull", span, shape=shape, scale=scale, **shift)
        case "GLM", [initial, rate, repair] if initial.literal == 0:
            life = exponential(rate)
            clauses = {"repair": exponential(repair)} if repair.literal != 0 else {}
        case "periodic-test", [rate, interval, first]:
            life, clauses = exponential(rate), {"tested": interval, "first": first}
        case "periodic-test", [rate, repair, interval, first] if repair.literal != 0:
            life = exponential(rate)
            clauses = {"repair": exponential(repair), "tested": interval, "first": first}
        case _:
            return None
    stated = tuple(ast.Clause(keyword, value.node, span) for keyword, value in clauses.items())
    return ast.LifetimeLaw(life.node, stated, span)


def parameter_value(
    definition: Definition, element: Element, numbers: Numbers, as_number: bool = False
) -> tuple[Term, bool]:
    """Return a value that is given to a parameter, in hours, and whether it is a distribution."""
    unit, span = attribute(definition.element, "unit", "float"), definition.element.span
    if unit not in _UNITS:
        raise Mistake(f"`{unit}` is no Open-PSA unit", span, f"choose {listing(_UNITS, 'or', 9)}")
    view = numbers.view
    if deviates.is_deviate(element) and unit not in _TO_HOURS and not as_number:
        if not view.is_timed(element, numbers.container):
            return deviates.distribution(element, numbers), True
    term = numbers.term(element)
    if unit in _TO_HOURS and _is_in_own_unit(element, definition, view.translation.definitions):
        term = term.join(*_TO_HOURS[unit])
        view.translation.warn(
            f"`{definition.name}` is converted from `{unit}` to hours, which not every tool does",
            span,
            "any time or rate that goes with it must state its unit, or be in hours",
        )
    return term, False


def _is_in_own_unit(value: Element, definition: Definition, definitions: Definitions) -> bool:
    """Return False for another name of something that has a unit, and so is in hours already."""
    parts, seen = [(value, definition.container)], {definition}
    for part, container in parts:
        parts += [(child, container) for child in part.children]
        is_reference = part.tag == "parameter"
        used = definitions.require("parameter", part, container) if is_reference else None
        if part.tag in TIMES or (used and attribute(used.element, "unit", "") in _TIME_UNITS):
            if part is value:
                return False
            raise Mistake(
                f"`{definition.name}` states a unit, and is computed from values that have units",
                definition.element.span,
                "remove its `unit`: those values are converted to hours, and so is the result",
            )
        if used and used not in seen:
            seen.add(used)
            parts.append((used.element, used.container))
    return True
