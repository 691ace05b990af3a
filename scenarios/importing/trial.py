"""Find out, by running SUMO, how much generated traffic a network's own plans can carry."""

import tempfile
from pathlib import Path

from sigma_net.scenarios.launch import sumo_options
from sigma_net.scenarios.scenario import Scenario
from sigma_net.scenarios.tools import run_tool
from sigma_net.scenarios.xmlfiles import read_xml

TRIAL_S = 1200.0
_SHARES = (1.0, 0.7, 0.5, 0.35, 0.25)
_JAMMED_AFTER_S = 150
_MOST_JAMMED_SHARE = 0.002
_MOST_WAITING_SHARE = 0.45
_USUAL_WAIT_S = 60.0


def bearable_share(scenario: Scenario) -> float:
    """The largest tried share of the demand that flows through the trial, or else the smallest."""
    return next((share for share in _SHARES[:-1] if _flows(scenario, share)), _SHARES[-1])


def _flows(scenario: Scenario, share: float) -> bool:
    """Whether hardly anyone is stuck, and those who are on the road mostly move."""
    with tempfile.TemporaryDirectory(prefix="sigma-net-") as scratch:
        options = sumo_options(scenario, Path(scratch)) | {
            "end": scenario.begin_s + TRIAL_S,
            "scale": share,
            "time-to-teleport": _JAMMED_AFTER_S,
            "statistic-output": "trial.xml",
            "duration-log.statistics": True,
            "tripinfo-output.write-unfinished": True,
            "no-warnings": True,
        }
        run_tool("sumo", options, Path(scratch))
        found = {part.tag: part.attrib for part in read_xml(Path(scratch, "trial.xml"))}
    trips, inserted = found["vehicleTripStatistics"], int(found["vehicles"]["inserted"])
    is_jammed = int(found["teleports"]["total"]) > _MOST_JAMMED_SHARE * inserted
    waiting_s = float(trips["waitingTime"]) + float(trips["departDelay"])
    bearable_s = max(_USUAL_WAIT_S, _MOST_WAITING_SHARE * float(trips["duration"]))
    return not is_jammed and waiting_s <= bearable_s
