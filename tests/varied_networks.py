"""Seeded networks with mixed speeds, intervals of their own, crossings and long vehicles."""

import itertools
import math
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import sumolib

from sigma_net.scenarios import Scenario
from sigma_net.scenarios.generate.blueprint import Blueprint

SPEEDS_KM_H = (30, 50, 50, 50, 60, 70, 80, 100)
SHAPES = ("stars", "stars", "stars", "close", "joined", "stars", "section")
TYPES = (
    '<vType id="car"/><vType id="bus" vClass="bus" length="18"/>'
    '<vType id="lorry" vClass="trailer"/>'
    '<vType id="slow" vClass="pedestrian" desiredMaxSpeed="0.6"/>'
)


def varied_scenario(seed, folder, duration_s, stars=3):
    """The scenario, and the facts that it was made from. Many `stars` mean light traffic."""
    rng, shape = np.random.default_rng(seed), SHAPES[seed % len(SHAPES)]
    plan = Blueprint(left_hand=bool(rng.random() < 0.3))
    facts = {"all_red_s": int(rng.choice([0, 0, 1, 2, 4])), "min_green_s": 0, "section": ()}
    clearance_s, yellow_s = int(rng.choice([3, 5, 12])), int(rng.choice([0, 0, 3, 4, 7]))
    facts["walk_s"] = clearance_s + 3
    options = {
        "tls.allred.time": facts["all_red_s"],
        "tls.layout": str(rng.choice(["opposites", "opposites", "incoming"])),
        "tls.left-green.time": int(rng.choice([0, 6, 10])),
        "tls.crossing-clearance.time": clearance_s,
        "no-turnarounds": bool(rng.random() < 0.7),
    } | ({"tls.yellow.time": yellow_s} if yellow_s else {})
    if shape == "section":
        _section(plan, rng)
        facts["section"], options["tls.layout"] = ("L-R", "R-L"), "alternateOneWay"
    else:
        _stars(plan, rng, stars) if shape == "stars" else _pair(plan, rng, shape == "joined")
        if rng.random() < 0.6:
            options |= {"sidewalks.guess": True, "sidewalks.guess.max-speed": 30}
            options |= {"crossings.guess": True, "crossings.guess.speed-threshold": 30}
    net_file = plan.build(folder / "varied.net.xml", options)
    facts["min_green_s"] = _rewrite_programs(net_file, rng, shape == "stars")
    routes = folder / "varied.rou.xml"
    routes.write_text(_demand(sumolib.net.readNet(str(net_file)), rng, duration_s, shape))
    return replace(Scenario(f"varied-{seed}", net_file, (routes,)), end_s=duration_s), facts


def _stars(plan, rng, count):
    """Junctions that are not connected, so that one run tries them all."""
    for light, x_m in ((f"S{n}_", 1000 * n) for n in range(count)):
        plan.node(light, x_m, 0, light=True)
        arms = rng.choice([3, 4, 4, 4, 5])
        for arm in range(arms):
            angle = 2 * math.pi * (arm + rng.uniform(-0.1, 0.1)) / arms
            plan.node(f"{light}{arm}", x_m + 120 * math.cos(angle), 120 * math.sin(angle))
            plan.road(f"{light}{arm}", light, int(rng.integers(1, 3)), rng.choice(SPEEDS_KM_H))


def _pair(plan, rng, is_joined):
    gap_m, speed = rng.uniform(18, 45), rng.choice(SPEEDS_KM_H[:6])
    for name, x_m in (("L", 0), ("R", gap_m)):
        plan.node(name, x_m, 0, light=True, **({"tl": "both"} if is_joined else {}))
        for side, y_m in (("N", 120), ("S", -120)):
            plan.node(side + name, x_m, y_m)
            plan.road(side + name, name, 1, rng.choice(SPEEDS_KM_H[:5]))
    _main_road(plan, gap_m, speed, speed)


