"""The `corridors` of results.json: a row for each case and direction."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean

from sigma_net.experiments.results.document import Row
from sigma_net.experiments.results.junctions import MeasuredEpisode, by_case
from sigma_net.experiments.results.summary import case_keys
from sigma_net.metrics._corridors import CorridorFigures, corridor_weight

CORRIDOR_COLUMNS = (
    *("controller", "from", "to", "name", "lights", "vehicles", "unfinished"),
    *("travel_time", "travel_time_p95", "delay", "stops"),
)
LEAST_VEHICLES = 10
"""A run of lights that fewer drive through in an episode is nobody's main corridor."""


def with_main_corridor(episodes: Sequence[MeasuredEpisode]) -> list[MeasuredEpisode]:
    """`episodes`, each with only the busiest of the candidates that all of them measured."""
    driven = [
        {way.lights: way.vehicles + way.unfinished for way in one.corridors} for one in episodes
    ]
    shared = set.intersection(*map(set, driven)) if driven else set()
    vehicles = {lights: fmean(own[lights] for own in driven) for lights in sorted(shared)}
    both = {lights: count + vehicles.get(lights[::-1], 0) for lights, count in vehicles.items()}
    busy = [lights for lights, count in both.items() if count >= LEAST_VEHICLES]
    best = max(busy, key=lambda lights: corridor_weight(lights, both[lights]), default=())
    ways = sorted(filter(vehicles.get, (best, best[::-1])), key=lambda lights: -vehicles[lights])
    return [
        replace(one, corridors=[c for way in ways for c in one.corridors if c.lights == way])
        for one in episodes
    ]


def corridor_rows(episodes: Sequence[MeasuredEpisode]) -> list[Row]:
    """Means over the seeds, direction by direction. Every episode has the same corridors."""
    cases, rows = by_case(episodes), []
    for index in range(len(cases[0][0].corridors) if cases else 0):
        which = corridor_keys([one.corridors[index] for one in episodes])
        for case in cases:
            seeds = [one.corridors[index] for one in case]
            rows.append({**case_keys(case[0].row), **which, **_means(seeds)})
    return rows


def corridor_keys(measured: Sequence[CorridorFigures]) -> Row:
    """What tells a reader which direction of which corridor was `measured`."""
    street = max((one.street for one in measured), key=len)
    lights, heading = measured[0].lights, measured[0].heading
    name = f"{street} {heading}" if street else f"{heading} traffic"
    return {"from": lights[0], "to": lights[-1], "name": name, "lights": len(lights)}


def corridor_notes(rows: Sequence[Row]) -> list[str]:
    """Why a row of `corridors` is empty."""
    return [
        f"No vehicle drove the whole corridor from {row['from']} to {row['to']} under"
        f" {row['controller']}, so it has no travel time."
        for row in rows
        if not row["vehicles"]
    ]


def _means(seeds: Sequence[CorridorFigures]) -> Row:
    """Each seed counts for as many vehicles as it had."""
    driven = [one for one in seeds if one.vehicles]
    counts = {
        name: fmean(getattr(one, name) for one in seeds) for name in ("vehicles", "unfinished")
    }
    return counts | {
        name.removesuffix("_s"): fmean(
            [getattr(one, name) for one in driven], [one.vehicles for one in driven]
        )
        if driven
        else None
        for name in ("travel_time_s", "travel_time_p95_s", "delay_s", "stops")
    }
