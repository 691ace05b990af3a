"""Random networks under random control, judged from outside by SUMO's own signal log.

What a light needs is learnt from a run of its own program, not from the product's reading of it.
For a long run: `python tests/sigma_net/safety/safety_trials.py CHANGES [FIRST_SEED]`.
"""

import itertools
import math
import sys
import tempfile
from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

sys.path.append(str(Path(__file__).parents[2]))

from signal_log import GREEN, SLACK_S, Waits, with_signal_log
from varied_networks import varied_scenario

from sigma_net.agents.baselines import Native, RandomPhases
from sigma_net.agents.preemption import Preemption
from sigma_net.episode import Episode
from sigma_net.settings import Settings
from sigma_net.timing import TIMINGS

YELLOW_AT_KM_H = {30: 3, 50: 3, 60: 4, 70: 5, 80: 5, 100: 6}
ALL_TIMINGS = (
    *TIMINGS.values(),
    TIMINGS["field"],
    TIMINGS["field"].changed(decision_s=1, min_green_s=4),
    TIMINGS["paper"].changed(decision_s=3, min_green_s=5, yellow_s=2, all_red_s=0),
)
CONTROLS = ("actions", "actions and θ", "taken over")


def rank(letter):
    return 2 if letter in "GO" else 1 if letter in "go" else 0


def read_log(log):
    """For each light, every (time, state, whether we set it) in order."""
    found = defaultdict(dict)
    for entry in ElementTree.parse(log).getroot():
        is_ours = entry.get("programID") == "online"
        found[entry.get("id")][float(entry.get("time"))] = (entry.get("state"), is_ours)
    return {light: [(t, *rest) for t, rest in states.items()] for light, states in found.items()}


class Light:
    """One light's links and conflicts, and the least that its own program was seen to give."""

    def __init__(self, net, junction, switches):
        movements = junction.movements
        self.id, self.links = junction.id, sorted({m.link for m in movements})
        self.phases, self.movements = junction.phases, movements
        self.crossings = {m.link: m for m in movements if m.is_crossing}
        self.km_h = {m.link: round(net.getLane(m.from_lane).getSpeed() * 3.6) for m in movements}
        self.foes, self.oncoming = defaultdict(set), defaultdict(set)
        for a, b in ((movements[a], movements[b]) for a, b in np.argwhere(junction.foes)):
            self.foes[a.link].add(b.link)
            meet = any(p[a.link] == "g" and p[b.link] == "G" for p in junction.phases)
            if meet and a.turn in ("left", "right") and b.turn == "straight":
                apart = (
                    junction.arms[a.from_arm].bearing_deg - junction.arms[b.from_arm].bearing_deg
                )
                self.oncoming[a.link] |= {b.link} if math.cos(math.radians(apart)) < -0.7 else set()
        self.yellow_s, self.clear_s, self.traps = {}, {}, set()
        for kind, link, other, value_s, _ in self.events(switches, is_own_log=True):
            if kind == "trap":
                self.traps.add((link, other))
            elif kind in ("yellow", "clearance"):
                table = self.yellow_s if kind == "yellow" else self.clear_s
                table[link] = min(table.get(link, math.inf), value_s)

    def events(self, switches, is_own_log=False):
        """(kind, link, other link, seconds, time) of what we did, or of all in the plan's log."""
        since_s, ended_s = {}, {}
        for (_, old, _), (time_s, new, is_ours) in itertools.pairwise(switches):
            counts = is_ours or is_own_log
            for link in (link for link in self.links if old[link] != new[link]):
                a, b = old[link], new[link]
                if (a in GREEN) != (b in GREEN) or "y" in (a, b):
                    if link in since_s and counts and (a in GREEN or a == "y"):
                        kind = "yellow" if a == "y" else "green"
                        yield kind, link, None, time_s - since_s[link], time_s
                    since_s[link] = time_s
                if counts and rank(b) < rank(a) and b != "y":
                    yield "no yellow", link, None, 0, time_s
                if a in GREEN and b not in GREEN if link in self.crossings else a == "y":
                    ended_s[link] = time_s
                if counts and a == "g" and b not in GREEN:
                    for other in self.oncoming[link]:
                        if old[other] in GREEN and new[other] in GREEN:
                            yield "trap", link, other, 0, time_s
            for link in (
                link for link in self.links if counts and rank(new[link]) > rank(old[link])
            ):
                yield "gain", link, (old, new), 0, time_s
                for foe in self.foes[link]:
                    if new[foe] == "y":
                        yield "clearance", foe, link, -1, time_s
                    elif new[foe] not in GREEN and foe in ended_s:
                        yield "clearance", foe, link, time_s - ended_s[foe], time_s


