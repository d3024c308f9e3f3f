from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.sparse import csr_array

from instances import Instance, item_costs
from programs import solve
from programs.book import Book
from programs.relaxed import subproblem
from programs.relaxed.systems import DenseSystem


def wide_market(buyers, items, bids=1):
    rng = np.random.default_rng(0)
    amounts = (rng.random((buyers * bids, items)) < 15 / items) * rng.integers(1, 4, (buyers * bids, items))
    return Instance(
        csr_array(amounts * 1.0), rng.uniform(50, 150, buyers * bids), np.arange(buyers + 1) * bids
    )


@pytest.mark.parametrize(("buyers", "items"), [(60, 30), (100, 450), (600, 100)])
def test_wide_bundles_have_the_optimum_of_a_plain_linear_program(oracle, buyers, items):
    market = wide_market(buyers, items)
    plain = linprog(-market.values, market.bundles.T, np.full(items, 3), bounds=(0, 1))
    oracle.assert_closed(solve(market, "supply:k=3"), -plain.fun)


@pytest.mark.parametrize("money", [1e-9, 1, 1e9])
@pytest.mark.parametrize("cost", ["power:gamma=1", "power:gamma=3,capacity=4", "linear:a=1,b=3", "log:a=2"])
def test_the_bracket_of_wide_bundles_proves_itself_at_any_scale(oracle, cost, money):
    market = wide_market(30, 40, bids=2)
    market = replace(market, values=market.values * money)
    bracket = solve(market, cost)
    oracle.assert_closed(bracket, oracle.welfare(market, cost, bracket.allocation))
    assert oracle.dual_value(market, cost, bracket.prices) == pytest.approx(bracket.upper, rel=1e-9)


def test_a_rough_estimate_that_misleads_the_solver_changes_no_figure(oracle, monkeypatch):
    market, rough = wide_market(60, 30), subproblem.rough_estimate
    right = solve(market, "power:gamma=1")
    monkeypatch.setattr(subproblem, "rough_estimate", lambda book: replace(rough(book), optimum=1e30))
    oracle.assert_closed(solve(market, "power:gamma=1"), right.upper)


def test_items_that_are_wrongly_expected_to_be_left_over_change_no_figure(oracle, monkeypatch):
    market, close = wide_market(600, 100), subproblem.estimate
    plain = linprog(-market.values, market.bundles.T, np.full(100, 3), bounds=(0, 1))

    def half_sold(book, tolerance):
        guess = close(book, tolerance)
        return replace(guess, sold=guess.sold / 2, shares=guess.shares / 2, prices=guess.prices / 2)

    monkeypatch.setattr(subproblem, "estimate", half_sold)
    oracle.assert_closed(solve(market, "supply:k=3"), -plain.fun)


@pytest.mark.parametrize("tolerance", [1e-8, 1e-4, 1e-2])
def test_items_too_cheap_for_the_estimate_to_sell_out_are_not_oversold(tolerance):
    rng, amounts = np.random.default_rng(28), np.zeros((520, 30))
    for bid, row in enumerate(amounts):
        row[rng.choice(20, 6, replace=False) if bid < 300 else 20 + rng.choice(10, 6, replace=False)] = 1
    values = rng.uniform(1, 2, 520) * np.where(np.arange(520) < 300, 1, tolerance)
    optimum = -linprog(-1e4 * values, amounts.T, np.ones(30), bounds=(0, 1)).fun / 1e4
    bracket = solve(Instance(csr_array(amounts), values, np.arange(521)), "supply:k=1", tolerance=tolerance)
    figures = [bracket.lower, bracket.upper, bracket.primal, bracket.dual]
    assert figures == pytest.approx([optimum] * 4, rel=tolerance)


@pytest.mark.parametrize("method", ["direct", "screening"])
def test_a_market_in_which_only_a_bid_for_nothing_pays_is_worth_that_bid(oracle, method):
    losers = [[([str((first + k) % 200) for k in range(10)], 1.0)] for first in range(500)]
    market = Instance.from_bids([*losers, [({"0": 0}, 3.0)]])
    oracle.assert_closed(solve(market, "linear:a=0,b=1,capacity=5", method=method), 3.0)


def test_the_dense_system_is_the_sum_of_the_buyers_covariances():
    market, rng = wide_market(7, 20, bids=3), np.random.default_rng(1)
    give, idle_give, diagonal, right = (10 ** rng.uniform(-3, 3, size) for size in (21, 7, 20, 20))
    matrix = np.diag(diagonal)
    for buyer, bundles in enumerate(np.split(market.bundles.toarray(), 7)):
        weights = np.append(give[3 * buyer : 3 * buyer + 3], idle_give[buyer])
        matrix += weights.sum() * np.cov(np.vstack([bundles, np.zeros(20)]).T, aweights=weights, bias=True)
    system = DenseSystem(Book.of(market, item_costs("power", market.item_names)))
    system.factorise(give, idle_give, diagonal)
    assert system.solve(right)[0] == pytest.approx(np.linalg.solve(matrix, right), rel=1e-7)
