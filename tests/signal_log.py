"""Check the safety layer from outside: by SUMO's own signal log and its own view of who waits."""

from collections import defaultdict
from dataclasses import replace
from itertools import groupby, pairwise
from xml.etree import ElementTree

GREEN = "GgOo"
SLACK_S = 1e-3


def with_signal_log(scenario, folder):
    """The scenario with `SaveTLSSwitchStates` on, and the file that SUMO will write."""
    folder.mkdir(parents=True, exist_ok=True)
    log, request = folder / "signals.xml", folder / "signals.add.xml"
    root = ElementTree.Element("additional")
    ElementTree.SubElement(root, "timedEvent", type="SaveTLSSwitchStates", dest=str(log))
    ElementTree.ElementTree(root).write(request)
    return replace(scenario, additional_files=(*scenario.additional_files, request)), log


def read_switches(log):
    """For each light, every (time, state) in order."""
    switches = defaultdict(dict)
    for entry in ElementTree.parse(log).getroot():
        switches[entry.get("id")][float(entry.get("time"))] = entry.get("state")
    return {light: list(states.items()) for light, states in switches.items()}


def signal_faults(log, network, timing):
    """A line for each short green, yellow or all-red, and each green that no phase has."""
    switches, faults = read_switches(log), []
    for junction in network.junctions:
        links, states = sorted({m.link for m in junction.movements}), switches[junction.id]
        found = [*_foreign_states(states, links, junction.phases)]
        found += _early_greens(states, junction, timing)
        for link in links:
            found += _short_intervals([(t, state[link]) for t, state in states], link, timing)
        faults += [f"{junction.id}: {fault}" for fault in found]
    return faults


def _foreign_states(states, links, phases):
    for time_s, state in states:
        greens = [link for link in links if state[link] in GREEN]
        if not any(all(phase[link] in GREEN for link in greens) for phase in phases):
            yield f"{state} at {time_s} s is part of no phase"


def _early_greens(states, junction, timing):
    links = [movement.link for movement in junction.movements]
    foes = defaultdict(set)
    for a, b in zip(*junction.foes.nonzero(), strict=True):
        foes[links[a]].add(links[b])
    clear_s = defaultdict(float)
    for (_, old), (time_s, new) in pairwise(states):
        clear_s |= {link: time_s + timing.all_red_s for link in links if old[link] == "y"}
        busy = {link for link in links if new[link] == "y" or time_s < clear_s[link] - SLACK_S}
        gains = {link for link in links if _rank(new[link]) > _rank(old[link])}
        if early := sorted(link for link in gains if busy & {link, *foes[link]}):
            yield f"links {early} gain green at {time_s} s, before the all-red has ended"


def _short_intervals(letters, link, timing):
    for (_, old), (time_s, new) in pairwise(letters):
        if _rank(new) < _rank(old) and new != "y":
            yield f"link {link} goes from {old} to {new} at {time_s} s without a yellow"
    colours = groupby(letters, lambda entry: "green" if entry[1] in GREEN else entry[1])
    starts = [(next(entries)[0], colour) for colour, entries in colours]
    least_s = {"green": timing.min_green_s, "y": timing.yellow_s}
    for (start_s, colour), (end_s, _) in pairwise(starts):
        if end_s - start_s < least_s.get(colour, 0) - SLACK_S:
            yield f"link {link} shows {colour} for {end_s - start_s:g} s from {start_s} s"


def _rank(letter):
    return 2 if letter in "GO" else 1 if letter in "go" else 0


class Waits:
    """Times each red at which a vehicle or a walker stands, asking SUMO every second."""

    def __init__(self, episode):
        self.longest_s = {"vehicle": 0.0, "walker": 0.0}
        self._since_s, self._links = {}, []
        for junction in episode.network.junctions:
            controlled = episode.sumo.trafficlight.getControlledLinks(junction.id)
            self._links += [
                (junction.id, link, start, end)
                for link, connections in enumerate(controlled)
                if any(phase[link] in GREEN for phase in junction.phases)
                for start, end, _ in connections
            ]
        episode.on_second.append(self._look)

    def _look(self, episode):
        sumo = episode.sumo
        states = {
            light: sumo.trafficlight.getRedYellowGreenState(light) for light, *_ in self._links
        }
        walkers = [p for p in sumo.person.getIDList() if sumo.person.getWaitingTime(p) > 0]
        wanted = {f"{sumo.person.getNextEdge(walker)}_0" for walker in walkers}
        at_line = {
            ahead[:2]
            for vehicle in sumo.vehicle.getIDList()
            if sumo.vehicle.getWaitingTime(vehicle) > 0
            for ahead in sumo.vehicle.getNextTLS(vehicle)[:1]
            if ahead[2] < 5
        }
        for entry in self._links:
            light, link, start, end = entry
            kind = "walker" if end.startswith(":") and {start, end} & wanted else "vehicle"
            stands = (light, link) in at_line or sumo.lane.getLastStepHaltingNumber(start)
            if states[light][link] not in GREEN and (kind == "walker" or stands):
                waited_s = episode.time_s - self._since_s.setdefault(entry, episode.time_s)
                self.longest_s[kind] = max(self.longest_s[kind], waited_s)
            else:
                self._since_s.pop(entry, None)
