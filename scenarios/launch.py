"""The options with which SUMO runs a scenario."""

from collections.abc import Set
from pathlib import Path

from sigma_net.scenarios.options import usable_options
from sigma_net.scenarios.outputs import Outputs
from sigma_net.scenarios.paths import sumo_path
from sigma_net.scenarios.scenario import Scenario
from sigma_net.scenarios.tools import sumo_value


def sumo_options(
    scenario: Scenario,
    folder: Path,
    *,
    in_place: bool = False,
    untimetabled: Set[str] = frozenset(),
    is_scratch: bool = False,
) -> dict[str, str]:
    """SUMO's long options, without dashes, with the user's outputs made harmless.

    An output goes where the user named it if its path is absolute or `in_place` is set, and it
    would replace no file other than one that this process made. The rest go under `folder`.
    `Outputs` explains the other arguments.
    """
    outputs = Outputs(
        scenario.name,
        folder.absolute(),
        in_place,
        untimetabled=untimetabled,
        is_scratch=is_scratch,
        scale=scenario.scale,
    )
    options = {"net-file": sumo_path(scenario.net_file)}
    inputs = {"route-files": scenario.route_files, "additional-files": scenario.additional_files}
    for name, files in inputs.items():
        if files:
            options[name] = ",".join(sumo_path(outputs.redirect_file(file)) for file in files)
    options["begin"] = sumo_value(scenario.begin_s)
    options["step-length"] = sumo_value(scenario.step_s)
    if scenario.end_s is not None:
        options["end"] = sumo_value(scenario.end_s)
    others = usable_options(dict(scenario.options), scenario.name)
    options |= outputs.redirect_options(others, scenario.home or scenario.net_file.parent)
    outputs.announce()
    return options
