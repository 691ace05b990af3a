"""Write a UTDF file's timing plans as NEMA programs for the lights of a network."""

import logging
import math
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from sigma_net.errors import SigmaError
from sigma_net.scenarios._ring_plan import RingPlan
from sigma_net.scenarios.importing._utdf.plans import UnfitError, read_plan
from sigma_net.scenarios.importing._utdf.records import Records
from sigma_net.scenarios.importing._utdf.states import with_states
from sigma_net.scenarios.importing.junctions import _SKIP, _Names
from sigma_net.scenarios.importing.turns import TurnFinder
from sigma_net.scenarios.netfile import read_net_file
from sigma_net.scenarios.scenario import Scenario
from sigma_net.scenarios.xmlfiles import write_xml

logger = logging.getLogger(__name__)

PROGRAM_ID = "utdf"
_FINE_STEP_S = 0.1  # Synchro times signals in tenths.


def write_programs(
    source: Path, scenario: Scenario, path: Path, given: str | None
) -> tuple[dict[str, Any], float]:
    """Write the additional file `path`. Gives what was read and assumed, and the step it needs.

    `given` pairs the file's junctions with lights, or with `skip`, as for counts.
    """
    records, net = Records(source), read_net_file(scenario.net_file, internal=True)
    finder = TurnFinder(read_net_file(scenario.net_file))
    step_s = scenario.step_s
    names, root = _Names(finder, given), Element("additional")
    junctions, plans, notes = records.junctions("timeplans"), dict[str, dict[str, Any]](), []
    if names.only and len(junctions) > 1:
        raise SigmaError(f"{source} times several junctions: give --junction as NAME=ID,NAME=ID")
    for junction in junctions:
        streets = " & ".join(dict.fromkeys(records.cells("links", junction, "Name").values()))
        light = names.only or names.find(junction, streets)
        if light == _SKIP or (light not in finder.lights and names.skips_missing):
            notes.append(f"junction {junction} is skipped")
            continue
        if light not in finder.lights:
            raise SigmaError(
                f"{source}: the network has no light for junction {junction}: name one with"
                f" --junction {junction}=ID, or add --skip-missing"
            )
        if light in plans:
            both = f"{plans[light]['junction']} and {junction}"
            raise SigmaError(f"{source}: junctions {both} are both the light {light}")
        try:
            plan = read_plan(records, junction)
            plan, assumed = with_states(plan, records, junction, light, net, finder)
        except UnfitError as error:
            notes.append(f"light {light} keeps its own program: {error}")
            continue
        notes += [f"junction {junction} is taken to be the light {light}"] * (light != junction)
        notes += [f"light {light}: {note}" for note in assumed]
        plan.add_to(root, light, PROGRAM_ID)
        plans[light] = _described(plan, junction, light)
        step_s = step_s if _fits(plan, step_s) else min(step_s, _FINE_STEP_S)
    if not plans:
        raise SigmaError("; ".join([f"{source} times no light of this network", *notes[:3]]))
    if step_s != scenario.step_s:
        notes.append(
            f"SUMO's step is set to {step_s:g} s, which is slower: on a longer one, it would round"
            " these intervals up and skip phases that then no longer fit"
        )
    for note in notes:
        logger.warning("%s: %s", source.name, note)
    write_xml(path, root)
    return {"plans": list(plans.values()), "notes": notes}, step_s


def _fits(plan: RingPlan, step_s: float) -> bool:
    """Whether every interval is a whole number of SUMO's steps."""
    times_s = [s for p in plan.phases.values() for s in (p.max_green_s, p.yellow_s, p.all_red_s)]
    return all(abs(math.remainder(time_s, step_s)) < 1e-6 for time_s in (*times_s, plan.offset_s))


def _described(plan: RingPlan, junction: str, light: str) -> dict[str, Any]:
    return {
        "junction": junction,
        "light": light,
        "cycle_s": plan.cycle_s,
        "offset_s": round(plan.offset_s % plan.cycle_s, 2) if plan.cycle_s else None,
        "rings": [[name for name in ring if name in plan.phases] for ring in plan.rings],
        "splits_s": {name: round(phase.split_s, 2) for name, phase in plan.phases.items()},
    }
