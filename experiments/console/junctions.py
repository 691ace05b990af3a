"""One junction in detail: its phases, queues, neighbours and the policy's scores."""

from collections import defaultdict
from typing import Any

import numpy as np

from sigma_net.agents.controller import Controller
from sigma_net.agents.sigma.controller import SigmaController
from sigma_net.episode import Episode
from sigma_net.experiments.live.adjustments import Outlook, light_index
from sigma_net.network.junction import RED, Junction, Movement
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
        "phase": int(snapshot.phase[index]),
        "green_s": float(snapshot.green_s[index]),
        "lock_s": max(float(snapshot.lock_s[index]), 0.0),
        "phases": [
            {
                "serves": _served(episode.network.net, junction, phase),
                "is_allowed": bool(snapshot.mask[index, phase]),
                "score": scores[phase],
            }
            for phase in range(count)
        ],
        "approaches": _approaches(episode, index, outlook),
        "neighbours": [
            {"id": episode.network.junctions[other].id, "is_up": is_up}
            for other, is_up in sorted(links.items())
        ],
    }


def _approaches(episode: Episode, index: int, outlook: Outlook) -> list[dict[str, Any]]:
    junction, topology = episode.network.junctions[index], episode.topology
    state = episode.sumo.trafficlight.getRedYellowGreenState(junction.id)
    by_edge = defaultdict(list)
    for row, movement in enumerate(junction.movements, topology.first[index]):
        if not movement.is_crossing:
            by_edge[movement.approach].append(row)
    return [
        {
            "id": edge,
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
