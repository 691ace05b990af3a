"""What a user may choose about how episodes run: each choice is a flag and a keyword.

To add one, add a field to `EpisodeChoices`. Every command that simulates then takes it as a flag,
and `evaluate` and `greenwave` as a keyword. One that is named as a field of `Settings` goes there.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from typing import Annotated, Any

import typer

from sigma_net.errors import SigmaError
from sigma_net.objectives import as_weights
from sigma_net.scenarios.scenario import Scenario
from sigma_net.settings import Settings
from sigma_net.timing import as_timing

TimingOption = Annotated[
    str,
    typer.Option(
        "--timing",
        metavar="NAME",
        help="paper (decide every 5 s, 12 s minimum green) or resco (10 s, 7 s).",
    ),
]
PhasesOption = Annotated[
    str,
    typer.Option(
        "--phases",
        metavar="SOURCE",
        help="program (each light's own phases) or sigma (the paper's, from geometry).",
    ),
]
LightsOption = Annotated[
    str | None,
    typer.Option(
        "--lights", metavar="IDS", help="Control only these lights; SUMO keeps the others."
    ),
]
WeightsOption = Annotated[
    str,
    typer.Option(
        "--weights",
        metavar="PRESET",
        help="What sigma favours: balanced, emergency, queue, fairness, stability, emergency-queue,"
        " emergency-fairness, or five numbers (emergency, fairness, queue, cycle, stability).",
    ),
]
DurationOption = Annotated[
    float | None,
    typer.Option(
        "--duration", metavar="SECONDS", help="Simulate this long.  [default: the scenario's own]"
    ),
]


@dataclass(frozen=True)
class EpisodeChoices:
    """The choices as they were typed. A flag is its field's name, less the unit.

    From Python, `timing` may also be a `Timing`, `weights` five numbers and `lights` a list.
    """

    timing: TimingOption = "paper"
    phases: PhasesOption = Settings.phases
    lights: LightsOption = None
    weights: WeightsOption = "balanced"
    cyclic: Annotated[
        bool, typer.Option("--cyclic", help="Only hold the phase or advance to the next.")
    ] = Settings.cyclic
    link_loss: Annotated[
        float,
        typer.Option(metavar="PART", help="Part of the message links that is down, from 0 to 1."),
    ] = Settings.link_loss
    teleport_s: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="Teleport a vehicle stuck this long.  [default: off]"),
    ] = Settings.teleport_s
    duration_s: DurationOption = None

    def settings(self, gui: bool = False) -> Settings:
        """The checked settings. `gui` shows the episodes in SUMO's window."""
        chosen: dict[str, Any] = {
            **vars(self),
            "timing": as_timing(self.timing),
            "lights": parse_lights(self.lights),
            "weights": as_weights(self.weights),
            "gui": gui,
        }
        return Settings(**{f.name: chosen[f.name] for f in fields(Settings) if f.name in chosen})

    def span(self, scenario: Scenario) -> Scenario:
        """`scenario` over the time that was chosen."""
        return with_duration(scenario, self.duration_s)


def parse_list(text: str, option: str) -> tuple[str, ...]:
    """The distinct items of `text`, in order. `option` names it in an error."""
    items = tuple(dict.fromkeys(item.strip() for item in text.split(",") if item.strip()))
    if not items:
        raise SigmaError(f"{option} is empty; give one or more values, separated by commas")
    return items


def parse_lights(text: str | Iterable[str] | None) -> tuple[str, ...] | None:
    """The ids given to --lights, or None for every light."""
    if text is None:
        return None
    return parse_list(text, "--lights") if isinstance(text, str) else tuple(map(str, text))


def with_duration(scenario: Scenario, duration_s: float | None) -> Scenario:
    """The scenario, ending after the time given to --duration if there was one."""
    if duration_s is None:
        return scenario
    if not 0 < duration_s < math.inf:
        raise SigmaError(f"--duration must be a number of seconds above 0, not {duration_s:g}")
    return replace(scenario, end_s=scenario.begin_s + duration_s)
