"""Mechanisms by name. A scheme becomes a mechanism once the costs are known."""

from collections.abc import Callable
from dataclasses import dataclass

from instances import Cost, InputError, Instance, item_costs
from instances.costs.per_item import CostLike
from instances.formula import Formula
from instances.specs import Catalogue, Entry, Parameter
from mechanisms.faulty import PayYourBid
from mechanisms.posted import PostedPrices
from mechanisms.rules import CopyCost, PriceRule, PriceTable, ScaledMarginal
from mechanisms.trajectory import Mechanism, Trajectory


@dataclass(frozen=True)
class Scheme:
    """`rule` prices an item, given its cost and the step; `seller` posts the rules of all kinds of item."""

    rule: Callable[[Cost, float], PriceRule]
    seller: Callable[[tuple[PriceRule, ...]], Mechanism] = PostedPrices


def _fixed(rule: PriceRule) -> Scheme:
    return Scheme(lambda cost, step: rule)


def _table(path: str) -> Scheme:
    from instances.formats import read_schedule

    return _fixed(PriceTable(read_schedule(path, "price")))


def _oversell(price: float) -> Scheme:
    return Scheme(lambda cost, step: lambda y: price, lambda rules: PostedPrices(rules, keep_supply=False))


MECHANISMS: Catalogue[Scheme] = Catalogue(
    "mechanism",
    (
        Entry(
            "at-cost", "copy l sells at its cost c(l)", lambda: Scheme(lambda f, step: CopyCost(f, 1, step))
        ),
        Entry(
            "twice-the-index", "copy l sells at c(2l)", lambda: Scheme(lambda f, step: CopyCost(f, 2, step))
        ),
        Entry(
            "scaled",
            "p(y) = f′(lambda·(y + shift)), the form of the paper's rules",
            lambda lam, shift: Scheme(lambda cost, step: ScaledMarginal(cost, lam, shift)),
            (
                Parameter("lambda", 2, "final demand over sales so far"),
                Parameter("shift", 1, "head start", least=0),
            ),
        ),
        Entry(
            "price",
            "p(y) written out; the same as --price",
            lambda text: _fixed(Formula(text)),
            argument="TEXT",
        ),
        Entry("table", "a file with the price of each copy, as `design` writes it", _table, argument="FILE"),
        Entry(
            "pay-your-bid",
            "wrong on purpose: allocates as twice-the-index and charges the reported value",
            lambda: Scheme(lambda cost, step: CopyCost(cost, 2, step), PayYourBid),
        ),
        Entry(
            "oversell",
            "wrong on purpose: one price for ever, whatever the supply",
            _oversell,
            (Parameter("price", 1, "the price of every unit", least=0),),
        ),
    ),
)


def parse_scheme(mechanism: str | PriceRule | Scheme) -> Scheme:
    if isinstance(mechanism, str):
        return MECHANISMS.parse(mechanism)
    if not (isinstance(mechanism, Scheme) or callable(mechanism)):
        raise InputError(f"a mechanism is a name, a function of y or an object with `run`, not {mechanism!r}")
    return mechanism if isinstance(mechanism, Scheme) else _fixed(mechanism)


def run_mechanism(instance: Instance, cost: CostLike, mechanism: str | PriceRule | Mechanism) -> Trajectory:
    """Serve the buyers with a named mechanism, with Algorithm 1 on a rule, or with a `Mechanism`."""
    costs = item_costs(cost, instance.item_names)
    if not isinstance(mechanism, Mechanism):
        scheme = parse_scheme(mechanism)
        mechanism = scheme.seller(tuple(scheme.rule(kind, instance.step) for kind in costs.kinds))
    return mechanism.run(instance, costs)
