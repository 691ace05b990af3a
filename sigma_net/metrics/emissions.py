"""Fuel and CO₂, from SUMO's emission model.

The model adds up to a quarter to SUMO's time. So it runs on every vehicle of a kind only until that
kind is common, and then on a part of them, from which the rest are estimated.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from sigma_net.arrays import Floats
from sigma_net.metrics.trips import Trip

COMMON_FROM = 200
"""So many vehicles of each kind are modelled before any is left out."""
SHARE = 0.1
_SHARE_OPTION = "device.emissions.probability"
_SWITCH = "has.emissions.device"
_REVIEW_S = 10.0
_LEAST_FITTED = 100  # About ten for each of `_terms`. Fewer are scaled by time on the road.
_MG_PER_KG = 1e6


def emission_options(options: Mapping[str, str]) -> dict[str, str]:
    """What to add to SUMO's `options` so that it models emissions.

    A share that the user chose is kept. Drawing none at random leaves the other devices' draws be.
    """
    if _SHARE_OPTION in options:
        return {}
    return {_SHARE_OPTION: "1", "device.emissions.deterministic": "true"}


class EmissionSample:
    """Decides which vehicles SUMO models, as it loads them.

    Args:
        sumo: The live simulation.
        options: The user's own for SUMO. If they ask for emissions, nothing is left out.
    """

    def __init__(self, sumo: Any, options: Mapping[str, str]) -> None:
        self._types, self._simulation = sumo.vehicletype, sumo.simulation
        self._is_by_volume = options.get("emissions.volumetric-fuel", "").lower()[:1] in [*"t1yx"]
        is_asked = any(name.startswith(("device.emissions.", "emission-out")) for name in options)
        self._review_s = float("inf") if is_asked else 0.0
        self._kinds: dict[str, Hashable] = {}
        self._rare: list[str] = []
        self._common: list[str] = []
        self._is_on, self._loaded, self._credit = True, 0, 0.0

    def observe(self, time_s: float, seen: Mapping[str, int]) -> None:
        """Call it at each decision, with how many vehicles of each type have been `seen`."""
        if time_s < self._review_s:
            return
        self._review_s = time_s + _REVIEW_S
        self._promote(seen)
        before = self._loaded
        self._loaded = int(self._simulation.getParameter("", "stats.vehicles.loaded"))
        if self._common:
            self._credit += (SHARE - self._is_on) * (self._loaded - before)
            if self._is_on != (self._credit > 0):
                self._is_on = not self._is_on
                self._switch(self._common)

    def finish(self) -> None:
        """Call it after the last step, while SUMO can still be asked."""
        self._learn(self._types.getIDList())

    def columns(self, trips: Sequence[Trip], every_trip: Sequence[Trip]) -> dict[str, Any]:
        """A row's figures for the measured `trips`. Those of a warm-up help the estimate too."""
        driven = [trip for trip in trips if trip.departed]
        modelled = [trip for trip in every_trip if trip.departed and trip.emitted_mg]
        if not driven or not modelled:
            return dict.fromkeys(("fuel_kg", "co2_kg", "emissions_modelled"))
        known = [trip.emitted_mg for trip in driven if trip.emitted_mg]
        total_mg, samples = np.reshape(known, (-1, 2)).sum(axis=0), self._by_kind(modelled)
        for kind, rest in self._by_kind([trip for trip in driven if not trip.emitted_mg]).items():
            total_mg += _estimate_mg(samples.get(kind, modelled), rest)
        fuel_kg, co2_kg = (total_mg / _MG_PER_KG).tolist()
        return {
            "fuel_kg": None if self._is_by_volume else fuel_kg,
            "co2_kg": co2_kg,
            "emissions_modelled": len(known) / len(driven),
        }

    def _learn(self, names: Sequence[str]) -> list[str]:
        """Note the kind of each type among `names`, and return those that are new."""
        types, new = self._types, [name for name in names if name not in self._kinds]
        getters = types.getEmissionClass, types.getVehicleClass, types.getMass
        for name in new:
            self._kinds[name] = tuple(get(name) for get in getters)
        return new

    def _promote(self, seen: Mapping[str, int]) -> None:
        """A type that says for itself whether it is modelled is left alone."""
        new = self._learn(list(seen))
        self._rare += [name for name in new if not self._types.getParameter(name, _SWITCH)]
        if not self._rare:
            return
        counts: Counter[Hashable] = Counter()
        for name in self._rare + self._common:
            counts[self._kinds[name]] += seen[name]
        if risen := [name for name in self._rare if counts[self._kinds[name]] >= COMMON_FROM]:
            self._rare = [name for name in self._rare if name not in risen]
            self._common += risen
            self._switch(risen)

    def _switch(self, names: Sequence[str]) -> None:
        for name in names:
            self._types.setParameter(name, _SWITCH, str(self._is_on).lower())

    def _by_kind(self, trips: Sequence[Trip]) -> dict[Hashable, list[Trip]]:
        found = defaultdict(list)
        for trip in trips:
            found[self._kinds.get(trip.shared_type)].append(trip)
        return found


def _estimate_mg(sample: Sequence[Trip], rest: Sequence[Trip]) -> Floats:
    """The fuel and CO₂ of the `rest`, by least squares on how the `sample` drove."""
    used = slice(None if len(sample) >= _LEAST_FITTED else 1)
    emitted_mg = np.array([trip.emitted_mg for trip in sample], float)
    rates, *_ = np.linalg.lstsq(_terms(sample)[:, used], emitted_mg, rcond=None)
    return np.asarray(np.maximum(_terms(rest)[:, used] @ rates, 0).sum(axis=0))


def _terms(trips: Sequence[Trip]) -> Floats:
    """[trip, term]: what burns fuel. That is idling, rolling, drag, and getting up to speed."""
    time_s, way_m, lost_s, stood_s, stops, first_m_s, last_m_s = np.array(
        [
            (t.duration_s, t.distance_m, t.time_loss_s, t.waiting_s, t.stops, *t.end_speeds_m_s)
            for t in trips
        ]
    ).T
    free_m_s, moving_m_s = (way_m / np.maximum(time_s - less_s, 1) for less_s in (lost_s, stood_s))
    slowed = free_m_s * np.sqrt(np.maximum(lost_s - stood_s, 0))
    drag = way_m * free_m_s**2, way_m * moving_m_s
    gains = stops, (stops > 0) * free_m_s**2, slowed, last_m_s**2 - first_m_s**2
    return np.column_stack([time_s, lost_s, stood_s, way_m, *drag, *gains, np.ones(len(trips))])
