"""Turn what a caller gives the environment into the core's own types, or say what is wrong."""

import dataclasses
import itertools
import operator
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from sigma_net.arrays import Ints
from sigma_net.episode import Episode
from sigma_net.errors import SigmaError, suggestion
from sigma_net.network.junction import EdgePair, Junction
from sigma_net.objectives import as_weights
from sigma_net.scenarios.scenario import Scenario
from sigma_net.scenarios.span import adjusted
from sigma_net.settings import Settings
from sigma_net.snapshot import Snapshot
from sigma_net.timing import as_timing

RENDER_MODES = ["human", "rgb_array"]
_OWN_KEYWORDS = (
    "observation",
    "reward",
    "begin_s",
    "duration_s",
    "warmup_s",
    "scale",
    "out",
    "render_mode",
    "pad_for",
)


class Driver(Protocol):
    """What the environment needs of a controller from `sigma_net.agents`."""

    drives: bool
    phases: str | None

    def start(self, episode: Episode) -> None: ...

    def act(self, snapshot: Snapshot) -> Ints | None: ...


def settings_from(keywords: Mapping[str, Any], render_mode: str | None) -> Settings:
    """`Settings` from the `render_mode` and from `keywords`, its fields in any accepted form."""
    if render_mode not in (None, *RENDER_MODES):
        raise SigmaError(f"render_mode is None, 'human' or 'rgb_array', not {render_mode!r}")
    known = [field.name for field in dataclasses.fields(Settings) if field.name != "gui"]
    for name in sorted(keywords.keys() - known):
        choices = [*known, *_OWN_KEYWORDS]
        hint = suggestion(name, choices) or f"; the options are {', '.join(choices)}"
        raise SigmaError(f"the environment has no option {name!r}{hint}")
    forms: dict[str, Any] = {
        "timing": as_timing,
        "weights": as_weights,
        "lights": lambda ids: (ids,) if isinstance(ids, str) else tuple(map(str, ids)),
        "sumo_options": _sumo_options,
    }
    values = {
        name: forms[name](value) if name in forms else value
        for name, value in keywords.items()
        if value is not None
    }
    return Settings(**values, gui=render_mode == "human")


def lasting(scenario: Scenario, duration_s: float | None) -> Scenario:
    """The scenario, ending `duration_s` after it begins if that is given."""
    return adjusted(scenario, duration_s=duration_s)


def phase_from(action: Any, agent: str, count: int) -> int:
    """Which of `count` phases `agent` asks for. Learners may wrap the `action` in an array."""
    try:
        phase = operator.index(action)
    except TypeError:
        values = np.ravel(np.array(action, object))
        is_whole = len(values) == 1 and isinstance(values[0], int | np.integer)
        phase = int(values[0]) if is_whole else -1
    if not 0 <= phase < count:
        raise SigmaError(f"{agent}: an action is a phase from 0 to {count - 1}, not {action!r}")
    return phase


def check_controller(controller: Driver, settings: Settings) -> None:
    """Refuse a `controller` that cannot choose actions in an environment with these `settings`."""
    if isinstance(controller, str | Path):
        raise SigmaError(f"give a controller: sigma_net.agents.make_controller({controller!r})")
    name = type(controller).__name__
    if not controller.drives:
        raise SigmaError(f"{name} leaves the lights to SUMO: run it with `sigma-net evaluate`")
    if controller.phases not in (None, settings.phases):
        raise SigmaError(f"{name} needs an environment with phases={controller.phases!r}")


def theta_pairs(junction: Junction, theta: Sequence[Any]) -> list[EdgePair]:
    """θ in either form, as pairs of edges. Entry i·k + n is from arm i to the nth arm after it."""
    if all(np.shape(entry) == (2,) for entry in theta):
        return [(approach, exit_id) for approach, exit_id in theta]
    k = len(junction.arms)
    if np.shape(theta) != (k * k,) or not set(theta) <= {0, 1}:
        raise SigmaError(f"θ at {junction.id} is {k * k} zeros and ones, or (approach, exit) pairs")
    pairs: list[EdgePair] = []
    for entry in np.flatnonzero(theta).tolist():
        pairs += junction.edge_pairs(entry // k, (entry // k + entry) % k)
    if any(theta) and not pairs:
        raise SigmaError(f"θ names no movement that {junction.id} has")
    return pairs


def episode_folder(out: Path | None) -> Path | None:
    """A new folder for one episode, so that copies of an environment can share `out`."""
    if out is None:
        return None
    try:
        out.mkdir(parents=True, exist_ok=True)
        for number in itertools.count(sum(1 for _ in out.glob("episode-*"))):
            with suppress(FileExistsError):
                (out / f"episode-{number}").mkdir()
                break
    except OSError as error:
        raise SigmaError(f"cannot use {out} as the output folder: {error.strerror}") from error
    return out / f"episode-{number}"


def _sumo_options(options: Mapping[str, object]) -> tuple[tuple[str, str], ...]:
    try:
        pairs = dict(options).items()
    except (TypeError, ValueError):
        raise SigmaError(
            f"sumo_options is a dict such as {{'scale': 2}}, not {options!r}"
        ) from None
    return tuple(
        (name.lstrip("-"), str(value).lower() if isinstance(value, bool) else str(value))
        for name, value in pairs
    )
