"""Draw the roads, signals and traffic from above, without a display."""

import cmath
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

from sigma_net.episode import Episode
from sigma_net.network.reader import Network
from sigma_net.sensing.readings import HALTED_M_S

Pixels = NDArray[np.uint8]

SIZE_PX = 640
_OVERSAMPLING = 2  # Drawn larger and then shrunk, which smooths the edges.
_MARGIN_M = 90.0  # Beyond the outer lights: about a dozen queued cars.
_SIGNAL_LENGTH_M = 2.5
_LEAST_WIDTH_PX = 4  # On a large network, lanes and vehicles are drawn wider than they are.
_GROUND, _ROAD, _KERB, _FOOTWAY, _INK = "#F1F3EE", "#4B5058", "#80858D", "#C9CCC6", "#20242A"
_MOVING, _HALTED, _EMERGENCY, _WALKER = "#8FD3FF", "#FFFFFF", "#FF4FD8", "#7A3FD1"
_RED = "#F03A2E"
_SIGNALS = {"G": "#19D45A", "g": "#0E9440", "y": "#FFC21A", "Y": "#FFC21A", "u": "#FF8A1A"}
_SIGNALS |= dict.fromkeys("oO", _KERB)


class _Body(NamedTuple):
    """A vehicle or a walker. Points are x + yi, in metres."""

    front: complex
    back: complex
    width_m: float
    colour: str


class Scene(NamedTuple):
    """One moment, which can still be drawn once SUMO has closed."""

    time_s: float
    signals: dict[str, str]
    bodies: list[_Body]


def scene_of(episode: Episode) -> Scene:
    """What SUMO shows now in the live `episode`."""
    sumo, bodies = episode.sumo, []
    for kind in (sumo.vehicle, sumo.person):
        for name in kind.getIDList():
            if kind is sumo.person:
                if kind.getVehicle(name):
                    continue
                colour = _WALKER
            elif kind.getVehicleClass(name) == "emergency":
                colour = _EMERGENCY
            else:
                colour = _HALTED if kind.getSpeed(name) < HALTED_M_S else _MOVING
            front = complex(*kind.getPosition(name))
            length = cmath.rect(
                max(kind.getLength(name), 1), math.radians(90 - kind.getAngle(name))
            )
            bodies.append(_Body(front, front - length, max(kind.getWidth(name), 1), colour))
    lights = sumo.trafficlight
    signals = {name: lights.getRedYellowGreenState(name) for name in lights.getIDList()}
    return Scene(episode.time_s, signals, bodies)


def draw(network: Network, scene: Scene) -> Pixels:
    """[`SIZE_PX`, `SIZE_PX`, 3]: the `scene`, framed on the controlled lights of `network`."""
    return _canvas_of(network).draw(scene)


class _Canvas:
    """The roads are drawn once, and each scene on a copy."""

    def __init__(self, network: Network) -> None:
        net, size_px = network.net, SIZE_PX * _OVERSAMPLING
        ends = np.array(
            [
                net.getLane(m.from_lane).getShape()[-1]
                for j in network.junctions
                for m in j.movements
            ]
        )
        self._centre = complex(*(ends.min(axis=0) + ends.max(axis=0)) / 2)
        self._px_per_m = size_px / (np.ptp(ends, axis=0).max() + 2 * _MARGIN_M)
        self._roads = Image.new("RGB", (size_px, size_px), _GROUND)
        self._font = ImageFont.load_default(size_px // 40)
        self._heads = [head for light in net.getTrafficLights() for head in _heads(light)]
        pen = ImageDraw.Draw(self._roads)
        for node in net.getNodes():
            if len(shape := node.getShape() or ()) > 2:
                pen.polygon(self._pixels(_points(shape)), _ROAD)
        lanes = [lane for edge in net.getEdges(withInternal=False) for lane in edge.getLanes()]
        for lane in lanes:
            self._line(pen, _points(lane.getShape()), lane.getWidth(), _KERB)
        for lane in lanes:
            colour = _FOOTWAY if lane.getPermissions() == {"pedestrian"} else _ROAD
            self._line(pen, _points(lane.getShape()), 0.9 * lane.getWidth(), colour)

    def draw(self, scene: Scene) -> Pixels:
        image = self._roads.copy()
        pen = ImageDraw.Draw(image)
        for light, link, ends, width_m in self._heads:
            letter = scene.signals.get(light, "")[link : link + 1]
            self._line(pen, ends, width_m, _SIGNALS.get(letter, _RED), 2 * _LEAST_WIDTH_PX)
        for body in scene.bodies:
            self._line(pen, (body.front, body.back), body.width_m, body.colour)
        pen.text((16, 12), f"{scene.time_s:g} s", _INK, self._font)
        return np.array(image.reduce(_OVERSAMPLING))

    def _pixels(self, points: Iterable[complex]) -> list[tuple[float, float]]:
        middle_px = self._roads.width / 2
        scaled = ((point - self._centre) * self._px_per_m for point in points)
        return [(middle_px + point.real, middle_px - point.imag) for point in scaled]

    def _line(
        self,
        pen: ImageDraw.ImageDraw,
        points: Iterable[complex],
        width_m: float,
        colour: str,
        least_px: int = _LEAST_WIDTH_PX,
    ) -> None:
        width_px = max(round(width_m * self._px_per_m), least_px)
        pen.line(self._pixels(points), colour, width_px, joint="curve")


_canvas_of = lru_cache(maxsize=4)(_Canvas)


def _points(shape: Iterable[Sequence[float]]) -> list[complex]:
    return [complex(point[0], point[1]) for point in shape]


def _heads(light: Any) -> Iterator[tuple[str, int, Sequence[complex], float]]:
    """Each signal as (light, link, line, width): a part of a stop line, or a whole crossing."""
    exits = defaultdict(list)
    for lane, exit_lane, link in light.getConnections():
        if exit_lane.getEdge().getFunction() == "crossing":
            yield light.getID(), link, _points(exit_lane.getShape()), 1.0
        elif not lane.getEdge().getFunction():
            exits[lane].append((link, _points(exit_lane.getShape())[0]))
    for lane, links in exits.items():
        *_, before, end = _points(lane.getShape())
        ahead = cmath.rect(1, cmath.phase(end - before))
        links.sort(key=lambda link: cmath.phase((link[1] - end) / ahead))
        part = 1j * ahead * lane.getWidth() / len(links)
        start = end + ahead * _SIGNAL_LENGTH_M / 2 - part * len(links) / 2
        for place, (link, _) in enumerate(links):
            line = start + place * part, start + (place + 1) * part
            yield light.getID(), link, line, _SIGNAL_LENGTH_M
