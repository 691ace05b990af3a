"""`--sequence own` under random actions and random θ, judged by SUMO's own signal log.

The rules are read from the programs' XML here, and the calls from SUMO, with none of the product's
code. For a long run: `python tests/sigma_net/safety/sequence_trials.py SECONDS SCENARIO...`.
"""

import itertools
import sys
import tempfile
from collections import Counter
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

sys.path.append(str(Path(__file__).parents[2]))

from signal_log import SLACK_S, Waits, read_switches, signal_faults, with_signal_log

from sigma_net.agents.baselines import RandomPhases
from sigma_net.agents.controller import Controller, checked_act
from sigma_net.agents.preemption import Preemption
from sigma_net.episode import Episode
from sigma_net.scenarios import load_scenario
from sigma_net.settings import Settings
from sigma_net.timing import TIMINGS

CONTROLS = ("any action", "allowed actions and θ", "holding and θ")


class Rings:
    """One NEMA program."""

    def __init__(self, logic):
        given = {one.get("key"): one.get("value") for one in logic.iter("param")}

        def listed(key, otherwise=""):
            return [name for name in given.get(key, otherwise).split(",") if name]

        self.id, self.phases = logic.get("id"), {p.get("name"): p for p in logic.iter("phase")}
        rings = [listed("ring1"), listed("ring2")]
        self.rings = [[name for name in ring if name != "0"] for ring in rings]
        self.side = {name: place // 2 for ring in rings for place, name in enumerate(ring)}
        self.main = listed("coordinatePhases") or listed("barrier2Phases")
        self.resting = self.main if given.get("coordinate-mode") == "true" else []
        self.full = listed("maxRecall")
        self.recalled = {*listed("minRecall", "1,2,3,4,5,6,7,8"), *self.full, *self.resting}
        protected = {
            name: {n for n, letter in enumerate(phase.get("state")) if letter == "G"}
            for name, phase in self.phases.items()
        }
        self.links = {
            name: own.difference(*(links for other, links in protected.items() if other != name))
            for name, own in protected.items()
        }
        # The log cannot show a phase that protects nothing of its own.
        self.rings = [[name for name in ring if self.links[name]] for ring in self.rings]

    def greens(self, switches):
        """(start, end, phase) of each green. One that the run cut short has no end."""
        found = []
        for name, links in self.links.items():
            runs = itertools.groupby(switches, lambda s, n=links: any(s[1][i] == "G" for i in n))
            edges = [(is_green, next(entries)[0]) for is_green, entries in runs]
            for (is_green, start_s), (_, end_s) in itertools.pairwise([*edges, (False, None)]):
                found += [(start_s, end_s, name)] * is_green
        return sorted(found, key=lambda green: green[0])

    def breaches(self, switches, standing, until_s, step_s, seen):
        """(rule, words). `standing` has each (time, light, link) at which a vehicle waited."""
        greens = self.greens(switches)
        for start_s, end_s, name in greens:
            least_s, most_s = (float(self.phases[name].get(key)) for key in ("minDur", "maxDur"))
            green_s, words = (end_s or until_s) - start_s, f"phase {name} from {start_s} s"
            seen["greens"] += 1
            if end_s and green_s < least_s - SLACK_S:
                yield "minimum", f"{words} lasts {green_s} s"
            if end_s and name in self.full and green_s <= most_s - step_s:
                yield "recall", f"{words} lasts {green_s} s, not its maximum"
            if name not in self.resting and green_s > most_s + SLACK_S:
                yield "maximum", f"{words} lasts {green_s} s"
            seen["greens near their maximum"] += name not in self.resting and green_s > most_s - 2
            for other_s, _, other in greens:
                if start_s <= other_s < start_s + green_s and other != name:
                    in_one_ring = any({name, other} <= set(ring) for ring in self.rings)
                    if in_one_ring or self.side[name] != self.side[other]:
                        yield "order", f"{words} is green with {other}"
        for ring in self.rings:
            own = [green for green in greens if green[2] in ring]
            for (_, end_s, old), (_, _, new) in itertools.pairwise(own):
                ahead = (ring * 2)[ring.index(old) + 1 :]
                for name in ahead[: ahead.index(new)]:
                    seen["skips"] += 1
                    if name in self.recalled:
                        yield "recall", f"phase {name} is skipped at {end_s} s"
                    elif any((end_s, self.id, link) in standing for link in self.links[name]):
                        yield "order", f"phase {name} is called, and skipped at {end_s} s"


def ring_programs(scenario):
    """The last program of each light, if it is a NEMA one."""
    files = (scenario.net_file, *scenario.additional_files)
    logics = {one.get("id"): one for f in files for one in ElementTree.parse(f).iter("tlLogic")}
    return [Rings(logic) for logic in logics.values() if logic.get("type") == "NEMA"]


def watch_calls(episode):
    """Fills with each (time, light, link) at whose stop line a vehicle has stood for a second."""
    standing, sumo = set(), episode.sumo

    def look(_episode):
        for name in sumo.vehicle.getIDList():
            if sumo.vehicle.getWaitingTime(name) >= 1:
                ahead = sumo.vehicle.getNextTLS(name)[:1]
                standing.update((episode.time_s, *one[:2]) for one in ahead if one[2] < 10)

    episode.on_second.append(look)
    return standing


def trial(source, seed, folder, duration_s, control=None, controller=None, **chosen):
    """Run a scenario. Return (rule, words) for each breach, and counts of what was checked."""
    scenario = load_scenario(source)
    scenario = replace(scenario, end_s=scenario.begin_s + duration_s)
    logged, log = with_signal_log(scenario, folder)
    settings = Settings(**{"timing": TIMINGS["field"], "sequence": "own", **chosen})
    control, rng, seen = control or CONTROLS[seed % 3], np.random.default_rng(seed), Counter()
    inner = controller or (Controller() if control == CONTROLS[2] else RandomPhases())
    controller = Preemption(inner) if "θ" in control else inner
    with Episode(logged, settings, seed, drive=controller.drives) as episode:
        standing, waits, junctions = watch_calls(episode), Waits(episode), episode.network.junctions
        controller.start(episode)
        while not episode.done:
            for _ in range(rng.poisson(0.02 * len(junctions)) * ("θ" in control)):
                junction = junctions[rng.integers(len(junctions))]
                pairs = junction.edge_pairs()
                chosen = [pair for pair in pairs if rng.random() < 0.2] or pairs[:1]
                episode.priorities.hold(junction.id, chosen, rng.uniform(5, 60))
            actions = checked_act(controller, episode.refresh())
            if control == CONTROLS[0]:  # Masked and absurd ones too.
                actions = rng.integers(-1, episode.topology.phase_count + 1)
            episode.step(actions)
    switches, found = read_switches(log), []
    for program in ring_programs(scenario):
        rules = program.breaches(
            switches[program.id], standing, episode.time_s, scenario.step_s, seen
        )
        found += [(rule, f"{program.id}: {words}") for rule, words in rules]
    timing = settings.timing
    faults = signal_faults(log, episode.network, replace(timing, min_green_s=4))
    found += [("intervals", fault) for fault in faults]
    bound_s = timing.max_wait_s + timing.priority_grace_s * ("θ" in control)
    if not any("A wait can" in note for note in episode.notes):
        found += [("wait", f"{s} s") for s in waits.longest_s.values() if s > bound_s]
    return found, seen


if __name__ == "__main__":
    total = Counter()
    for number, name in enumerate(sys.argv[2:]):
        with tempfile.TemporaryDirectory() as scratch:
            breaches, counts = trial(name, number, Path(scratch), float(sys.argv[1]))
        total += counts + Counter(runs=1, breaches=len(breaches))
        print(name, len(breaches), *breaches[:4], flush=True)
    print(dict(total))
    sys.exit(total["breaches"] > 0)
