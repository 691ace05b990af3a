"""One controller's rings, splits and offset, from its UTDF records."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

from sigma_net.errors import SigmaError
from sigma_net.scenarios._ring_plan import MISSING, Recall, RingPhase, RingPlan
from sigma_net.scenarios.importing._utdf.records import Records

_PRETIMED, _COORDINATED = 0, 3  # Synchro's control types. Those between run free.
_RECALLS: dict[float, Recall] = {0: "none", 1: "min", 2: "min", 3: "max"}  # 2 is for walkers.
_FIRST_GREEN, _YELLOW, _RED, _DONT_WALK = 3, 1, 2, 4  # What an offset may be referenced to.
_USUAL_BRP = dict(zip("12345678", (111, 112, 211, 212, 121, 122, 221, 222), strict=True))
_ROUNDING_S = 0.25  # The file's times are rounded to tenths, each by itself.


class UnfitError(SigmaError):
    """A sound plan that SUMO's dual-ring controller cannot run."""


def read_plan(records: Records, junction: str) -> RingPlan:
    """The plan, with empty signal states."""

    def by_phase(record: str) -> dict[str, float]:
        found = records.numbers("phases", junction, record)
        return {column.removeprefix("D"): value for column, value in found.items()}

    def setting(record: str, otherwise: float = 0.0) -> float:
        return records.numbers("timeplans", junction, record).get("DATA", otherwise)

    def fault(cause: str) -> SigmaError:
        return SigmaError(f"{records.path}: junction {junction} {cause}")

    kind, cycle_s = setting("Control Type", _COORDINATED), setting("Cycle Length")
    has_cycle = kind in (_PRETIMED, _COORDINATED)
    if has_cycle and not cycle_s:
        raise fault("has no Cycle Length")
    times = {name: by_phase(name) for name in ("MaxGreen", "MinGreen", "Yellow", "AllRed")}
    starts_s, ends_s, recalls, gaps_s = map(by_phase, ("Start", "End", "Recall", "VehExt"))
    phases = {}
    for name in (name for name, green_s in times["MaxGreen"].items() if green_s):
        if lacking := [record for record, values in times.items() if name not in values]:
            raise fault(f"has no {lacking[0]} for phase {name}")
        most_s, least_s, yellow_s, red_s = (values[name] for values in times.values())
        # A phase that waits for the other ring has a longer split than its MaxGreen shows.
        if has_cycle and name in starts_s and name in ends_s:
            most_s = round((ends_s[name] - starts_s[name]) % cycle_s - yellow_s - red_s, 2)
        if most_s < least_s - _ROUNDING_S:
            raise fault(f"gives phase {name} {most_s:g} s of green, under its MinGreen")
        recall = "max" if kind == _PRETIMED else _RECALLS.get(recalls.get(name, 0), "min")
        gap_s = gaps_s.get(name) or RingPhase.extension_s
        phases[name] = RingPhase("", min(least_s, most_s), most_s, yellow_s, red_s, recall, gap_s)
    # Phases 2 and 6 are written 206.
    referenced = [str(n) for n in divmod(int(setting("Reference Phase", 206)), 100) if n]
    places = _USUAL_BRP | {name: int(code) for name, code in by_phase("BRP").items()}
    plan = _ringed(phases, places, referenced, starts_s, ends_s)
    if not has_cycle:
        return plan
    length_s = sum(max(plan.lengths_s(side)) for side in plan.sides)
    if abs(length_s - cycle_s) > _ROUNDING_S * len(phases):
        raise fault(f"has splits of {length_s:g} s in all, but a Cycle Length of {cycle_s:g} s")
    plan = replace(plan, cycle_s=round(length_s, 2))
    greens_s, first = plan.greens_s(), plan.main[0]
    if first in starts_s:
        return replace(plan, offset_s=starts_s[first] - greens_s[first][0])
    point_s = _reference_s(plan, int(setting("Referenced To")))
    return replace(plan, offset_s=setting("Offset") - point_s)


def _ringed(
    phases: Mapping[str, RingPhase],
    places: Mapping[str, int],
    referenced: list[str],
    starts_s: Mapping[str, float],
    ends_s: Mapping[str, float],
) -> RingPlan:
    """Lay the phases out by their barrier, ring and position, with the main street's side first."""
    if unplaced := sorted(phases.keys() - places.keys()):
        raise UnfitError(f"phase {unplaced[0]} is in no ring")
    by_barrier: dict[int, dict[int, list[str]]] = defaultdict(lambda: defaultdict(list))
    for name in sorted(phases, key=places.__getitem__):
        by_barrier[places[name] // 100][places[name] // 10 % 10].append(name)
    sides = [[side[ring] for ring in sorted(side)] for side in by_barrier.values()]
    if len(sides) == 1 and len(sides[0]) == 1:  # A single ring, in which any place is a barrier.
        [[ring]] = sides
        sides = [[part] for part in (ring[: len(ring) // 2], ring[len(ring) // 2 :]) if part]
    if len(sides) != 2 or any(len(side) > 2 or max(map(len, side)) > 2 for side in sides):
        raise UnfitError("SUMO runs two rings, with up to two phases each side of two barriers")
    for ring in (ring for side in sides for ring in side if len(ring) == 2):
        a, b = ring
        if starts_s.get(a, -1) == ends_s.get(b) and starts_s.get(b) != ends_s.get(a):
            ring.reverse()  # It lags.
    sides.sort(key=lambda side: not any(name in ring for ring in side for name in referenced))
    # SUMO needs a phase of each ring on both sides, so a ring that has none shares the other's.
    sides = [(side * 2)[:2] for side in sides]
    rings = tuple(
        tuple(name for side in sides for name in [MISSING, *side[ring]][-2:]) for ring in range(2)
    )
    main = tuple(next((n for n in referenced if n in ring), ring[-1]) for ring in sides[0])
    return RingPlan(rings, phases, main)


def _reference_s(plan: RingPlan, point: int) -> float:
    """How long after the first coordinated green the moment comes that Synchro's offset names."""
    greens_s = [(*plan.greens_s()[name], plan.phases[name].yellow_s) for name in plan.main]
    if point in (_YELLOW, _DONT_WALK, _RED):
        return min(end_s + yellow_s * (point == _RED) for _, end_s, yellow_s in greens_s)
    return 0.0 if point == _FIRST_GREEN else max(start_s for start_s, _, _ in greens_s)
