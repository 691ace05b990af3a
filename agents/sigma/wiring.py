"""The graph of one network's movements, phases and message channels, as NumPy indices."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sigma_net.arrays import Bools, Ints
from sigma_net.compiled import compiled
from sigma_net.network.reader import Road
from sigma_net.network.topology import FREE, Topology

GREEN_GRADES = FREE
CHANNEL_FEATURES = 5
_NO_LANE_CHANGE_M = 40.0  # On a shorter road each lane has channels of its own.
_NEARNESS_M = np.array([30, 100, 300])

Wiring = dict[str, NDArray[Any]]
"""The arrays of a `Graph`, which describes them."""


@lru_cache(maxsize=4)
def wiring_of(topology: Topology) -> Wiring:
    """The wiring of one network. Recent results are reused."""
    phase_junction, phase_number = np.nonzero(topology.has_phase)
    first_phase = np.cumsum([0, *topology.phase_count])
    movement, number = np.nonzero(topology.grade)
    phase = first_phase[topology.junction[movement]] + number
    roads: list[int] = []
    sent, heard, features = [], [], []
    for index, road in enumerate(topology.network.roads):
        for leaving, arriving in _road_ends(topology, road):
            for runs_back, ends in enumerate(((leaving, arriving), (arriving, leaving))):
                sent += [(sender, len(roads)) for sender in ends[0]]
                heard += [(len(roads), receiver) for receiver in ends[1]]
                roads.append(index)
                nearness = np.exp(-road.length_m / _NEARNESS_M)
                features.append([runs_back, road.share, *nearness])
    indices = {
        "movement_junction": topology.junction,
        "phase_junction": phase_junction,
        "phase_number": phase_number,
        "green_movement": movement,
        "green_slot": phase * GREEN_GRADES + topology.grade[movement, number] - 1,
        **dict(zip(("sent_movement", "sent_channel"), np.reshape(sent, (-1, 2)).T, strict=True)),
        **dict(zip(("heard_channel", "heard_movement"), np.reshape(heard, (-1, 2)).T, strict=True)),
        "channel_road": roads,
    }
    wiring: Wiring = {name: np.array(values, np.int64) for name, values in indices.items()}
    wiring["channel_features"] = np.array(features, np.float32).reshape(-1, CHANNEL_FEATURES)
    return wiring


def choosing_part(wiring: Wiring, mask: Bools) -> Wiring:
    """The `wiring` less the phases of junctions whose [J, P] `mask` leaves them no choice.

    Their movements stay, since their neighbours still hear of them.
    """
    names = ("phase_junction", "phase_number", "green_movement", "green_slot")
    kept = _keep_choosers(mask, GREEN_GRADES, *[wiring[name] for name in names])
    return wiring | dict(zip(names, kept, strict=True))


@compiled
def _keep_choosers(
    mask: Bools, grades: int, junction: Ints, number: Ints, movement: Ints, slot: Ints
) -> tuple[Ints, Ints, Ints, Ints]:
    junction, number, movement, slot = junction.copy(), number.copy(), movement.copy(), slot.copy()
    place, phases, greens = np.full(len(junction), -1), 0, 0
    for n in range(len(place)):
        allowed = 0
        for is_allowed in mask[junction[n]]:
            allowed += is_allowed
        if allowed > 1:
            place[n], junction[phases], number[phases] = phases, junction[n], number[n]
            phases += 1
    for n in range(len(slot)):
        phase, grade = divmod(slot[n], grades)
        if place[phase] >= 0:
            movement[greens], slot[greens] = movement[n], place[phase] * grades + grade
            greens += 1
    return junction[:phases], number[:phases], movement[:greens], slot[:greens]


def _road_ends(topology: Topology, road: Road) -> Iterator[tuple[list[int], list[int]]]:
    """The movements that lead onto the road, with those that lead off it."""
    movements, first = topology.movements, topology.first
    source, target = (range(first[end], first[end + 1]) for end in (road.source, road.target))
    leaving = [i for i in source if movements[i].exit == road.exit]
    arriving = [i for i in target if movements[i].approach == road.approach]
    if road.length_m >= _NO_LANE_CHANGE_M:
        yield leaving, arriving
        return
    for lane in dict.fromkeys(movements[i].to_lane for i in leaving):
        reached = {found for found, *_ in topology.network.lanes.downstream(lane, road.length_m)}
        if ahead := [i for i in arriving if movements[i].from_lane in reached]:
            yield [i for i in leaving if movements[i].to_lane == lane], ahead
