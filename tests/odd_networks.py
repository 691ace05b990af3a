"""Small scenarios, one for each kind of network or file that users bring."""

import gzip
import itertools
import math
import re
from pathlib import Path

import sumolib

from sigma_net.scenarios import load_scenario
from sigma_net.scenarios.cache import cached_folder, digest
from sigma_net.scenarios.generate.blueprint import Blueprint
from sigma_net.scenarios.xmlfiles import add_element

DEMAND_S, END_S = 300, 480
WALKING = {"sidewalks.guess": True, "crossings.guess": True}


def star(arms=4, lanes=2, left_hand=False, **centre):
    """The light C, with roads to A0 (east), A1 and so on, anticlockwise."""
    plan = Blueprint(left_hand=left_hand)
    plan.node("C", 0, 0, light=True, **centre)
    for arm in range(arms):
        angle = 2 * math.pi * arm / arms
        plan.node(f"A{arm}", 250 * math.cos(angle), 250 * math.sin(angle))
        plan.road(f"A{arm}", "C", lanes, 50, name=f"Road {arm}")
    return plan


def pair(gap_m=200, **lights):
    """The lights L and R on High Street, each with a side road to the north and the south."""
    plan = Blueprint()
    for name, x_m in (("L", 0), ("R", gap_m)):
        plan.node(name, x_m, 0, light=True, **lights)
        for side, y_m in (("N", 200), ("S", -200)):
            plan.node(side + name, x_m, y_m)
            plan.road(side + name, name, 1, 50, name=f"{name} Lane")
    plan.node("W", -200, 0)
    plan.node("E", gap_m + 200, 0)
    for start, end in itertools.pairwise("WLRE"):
        plan.road(start, end, 2, 50, name="High Street")
    return plan


def write_scenario(folder, plan, options=None, *, edit=None, additional="", config="", begin_s=0):
    """Build `plan` with traffic between all its ends. `edit` rewrites the network's text."""
    net_file = plan.build(folder / "odd.net.xml", options)
    if edit:
        net_file.write_text(edit(net_file.read_text()))
    (folder / "odd.rou.xml").write_text(_demand(sumolib.net.readNet(str(net_file)), begin_s))
    (folder / "odd.add.xml").write_text(f"<additional>{additional}</additional>")
    (folder / "odd.sumocfg").write_text(
        '<configuration><net-file value="odd.net.xml"/><route-files value="odd.rou.xml"/>'
        f'<additional-files value="odd.add.xml"/><begin value="{begin_s}"/>'
        f'<end value="{begin_s + END_S}"/>{config}</configuration>'
    )
    return folder / "odd.sumocfg"


def _demand(net, begin_s):
    ends = [node for node in net.getNodes() if len(node.getOutgoing()) == 1]
    ways = [(a.getOutgoing()[0], b.getIncoming()[0]) for a, b in itertools.permutations(ends, 2)]
    lines = [f'<vType id="{name}" vClass="{name}"/>' for name in ("passenger", "bicycle", "rail")]
    for index, (start, end) in enumerate(ways):
        span = f'begin="{begin_s}" end="{begin_s + DEMAND_S}"'
        trip = f'from="{start.getID()}" to="{end.getID()}"'
        alone = {kind for lane in _reserved(start) for kind in lane.getPermissions()}
        if start.allows("passenger") and end.allows("passenger"):
            rate = f'period="exp({0.3 / len(ways):.4f})" departLane="best"'
            lines.append(f'<flow id="car{index}" type="passenger" {span} {trip} {rate}/>')
        for kind in sorted(alone & {"bicycle", "rail"}) if _reserved(end) else ():
            lines.append(f'<flow id="{kind}{index}" type="{kind}" {span} {trip} period="200"/>')
        if "pedestrian" in alone:
            over = end if len(ends) > 2 else start.getFromNode().getIncoming()[0]
            walk = f'<walk from="{start.getID()}" to="{over.getID()}" arrivalPos="20"/>'
            rate = f'period="exp({0.15 / len(ways):.4f})" departPos="-20"'
            lines.append(f'<personFlow id="walker{index}" {span} {rate}>{walk}</personFlow>')
    return "<routes>\n" + "\n".join(lines) + "\n</routes>"


def _reserved(edge):
    return [lane for lane in edge.getLanes() if len(lane.getPermissions()) == 1]


def program(name, *states, light="C"):
    phases = "".join(f'<phase duration="{3 if "y" in s else 25}" state="{s}"/>' for s in states)
    return f'<tlLogic id="{light}" type="static" programID="{name}" offset="0">{phases}</tlLogic>'


ARM_BY_ARM = tuple(("r" * 3 * arm + "GGG").ljust(12, "r") for arm in range(4))
"""Phases for a star of four one-lane arms."""
SCRAMBLE = ("GGgrrrGGgrrrrrrr", "rrrGGgrrrGGgrrrr", "rrrrrrrrrrrrGGGG")
_WITH_YELLOWS = [state for green in ARM_BY_ARM for state in (green, green.replace("G", "y"))]
_TIMETABLE = (
    program("night", *_WITH_YELLOWS)
    + '<WAUT id="day" refTime="0" startProg="0"><wautSwitch time="100" to="night"/></WAUT>'
    + '<wautJunction wautID="day" junctionID="C"/>'
)


