import math
from dataclasses import dataclass, replace

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from instances import Cost, InputError, Instance, Table, generate, read_instance
from programs import solve, solvers

needs_ecos = pytest.mark.skipif("ECOS" not in cp.installed_solvers(), reason="ECOS is not installed")
QUADRATIC = "power:a=1,gamma=1"
SCALES = (1e-6, 1e-3, 1.0, 1e3, 1e6)
SCALED_COSTS = [
    *(f"power:a={{a}},gamma={gamma}" for gamma in (0.5, 1, 2, 3, 5)),
    *(f"polynomial:a={{a}},d={d}" for d in range(2, 11)),
    "linear:a={a},b={a}",
    "log:a={a}",
    "supply:k=20",
]


@dataclass(frozen=True)
class TwoPlants(Cost):
    """A user's cost with a kink and no curvature: units cost 1 up to 2.5, and 4 from there up to 100."""

    spec = "two-plants"
    capacity = 100.0

    def value(self, y):
        return np.maximum(y, 4 * np.asarray(y) - 7.5)

    def derivative(self, y):
        return np.where(np.asarray(y) < 2.5, 1.0, 4.0)

    def second_derivative(self, y):
        return np.zeros(np.shape(y))


def one_item(*values):
    return Instance.from_bids([[(["A"], value)] for value in values], ["A"])


@pytest.mark.parametrize("method", ["direct", "screening"])
@pytest.mark.parametrize("cost", [QUADRATIC, "formula:y^2"])
def test_the_worked_example_is_worth_42_75(oracle, example_csv, cost, method):
    bracket = solve(read_instance(example_csv), cost, method=method)
    oracle.assert_closed(bracket, 42.75)
    assert bracket.method == method


@pytest.mark.parametrize("cost", SCALED_COSTS)
def test_the_four_figures_agree_and_scale_with_money(oracle, cost):
    market = generate("xor:buyers=500,bids=2", seed=1)
    optimum = solve(market, cost.format(a=1)).lower
    for scale in SCALES:
        scaled = replace(market, values=market.values * scale)
        oracle.assert_closed(solve(scaled, cost.format(a=scale), method="direct"), optimum * scale)


@pytest.mark.parametrize("cost", SCALED_COSTS)
def test_the_four_figures_agree_when_next_to_nothing_or_everything_sells(oracle, cost):
    for scale, method in zip((1e-6, 1e-6, 1e6, 1e6), ("direct", "screening") * 2, strict=True):
        market = generate(f"xor:buyers=500,bids=2,scale={scale}", seed=2)
        oracle.assert_closed(solve(market, cost.format(a=1), method=method))


@pytest.mark.parametrize("gamma", [0.25, 0.5])
def test_large_bundles_are_priced_when_each_wins_a_minute_share(oracle, gamma):
    market = generate("xor:buyers=500,items=20,size=10,copies=3,scale=1e-4")
    oracle.assert_closed(solve(market, f"power:gamma={gamma}"))


def test_a_bid_that_adds_next_to_nothing_is_still_priced_out(oracle):
    market = Instance.from_bids([[(["A"], 2.5)], [(["B", "C"], 1e-3)]])
    costs = {"A": "supply:k=1", "B": "power:gamma=0.25", "C": "supply:k=5"}
    oracle.assert_closed(solve(market, costs), 2.5)


@settings(max_examples=120)
@given(data=st.data(), method=st.sampled_from(["direct", "screening"]))
def test_the_bracket_of_a_tiny_market_proves_itself_and_covers_brute_force(oracle, data, method):
    instance, costs = data.draw(oracle.tiny_markets)
    bracket = solve(instance, costs, method=method)
    oracle.assert_closed(bracket)
    assert oracle.welfare(bracket.listed, costs, bracket.allocation) == pytest.approx(
        bracket.lower, rel=1e-10
    )
    assert oracle.dual_value(instance, costs, bracket.prices) == pytest.approx(bracket.upper, rel=1e-10)
    assert oracle.brute_force(instance, costs) <= bracket.upper * (1 + 1e-12)


@pytest.mark.parametrize(
    ("name", "supplied", "a", "quadratic"),
    [
        ("arbitrary-100-100-0000.txt", 15179.6863, 10, 11477.4798),
        ("arbitrary-1000-100-0000.txt", 21005.4616, 10, 18754.3282),
        ("arbitrary-100-4000-0000.txt", 49389.5505, 1, 197804.090),
        ("3atom-500-100-0000.txt", 50150.3888, 10, 45864.9509),
        ("regions_40.txt", 20268.1030, 1, 75252.9278),
        ("paths_40.txt", 119.828249, 0.01, 287.145361),
        ("scheduling_40.txt", 350.486538, 0.05, 362.111807),
        ("Decay2000_100.txt", 394.322090, 0.02, 554.932707),
    ],
)
def test_public_auctions_have_their_reference_optima(oracle, cats, name, supplied, a, quadratic):
    instance = read_instance(cats / name)
    for cost, expected in (("supply:k=5", supplied), (f"power:a={a},gamma=1", quadratic)):
        bracket = solve(instance, cost)
        oracle.assert_closed(bracket, expected)
        assert bracket.upper == pytest.approx(expected, rel=2e-8)


