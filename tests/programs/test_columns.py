from dataclasses import dataclass

import numpy as np
import pytest

from instances import AnyBundle, Instance, Valuation, generate
from programs import integral_optimum, solve, upper_bound


@dataclass(frozen=True, eq=False)
class UnitDemand(Valuation):
    """A user's valuation: a set is worth its best item."""

    worths: np.ndarray

    def demand(self, prices):
        gains = self.worths - prices
        return np.array([gains.argmax()] if gains.max() > 0 else [], dtype=int)

    def value(self, items):
        return float(self.worths[items].max(initial=0.0))

    @property
    def value_range(self):
        return self.worths.min(), self.worths.max()

    @property
    def items_needed(self):
        return len(self.worths)


def with_bids(valuations, items, count, seed=0):
    rng = np.random.default_rng(seed)
    names = [str(j) for j in range(items)]
    bids = [[(list(rng.choice(names, 2, replace=False)), rng.uniform(0, 2))] for _ in range(count)]
    return Instance.from_bids([*bids[::2], *valuations, *bids[1::2]], names)


@pytest.mark.parametrize(
    ("k", "cost", "optimum"),
    [
        # The last stage wants single items at 1: as many as there are, or y = 1/2 and y = 3^(-1/2) of each.
        (1, "supply:k=1", 256),
        (3, "supply:k=3", 768),
        (1, "power:a=1,gamma=1", 256 / 4),
        (1, "power:a=1,gamma=2", 256 * 2 / 27**0.5),
        # With room for all five stages, everybody is served.
        (1, "supply:k=5", 341),
    ],
)
def test_shrinking_bundles_of_256_items_are_never_listed(oracle, k, cost, optimum):
    instance = generate(f"shrinking-bundles:r=4,levels=4,k={k}")
    bracket = solve(instance, cost)
    oracle.assert_closed(bracket, optimum)
    assert bracket.listed.bids < 5000
    assert oracle.welfare(bracket.listed, cost, bracket.allocation) == pytest.approx(optimum)


@pytest.mark.parametrize("cost", ["supply:k=4", "power:a=5,gamma=2", "log:a=60"])
def test_an_additive_buyer_is_worth_as_much_as_a_buyer_for_each_item(oracle, cost):
    instance = generate("additive:buyers=300,items=256,size=12,step=0.5")
    parts = [[([str(j)], w)] for v in instance.valuations for j, w in zip(v.items, v.weights, strict=True)]
    split = Instance.from_bids(parts, instance.item_names, 0.5)
    oracle.assert_closed(solve(instance, cost), solve(split, cost).primal)


@pytest.mark.parametrize("cost", ["supply:k=2", "power:a=0.1,gamma=1"])
def test_generated_columns_give_the_optimum_over_all_bundles(oracle, cost):
    worths = np.random.default_rng(1).uniform(0.5, 1.5, (3, 7))
    askers = [AnyBundle(3, 2.5), AnyBundle(5, 4.0), *map(UnitDemand, worths)] * 2
    instance = with_bids(askers, 7, 8)
    oracle.assert_closed(solve(instance, cost), solve(oracle.spelled_out(instance), cost).primal)


@pytest.mark.parametrize("cost", ["supply:k=3", "power:a=0.1,gamma=1"])
def test_queries_mix_with_listed_bids_on_256_items(oracle, cost):
    shrinking = generate("shrinking-bundles:r=4,levels=4")
    instance = with_bids([shrinking.valuation(buyer) for buyer in range(shrinking.buyers)], 256, 150)
    bracket = solve(instance, cost)
    oracle.assert_closed(bracket, oracle.welfare(bracket.listed, cost, bracket.allocation))
    assert upper_bound(instance, cost, bracket.prices) == pytest.approx(bracket.upper, rel=1e-12)


def test_branch_and_bound_on_generated_columns_claims_no_bound():
    # One buyer fits, where the relaxation serves one and a half; the bundles are too many to list.
    instance = Instance.from_bids([AnyBundle(20, 1.0)] * 2, [str(j) for j in range(30)])
    found = integral_optimum(instance, "supply:k=1")
    assert (found.lower, found.upper, found.exact) == (1, pytest.approx(1.5), False)
