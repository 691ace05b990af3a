"""A wave through standing queues, and what comes after it."""

from dataclasses import replace

import pytest

from sigma_net.agents.preemption import Preemption
from sigma_net.agents.registry import make_controller
from sigma_net.episode import Episode
from sigma_net.scenarios import load_scenario

ROUTE = ("A2-B2", "B2-C2", "C2-D2")


@pytest.fixture(scope="module")
def episode():
    with Episode(replace(load_scenario("town"), route_files=(), end_s=60)) as made:
        yield made


def with_queues(episode, count, approaches, waited_s=0.0):
    readings = episode.truth.revised()
    is_queued = [movement.approach in approaches for movement in episode.topology.movements]
    readings.table["queue"][is_queued] = count
    readings.table["longest_wait_s"][is_queued] = waited_s
    return readings


def first_to_open(episode, count):
    readings, priorities = with_queues(episode, count, ROUTE[:2]), episode.priorities
    priorities.cancel()
    priorities.expect(ROUTE, depart_s=300)
    thetas = (priorities.update(time_s, readings, episode.weights) for time_s in range(300))
    first = next(theta for theta in thetas if theta.any())
    return {episode.topology.movements[row].approach for row in first.nonzero()[0]}


def test_the_far_end_opens_first_only_where_the_road_is_full(episode):
    assert first_to_open(episode, 3) == {"A2-B2"}
    assert first_to_open(episode, 25) == {"B2-C2"}


@pytest.mark.parametrize(("waited_s", "after_s", "is_owed"), [(50, 5, 1), (20, 5, 0), (50, 40, 0)])
def test_those_who_waited_long_go_next(episode, waited_s, after_s, is_owed):
    rule, movements = Preemption(make_controller("max-pressure")), episode.topology.movements
    rule.start(episode)
    none = episode.snapshot.theta & False
    during = replace(episode.snapshot, theta=none | [m.approach == "A2-B2" for m in movements])
    readings = with_queues(episode, 5, ("B1-B2",), waited_s)
    assert not rule._owed(replace(during, readings=readings)).any()
    owed = rule._owed(replace(during, time_s=after_s, theta=none, readings=readings))
    assert [movements[row].approach for row in owed.nonzero()[0]] == ["B1-B2"] * is_owed
