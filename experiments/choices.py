"""What a user may choose about how episodes run: each choice is a flag and a keyword.

To add one, add a field to `EpisodeChoices`. Every command that simulates then takes it as a flag,
and `evaluate` and `greenwave` as a keyword. One that is named as a field of `Settings` goes there.
"""

import logging
import math
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Annotated, Any, Self

import typer

from sigma_net.errors import SigmaError, suggestion
from sigma_net.objectives import as_weights
from sigma_net.scenarios.scenario import Scenario
from sigma_net.scenarios.span import adjusted
from sigma_net.settings import Settings
from sigma_net.timing import Timing, as_timing

if TYPE_CHECKING:
    from sigma_net.agents.registry import Source

MAX_SEED = 2**31 - 1
"""SUMO's limit."""
MAX_SEED_COUNT = 100_000
USUAL_CONTROLLER = "sigma"
USUAL_CONTROLLERS = "native,max-pressure,sigma"
USUAL_SEEDS = "0"
USUAL_TIMING = "field"
USUAL_CONDITIONS = "no-priority,local-preemption,green-wave"
USUAL_VEHICLES = 12
USUAL_NOTICE_S = 30

_log = logging.getLogger(__name__)

TimingOption = Annotated[
    str | None,
    typer.Option(
        "--timing",
        metavar="NAME",
        help="field (decide every 2 s; each light's own minimum green), paper (5 s; 12 s), resco"
        " (10 s; 7 s) or cityflow (15 s; 10 s; no wait bound)."
        "  [default: field, or paper for the paper's scenarios and models]",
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
BeginOption = Annotated[
    str | None,
    typer.Option(
        "--begin", metavar="TIME", help="Start then, in seconds or like 7:30.  [default: its own]"
    ),
]
WarmupOption = Annotated[
    float | None,
    typer.Option(
        "--warmup", metavar="SECONDS", help="Measure nothing in this first part of the duration."
    ),
]
ScaleOption = Annotated[
    float | None, typer.Option("--scale", metavar="FACTOR", help="Multiply the demand by this.")
]


def _seconds(words: str) -> Any:
    return typer.Option(metavar="SECONDS", help=f"{words}  [default: the timing's]")


@dataclass(frozen=True)
class TimingChoices:
    """A timing by name, and the values to change in it."""

    timing: TimingOption = None
    decision_s: Annotated[float | None, _seconds("Time between decisions.")] = None
    min_green_s: Annotated[float | None, _seconds("The least green.")] = None
    yellow_s: Annotated[float | None, _seconds("The least yellow; a light may need more.")] = None
    all_red_s: Annotated[float | None, _seconds("The least all-red; likewise.")] = None

    def chosen_timing(
        self, scenario: Scenario | None = None, controllers: Iterable["Source"] = ()
    ) -> Timing:
        """The checked timing. If none was named, it depends on what is to run.

        Args:
            scenario: The paper's scenarios keep the paper's timing.
            controllers: So do its models, and with them every controller in a comparison.
        """
        name = self.timing
        if name is None and scenario and scenario.is_papers:
            name = "paper"
        elif name is None:
            from sigma_net.agents.registry import is_papers

            papers = [str(one) for one in controllers if is_papers(one)]
            name = "paper" if papers else USUAL_TIMING
            if papers:
                _log.warning("using paper timing, which %s was made for", papers[0])
        values_s = {f.name: getattr(self, f.name) for f in fields(TimingChoices)[1:]}
        for key, value_s in values_s.items():
            may_be_zero = key == "all_red_s"
            if value_s is not None and not (
                0 < value_s < math.inf or (may_be_zero and not value_s)
            ):
                flag, least = key[:-2].replace("_", "-"), "0 or more" if may_be_zero else "above 0"
                raise SigmaError(f"--{flag} must be a number of seconds, {least}, not {value_s:g}")
        return as_timing(name).changed(**values_s)


@dataclass(frozen=True)
class EpisodeChoices(TimingChoices):
    """The choices as they were typed. A flag is its field's name, less the unit.

    From Python, `timing` may also be a `Timing`, `weights` five numbers and `lights` a list.
    """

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
    sensing: Annotated[
        str,
        typer.Option(
            metavar="KIND",
            help="What controllers see: exact (200 m), camera (60 m, with errors) or loops"
            " (presence and counts).",
        ),
    ] = str(Settings.sensing)
    dead_detectors: Annotated[
        float,
        typer.Option(metavar="SHARE", help="Share of the approaches that is blind, from 0 to 1."),
    ] = Settings.dead_detectors
    transit_weight: Annotated[
        float, typer.Option(metavar="CARS", help="What a bus or a tram counts for, to sigma.")
    ] = Settings.transit_weight
    teleport_s: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="Teleport a vehicle stuck this long.  [default: off]"),
    ] = Settings.teleport_s
    duration_s: DurationOption = None
    begin_s: BeginOption = None
    warmup_s: WarmupOption = None
    scale: ScaleOption = None
    sequence: Annotated[
        str,
        typer.Option(
            metavar="RULE",
            help="free, or own to keep each light's order, recalls and maximum greens.",
        ),
    ] = Settings.sequence
    incidents: Annotated[
        list[str] | None,
        typer.Option(
            "--incident",
            metavar='"TIME SECONDS LANE..."',
            help='Block lanes or whole edges, as in "+600 300 main_0". May be repeated.',
        ),
    ] = None
    max_wait_s: Annotated[
        str | None,
        typer.Option(
            metavar="SECONDS|off",
            help="A lane with demand gets a green within this time.  [default: the timing's]",
        ),
    ] = None
    gridlock_holds: Annotated[
        bool, typer.Option("--holds/--no-holds", help="Hold links at red to prevent gridlock.")
    ] = Settings.gridlock_holds
    trust_code: Annotated[
        bool,
        typer.Option("--trust-code", help="Let a checkpoint of a user's own model run its code."),
    ] = False

    @classmethod
    def from_keywords(cls, keywords: Mapping[str, Any]) -> Self:
        """The choices among a call's `keywords`. An unknown one is refused."""
        known = [field.name for field in fields(cls)]
        for name in sorted(keywords.keys() - known):
            hint = suggestion(name, known) or f"; the choices are {', '.join(known)}"
            raise SigmaError(f"there is no option {name!r}{hint}")
        return cls(**keywords)

    def settings(
        self,
        scenario: Scenario | None = None,
        controllers: Iterable["Source"] = (),
        gui: bool = False,
    ) -> Settings:
        """The checked settings, with `chosen_timing`. `gui` shows the episodes in SUMO's window."""
        timing = self.chosen_timing(scenario, controllers)
        chosen: dict[str, Any] = {
            **vars(self),
            "timing": timing.changed(max_wait_s=_parse_max_wait_s(self.max_wait_s)),
            "lights": parse_lights(self.lights),
            "weights": as_weights(self.weights),
            "gui": gui,
        }
        return Settings(**{f.name: chosen[f.name] for f in fields(Settings) if f.name in chosen})

    def span(self, scenario: Scenario) -> Scenario:
        """`scenario` over the time, and with the share of its demand, that was chosen."""
        return adjusted(scenario, self.begin_s, self.duration_s, self.warmup_s, self.scale)


