"""The paper's three forms at one junction: exact path, arrival only, exit only."""

from collections.abc import Sequence

from sigma_net.llm.intent import Unresolved
from sigma_net.llm.words import COMPASS_DEG, listed
from sigma_net.network.junction import EdgePair, Junction
from sigma_net.scenarios.bearings import CLEARLY_NEARER_DEG, angle_between, compass_point

_FARTHEST_ARM_DEG = 60.0
_TURNS = {"left": "left", "right": "right", "straight": "straight", "back": "u-turn"}


def opposite(point: str) -> str:
    """The compass point across from this one."""
    return compass_point(COMPASS_DEG[point] + 180)


def arm_name(junction: Junction, arm: int) -> str:
    """The compass point nearest to an arm."""
    return compass_point(junction.arms[arm].bearing_deg)


def arm_at(junction: Junction, point: str, *, arriving: bool, among: Sequence[int] = ()) -> int:
    """The arm that lies clearly nearest to a compass point.

    Args:
        junction: The light.
        point: Such as `north`.
        arriving: Whether the arm must have a road in, or else a road out.
        among: The arms to choose from, such as those of one street. By default, all.
    """
    gaps = sorted(
        (abs(angle_between(arm.bearing_deg, COMPASS_DEG[point])), i)
        for i, arm in enumerate(junction.arms)
        if (arm.approaches if arriving else arm.exits) and i in (among or [i])
    )
    near = [i for gap, i in gaps if gap <= min(gaps[0][0] + CLEARLY_NEARER_DEG, _FARTHEST_ARM_DEG)]
    if len(near) == 1:
        return near[0]
    names = list(dict.fromkeys(arm_name(junction, i) for i in near or [i for _, i in gaps]))
    road = f"road {'in from' if arriving else 'out to'} the {point}"
    problem = f"has more than one {road}" if near else f"has no {road}"
    question = f"That junction {problem}; is it the {listed(names)} arm?"
    raise Unresolved(question, names, "From" if arriving else "To")


def movements_for(
    junction: Junction, arrivals: Sequence[int], exits: Sequence[int], turn: str | None
) -> tuple[EdgePair, ...]:
    """The movements that fit all that was said. No arms stands for any arm."""
    if not arrivals and not exits:
        raise Unresolved("Which side does the vehicle come from?", slot="From")
    fitting = [
        m
        for m in junction.movements
        if not m.is_crossing
        and m.from_arm in (arrivals or [m.from_arm])
        and m.to_arm in (exits or [m.to_arm])
        and m.turn == _TURNS.get(turn or "", m.turn)
    ]
    if not fitting:
        raise Unresolved(
            "No legal movement at that junction fits all of that;"
            " where does the vehicle come from, and where does it leave?",
            slot="From",
        )
    for said, arms, question, slot in (
        (arrivals, {m.from_arm for m in fitting}, "come from", "From"),
        (exits, {m.to_arm for m in fitting}, "leave to", "To"),
    ):
        if len(arms) > 1 and (said or turn):
            names = [arm_name(junction, arm) for arm in sorted(arms)]
            raise Unresolved(f"Does the vehicle {question} the {listed(names)}?", names, slot)
    return tuple(dict.fromkeys((m.approach, m.exit) for m in fitting))
