"""Find the vehicles that stand for good at the end of an episode.

Each standing vehicle is followed to the head of its queue. A queue that closes on itself is locked.
So is one whose head has stood for minutes with no ordinary reason: a stop, a long red, a slow
exit or a busy main road. Traffic elsewhere may flow all the while.
"""

from collections import Counter
from dataclasses import dataclass
from typing import Any

from sigma_net.episode import Episode

STUCK_S = 300.0
"""SUMO's own default for calling a vehicle jammed."""
_RING_S = 120.0  # In a closed ring nobody can move, so less time is proof enough.
_QUEUE_GAP_M = 40.0  # The vehicle ahead may be across a junction, which drivers keep clear.
_AT_STOP_M = 50.0
_CROWDED = 0.25  # The share of a lane that bodies cover. A standing queue covers two thirds.
_START_UP_S = 10.0  # From the start of a green until the first vehicle has surely moved.
_RAIL_LIGHTS = (1, 2)  # SUMO's types for rail signals and level crossings, which trains rule.


@dataclass(frozen=True)
class LockUp:
    """Every stuck vehicle of an episode. By default there is none."""

    vehicles: int = 0
    since_s: float | None = None
    """When the first queue locked."""
    roads: tuple[str, ...] = ()
    """The edges that they stand on, those that hold up the rest first."""
    streets: tuple[str, ...] = ()


def find_lock_up(episode: Episode) -> LockUp:
    """What is locked in `episode` now, while SUMO can still be asked."""
    seen = episode.truth.vehicles
    waits_s = {n: s for n, s in zip(seen.ids, seen.waiting_s.tolist(), strict=True) if s > 0}
    queues = _Queues(episode, waits_s)
    heads = {name: queues.locked_head(name) for name, s in waits_s.items() if s >= _RING_S}
    if not any(heads.values()):
        return LockUp()
    stuck = [name for name in waits_s if queues.locked_head(name)]
    causes = set(filter(None, heads.values()))
    stood_s = max(min(waits_s[name] for name in cause) for cause in causes)
    first = sorted(name for cause in causes for name in cause)
    road_of, net = episode.sumo.vehicle.getRoadID, episode.network.net
    ranked = (Counter(map(road_of, names)).most_common() for names in (first, stuck))
    edges = list(dict.fromkeys(edge for counts in ranked for edge, _ in counts))
    roads = [edge for edge in edges if not edge.startswith(":")] or edges
    streets = (net.getEdge(road).getName() for road in roads if net.hasEdge(road))
    named = tuple(dict.fromkeys(filter(None, streets)))
    return LockUp(len(stuck), episode.time_s - stood_s, tuple(roads), named)


