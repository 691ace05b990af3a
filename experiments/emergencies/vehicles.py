"""Emergency vehicles in a live simulation: sending ours, and noticing the scenario's own."""

from dataclasses import dataclass, replace
from pathlib import Path
from xml.etree.ElementTree import Element

from sigma_net.episode import Episode
from sigma_net.scenarios import Scenario
from sigma_net.scenarios.xmlfiles import add_element, write_xml

_TYPE = "sigma-net-emergency"


@dataclass(frozen=True)
class Call:
    """An emergency vehicle to send. It sets off at the first decision from `depart_s` on."""

    vehicle: str
    route: tuple[str, ...]
    depart_s: float
    depart_m: float = 0.0
    """How far along its first edge it starts."""
    arrive_m: float | None = None
    """How far along its last edge it ends. None is the far end."""


def vehicle_id(number: int) -> str:
    """The id of the n-th vehicle that we send."""
    return f"dispatched-{number}"


def with_vehicle_type(scenario: Scenario, folder: Path, bluelight: bool) -> Scenario:
    """The scenario with our vehicles' type. They keep to the limit, and stop at red by default."""
    root = Element("additional")
    looks = {"guiShape": "emergency", "color": "red"}
    kind = add_element(root, "vType", id=_TYPE, vClass="emergency", sigma=0, speedDev=0, **looks)
    if bluelight:
        add_element(kind, "param", key="has.bluelight.device", value="true")
    folder.mkdir(parents=True, exist_ok=True)
    file = write_xml(folder / "emergency.add.xml", root)
    return replace(scenario, additional_files=(*scenario.additional_files, file))


def dispatch(episode: Episode, call: Call) -> None:
    """Put the vehicle on the road, at rest, as soon as there is room."""
    episode.sumo.route.add(call.vehicle, call.route)
    start = {"departLane": "best", "departPos": str(call.depart_m or "base"), "departSpeed": "0"}
    end = "max" if call.arrive_m is None else str(call.arrive_m)
    episode.sumo.vehicle.add(call.vehicle, call.vehicle, _TYPE, arrivalPos=end, **start)


def route_ahead(episode: Episode, vehicle: str) -> tuple[str, ...]:
    """The edges that a vehicle on the road has yet to finish."""
    vehicles = episode.sumo.vehicle
    return tuple(vehicles.getRoute(vehicle)[vehicles.getRouteIndex(vehicle) :])


class Spotter:
    """Notices the emergency vehicles of the scenario's own demand."""

    def __init__(self) -> None:
        self._seen: set[str] = set()

    def newcomers(self, episode: Episode) -> list[str]:
        """Those that have appeared since the last look."""
        new = sorted(set(episode.truth.vehicles.ids) - self._seen)
        self._seen.update(new)
        vehicles = episode.sumo.vehicle
        return [
            vehicle
            for vehicle in new
            if vehicles.getVehicleClass(vehicle) == "emergency"
            and vehicles.getTypeID(vehicle) != _TYPE
        ]