def _parse_max_wait_s(given: str | float | None) -> float | None:
    if given is None:
        return None
    try:
        return math.inf if str(given).strip().lower() == "off" else float(given)
    except ValueError:
        raise SigmaError(f"--max-wait takes a number of seconds, or off, not {given!r}") from None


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


def parse_controllers(text: Any, trust_code: bool = False) -> dict[str, "Source"]:
    """Each controller, checked, by its label in the results.

    Args:
        text: What --controller takes; or one controller, a list of them, or a dict by label.
        trust_code: Whether a checkpoint of a user's own model may run the code that it holds.
    """
    from sigma_net.agents.registry import resolve_controller
    from sigma_net.experiments._decision_limit import answering, decision_limit_s

    if isinstance(text, str):
        # A path may have a comma in it.
        is_one = "," in text and os.path.isfile(re.sub(r":\w+$", "", text))  # noqa: PTH113
        text = [text] if is_one else parse_list(text, "--controller")
    elif not isinstance(text, Iterable):
        text = [text]
    chosen: dict[str, Source] = {}
    for label, item in text.items() if isinstance(text, Mapping) else ((None, i) for i in text):
        with answering(f"loading {item}", decision_limit_s(), may_work=True):
            source = resolve_controller(item, trust_code)
        if label is None and isinstance(item, str | os.PathLike):
            label = source if isinstance(source, str) else item
        elif label is None:  # Two instances of one class are two controllers.
            names = (f"{source} {n}" if n > 1 else str(source) for n in range(1, len(chosen) + 2))
            label = next(name for name in names if name not in chosen)
        chosen[str(label)] = source
    if not chosen:
        raise SigmaError("no controller was given")
    return chosen


def parse_seeds(text: str | int | Iterable[int]) -> tuple[int, ...]:
    """The distinct seeds in a list such as `0,1,5-9`, or among numbers."""
    if not isinstance(text, str):
        numbers = list(text) if isinstance(text, Iterable) else [text]
        text = ",".join(map(str, numbers))
    seeds: dict[int, None] = {}
    for item in parse_list(text, "--seeds"):
        match = re.fullmatch(r"(\d{1,18})(?:\s*-\s*(\d{1,18}))?", item)
        first, last = (int(match[1]), int(match[2] or match[1])) if match else (1, 0)
        if not first <= last <= MAX_SEED:
            raise SigmaError(
                f"--seeds: {item!r} is not a whole number from 0 to {MAX_SEED}"
                " or a rising range such as 0-9"
            )
        if len(seeds) + last - first >= MAX_SEED_COUNT:
            raise SigmaError(f"--seeds: at most {MAX_SEED_COUNT} seeds are allowed")
        seeds.update(dict.fromkeys(range(first, last + 1)))
    return tuple(seeds)


def _parse_scales(given: float | str | Iterable[float] | None) -> tuple[float, ...]:
    """The distinct factors given to `evaluate --scale`, from the lowest up."""
    if given is None:
        return ()
    items = given if isinstance(given, Iterable) else [given]
    text = given if isinstance(given, str) else ",".join(map(str, items))
    try:
        return tuple(sorted({float(item) for item in parse_list(text, "--scale")}))
    except ValueError:
        raise SigmaError(
            f"--scale takes a factor, or several such as 1,1.1,1.2, not {text!r}"
        ) from None


def _parse_corridors(given: str | Iterable[Any] | None) -> list[tuple[str, str]]:
    """The pairs of lights given to --corridor: `"A,B"`, a pair, or a list of either."""
    items: list[Any] = [given] if isinstance(given, str) else list(given or ())
    if len(items) == 2 and all(isinstance(item, str) and "," not in item for item in items):
        items = [items]
    pairs = []
    for item in items:
        ends = [str(end).strip() for end in (item.split(",") if isinstance(item, str) else item)]
        if len(ends) != 2 or not all(ends):
            raise SigmaError(f"--corridor takes the ids of two lights, as in A,B, not {item!r}")
        pairs.append((ends[0], ends[1]))
    return pairs


def with_duration(scenario: Scenario, duration_s: float | None) -> Scenario:
    """The scenario, ending after the time given to --duration if there was one."""
    return adjusted(scenario, duration_s=duration_s)
