import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from instances import AnyBundle, InputError, Instance
from programs import lower_bound, upper_bound

QUADRATIC = "power:a=1,gamma=1"
MARKET = Instance.from_bids([[(["A"], 9), (["A", "B"], 14)], [], [({"B": 2}, 7)]])


def test_the_upper_bound_adds_utilities_and_conjugates():
    # Utilities 14 − 4 and 7 − 2; f*(p) = p²/4, and g(3) = 2, g(1) = 0.
    assert upper_bound(MARKET, QUADRATIC, [3, 1]) == 15 + 9 / 4 + 1 / 4
    assert upper_bound(MARKET, QUADRATIC, [3, 1], integral=True) == 15 + 2


def test_a_query_is_asked_at_the_price_of_a_copy_for_each_buyer():
    instance = Instance.from_bids([AnyBundle(2, 5.0)] * 3, ["A", "B", "C"], step=0.5)
    assert upper_bound(instance, "supply:k=1", [2, 9, 4]) == 3 * (5 - 1 - 2) + 15


def test_a_negative_price_counts_as_zero():
    assert upper_bound(MARKET, "supply:k=1", [-5, 1]) == 13 + 5 + 1


@pytest.mark.parametrize("price", [math.nan, math.inf, 1e308])
@pytest.mark.parametrize("integral", [False, True])
def test_a_price_that_is_no_number_bounds_nothing(price, integral):
    assert upper_bound(MARKET, QUADRATIC, [price, 1], integral=integral) == math.inf


def test_an_allocation_is_made_feasible_before_it_is_valued():
    assert lower_bound(MARKET, QUADRATIC, [5, 1, math.nan]) == (9 + 14) / 2 - 1 - 1 / 4
    assert lower_bound(MARKET, "supply:k=1", [1, -1, 1]) == 9 + 7 / 2


def test_arrays_of_the_wrong_length_are_refused():
    with pytest.raises(InputError, match="2 items need as many prices"):
        upper_bound(MARKET, QUADRATIC, [1.0])
    with pytest.raises(InputError, match="3 bids need as many shares"):
        lower_bound(MARKET, QUADRATIC, [1.0])


@given(st.data())
def test_weak_duality_holds_for_any_numbers(oracle, data):
    instance, costs = data.draw(oracle.tiny_markets)
    listed, numbers = oracle.spelled_out(instance), st.floats(-2, 12) | st.floats()
    prices = data.draw(arrays(float, listed.items, elements=numbers))
    x = data.draw(arrays(float, listed.bids, elements=numbers))
    assert lower_bound(listed, costs, x) <= upper_bound(instance, costs, prices) + 1e-12
    assert oracle.brute_force(instance, costs) <= upper_bound(instance, costs, prices, integral=True) + 1e-12
    posted = np.clip(np.nan_to_num(prices), 0, 12)
    assert upper_bound(instance, costs, posted) == pytest.approx(oracle.dual_value(instance, costs, posted))
