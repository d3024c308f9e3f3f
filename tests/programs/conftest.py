import itertools
import math
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import strategies as st

from instances import Additive, AnyBundle, Instance, Table, item_costs

COSTS = [
    "power:a=1,gamma=1",
    "power:a=0.5,gamma=2",
    "power:a=2,gamma=0.37",
    "linear:a=2,b=1",
    "polynomial:d=4",
    "log:a=3",
    "supply:k=1",
    "supply:k=2",
    "formula:y^2+y^3",
    Table(np.array([0.0, 2.0, 2.0, 7.0])),
]


@st.composite
def tiny_markets(draw):
    """Up to five buyers and three items, with ties, repeats, quantities, queries and a cost for each item."""
    names = list("ABC"[: draw(st.integers(1, 3))])
    value = st.integers(0, 24).map(lambda halves: halves / 2)
    bundle = st.dictionaries(st.sampled_from(names), st.integers(1, 3), min_size=1)
    weights = st.lists(value, min_size=len(names), max_size=len(names))
    buyer = st.one_of(
        st.lists(st.tuples(bundle, value), max_size=3),
        st.lists(st.tuples(bundle, value), min_size=1, max_size=2),
        st.builds(Additive, st.just(np.arange(len(names))), weights.map(np.array)),
        st.builds(AnyBundle, st.integers(1, len(names)), value),
    )
    buyers = draw(st.lists(buyer, min_size=1, max_size=4))
    buyers += buyers[: draw(st.integers(0, 1))]
    costs = [draw(st.sampled_from(COSTS)) for _ in names]
    return Instance.from_bids(buyers, names, draw(st.sampled_from([1.0, 0.5, 0.3]))), costs


def spelled_out(instance):
    """The same market with every bundle of every valuation listed."""
    items = range(instance.items)
    bundles = [np.array(s) for size in items for s in itertools.combinations(items, size + 1)]
    askers = [buyer for buyer in range(instance.buyers) if instance.valuation(buyer)]
    return instance.listing([(buyer, bundle) for buyer in askers for bundle in bundles])[0]


def brute_force(instance, cost):
    """The integral optimum, from every combination of the buyers' options."""
    listed, costs = spelled_out(instance), item_costs(cost, instance.item_names)
    bids = np.column_stack([listed.bundles.toarray(), listed.values])
    totals = np.zeros((1, listed.items + 1))
    for first, last in itertools.pairwise(listed.offsets):
        totals = np.vstack([totals, *(totals + bid for bid in bids[first:last])])
    return max(totals[:, -1] - sum(costs[j].value(totals[:, j]) for j in range(listed.items)))


def welfare(listed, cost, x):
    """The welfare of x, which has to be feasible."""
    costs, sold = item_costs(cost, listed.item_names), listed.bundles.T @ x
    assert (x >= 0).all()
    assert (np.bincount(listed.owners, x) <= 1 + 1e-12).all()
    assert (sold <= costs.capacity * (1 + 1e-10)).all()
    return math.fsum(listed.values * x) - math.fsum(costs.value(np.minimum(sold, costs.capacity)))


def dual_value(instance, cost, prices):
    """The objective of (D) at these prices, bundle by bundle."""
    listed = spelled_out(instance)
    gains = listed.values - listed.bundles.toarray() @ prices
    utilities = [max(0, 0, *gains[first:last]) for first, last in itertools.pairwise(listed.offsets)]
    return math.fsum(utilities) + math.fsum(item_costs(cost, instance.item_names).conjugate(prices))


def assert_closed(bracket, expected=None):
    """The gap is 1e-8 at most, and all four figures agree to 1e-6."""
    assert 0 <= bracket.gap <= 1e-8
    figures = [bracket.primal, bracket.dual, bracket.lower, bracket.upper]
    assert figures == pytest.approx([bracket.upper if expected is None else expected] * 4, rel=1e-6, abs=0)


@pytest.fixture(scope="session")
def oracle():
    """Plain computations that share nothing with the package under test."""
    return SimpleNamespace(
        tiny_markets=tiny_markets(),
        spelled_out=spelled_out,
        brute_force=brute_force,
        welfare=welfare,
        dual_value=dual_value,
        assert_closed=assert_closed,
    )
