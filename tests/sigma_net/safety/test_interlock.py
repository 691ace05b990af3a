"""Two lights a few metres apart, whose left turns can lock each other for good."""

import numpy as np
import pytest
from signal_log import signal_faults, with_signal_log

from sigma_net.episode import Episode
from sigma_net.network.reader import read_network
from sigma_net.network.topology import topology_of
from sigma_net.safety.interlock import Interlock
from sigma_net.safety.short_lanes import jamming_pairs
from sigma_net.scenarios import Scenario
from sigma_net.scenarios.generate.blueprint import Blueprint
from sigma_net.settings import Settings
from sigma_net.timing import TIMINGS

ROUTES = ("w-A A-B B-Bn", "e-B B-A A-As", "w-A A-B B-e", "e-B B-A A-w", "An-A A-As", "Bs-B B-Bn")


def close_lights(folder, apart_m):
    plan = Blueprint()
    plan.node("w", -150, 0), plan.node("e", apart_m + 150, 0)
    for light, x_m in (("A", 0), ("B", apart_m)):
        plan.node(light, x_m, 0, light=True)
        for side, y_m in (("n", 100), ("s", -100)):
            plan.node(light + side, x_m, y_m)
            plan.road(light, light + side, 1, 50)
    for start, end in ("wA", "AB", "Be"):
        plan.road(start, end, 1, 50)
    flows = "".join(
        f'<flow id="f{n}" end="600" probability="0.04"><route edges="{edges}"/></flow>'
        for n, edges in enumerate(ROUTES)
    )
    (routes := folder / "close.rou.xml").write_text(f"<routes>{flows}</routes>")
    return Scenario("close", plan.build(folder / "close.net.xml"), (routes,), end_s=600)


@pytest.mark.parametrize(("apart_m", "pairs"), [(27, 1), (90, 0)])
def test_only_short_twins_are_watched(tmp_path, apart_m, pairs):
    assert len(jamming_pairs(topology_of(read_network(close_lights(tmp_path, apart_m))))) == pairs


@pytest.mark.parametrize("timing", TIMINGS.values(), ids=TIMINGS)
def test_entries_are_held_with_safe_intervals(tmp_path, timing):
    scenario, log = with_signal_log(close_lights(tmp_path, 27), tmp_path)
    rng, held_in_green = np.random.default_rng(0), 0
    with Episode(scenario, Settings(timing)) as episode:
        while not episode.done:
            snapshot = episode.step(rng.integers(episode.topology.phase_count))
            for index, junction in enumerate(episode.network.junctions):
                shown = episode.sumo.trafficlight.getRedYellowGreenState(junction.id)
                is_green = snapshot.green_s[index] > timing.max_clearance_s
                held_in_green += is_green and shown != junction.phases[snapshot.phase[index]]
    assert held_in_green > 0
    assert not signal_faults(log, episode.network, timing)


@pytest.mark.parametrize(("kind", "is_held"), [("bus", True), ("passenger", False)])
def test_a_long_vehicle_that_must_give_way_holds_both_ends_and_is_let_out(tmp_path, kind, is_held):
    scenario, held = close_lights(tmp_path, 27), set()
    scenario.route_files[0].write_text(
        f'<routes><vType id="t" vClass="{kind}"/><vehicle id="v" type="t" depart="0">'
        '<route edges="w-A A-B B-Bn"/></vehicle></routes>'
    )
    with Episode(scenario, Settings(TIMINGS["field"])) as episode:
        topology = episode.topology
        is_ahead = np.array([m.approach in ("w-A", "A-B") for m in topology.movements])
        greens = topology.junction_sums(is_ahead[:, None] * topology.service).argmax(axis=1)
        greens[1] = 1 - greens[1]  # The controller would keep it at the second light.
        while episode.time_s < 60:
            mask = episode.snapshot.mask
            episode.step(np.where(mask[[0, 1], greens], greens, mask.argmax(axis=1)))
            found = np.flatnonzero(episode._signals.interlock.held)
            held |= {topology.movements[n].exit for n in found}
        assert ("v" not in episode.sumo.vehicle.getIDList()) == is_held
    assert held == ({"A-B", "B-A"} if is_held else set())


def test_no_lane_of_a_pocket_is_counted_twice(tmp_path):
    [pair] = jamming_pairs(topology_of(read_network(close_lights(tmp_path, 27))))
    for pocket in pair:
        assert len(set(pocket.lanes)) == len(pocket.lanes)
        assert set() < set(pocket.overflow) < set(pocket.lanes)


def test_a_held_link_is_not_let_go_while_a_foe_is_being_stopped(tmp_path, monkeypatch):
    timing = TIMINGS["paper"]
    with Episode(close_lights(tmp_path, 27), Settings(timing)) as episode:
        interlock = Interlock(episode.sumo, episode.topology, timing)
        junction, settled = episode.network.junctions[0], np.ones(2, bool)
        entries = {m.link: m for m in junction.movements if m.exit == "A-B"}
        left, right = (
            next(link for link, m in entries.items() if m.turn == turn)
            for turn in ("left", "right")
        )
        phase = next(state for state in junction.phases if state[right] == "G")

        def letters(time_s, held):
            monkeypatch.setattr(interlock, "_endangered", lambda: {(0, held)})
            interlock.update(time_s, settled)
            state = interlock.shown(0, None, time_s)
            return state[left] + state[right]

        interlock.shown(0, phase[:left] + "r" + phase[left + 1 :], 0)
        letters(1, left)
        interlock.shown(0, phase, 2)
        assert [letters(time_s, right) for time_s in (20, 22, 24, 25)] == ["ry", "ry", "rr", "gr"]
