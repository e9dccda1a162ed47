"""`execution_paths` and `influence`: which signal of a flow, and which module, to test first."""

import math
from itertools import islice
from typing import Any

from rellang import limits
from rellang.backends.flows.fault_net import SOUND, FaultNet, FaultProbability, fault_net
from rellang.backends.flows.paths import NO_PATH, Bundle, fault_along, path_tree, through_listed
from rellang.diagnostics import Mistake
from rellang.ir.items import Flow
from rellang.ir.numbers import LARGEST_EXPONENT
from rellang.planner.compiling import curve
from rellang.queries.answer import Answer
from rellang.queries.request import Request


def flow_of(request: Request) -> Flow:
    assert isinstance(request.item, Flow)
    return request.item


def fault_net_of(request: Request, with_faults: bool = True) -> FaultNet:
    """Return the flow's net, with the probability that each module or signal has failed."""
    flow = flow_of(request)
    faults = dict.fromkeys(flow.inputs, SOUND)
    for item in faults if with_faults else ():
        part = request.about(item)
        fails, works = curve(part).state(part.times())
        faults[item] = FaultProbability(float(fails[0]), float(works[0]))
    return fault_net(flow, [faults[item] for item in flow.inputs])


def execution_paths(request: Request) -> Answer:
    """List or count the paths of a flow, each with the probability that it runs without a fault."""
    net = fault_net_of(request, with_faults=not request.counting)
    listed = flow_of(request).paths
    if listed:
        total = len(listed)
        paths = ((list(path), fault_along(net, path)) for path in listed)
    else:
        tree = path_tree(net, request.budget)
        total = tree.count()
        paths = ((path, fault) for path, fault, is_leaf in tree.walk() if is_leaf)
    wanted = min(total, request.options.get("limit", total))
    if request.counting:
        return Answer(wanted, "petri")
    if wanted > limits.LISTED_SETS:
        raise Mistake(
            f"the flow has more than {limits.LISTED_SETS:,} execution paths, too many to list",
            hint="add `limit = 100`; `count(...)` and `influence` need no list",
        )
    rows = [
        {
            "path": " ".join(net.transitions[signal].name for signal in path),
            "probability": fault.works,
        }
        for path, fault in islice(paths, wanted)
    ]
    return Answer(rows, "petri", total=total if wanted < total else None)


def influence(request: Request) -> Answer:
    """Rank signals, or modules by their first signal, by the faults on the paths through them."""
    flow, net = flow_of(request), fault_net_of(request)
    bundles = (
        through_listed(net, flow.paths) if flow.paths else path_tree(net, request.budget).through()
    )
    ranked = sorted(net.signals, key=lambda signal: -_rank(bundles[signal]))
    rows = [{"signal": flow.signal_names[s], **_columns(bundles[s])} for s in ranked]
    if request.options.get("by") == "module":
        best: dict[int, dict[str, Any]] = {}
        for signal, row in zip(ranked, rows, strict=True):
            best.setdefault(net.sender(signal), row)
        for module in range(net.modules):
            best.setdefault(module, {"signal": None, **_columns(NO_PATH)})
        rows = [{"module": flow.module_names[module], **row} for module, row in best.items()]
    shown = rows[: request.options.get("limit")]
    return Answer(shown, "petri", total=len(rows) if len(shown) < len(rows) else None)


def _rank(bundle: Bundle) -> float:
    """Return the logarithm of the influence's logarithm, which no number of paths overflows."""
    fails, works = bundle.mean
    if fails == 0 or works == 0:
        return math.inf if fails else -math.inf
    per_path = -math.log1p(-fails) if fails < 0.5 else -math.log(works)
    return math.log(bundle.paths) + math.log(per_path)


def _exp(x: float) -> float:
    return math.exp(x) if x < LARGEST_EXPONENT else math.inf


def _columns(bundle: Bundle) -> dict[str, Any]:
    logarithm = _exp(_rank(bundle))
    return {
        "paths": bundle.paths,
        "mean": bundle.mean.works,
        "influence": _exp(logarithm),
        "log_influence": logarithm,
    }
