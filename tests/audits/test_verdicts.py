"""The ratio verdict against brute force, and the theorems on markets of every shape."""

import itertools
from fractions import Fraction

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from audits import audit, own_claim
from instances import Instance, Table

BID = st.tuples(st.dictionaries(st.sampled_from("ABC"), st.integers(1, 2), min_size=1), st.integers(0, 24))
MARKETS = st.lists(st.lists(BID, max_size=2), max_size=5)
COSTS = {
    "power": lambda y: y * y,
    "polynomial:d=2": lambda y: y * (y + 1) * (2 * y + 1) // 6,
    "supply:k=2": lambda y: 0 if y <= 2 else 10**9,
    Table([1, 1, 5]): lambda y: [0, 1, 2, 7, 10**9][min(y, 4)],
}


def worth(bids, f):
    return sum(value for _, value in bids) - sum(f(sum(items.get(j, 0) for items, _ in bids)) for j in "ABC")


@given(
    MARKETS,
    st.sampled_from(list(COSTS)),
    st.integers(0, 4),
    st.sampled_from([1, 1.25, 2, 5]),
    st.integers(0, 2),
)
@settings(max_examples=250)
def test_the_ratio_verdict_is_that_of_exact_brute_force(buyers, cost, slope, alpha, beta):
    instance, f = Instance.from_bids(buyers, "ABC"), COSTS[cost]
    result = audit(instance, cost, own_claim(alpha, beta, price=f"{slope}*y+1"), only="ratio")
    rows = [bid for buyer in buyers for bid in buyer]
    welfare = worth([rows[row] for row in result.run.trajectory.choice if row >= 0], f)
    optimum = max(worth(choice, f) for choice in itertools.product(*([({}, 0), *buyer] for buyer in buyers)))
    bound = optimum / Fraction(alpha) - 3 * beta
    expected = "violated" if welfare < bound else "vacuous" if bound <= 0 else "holds"
    # HiGHS's bound cannot show an exact equality.
    assert result.verdict == expected or (result.verdict == "inconclusive" and bound in (welfare, 0))


THEOREMS = [
    ("power:a={},gamma=2.5", "thm4.1:eps=0.5"),
    ("log:a={}", "thm4.2:eps=0.3"),
    ("linear:a={0},b={0}", "thm4.2:eps=1"),
    ("polynomial:a={},d=4", "thm4.3:lambda=1.5,eps=1"),
    ("polynomial:a={},d=3", "table1:eps=1"),
    ("polynomial:a={},d=6", "thm3.5:lambda=1.2"),
    ("power:a={},gamma=0.3", "thm3.4"),
    ("supply:k=3", "thm5.1"),
]


@given(st.sampled_from(THEOREMS), st.integers(-9, 9), st.integers(0, 2**31))
@settings(max_examples=80)
def test_no_true_theorem_is_ever_violated_or_left_open(theorem, decade, seed):
    (cost, claim), money, rng = theorem, 10.0**decade, np.random.default_rng(seed)

    def bid():
        return rng.choice(list("ABCD"), rng.integers(1, 4), replace=False), money * rng.lognormal(2, 2.5)

    buyers = [[bid() for _ in range(rng.integers(0, 4))] for _ in range(rng.integers(1, 40))]
    assert audit(Instance.from_bids(buyers), cost.format(money), claim).verdict in ("holds", "vacuous")
