import numpy as np
import pytest

from programs.online import best_online


@pytest.mark.parametrize(("rho", "ratio"), [(10, 2.764), (100, 3.318), (1e4, 3.653)])
def test_the_best_online_ratio_on_a_quadratic_staircase(rho, ratio):
    best = best_online("power:a=0.5,gamma=1", np.geomspace(1, rho, 400))
    assert (best.lower, best.upper) == pytest.approx((ratio, ratio), abs=5e-4)


def test_the_best_online_ratio_under_a_supply_has_its_closed_form():
    assert best_online("supply:k=7", [1, 2, 5, 6]).lower == pytest.approx(1 + 1 / 2 + 3 / 5 + 1 / 6)
