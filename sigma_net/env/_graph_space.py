"""`observation="graph"`: the whole network as PyTorch Geometric data, with `sigma`'s inputs."""

from typing import Any

from gymnasium import Space

from sigma_net.episode import Episode

GRAPH = "graph"


class NetworkSpace(Space):
    """Holds the `NetworkData` of any network. Gymnasium has no space for such objects."""

    def contains(self, x: Any) -> bool:
        return all(hasattr(x, name) for name in ("x", "edge_index", "phase_x"))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, NetworkSpace)

    def __repr__(self) -> str:
        return "NetworkSpace()"


def graph_observer(episode: Episode) -> Any:
    """A function that gives the data of `episode`. Only this loads PyTorch and the agents."""
    from sigma_net.agents.sigma._graph_data import GraphObserver

    return GraphObserver(episode)
