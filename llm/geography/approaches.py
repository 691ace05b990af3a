"""A request at one junction: which light is meant, and which of its movements."""

import cmath
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from statistics import fmean
from typing import NamedTuple

from sigma_net.llm.geography.atlas import Atlas
from sigma_net.llm.geography.directions import arm_at, arm_name, movements_for, opposite
from sigma_net.llm.geography.places import Place
from sigma_net.llm.intent import Instruction, Intent, Phrase, Unresolved, point_of
from sigma_net.llm.words import COMPASS_DEG
from sigma_net.network.junction import EdgePair, Junction
from sigma_net.scenarios.bearings import CLEARLY_NEARER_DEG, angle_between

_UPSTREAM_M = 50.0
"""A road's side of a roundabout is judged from this far out, since entries bend at the last."""


class WantedMovements(NamedTuple):
    """The movements to serve at one light."""

    junction: Junction
    pairs: tuple[EdgePair, ...]
    sides: tuple[str | None, ...]
    """The compass points of arrival and of exit. None stands for any."""


def find_movement(atlas: Atlas, instruction: Instruction, intent: Intent) -> WantedMovements:
    """What `intent` asks for on the network of `atlas`. Raises `Unresolved` if that is unclear."""
    return _Search(atlas, instruction, intent).run()


