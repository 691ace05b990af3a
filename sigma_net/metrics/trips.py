"""SUMO's trip file: what became of every vehicle and walker that was due in an episode."""

from collections.abc import Iterable
from dataclasses import dataclass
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

    @property
    def delay_s(self) -> float:
        """Time lost on the road, plus time spent waiting to enter it."""
        return self.time_loss_s + self.depart_delay_s


@dataclass(frozen=True)
class Trips:
    """The contents of one trip file."""

    vehicles: tuple[Trip, ...]
    walkers: int
    """People whose journey has a stage on foot."""
    walkers_arrived: int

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
    vehicles: list[Trip] = []
    people: list[list[tuple[str, bool]]] = []
    early = _due_before(path, due_from_s) if due_from_s else set()
    is_counted = True

    def visit(tag: str, attributes: dict[str, str]) -> None:
        nonlocal is_counted
        if tag in ("tripinfo", "personinfo"):
            is_counted = (tag, attributes["id"]) not in early
        if not is_counted:
            return
        if tag == "tripinfo":
            vehicles.append(_trip(attributes))
        elif tag == "personinfo":
            people.append([])
        elif tag in ("walk", "ride") and people:
            people[-1].append((tag, _happened(attributes, "arrival")))

    scan_xml(path, visit)
    walkers = [stages for stages in people if any(tag == "walk" for tag, _ in stages)]
    return Trips(tuple(vehicles), len(walkers), sum(stages[-1][1] for stages in walkers))


def _due_before(path: Path, time_s: float) -> set[tuple[str, str]]:
    """(tag, id) of each vehicle and person that was due before `time_s`."""
    rows: list[tuple[str, dict[str, str]]] = []
    scan_xml(path, lambda tag, row: rows.append((tag, row)) if tag.endswith("info") else None)

    def seconds(row: dict[str, str], name: str) -> float:
        return _seconds(row.get(name, "0"))

    # One that never got in waited until the end, when those in its way were still on the road.
    ends_s = (seconds(row, "depart") + seconds(row, "duration") for _, row in rows)
    end_s = max(ends_s, default=0.0)
    return {
        (tag, row["id"])
        for tag, row in rows
        if (seconds(row, "depart") if _happened(row, "depart") else end_s)
        - seconds(row, "departDelay")
        < time_s - _ROUNDING_S
    }


def _trip(attributes: dict[str, str]) -> Trip:
    return Trip(
        id=attributes["id"],
        type=attributes.get("vType", ""),
        time_loss_s=_seconds(attributes["timeLoss"]),
        depart_delay_s=_seconds(attributes["departDelay"]),
        waiting_s=_seconds(attributes["waitingTime"]),
        departed=_happened(attributes, "depart"),
        arrived=_happened(attributes, "arrival") and not attributes.get("vaporized"),
    )


def _happened(attributes: dict[str, str], event: str) -> bool:
    """SUMO gives -1 as the time of what never happened."""
    return not attributes.get(event, "-1").startswith("-")


def _seconds(text: str) -> float:
    return parse_time_s(text) if ":" in text else float(text)


def _mean(values: list[float]) -> float | None:
    return sum(values) / len(values) if values else None
