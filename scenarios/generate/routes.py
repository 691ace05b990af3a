"""Draw routes through a network from turning shares."""

import random
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

import sumolib

from sigma_net.scenarios.generate.demand import Route

TurnWeight = Callable[[str, str, str], float]
"""The weight of a turn, from (approach, exit, SUMO's direction letter in lower case)."""


def mostly_straight(_approach: str, _exit: str, direction: str) -> float:
    """Seven in ten go straight on at a crossroads, and nobody turns round."""
    return {"s": 0.7, "t": 0.0}.get(direction, 0.15)


@dataclass(frozen=True)
class Turns:
    """Where cars can go from each edge, and how likely each choice is."""

    shares: Mapping[str, Mapping[str, float]]

    @classmethod
    def of(cls, net: sumolib.net.Net, weight: TurnWeight = mostly_straight) -> "Turns":
        """Weigh every turn that cars may take in `net`."""
        shares = {}
        for edge in net.getEdges(withInternal=False):
            weights = {
                to.getID(): weight(edge.getID(), to.getID(), links[0].getDirection().lower())
                for to, links in edge.getAllowedOutgoing("passenger").items()
                if not to.getFunction()
            }
            shares[edge.getID()] = {to: value for to, value in sorted(weights.items()) if value > 0}
        return cls(shares)

    def entries(self) -> list[str]:
        """The edges on which traffic enters the network."""
        reached = {to for exits in self.shares.values() for to in exits}
        return sorted(edge for edge, exits in self.shares.items() if exits and edge not in reached)

    def routes(
        self, origin: str, count: int, rng: random.Random, stop: float = 0
    ) -> Counter[Route]:
        """Draw routes, and count how often each came up.

        Args:
            origin: The edge on which they start.
            count: How many to draw.
            rng: The source of every draw.
            stop: The chance of ending on each edge, before the fringe.
        """
        return Counter(self._walk(origin, rng, stop) for _ in range(count))

    def _walk(self, origin: str, rng: random.Random, stop: float) -> Route:
        route = {origin: None}
        edge = origin
        while len(route) < 3 or rng.random() >= stop:
            choices = {to: share for to, share in self.shares[edge].items() if to not in route}
            if not choices:
                break
            edge = rng.choices(list(choices), list(choices.values()))[0]
            route[edge] = None
        return tuple(route)


def read_net(path: Path) -> sumolib.net.Net:
    """A generated network, with its signal programs."""
    return sumolib.net.readNet(str(path), withLatestPrograms=True)
