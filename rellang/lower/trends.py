"""Which way each item of a tree can move."""

from functools import reduce
from operator import or_

from rellang.ir.items import Component, Item
from rellang.ir.laws import Fixed
from rellang.lower.construct import Trend, construct_of
from rellang.lower.tree import Tree


def trends(tree: Tree, fixed: Trend = Trend.STEADY) -> dict[Item, Trend]:
    """`fixed` is the trend of a failure from the start: steady, unless time 0 itself counts."""
    found = dict.fromkeys(tree.items, Trend.STEADY)

    def trend(item: Item) -> Trend:
        if isinstance(item, Component) and isinstance(item.law, Fixed):
            return fixed
        causes = {found[cause] for cause in tree.causes(item)}
        return construct_of(item).trend(item, reduce(or_, causes, Trend.STEADY))

    for layer in tree.layers:
        while True:
            before = [found[item] for item in layer]
            for item in layer:
                found[item] = trend(item)
            if len(layer) == 1 or before == [found[item] for item in layer]:
                break
    return found
