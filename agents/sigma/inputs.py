"""The policy's inputs by name, in the order of the model's columns.

To add an input, append it to its table and measure it in `features.py`. Never insert, reorder or
rescale one: stored weights know the columns by position, and give later ones a weight of zero.
"""

from dataclasses import dataclass
from itertools import accumulate

import numpy as np
from numpy.typing import ArrayLike

from sigma_net.arrays import Bools, Floats, Records
from sigma_net.compiled import compiled_unchecked
from sigma_net.network.topology import FREE
from sigma_net.objectives import Weights
from sigma_net.sensing.readings import DUE_S, ZONES_M

NEAR_ZONES = 3
"""The zones whose vehicles can reach the stop line within a minimum green."""
GROWING_WEIGHTS = ("sense.weight", "phase.weight")
"""The model's tensors that gain a column for each input that is appended."""
MOST_COUNTED = 60.0
"""A count stops here, in its own unit, so that a gridlock cannot drown the other inputs."""


@dataclass(frozen=True)
class Input:
    """One measurement, which takes `width` columns."""

    name: str
    meaning: str
    unit: float = 1.0
    """The measurement is divided by this, which brings its usual values near 1."""
    width: int = 1
    is_count: bool = False
    """Given as log(1 + x): the first vehicle of a queue says more than the twentieth."""


class InputTable:
    """Inputs side by side."""

    def __init__(self, *inputs: Input) -> None:
        self.inputs = inputs
        columns = [one for one in inputs for _ in range(one.width)]
        self.width = len(columns)
        self._units = np.array([one.unit for one in columns], np.float32)
        self._is_count = np.array([one.is_count for one in columns])
        self._record = np.dtype(
            [(one.name, np.float32, (one.width,) * (one.width > 1)) for one in inputs], align=True
        )
        ends = accumulate(one.width for one in inputs)
        self._spans = {i.name: slice(e - i.width, e) for i, e in zip(inputs, ends, strict=True)}

    def span(self, name: str) -> slice:
        """The columns of the input called `name`."""
        return self._spans[name]

    def column(self, name: str, part: int = 0) -> int:
        """The column of the input called `name`, or of the zone or grade `part` of a wide one."""
        span = self._spans[name]
        return range(span.start, span.stop)[part]

    def blank(self, count: int, **fixed: ArrayLike) -> Records:
        """`count` records with a field for each input: zero, but for those given in `fixed`."""
        records = np.zeros(count, self._record)
        for name, values in fixed.items():
            records[name] = values
        return records

    def scaled(self, measured: Records) -> Floats:
        """[count, column]: what the model is given for records from `blank`."""
        values = measured.view(np.float32).reshape(len(measured), self.width)
        return _scale(values, self._units, self._is_count)


@compiled_unchecked
def _scale(values: Floats, units: Floats, is_count: Bools) -> Floats:
    rows = np.empty_like(values)
    for row in range(len(values)):
        for column in range(len(units)):
            rows[row, column] = values[row, column] / units[column]
        for column in range(len(units)):
            if is_count[column] and rows[row, column] > 0:
                rows[row, column] = np.log(1 + min(rows[row, column], MOST_COUNTED))
    return rows


def _count(name: str, meaning: str, unit: float = 1.0, width: int = 1) -> Input:
    return Input(name, meaning, unit, width, is_count=True)


_STEERING = (
    Input("decision_s", "the time between decisions", 10),
    Input("min_green_s", "the timing's minimum green", 12),
    Input("change_s", "its yellow plus all-red", 5),
    Input("emphasis", "what each objective weight adds", width=len(Weights().values)),
)

