"""Production costs. A new one is a file here whose ENTRY joins the catalogue."""

from collections.abc import Mapping, Sequence

import numpy as np

from instances.costs import formula, linear, logarithmic, polynomial, power, supply, table
from instances.costs.cost import Cost
from instances.costs.per_item import CostLike, ItemCosts
from instances.errors import InputError
from instances.specs import Catalogue

COSTS = Catalogue("cost", (m.ENTRY for m in (power, linear, polynomial, logarithmic, supply, table, formula)))


def parse_cost(cost: str | Cost) -> Cost:
    """The cost that a text such as `power:a=1,gamma=2` names."""
    if not isinstance(cost, str | Cost):
        raise InputError(f"a cost is a Cost or a text such as 'power:a=1,gamma=1', not {cost!r}")
    return COSTS.parse(cost) if isinstance(cost, str) else cost


def item_costs(cost: CostLike, item_names: Sequence[str]) -> ItemCosts:
    """Costs for these items, from one cost for all, a list in item order, or a mapping from item names.

    In a mapping, the key "*" stands for every item that is not named.
    """
    if isinstance(cost, str | Cost):
        return ItemCosts((parse_cost(cost),), np.zeros(len(item_names), np.int64))
    if isinstance(cost, Mapping):
        for name in cost.keys() - {"*", *item_names}:
            raise InputError(f"a cost is given for the item {name!r}, which the market does not have")
        for name in item_names:
            if name not in cost and "*" not in cost:
                raise InputError(f"the item {name!r} has no cost")
        if not item_names and "*" in cost:
            return item_costs(cost["*"], item_names)
        cost = [cost[name if name in cost else "*"] for name in item_names]
    if len(cost) != len(item_names):
        raise InputError(f"{len(item_names)} items need as many costs, not {len(cost)}")
    if isinstance(cost, ItemCosts):
        return cost
    parsed = {entry: parse_cost(entry) for entry in dict.fromkeys(cost)}
    kinds = {kind: number for number, kind in enumerate(dict.fromkeys(parsed.values()))}
    return ItemCosts(tuple(kinds), np.array([kinds[parsed[entry]] for entry in cost]))
