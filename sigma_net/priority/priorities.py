"""Green waves: which movements have priority (θ), moment by moment."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from sigma_net.arrays import Bools, Ints
from sigma_net.errors import SigmaError
from sigma_net.network.junction import EdgePair
from sigma_net.network.topology import VEHICLE_SPACE_M
from sigma_net.objectives import EVEN_WEIGHT
from sigma_net.priority._positioning import Positioning, Receiver
from sigma_net.priority.blockage import Blockages
from sigma_net.priority.course import Stop, Surveyor
from sigma_net.priority.requests import Claim, Estimate, Hold, Tracked, Windows
from sigma_net.safety.intervals import intervals_of

if TYPE_CHECKING:
    from sigma_net.network.topology import Topology
    from sigma_net.objectives import Weights
    from sigma_net.sensing.readings import Readings
    from sigma_net.timing import Timing

_GAP_AHEAD_S = 10.0  # A yellow, an all-red, and time for the last oncoming vehicle to get clear.
_LEAST_URGENCY = 0.25
_FULL_SHARE = 0.7  # Of a road's storage. The rest is taken by the junction, and by those who move.
_START_UP_S = 1.0  # For each vehicle, as a queue gets moving from its head.
_UNSEEN_QUEUE = 8.0  # The vehicles taken to stand on a blind approach, or behind a full view.
_LONG_QUEUE, _CAUGHT_S = 8.0, 4.0  # The vehicles, or the standing, that make a last road slow.


class Priorities:
    """An episode's requests for priority. Each call that makes one returns its number.

    Where requests conflict at a junction, vehicles come before holds, the vehicle due first before
    the others, and otherwise the earlier request. Those that one phase can serve go together.
    """

    def __init__(
        self, sumo: Any, topology: Topology, timing: Timing, announces_emergencies: bool
    ) -> None:
        self.announces_emergencies = announces_emergencies
        """Whether every vehicle of class `emergency` is tracked from the moment it appears."""
        self.windows = Windows()
        """Applies to requests made from now on."""
        self.positioning, self.seed = Positioning(), 0
        """How the vehicles that are tracked from now on report, and what draws the errors."""
        self._sumo, self._topology = sumo, topology
        self._surveyor, self._blockages = Surveyor(topology.network), Blockages(sumo, topology)
        intervals = intervals_of(topology, timing)
        self._change_s = timing.decision_s + (intervals.min_green_s + intervals.leave_s).max(axis=1)
        """[J]: the longest from a request to its green, if the junction is clear."""
        self._numbers = itertools.count(1)
        self._requests: dict[int, Hold | Estimate | Tracked] = {}
        self._open_s: dict[tuple[int, Stop], float] = {}
        """Each open window's lead. It is kept, so that a shrinking queue does not close it."""
        self._served: dict[int, int] = {}
        self.oncoming: Bools = np.zeros(len(topology.movements), bool)
        """[M]: the traffic to stop, because a unit's turn has to give way to it."""
        self._seen: set[str] = set()

    @property
    def vehicles(self) -> tuple[str, ...]:
        """Ids of the tracked vehicles that are on the road."""
        return tuple(r.vehicle for r in self._tracked().values() if r.on_road)

    @property
    def active(self) -> tuple[int, ...]:
        """Numbers of the requests that have not ended."""
        return tuple(self._requests)

    def hold(self, junction_id: str, movements: Iterable[EdgePair], duration_s: float) -> int:
        """Give movements, as (approach, exit) edges, priority from now for a time."""
        if not duration_s > 0:
            raise SigmaError(f"a priority must last more than 0 s, not {duration_s}")
        stop = Stop(*self._surveyor.movements(junction_id, movements), 0.0, 0.0)
        return self._add(Hold(stop, self._now_s() + duration_s))

    def expect(
        self, route: Sequence[str], depart_s: float | None = None, depart_m: float = 0.0
    ) -> int:
        """Run a wave from estimates alone, for a vehicle that sets off now or at `depart_s`.

        It starts `depart_m` along the first edge of `route`.
        """
        depart_s = self._now_s() if depart_s is None else depart_s
        course = self._surveyor.course(route)
        return self._add(Estimate(course, depart_s - course.time_at_s(depart_m), self.windows))

    def track(
        self,
        vehicle: str,
        route: Sequence[str] | None = None,
        depart_s: float | None = None,
        depart_m: float = 0.0,
    ) -> int:
        """Run a wave ahead of a SUMO vehicle, which need not be on the road yet.

        With `route`, the first junctions get ready for it to set off now or at `depart_s`,
        from `depart_m` along its first edge.
        Tracking a vehicle again replaces its earlier request.
        """
        request = Tracked(vehicle, self.windows, depart_m=depart_m)
        if self.positioning != Positioning():
            request.receiver = Receiver(self.positioning, f"{self.seed} {vehicle}")
        if route is not None:
            request.course = self._surveyor.course(route)
            request.depart_s = self._now_s() if depart_s is None else depart_s
        for number, other in self._tracked().items():
            if other.vehicle == vehicle:
                self.cancel(number)
        self._seen.add(vehicle)
        return self._add(request)

    def cancel(self, number: int | None = None) -> None:
        """End one request, or all of them. Ending one that is over does nothing."""
        for ended in list(self._requests) if number is None else [number]:
            self._requests.pop(ended, None)

    def update(
        self,
        time_s: float,
        readings: Readings,
        weights: Weights,
        on_road: Sequence[str] | None = None,
    ) -> Bools:
        """θ for every movement, with conflicts resolved.

        Args:
            time_s: Now.
            readings: What the detectors report.
            weights: The objective weights.
            on_road: The vehicles' ids. A tracked one reports itself, whatever detectors see.
        """
        on_road = readings.vehicles.ids if on_road is None else on_road
        theta = np.zeros(len(self._topology.movements), bool)
        self.oncoming = theta.copy()
        if not (self._requests or self.announces_emergencies):
            return theta
        urgency = max(round(math.sqrt(weights.emergency / EVEN_WEIGHT), 3), _LEAST_URGENCY)
        if self.announces_emergencies:
            self._announce(time_s, on_road, urgency)
        if not self._requests:
            return theta
        for request in self._requests.values():
            if isinstance(request, Tracked):
                request.locate(
                    self._sumo, self._surveyor, time_s, on_road=request.vehicle in on_road
                )
            elif isinstance(request, Estimate):
                request.revise(time_s, lambda stop: self._is_blocked(stop, readings))
        self._requests = {n: r for n, r in self._requests.items() if not r.is_over(time_s)}
        claims = self._open_claims(time_s, readings, urgency)
        queues = {junction: self._in_order(junction, at) for junction, at in claims.items()}
        self._served = {junction: queue[0][0] for junction, queue in queues.items()}
        for asked in self._blockages.asked(queues.values(), readings, time_s):
            theta[self._granted(asked)] = True
        turning = [stop for one in self._tracked().values() for stop in one.crossing(time_s)]
        turning += [
            claim.stop for (_, claim), *_ in queues.values() if self._needs_gap(claim, readings)
        ]
        for stop in turning:
            self.oncoming[self._flat(replace(stop, movements=stop.opposing))] = True
        self.oncoming &= ~(theta | self._topology.is_crossing)
        return theta

    def _now_s(self) -> float:
        return float(self._sumo.simulation.getTime())

    def _add(self, request: Hold | Estimate | Tracked) -> int:
        number = next(self._numbers)
        self._requests[number] = request
        return number

    def _tracked(self) -> dict[int, Tracked]:
        return {n: r for n, r in self._requests.items() if isinstance(r, Tracked)}

    def _announce(self, time_s: float, on_road: Sequence[str], urgency: float) -> None:
        """Track emergency vehicles as they appear. Above an even weight, do so a little before."""
        vehicles, notice_s = self._sumo.vehicle, (urgency - 1) * self._change_s.max()
        for vehicle in sorted(
            set(vehicles.getLoadedIDList() if notice_s > 0 else on_road) - self._seen
        ):
            if vehicles.getVehicleClass(vehicle) != "emergency":
                self._seen.add(vehicle)
            elif vehicle in on_road:
                self.track(vehicle)
            elif (wait_s := -vehicles.getDepartDelay(vehicle)) <= notice_s:
                self.track(vehicle, vehicles.getRoute(vehicle), time_s + wait_s)

    def _open_claims(
        self, time_s: float, readings: Readings, urgency: float
    ) -> dict[int, list[tuple[int, Claim]]]:
        """By junction, the claims whose window is open."""
        found, leads_s = defaultdict(list), {}
        for number, request in self._requests.items():
            behind: tuple[Claim, float] | None = None
            for claim in request.claims(time_s):
                key = (number, claim.stop)
                if isinstance(request, Hold):
                    is_open = True
                elif key not in self._open_s and self._is_needless(claim, readings):
                    is_open = False
                elif request.windows.reach_m is not None:
                    if is_open := claim.away_m <= request.windows.reach_m:
                        leads_s[key] = 0.0
                else:
                    lead_s = urgency * self._lead_s(claim.stop, request.windows, readings)
                    if behind:
                        lead_s = max(lead_s, self._clearing_lead_s(claim, *behind, readings))
                    behind = (claim, lead_s)
                    if is_open := claim.due_s <= max(lead_s, self._open_s.get(key, 0.0)):
                        leads_s[key] = self._open_s.get(key, lead_s + request.windows.slack_s)
                if is_open:
                    found[claim.stop.junction].append((number, claim))
        self._open_s = leads_s
        return found

    def _is_needless(self, claim: Claim, readings: Readings) -> bool:
        """A light beyond the destination is wanted only to move a queue that is in the way."""
        if not claim.is_beyond:
            return False
        is_caught = claim.standing_s >= _CAUGHT_S
        return self._queue(claim.stop, readings) < (0.5 if is_caught else _LONG_QUEUE)

    def _lead_s(self, stop: Stop, windows: Windows, readings: Readings) -> float:
        """The time needed to end the current green, clear the junction and drain the queue."""
        span = self._topology.span(stop.junction)
        is_cut_short = readings.queue_m[span] > readings.reach_m - 2 * VEHICLE_SPACE_M
        queues = readings.queue[span] + _UNSEEN_QUEUE * (readings.is_blind[span] | is_cut_short)
        drain_s = windows.headway_s * float(queues[[*stop.movements, *stop.opposing]].max())
        give_way_s = windows.give_way_s if stop.opposing else 0.0
        return float(self._change_s[stop.junction]) + drain_s + give_way_s + windows.margin_s

    def _clearing_lead_s(
        self, claim: Claim, behind: Claim, behind_lead_s: float, readings: Readings
    ) -> float:
        """Where the road between two lights cannot take the nearer one's queue, the far end opens
        first, by the time that its own queue takes to get moving back to the nearer light."""
        room = (claim.stop.line_m - behind.stop.line_m) / VEHICLE_SPACE_M
        far, near = (self._queue(one.stop, readings) for one in (claim, behind))
        if far + near < room * _FULL_SHARE:
            return 0.0
        return behind_lead_s + claim.due_s - behind.due_s + _START_UP_S * far

    def _needs_gap(self, claim: Claim, readings: Readings) -> bool:
        """A green that never ends gives a turn, or the queue before it, no gap in a stream."""
        is_queued = claim.due_s < math.inf and self._queue(claim.stop, readings) > 0.5
        return is_queued or claim.due_s <= _GAP_AHEAD_S

    def _queue(self, stop: Stop, readings: Readings) -> float:
        return float(readings.queue[self._flat(stop)].max())

    def _is_blocked(self, stop: Stop, readings: Readings) -> bool:
        """Whether something stands in every lane for the turn, or inside the junction."""
        return bool((readings.queue + readings.inside_halted)[self._flat(stop)].min() > 0.5)

    def _in_order(self, junction: int, claims: list[tuple[int, Claim]]) -> list[tuple[int, Claim]]:
        def rank(entry: tuple[int, Claim]) -> tuple[float, int]:
            number, claim = entry
            head_start_s = self.windows.overtake_s * (self._served.get(junction) == number)
            return claim.due_s - head_start_s, number

        return sorted(claims, key=rank)

    def _granted(self, stops: list[Stop]) -> Ints:
        """The first stop's movements, and those of each later one that costs it nothing."""
        service = self._topology.network.junctions[stops[0].junction].service
        phases, granted = np.ones(len(service), bool), []
        for stop in stops:
            fit = service[:, list(stop.movements)]
            total, is_green = fit.sum(axis=1), fit.all(axis=1)
            usable = phases & (is_green | (total == total.max()))
            if usable.any():
                phases = usable & (total == total[usable].max())
                granted.append(self._flat(stop))
        return np.concatenate(granted)

    def _flat(self, stop: Stop) -> Ints:
        return np.array(stop.movements, int) + int(self._topology.first[stop.junction])
