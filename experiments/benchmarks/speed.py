"""What an episode costs above SUMO itself, here and in sumo-rl."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from importlib.util import find_spec
from statistics import median
from typing import Any

from sigma_net.agents import make_controller
from sigma_net.env import parallel_env
from sigma_net.episode import Episode, Hook
from sigma_net.errors import SigmaError
from sigma_net.experiments.benchmarks.floor import SignalLog, _timed_rounds, least_cpu_s, replay
from sigma_net.experiments.episodes import EpisodeTask, run_episode
from sigma_net.experiments.findings.frame import Findings, Row, Study, Table
from sigma_net.experiments.progress import ProgressBar
from sigma_net.experiments.workers import open_workers
from sigma_net.scenarios.tools import sumo_home
from sigma_net.simulation import _import_libsumo
from sigma_net.timing import Timing

Actions = list[dict[str, int]]
_Runs = dict[str, Callable[[], object]]

_COLUMNS = {
    "scenario": "Scenario",
    "floor_s": "Floor, s",
    "env": "Environment",
    "evaluation": "Evaluation",
    "sumo_rl": "sumo-rl",
    "overhead": "Our overhead / sumo-rl's",
    "env_ms": "Ours, ms a decision",
    "sumo_rl_ms": "sumo-rl's, ms",
}


@dataclass(frozen=True)
class Trial:
    """An episode, and how many times to time it."""

    task: EpisodeTask
    repeats: int


def in_new_process(function: Callable[[Any], Row], argument: object) -> Row:
    """Call `function` where nothing has been loaded or cached."""
    with open_workers(1) as workers:
        return workers.map(function, [argument])[0]


def time_ours(trial: Trial) -> Row:
    """CPU seconds of one episode: bare, through the environment, and as a whole evaluation."""
    return least_cpu_s(_our_runs(trial.task)[0], trial.repeats)


def time_sumo_rl(trial: Trial) -> Row:
    """The same for sumo-rl."""
    return least_cpu_s(_sumo_rl_runs(trial.task)[0], trial.repeats)


def _time_both(trial: Trial) -> Row:
    """Both libraries in the same rounds. A figure is the median round's, with the range of all."""
    (runs, decisions), notes = _our_runs(trial.task), []
    counts = {"env": decisions}
    try:
        if find_spec("sumo_rl"):
            theirs, counts["sumo_rl"] = _sumo_rl_runs(trial.task)
            runs |= theirs
    except Exception as error:  # It refuses some networks, with whatever its own code raises.
        notes.append(f"sumo-rl is left out on {trial.task.scenario.name}: {error}")
    timed = _timed_rounds(runs, trial.repeats)
    floors = {name: "sumo_rl_floor_s" if "sumo_rl" in name else "floor_s" for name in runs}
    rounds = [
        with_ratios({name: one[name].at_pace_of(one[floors[name]]) for name in runs})
        for one in timed
    ]
    for one in rounds:
        for name, count in counts.items():
            floor_s = one[floors[f"{name}_s"]]
            one[f"{name}_ms"] = 1000 * (one[f"{name}_s"] - floor_s) / max(count, 1)
    row: Row = {"notes": notes, "rounds": rounds, "ranges": {}}
    row["unpaced"] = [with_ratios({name: one[name].whole_s for name in runs}) for one in timed]
    for key in rounds[0]:
        known = [one[key] for one in rounds if one[key] is not None]
        row[key] = median(known) if known else None
        row["ranges"][key] = [min(known), max(known)] if known else None
    return row


def _our_runs(task: EpisodeTask) -> tuple[_Runs, int]:
    """What is to be timed, and the decisions of an episode."""
    controller = make_controller(task.controller)
    if not controller.drives:
        raise SigmaError(f"{task.controller} leaves the lights to SUMO, so it cannot be timed")
    watcher = _Watcher()
    run_episode(task, [watcher], controller)
    options = {**vars(task.settings), "phases": controller.phases or task.settings.phases}
    del options["gui"]
    env = parallel_env(task.scenario, **options)
    _play(env, task.seed, watcher.phases[1:4])  # What is compiled on first use is not timed.
    runs: _Runs = {
        "floor_s": lambda: replay(task.scenario, task.seed, watcher.log),
        "env_s": lambda: _play(env, task.seed, watcher.phases[1:]),
        "evaluation_s": lambda: run_episode(task, controller=controller),
    }
    return runs, len(watcher.phases) - 1


def _sumo_rl_on_libsumo() -> Any:
    """sumo-rl's environment class. Its own switch to libsumo does nothing once traci is loaded."""
    os.environ.update(SUMO_HOME=str(sumo_home()))
    from sumo_rl.environment import env

    env.traci, env.LIBSUMO = _import_libsumo(), True
    return env.SumoEnvironment


