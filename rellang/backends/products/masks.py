"""Sets of inputs as the bits of an integer."""

from collections.abc import Iterable, Iterator


def mask_of(inputs: Iterable[int]) -> int:
    return sum(1 << index for index in inputs)


def holds(mask: int, index: int) -> bool:
    return bool((mask >> index) & 1)


def members(mask: int) -> Iterator[int]:
    """Yield the members in rising order."""
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest
