"""The table of queries."""

from rellang.catalog.entries import Argument, Entry, Kind
from rellang.ir import measures
from rellang.ir.measures import Measure

STATIC_METHODS = ("bdd", "elimination", "factoring", "sdp")
EXACT_METHODS = (*STATIC_METHODS, "petri")
APPROXIMATIONS = ("rare_event", "mcub")

_X = (Argument("x", Kind.ITEM),)
_AT = Argument("at", Kind.TIMES, "when; by default the mission time")
_ONCE = Argument("at", Kind.TIME, "when; by default the mission time")
_WHAT_IF = (
    Argument("failed", Kind.ITEMS, "what if these have failed throughout"),
    Argument("working", Kind.ITEMS, "what if these never fail"),
)
SAMPLING = (
    Argument("trials", Kind.COUNT, "how many trials to run"),
    Argument("precision", Kind.FRACTION, "run until the interval's half-width is this share"),
    Argument("confidence", Kind.FRACTION, "of the interval; by default 0.95"),
    Argument("seed", Kind.WHOLE, "one seed gives one answer"),
)
TRUNCATION = (
    Argument("order", Kind.WHOLE, "only sets of at most this many members"),
    Argument("cutoff", Kind.CUTOFF, "only sets that are at least this likely"),
)
_LIMIT = Argument("limit", Kind.WHOLE, "only the first so many")
METHOD_ARGUMENTS = tuple(argument.name for argument in (*SAMPLING, *TRUNCATION))
"""The arguments that belong to a method, and go when the method does."""
_TIMEOUT = Argument("timeout", Kind.DURATION, "give up after this long, such as `60 s`")
_INITIATORS = Argument("initiators", Kind.INITIATORS, "count only the failures that these cause")
_STUDIED = Argument("query", Kind.ANSWER)
_VARIABLES = Argument("variables", Kind.ITEMS, "the order of the variables")
_OVER = Argument("over", Kind.DURATION, "the period from time 0; by default the mission time")


def _method(*choices: str) -> Argument:
    return Argument("method", Kind.WORD, "by default an exact one is chosen", choices=choices)


def _of(*choices: str) -> Argument:
    return Argument(
        "of", Kind.WORD, f"what to measure; by default the {choices[0]}", choices=choices
    )


_SIMULABLE = (*_WHAT_IF, _method(*EXACT_METHODS, "simulation"), *SAMPLING)
_ANY_METHOD = (
    *_WHAT_IF,
    _method(*EXACT_METHODS, "simulation", *APPROXIMATIONS),
    *SAMPLING,
    *TRUNCATION,
)
_MEASURED = "measures.measured"
"""The handler of the queries that ask for nothing but their measure."""


def _state(name: str, measure: Measure, text: str) -> Entry:
    """Return a query for the probability of a state at some times."""
    example = f"{name}(top, at = 1000 h)"
    return Entry(
        name,
        text,
        example,
        _X,
        (_AT, *_ANY_METHOD),
        handler=_MEASURED,
        measure=measure,
        needs_time=True,
    )


def _sets(name: str, text: str, *own: Argument) -> Entry:
    """Return a query that lists minimal sets."""
    named = (_ONCE, *own, *TRUNCATION, _LIMIT, *_WHAT_IF, _method("bdd"))
    return Entry(name, text, f"{name}(top, order = 2)", _X, named, "list", handler="sets")


def _best(name: str, text: str, example: str) -> Entry:
    """Return a study that picks the best row of a sweep."""
    positional = (_STUDIED, Argument("conditions", Kind.CONDITIONS))
    return Entry(name, text, example, positional, (), "record", handler="grids", is_study=True)


