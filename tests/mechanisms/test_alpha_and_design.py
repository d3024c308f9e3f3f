import itertools
import math

import pytest

from instances import InputError, Table
from mechanisms import design_prices, optimal_ratio


@pytest.mark.parametrize(
    ("cost", "gamma"),
    [
        *((f"power:a=0.01,gamma={gamma}", gamma) for gamma in (0.25, 0.5, 1, 3, 8)),
        *((f"polynomial:d={d}", d) for d in (2, 5, 10)),
        ("formula:y^2+y^3", 2),
        ("formula:y^2+1e-120*y^3", 2),
        ("log", 1e-12),
    ],
)
def test_alpha_is_within_its_stated_accuracy_and_a_thousandth(cost, gamma):
    result = optimal_ratio(cost)
    assert result.accuracy < 1e-3
    assert result.alpha == pytest.approx(math.exp(math.log1p(gamma) * (1 + 1 / gamma)), rel=result.accuracy)


@pytest.mark.parametrize("cost", ["formula:exp(y)-1", "formula:exp(y/1000)-1", "supply:k=3"])
def test_steep_costs_have_no_finite_ratio(cost):
    assert optimal_ratio(cost).alpha is None


@pytest.mark.parametrize(("k", "alpha"), [(10, 7.03865), (1000, 5.61809), (1, 100)])
def test_the_best_ratio_for_a_supply(k, alpha):
    assert design_prices(f"supply:k={k}", 100, v_min=1).alpha == pytest.approx(alpha, abs=5e-6)


def test_no_ratio_is_feasible_when_the_first_sale_may_earn_nothing():
    assert design_prices("power", 100, v_min=1).alpha is None
    assert design_prices("power", 100, beta=0).alpha is None


def test_no_table_on_a_grid_beats_the_designed_one():
    marginals, v_max, beta = [1, 2, 4], 12, 1

    def ratio(prices):
        """The least α for which every staircase-then-crowd instance meets the bound."""
        prize = [sum(max(min(p, v_max) - c, 0) for c in marginals) for p in (*prices, v_max)]
        budget = [beta + sum(prices[:k]) - sum(marginals[:k]) for k in range(4)]
        return max(g / b if b > 0 else math.inf for g, b in zip(prize, budget, strict=True))

    design = design_prices(Table(marginals), v_max, beta=beta)
    grid = itertools.combinations_with_replacement([n / 5 for n in range(5, 61)], 3)
    assert ratio(design.prices[:3].tolist()) == pytest.approx(design.alpha)
    assert design.alpha <= min(map(ratio, grid)) <= 1.05 * design.alpha


def test_a_table_too_long_to_hold_is_refused():
    with pytest.raises(InputError, match="lower v_max"):
        design_prices("log", 100, beta=1)
