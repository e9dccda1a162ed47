"""A Petri net as PNML, with the labels that the reader takes."""

from collections.abc import Iterator
from html import escape

from rellang.diagnostics import Mistake
from rellang.ir.distributions import Exponential
from rellang.ir.expressions import Expression, Operation, Tokens
from rellang.ir.items import PetriNet
from rellang.ir.net import Delay, Immediate, Rate, Transition, Untimed
from rellang.ir.notation import formula

_NAMESPACE = "http://www.pnml.org/version-2009/grammar/pnml"
_NET_TYPE = "http://www.pnml.org/version-2009/grammar/ptnet"


def write_pnml(net: PetriNet) -> str:
    """Return the text of the file. Raises `Mistake` for a name or a delay that it cannot hold."""
    for name in (net.name, *(p.name for p in net.places), *(t.name for t in net.transitions)):
        if "`" in name or not name.isprintable():
            raise Mistake(f"PNML cannot hold the name {name!r}", hint="rename it")
    names = [f"`{place.name}`" for place in net.places]
    lowest = min((t.priority for t in net.transitions if t.is_immediate), default=1)
    raise_by = max(1 - lowest, 0)  # Other tools' priorities start at 1.
    body = [
        f'<place id="p{i}">{_name(place.name)}'
        f"<initialMarking><text>{place.tokens}</text></initialMarking></place>"
        for i, place in enumerate(net.places)
    ]
    for i, transition in enumerate(net.transitions):
        body += _transition(f"t{i}", transition, names, raise_by)
    fails = (
        {} if net.fails_when == 0 else {"fails": formula(net.fails_when, names, is_condition=True)}
    )
    lines = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        f'<pnml xmlns="{_NAMESPACE}">',
        f'  <net id="net" type="{_NET_TYPE}">{_name(net.name)}{_ours(fails)}',
        '    <page id="page">',
        *(f"      {line}" for line in body),
        "    </page>",
        "  </net>",
        "</pnml>",
    ]
    return "\n".join(lines) + "\n"


def _name(name: str) -> str:
    return f"<name><text>{escape(name)}</text></name>"


def _ours(formulas: dict[str, str]) -> str:
    labels = "".join(f"<{tag}>{escape(text)}</{tag}>" for tag, text in formulas.items())
    return f'<toolspecific tool="rellang" version="1">{labels}</toolspecific>' if labels else ""


def _rate_or_weight(transition: Transition) -> Expression:
    match transition.clock:
        case Immediate(value) | Rate(value) | Delay(Exponential(value)):
            return value
    raise Mistake(
        f"PNML cannot hold the delay of `{transition.name}`, which is not exponential",
        hint="give it a `rate`, or keep the net in a `.rel` file",
    )


def _transition(key: str, transition: Transition, names: list[str], raise_by: int) -> Iterator[str]:
    inhibitors, rest = _inhibitors(transition.guard)
    labels, ours = {}, {}
    if not isinstance(transition.clock, Untimed):
        value = _rate_or_weight(transition)
        labels["timed"] = str(not transition.is_immediate).lower()
        # A formula stands in the common label too, so that other tools stop and do not guess.
        labels["rate"] = escape(formula(value, names))
        if not isinstance(value, float):
            ours["rate"] = formula(value, names)
    if rest:
        ours["when"] = " and ".join(f"({formula(part, names, is_condition=True)})" for part in rest)
    if transition.is_immediate:
        labels["priority"] = str(transition.priority + raise_by)
    common = "".join(f"<{tag}><value>{text}</value></{tag}>" for tag, text in labels.items())
    yield f'<transition id="{key}">{_name(transition.name)}{common}{_ours(ours)}</transition>'
    arcs = [(f"p{place}", key, count, "normal") for place, count in transition.takes]
    arcs += [(key, f"p{place}", count, "normal") for place, count in transition.gives]
    arcs += [(f"p{place}", key, count, "inhibitor") for place, count in inhibitors]
    for i, (source, target, count, kind) in enumerate(arcs):
        yield (
            f'<arc id="{key}a{i}" source="{source}" target="{target}">'
            f'<inscription><text>{count}</text></inscription><type value="{kind}"/></arc>'
        )


def _inhibitors(guard: Expression) -> tuple[list[tuple[int, int]], list[Expression]]:
    """Return the guard's conjuncts: those that are inhibitor arcs, and the rest."""
    arcs, rest, pending = [], [], [guard]
    while pending:
        match part := pending.pop():
            case Operation("and", operands):
                pending += reversed(operands)
            case Operation("<", (Tokens(place), float(count))) if count >= 1 and count % 1 == 0:
                arcs.append((place, int(count)))
            case Operation("<=", (Tokens(place), float(count))) if count >= 0 and count % 1 == 0:
                arcs.append((place, int(count) + 1))
            case Operation("==", (Tokens(place), 0)) | Operation("not", (Tokens(place),)):
                arcs.append((place, 1))
            case _ if part != 1:
                rest.append(part)
    return arcs, rest
