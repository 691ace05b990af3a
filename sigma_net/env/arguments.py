"""Turn what a caller gives the environment into the core's own types, or say what is wrong."""

import dataclasses
import itertools
import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from sigma_net.errors import SigmaError, suggestion
from sigma_net.network.junction import EdgePair, Junction
from sigma_net.objectives import as_weights
from sigma_net.scenarios.scenario import Scenario
from sigma_net.settings import Settings
from sigma_net.timing import as_timing

_OWN_KEYWORDS = ("observation", "reward", "duration_s", "out", "render_mode")


def settings_from(keywords: Mapping[str, Any], render_mode: str | None) -> Settings:
    """`Settings` from its fields, each in any form that a caller may write it."""
    if render_mode not in (None, "human"):
        raise SigmaError(f"render_mode is None or 'human' (SUMO's window), not {render_mode!r}")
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
    if duration_s is None:
        return scenario
    if not 0 < duration_s < math.inf:
        raise SigmaError(f"duration_s must be a number of seconds above zero, not {duration_s}")
    return dataclasses.replace(scenario, end_s=scenario.begin_s + duration_s)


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