class Watcher:
    """Notes each second who is on a crossing, who stands in a junction, and shared sections."""

    def __init__(self, episode, section):
        self.walkers, self.bodies, self.shared = set(), set(), []
        self._section, self._paths, self._crossings = section, defaultdict(list), []
        for junction in episode.network.junctions:
            for m in junction.movements:
                if m.is_crossing:
                    self._crossings.append((junction.id, m.link, m.to_lane.rpartition("_")[0]))
                for lane in (*m.inside, m.to_lane) if m.inside and not m.is_crossing else ():
                    self._paths[lane].append((junction.id, m))
        episode.on_second.append(self._look)

    def _look(self, episode):
        sumo, time_s = episode.sumo, episode.time_s
        for light, link, edge in self._crossings:
            if sumo.edge.getLastStepPersonIDs(edge):
                self.walkers.add((time_s, light, link))
        for name in episode.sumo.vehicle.getIDList():
            if sumo.vehicle.getSpeed(name) < 0.1:
                lane = sumo.vehicle.getLaneID(name)
                for light, m in self._paths.get(lane, ()):
                    hangs_back = sumo.vehicle.getLanePosition(name) < sumo.vehicle.getLength(name)
                    if lane in m.inside or (
                        hangs_back and sumo.lane.getLastStepOccupancy(m.inside[-1])
                    ):
                        self.bodies.add((time_s, light, m.link))
        if self._section and all(map(sumo.edge.getLastStepVehicleNumber, self._section)):
            self.shared.append(time_s)


def breaches(light, switches, watcher, timing, facts, seen):
    """A line for each broken rule. `seen` counts the occasions on which each rule was tested."""
    keeps, yellow_ended_s = timing.keeps_intervals, {}
    last_s = -math.inf
    for (_, old, _), (time_s, new, _) in itertools.pairwise(switches):
        last_s = time_s if any(a == "y" != b for a, b in zip(old, new, strict=True)) else last_s
        yellow_ended_s[time_s] = last_s
    for kind, link, other, value_s, time_s in light.events(switches):
        crossing, least_s = light.crossings.get(link), 0
        if kind == "yellow":
            needed_s = 0 if crossing else YELLOW_AT_KM_H[light.km_h[link]]
            least_s = max(timing.yellow_s, keeps * max(needed_s, light.yellow_s.get(link, 0)))
        elif kind == "green":
            least_s = (timing.keeps_min_green and facts["min_green_s"]) or timing.min_green_s
            least_s = max(
                least_s, timing.least_green_s, 7 * bool(crossing and timing.times_walkers)
            )
        elif kind == "clearance":
            # In a plan with turn phases, a long gap before a foe is those phases, not a clearance.
            own_s = min(light.clear_s.get(link, 0), facts["walk_s" if crossing else "all_red_s"])
            least_s = max(timing.change_s if crossing else timing.all_red_s, keeps * own_s)
            if crossing and timing.times_walkers:
                least_s = max(least_s, crossing.length_m / 1.07)
        elif kind == "no yellow" or (kind == "trap" and (link, other) not in light.traps):
            least_s = 1
        elif kind == "gain":
            old, new = other
            for foe in light.foes[link]:
                place = time_s, light.id, foe
                if place in watcher.walkers and new[foe] not in GREEN and new[link] == "G":
                    yield f"{light.id}: link {link} is protected over a walker at {time_s} s"
                apart = not any(p[link] in GREEN and p[foe] in GREEN for p in light.phases)
                is_soon = time_s - yellow_ended_s[time_s] < timing.max_clearance_s - SLACK_S
                if place in watcher.bodies and apart and old[link] not in GREEN:
                    seen["greens that met a standing vehicle"] += 1
                    if is_soon:
                        yield f"{light.id}: link {link} does not wait for {foe} at {time_s} s"
        seen[kind] += 1
        if value_s < least_s - SLACK_S:
            yield f"{light.id}: {kind} of {link} ({other}) at {time_s} s: {value_s} < {least_s}"


