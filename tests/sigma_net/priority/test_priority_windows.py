"""When θ opens and closes, on a street of two lights 1,000 m and 1,600 m from its start."""

from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sigma_net.episode import Episode
from sigma_net.errors import SigmaError
from sigma_net.network.reader import read_network
from sigma_net.objectives import PRESETS
from sigma_net.priority.requests import Windows
from sigma_net.scenarios import Scenario
from sigma_net.scenarios.generate.blueprint import Blueprint
from sigma_net.settings import Settings

SPEED_M_S = 10.0
EAST = ("w_A", "A_B", "B_e")
NORTH = ("sA_A", "A_nA")
LEAD_S = 25.0  # Decision 5, minimum green 12, yellow 3, all-red 2, margin 3.


@pytest.fixture(scope="module")
def net_file(tmp_path_factory):
    plan = Blueprint()
    for name, x_m in {"w": 0, "A": 1000, "B": 1600, "e": 1800}.items():
        plan.node(name, x_m, 0, light=name.isupper())
    roads = [("w", "A"), ("A", "B"), ("B", "e")]
    for light, x_m in {"A": 1000, "B": 1600}.items():
        plan.node(f"s{light}", x_m, -500)
        plan.node(f"n{light}", x_m, 200)
        roads += [(f"s{light}", light), (light, f"n{light}")]
    for start, end in roads:
        plan.edge(start, end, 1, SPEED_M_S * 3.6, id=f"{start}_{end}")
        plan.edge(end, start, 1, SPEED_M_S * 3.6, id=f"{end}_{start}")
    return plan.build(tmp_path_factory.mktemp("street") / "street.net.xml")


@pytest.fixture
def street(net_file, tmp_path):
    def start(*vehicles, announces=False, weights="balanced", phases=None):
        routes = tmp_path / "street.rou.xml"
        routes.write_text(
            '<routes><vType id="ev" vClass="emergency" sigma="0" speedDev="0"/>'
            f"{''.join(vehicles)}</routes>"
        )
        scenario = Scenario("street", net_file, (routes,), end_s=400)
        scenario = replace(scenario, announces_emergencies=announces)
        if phases:
            scenario = with_phases(scenario, phases, tmp_path / "phases.add.xml")
        return Episode(scenario, Settings(weights=PRESETS[weights]))

    return start


def with_phases(scenario, phases, path):
    """Light A gets a phase for each mapping of exit to letter for `w_A`, then one for the rest."""
    movements = sorted(read_network(scenario).junction("A").movements, key=lambda m: m.link)
    states = [
        "".join(p.get(m.exit, "r") if m.approach == "w_A" else "r" for m in movements)
        for p in phases
    ]
    states.append("".join("r" if m.approach == "w_A" else "g" for m in movements))
    steps = "".join(f'<phase duration="30" state="{state}"/>' for state in states)
    path.write_text(
        f'<additional><tlLogic id="A" programID="own" type="static">{steps}</tlLogic></additional>'
    )
    return replace(scenario, additional_files=(path,))


def vehicle(name, route=EAST, depart=0, kind="ev", more="", inner=""):
    return (
        f'<vehicle id="{name}" type="{kind}" depart="{depart}" departSpeed="max" {more}>'
        f'<route edges="{" ".join(route)}"/>{inner}</vehicle>'
    )


def open_approaches(episode):
    theta = episode.refresh().theta
    return {m.approach for m, on in zip(episode.topology.movements, theta, strict=True) if on}


def windows(episode, at=None):
    """Serve θ to the end. Return the decisions at which each approach had it."""
    found = {}
    with episode:
        while not episode.done:
            if action := (at or {}).get(episode.time_s):
                action(episode)
            approaches = open_approaches(episode)
            assert approaches == open_approaches(episode)
            for approach in approaches:
                found.setdefault(approach, []).append(episode.time_s)
            fit, phase = episode.topology.theta_fit(episode.snapshot.theta), episode.snapshot.phase
            episode.step([f.argmax() if f.any() else p for f, p in zip(fit, phase, strict=True)])
    return found


def ends(times_s):
    return times_s[0], times_s[-1]


def test_theta_opens_a_lead_ahead_and_closes_behind_the_vehicle(street):
    found = windows(street(vehicle("v")), {0: lambda e: e.priorities.track("v")})
    assert {approach: ends(times_s) for approach, times_s in found.items()} == {
        "w_A": (100 - LEAD_S, 95),
        "A_B": (160 - LEAD_S, 155),
    }


def test_only_emergency_vehicles_are_announced_and_only_if_the_scenario_says_so(street):
    traffic = vehicle("car", NORTH, kind="DEFAULT_VEHTYPE"), vehicle("v")
    assert set(windows(street(*traffic, announces=True))) == {"w_A", "A_B"}
    assert windows(street(*traffic)) == {}


def test_a_queue_opens_the_window_earlier(street):
    stop = '<stop lane="w_A_0" endPos="985" until="70"/>'
    cars = [
        vehicle(
            f"car{n}", EAST, 0, "DEFAULT_VEHTYPE", f'departPos="{800 - 30 * n}"', stop * (n == 0)
        )
        for n in range(8)
    ]
    assert windows(street(*cars, vehicle("v"), announces=True))["w_A"][0] == 60


def test_the_emergency_weight_moves_the_opening(street):
    opens_s = [
        windows(street(vehicle("v"), announces=True, weights=weights))["w_A"][0]
        for weights in ("emergency", "balanced", "queue")
    ]
    assert opens_s == [65, 75, 85]