def _sumo_rl_runs(task: EpisodeTask) -> tuple[_Runs, int]:
    """The same for sumo-rl at its fastest: on libsumo, with its optional infos off.

    Its phases differ from ours, so it serves the longest queue and has a floor of its own.
    """
    timing = task.settings.timing
    scenario = replace(task.scenario, additional_files=(), options=(), step_s=1.0)
    if scenario.end_s is None:
        raise SigmaError("it needs an end time")
    env = _sumo_rl_on_libsumo()(
        str(scenario.net_file),
        ",".join(map(str, scenario.route_files)),
        begin_time=int(scenario.begin_s),
        num_seconds=int(scenario.end_s - scenario.begin_s),
        delta_time=_sumo_rl_decision_s(timing),
        # Its yellow must end before its next decision, which is to come as often as ours.
        yellow_time=min(int(timing.yellow_s), _sumo_rl_decision_s(timing) - 1),
        min_green=int(timing.min_green_s),
        add_system_info=False,
        add_per_agent_info=False,
        sumo_warnings=False,
        additional_sumo_cmd="--no-step-log",
    )
    log, actions = _record_sumo_rl(env, task.seed)
    runs: _Runs = {
        "sumo_rl_floor_s": lambda: replay(scenario, task.seed, log),
        "sumo_rl_s": lambda: _play(env, task.seed, actions),
    }
    return runs, len(actions)


def run(_study: Study, tasks: Sequence[EpisodeTask], repeats: int) -> Findings:
    """Each scenario's costs, as ratios to the floor."""
    results, notes = [], []
    has_rival = find_spec("sumo_rl") is not None
    if not has_rival:
        notes.append("sumo-rl is left out: add it with `pip install 'sigma-net[benchmark]'`.")
    with ProgressBar("Timing", len(tasks)) as bar:
        for task in tasks:
            row = in_new_process(_time_both, Trial(task, repeats))
            notes += row.pop("notes")
            results.append({"scenario": task.scenario.name, **row})
            bar.advance(task.scenario.name)
    timing = task.settings.timing
    if has_rival and (theirs_s := _sumo_rl_decision_s(timing)) != timing.decision_s:
        notes.append(
            f"sumo-rl decides every {theirs_s} s, as it cannot every {timing.decision_s:g} s."
        )
    env, whole = (max(row[key] for row in results) for key in ("env", "evaluation"))
    table = Table(
        "Cost of an episode",
        list(_COLUMNS.values()),
        [[_with_range(row, key) for key in _COLUMNS] for row in results],
        "Ratios of CPU time to bare libsumo replaying the same signal states, and the time above"
        f" that floor: the median of {repeats} rounds, with their range. Each run is corrected for"
        " the machine's pace, as SUMO's own steps show it.",
    )
    return Findings(
        "Speed",
        f"An episode costs at most {env:.2f} times bare SUMO through the environment, and"
        f" {whole:.2f} times as a whole evaluation of {task.controller}.",
        [table],
        {},
        results,
        settings={"timing": timing, "repeats": repeats},
        notes=notes,
    )


def _with_range(row: Row, key: str) -> object:
    ends = row["ranges"].get(key)
    if not ends or len(row["rounds"]) == 1:
        return row.get(key)
    return f"{row[key]:.2f} [{ends[0]:.2f}, {ends[1]:.2f}]"


def with_ratios(row: Row) -> Row:
    """CPU seconds with their ratios to the floor, and our overhead as a part of sumo-rl's."""
    ratios = {key: row[f"{key}_s"] / row["floor_s"] for key in ("env", "evaluation")}
    if "sumo_rl_s" in row:
        theirs = ratios["sumo_rl"] = row["sumo_rl_s"] / row["sumo_rl_floor_s"]
        ratios["overhead"] = (ratios["env"] - 1) / (theirs - 1) if theirs > 1 else None
    return row | ratios


class _Watcher(Hook):
    """A hook that notes the phases taken and the states shown."""

    def start(self, episode: Episode) -> None:
        self._agents = [junction.id for junction in episode.network.junctions]
        self._looked_s = episode.time_s
        self.log, self.phases = SignalLog(self._agents), Actions()
        episode.on_second.append(self._look)

    def before_decision(self, episode: Episode) -> None:
        self.phases.append(dict(zip(self._agents, episode.snapshot.phase.tolist(), strict=True)))

    def finish(self, episode: Episode) -> None:
        self.before_decision(episode)
        self.log.finish(episode.sumo)

    def _look(self, episode: Episode) -> None:
        self.log.look(episode.sumo, self._looked_s)
        self._looked_s = episode.time_s


def _sumo_rl_decision_s(timing: Timing) -> int:
    """sumo-rl takes only whole seconds, and needs one for its yellow."""
    return max(int(timing.decision_s), 2)


def _record_sumo_rl(env: Any, seed: int) -> tuple[SignalLog, Actions]:
    log, actions, step = SignalLog(env.ts_ids), Actions(), env._sumo_step

    def logged_step() -> None:
        log.look(env.sumo, env.sim_step)
        step()

    env.reset(seed=seed)
    env._sumo_step = logged_step
    while env.sim_step < env.sim_max_time:
        actions.append({name: _longest_queue(one) for name, one in env.traffic_signals.items()})
        env.step(actions[-1])
    log.finish(env.sumo)
    env.close()
    del env._sumo_step
    return log, actions


def _longest_queue(signal: Any) -> int:
    sumo = signal.sumo
    lanes = sumo.trafficlight.getControlledLanes(signal.id)
    greens = [
        {lane for lane, letter in zip(lanes, phase.state, strict=False) if letter in "Gg"}
        for phase in signal.green_phases
    ]
    queues = [sum(map(sumo.lane.getLastStepHaltingNumber, green)) for green in greens]
    return max(range(len(queues)), key=lambda i: (queues[i], i == signal.green_phase))


def _play(env: Any, seed: int, actions: Actions) -> None:
    env.reset(seed=seed)
    for chosen in actions:
        env.step(chosen)
    env.close()
