"""A user's mechanism: an object that is shown one buyer at a time."""

import copy
import inspect
import random
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import numpy as np

from instances import InputError, Instance, ItemCosts
from instances.plugins import USER_FAULTS, blame
from mechanisms.buyers import Buyer, Market, arrivals
from mechanisms.recorder import Recorder
from mechanisms.trajectory import Trajectory


@dataclass(frozen=True)
class OneAtATime:
    """Runs `seller`, which has `serve(buyer)` and perhaps `start(market)`.

    Each run gets a new object if `seller` is a class, and a deep copy if it is not.
    """

    seller: Any
    seed: int = 0

    def run(self, instance: Instance, costs: ItemCosts) -> Trajectory:
        return self.draw(instance, costs, 0)[0]

    def runs(self, instance: Instance, costs: ItemCosts, repeats: int) -> Iterator[Trajectory]:
        """One trajectory, or `repeats` independent ones if the seller draws on chance."""
        first, randomised = self.draw(instance, costs, 0)
        again = self.run(instance, costs)
        differs = (first.choice != again.choice) | (first.payment != again.payment)
        differs |= first.sale_offsets[1:] != again.sale_offsets[1:]
        if differs.any():
            raise InputError(
                f"the mechanism gave buyer number {differs.argmax() + 1} two answers in two runs with one "
                "seed; draw from market.rng, and keep all state in the object"
            )
        yield first
        buyers = list(arrivals(instance)) if randomised else []
        for repeat in range(1, repeats if randomised else 1):
            yield self.draw(instance, costs, repeat, buyers)[0]

    def draw(
        self, instance: Instance, costs: ItemCosts, repeat: int, buyers: Iterable[Buyer] | None = None
    ) -> tuple[Trajectory, bool]:
        """The run with this number, and whether the seller drew on chance in it."""
        *seeds, seed = np.random.SeedSequence([self.seed, repeat]).generate_state(4).tolist()
        names, rng = instance.item_names, np.random.default_rng(seeds[0])
        by_name = MappingProxyType({name: costs[j] for j, name in enumerate(names)})
        seeded = isinstance(self.seller, type) and "seed" in inspect.signature(self.seller).parameters
        with _chance(rng, *seeds[1:]) as drawn:
            seller = create(self.seller, **({"seed": seed} if seeded else {}))
            recorder, where = Recorder(instance), "at the start"
            try:
                if hasattr(seller, "start"):
                    recorder.open(seller.start(Market(names, by_name, instance.step, rng)))
                for buyer in arrivals(instance) if buyers is None else buyers:
                    where = f"at buyer number {buyer.number} ({buyer.name})"
                    if not recorder.record(buyer, seller.serve(buyer)):
                        break
            except InputError as error:
                raise InputError(f"the mechanism, {where}: {error}") from error
            except USER_FAULTS as error:
                raise InputError(f"the mechanism, {where}, raised {blame(error)}") from error
            return recorder.trajectory(), seeded or drawn()


def create(model: Any, **arguments: int) -> Any:
    """A new object of a class, or a deep copy of an object."""
    try:
        return model(**arguments) if isinstance(model, type) else copy.deepcopy(model)
    except USER_FAULTS as error:
        raise InputError(
            f"making a new {getattr(model, '__name__', 'copy of the mechanism')} raised {blame(error)}"
        ) from error


@contextmanager
def _chance(rng: np.random.Generator, python_seed: int, numpy_seed: int) -> Iterator[Callable[[], bool]]:
    """Seed the global generators too, and restore them. Yields a test of whether any was drawn from."""

    def states() -> tuple[Any, ...]:
        legacy: Any = np.random.get_state()
        spawned = getattr(rng.bit_generator.seed_seq, "n_children_spawned", 0)
        return rng.bit_generator.state, spawned, random.getstate(), legacy[1].tobytes(), legacy[2]

    saved = random.getstate(), np.random.get_state()
    random.seed(python_seed)
    np.random.seed(numpy_seed)
    before = states()
    try:
        yield lambda: states() != before
    finally:
        random.setstate(saved[0])
        np.random.set_state(saved[1])
