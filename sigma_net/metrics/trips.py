"""SUMO's trip file: what became of every vehicle and walker that was due in an episode."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from sigma_net.errors import SigmaError
from sigma_net.scenarios.config import parse_time_s
from sigma_net.scenarios.xmlfiles import root_tag, scan_xml

_ROUNDING_S = 0.005  # SUMO writes times to two decimals.


@dataclass(frozen=True, slots=True)
class Trip:
    """One vehicle, whether it arrived, was still driving, or never got in."""

    id: str
    type: str
    time_loss_s: float
    depart_delay_s: float
    waiting_s: float
    departed: bool
    arrived: bool
    stops: int = 0
    """How often it halted, apart from its own stops: SUMO's `waitingCount`."""
    duration_s: float = 0.0
    distance_m: float = 0.0
    end_speeds_m_s: tuple[float, float] = (0.0, 0.0)
    """At which it set off and arrived."""
    due_s: float = 0.0
    ends: tuple[str, str] = ("", "")
    """The edges on which it set off and arrived."""
    emitted_mg: tuple[float, float] | None = None
    """Fuel and CO₂, if SUMO modelled them."""
    removed: bool = False
    """Whether SUMO took it off the road before it arrived, as a calibrator does."""

    @property
    def delay_s(self) -> float:
        """Time lost on the road, plus time spent waiting to enter it."""
        return self.time_loss_s + self.depart_delay_s

    @property
    def shared_type(self) -> str:
        """A vehicle whose type was changed on its way has a copy of it, named TYPE@VEHICLE."""
        return self.type.removesuffix(f"@{self.id}") if "@" in self.type else self.type


@dataclass(slots=True)
class Walker:
    """One person."""

    due_s: float
    delay_s: float = 0.0
    has_walk: bool = False
    arrived: bool = False


@dataclass(frozen=True)
class Trips:
    """The contents of one trip file."""

    vehicles: tuple[Trip, ...]
    walkers: int
    """People whose journey has a stage on foot."""
    walkers_arrived: int
    walks: tuple["Walker", ...] = ()
    """One for each of `walkers`."""

    def due_from(self, time_s: float) -> "Trips":
        """Without those who were due to set off before `time_s`, as in a warm-up."""
        if not time_s:
            return self
        vehicles = tuple(trip for trip in self.vehicles if trip.due_s >= time_s - _ROUNDING_S)
        return _trips(vehicles, [one for one in self.walks if one.due_s >= time_s - _ROUNDING_S])

    @property
    def walker_delays_s(self) -> list[float]:
        """The time that each walker lost on foot."""
        return [walker.delay_s for walker in self.walks]

    @property
    def arrived(self) -> int:
        """Vehicles that reached the end of their route."""
        return sum(trip.arrived for trip in self.vehicles)

    def delay_s(self, without: Iterable[str] = ()) -> float | None:
        """Mean delay of the vehicles but those named, or None if there are none."""
        left_out = set(without)
        return _mean([trip.delay_s for trip in self.vehicles if trip.id not in left_out])

    def time_loss_s(self, ids: Iterable[str]) -> float | None:
        """Mean time loss of the vehicles named, or None if the file has none of them."""
        wanted = set(ids)
        return _mean([trip.time_loss_s for trip in self.vehicles if trip.id in wanted])


def read_trips(path: Path | str | None, due_from_s: float = 0.0) -> Trips:
    """Read a trip file, once SUMO has closed it.

    Args:
        path: Such as `episode.tripinfo`.
        due_from_s: Leaves out those who were due to set off before this, as in a warm-up.
    """
    if path is None:
        raise SigmaError("there is no trip file: give the environment out=FOLDER to keep one")
    path = Path(path).expanduser()
    if not path.is_file():
        raise SigmaError(f"there is no trip file at {path}")
    if root_tag(path) != "tripinfos":
        raise SigmaError(f"{path} is not a trip file: SUMO writes one with --tripinfo-output")
    reader = _Reader()
    scan_xml(path, reader.visit)
    return reader.trips().due_from(due_from_s)


class _Reader:
    """Sees each element once. A vehicle is complete when its emissions have been seen."""

    def __init__(self) -> None:
        self._vehicles: list[Trip] = []
        self._people: list[Walker] = []
        self._open: dict[str, str] | None = None

    def visit(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "tripinfo":
            self._complete(None)
            self._open = attributes
        elif tag == "emissions":
            self._complete((float(attributes["fuel_abs"]), float(attributes["CO2_abs"])))
        elif tag == "personinfo":
            self._people.append(Walker(seconds_of(attributes.get("depart", "0"))))
        elif tag in ("walk", "ride") and self._people:
            person = self._people[-1]
            person.arrived = _happened(attributes, "arrival")
            if tag == "walk":
                # SUMO gives an unfinished walk no time loss, however long it has waited.
                lost = attributes.get("timeLoss" if person.arrived else "waitingTime", "0")
                person.delay_s, person.has_walk = person.delay_s + max(seconds_of(lost), 0), True

    def trips(self) -> Trips:
        self._complete(None)
        # One that never got in waited until the end, when those in its way were still on the road.
        driven = (one for one in self._vehicles if one.departed)
        end_s = max((one.due_s + one.depart_delay_s + one.duration_s for one in driven), default=0)
        vehicles = tuple(
            one if one.departed else replace(one, due_s=end_s - one.depart_delay_s)
            for one in self._vehicles
        )
        return _trips(vehicles, [person for person in self._people if person.has_walk])

    def _complete(self, emitted_mg: tuple[float, float] | None) -> None:
        if self._open is not None:
            self._vehicles.append(_trip(self._open, emitted_mg))
        self._open = None


def _trips(vehicles: tuple[Trip, ...], walkers: list[Walker]) -> Trips:
    return Trips(vehicles, len(walkers), sum(one.arrived for one in walkers), tuple(walkers))


def _trip(row: dict[str, str], emitted_mg: tuple[float, float] | None) -> Trip:
    depart_s, held_s = seconds_of(row.get("depart", "-1")), seconds_of(row["departDelay"])
    first, last = row.get("departLane", ""), row.get("arrivalLane", "")
    start, finish = row.get("departSpeed", 0), row.get("arrivalSpeed", 0)
    return Trip(
        id=row["id"],
        type=row.get("vType", ""),
        time_loss_s=seconds_of(row["timeLoss"]),
        depart_delay_s=held_s,
        waiting_s=seconds_of(row["waitingTime"]),
        departed=depart_s >= 0,
        arrived=_happened(row, "arrival") and not row.get("vaporized"),
        stops=int(row.get("waitingCount", 0)),
        duration_s=max(seconds_of(row.get("duration", "0")), 0.0),
        distance_m=max(float(row.get("routeLength", 0)), 0.0),
        end_speeds_m_s=(max(float(start), 0.0), max(float(finish), 0.0)),
        due_s=depart_s - held_s,
        ends=(first.rpartition("_")[0], last.rpartition("_")[0]),
        emitted_mg=emitted_mg,
        removed=_happened(row, "arrival") and row.get("vaporized", "") not in ("", "end"),
    )


def _happened(attributes: dict[str, str], event: str) -> bool:
    """SUMO gives -1 as the time of what never happened."""
    return not attributes.get(event, "-1").startswith("-")


def seconds_of(text: str) -> float:
    """A time in one of SUMO's outputs, which a setting can put on the clock."""
    try:
        seconds = float(text)
    except ValueError:
        return -1.0 if text.startswith("-") else parse_time_s(text)
    return seconds if seconds >= 0 else -1.0


def _mean(values: list[float]) -> float | None:
    return sum(values) / len(values) if values else None
