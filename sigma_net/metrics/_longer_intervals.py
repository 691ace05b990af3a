"""Say where a controller is held to longer intervals than the network's own plan keeps.

That time is lost to traffic under every controller but `native`, which tilts the comparison.
"""

from collections import defaultdict

from sigma_net.episode import Episode
from sigma_net.timing import EPSILON_S

_MOST_NAMED = 3


def longer_interval_notes(episode: Episode, drives: bool) -> list[str]:
    """A sentence for each kind of interval. `drives` is that of the episode's controller."""
    longer: dict[str, dict[tuple[float, float], list[int]]] = defaultdict(lambda: defaultdict(list))
    for index, light in enumerate(episode.intervals.lights):
        junction, own = light.junction, light.junction.own
        if not drives and junction.id not in episode.loaded_programs:
            continue
        driven = junction.links - junction.crossing_links
        # A ring program has no clearance but the yellow and all-red of the crossing's phase.
        changes_s = {n: own.yellow_s.get(n, 0) + own.red_after_s.get(n, 0) for n in junction.links}
        kinds = {
            "yellow": [(light.yellow_s[n], own.yellow_s[n]) for n in driven & own.yellow_s.keys()],
            "all-red": [
                (light.red_after_s[n], max(own.red_after_s.values(), default=0.0)) for n in driven
            ],
            "walkers' clearance": [
                (
                    light.walkers_clearance_s.get(n, 0.0),
                    max(own.walkers_clearance_s.get(n, 0.0), changes_s[n]),
                )
                for n in junction.crossing_links
            ],
        }
        for kind, pairs in kinds.items():
            if pairs := [(kept_s, own_s) for kept_s, own_s in pairs if kept_s > own_s + EPSILON_S]:
                longer[kind][max(pairs, key=lambda pair: (pair[0] - pair[1], pair))].append(index)
    notes = []
    for kind, lights in longer.items():
        ranked = sorted(lights.items(), key=lambda item: item[0][1] - item[0][0])
        places = [
            f"{kept_s:g} s against {own_s:g} s at {episode.network.named(indices)}"
            f" ({kept_s - own_s:g} s more)"
            for (kept_s, own_s), indices in ranked[:_MOST_NAMED]
        ]
        if more := sum(len(indices) for _, indices in ranked[_MOST_NAMED:]):
            places.append(f"and at {more} more")
        notes.append(
            f"The other controllers keep a longer {kind} than `native` does, which costs them green"
            f" time: {'; '.join(places)}."
        )
    return notes