MOVEMENT_INPUTS = InputTable(
    Input("part", "the movement's part of its lane, by which phases and junctions pool it"),
    _count("halted", "vehicles standing in each zone", width=len(ZONES_M)),
    _count("moving", "vehicles moving in each zone", width=len(ZONES_M)),
    _count("speeds_m_s", "the sum of the speeds in each near zone", 10, NEAR_ZONES),
    _count("queue", "all standing vehicles in sight"),
    _count("exit_halted", "vehicles standing just past the junction"),
    _count("exit_moving", "vehicles driving away from it"),
    _count("inside_halted", "vehicles standing on the path through the junction"),
    _count("inside_moving", "vehicles driving along that path"),
    _count("opposing", "vehicles to which it may have to give way"),
    _count("usage", "a fading count of the vehicles that took it", 5),
    _count("longest_wait_s", "the longest that a vehicle in its queue has stood", 20),
    _count("stalled_s", "how long the first vehicle has stood at the stop line", 20),
    _count("inside_wait_s", "the longest that a vehicle has stood inside the junction", 10),
    _count("wasted_green_s", "how long its green has failed to discharge the queue", 5),
    _count("green_s", "the age of the junction's green", 15),
    Input("pressure", "its queue less its exit's", 15),
    Input("fullness", "its queue, as a share of the room that detectors see"),
    Input("queue_m", "from the stop line to the last standing vehicle", 100),
    Input("exit_blocked", "how near the exit's queue has backed up, from 0 to 1"),
    Input("turn_share", "the estimated part of its lane's traffic that takes it"),
    Input("unserved_s", "time on red with demand", 60),
    Input("lock_s", "the minimum green still to run", 10),
    Input("theta", "whether it holds a priority"),
    Input("grade", "the grade of its present green, one-hot; all zero on red", width=FREE),
    *_STEERING,
    Input("kerb_turn", "whether it turns without crossing oncoming traffic"),
    Input("cross_turn", "whether it turns across oncoming traffic"),
    Input("u_turn", "whether it turns back"),
    Input("crossing", "whether it is for walkers"),
    Input("lane_part", "one over the movements that share its lane"),
    Input("log_capacity", "the log of the vehicles that fit on the lane in sight", 3),
    Input("log_exit_capacity", "the same for its exit", 3),
    Input("shortness", "near 1 for a turn bay of a few metres, and 0 for a long lane"),
    Input("speed_limit_m_s", "its lane's speed limit", 14),
    Input("ever_protected", "whether some phase gives it right of way"),
    Input("green_share", "the share of the phases that give it a green"),
    Input("flow", "its lane's mean arrivals, in vehicles a second", 0.2),
    Input("announced", "the part of them that neighbours report"),
    Input("is_blind", "whether its approach's detectors have failed"),
    Input("unseen", "how much of the 200 m its detectors do not reach, from 0 to 1"),
    Input("is_inferred", "whether they only count, as loops do"),
    _count("hidden", "vehicles estimated to queue out of sight", 2),
    _count("full_s", "how long its queue has filled the view", 30),
    _count("gap_s", "the time since a vehicle last crossed its lane's line", 4),
    _count("due", "moving vehicles, by their time to the line", width=len(DUE_S)),
    _count("held_behind", "the neighbour's vehicles that its queue holds back", 2),
    Input("full_ahead", "how much of the road to the next light is queue, from 0 to 1"),
    _count("transit", "buses and trams that wait or are near"),
    _count("at_stops", "vehicles at a stop or parked"),
    Input("own_change_s", "how much longer than the timing's a change from this phase takes", 5),
    _count("mean_queue", "its lane's queue, averaged over the last minutes", 2),
    Input("overflow", "the share of those minutes in which that queue filled its road", 0.5),
    Input("green_time", "the share of them in which its lane had a green"),
    _count("discharge", "the vehicles that crossed its lane's line in the last seconds"),
    _count("lane_green_s", "how long its lane has had a green, through changes of phase", 15),
    _count("lane_red_s", "how long it has had none", 20),
    _count("last_green_s", "the length of its lane's last green", 15),
    _count("last_red_s", "and of its last red", 20),
    _count("starved_s", "how long its lane has stood although it was given greens", 20),
    Input("jam_ahead", "lasting overflow on the roads ahead, relayed over several blocks", 0.5),
    Input("demand_behind", "lasting queues that are bound for its lane, relayed likewise"),
    _count("sent_due", "vehicles that it let go, by their time to the next light", width=3),
)

PHASE_INPUTS = InputTable(
    Input("is_shown", "whether it is shown, or being changed to"),
    Input("is_next", "whether it follows that phase in the cycle"),
    Input("log_queue", "log(1 + the standing vehicles that it would serve)"),
    Input("log_arriving", "log(1 + the vehicles about to arrive that it would serve)"),
    Input("theta_fit", "how well it serves θ, from 0 to 1"),
    Input("serves_theta", "whether no phase serves θ better", 1 / 3),
    Input("has_theta", "whether any phase of its junction serves θ"),
    *_STEERING,
    Input("own_min_green_s", "how much longer its own minimum green is than the timing's", 10),
    Input("longest_share", "the longest queue that it would serve, over its junction's longest"),
    Input("log_due", "log(1 + the vehicles that it would serve within four seconds)"),
    Input("log_stopped", "log(1 + the vehicles, standing or near, whose green it would end)"),
    Input("is_sequenced", "whether its light must keep an order"),
    _count("reach_s", "how soon that order lets it have a green", 10),
    Input("max_nearness", "near 1 when a maximum green is about to end the present phase"),
)
FIRST_ESTIMATED = MOVEMENT_INPUTS.column("flow")
"""Weights that ignore the inputs from here on were trained on what detectors see, and no more."""