def _section(plan, rng):
    gap_m = rng.uniform(30, 300)
    for name, x_m in (("L", 0), ("R", gap_m)):
        plan.node(name, x_m, 0, light=True, tl="works")
    _main_road(plan, gap_m, rng.choice(SPEEDS_KM_H), 30)


def _main_road(plan, gap_m, speed, inner_speed):
    plan.node("W", -150, 0), plan.node("E", gap_m + 150, 0)
    for (start, end), km_h in zip(
        itertools.pairwise("WLRE"), (speed, inner_speed, speed), strict=True
    ):
        plan.road(start, end, 1, km_h)


def _rewrite_programs(net_file, rng, may_lead):
    """Give phases a `minDur`, and put a leading turn first. Return that minimum, or zero."""
    tree, least_s = ElementTree.parse(net_file), int(rng.choice([0, 0, 4, 10]))
    for logic in tree.getroot().iter("tlLogic"):
        first = logic[0].get("state")
        light = logic.get("id")
        links = [c for c in tree.getroot().iter("connection") if c.get("tl") == light]
        arms = {int(c.get("linkIndex")): c.get("from") for c in links}
        turn = next((n for n, letter in enumerate(first) if letter == "g"), None)
        if may_lead and turn is not None and rng.random() < 0.5:
            lead = [
                "G" if arms.get(n) == arms[turn] and a in "Gg" else "r" for n, a in enumerate(first)
            ]
            yellow = ["y" if (a, b) == ("G", "g") else a for a, b in zip(lead, first, strict=True)]
            for place, (letters, duration_s) in enumerate(((lead, "12"), (yellow, "4"))):
                logic.insert(
                    place, ElementTree.Element("phase", duration=duration_s, state="".join(letters))
                )
        for phase in logic.iter("phase") if least_s else ():
            if "y" not in phase.get("state"):
                phase.set("minDur", str(least_s))
    tree.write(net_file)
    return least_s


def _demand(net, rng, duration_s, shape):
    ends = [node for node in net.getNodes() if len(node.getOutgoing()) == 1]
    ways = [(a.getOutgoing()[0], b.getIncoming()[0]) for a, b in itertools.permutations(ends, 2)]
    ways = [(a, b) for a, b in ways if shape != "stars" or a.getToNode() is b.getFromNode()]
    ways = [(a, b) for a, b in ways if net.getShortestPath(a, b, vClass="bus")[0]]
    busy = max(len(net.getTrafficLights()) / 3, 1) ** 0.4
    lines, rate = [TYPES], busy * (0.25 if shape == "stars" else 0.1) / len(ways)
    for n, (start, end) in enumerate(ways):
        trip = f'begin="0" end="{duration_s}" from="{start.getID()}" to="{end.getID()}"'
        trip += ' departLane="best" departSpeed="max"'
        lines.append(f'<flow id="car{n}" type="car" {trip} period="exp({rate:.5f})"/>')
        # A stop just past the junction leaves the body of a long vehicle across it.
        lane = next(lane for lane in end.getLanes() if lane.allows("bus"))
        stop = f'<stop lane="{lane.getID()}" endPos="4" duration="15"/>' * (shape != "section")
        kind = rng.choice(["bus", "lorry"])
        lines.append(
            f'<flow id="long{n}" type="{kind}" {trip} period="exp({rate / 8:.5f})">{stop}</flow>'
        )
        if start.getLane(0).getPermissions() == {"pedestrian"}:
            walk = f'<walk from="{start.getID()}" to="{end.getID()}" arrivalPos="10"/>'
            who = f'begin="0" end="{duration_s}" departPos="-10"' + ' type="slow"' * (n % 5 == 0)
            lines.append(
                f'<personFlow id="w{n}" {who} period="exp({rate / 3:.5f})">{walk}</personFlow>'
            )
    return "<routes>\n" + "\n".join(lines) + "\n</routes>"
