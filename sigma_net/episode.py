"""One run of a scenario: SUMO under the safety layer, one decision at a time."""

import copy
import tempfile
from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from contextlib import ExitStack
from pathlib import Path
from typing import Self

import numpy as np

from sigma_net.arrays import Bools, Ints
from sigma_net.errors import SigmaError
from sigma_net.files.atomic import write_atomic
from sigma_net.network.reader import read_network
from sigma_net.network.topology import topology_of
from sigma_net.priority.priorities import Priorities
from sigma_net.safety._notes import replaced_rules, set_aside, slowed_decisions
from sigma_net.safety._sequence import Sequencer
from sigma_net.safety._stages import stages_of
from sigma_net.safety._starvation import Starvation
from sigma_net.safety.intervals import intervals_of
from sigma_net.safety.signals import Signals
from sigma_net.safety.sumo_programs import Follower
from sigma_net.safety.wait_bound import Guard
from sigma_net.scenarios._incidents import Blockers, Incident, as_incidents
from sigma_net.scenarios.launch import sumo_options
from sigma_net.scenarios.paths import sumo_path
from sigma_net.scenarios.scenario import Scenario
from sigma_net.scenarios.xmlfiles import read_xml
from sigma_net.sensing.kinds import _draw_links, as_sensors, draw_dead
from sigma_net.sensing.readings import Readings
from sigma_net.sensing.sensors import Sensors
from sigma_net.settings import Settings
from sigma_net.simulation import Simulation, is_sumo_error
from sigma_net.snapshot import Snapshot
from sigma_net.standstill import is_finished, remove_never_due
from sigma_net.timing import EPSILON_S

SEED_COUNT = 2**31


