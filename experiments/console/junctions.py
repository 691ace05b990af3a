"""One junction in detail: its phases, queues, neighbours and the policy's scores."""

from collections import Counter, defaultdict
from typing import Any

import numpy as np

from sigma_net.agents.controller import Controller
from sigma_net.agents.sigma.controller import SigmaController
from sigma_net.episode import Episode
from sigma_net.experiments.live.adjustments import Outlook, light_index
from sigma_net.network.junction import PERMISSIVE, RED, Junction, Movement
from sigma_net.safety.sumo_programs import nearest_phase
from sigma_net.scenarios.bearings import compass_point


def describe_junction(
    episode: Episode, controller: Controller, outlook: Outlook, light: str
) -> dict[str, Any]:
    """The junction at the last decision, with its signals as they are now.

    Args:
        episode: The live episode. Call this on its thread.
        controller: Only `sigma` and its checkpoints have scores.
        outlook: Says which detectors and links are down.
        light: The junction's id.
    """
    index, snapshot = light_index(episode.network, light), episode.snapshot
    junction = episode.network.junctions[index]
    count = len(junction.phases)
    scores: list[float | None] = [None] * count
    if isinstance(controller, SigmaController):
        scores = controller.scores(snapshot)[index, :count].tolist()
    links = {
        road.source + road.target - index: bool(is_up)
        for road, is_up in zip(episode.network.roads, outlook.links_up, strict=True)
        if index in (road.source, road.target) and road.source != road.target
    }
    return {
        "id": light,
        "time_s": snapshot.time_s,
        **_showing(episode, index),
        "phases": [
            {
                "serves": serves,
                "is_allowed": bool(snapshot.mask[index, phase]),
                "score": scores[phase],
            }
            for phase, serves in enumerate(_phase_names(episode.network.net, junction))
        ],
        "approaches": _approaches(episode, index, outlook),
        "neighbours": [
            {"id": episode.network.junctions[other].id, "is_up": is_up}
            for other, is_up in sorted(links.items())
        ],
    }


def _showing(episode: Episode, index: int) -> dict[str, Any]:
    """The phase that the lamps show now, which may be later than the last decision."""
    junction, snapshot, lights = (
        episode.network.junctions[index],
        episode.snapshot,
        episode.sumo.trafficlight,
    )
    state, decided = lights.getRedYellowGreenState(junction.id), int(snapshot.phase[index])
    shown = nearest_phase(junction, state) if junction.is_phase(state) else None
    if shown is None or "y" in state.lower():
        return {"phase": decided, "green_s": -1.0, "lock_s": 0.0}
    since_s = episode.time_s - snapshot.time_s
    green_s = float(snapshot.green_s[index]) + since_s
    return {
        "phase": shown,
        "green_s": max(green_s, 0.0) if shown == decided else 0.0,
        "lock_s": max(float(snapshot.lock_s[index]) - since_s, 0.0) * (shown == decided),
    }


def _approach_names(net: Any, junction: Junction) -> dict[str, str]:
    """By edge, such as "King Street from the east". No two are the same."""
    names = {
        m.approach: f"{net.getEdge(m.approach).getName()} from the {_side(junction, m)}".strip()
        for m in junction.movements
        if not m.is_crossing
    }
    counts = Counter(names.values())
    return {edge: name + f" ({edge})" * (counts[name] > 1) for edge, name in names.items()}


def _phase_names(net: Any, junction: Junction) -> list[str]:
    """What each phase serves, with the details that tell it from any that serve the same."""
    names = [_served(net, junction, phase) for phase in range(len(junction.phases))]
    for detail in (_protected, _crossings, lambda _junction, phase: junction.phases[phase]):
        counts = Counter(names)
        names = [
            f"{name}; {more}" if counts[name] > 1 and (more := detail(junction, phase)) else name
            for phase, name in enumerate(names)
        ]
    return names


def _protected(junction: Junction, phase: int) -> str:
    served = zip(junction.movements, junction.service[phase], strict=True)
    yielding = dict.fromkeys(
        f"{m.turn} from {_side(junction, m)}"
        for m, service in served
        if service == PERMISSIVE and not m.is_crossing
    )
    return f"giving way: {', '.join(yielding)}" if yielding else "all protected"


def _crossings(junction: Junction, phase: int) -> str:
    served = zip(junction.movements, junction.service[phase], strict=True)
    sides = dict.fromkeys(
        _side(junction, m) for m, level in served if m.is_crossing and level > RED
    )
    return f"crossing the {', '.join(sides)} side" if sides else ""


def _approaches(episode: Episode, index: int, outlook: Outlook) -> list[dict[str, Any]]:
    junction, topology = episode.network.junctions[index], episode.topology
    state = episode.sumo.trafficlight.getRedYellowGreenState(junction.id)
    by_edge, names = defaultdict(list), _approach_names(episode.network.net, junction)
    for row, movement in enumerate(junction.movements, topology.first[index]):
        if not movement.is_crossing:
            by_edge[movement.approach].append(row)
    return [
        {
            "id": edge,
            "name": names[edge],
            "street": episode.network.net.getEdge(edge).getName(),
            "side": _side(junction, topology.movements[rows[0]]),
            "state": "".join(state[topology.movements[row].link] for row in rows),
            "queue": float(episode.truth.queue[rows] @ topology.lane_part[rows]),
            "reported": float(episode.snapshot.readings.queue[rows] @ topology.lane_part[rows]),
            "longest_wait_s": float(episode.truth.longest_wait_s[rows].max()),
            "has_theta": bool(np.any(episode.snapshot.theta[rows])),
            "is_up": not outlook.dead_detectors[rows].any(),
        }
        for edge, rows in by_edge.items()
    ]


def _served(net: Any, junction: Junction, phase: int) -> str:
    """Such as "King Street from east, west (left)". Turns are named where some stay red."""
    turns: dict[tuple[str, str], dict[str, bool]] = defaultdict(dict)
    has_walkers = False
    for movement, service in zip(junction.movements, junction.service[phase], strict=True):
        if movement.is_crossing:
            has_walkers |= service > RED
        elif movement.turn != "u-turn":
            own = turns[net.getEdge(movement.approach).getName(), _side(junction, movement)]
            own[movement.turn] = own.get(movement.turn, False) or service > RED
    sides = defaultdict(list)
    for (street, side), own in turns.items():
        if green := [turn for turn, is_green in own.items() if is_green]:
            sides[street].append(side + f" ({', '.join(green)})" * (len(green) < len(own)))
    parts = [f"{street} from {', '.join(own)}".strip() for street, own in sides.items()]
    return "; ".join([*parts, *["walkers"] * bool(has_walkers)]) or "U-turns"


def _side(junction: Junction, movement: Movement) -> str:
    return compass_point(junction.arms[movement.from_arm].bearing_deg)
