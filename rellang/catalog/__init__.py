"""One description of each query, function and distribution."""

from rellang.catalog.functions import DISTRIBUTIONS, FUNCTIONS
from rellang.catalog.queries import QUERIES

ENTRIES = QUERIES | FUNCTIONS | DISTRIBUTIONS