@pytest.mark.parametrize("method", ["direct", "screening"])
@pytest.mark.parametrize(
    ("values", "cost", "optimum"),
    [
        ((9, 8, 3, 2), TwoPlants(), 9 + 8 + 3 / 2 - 2.5),
        ((9, 8, 7, 6, 2), TwoPlants(), 30 - 2.5 - 4 * 1.5),
        ((9, 8, 3, 2), Table(np.array([1.0, 2.0, 4.0])), 17 - 3),
        ((1000,) * 300, Table(np.arange(200.0)), 200 * 1000 - 199 * 100),
        ((5, 5, 5), "formula:exp(y)-1", 5 * math.log(5) - 4),
        ((1e12, 1e-9, 3), QUADRATIC, 1e12 + 1.5 - 2.25),
        ((1e6 + 3,), "linear:a=4,b=1e6", 1 / 8),
    ],
)
def test_optima_worked_out_by_hand_are_found(oracle, values, cost, optimum, method):
    oracle.assert_closed(solve(one_item(*values), cost, method=method), optimum)


@pytest.mark.parametrize("method", ["direct", "screening"])
@pytest.mark.parametrize(
    ("instance", "cost"),
    [
        (Instance.from_bids([]), QUADRATIC),
        (Instance.from_bids([[], []]), "supply:k=1"),
        (one_item(), "log"),
        (one_item(0, 0), QUADRATIC),
        (one_item(0, 0), "supply:k=1"),
        (one_item(1, 2), "linear:a=2,b=1"),
        (one_item(0.01), "linear:a=0.2,b=0.3"),
    ],
)
def test_a_market_with_no_sale_is_worth_exactly_nothing(instance, cost, method):
    bracket = solve(instance, cost, method=method)
    assert (bracket.primal, bracket.dual, bracket.lower, bracket.upper, bracket.gap) == (0, 0, 0, 0, 0)
    assert not bracket.allocation.any()


def test_primal_and_dual_are_the_values_of_two_separate_problems(example_csv):
    bracket = solve(read_instance(example_csv), QUADRATIC)
    primal, dual = bracket.primal_problem, bracket.dual_problem
    assert isinstance(primal.objective, cp.Maximize)
    assert isinstance(dual.objective, cp.Minimize)
    assert set(primal.var_dict) == {"x", "y"}
    assert set(dual.var_dict) == {"u", "p"}
    for problem in (primal, dual):
        assert problem.solve(cp.CLARABEL) * bracket.money_unit == pytest.approx(42.75, rel=1e-6)


@pytest.mark.parametrize(
    ("solver", "cost"),
    [
        pytest.param("ecos", "log", marks=needs_ecos),
        ("Clarabel", "power:gamma=0.37"),
        ("HIGHS", "supply:k=3"),
        ("HIGHS", "log"),
    ],
)
def test_a_requested_solver_is_used_and_prints_nothing(oracle, capfd, recwarn, solver, cost):
    bracket = solve(generate("xor:buyers=40"), cost, solver=solver)
    oracle.assert_closed(bracket)
    assert bracket.solver == solver.upper()
    assert (*capfd.readouterr(), len(recwarn)) == ("", "", 0)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"solver": "abacus"}, "unknown solver 'abacus'"),
        ({"solver": "HIGHS"}, "HIGHS cannot take"),
        ({"method": "guess"}, "unknown method 'guess'"),
        ({"tolerance": math.nan}, "tolerance"),
    ],
)
def test_a_bad_option_is_refused_in_one_line(options, cause):
    with pytest.raises(InputError, match=f"^[^\n]*{cause}[^\n]*$"):
        solve(one_item(3, 4), "power:gamma=2", **options)


@needs_ecos
def test_clarabel_takes_over_when_ecos_fails(oracle, monkeypatch, example_csv):
    run = solvers.run
    monkeypatch.setattr(
        solvers, "run", lambda p, name, **how: math.nan if name == "ECOS" else run(p, name, **how)
    )
    bracket = solve(read_instance(example_csv), QUADRATIC)
    oracle.assert_closed(bracket, 42.75)
    assert bracket.solver == "CLARABEL"


def test_the_bracket_is_valid_when_every_solver_fails(monkeypatch, example_csv):
    def fail(*_):
        raise cp.SolverError

    monkeypatch.setattr(cp.Problem, "unpack_results", fail)
    bracket = solve(read_instance(example_csv), QUADRATIC)
    assert np.isnan([bracket.primal, bracket.dual]).all()
    assert bracket.lower <= 42.75 <= bracket.upper < math.inf


@pytest.mark.parametrize("level", [0.0, 7.0, 1e300])
def test_the_bracket_is_valid_when_the_solver_lies(monkeypatch, example_csv, level):
    def lie(problem, *_, **__):
        for variable in problem.variables():
            variable.value = np.full(variable.shape, level)
        return 1e9

    monkeypatch.setattr(solvers, "run", lie)
    bracket = solve(read_instance(example_csv), QUADRATIC)
    assert bracket.lower <= 42.75 <= bracket.upper