def test_a_high_emergency_weight_hears_of_a_vehicle_before_it_departs(street):
    late = vehicle("v", ("nA_A", "A_sA"), depart=50)
    assert windows(street(late, announces=True))["nA_A"][0] == 55
    assert windows(street(late, announces=True, weights="emergency"))["nA_A"][0] == 40


def test_local_preemption_opens_by_distance(street):
    episode = street(vehicle("v"), announces=True)
    episode.priorities.windows = Windows(reach_m=100)
    assert windows(episode)["w_A"][0] == 90


def test_estimates_alone_run_a_wave_and_release_it(street):
    episode = street()
    found = windows(episode, {10: lambda e: e.priorities.expect(EAST)})
    assert (ends(found["w_A"]), ends(found["A_B"])) == ((85, 130), (145, 200))
    assert episode.priorities.active == ()


def test_a_vehicle_that_never_comes_releases_its_junctions(street):
    found = windows(street(), {0: lambda e: e.priorities.track("ghost", ("nA_A", "A_B", "B_e"))})
    assert ends(found["nA_A"]) == (0, Windows.patience_s - 5)
    assert "A_B" not in found


def test_a_parked_vehicle_holds_nothing_until_it_drives_on(street):
    parked = vehicle("v", inner='<stop lane="w_A_0" endPos="900" until="250" parking="true"/>')
    times_s = windows(street(parked, announces=True))["w_A"]
    assert [time_s for time_s in times_s if 100 <= time_s <= 245] == []
    assert times_s[-1] > 250


def test_a_rerouted_vehicle_takes_its_wave_with_it(street):
    turn_off = {20: lambda e: e.sumo.vehicle.setRoute("v", ("w_A", "A_sA"))}
    assert set(windows(street(vehicle("v"), announces=True), turn_off)) == {"w_A"}


def test_of_two_crossing_vehicles_the_one_due_first_is_served_first(street):
    found = windows(street(vehicle("east"), vehicle("north", NORTH, 42), announces=True))
    assert ends(found["sA_A"]) == (70, 90)
    assert found["w_A"][0] == 95


def test_vehicles_that_one_phase_can_serve_go_together(street):
    found = windows(street(vehicle("east"), vehicle("west", ("B_A", "A_w"), 40), announces=True))
    assert set(found["w_A"]) & set(found["B_A"]) >= {80, 85, 90}


def test_a_vehicle_comes_before_a_hold_and_an_earlier_hold_before_a_later(street):
    at = {
        0: lambda e: e.priorities.hold("A", [NORTH], 150),
        5: lambda e: e.priorities.hold("A", [("B_A", "A_w")], 175),
    }
    found = windows(street(vehicle("v"), announces=True), at)
    assert found["w_A"][0] == 75
    assert not set(found["sA_A"]) & {*found["w_A"], *found["B_A"]}
    assert (ends(found["sA_A"]), found["B_A"][-1]) == ((0, 145), 175)


@pytest.mark.parametrize(
    ("left_with_straight", "latest_s"), [("g", 115), ("r", 160)], ids=["permissive", "apart"]
)
def test_a_car_in_front_that_waits_for_another_turn_is_let_go(street, left_with_straight, latest_s):
    phases = [{"A_nA": "G"}, {"A_B": "G", "A_sA": "G", "A_nA": left_with_straight}]
    car, medic = vehicle("car", more='departPos="100"'), vehicle("v", ("w_A", "A_nA"))
    episode = street(car, medic, phases=phases)
    assert windows(episode, {0: lambda e: e.priorities.track("v")})["w_A"][-1] <= latest_s


def test_cancelling_ends_a_request_at_once(street):
    with street() as episode:
        first = episode.priorities.hold("A", [NORTH], 100)
        episode.priorities.hold("B", [EAST[1:]], 100)
        episode.priorities.cancel(first)
        assert open_approaches(episode) == {"A_B"}
        episode.priorities.cancel()
        assert open_approaches(episode) == set()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda p: p.hold("Z", [NORTH], 10), "no controlled junction is called 'Z'"),
        (lambda p: p.hold("B", [NORTH], 10), "no movement from 'sA_A' to 'A_nA'"),
        (lambda p: p.hold("A", [], 10), "at least one movement"),
        (lambda p: p.hold("A", [NORTH], float("nan")), "more than 0 s"),
        (lambda p: p.expect(["nowhere"]), "no edge 'nowhere'"),
        (lambda p: p.expect([]), "at least one edge"),
    ],
)
def test_a_bad_request_names_its_cause(street, call, cause):
    with street() as episode, pytest.raises(SigmaError, match=cause):
        call(episode.priorities)


@settings(max_examples=15)
@given(picks=st.lists(st.integers(0, 11), min_size=1, max_size=6))
def test_one_phase_always_serves_all_that_is_granted(net_file, picks):
    with Episode(Scenario("street", net_file, end_s=10)) as episode:
        junction = episode.network.junction("A")
        pairs = [junction.edge_pairs()[pick] for pick in picks]
        for pair in pairs:
            episode.priorities.hold("A", [pair], 10)
        theta = episode.refresh().theta[episode.topology.span(0)]
    granted = {(m.approach, m.exit) for m, on in zip(junction.movements, theta, strict=True) if on}
    assert pairs[0] in granted and granted <= set(pairs)
    assert junction.service[:, theta].all(axis=1).any()
