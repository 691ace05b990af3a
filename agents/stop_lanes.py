"""Which phases serve each lane of a light, for the baselines that SUMO runs."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sigma_net.arrays import Bools, Ints
from sigma_net.network.junction import RED, Junction, Movement


@dataclass(frozen=True, eq=False)
class StopLane:
    """A lane that ends at a light's stop line."""

    id: str
    movements: tuple[Movement, ...]
    service: Ints
    """[phase, movement]: RED, PERMISSIVE or PROTECTED."""

    @cached_property
    def is_served(self) -> Bools:
        """[phase]: whether no phase lets more of the lane's movements go than this one's."""
        green: Bools = self.service > RED
        within = np.asarray((green[:, None] <= green[None]).all(axis=2))
        return np.asarray(green.any(axis=1) & ~(within & ~within.T).any(axis=1))

    def gains(self, old: int, new: int) -> bool:
        """Whether some movement has more right of way in phase `new` than in `old`."""
        return bool((self.service[new] > self.service[old]).any())

    def is_like(self, one: int, other: int) -> bool:
        """Whether two phases let the same movements go, protected or not."""
        return bool(((self.service[one] > RED) == (self.service[other] > RED)).all())


def stop_lanes(junction: Junction) -> list[StopLane]:
    """The lanes that vehicles wait on, with the movements that some phase lets go."""
    indices = defaultdict(list)
    for index, movement in enumerate(junction.movements):
        if not movement.is_crossing and junction.service[:, index].any():
            indices[movement.from_lane].append(index)
    return [
        StopLane(lane, tuple(junction.movements[m] for m in own), junction.service[:, own])
        for lane, own in indices.items()
    ]


def main_phases(lanes: list[StopLane]) -> set[int]:
    """The few, wide phases that serve every lane between them. The rest only favour some."""
    waiting = [(lane, phase) for lane in lanes for phase in np.flatnonzero(lane.is_served).tolist()]
    chosen = set()
    while waiting:
        [(best, _)] = Counter(sorted(phase for _, phase in waiting)).most_common(1)
        chosen.add(best)
        waiting = [(lane, phase) for lane, phase in waiting if not lane.is_like(phase, best)]
    return chosen
