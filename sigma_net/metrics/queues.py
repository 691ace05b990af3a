"""Who is in the queue of each approach, and how far back it stands.

A vehicle joins by halting at the line or behind one that has joined, and stays in the queue until
it crosses, as in the Highway Capacity Manual's field survey. So a queue is followed over any number
of edges, and a car that waits behind a bus or at a side road further back is no part of it.
"""

from collections.abc import Sequence

import numpy as np

from sigma_net.arrays import Floats, Ints, Records, grown
from sigma_net.compiled import compiled
from sigma_net.metrics.journeys import Journeys

_GAP_M = 40.0  # A queue goes on across a junction that drivers keep clear.
_STANDING_GAP_M = 2.5
# Lengths are tallied in classes: 1 m wide at the line, 3 m at 100 m, and 2% of a long queue.
_SCALE_M = 50.0
_CLASSES = 300
_PLACE = np.dtype([("serial", int), ("line", int), ("has_joined", bool)], align=True)


class QueueSurvey:
    """Call `observe` after each look of `journeys`."""

    def __init__(self, journeys: Journeys, approaches: int) -> None:
        self.places: Records = np.zeros(0, _PLACE)
        """For each row of the journeys: the line that it is bound for, and if it queues there."""
        self.back_m: Floats = np.zeros(approaches)
        """From each line to the last vehicle that has joined its queue, moving or not."""
        self._journeys, self._looks = journeys, 0
        self._tally: Ints = np.zeros((approaches, _CLASSES), np.int32)
        self._history: list[tuple[float, Floats]] = []

    def observe(self, is_counted: bool) -> None:
        """Bring the queues up to date. Their lengths are tallied only if `is_counted`."""
        journeys = self._journeys
        self.places = grown(self.places, len(journeys.table))
        self._looks += is_counted
        standing_m = _survey(
            *(self.places, self.back_m, self._tally, int(is_counted)),
            *(journeys.table, journeys.routes.steps, journeys.streets.lane_count),
            *(journeys.present, journeys.outside),
        )
        if is_counted:  # Half precision is exact to 1 m up to 2 km, and a day of a city fits.
            self._history.append((journeys.time_s, np.minimum(standing_m, 6e4).astype(np.float16)))

    def cycle_percentile_m(self, share: float, green_ends_s: Sequence[Floats]) -> Floats:
        """For each approach, the length that its longest queue was within in `share` of its cycles.

        Args:
            share: Such as 0.95.
            green_ends_s: For each approach, when its greens ended, and with them its cycles.
        """
        found = np.zeros(len(green_ends_s))
        if not self._history:
            return found
        times_s, lengths_m = map(np.array, zip(*self._history, strict=True))
        for approach, ends_s in enumerate(green_ends_s):
            starts = np.unique(np.searchsorted(times_s, ends_s[ends_s >= times_s[0]]))
            starts = starts[starts < len(times_s)]
            if len(starts) < 2:
                found[approach] = lengths_m[:, approach].max()
                continue
            longest_m = np.maximum.reduceat(lengths_m[:, approach], starts).astype(float)
            # The cycle that the end cut short counts only if its queue is already a long one.
            if longest_m[-1] <= longest_m[:-1].max():
                longest_m = longest_m[:-1]
            found[approach] = np.quantile(longest_m, share, method="inverted_cdf")
        return found

    def percentile_m(self, share: float) -> Floats:
        """For each approach, the length that its queue was within at this `share` of the looks."""
        longer = self._tally[:, ::-1].cumsum(axis=1, dtype=np.int32)[:, ::-1]
        above = (longer > (1 - share) * self._looks + 1e-9).sum(axis=1)
        return np.where(above > 0, _SCALE_M * np.expm1((above - 0.5) / _SCALE_M), 0.0)


@compiled
def _survey(
    places: Records,
    back_m: Floats,
    tally: Ints,
    weight: int,
    table: Records,
    steps: Records,
    lane_count: Floats,
    present: Ints,
    outside: Ints,
) -> Floats:
    """Returns the distance from each line to the last vehicle that stands in its queue."""
    back_m[:] = 0.0
    standing_m, outside_m = np.zeros(len(back_m)), np.zeros(len(back_m))
    filled_m = np.zeros(len(lane_count))
    rows = np.concatenate((present, outside))
    halted, distance_m, count = np.empty(len(rows), np.int64), np.empty(len(rows)), 0

    def add(row: int, approach: int, away_m: float) -> None:
        one = table[row]
        if one.looks == 0:  # It waits outside, as if the road went on with as many lanes.
            outside_m[approach] += (one.length_m + _STANDING_GAP_M) / lane_count[
                steps[one.route].edge
            ]
        else:
            away_m += one.length_m
        back_m[approach] = max(back_m[approach], away_m)
        if one.looks == 0 or one.waiting_s > 0:
            standing_m[approach] = max(standing_m[approach], away_m)

    for row in rows:
        one, place = table[row], places[row]
        here = steps[one.route + one.index]
        if place.line != here.next_entry or place.serial != one.serial:
            place.line, place.serial, place.has_joined = here.next_entry, one.serial, False
        if one.waiting_s > 0:
            filled_m[here.edge] += (one.length_m + _STANDING_GAP_M) / lane_count[here.edge]
        line = steps[one.route + place.line]
        if place.line < 0 or line.approach < 0:
            continue
        if place.has_joined:
            add(row, line.approach, line.end_m - one.along_m)
        elif one.looks == 0 or one.waiting_s > 0:
            halted[count], distance_m[count], count = row, line.end_m - one.along_m, count + 1
    for n in np.argsort(distance_m[:count]):
        one, place = table[halted[n]], places[halted[n]]
        here, line = steps[one.route + one.index], steps[one.route + place.line]
        reach_m, edge_end_m = back_m[line.approach] + _GAP_M, line.end_m - here.end_m
        if one.looks == 0 and back_m[line.approach] == 0:
            continue
        if edge_end_m <= reach_m:  # Those that stand ahead of it may turn off before the light.
            reach_m = max(reach_m, edge_end_m + filled_m[here.edge] + _GAP_M)
        if distance_m[n] <= reach_m:
            place.has_joined = True
            add(halted[n], line.approach, distance_m[n])
    for approach in standing_m.nonzero()[0]:
        size = _SCALE_M * np.log1p((standing_m[approach] + outside_m[approach]) / _SCALE_M)
        tally[approach, min(int(size), _CLASSES - 1)] += weight
    return standing_m + outside_m * (standing_m > 0)
