"""The static model of a network: its lights, their movements and phases, and the roads between."""

from sigma_net.network.reader import PHASE_SOURCES, Network, Road, read_network

__all__ = ["PHASE_SOURCES", "Network", "Road", "read_network"]