def play(scenario, log, settings, seed, control, section=(), times_waits=False):
    """Run one episode. Return its network, signal log, watcher and number of phase changes."""
    rng, changes = np.random.default_rng(seed), 0
    controller = RandomPhases() if control in CONTROLS[:2] else Native()
    if control in CONTROLS[1:]:
        controller = Preemption(controller)
    with Episode(scenario, settings, seed, drive=controller.drives) as episode:
        watcher, junctions = Watcher(episode, section), episode.network.junctions
        watcher.waits = Waits(episode).longest_s if times_waits else {}
        watcher.notes = episode.notes
        controller.start(episode)
        while not episode.done:
            holds = rng.poisson(0.012 * len(junctions) * settings.timing.decision_s)
            for _ in range(holds * (control in CONTROLS[1:])):
                junction = junctions[rng.integers(len(junctions))]
                pairs = junction.edge_pairs()
                chosen = [pair for pair in pairs if rng.random() < 0.2] or pairs[:1]
                episode.priorities.hold(junction.id, chosen, rng.uniform(5, 40))
            actions = controller.act(episode.refresh() if holds else episode.snapshot)
            if control == "actions":  # Masked and absurd ones too.
                actions = rng.integers(-1, episode.topology.phase_count + 1)
            episode.step(actions)
    switches = read_log(log)
    log.unlink()
    for states in switches.values():
        ours = [("y" in state, is_ours) for _, state, is_ours in states]
        changes += sum(not a[0] and b == (True, True) for a, b in itertools.pairwise(ours))
    return episode.network, switches, watcher, changes


def trial(seed, folder, duration_s=400, episodes=1, stars=3):
    """Build network `seed` and run it. Return the breaches, and counts of what was checked."""
    rng, seen, found = np.random.default_rng([seed, 7]), Counter(), []
    scenario, facts = varied_scenario(seed, folder, duration_s, stars)
    scenario, log = with_signal_log(scenario, folder)
    network, own, *_ = play(replace(scenario, end_s=400), log, Settings(), 0, None)
    for number in range(seed * episodes, (seed + 1) * episodes):
        control, timing = CONTROLS[number % 3], ALL_TIMINGS[rng.integers(len(ALL_TIMINGS))]
        settings = Settings(timing, cyclic=control == "actions" and rng.random() < 0.2)
        is_small = len(network.junctions) < stars  # These make few changes for their cost.
        _, switches, watcher, changes = play(
            replace(scenario, end_s=min(duration_s, 400)) if is_small else scenario,
            log,
            settings,
            number,
            control,
            facts["section"],
            number % 20 == 0,
        )
        seen["changes"] += changes
        seen[f"changes: {control}"] += changes
        lines = [f"the section is shared at {time_s} s" for time_s in watcher.shared[:1]]
        bound_s = timing.max_wait_s + timing.priority_grace_s * (control != "actions")
        if control != "taken over" and not any("A wait can" in note for note in watcher.notes):
            lines += [f"a {who} waits {s} s" for who, s in watcher.waits.items() if s > bound_s]
        for junction in network.junctions:
            light = Light(network.net, junction, own[junction.id])
            lines += breaches(light, switches[junction.id], watcher, timing, facts, seen)
        name = next((name for name, one in TIMINGS.items() if one == timing), timing.decision_s)
        found += [f"network {seed}, run {number}, {control}, {name}: {line}" for line in lines]
    return found, seen


if __name__ == "__main__":
    total, faults = Counter(), 0
    for seed in itertools.count(int(sys.argv[2]) if sys.argv[2:] else 0):
        with tempfile.TemporaryDirectory() as scratch:
            lines, seen = trial(seed, Path(scratch), duration_s=2000, episodes=6, stars=40)
        total, faults = total + seen + Counter(networks=1), faults + len(lines)
        print(*lines[:4], f"{faults} breaches in {dict(total)}", sep="\n", flush=True)
        if total["changes"] >= int(sys.argv[1]):
            sys.exit(faults > 0)