_ENTRIES = (
    _state(
        "probability", measures.UNAVAILABILITY, "The probability that x is failed at a time."
    )._replace(reads_as_gate=True),
    _state(
        "unavailability", measures.UNAVAILABILITY, "The probability that x is failed at a time."
    ),
    _state("availability", measures.AVAILABILITY, "The probability that x works at a time."),
    _state(
        "unreliability",
        measures.UNRELIABILITY,
        "The probability that x has failed at some moment up to a time.",
    ),
    _state(
        "reliability",
        measures.RELIABILITY,
        "The probability that x has not failed at any moment up to a time.",
    ),
    Entry(
        "mttf",
        "The mean time to the first failure, which may be `inf`.",
        "mttf(top)",
        _X,
        _SIMULABLE,
        dimension=1,
        handler=_MEASURED,
        measure=measures.MEAN_LIFE,
    ),
    Entry(
        "life",
        "The time by which a fraction has failed: the B10 life by default.",
        "life(top, fraction = 0.1)",
        _X,
        (Argument("fraction", Kind.FRACTION, "by default 0.1"), *_SIMULABLE),
        dimension=1,
        handler=_MEASURED,
        measure=measures.LIFE,
    ),
    Entry(
        "hazard",
        "The rate of first failure at a time, given none before.",
        "hazard(top, at = 1000 h)",
        _X,
        (_AT, *_SIMULABLE),
        dimension=-1,
        handler=_MEASURED,
        measure=measures.HAZARD,
    ),
    Entry(
        "frequency",
        "The expected number of failures an hour at a time.",
        "frequency(top, at = 1000 h)",
        _X,
        (_AT, _INITIATORS, *_ANY_METHOD),
        dimension=-1,
        handler=_MEASURED,
        measure=measures.FREQUENCY,
    ),
    _sets(
        "cutsets",
        "The minimal sets of failures that fail x, likeliest first.",
        _of("probability", "frequency"),
    )._replace(lists_cut_sets=True),
    _sets("pathsets", "The minimal sets of working components that keep x working."),
    _sets("primes", "The prime implicants: minimal sets of failed and working components."),
    Entry(
        "disjoint_cutsets",
        "Disjoint products whose probabilities sum to that of failure.",
        "disjoint_cutsets(top)",
        _X,
        (_ONCE, _VARIABLES, _LIMIT, *_WHAT_IF, _method("bdd", "sdp")),
        "list",
        handler="disjoint",
    ),
    Entry(
        "disjoint_pathsets",
        "Disjoint products whose probabilities sum to that of success.",
        "disjoint_pathsets(top)",
        _X,
        (_ONCE, _VARIABLES, _LIMIT, *_WHAT_IF, _method("bdd", "sdp")),
        "list",
        handler="disjoint",
    ),
    Entry(
        "count",
        "The size of a list, without listing it.",
        "count(cutsets(top))",
        (Argument("query", Kind.LISTING),),
        handler="dispatch",
    ),
    Entry(
        "importance",
        "Birnbaum, criticality, Fussell-Vesely, RAW and RRW for each component.",
        "importance(top)",
        _X,
        (_ONCE, _of("probability", "frequency", "pfd_avg"), _OVER, _LIMIT, *_ANY_METHOD),
        "list",
        handler="importance",
        measure=measures.UNAVAILABILITY,
        measures={
            ("of", "frequency"): measures.FREQUENCY,
            ("of", "pfd_avg"): measures.MEAN_UNAVAILABILITY,
        },
        needs_time=True,
    ),
    Entry(
        "formula",
        "The reliability in symbols, sharing subterms.",
        "formula(top)",
        _X,
        (_VARIABLES, *_WHAT_IF, _method("bdd", "factoring", "sdp")),
        "record",
        handler="formula",
    ),
    Entry(
        "bounds",
        "Guaranteed limits on the probability, for what is too large to solve.",
        "bounds(top, precision = 0.01, timeout = 60 s)",
        _X,
        (
            _ONCE,
            Argument("precision", Kind.PROBABILITY, "stop at this relative gap; by default 0.01"),
            Argument("timeout", Kind.DURATION, "stop after this long; by default 60 s"),
            *_WHAT_IF,
        ),
        "record",
        handler="bounds",
        measure=measures.UNAVAILABILITY,
        needs_time=True,
    ),
    Entry(
        "factoring",
        "The factoring tree of a network, its reductions and the term of each leaf.",
        "factoring(net)",
        (Argument("net", Kind.NETWORK),),
        (_ONCE, *_WHAT_IF),
        "record",
        handler="factoring",
    ),
    Entry(
        "execution_paths",
        "The execution paths of a flow, with their probabilities.",
        "execution_paths(signals)",
        (Argument("flow", Kind.FLOW),),
        (_ONCE, _LIMIT, *_WHAT_IF),
        "list",
        handler="flows",
    ),
    Entry(
        "influence",
        "The signals or modules of a flow, the most influential first.",
        'influence(signals, by = "module")',
        (Argument("flow", Kind.FLOW),),
        (
            _ONCE,
            Argument("by", Kind.WORD, "what to rank", choices=("signal", "module")),
            _LIMIT,
            *_WHAT_IF,
        ),
        "list",
        handler="flows",
        needs_time=True,
    ),
    Entry(
        "reachability",
        "The markings, deadlocks, bounds and dead transitions of an item's Petri net.",
        "reachability(top)",
        _X,
        (
            Argument("show", Kind.WORD, "list this stage", choices=("net", "tree")),
            *_WHAT_IF,
        ),
        "record",
        handler="reachability",
        needs_failure=False,
    ),
    Entry(
        "pfd_avg",
        "The mean unavailability over a period.",
        "pfd_avg(top, over = 10 yr)",
        _X,
        (_OVER, *_SIMULABLE),
        handler=_MEASURED,
        measure=measures.MEAN_UNAVAILABILITY,
    ),
    Entry(
        "pfh",
        "The mean number of failures an hour over a period.",
        "pfh(top, over = 10 yr)",
        _X,
        (_OVER, _INITIATORS, *_SIMULABLE),
        dimension=-1,
        handler=_MEASURED,
        measure=measures.MEAN_FREQUENCY,
    ),
    Entry(
        "sil",
        "The IEC 61508 band of `pfd_avg`, or under high demand of `pfh`; 0 for none.",
        "sil(top, over = 10 yr)",
        _X,
        (
            _OVER,
            Argument("demand", Kind.WORD, "by default low", choices=("low", "high")),
            _INITIATORS,
            *_SIMULABLE,
        ),
        handler="measures",
        measure=measures.MEAN_UNAVAILABILITY,
        measures={("demand", "high"): measures.MEAN_FREQUENCY},
    ),
    Entry(
        "expected",
        "The mean of a quantity at a time, or over a period.",
        "expected(sum(up(top)), at = inf)",
        (Argument("quantity", Kind.QUANTITY),),
        (_AT, Argument("over", Kind.DURATION, "the period from time 0"), *_SIMULABLE),
        handler=_MEASURED,
        measure=measures.UNAVAILABILITY,
        measures={("over", None): measures.MEAN_UNAVAILABILITY},
        needs_time=True,
    ),
    Entry(
        "uncertainty",
        "The mean and quantiles of a query over the uncertain parameters.",
        "uncertainty(probability(top), trials = 1000, seed = 1)",
        (Argument("query", Kind.NUMERIC_QUERY),),
        (*SAMPLING, Argument("quantiles", Kind.PROBABILITIES, "by default 0.05, 0.5 and 0.95")),
        handler="uncertainty",
    ),
    Entry(
        "sequences",
        "The probability and frequency of each sequence of an event tree.",
        "sequences(leak)",
        (Argument("tree", Kind.EVENT_TREE),),
        (
            _ONCE,
            Argument("by", Kind.WORD, "a row for each", choices=("sequence", "end_state")),
            *_SIMULABLE,
        ),
        "list",
        handler="sequences",
        measure=measures.UNAVAILABILITY,
        needs_time=True,
    ),
    Entry(
        "sweep",
        "A query's answer at each combination of some parameters' values.",
        "sweep(mttf(top), lam = logspace(1e-5 /h, 1e-3 /h, 9))",
        (_STUDIED,),
        gives="list",
        handler="grids",
        is_study=True,
    ),
    Entry(
        "sensitivity",
        "A query's answer with each parameter divided and multiplied by a factor, widest first.",
        "sensitivity(mttf(top), lam, factor = 2)",
        (_STUDIED, Argument("parameters", Kind.PARAMETERS, "by default every constant")),
        (Argument("factor", Kind.POSITIVE, "above 1; by default 2"),),
        "list",
        handler="sensitivity",
        is_study=True,
    ),
    Entry(
        "solve",
        "The value of a parameter at which a condition changes, on the side where it holds.",
        "solve(mttf(top) >= 1 yr, lam = [1e-6 /h, 1 /h])",
        (Argument("condition", Kind.CONDITION),),
        handler="solve",
        is_study=True,
    ),
    _best(
        "maximize",
        "The row of a sweep with the greatest value, among those that meet the conditions.",
        "maximize(mttf(top), 3 * n <= 10, n = 1..5)",
    ),
    _best(
        "minimize",
        "The row of a sweep with the least value, among those that meet the conditions.",
        "minimize(3 * n, mttf(top) >= 1 yr, n = 1..5)",
    ),
)


def _with_timeout(entry: Entry) -> Entry:
    return entry if entry.argument("timeout") else entry._replace(named=(*entry.named, _TIMEOUT))


QUERIES = {entry.name: _with_timeout(entry) for entry in _ENTRIES}
