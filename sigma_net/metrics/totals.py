"""The figures of a whole network that come from its trip file."""

from collections import defaultdict
from collections.abc import Mapping
from statistics import fmean
from typing import Any

from sigma_net.metrics.trips import Trips

WALKERS = "walkers"
"""Stands beside the vehicle classes in `delays_by_group`."""
_SHARE_OPTION = "device.emissions.probability"
_MG_PER_KG = 1e6


def emission_options(options: Mapping[str, str]) -> dict[str, str]:
    """What to add to SUMO's `options` so that it models every vehicle's emissions.

    A share that the user chose is kept. Drawing none at random leaves the other devices' draws be.
    """
    if _SHARE_OPTION in options:
        return {}
    return {_SHARE_OPTION: "1", "device.emissions.deterministic": "true"}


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
        # A vehicle whose type was changed on its way has a copy of it, named TYPE@VEHICLE.
        name = trip.type if trip.type in classes else trip.type.removesuffix(f"@{trip.id}")
        groups[classes.get(name, "passenger")].append(trip.delay_s)
    walkers = {WALKERS: list(trips.walker_delays_s)} if trips.walker_delays_s else {}
    return dict(sorted(groups.items())) | walkers


def trip_columns(
    trips: Trips, delays_s: Mapping[str, list[float]], options: Mapping[str, str]
) -> dict[str, Any]:
    """A result row's figures of trips.

    Args:
        trips: Those that are measured.
        delays_s: What `delays_by_group` gave.
        options: SUMO's, for the unit that it gives fuel in.
    """
    vehicles = trips.vehicles
    driven = [trip for trip in vehicles if trip.departed]
    emitted = [trip.emitted_mg for trip in driven if trip.emitted_mg]
    fuel_kg = co2_kg = None
    if emitted:
        scale = len(driven) / len(emitted) / _MG_PER_KG
        fuel_kg, co2_kg = (sum(column) * scale for column in zip(*emitted, strict=True))
    is_by_volume = options.get("emissions.volumetric-fuel", "").lower()[:1] in tuple("t1yx")
    times_s = [trip.duration_s + trip.depart_delay_s for trip in vehicles]
    return {
        "delay": trips.delay_s(),
        "vehicles": len(vehicles),
        "arrived": trips.arrived,
        "walkers": trips.walkers,
        "walkers_arrived": trips.walkers_arrived,
        "stops": fmean([trip.stops for trip in vehicles]) if vehicles else None,
        "travel_time": fmean(times_s) if vehicles else None,
        "fuel_kg": None if is_by_volume else fuel_kg,
        "co2_kg": co2_kg,
        "walker_delay": fmean(delays_s[WALKERS]) if WALKERS in delays_s else None,
        "by_class": {
            name: {"vehicles": len(own_s), "delay": fmean(own_s)}
            for name, own_s in delays_s.items()
            if name != WALKERS
        },
    }


def emission_notes(trips: Trips) -> list[str]:
    """Whether fuel and CO₂ are scaled up from some of the `trips`."""
    driven = sum(trip.departed for trip in trips.vehicles)
    modelled = sum(trip.departed and bool(trip.emitted_mg) for trip in trips.vehicles)
    note = f"Fuel and CO₂ are scaled up from the vehicles that `{_SHARE_OPTION}` picked."
    return [note] * (0 < modelled < driven)
