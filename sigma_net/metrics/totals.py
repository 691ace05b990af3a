"""The figures of a whole network that come from its trip file."""

from collections import defaultdict
from collections.abc import Mapping
from statistics import fmean
from typing import Any

from sigma_net.metrics.trips import Trips

WALKERS = "walkers"
"""Stands beside the vehicle classes in `delays_by_group`."""


def vehicle_classes(sumo: Any) -> dict[str, str]:
    """The class of each vehicle type in the live simulation."""
    types = sumo.vehicletype
    return {name: types.getVehicleClass(name) for name in types.getIDList()}


def delays_by_group(trips: Trips, classes: Mapping[str, str]) -> dict[str, list[float]]:
    """Each traveller's delay, by vehicle class and under `WALKERS`.

    Args:
        trips: Those that are measured.
        classes: What `vehicle_classes` gave.
    """
    groups = defaultdict(list)
    for trip in trips.vehicles:
        groups[classes.get(trip.shared_type, "passenger")].append(trip.delay_s)
    walkers = {WALKERS: list(trips.walker_delays_s)} if trips.walker_delays_s else {}
    return dict(sorted(groups.items())) | walkers


def trip_columns(trips: Trips, delays_s: Mapping[str, list[float]]) -> dict[str, Any]:
    """A result row's figures of trips.

    Args:
        trips: Those that are measured.
        delays_s: What `delays_by_group` gave.
    """
    vehicles = trips.vehicles
    times_s = [trip.duration_s + trip.depart_delay_s for trip in vehicles]
    return {
        "delay": trips.delay_s(),
        "vehicles": len(vehicles),
        "arrived": trips.arrived,
        "removed": sum(trip.removed for trip in vehicles),
        "walkers": trips.walkers,
        "walkers_arrived": trips.walkers_arrived,
        "stops": fmean([trip.stops for trip in vehicles]) if vehicles else None,
        "travel_time": fmean(times_s) if vehicles else None,
        "walker_delay": fmean(delays_s[WALKERS]) if WALKERS in delays_s else None,
        "by_class": {
            name: {"vehicles": len(own_s), "delay": fmean(own_s)}
            for name, own_s in delays_s.items()
            if name != WALKERS
        },
    }