class _Search:
    def __init__(self, atlas: Atlas, instruction: Instruction, intent: Intent) -> None:
        self._atlas, self._instruction, self._intent = atlas, instruction, intent
        self._ring: set[str] = set()
        """The edges of the roundabout that is meant, if any. Nobody arrives at it on these."""

    def run(self) -> WantedMovements:
        junctions = self._atlas.network.junctions
        if len(junctions) == 1 and not self._is_placed():
            return self._at(junctions[0])
        place = self._place()
        lights = self._atlas.lights_at(place)
        if len(lights) <= 1:
            return self._at(self._atlas.light_at(place))
        # A roundabout or a dual carriageway has several lights, and the approach picks one.
        fitting = []
        self._ring = {*place.edges} if place.edges and self._atlas.is_ring(place) else set()
        for light in lights:
            with suppress(Unresolved):
                fitting.append(self._at(light, exactly=True))
        is_compact = place.kind != "street" or self._atlas.is_short(place)
        fitting = self._first_reached(fitting, lights) if is_compact else fitting
        if len(fitting) != 1:
            offered = [one.junction for one in fitting] or lights
            raise self._atlas.which_light(place, offered, self._instruction.text)
        return fitting[0]

    def _is_placed(self) -> bool:
        """Beside a lone light, `at the lights` names nothing, but another crossing does."""
        intent = self._intent
        return bool(intent.junction and self._atlas.gazetteer.names)

    def _place(self) -> Place:
        intent = self._intent
        named = [p for p in (intent.street, intent.origin) if p and not point_of(p)]
        if not intent.junction and named:
            if self._find(named[-1], "From", road=True).kind != "street":
                # "From King and Mill, northbound": the crossing is where the vehicle is.
                self._intent = intent = replace(intent, junction=named.pop(), origin=())
            elif intent.destination and not point_of(intent.destination):
                intent = replace(intent, junction=intent.destination)  # "Left onto King."
        if not intent.junction:
            if intent.destination and not point_of(intent.destination):
                self._find(intent.destination, "To")
            raise Unresolved("At which junction, or between which two places?", slot="At")
        with suppress(Unresolved):
            ring = self._find(intent.junction, "At", road=True)
            if named and ring.kind == "street" and self._atlas.is_ring(ring):
                return ring
        if named and len(intent.junction) == len(named[0]) == 1:
            with suppress(Unresolved):
                corner = self._find((*named[0], *intent.junction), "At")
                if corner.kind == "junction":
                    return corner
        place = self._find(intent.junction, "At", road=bool(named))
        if named and place.kind == "street" and not self._atlas.is_short(place):
            return self._find((*named[0], *intent.junction), "At")
        return place

    def _at(self, junction: Junction, *, exactly: bool = False) -> WantedMovements:
        arrivals, exits = self._arms(junction, exactly)
        turn = self._intent.turn
        pairs = movements_for(junction, arrivals, exits, turn)
        first = next(m for m in junction.movements if (m.approach, m.exit) == pairs[0])
        sides = tuple(
            arm_name(junction, arm) if said or turn else None
            for said, arm in ((arrivals, first.from_arm), (exits, first.to_arm))
        )
        return WantedMovements(junction, pairs, sides)

    def _first_reached(
        self, fitting: Sequence[WantedMovements], lights: Sequence[Junction]
    ) -> list[WantedMovements]:
        """Those whose approach comes from outside the group of `lights`, on the side said."""
        inner = self._ring | {exit_ for light in lights for _, exit_ in light.edge_pairs()}
        outer = [one for one in fitting if one.pairs[0][0] not in inner] or list(fitting)
        net = self._atlas.network.net
        if self._ring:
            outer = self._on_its_side(outer, lights)
        named = [one for one in outer if net.getEdge(one.pairs[0][0]).getName()] or outer
        return self._on_its_side(named, lights)

    def _on_its_side(
        self, fitting: list[WantedMovements], lights: Sequence[Junction]
    ) -> list[WantedMovements]:
        """Those whose road lies nearest to the side of arrival, seen from amid the `lights`."""
        if not (point := self._side_of_arrival()):
            return fitting
        centre = complex(*(fmean(light.position[axis] for light in lights) for axis in (0, 1)))

        def gap_deg(one: WantedMovements) -> float:
            arm = next(arm for arm in one.junction.arms if one.pairs[0][0] in arm.approaches)
            upstream = cmath.rect(_UPSTREAM_M, math.radians(arm.bearing_deg))
            seen_rad = cmath.phase(complex(*one.junction.position) + upstream - centre)
            return abs(angle_between(math.degrees(seen_rad), COMPASS_DEG[point]))

        least_deg = min(map(gap_deg, fitting), default=0.0)
        return [one for one in fitting if gap_deg(one) <= least_deg + CLEARLY_NEARER_DEG]

    def _side_of_arrival(self) -> str | None:
        heading = self._intent.heading
        return point_of(self._intent.origin) or (opposite(heading) if heading else None)

    def _arms(self, junction: Junction, exactly: bool) -> tuple[list[int], list[int]]:
        """The possible arms of arrival and of exit. Empty stands for any."""
        intent = self._intent
        if any(map(point_of, intent.via + intent.avoid)):
            question = "Which side does the vehicle come from, and where does it leave?"
            raise Unresolved(question, slot="From")
        on = self._side(junction, intent.street, exactly, arriving=True)
        if self._ring and not on and self._side_of_arrival():
            on = [i for i, arm in enumerate(junction.arms) if {*arm.approaches} - self._ring]
        arrivals = self._side(junction, intent.origin, exactly, arriving=True, among=on) or on
        exits = self._side(junction, intent.destination, exactly, arriving=False)
        if not intent.heading:
            return arrivals, exits
        if point_of(intent.origin) in (None, opposite(intent.heading)):
            return [
                arm_at(junction, opposite(intent.heading), arriving=True, among=arrivals)
            ], exits
        ahead = arm_at(junction, intent.heading, arriving=False)  # "From the west, northbound."
        if ahead in arrivals or ahead not in (exits or [ahead]):
            question = "Those directions disagree; which side does the vehicle come from?"
            raise Unresolved(question, slot="From")
        return arrivals, [ahead]

    def _side(
        self,
        junction: Junction,
        phrase: Phrase,
        exactly: bool,
        *,
        arriving: bool,
        among: Sequence[int] = (),
    ) -> list[int]:
        if point := point_of(phrase):
            return [arm_at(junction, point, arriving=arriving, among=among)]
        if not phrase or (not self._atlas.gazetteer.names and not phrase[0].isupper()):
            return []  # Where nothing has a name, "to the hospital" tells nothing.
        place = self._find(phrase, "From" if arriving else "To", road=True)
        if (
            exactly
            and place.kind == "street"
            and not self._atlas.arms_on(junction, place, arriving=arriving)
        ):
            if arriving:
                return self._unnamed_arrivals(junction)
            return []  # It is left at a later light of the group.
        return self._atlas.arms_for(junction, place, arriving=arriving)

    def _unnamed_arrivals(self, junction: Junction) -> list[int]:
        """Maps often name only one carriageway of a street, but a direction finds the other."""
        net, intent = self._atlas.network.net, self._intent
        arms = [
            i
            for i, arm in enumerate(junction.arms)
            if arm.approaches and not any(net.getEdge(edge).getName() for edge in arm.approaches)
        ]
        if not (arms and (intent.heading or point_of(intent.origin))):
            raise Unresolved("That street does not lead into this light.")
        return arms

    def _find(self, phrase: Phrase, slot: str, *, road: bool = False) -> Place:
        try:
            return self._atlas.gazetteer.find(phrase, self._instruction, road=road)
        except Unresolved as question:
            raise question.about(slot, phrase) from None
