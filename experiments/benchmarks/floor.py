"""The floor under any episode's cost: bare libsumo, showing signal states recorded earlier."""

import tempfile
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from sigma_net.errors import SigmaError
from sigma_net.scenarios import Scenario
from sigma_net.scenarios.launch import sumo_options
from sigma_net.simulation import Simulation, _import_libsumo


@dataclass
class SignalLog:
    """Each change of a light's state in one episode, and how that episode ended."""

    lights: Iterable[str]
    changes: list[tuple[float, str, str]] = field(default_factory=list)
    end_s: float = 0.0
    traffic: tuple[int, float] = (0, 0.0)
    _shown: dict[str, str] = field(default_factory=dict)

    def look(self, sumo: Any, since_s: float) -> None:
        """Note the states that the lights have from `since_s` on."""
        for light in self.lights:
            state = sumo.trafficlight.getRedYellowGreenState(light)
            if state != self._shown.get(light):
                self._shown[light] = state
                self.changes.append((since_s, light, state))

    def finish(self, sumo: Any) -> None:
        """Note the end of the episode."""
        self.end_s, self.traffic = sumo.simulation.getTime(), _traffic(sumo)


def replay(scenario: Scenario, seed: int, log: SignalLog) -> None:
    """Run the logged episode with no call but stepping and setting states.

    It is an error if the traffic differs, since the two costs could then not be compared.
    """
    with tempfile.TemporaryDirectory() as scratch:
        options = {"no-warnings": "true", "time-to-teleport": "-1", "no-step-log": "true"}
        options |= {**sumo_options(scenario, Path(scratch)), "seed": str(seed)}
        simulation = Simulation(options, Path(scratch, "sumo.log"))
        sumo, now_s = simulation.sumo, scenario.begin_s
        try:
            with simulation.explained():
                for time_s, light, state in [*log.changes, (log.end_s, "", "")]:
                    if time_s > now_s:
                        sumo.simulation.step(now_s := time_s)
                    if light:
                        sumo.trafficlight.setRedYellowGreenState(light, state)
                traffic = _traffic(sumo)
        finally:
            simulation.close()
    if traffic != log.traffic:
        raise SigmaError(f"replaying the signals of {scenario.name} gave different traffic")


def least_cpu_s(runs: dict[str, Callable[[], object]], repeats: int) -> dict[str, float]:
    """Each run's least CPU time over `repeats` rounds."""
    rounds = _timed_rounds(runs, repeats)
    return {name: min(one[name].whole_s for one in rounds) for name in runs}


class _CpuTime(NamedTuple):
    """A run's CPU time, and the part of it that SUMO's steps took."""

    whole_s: float
    stepping_s: float

    def at_pace_of(self, floor: "_CpuTime") -> float:
        """The whole, had the machine been as fast as in a `floor` run of the same traffic.

        A shared machine's speed can halve from one second to the next. SUMO's steps do the same
        work in both runs, and are spread all through them, so they show how fast it was.
        """
        return self.whole_s * (floor.stepping_s / self.stepping_s if self.stepping_s else 1)


def _timed(run: Callable[[], object]) -> _CpuTime:
    native = _import_libsumo().libsumo._libsumo
    step, steps_s = native.simulation_step, []

    def timed_step(*arguments: float) -> None:
        started_s = time.thread_time()
        step(*arguments)
        steps_s.append(time.thread_time() - started_s)

    native.simulation_step, started_s = timed_step, time.thread_time()
    try:
        run()
    finally:
        native.simulation_step = step
    return _CpuTime(time.thread_time() - started_s, sum(steps_s))


def _timed_rounds(runs: dict[str, Callable[[], object]], repeats: int) -> list[dict[str, _CpuTime]]:
    """Each run's CPU time in each round.

    They take turns, forwards and backwards, so that a busy spell or a drift does not fall on one.
    """
    return [
        {name: _timed(runs[name]) for name in (reversed(runs) if number % 2 else runs)}
        for number in range(repeats)
    ]


def _traffic(sumo: Any) -> tuple[int, float]:
    vehicles = sumo.vehicle.getIDList()
    return len(vehicles), sum(map(sumo.vehicle.getLanePosition, vehicles))
