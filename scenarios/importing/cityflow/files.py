"""CityFlow's two files, checked. Fields that SUMO has no use for are ignored."""

import json
from pathlib import Path
from typing import Annotated, Any, TypeVar

import pydantic
from pydantic import Field
from pydantic.alias_generators import to_camel

from sigma_net.errors import SigmaError
from sigma_net.files.text import read_text

MAX_FILE_BYTES = 500_000_000

_Positive = Annotated[float, Field(gt=0)]
_Index = Annotated[int, Field(ge=0)]
_Read = TypeVar("_Read")


class _Record(pydantic.BaseModel):
    model_config = pydantic.ConfigDict(
        alias_generator=to_camel, allow_inf_nan=False, coerce_numbers_to_str=True, frozen=True
    )


class _Point(_Record):
    x: float
    y: float


class _Lane(_Record):
    width: _Positive
    max_speed: _Positive


class CityRoad(_Record):
    """One direction of a street. Its lanes are numbered from the centre line out."""

    id: str = Field(min_length=1)
    start_intersection: str
    end_intersection: str
    lanes: list[_Lane] = Field(min_length=1)
    points: list[_Point] = []


class _LaneLink(_Record):
    start_lane_index: _Index
    end_lane_index: _Index


class RoadLink(_Record):
    """A turn, which has one signal for all of its lanes."""

    type: str = "go_straight"
    start_road: str
    end_road: str
    lane_links: list[_LaneLink]


class _LightPhase(_Record):
    time: Annotated[float, Field(ge=0)]
    available_road_links: list[_Index]


class _TrafficLight(_Record):
    lightphases: list[_LightPhase] = []


class Intersection(_Record):
    """A virtual one is an end of the network, with no signals."""

    id: str = Field(min_length=1)
    point: _Point
    virtual: bool = False
    road_links: list[RoadLink] = []
    traffic_light: _TrafficLight | None = None


class Roadnet(_Record):
    """The contents of `roadnet.json`."""

    intersections: list[Intersection] = Field(min_length=1)
    roads: list[CityRoad] = Field(min_length=1)


class CityVehicle(_Record):
    """A type of vehicle. SUMO's own value stands in for any that is missing."""

    length: _Positive | None = None
    width: _Positive | None = None
    usual_pos_acc: _Positive | None = None
    usual_neg_acc: _Positive | None = None
    min_gap: Annotated[float, Field(ge=0)] | None = None
    max_speed: _Positive | None = None
    headway_time: Annotated[float, Field(ge=0)] | None = None


class CityFlow(_Record):
    """A vehicle every `interval` seconds, up to and including `end_time`; -1 means for ever."""

    vehicle: CityVehicle = CityVehicle()
    route: list[str] = Field(min_length=1)
    interval: Annotated[float, Field(ge=0)]
    start_time: Annotated[float, Field(ge=0)] = 0
    end_time: float = -1


def is_roadnet(path: Path) -> bool:
    """Whether `path` is a JSON file, which as a network can only be CityFlow's."""
    return path.is_file() and path.suffix.lower() == ".json"


def read_roadnet(path: Path) -> Roadnet:
    """The network at `path`, with every id and index checked."""
    content = _json(path)
    if isinstance(content, list):
        raise SigmaError(f"{path} looks like a flow file: give ROADNET.json --flow {path.name}")
    roadnet = _validated(Roadnet, content, path, "road network")
    roads = {road.id: road for road in roadnet.roads}
    nodes = {node.id for node in roadnet.intersections}
    if len(roads) < len(roadnet.roads) or len(nodes) < len(roadnet.intersections):
        raise SigmaError(f"{path}: two roads or two intersections have the same id")
    for road in roadnet.roads:
        if missing := {road.start_intersection, road.end_intersection} - nodes:
            raise SigmaError(f"{path}: {road.id} names {min(missing)}, which is no intersection")
    for node in roadnet.intersections:
        if fault := _fault(node, roads):
            raise SigmaError(f"{path}: at {node.id}, {fault}")
    return roadnet


def read_flows(path: Path) -> list[CityFlow]:
    """The flows at `path`."""
    return _validated(list[CityFlow], _json(path), path, "flow file")


def _fault(node: Intersection, roads: dict[str, CityRoad]) -> str | None:
    for link in node.road_links:
        start, end = roads.get(link.start_road), roads.get(link.end_road)
        turn = f"the link from {link.start_road} to {link.end_road}"
        if not (start and end and start.end_intersection == node.id == end.start_intersection):
            return f"{turn} does not join two of its roads"
        for lanes in link.lane_links:
            if lanes.start_lane_index >= len(start.lanes) or lanes.end_lane_index >= len(end.lanes):
                return f"{turn} uses a lane that the road does not have"
    phases = node.traffic_light.lightphases if node.traffic_light and not node.virtual else []
    if any(i >= len(node.road_links) for phase in phases for i in phase.available_road_links):
        return "a phase names a road link that is not there"
    return None


def _json(path: Path) -> Any:
    try:
        return json.loads(read_text(path, MAX_FILE_BYTES))
    except (ValueError, RecursionError) as error:
        raise SigmaError(f"{path} is not valid JSON: {error}") from error


def _validated(kind: type[_Read], content: Any, path: Path, what: str) -> _Read:
    try:
        return pydantic.TypeAdapter(kind).validate_python(content)
    except pydantic.ValidationError as error:
        first = error.errors()[0]
        place = "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in first["loc"])
        cause = f"{place.lstrip('.') or 'the file'}: {first['msg'].lower()}"
        raise SigmaError(f"{path} is not a CityFlow {what}: {cause}") from error
