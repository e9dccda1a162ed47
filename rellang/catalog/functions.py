"""The tables of functions and distributions."""

from rellang.catalog.entries import Argument, Entry, Kind

CIRCULAR = ("sin", "cos", "tan", "asin", "acos", "atan")

_ITEMS = (Argument("items", Kind.ITEMS),)
_VOTE = (Argument("k", Kind.WHOLE), *_ITEMS)
_X = (Argument("x", Kind.NUMBER),)
_VALUES = (Argument("values", Kind.NUMBERS),)
_LIFE = (Argument("life", Kind.DISTRIBUTION),)
_GRID = (Argument("first", Kind.VALUE), Argument("last", Kind.VALUE), Argument("n", Kind.COUNT))


def _item(name: str, text: str, example: str, arguments: tuple[Argument, ...] = _ITEMS) -> Entry:
    return Entry(name, text, example, arguments, gives="item")


def _priority(name: str, text: str) -> Entry:
    exclusive = Argument("exclusive", Kind.FLAG, "whether failures at one instant are out of order")
    return Entry(name, text, f"{name}(a, b)", _ITEMS, (exclusive,), "item")


def _ccf(name: str, text: str, factors: Argument, value: str) -> Entry:
    example = f"{name}(a, b, c, {factors.name} = {value})"
    return Entry(name, text, example, _ITEMS, (factors._replace(required=True),), "ccf")


def _distribution(name: str, text: str, example: str, *named: Argument) -> Entry:
    return Entry(name, text, f"{name}({example})", (), named, "distribution")


_FUNCTIONS = (
    _item("series", "Works while all of the items work.", "series(a, b)"),
    _item("parallel", "Works while any of the items works.", "parallel(a, b)"),
    _item("kofn", "Works while at least k of the items work.", "kofn(2, a, b, c)", _VOTE),
    _item("any", "In a gate, any has failed; in a block, any works.", "any(a, b)"),
    _item("all", "In a gate, all have failed; in a block, all work.", "all(a, b)"),
    _item("atleast", "In a gate, k have failed; in a block, k work.", "atleast(2, a, b, c)", _VOTE),
    _item(
        "connected",
        "Works while the first node reaches all the others; with no nodes, covers every node.",
        'connected(net, "s", "t")',
        (Argument("net", Kind.NETWORK), Argument("nodes", Kind.NODES)),
    ),
    _priority("pand", "Fails when all have failed, from left to right."),
    _priority("por", "Fails when the first fails no later than any other."),
    _item("spare", "Fails when the primary and each spare that is free have.", "spare(a, b)"),
    _item("seq", "Lets them fail only from left to right; fails when all have.", "seq(a, b)"),
    _item("mutex", "Lets none fail while another is failed; never fails itself.", "mutex(a, b)"),
    _item(
        "during",
        "Fails at the first moment of the period at which x is failed, and stays failed.",
        "during(x, 10 h, 110 h)",
        (
            Argument("x", Kind.ITEM),
            Argument("from", Kind.FINITE_TIME),
            Argument("until", Kind.TIME),
        ),
    ),
    _ccf(
        "beta_factor",
        "A share beta of each member's failures fails the whole group.",
        Argument("beta", Kind.PROBABILITY),
        "0.1",
    ),
    _ccf(
        "alpha_factor",
        "The share of failure events that involve 1, 2, ... members; non-staggered.",
        Argument("alphas", Kind.PROBABILITIES),
        "[0.95, 0.04, 0.01]",
    ),
    _ccf(
        "mgl",
        "Multiple Greek letters: beta, gamma, and so on.",
        Argument("factors", Kind.PROBABILITIES),
        "[0.1, 0.3]",
    ),
    _ccf(
        "phi_factor",
        "Each event of 1, 2, ... members has this share of a member's probability.",
        Argument("factors", Kind.PROBABILITIES),
        "[0.9, 0.08, 0.02]",
    ),
    Entry("exp", "The exponential function.", "exp(-1)", _X),
    Entry("log", "The natural logarithm.", "log(2)", _X),
    Entry("sqrt", "The square root.", "sqrt(2)", _X),
    Entry("abs", "The absolute value.", "abs(-2)", _X),
    Entry("floor", "Rounded down.", "floor(2.5)", _X),
    Entry("ceil", "Rounded up.", "ceil(2.5)", _X),
    *(Entry(name, "In radians.", f"{name}(0.5)", _X) for name in CIRCULAR),
    Entry("time", "In `fails` or `works`, the time that a query asks about.", "time()"),
    Entry(
        "up",
        "The quantity that is 1 while x works, and otherwise 0; of a list, a list.",
        "up(a)",
        (Argument("x", Kind.ITEM_OR_ITEMS),),
    ),
    Entry("sum", "The total of numbers, quantities and lists of them.", "sum(1 d, 30 h)", _VALUES),
    Entry("min", "The least.", "min(1 d, 30 h)", _VALUES),
    Entry("max", "The greatest.", "max(1 d, 30 h)", _VALUES),
    Entry("linspace", "n evenly spaced values, ends included.", "linspace(0 h, 1 yr, 5)", _GRID),
    Entry("logspace", "n values in even ratios, ends included.", "logspace(1 h, 1 yr, 5)", _GRID),
)

