"""One network's names, routes and lights, and the passages that a request needs."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise

from sigma_net.llm.geography.gazetteer import Gazetteer
from sigma_net.llm.geography.places import Place, light_nodes
from sigma_net.llm.geography.routing import Router
from sigma_net.llm.intent import Unresolved
from sigma_net.llm.plan import Passage
from sigma_net.llm.words import listed
from sigma_net.network.junction import EdgePair, Junction
from sigma_net.network.reader import Network

_BESIDE_LIGHT_M = 100.0
_SLIP_ROAD_EDGES = 2
_SHORT_M = 400.0


class Atlas:
    """What the planner knows of a network."""

    def __init__(self, network: Network, places: Sequence[Place]) -> None:
        self.network = network
        self.gazetteer = Gazetteer(network, places)
        self.router = Router(network.net)
        self._light_of = {pair: j for j in network.junctions for pair in j.edge_pairs()}

    def along_route(
        self, route: Sequence[str], start_s: float, depart_m: float = 0.0
    ) -> tuple[Passage, ...]:
        """Each light that a route passes, with the time of arrival at the speed limit.

        Args:
            route: Edge ids.
            start_s: When the vehicle sets off.
            depart_m: How far along the first edge it does so.
        """
        passed: list[tuple[Junction, list[EdgePair], float]] = []
        clock_s, previous = start_s, None
        for pair in pairwise(route):
            edge = self.network.net.getEdge(pair[0])
            clock_s += (edge.getLength() - depart_m) / max(edge.getSpeed(), 0.1)
            depart_m = 0.0
            junction = self._light_of.get(pair)
            if junction and junction is previous:  # Two stop lines of one joined light.
                passed[-1][1].append(pair)
            elif junction:
                passed.append((junction, [pair], clock_s))
            previous = junction
        return tuple(passage(*each) for each in passed)

    def along_street(
        self, street: Place, edges: Iterable[str], start_s: float
    ) -> tuple[Passage, ...]:
        """The movements from these edges that stay on the street or, at its end, that leave it."""
        own, wanted, found = set(street.edges), set(edges), []
        for junction in self.network.junctions:
            onward = [
                (m.approach, m.exit)
                for m in junction.movements
                if m.approach in wanted and m.turn != "u-turn"
            ]
            continuing = {approach for approach, exit_ in onward if exit_ in own}
            if pairs := [pair for pair in onward if pair[1] in own or pair[0] not in continuing]:
                found.append(passage(junction, pairs, start_s))
        return tuple(found)

    def lights_at(self, place: Place) -> list[Junction]:
        """The lights at a junction, on a street or beside a landmark."""
        return [junction for junction in self.network.junctions if self._is_at(junction, place)]

    def is_short(self, street: Place) -> bool:
        """Whether the spot on `street` hardly matters."""
        is_compact = self._extent_m(street) <= _SHORT_M or len(self.network.junctions) == 1
        return self.is_ring(street) or (is_compact and len(self.lights_at(street)) <= 1)

    def is_ring(self, street: Place) -> bool:
        """Whether `street` is a roundabout, which is one junction however many lights it has."""
        rings = self.network.net.getRoundabouts()
        return {*street.edges} <= {edge for ring in rings for edge in ring.getEdges()}

    def _extent_m(self, street: Place) -> float:
        shapes = (self.network.net.getEdge(edge).getRawShape() for edge in street.edges)
        xs, ys = zip(*(point[:2] for shape in shapes for point in shape), strict=True)
        return math.hypot(max(xs) - min(xs), max(ys) - min(ys))

    def light_at(self, place: Place) -> Junction:
        """The only light at a place."""
        lights = self.lights_at(place)
        if not lights:
            raise Unresolved(
                f"No controlled light is at {place.name}; which junction is meant?", slot="At"
            )
        if len(lights) > 1:
            raise self.which_light(place, lights)
        return lights[0]

    def which_light(self, place: Place, lights: Sequence[Junction], text: str = "") -> Unresolved:
        """The question that tells these `lights` at one `place` apart, for the writer of `text`."""
        names = list(dict.fromkeys(self.light_name(light, text) for light in lights))[:5]
        if len(names) == 1:
            question = f"{len(lights)} lights are at {place.name}; which side is the vehicle on?"
            return Unresolved(question, slot="From")
        return Unresolved(f"Which light at {place.name} is meant: {listed(names)}?", names, "At")

    def light_name(self, junction: Junction, text: str = "") -> str:
        """A light as the writer of `text` would call it: by its streets, where they have names."""
        return self.gazetteer.junction_name(
            junction.id, light_nodes(self.network, junction.id), text
        )

    def arms_on(self, junction: Junction, place: Place, *, arriving: bool) -> list[int]:
        """The arms on a street, or else those that a slip road with no name joins to it."""
        roads = [{*(arm.approaches if arriving else arm.exits)} for arm in junction.arms]
        for _ in range(_SLIP_ROAD_EDGES + 1):
            if arms := [i for i, edges in enumerate(roads) if edges & {*place.edges}]:
                return arms
            roads = [
                {
                    other.getID()
                    for edge in map(self.network.net.getEdge, edges)
                    for other in (edge.getIncoming() if arriving else edge.getOutgoing())
                    if not edge.getName() and place.kind == "street"
                }
                for edges in roads
            ]
        return []

    def arms_for(self, junction: Junction, place: Place, *, arriving: bool) -> list[int]:
        """The arms that lie on a street, or else the arm of the quickest way from or to a place."""
        roads = [arm.approaches if arriving else arm.exits for arm in junction.arms]
        if arms := self.arms_on(junction, place, arriving=arriving):
            return arms
        if place.kind == "street" and not self._leads(junction, place, arriving=arriving):
            way = "into" if arriving else "out of"
            problem = f"{place.name} does not lead {way} {self.light_name(junction)}"
            raise Unresolved(f"{problem}; which side is meant?", slot="From" if arriving else "To")
        nodes = light_nodes(self.network, junction.id)
        light = Place(self.light_name(junction), "junction", nodes=nodes)
        route = self.router.route(*((place, light) if arriving else (light, place)))
        return [i for i, edges in enumerate(roads) if {*edges} & {*route}]

    def _leads(self, junction: Junction, street: Place, *, arriving: bool) -> bool:
        """Whether the street ends close by, as when a slip road joins it to the light."""
        edges = map(self.network.net.getEdge, street.edges)
        ends = (edge.getToNode() if arriving else edge.getFromNode() for edge in edges)
        is_near = any(math.dist(n.getCoord(), junction.position) <= _BESIDE_LIGHT_M for n in ends)
        return is_near or len(self.network.junctions) == 1

    def _is_at(self, junction: Junction, place: Place) -> bool:
        if place.position:
            return math.dist(place.position, junction.position) <= _BESIDE_LIGHT_M
        if place.nodes:
            return bool({*place.nodes} & {*light_nodes(self.network, junction.id)})
        return any(approach in place.edges for approach, _ in junction.edge_pairs())


def passage(junction: Junction, pairs: Iterable[EdgePair], eta_s: float) -> Passage:
    """Priority for these movements of one light."""
    movements = tuple(dict.fromkeys(pairs))
    return Passage(junction.id, junction.theta(movements), movements, round(eta_s, 1))