class Episode:
    """A live simulation. `folder` gets SUMO's trip file; `drive=False` leaves SUMO the lights.

    `outputs` are additional files that only ask SUMO for records. They are loaded as they are.
    """

    priorities: Priorities
    truth: Readings
    """The exact readings, for metrics, rewards and safety. Controllers get the snapshot's."""
    _readings: Readings
    _sensors: Sensors | None
    _guard: Guard
    _with_rings: Set[str | None] = frozenset()
    """The lights whose loaded programs have rings too."""
    _signals: Signals | Follower
    _sequencer: Sequencer | None = None

    def __init__(
        self,
        scenario: Scenario,
        settings: Settings | None = None,
        seed: int = 0,
        folder: Path | None = None,
        *,
        drive: bool = True,
        outputs: Sequence[Path] = (),
    ) -> None:
        if not 0 <= seed < SEED_COUNT:
            raise SigmaError(f"the seed must be from 0 to {SEED_COUNT - 1}, not {seed}")
        self.scenario, self.settings, self.seed = scenario, settings or Settings(), seed
        self.network = read_network(scenario, self.settings.phases, self.settings.lights)
        self.network.require_junctions(scenario.name)
        self.topology = topology_of(self.network)
        self.intervals = intervals_of(self.topology, self.settings.timing)
        """The yellows, all-reds and minimum greens that each light keeps."""
        self.weights = self.settings.weights
        self.links_up = _draw_links(self.network, self.settings.link_loss, seed)
        self.tripinfo = folder.absolute() / "tripinfo.xml" if folder else None
        self.on_second: list[Callable[[Episode], None]] = []
        self.notes: list[str] = []
        """What a reader of this episode's results must know, each in one sentence."""
        self.loaded_programs: Mapping[str, str] = {}
        """By light, the id of the program that `load_programs` gave it."""
        self.done = False
        with ExitStack() as stack:
            if folder is None:
                folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="sigma-net-")))
            folder.mkdir(parents=True, exist_ok=True)
            self.folder, self._outputs = folder.absolute(), outputs
            """Holds SUMO's log and any loaded programs. One that was not given is temporary."""
            options = self._options(outputs)
            self._simulation = Simulation(options, folder / "sumo.log", self.settings.gui)
            stack.callback(self._simulation.close)
            with self._simulation.explained():
                self._begin(drive)
            if self.tripinfo:
                stack.callback(remove_never_due, self.sumo, scenario)
            self._cleanup = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        failure = self._simulation.failure(error) if error and is_sumo_error(error) else None
        self.close()
        if failure:
            raise failure from None

    def close(self) -> None:
        """End SUMO, which completes the trip file."""
        self.done = True
        self.notes += [note for note in self._starvation.notes() if note not in self.notes]
        self._cleanup.close()

    def step(self, actions: Ints | None) -> Snapshot:
        """Ask each junction for a phase, and run until the next decision. None holds them all."""
        if self.done:
            raise SigmaError("the episode is over: start another one")
        until_s = self.time_s + self.settings.timing.decision_s
        if self.scenario.end_s is not None:
            until_s = min(until_s, self.scenario.end_s)
        try:
            if isinstance(self._signals, Signals):
                self._request(self._signals, actions)
            self._run(until_s)
            self._observe()
        except Exception as error:
            if not is_sumo_error(error):
                raise
            failure = self._simulation.failure(error)
            self.close()
            raise failure from None
        return self.snapshot

    def refresh(self) -> Snapshot:
        """Take in a priority request, new weights or failed links, between two steps."""
        signals, timing = self._signals, self.settings.timing
        theta = self.priorities.update(
            self.time_s, self._readings, self.weights, self.truth.vehicles.ids
        )
        phase, lock_s = signals.phase.copy(), signals.lock_s(self.time_s)
        is_free = signals.is_settled & (lock_s < timing.decision_s - EPSILON_S)
        mask, view = self._guard.mask(phase, lock_s, is_free, theta), None
        if self._sequencer:
            view = self._sequencer.narrow(mask, lock_s, self._guard, theta, self.time_s)
        mask = signals.interlock.narrowed(mask, theta)
        if self.settings.sequence != "own":  # A hold would end a phase, and restart it out of turn.
            signals.interlock.hold_oncoming(self.priorities.oncoming, signals.green_from_s)
        self._allowed = mask.tolist()  # The layer reads nothing back from a snapshot.
        self.snapshot = Snapshot(
            time_s=self.time_s,
            phase=phase,
            green_s=self.time_s - signals.green_from_s,
            lock_s=lock_s,
            mask=mask,
            theta=theta,
            links_up=self.links_up,
            unserved_s=self._guard.unserved_s.copy(),
            weights=self.weights,
            readings=self._readings,
            starved_s=self._starvation.reported_s,
            sequence=view,
        )
        return self.snapshot

    def block(self, incident: str | Incident) -> Incident:
        """Add an incident, such as "+600 300 LANE", to those of the settings, and give it back.

        Its time is then on the simulation's clock. One that is past already starts now.
        """
        [added] = as_incidents([incident])
        added = self._blockers.add(added, self.network.net, self.time_s)
        self.notes.append(added.note())
        return added

    @property
    def incidents(self) -> tuple[Incident, ...]:
        """All of this episode's, with their times on the simulation's clock."""
        return tuple(self._blockers.incidents)

    @property
    def starved_lanes(self) -> dict[str, float]:
        """The lanes that stood past the wait bound in spite of their greens, and for how long."""
        return self._starvation.lanes()

    @property
    def dead_detectors(self) -> Bools:
        """[M]: the movements whose approaches report nothing to controllers. Assign to change it.

        A change shows from the next reading on. Such an approach is taken to have demand always.
        """
        return (self._sensors or self._exact).dead

    @dead_detectors.setter
    def dead_detectors(self, dead: Bools) -> None:
        self._sensors = self._sensors or copy.copy(self._exact)
        self._sensors.dead = np.array(dead, bool) & ~self.topology.is_crossing

    @property
    def drives(self) -> bool:
        """Whether the safety layer runs the lights, and not SUMO's programs."""
        return isinstance(self._signals, Signals)

    def take_lights(self) -> None:
        """Before the first step, take the lights from SUMO's programs, as `drive=True` does."""
        if self.time_s > self._begun_s:
            raise SigmaError("the lights can be taken over only before an episode's first step")
        if not self.drives:
            had_holds = self._signals.interlock.is_on
            self._drive()
            if not had_holds:
                self.switch_off_holds()
            self._observe()

    def switch_off_holds(self) -> None:
        """Do without the safety layer's gridlock holds for the rest of this episode."""
        self._signals.interlock.switch_off()

    def show_signals(self) -> None:
        """Set every light that the safety layer runs again, after SUMO has loaded a state."""
        if isinstance(self._signals, Signals):
            self._signals.show_again(self.time_s)

    @property
    def longest_red_s(self) -> float:
        """No controlled light keeps a movement with demand at red for longer."""
        longest_s = self._guard.longest_waits_s().max() + self.intervals.min_green_s.max()
        if self._sequencer:
            longest_s = max(longest_s, self._sequencer.longest_wait_s())
        return float(longest_s + self.settings.timing.priority_grace_s)

    def load_programs(self, name: str, additional: str, lights: Iterable[str]) -> None:
        """Before the first step, have SUMO start again with other programs for the lights.

        TraCI can send neither detectors nor switching rules, and cannot stop a timetable.

        Args:
            name: The programs' id. The episode's folder keeps them as `name`.add.xml.
            additional: The text of an additional file.
            lights: Those that it has a program for.
        """
        if self.time_s > self._begun_s:
            raise SigmaError("SUMO's programs can be replaced only before an episode's first step")
        path, programs = self.folder / f"{name}.add.xml", dict.fromkeys(lights, name)
        write_atomic(path, additional)
        self._simulation.reload(self._options([path, *self._outputs], programs.keys()))
        self.loaded_programs = programs
        logics = read_xml(path).iter("tlLogic")
        self._with_rings = {logic.get("id") for logic in logics if logic.get("type") == "NEMA"}
        if programs:
            self.notes += self.intervals.notes()
            self.note_replaced_rules()

    def note_replaced_rules(self) -> None:
        """Say, in `notes`, which rules of the lights' own programs do not run in this episode."""
        replaced = list(self.loaded_programs or self.network.index)
        self.notes += replaced_rules(self.network, replaced)
        if self.settings.sequence == "free":
            replaced = [light for light in replaced if light not in self._with_rings]
            self.notes += set_aside(self.network, replaced, self.settings.cyclic)

    def _options(
        self, added: Sequence[Path], untimetabled: Set[str] = frozenset()
    ) -> dict[str, str]:
        own = sumo_options(self.scenario, self.folder, untimetabled=untimetabled)
        options = {"no-warnings": "true", **own}
        options |= {"seed": str(self.seed), "no-step-log": "true", "duration-log.disable": "true"}
        options.setdefault("time-to-teleport", "-1")
        if self.settings.teleport_s is not None:
            options["time-to-teleport"] = f"{self.settings.teleport_s:g}"
        if self.tripinfo:
            options["tripinfo-output"] = sumo_path(self.tripinfo)
            options["tripinfo-output.write-unfinished"] = "true"
            options["tripinfo-output.write-undeparted"] = "true"
        options |= dict(self.settings.sumo_options)
        if files := [*filter(None, [options.get("additional-files")]), *map(sumo_path, added)]:
            options["additional-files"] = ",".join(files)
        return options

    def _begin(self, drive: bool) -> None:
        timing = self.settings.timing
        self.sumo = self._simulation.sumo
        self.time_s: float = self.sumo.simulation.getTime()
        self._begun_s = self._observed_s = self.time_s
        watched = self.sumo, self.topology, timing.decision_s, self.seed
        self._exact, chosen = Sensors(*watched), as_sensors(self.settings.sensing)
        self._sensors = None if chosen is Sensors else chosen(*watched)
        if self.settings.dead_detectors:
            self.dead_detectors = draw_dead(self.topology, self.settings.dead_detectors, self.seed)
        self._guard = Guard(self.topology, timing, self.settings.cyclic)
        self._starvation = Starvation(self.topology, timing, self.time_s)
        self._blockers = Blockers(self.sumo, self.scenario, self._exact.hidden)
        for incident in self.settings.incidents:
            self.block(incident)
        if drive:
            self._drive()
        else:
            self._signals = Follower(self.sumo, self.network, timing, self.time_s)
        self.priorities = Priorities(
            self.sumo, self.topology, timing, self.scenario.announces_emergencies
        )
        self._observe()

    def _drive(self) -> None:
        settings, step_s = self.settings, self.sumo.simulation.getDeltaT()
        signals = self._signals = Signals(self.sumo, self.network, settings.timing, self.time_s)
        if not settings.gridlock_holds:
            self.switch_off_holds()
            self.notes.append("The safety layer's gridlock holds are off.")
        self.notes += [*self.intervals.notes(), *self._guard.notes()]
        is_own = settings.sequence == "own"
        if (is_own or settings.cyclic) and (stages := stages_of(self.intervals, step_s, is_own)):
            may_skip = not settings.cyclic
            self._sequencer = Sequencer(self.topology, settings.timing, stages, signals, may_skip)
            self.notes += self._sequencer.notes()
        self.note_replaced_rules()
        self.notes += slowed_decisions(settings.timing.decision_s, step_s)

    def _request(self, signals: Signals, actions: Ints | None) -> None:
        phase, sequencer = signals.phase, self._sequencer
        asked = phase if actions is None else np.asarray(actions)
        if asked.shape != phase.shape:
            raise SigmaError(f"expected {len(phase)} actions, one a junction, not {asked.shape}")
        for index, (now, wanted, allowed) in enumerate(
            zip(phase.tolist(), asked.astype(int).tolist(), self._allowed, strict=True)
        ):
            if not (0 <= wanted < len(allowed) and allowed[wanted]):
                wanted = now if allowed[now] else allowed.index(True)
            if wanted == now:
                continue
            if sequencer and index in sequencer:
                sequencer.request(index, wanted)
            else:
                signals.request(index, wanted, self.time_s, self._guard.spare_s[index, wanted])

    def _run(self, until_s: float) -> None:
        simulation, signals, blockers = self.sumo.simulation, self._signals, self._blockers
        signals.advance(self.time_s)
        while self.time_s < until_s - EPSILON_S:
            if self.time_s >= blockers.next_event_s - EPSILON_S:
                blockers.advance(self.time_s)
            stop_s = min(until_s, signals.next_event_s, blockers.next_event_s)
            simulation.step(min(stop_s, self.time_s + 1) if self.on_second else stop_s)
            self.time_s = simulation.getTime()
            for callback in self.on_second:
                callback(self)
            signals.advance(self.time_s)

    def _observe(self) -> None:
        self.truth = self._exact.read()
        self._readings = self._sensors.read(self.truth) if self._sensors else self.truth
        signals, elapsed_s = self._signals, self.time_s - self._observed_s
        self._guard.observe(
            signals.phase, signals.interlock.held, self._readings, elapsed_s, self.truth
        )
        self._starvation.observe(
            signals.phase, signals.green_from_s, self._readings, self.truth, self.time_s
        )
        if self._sequencer:
            self._sequencer.observe(self._readings, self.truth)
        signals.interlock.watch(self.truth, self.time_s)
        signals.interlock.excuse(self._guard.unserved_s)
        self._observed_s = self.time_s
        self.refresh()
        self.done = self._is_over()

    def _is_over(self) -> bool:
        if self.scenario.end_s is not None:
            return self.time_s >= self.scenario.end_s - EPSILON_S
        return is_finished(self.sumo, self.truth.vehicles, self._blockers.count)


class Hook:
    """Watches an episode, or makes requests of it, while SUMO runs. Override what you need."""

    def start(self, episode: Episode) -> None:
        """Called once, before the first decision."""

    def before_decision(self, episode: Episode) -> None:
        """Called at each decision. What it asks for is in the snapshot that the controller gets."""

    def finish(self, episode: Episode) -> None:
        """Called after the last step, while SUMO can still be asked."""
