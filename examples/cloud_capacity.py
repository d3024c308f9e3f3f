"""Cloud capacity: design prices from a cost table, and audit them on a log of bids."""

from pathlib import Path

from audits import audit, own_claim
from instances import read_instance
from mechanisms import PriceTable, design_prices

HERE = Path(__file__).parent
cost = f"table:{HERE / 'server_costs.csv'}"
bids = read_instance(HERE / "server_bids.csv")

# No job is worth more than 400, and we can give up 10 in each region.
design = design_prices(cost, v_max=400, beta=10)
print(f"ratio {design.alpha:.3f} with the prices {design.prices.round(2).tolist()}")

result = audit(
    bids, cost, own_claim(design.alpha, design.beta, price=PriceTable(design.prices)), integral=True
)
print(result)
print(result.gaps().round(2).to_string(index=False))
