"""One live run as the console's pages see and steer it."""

import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import asdict
from typing import Any

import numpy as np

from sigma_net.agents.controller import Controller
from sigma_net.agents.sigma.controller import SigmaController
from sigma_net.episode import Episode, Hook
from sigma_net.errors import SigmaError
from sigma_net.experiments.console import commands
from sigma_net.experiments.console.dialogue import Dialogue
from sigma_net.experiments.console.errands import Errands
from sigma_net.experiments.console.junctions import describe_junction
from sigma_net.experiments.console.streets import Streets
from sigma_net.experiments.console.transcript import Transcript
from sigma_net.experiments.live.adjustments import (
    Adjustment,
    DetectorSwitch,
    LinkSwitch,
    NewWeights,
    _Blockage,
)
from sigma_net.experiments.live.operation import LiveRun
from sigma_net.llm.geography.places import Place
from sigma_net.llm.planner import MAX_CHARACTERS, Planner
from sigma_net.objectives import PRESETS, Weights
from sigma_net.scenarios._incidents import Incident

_PACE_SECONDS = 20
"""The speed that the run really reaches is taken over this many simulated seconds."""


class Session(Hook):
    """The hook through which the server reaches a `live` run. Its public calls suit any thread.

    Args:
        live: The run, not yet started.
        controller: The one that runs its signals.
        planner: The one that reads its instructions.
        transcript: Is kept up to date with what the operator does.
        places: The names to show on the map.
        about: What else the page is told once, such as the controller's name.
    """

    def __init__(
        self,
        live: LiveRun,
        controller: Controller,
        planner: Planner,
        transcript: Transcript,
        places: list[Place],
        about: dict[str, Any],
    ) -> None:
        self._live, self._controller, self._planner = live, controller, planner
        self.transcript, self._places = transcript, places
        self._errands, self._dialogue = Errands(), Dialogue(live.room)
        self.setup: dict[str, Any] = about
        """What never changes, with the map."""
        self.latest: dict[str, Any] = {}
        """The state when it was last asked for."""
        self.alive_at = time.monotonic()
        """When the simulation's thread last had time for the pages."""
        self.on_start: list[Callable[[], None]] = []
        self.loader = threading.Thread(target=self._load_model, daemon=True)
        self._model_switches: list[str] = []
        self._moments: deque[tuple[float, float]] = deque(maxlen=_PACE_SECONDS)
        self._written: tuple[int, ...] = ()

    def state(self, light: str | None = None) -> Future[dict[str, Any]]:
        """The present state, with the details of the junction `light`. `RunOver` after the run."""

        def look(episode: Episode) -> dict[str, Any]:
            if not light:
                return self._look(episode)
            outlook = self._live.adjuster.outlook(episode)
            details = describe_junction(episode, self._controller, outlook, light)
            return {**self._look(episode), "junction": details}

        return self._errands.ask(look)

    def command(self, command: commands.ConsoleCommand) -> Future[dict[str, Any]]:
        """Carry out a page's `command`. The answer has the `ticket` of a new instruction."""
        return self._errands.ask(lambda episode: self._carry_out(episode, command))

    def conclude(self, status: str, **details: Any) -> None:
        """On the run's thread, once the signals have stopped: give pages this `status`."""
        self._errands.close()
        self.latest = {**self.latest, "status": status, **details}

    def start(self, episode: Episode) -> None:
        self._streets, self._begin_s = Streets(episode, self._places), episode.time_s
        self.setup |= {
            "scenario": episode.scenario.name,
            "begin_s": episode.time_s,
            "end_s": episode.scenario.end_s,
            "has_policy": isinstance(self._controller, SigmaController),
            "presets": {name: preset.values for name, preset in PRESETS.items()},
            "max_characters": MAX_CHARACTERS,
            "map": self._streets.map,
        }
        # A file with no line is refused, so even a run that nobody steered begins with this one.
        self._opening = (episode.time_s, NewWeights(episode.weights))
        episode.on_second.append(self._each_second)
        self._live.pace.while_waiting.append(self._attend)
        self.loader.start()
        self._look(episode)
        for callback in self.on_start:
            callback()

    def before_decision(self, episode: Episode) -> None:
        self._streets.note_queues()
        done = sum(order.read_s is not None for order in self._live.room.log)
        if (counts := (done, len(self._live.adjuster.record))) != self._written:
            self._written = counts
            self._save(episode)

    def finish(self, episode: Episode) -> None:
        episode.notes += self._remarks()
        self._save(episode)
        self._look(episode)
        self.conclude("saving", reading=[], proposals=[], question=None, confirmed=[])

    def _each_second(self, episode: Episode) -> None:
        self._moments.append((episode.time_s, time.monotonic()))
        self._attend(episode)

    def _attend(self, episode: Episode) -> None:
        self.alive_at = time.monotonic()
        self._errands.run(episode)

    def _load_model(self) -> None:
        """The signals do not wait for the model. A first reading shows whether it works."""
        self._planner.load()
        if not self._planner.is_switched_off:
            self._dialogue.fallback = self._planner.check()

    def _switch_model(self, episode: Episode, is_up: bool) -> None:
        """A model that is brought back counts as working only once it has answered."""
        if is_up == self._planner.is_switched_off:
            self._live.room.switch_model(is_up)
            what = "brought back" if is_up else "failed"
            self._model_switches.append(f"{what} at {episode.time_s:g} s")
        if is_up and not self.loader.is_alive():
            self.loader = threading.Thread(target=self._load_model, daemon=True)
            self.loader.start()

    def _look(self, episode: Episode) -> dict[str, Any]:
        live, outlook = self._live, self._live.adjuster.outlook(episode)
        network, topology = episode.network, episode.topology
        blind = np.unique(topology.junction[outlook.dead_detectors])
        down = (road for road, up in zip(network.roads, outlook.links_up, strict=True) if not up)
        pairs = sorted({tuple(sorted((road.source, road.target))) for road in down})
        self.latest = {
            "status": "paused" if live.pace.is_paused else "running",
            "time_s": episode.time_s,
            "speed": live.pace.speed,
            "reached_speed": self._reached_speed(),
            **self._streets.now(),
            **self._dialogue.now(episode, self._streets),
            "units": [self._streets.unit(status) for status in live.room.units(episode)],
            "weights": asdict(outlook.weights),
            "dead_detectors": [network.junctions[index].id for index in blind],
            "dead_approaches": self._streets.dead_approaches(outlook),
            "blocked": self._streets.blocked(live.room.orders.fleet.closed),
            "dead_links": [[network.junctions[end].id for end in pair] for pair in pairs],
            "adjusted_s": sorted({time_s for time_s, _ in live.adjuster.record[-50:]}),
            "model": {
                "is_up": not self._planner.is_switched_off,
                "is_loading": self.loader.is_alive(),
                "fallback": self._dialogue.fallback,
            },
        }
        return self.latest

    def _reached_speed(self) -> float | None:
        if len(self._moments) < _PACE_SECONDS:
            return None
        (first_s, first_at), (last_s, last_at) = self._moments[0], self._moments[-1]
        return (last_s - first_s) / max(last_at - first_at, 1e-6)

    def _carry_out(self, episode: Episode, command: commands.ConsoleCommand) -> dict[str, Any]:
        room, pace, network, ticket = self._live.room, self._live.pace, episode.network, None
        match command:
            case commands.Instruct(text=text):
                ticket = self._dialogue.instruct(episode.time_s, text)
            case commands.Decide():
                self._dialogue.decide(command.ticket, command.do == "confirm", command.revision)
            case commands.EndPriority(unit=unit):
                self._dialogue.stand_down(episode, unit)
            case commands.SetWeights(weights=weights):
                self._adjust(episode, NewWeights(Weights(*weights)))
            case commands.SwitchDetectors(light=light, approaches=edges, is_up=is_up):
                self._adjust(episode, DetectorSwitch.checked(network, light, edges, is_up))
            case commands.SwitchLink(lights=lights, is_up=is_up):
                self._adjust(episode, LinkSwitch.checked(network, lights, is_up))
            case commands.SwitchModel(is_up=is_up):
                self._switch_model(episode, is_up)
            case commands._BlockRoad(lanes=lanes, duration_s=duration_s):
                incident = Incident(episode.time_s, duration_s, lanes)
                self._adjust(episode, _Blockage.checked(network, incident))
            case commands.SetSpeed(speed=speed):
                pace.speed = speed
                self._moments.clear()
            case commands.BareCommand(do="pause" | "resume"):
                pace.is_paused = command.do == "pause"
                self._moments.clear()
            case commands.BareCommand(do="drop-question"):
                room.question = None
            case commands.BareCommand(do="end"):
                room.end()
            case commands.BareCommand(do="close"):
                raise SigmaError("end the run first")
        room.attend(episode)
        return {"ticket": ticket}

    def _adjust(self, episode: Episode, adjustment: Adjustment) -> None:
        self._live.adjuster.waiting.append((episode.time_s, adjustment))
        self._dialogue.write(episode.time_s, "adjusted", f"{self._streets.worded(adjustment)}.")

    def _remarks(self) -> list[str]:
        if not self._model_switches:
            return []
        history = ", ".join(self._model_switches)
        return [f"The language model was {history}. A replay does not repeat that."]

    def _save(self, episode: Episode) -> None:
        adjustments = [self._opening, *self._live.adjuster.record]
        duration_s = episode.time_s - self._begin_s
        self.transcript.write(duration_s, self._live.room.log, adjustments, self._remarks())