class _Queues:
    """Who stands behind whom. `waits_s` has each standing vehicle that is not at a stop."""

    def __init__(self, episode: Episode, waits_s: dict[str, float]) -> None:
        self._sumo, self._waits_s, self._our_red_s = episode.sumo, waits_s, episode.longest_red_s
        self._heads: dict[str, frozenset[str]] = {}

    def locked_head(self, name: str) -> frozenset[str]:
        """The vehicle or the ring that holds `name` up for good. It is empty if none does."""
        chain: dict[str, None] = {}
        ahead: str | None = name
        while ahead in self._waits_s and ahead not in self._heads and ahead not in chain:
            chain[ahead] = None
            last, ahead = ahead, self._ahead_of(ahead)
        head: list[str] = []
        if ahead in chain:
            ring = list(chain)[list(chain).index(ahead) :]
            head = ring if min(map(self._waits_s.__getitem__, ring)) >= _RING_S else []
        elif ahead is None and self._waits_s[last] >= STUCK_S and not self._has_reason(last):
            head = [last]
        found = self._heads.get(ahead or "", frozenset(head))
        self._heads |= dict.fromkeys(chain, found)
        return found

    def _ahead_of(self, name: str) -> str | None:
        """The vehicle that keeps it from moving, if one does."""
        vehicle = self._sumo.vehicle
        leader, gap_m = vehicle.getLeader(name, _QUEUE_GAP_M) or ("", 0.0)
        if not leader or gap_m > _QUEUE_GAP_M:
            return None
        if leader not in self._waits_s and not vehicle.isStopped(leader):
            # Traffic that crosses in front of it says nothing about why it stands.
            return leader if vehicle.getLaneID(leader) == vehicle.getLaneID(name) else None
        lights = vehicle.getNextTLS(name)
        is_first = bool(lights) and lights[0][2] < gap_m + vehicle.getMinGap(name)
        return None if is_first and self._may_be_red(name) else leader

    def _has_reason(self, name: str) -> bool:
        reasons = (self._may_be_red, self._awaits_its_stop, self._exit_is_slow, self._gives_way)
        return any(reason(name) for reason in reasons)

    def _exit_is_slow(self, name: str) -> bool:
        """The lane that it wants is crowded but moves, and others take the room first."""
        lane = self._sumo.lane
        for onward, *_ in self._sumo.vehicle.getNextLinks(name)[:1]:
            waits_s = [self._waits_s.get(one, 0.0) for one in lane.getLastStepVehicleIDs(onward)]
            is_crowded = lane.getLastStepOccupancy(onward) > _CROWDED
            return bool(is_crowded and waits_s and max(waits_s) < _RING_S)
        return False

    def _may_be_red(self, name: str) -> bool:
        """Whether one red of its next light can last as long as it has stood."""
        lights = self._sumo.trafficlight
        for light, link, *_ in self._sumo.vehicle.getNextTLS(name)[:1]:
            program = lights.getProgram(light)
            logics = [one for one in lights.getAllProgramLogics(light) if one.programID == program]
            # SUMO calls the program "online" while we set the states.
            red_s = _longest_red_s(logics[0], link) if logics and program != "online" else None
            return self._waits_s[name] <= (self._our_red_s if red_s is None else red_s)
        return False

    def _awaits_its_stop(self, name: str) -> bool:
        """Its bay or car park is full."""
        vehicle = self._sumo.vehicle
        return any(
            stop.stoppingPlaceID
            and stop.lane == vehicle.getLaneID(name)
            and stop.startPos - vehicle.getLanePosition(name) < _AT_STOP_M
            for stop in vehicle.getStops(name, 1)
        )

    def _gives_way(self, name: str) -> bool:
        """It waits for a gap in traffic that is moving."""
        vehicle, lane = self._sumo.vehicle, self._sumo.lane
        here = vehicle.getLaneID(name)
        for onward, has_priority, _, _, _, state, *_ in vehicle.getNextLinks(name)[:1]:
            # In the wrong lane it waits to change lanes, and SUMO refuses to name its foes.
            is_in_lane = any(link[0] == onward for link in lane.getLinks(here))
            if has_priority or state in "ru" or not is_in_lane:
                return False
            # A turner that waits inside a junction gives way to the foes of the lane it came by.
            inside = here.startswith(":")
            foes = lane.getInternalFoes(here) if inside else lane.getFoes(here, onward)
            foes = [*foes, *(onward for foe in foes if inside for onward, *_ in lane.getLinks(foe))]
            return any(
                lane.getLastStepVehicleNumber(foe) > lane.getLastStepHaltingNumber(foe)
                for foe in foes
            )
        return False


def _longest_red_s(logic: Any, link: int) -> float:
    """No red of `link` under this program is longer. Zero if it never ends: that is no reason."""
    if logic.type in _RAIL_LIGHTS:
        return float("inf")
    reds = [phase for phase in logic.phases if phase.state[link] not in "GgOos"]
    if len(reds) == len(logic.phases):
        return 0.0
    return sum(max(phase.duration, phase.maxDur) for phase in reds) + _START_UP_S
