"""The records of the catalog, which checking, help, completion and the manual all read."""

from collections.abc import Callable, Mapping
from enum import Enum
from typing import Any, NamedTuple

from rellang.ir.measures import Measure


class Kind(Enum):
    """What an argument must be. The value is how messages say it."""

    ITEM = "an item"
    ITEMS = "a list of items"
    INITIATORS = "a list of items or event trees"
    ITEM_OR_ITEMS = "an item or a list of items"
    NETWORK = "a network"
    FLOW = "a flow"
    EVENT_TREE = "an event tree"
    LISTING = "a query that gives a list"
    NUMERIC_QUERY = "a query that gives a number"
    ANSWER = "a query that gives a number, or arithmetic on such queries"
    CONDITION = "a condition, such as `pfd_avg(x) <= 1e-3`"
    CONDITIONS = "any number of conditions"
    PARAMETERS = "names of parameters"
    NODES = "names of nodes"
    DISTRIBUTION = "a distribution"
    DISTRIBUTIONS = "a list of distributions"
    NUMBER = "a number"
    NUMBERS = "a list of numbers"
    FLAG = "`true` or `false`"
    FACTOR = "a finite number, 0 or more"
    FACTORS = "a list of finite numbers, 0 or more"
    POSITIVE = "a number above 0"
    PROBABILITY = "a number from 0 to 1"
    PROBABILITIES = "a list of numbers from 0 to 1"
    FRACTION = "a number between 0 and 1, both excluded"
    WHOLE = "a whole number, 0 or more"
    COUNT = "a whole number, 1 or more"
    QUANTITY = "a quantity, such as `sum(up(pumps))`"
    CUTOFF = "a probability, or for frequencies a rate"
    TIME = "a time, 0 or more"
    TIMES = "a time, a list of times or `inf`"
    FINITE_TIME = "a finite time, 0 or more"
    DURATION = "a finite time above 0"
    DURATIONS = "a list of finite times above 0"
    RATE = "a rate, 0 or more"
    VALUE = "a finite value"
    SCALE = "a finite value above 0"
    WORD = "a string"


class Argument(NamedTuple):
    """One argument of a query, a function or a distribution. `choices` lists its strings."""

    name: str
    kind: Kind
    help: str = ""
    required: bool = False
    choices: tuple[str, ...] = ()


class Entry(NamedTuple):
    """A query, a function or a distribution."""

    name: str
    help: str
    example: str
    positional: tuple[Argument, ...] = ()
    """If the last one is a list, it takes all the remaining unnamed arguments."""
    named: tuple[Argument, ...] = ()
    gives: str = "number"
    """`number`, `list` or `record` for a query; else also `item`, `distribution` or `ccf`."""
    dimension: int = 0
    """The power of time in a query's answer."""
    handler: str = ""
    """The function under `rellang.queries` that answers it: `module.function`, or only the module
    if the function has the query's name. That of a study is under `rellang.driver.studies`."""
    measure: Measure | None = None
    """What a query measures, unless an argument chooses among `measures`."""
    measures: Mapping[tuple[str, str | None], Measure] = {}
    """The measure that an argument chooses, by its name and its value or None for any."""
    needs_time: bool = False
    """Whether it is plain without solving that a model which changes in time needs an `at`."""
    reads_as_gate: bool = False
    """Whether `and`, `or` and comparisons may stand in its subject, as they do in a gate."""
    lists_cut_sets: bool = False
    """Whether its answer is the cut sets themselves, so that rules may edit them."""
    needs_failure: bool = True
    """Whether its subject must say when it has failed, which a bare net or network does not."""
    is_study: bool = False
    """Whether it asks about the model at other values of its parameters, which its call names."""

    def argument(self, name: str) -> Argument | None:
        return next((a for a in (*self.named, *self.positional) if a.name == name), None)

    def measure_for(self, options: Mapping[str, Any]) -> Measure | None:
        """Return what the query measures, given the named arguments of a call."""
        for (name, value), measure in self.measures.items():
            if name in options and value in (None, options[name]):
                return measure
        return self.measure

    def choice_for(self, is_wanted: Callable[[Measure], bool]) -> str | None:
        """Return the argument, as it is written, that chooses such a measure."""
        for (name, value), measure in self.measures.items():
            if is_wanted(measure):
                return f'{name} = "{value}"' if value else f"{name} = ..."
        return None

    @property
    def signature(self) -> str:
        """The call as help shows it, such as `cutsets(x, at = ...)`."""
        named = (f"{argument.name} = ..." for argument in self.named)
        return f"{self.name}({', '.join([*(a.name for a in self.positional), *named])})"
