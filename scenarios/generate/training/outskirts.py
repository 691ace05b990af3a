"""Vary the roads by which traffic enters, as the edge of a real model does."""

import random

from sigma_net.scenarios.generate.training.layout import RoadClass, Site, Street, StreetPlan

_SHORT_M, _LONG_M = (28.0, 48.0), (250.0, 450.0)
_FORK_M = (90.0, 260.0)
_BRANCH = RoadClass(1, 50, is_main=False)


def vary_entries(layout: StreetPlan, rng: random.Random) -> None:
    """Cut some entries off near the light, and lengthen others.

    A long one may fork, so that a long queue blocks traffic that never uses the light.
    """
    short_share, long_share = rng.choice(((0, 0.8), (0.2, 0.5), (0.5, 0.5), (0.6, 0.1)))
    for street in [s for s in layout.streets if not s.start.light and not s.one_way]:
        light, outwards, draw = street.end.position, street.heading(street.end), rng.random()
        if draw < short_share:
            street.start.position = light + outwards * rng.uniform(*_SHORT_M)
        elif draw < short_share + long_share and rng.random() < 0.5:
            street.start.position = light + outwards * rng.uniform(*_LONG_M)
        elif draw < short_share + long_share:
            fork = street.start
            fork.position = light + outwards * rng.uniform(*_FORK_M)
            far = Site(f"{fork.name}f", fork.position + outwards * rng.uniform(120, 300))
            aside = Site(f"{fork.name}g", fork.position + outwards * rng.choice((80j, -80j)))
            layout.streets += [Street(far, fork, street.road), Street(fork, aside, _BRANCH, True)]
