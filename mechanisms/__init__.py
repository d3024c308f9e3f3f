"""The online side: pricing rules, Algorithm 1, its primal and dual trajectory, α(f) and price design."""

from mechanisms.alpha import OptimalRatio, optimal_ratio
from mechanisms.buyers import Answer, Bid, Buyer, Market
from mechanisms.design import PriceDesign, design_prices
from mechanisms.ledger import Ledger, keep_ledger
from mechanisms.posted import PostedPrices
from mechanisms.rules import PriceRule, PriceTable, ScaledMarginal
from mechanisms.schemes import run_mechanism
from mechanisms.trajectory import Mechanism, Trajectory

__all__ = [
    "Answer",
    "Bid",
    "Buyer",
    "Ledger",
    "Market",
    "Mechanism",
    "OptimalRatio",
    "PostedPrices",
    "PriceDesign",
    "PriceRule",
    "PriceTable",
    "ScaledMarginal",
    "Trajectory",
    "design_prices",
    "keep_ledger",
    "optimal_ratio",
    "run_mechanism",
]