def _pelican(folder):
    plan = star(2)
    add_element(plan.connections, "crossing", node="C", edges="A0-C C-A0")
    return write_scenario(folder, plan, {"sidewalks.guess": True, "walkingareas": True})


def _two_way_crossing(folder):
    """Each end of one crossing has a signal of its own."""

    def edit(text):
        text = re.sub(r'(<phase [^>]*state="\w{16}(\w)\w*)', r"\1\2", text)
        return re.sub(
            r'(<connection from=":C_c0" [^>]*?) dir', r'\1 tl="C" linkIndex="20" dir', text
        )

    return write_scenario(folder, star(), WALKING, edit=edit)


def _inner_signal(folder):
    """Left turns from the north wait at a second signal inside the junction."""

    def edit(text):
        text = re.sub(r'(<phase [^>]*state="\w{3}(\w)\w*)', r"\1\2", text)
        return re.sub(
            r'(<connection from=":C_3" [^>]*?) dir', r'\1 tl="C" linkIndex="16" dir', text
        )

    return write_scenario(folder, star(), edit=edit)


def _unused_indices(text):
    text = re.sub(r'linkIndex="(\d+)"', lambda found: f'linkIndex="{int(found[1]) + 2}"', text)
    return re.sub(r'(<phase [^>]*state=")(\w+)', r"\1Gy\2r", text)


def _railway(folder):
    plan = star()
    plan.node("X", 400, 0, type="rail_crossing")
    plan.node("far", 600, 0)
    plan.road("A0", "X", 2, 50)
    plan.road("X", "far", 2, 50)
    for name, y_m in (("up", 400), ("down", -400)):
        plan.node(name, 400, y_m)
        plan.road(name, "X", 1, 80, allow="rail")
    return write_scenario(folder, plan)


def _awkward_files(folder):
    """Gzipped, in a folder with a comma and another script, late, in clock time and with no end."""
    write_scenario(folder, pair(), begin_s=27000).unlink()
    home = folder / "मेरा नक्शा, 50% fertig"
    home.mkdir()
    for name in ("odd.net.xml", "odd.rou.xml"):
        (home / f"{name}.gz").write_bytes(gzip.compress((folder / name).read_bytes()))
    (home / "one more.rou.xml").write_text(
        '<routes><trip id="late" depart="7:34:00" from="W-L" to="R-E"/></routes>'
    )
    (home / "odd.sumocfg").write_text(
        '<configuration><n v="odd.net.xml.gz"/><r v="odd.rou.xml.gz, one more.rou.xml"/>'
        '<begin value="7:30:00"/><summary-output value="summary.xml"/></configuration>'
    )


def _built(plan, options=None, **more):
    return lambda folder: write_scenario(folder, plan, options, **more)


KINDS = {
    "three-arms": _built(star(3)),
    "five-arms": _built(star(5)),
    "six-arms": _built(star(6, 1)),
    "left-hand": _built(star(left_hand=True)),
    "crossings": _built(star(), WALKING),
    "scramble": _built(star(lanes=1), WALKING, additional=program("own", *SCRAMBLE)),
    "pelican": _pelican,
    "two-way-crossing": _two_way_crossing,
    "bicycle-lanes": _built(star(), {"bikelanes.guess": True}),
    "joined": _built(pair(22, tl="both")),
    "joined-tightly": _built(pair(15, tl="both")),
    "shared-indices": _built(star(), {"tls.group-signals": True}),
    "unused-indices": _built(star(), edit=_unused_indices),
    "inner-signal": _inner_signal,
    "right-on-red": _built(star(type="traffic_light_right_on_red")),
    "no-internal-lanes": _built(star(), {"no-internal-links": True}),
    "nema": _built(star(lanes=3), {"tls.default-type": "NEMA"}),
    "actuated": _built(pair(), {"tls.default-type": "actuated"}),
    "delay-based": _built(pair(), {"tls.default-type": "delay_based"}),
    "no-yellows": _built(star(lanes=1), additional=program("own", *ARM_BY_ARM)),
    "timetable": _built(star(lanes=1), additional=_TIMETABLE),
    "railway": _railway,
    "short-steps": _built(star(), config='<step-length value="0.4"/>'),
    "long-steps": _built(star(), config='<step-length value="2"/><step-method.ballistic v="1"/>'),
    "awkward-files": _awkward_files,
}


def odd_scenario(kind):
    """The scenario of one kind, built once and shared: never write into its folder."""
    folder = cached_folder(f"odd-{digest(Path(__file__).read_bytes())}/{kind}", KINDS[kind])
    return load_scenario(next(folder.rglob("odd.sumocfg")))
