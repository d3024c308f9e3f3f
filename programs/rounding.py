"""A good integral allocation from a fractional one, without a solver."""

import math

import numpy as np

from instances import Instance, ItemCosts
from instances.arrays import Floats, Ints, frozen
from programs import kernels
from programs.market import Market, in_copies
from programs.reductions import margins
from programs.stepped import stepped

_SWEEPS = 25


def rounded(listed: Instance, costs: ItemCosts, x: Floats, prices: Floats) -> Ints:
    """The winning rows: x rounded with its errors carried along, then improved buyer by buyer."""
    market, step = Market.of(listed, costs), listed.step
    largest = market.per_buyer(np.maximum, x)
    whole, split = largest > 1 - 1e-6, np.flatnonzero((largest > 1e-6) & (largest <= 1 - 1e-6))
    order = np.concatenate([np.flatnonzero(whole), split[np.argsort(-largest[split], kind="stable")]])
    choice, room = np.full(market.buyers, -1), np.rint(stepped(costs, step).capacity / step)
    sold = np.zeros(market.items)
    kernels.diffuse(market.arrays, step, frozen(x, float), order, room, choice, sold)
    movers, most = np.arange(market.buyers), 200 + 4 * market.items
    if market.buyers > most:
        leads = margins(market, prices)
        leads[split] = -1.0
        movers = np.sort(np.argpartition(leads, most)[:most])
    _improve(market, step, choice, sold, movers)
    return choice[choice >= 0]


def welfare(listed: Instance, costs: ItemCosts, rows: Ints) -> float:
    """The value of these bids less the cost of their copies; −∞ if they do not fit."""
    made = in_copies(listed.bundles[rows], listed.step).sum(axis=0) * listed.step
    total = float(listed.values[rows].sum() - costs.value(made).sum())
    return total if math.isfinite(total) else -math.inf


def _improve(market: Market, step: float, choice: Ints, sold: Floats, movers: Ints) -> None:
    """Let the `movers` switch to options that raise the welfare; switches on disjoint items go together."""
    bids = market.rows_of(movers)
    # The options are the movers' bids and then an empty bundle for each.
    rows = np.concatenate([bids, np.full(len(movers), -1)])
    places = np.arange(len(movers))
    owners = np.concatenate([np.repeat(places, market.offsets[movers + 1] - market.offsets[movers]), places])
    options = in_copies(market.bundles[bids], step)
    options.resize(len(rows), market.items)
    values = np.concatenate([market.values[bids], np.zeros(len(movers))])
    held = np.where(choice[movers] >= 0, np.searchsorted(bids, choice[movers]), len(bids) + places)
    for _ in range(_SWEEPS):
        change = options - options[held[owners]]
        items, option = change.indices, np.repeat(np.arange(len(rows)), np.diff(change.indptr))
        after = market.costs.value((sold[items] + change.data) * step, items)
        extra = np.bincount(option, after - market.costs.value(sold * step)[items], len(rows))
        gains = values - values[held[owners]] - extra
        better = np.flatnonzero(gains > 1e-12 * values)
        if not len(better):
            break
        busy, moved = np.zeros(market.items, bool), set()
        for move in better[np.argsort(-gains[better], kind="stable")][: 4 * market.items + 8].tolist():
            entries = slice(change.indptr[move], change.indptr[move + 1])
            if owners[move] not in moved and not busy[items[entries]].any():
                busy[items[entries]], held[owners[move]] = True, move
                sold[items[entries]] += change.data[entries]
                moved.add(owners[move])
    choice[movers] = rows[held]
