"""U-turns at both ends of a road close it into a ring, which must not fill."""

import numpy as np
from odd_networks import odd_scenario
from signal_log import signal_faults, with_signal_log

from sigma_net.agents.controller import Controller, ControllerWrapper
from sigma_net.episode import Episode
from sigma_net.network import read_network
from sigma_net.network.topology import topology_of
from sigma_net.safety.rings import rings_of
from sigma_net.scenarios import Scenario
from sigma_net.scenarios.generate.blueprint import Blueprint
from sigma_net.settings import Settings
from sigma_net.timing import TIMINGS

THROUGH = {"W-A A-B B-E": 0.09, "E-B B-A A-W": 0.09, "An-A A-As": 0.07, "Bs-B B-Bn": 0.07}
TURNING = {"W-A A-B B-A A-W": 0.06, "E-B B-A A-B B-E": 0.06}


def ring(folder, flows):
    plan = Blueprint()
    plan.node("W", -200, 0), plan.node("E", 320, 0)
    for light, x_m in (("A", 0), ("B", 120)):
        plan.node(light, x_m, 0, light=True)
        for side, y_m in (("n", 150), ("s", -150)):
            plan.node(light + side, x_m, y_m)
            plan.road(light, light + side, 2, 50)
    for start, end in ("WA", "AB", "BE"):
        plan.road(start, end, 2, 50)
    lines = "".join(
        f'<flow id="f{n}" end="700" period="exp({rate})" departLane="best" departSpeed="max">'
        f'<route edges="{edges}"/></flow>'
        for n, (edges, rate) in enumerate(flows.items())
    )
    (routes := folder / "ring.rou.xml").write_text(f"<routes>{lines}</routes>")
    net_file = plan.build(folder / "ring.net.xml", {"no-turnarounds": False})
    return Scenario("ring", net_file, (routes,), end_s=1100)


def play(scenario, seed, controller=None, **settings):
    rng = np.random.default_rng(seed)
    with Episode(scenario, Settings(TIMINGS["paper"], **settings), seed) as episode:
        (controller or Controller()).start(episode)
        held = 0
        while not episode.done:
            episode.step(rng.integers(episode.topology.phase_count))
            held += episode._signals.interlock.held.any()
        return len(episode.truth.vehicles.ids), held


def test_a_ring_needs_a_u_turn_at_both_ends(tmp_path):
    [found] = rings_of(topology_of(read_network(ring(tmp_path, THROUGH))))
    assert sorted(found.lanes) == ["A-B_1", "B-A_1"]
    assert rings_of(topology_of(read_network(odd_scenario("actuated")))) == ()


def test_a_ring_on_which_nobody_turns_is_left_alone(tmp_path):
    assert play(ring(tmp_path, THROUGH), 0) == (0, 0)


def test_a_ring_that_would_lock_is_kept_from_filling(tmp_path):
    scenario, log = with_signal_log(ring(tmp_path, THROUGH | TURNING), tmp_path)
    left, held = play(scenario, 0)
    assert left == 0 < held
    assert signal_faults(log, read_network(scenario), TIMINGS["paper"]) == []
    left, held = play(ring(tmp_path, THROUGH | TURNING), 0, gridlock_holds=False)
    assert left > 20 and held == 0
    unheld = Controller()
    unheld.gridlock_holds = False
    assert play(ring(tmp_path, THROUGH | TURNING), 0, ControllerWrapper(unheld)) == (left, 0)