_DISTRIBUTIONS = (
    _distribution(
        "exponential",
        "A constant rate. Give the rate or the mean.",
        "rate = 1e-4 /h",
        Argument("rate", Kind.VALUE),
        Argument("mean", Kind.SCALE),
    ),
    _distribution(
        "weibull",
        "Wear-out for a shape above 1, early failures below 1.",
        "shape = 2, scale = 5 yr",
        Argument("shape", Kind.POSITIVE, required=True),
        Argument("scale", Kind.SCALE, required=True),
        Argument("location", Kind.VALUE, "no failure comes before it; by default 0"),
    ),
    _distribution(
        "lognormal",
        "Give the median or the mean, and sigma or the error factor.",
        "median = 8 h, sigma = 0.5",
        Argument("median", Kind.SCALE),
        Argument("sigma", Kind.POSITIVE, "the standard deviation of the logarithm"),
        Argument("mean", Kind.SCALE),
        Argument("error_factor", Kind.POSITIVE, "the 95th percentile over the median"),
    ),
    _distribution(
        "normal",
        "As a lifetime or a delay, it is cut off at zero.",
        "mean = 1000 h, sd = 100 h",
        Argument("mean", Kind.VALUE, required=True),
        Argument("sd", Kind.SCALE, required=True),
    ),
    _distribution(
        "gamma",
        "For a whole shape, the sum of so many exponential stages.",
        "shape = 3, scale = 400 h",
        Argument("shape", Kind.POSITIVE, required=True),
        Argument("scale", Kind.SCALE, required=True),
    ),
    _distribution(
        "uniform",
        "Equally likely anywhere between two values.",
        "low = 0 h, high = 2000 h",
        Argument("low", Kind.VALUE, required=True),
        Argument("high", Kind.VALUE, required=True),
    ),
    _distribution(
        "beta",
        "Between 0 and 1, for an uncertain probability.",
        "a = 2, b = 200",
        Argument("a", Kind.POSITIVE, required=True),
        Argument("b", Kind.POSITIVE, required=True),
    ),
    _distribution(
        "fixed", "Exactly this long.", "time = 8 h", Argument("time", Kind.VALUE, required=True)
    ),
    Entry(
        "mixture",
        "One of several distributions, chosen with weights that sum to 1.",
        "mixture(exponential(mean = 10 h), exponential(mean = 1 yr), weights = [0.1, 0.9])",
        (Argument("parts", Kind.DISTRIBUTIONS),),
        (Argument("weights", Kind.PROBABILITIES, required=True),),
        "distribution",
    ),
    Entry(
        "aged",
        "The life that is left after surviving to an age. After a renewal, the life is whole.",
        "aged(weibull(shape = 2, scale = 5 yr), age = 2 yr)",
        _LIFE,
        (Argument("age", Kind.FINITE_TIME, required=True),),
        "distribution",
    ),
    Entry(
        "stressed",
        "A life that is used up at each factor's speed in turn.",
        "stressed(exponential(mean = 1 yr), factors = [5, 1], changes = [10 h])",
        _LIFE,
        (
            Argument("factors", Kind.FACTORS, "the speed in each phase", required=True),
            Argument("changes", Kind.DURATIONS, "calendar times, one fewer than the factors"),
        ),
        "distribution",
    ),
)

FUNCTIONS = {entry.name: entry for entry in _FUNCTIONS}
DISTRIBUTIONS = {entry.name: entry for entry in _DISTRIBUTIONS}
CONSTANTS = {
    "inf": "Infinity.",
    "true": "In a gate, always failed; in a block, always working.",
    "false": "In a gate, never failed; in a block, never working.",
    "mission": "The mission time.",
}
