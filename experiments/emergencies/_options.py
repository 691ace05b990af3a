"""The options of a green-wave study that concern its calls and crews."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

from sigma_net.errors import SigmaError
from sigma_net.experiments.emergencies._call_log import read_call_log
from sigma_net.experiments.emergencies._crews import chosen_driving
from sigma_net.llm.planner import Planner
from sigma_net.network.reader import read_network
from sigma_net.priority._positioning import Positioning

logger = logging.getLogger(__name__)

_READING_S = 120.0
"""A log is read before the run, so nothing waits for the model."""


def call_options(
    shared: dict[str, Any],
    *,
    calls: str | Path | None,
    places: str | Path | None,
    backend: str,
    spread: bool,
    driving: str | None,
    position: tuple[float, float, float],
) -> dict[str, Any]:
    """The fields of `WaveComparison` that these options of `greenwave` add to the `shared` ones."""
    crews = chosen_driving(driving, shared["bluelight"], "legal" if calls is None else "careful")
    if shared["vehicles"] is None and (calls is not None or crews == "bluelight"):
        raise SigmaError("--existing sends no vehicles, so leave out --calls and the blue light")
    fields: dict[str, Any] = {"bluelight": crews == "bluelight", "is_careful": crews == "careful"}
    fields["positioning"] = Positioning(*position)
    if calls is None:
        if places is not None or spread:
            raise SigmaError("--places and --spread are about a call log, so give --calls too")
        return fields
    scenario, settings = shared["scenario"], shared["settings"]
    network = read_network(scenario, settings.phases, settings.lights)
    reader = {"backend": backend, "fallback": shared["fallback"], "timeout_s": _READING_S}
    planner = Planner(scenario, network, places=places, **reader)
    path = Path(calls).expanduser().absolute()
    log = read_call_log(path, scenario, planner, turnout_s=shared["notice_s"], spread=spread)
    for row in log.unplaced:
        logger.warning("%s, line %d is left out: %s", path.name, row["line"], row["reason"])
    if places is not None:
        log = replace(log, inputs=(*log.inputs, Path(places).expanduser().absolute()))
    return fields | {"log": log, "vehicles": len(log.calls)}
