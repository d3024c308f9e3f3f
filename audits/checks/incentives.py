"""No buyer gains by lying, and none pays more than the value received."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from audits.findings import Finding, Place, Verdict, at_least
from audits.run import Run
from instances import Instance, Valuation
from instances.arrays import Floats, Ints
from mechanisms import Mechanism, PostedPrices

_SAMPLE = 16
_FACTORS = (1.0, 0.0, 0.5, 0.9, 0.999, 1.1, 2.0, 100.0)
_SINGLED_OUT = 6
# A mechanism that cannot resume is run again from the start for each report, so only early buyers are tried.
_RERUN_DEPTH = 500


def individual_rationality(run: Run) -> Finding:
    return at_least(
        "individual-rationality", run.replay.value, run.trajectory.payment, "value ≥ payment", run.buyers
    )


def incentive_compatibility(run: Run) -> Finding:
    """Sampled buyers are served again with scaled, reversed and partial reports; the truth must do best."""
    name, mechanism = "incentive-compatibility", run.guarantee.mechanism
    if mechanism is None:
        return Finding(name, Verdict.NOT_APPLICABLE, "there is a trajectory but no mechanism to replay")
    resumes = _resumes(mechanism)
    buyers, honest, lying, sizes = [], [], [], []
    for buyer, sold in _sample(run, run.instance.buyers if resumes else _RERUN_DEPTH):
        reports = _reports(run.instance, buyer)
        if resumes and isinstance(mechanism, PostedPrices):
            outcomes = [(p.bid, p.items, p.payment) for p in mechanism.serve_next(reports, run.costs, sold)]
        else:
            outcomes = [_rerun(run, mechanism, buyer, reports, report) for report in range(reports.buyers)]
        worth = np.array([_true_value(run.instance, buyer, bid, items) for bid, items, _ in outcomes])
        gains = worth - [payment for *_, payment in outcomes]
        best = 1 + int(gains[1:].argmax())
        buyers.append(buyer)
        honest.append(gains[0])
        lying.append(gains[best])
        sizes.append(worth[0] + worth[best] + abs(gains[0]) + abs(gains[best]))

    def place(case: int) -> Place:
        return run.buyers(buyers[case])

    return at_least(name, honest, lying, "sampled: utility of the truth ≥ of any lie", place, lambda: sizes)


def _resumes(mechanism: Mechanism) -> bool:
    """Whether `serve_next` speaks for `run`: a subclass may have replaced the one and not the other."""
    owner = next((kind for kind in type(mechanism).__mro__ if "run" in vars(kind)), object)
    return isinstance(mechanism, PostedPrices) and "serve_next" in vars(owner)


def _sample(run: Run, depth: int) -> Iterator[tuple[int, Floats]]:
    """Winners and losers in equal numbers, each with the amounts that were sold before them."""
    instance, offsets, rng = run.instance, run.trajectory.sale_offsets, np.random.default_rng(0)
    won = np.diff(offsets[: depth + 1]) > 0
    groups = np.flatnonzero(won), np.flatnonzero(~won)
    chosen = [rng.choice(group, min(len(group), _SAMPLE // 2), replace=False) for group in groups]
    sold, done = np.zeros(instance.items), 0
    for buyer in np.sort(np.concatenate(chosen)).tolist():
        sales = slice(done, offsets[buyer])
        sold += np.bincount(run.trajectory.sale_item[sales], run.replay.quantity[sales], instance.items)
        done = sales.stop
        yield buyer, np.rint(sold / instance.step) * instance.step


def _reports(instance: Instance, buyer: int) -> Instance:
    """One buyer's possible reports as the buyers of an instance, the truth first."""
    from scipy.sparse import csr_array

    valuation, rows = instance.valuation(buyer), slice(instance.offsets[buyer], instance.offsets[buyer + 1])
    if valuation is not None:
        lies = [valuation, *(_Scaled(valuation, factor) for factor in _FACTORS[2:])]
        return Instance.from_bids(lies, instance.item_names, instance.step)
    truth = instance.values[rows]
    favourites = np.argsort(-truth, kind="stable")[:_SINGLED_OUT]
    alone = [np.where(np.arange(len(truth)) == bid, 2 * truth, 0.0) for bid in favourites]
    values = [*(factor * truth for factor in _FACTORS), truth[::-1], *alone]
    bundles, count = instance.bundles, len(values)
    starts = bundles.indptr[rows.start : rows.stop + 1]
    entries = slice(starts[0], starts[-1])
    repeated = np.tile(bundles.data[entries], count), np.tile(bundles.indices[entries], count)
    ends = np.concatenate([[0], np.cumsum(np.tile(np.diff(starts), count))])
    matrix = csr_array((*repeated, ends), (count * len(truth), instance.items))
    reported = np.minimum(np.concatenate(values), np.finfo(float).max)
    return Instance(
        matrix, reported, np.arange(count + 1) * len(truth), instance.item_names, step=instance.step
    )


def _true_value(instance: Instance, buyer: int, bid: int, items: Ints) -> float:
    valuation, first = instance.valuation(buyer), instance.offsets[buyer]
    if valuation is not None:
        return valuation.value(items)
    return float(instance.values[first + bid % (instance.offsets[buyer + 1] - first)]) if bid >= 0 else 0.0


def _rerun(
    run: Run, mechanism: Mechanism, buyer: int, reports: Instance, report: int
) -> tuple[int, Ints, float]:
    """Run the mechanism on the buyers so far, the last of whom makes this report."""
    so_far, told = run.instance.select(np.arange(buyer + 1)), reports.valuation(report)
    first = int(so_far.offsets[buyer])
    if told is not None and so_far.valuation_of is not None:
        kinds = np.append(so_far.valuation_of[:-1], len(so_far.valuations))
        so_far = replace(so_far, valuations=(*so_far.valuations, told), valuation_of=kinds)
    else:
        values = reports.values[reports.offsets[report] : reports.offsets[report + 1]]
        so_far = replace(so_far, values=np.concatenate([so_far.values[:first], values]))
    outcome = mechanism.run(so_far, run.costs)
    bid = int(outcome.choice[-1]) - first if outcome.choice[-1] >= 0 else -1
    return bid, outcome.sale_item[outcome.sale_offsets[-2] :], float(outcome.payment[-1])


@dataclass(frozen=True)
class _Scaled(Valuation):
    truth: Valuation
    factor: float

    def demand(self, prices: Floats) -> Ints:
        return self.truth.demand(prices / self.factor)

    def value(self, items: Ints) -> float:
        return self.factor * self.truth.value(items)

    @property
    def value_range(self) -> tuple[float, float]:
        least, most = self.truth.value_range
        return self.factor * least, self.factor * most

    @property
    def items_needed(self) -> int:
        return self.truth.items_needed
