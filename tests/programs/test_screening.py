from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse import csr_array

from instances import Instance, Table, generate, item_costs, parse_cost
from programs import lower_bound, solve, upper_bound
from programs.book import Book
from programs.relaxed import subproblem
from programs.relaxed.reductions import margins

COSTS = [
    "power:a=1,gamma=1",
    "power:a=0.01,gamma=2",
    "log:a=30",
    "supply:k=60",
    "formula:y^2+y^3/100",
    Table(np.arange(400.0) // 7 * 11),
    ["supply:k=30", "linear:a=2,b=50", "polynomial:d=2", "log:a=40"] * 5,
]


@pytest.mark.parametrize("cost", COSTS)
def test_screening_agrees_with_the_direct_method(oracle, cost):
    instance = generate("xor:buyers=1000,items=20,copies=2")
    screened = solve(instance, cost, method="screening")
    oracle.assert_closed(screened, solve(instance, cost, method="direct").primal)
    assert screened.undecided < 400


@pytest.mark.parametrize("cost", COSTS)
def test_a_large_market_is_screened_and_bounded_as_a_whole(oracle, cost):
    instance = generate("xor:buyers=40000,items=20,scale=1000")
    bracket = solve(instance, cost)
    oracle.assert_closed(bracket, oracle.welfare(instance, cost, bracket.allocation))
    assert (bracket.method, bracket.listed) == ("screening", instance)
    assert bracket.undecided < 400
    assert upper_bound(instance, cost, bracket.prices) == pytest.approx(bracket.upper, rel=1e-12)
    assert lower_bound(instance, cost, bracket.allocation) == pytest.approx(bracket.lower, rel=1e-12)


@pytest.mark.parametrize("method", ["direct", "screening"])
@pytest.mark.parametrize(
    ("family", "cost"),
    [
        ("top=20,step=0.001", "power:a=1,gamma=1"),
        ("top=300,stages=1000,step=0.1", "power:a=1,gamma=2"),
        ("top=8", "log"),
        ("top=50", "supply:k=1000"),
    ],
)
def test_a_staircase_is_worth_the_conjugate_of_its_top_value(oracle, family, cost, method):
    instance = generate(f"staircase:{family}", cost=cost)
    bracket = solve(instance, cost, method=method)
    oracle.assert_closed(bracket, float(parse_cost(cost).conjugate(instance.values.max() / instance.step)))
    assert bracket.undecided <= 1000


@pytest.mark.parametrize("cost", ["supply:k=600", "power:a=0.003,gamma=1", Table(np.arange(2000.0) // 100)])
def test_heavy_ties_between_different_bundles_leave_few_buyers_undecided(oracle, cost):
    instance = generate("xor:buyers=30000,items=50")
    sizes = np.diff(instance.bundles.indptr)
    instance = replace(instance, values=np.ceil(instance.values / sizes / 40) * sizes)
    bracket = solve(instance, cost)
    oracle.assert_closed(bracket, oracle.welfare(instance, cost, bracket.allocation))
    assert bracket.undecided <= 1500


@pytest.mark.parametrize("cost", ["power:a=10,gamma=1", "supply:k=3"])
def test_thousands_of_items_are_priced(oracle, cost):
    oracle.assert_closed(solve(generate("xor:buyers=6000,items=2000,bids=2,size=2"), cost))


def test_values_spread_over_twelve_orders_of_magnitude_are_solved(oracle):
    instance = generate("xor:buyers=5000")
    spread = 10 ** np.random.default_rng(0).uniform(-6, 6, instance.bids)
    for cost in ("power:gamma=2", "supply:k=50"):
        oracle.assert_closed(solve(replace(instance, values=instance.values * spread), cost))


def test_free_items_do_not_hold_back_the_prices_of_scarce_ones(oracle):
    instance = generate("unit-demand:buyers=20000,items=60")
    spread = 10 ** np.random.default_rng(0).uniform(-12, 0, instance.bids)
    costs = ["supply:k=1000000", "supply:k=5", "power:gamma=3", "linear:b=30"] * 15
    bracket = solve(replace(instance, values=instance.values * spread), costs)
    oracle.assert_closed(bracket)
    assert bracket.undecided < 3000


@pytest.mark.parametrize("cost", ["power:a=1,gamma=1", "log:a=30", "supply:k=60"])
def test_a_wrong_estimate_frees_more_buyers_and_changes_no_figure(oracle, monkeypatch, cost):
    instance = generate("xor:buyers=600,items=5")
    right, estimate = solve(instance, cost), subproblem.estimate

    def misled(*arguments):
        guess = estimate(*arguments)
        return replace(guess, raw=guess.raw * 0.7, prices=guess.prices * 0.7, sold=guess.sold * 0.6)

    monkeypatch.setattr(subproblem, "estimate", misled)
    wrong = solve(instance, cost)
    oracle.assert_closed(wrong, right.primal)
    assert wrong.undecided > right.undecided


def test_the_same_market_gives_the_same_bits():
    first, second = (solve(generate("xor:buyers=20000"), "supply:k=500") for _ in range(2))
    assert (first.primal, first.dual, first.lower) == (second.primal, second.dual, second.lower)
    assert np.array_equal(first.prices, second.prices)
    assert np.array_equal(first.allocation, second.allocation)


@pytest.mark.parametrize("bids", [1, 3])
def test_a_margin_is_the_lead_of_the_best_option_over_the_next(bids):
    rng = np.random.default_rng(0)
    amounts, values = rng.integers(0, 3, (200, bids, 2)), rng.integers(0, 7, (200, bids))
    market = Instance(csr_array(amounts.reshape(-1, 2) * 1.0), values.ravel() * 1.0, np.arange(201) * bids)
    prices = np.array([1.0, 2.0])
    options = np.sort(np.column_stack([values - amounts @ prices, np.zeros(200)]))
    book = Book.of(market, item_costs("power", market.item_names))
    assert margins(book, prices).tolist() == (options[:, -1] - options[:, -2]).tolist()
