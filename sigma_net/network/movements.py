"""A light's movements and their conflicts, from its sumolib connections."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sigma_net.arrays import Bools
from sigma_net.network.arms import find_arms
from sigma_net.network.junction import Arm, Movement
from sigma_net.scenarios.bearings import angle_between, turn_between

_ONCOMING_DEG = 100.0  # Arms this far apart face each other, even at a skewed or five-arm junction.


def read_movements(
    net: Any, connections: Sequence[Any]
) -> tuple[tuple[Arm, ...], tuple[Movement, ...], Bools, Bools]:
    """(arms, movements, foes, yields), where `yields[a, b]` says that a gives way to b."""
    signals = _signals(net, connections)
    driven = [entry for _, entry in signals if not _is_crossing(entry)]
    arms = find_arms(
        dict.fromkeys(c.getFrom() for c in driven), dict.fromkeys(c.getTo() for c in driven)
    )
    found = [(_movement(net, arms, signal, entry), entry) for signal, entry in signals]
    found.sort(key=lambda pair: (pair[0].is_crossing, pair[0].from_arm, pair[0].link))
    foes, yields = _conflicts([entry for _, entry in found])
    return arms, tuple(movement for movement, _ in found), foes, yields


def opposed_links(
    arms: Sequence[Arm], movements: Sequence[Movement], conflicts: Bools
) -> frozenset[tuple[int, int]]:
    """(link, other link) for each turn that has to find a gap in another arm's traffic.

    That traffic is oncoming, or else the turn has a place inside the junction to wait for it.

    Args:
        arms: The light's arms.
        movements: Its movements.
        conflicts: [a, b]: whether a crosses or joins b, and gives way to it.
    """

    def is_opposed(turn: Movement, other: Movement) -> bool:
        if turn.is_crossing or other.is_crossing or turn.from_arm == other.from_arm:
            return False
        apart_deg = angle_between(arms[turn.from_arm].bearing_deg, arms[other.from_arm].bearing_deg)
        return abs(apart_deg) > _ONCOMING_DEG or len(turn.inside) > 1

    pairs = ((movements[a], movements[b]) for a, b in np.argwhere(conflicts).tolist())
    return frozenset((a.link, b.link) for a, b in pairs if a.link != b.link and is_opposed(a, b))


def _signals(net: Any, connections: Sequence[Any]) -> list[tuple[Any, Any]]:
    """Each signalled connection with the one by which its traffic enters the junction.

    The two differ for a second signal inside the junction, or at the far end of a crossing.
    """
    entries = [c for c in connections if c.getFrom().getFunction() in ("", "walkingarea")]
    entry_of = {lane: entry for entry in entries for lane in _inside(net, entry)}
    inner = [c for c in connections if c.getFromLane().getID() in entry_of]
    return [(c, c) for c in entries] + [(c, entry_of[c.getFromLane().getID()]) for c in inner]


def _movement(net: Any, arms: Sequence[Arm], signal: Any, entry: Any) -> Movement:
    approach, exit_edge = entry.getFrom(), entry.getTo()
    inside = _inside(net, entry)
    length_m = sum(net.getLane(lane).getLength() for lane in inside)
    link, from_lane = signal.getTLLinkIndex(), signal.getFromLane().getID()
    if _is_crossing(entry):
        far_kerb = next((c.getTo() for c in entry.getToLane().getOutgoing()), approach)
        kerbs = approach.getID(), far_kerb.getID()
        return Movement(link, *kerbs, from_lane, inside[0], "crossing", -1, -1, inside, length_m)
    return Movement(
        link=link,
        approach=approach.getID(),
        exit=exit_edge.getID(),
        from_lane=from_lane,
        to_lane=entry.getToLane().getID(),
        turn=turn_between(approach, exit_edge),
        from_arm=next(i for i, arm in enumerate(arms) if approach.getID() in arm.approaches),
        to_arm=next(i for i, arm in enumerate(arms) if exit_edge.getID() in arm.exits),
        inside=inside,
        length_m=length_m,
        speed_m_s=entry.getFromLane().getSpeed(),
    )


def _is_crossing(entry: Any) -> bool:
    return bool(entry.getFrom().getFunction() == "walkingarea")


def _inside(net: Any, connection: Any) -> tuple[str, ...]:
    if _is_crossing(connection):
        return (connection.getToLane().getID(),)
    lanes = []
    via = connection.getViaLaneID()
    while via:
        lanes.append(via)
        via = next((c.getViaLaneID() for c in net.getLane(via).getOutgoing()), "")
    return tuple(lanes)


def _conflicts(entries: Sequence[Any]) -> tuple[Bools, Bools]:
    foes = np.zeros((len(entries), len(entries)), bool)
    yields = foes.copy()
    nodes = [entry.getJunction() for entry in entries]
    indices = [entry.getJunctionIndex() for entry in entries]
    for a, (node, i) in enumerate(zip(nodes, indices, strict=True)):
        # sumolib keeps each row of the junction's logic as a string, last link first.
        foe_row, yield_row = node._foes.get(i, "")[::-1], node._prohibits.get(i, "")[::-1]
        for b, j in enumerate(indices):
            if nodes[b] is node and 0 <= j < len(foe_row):
                foes[a, b], yields[a, b] = foe_row[j] == "1", yield_row[j] == "1"
    return foes | foes.T, yields
