"""Branch and bound with HiGHS, on what the prices leave open.

At any prices, an integral allocation's welfare is U (with g) less the regrets of the buyers and the seller.
So only options of small regret can beat a known allocation, and the program that minimises the total regret
has coefficients of one size, however large the welfare is.
"""

import math

import numpy as np
from scipy.sparse import block_array, csr_array, eye_array

from instances.arrays import Floats
from programs import solvers
from programs.market import Market
from programs.reductions import merge, narrow

_MOST_ENTRIES = 100_000
# The regret to beat is scaled to this, which makes HiGHS's absolute tolerances of 1e-6 negligible.
_SCALE = 1e4
# The seller's regret is exact this many copies from the best output, and bounded from below beyond.
_DISTANCES = np.unique(np.concatenate([np.arange(64.0), np.rint(np.geomspace(64, 2**40, 100))]))


def least_regret(
    market: Market, step: float, prices: Floats, to_beat: float, deadline: float
) -> tuple[Floats | None, float]:
    """The best integral x found, and a lower bound on every integral allocation's regret.

    The costs of `market` are stepped, and `to_beat` is the regret of an allocation that is known.
    """
    width = to_beat * (1 + 1e-6)
    for _ in range(12):
        reduction = narrow(market, prices, width).then(merge)
        if reduction.market.bundles.nnz <= _MOST_ENTRIES:
            break
        # What this leaves out has a regret above the new width, so the bound below stays valid.
        width *= min(0.5, _MOST_ENTRIES / reduction.market.bundles.nnz)
        if solvers.seconds_left(deadline) <= 0:
            return None, 0.0
    else:
        return None, 0.0
    free, money = reduction.market, width / _SCALE
    utilities, copies = free.utilities(prices), free.bundles / step
    copies.data = np.rint(copies.data)
    best = np.rint(market.costs.conjugate_derivative(prices) / step)
    fixed = np.rint(free.fixed_sold / step) - best
    least, most, (items, slopes, heights) = _seller(free, step, prices, best, width)
    cuts = np.arange(len(items)), items
    shape = len(items), free.items

    # The variables: x, the buyers left out, each item's copies beyond the best output, the seller's regrets.
    ownership = csr_array((np.ones(free.bids), np.arange(free.bids), free.offsets), (free.buyers, free.bids))
    matrix = block_array(
        [
            [ownership, eye_array(free.buyers), None, None],
            [-copies.T, None, eye_array(free.items), None],
            [
                None,
                None,
                csr_array((-slopes / money, cuts), shape),
                csr_array((np.ones(len(items)), cuts), shape),
            ],
        ],
        format="csc",
    )
    regrets = np.concatenate([utilities[free.owners] - (free.values - free.bundles @ prices), utilities])
    weights = np.concatenate([free.weights[free.owners], free.weights]) * (regrets <= width)
    zeros, ones = np.zeros(free.items), np.ones(free.items)
    found, bound = solvers.branch_and_bound(
        objective=np.concatenate([np.minimum(regrets, width) / money, zeros, ones]),
        matrix=matrix,
        rows=(
            np.concatenate([free.weights, fixed, heights / money]),
            np.concatenate([free.weights, fixed, np.full(len(items), math.inf)]),
        ),
        columns=(
            np.concatenate([0 * weights, least, zeros]),
            np.concatenate([weights, most, math.inf * ones]),
        ),
        integers=free.bids,
        deadline=deadline,
    )
    x = None if found is None else reduction.lift(np.rint(found[: free.bids]))
    return x, min(max(bound * money, 0.0), width)


def _seller(
    market: Market, step: float, prices: Floats, best: Floats, width: float
) -> tuple[Floats, Floats, tuple[Floats, Floats, Floats]]:
    """Bounds on the copies z beyond `best`, and cuts (item, slope, height): regret ≥ height + slope·z."""
    costs, ends, cuts = market.costs, [], []
    items = np.repeat(np.arange(market.items), len(_DISTANCES))
    base = costs.value(best * step)[items]

    def regret(z: Floats) -> Floats:
        made = best[items] + z
        loss = costs.value(np.maximum(made, 0.0) * step, items) - base - prices[items] * z * step
        return np.where(made >= 0, loss, math.inf)

    for side in (-1.0, 1.0):
        near = side * np.tile(_DISTANCES, market.items)
        inner, outer = regret(near), regret(near + side)
        allowed = outer <= width
        ends.append(side * np.where(allowed, math.inf, side * near).reshape(market.items, -1).min(axis=1))
        slopes = side * (outer - inner)
        # A straight stretch of the cost needs one cut.
        fresh = (near == 0) | (np.abs(np.diff(slopes, prepend=0.0)) > 1e-12 * width)
        cuts.append(tuple(part[allowed & fresh] for part in (items, slopes, inner - slopes * near)))
    owners, slopes, heights = map(np.concatenate, zip(*cuts, strict=True))
    return ends[0], ends[1], (owners, slopes, heights)
