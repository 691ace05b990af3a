"""A short recorded trip through a small grid, for the report's tests."""

from dataclasses import replace
from itertools import pairwise

from sigma_net.agents.pressure import MaxPressure
from sigma_net.experiments.episodes import EpisodeTask, run_episode
from sigma_net.scenarios import load_scenario

AMBULANCE = "ambulance"
DEPART_S, END_S = 20, 200


class Dispatch:
    """Sends an ambulance straight along the first street."""

    def __init__(self, with_priority):
        self.with_priority = with_priority

    def start(self, episode):
        sumo, net = episode.sumo, episode.network.net
        nodes = [net.getNode(f"r1c{column}") for column in range(4)]
        self.route = [
            next(edge.getID() for edge in node.getOutgoing() if edge.getToNode() is after)
            for node, after in pairwise(nodes)
        ]
        sumo.vehicletype.copy("DEFAULT_VEHTYPE", AMBULANCE)
        sumo.vehicletype.setVehicleClass(AMBULANCE, "emergency")
        sumo.route.add(AMBULANCE, self.route)
        sumo.vehicle.add(AMBULANCE, AMBULANCE, AMBULANCE, depart=str(DEPART_S))
        if self.with_priority:
            episode.priorities.track(AMBULANCE, self.route, DEPART_S)

    def before_decision(self, episode):
        pass

    def finish(self, episode):
        pass


class Obedient(MaxPressure):
    def scores(self, snapshot):
        return super().scores(snapshot) + 1000 * self.topology.theta_fit(snapshot.theta)


def small_grid():
    return replace(load_scenario("grid:2x2"), end_s=END_S)


def recorded(scenario, *, wave, folder=None, record=True):
    """The city's plan with no priority, or pressure control with a green wave."""
    task = EpisodeTask(scenario, "pressure" if wave else "native", 0, folder=folder, record=record)
    return run_episode(task, [Dispatch(wave)], Obedient() if wave else None)
