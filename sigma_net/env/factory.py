"""Make the PettingZoo environment from the options that a caller may write."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sigma_net.env._graph_space import GRAPH
from sigma_net.env.arguments import (
    settings_from,
)
from sigma_net.env.observations import (
    Observation,
)
from sigma_net.env.parallel import SignalEnv
from sigma_net.env.rewards import Reward, as_reward
from sigma_net.errors import SigmaError
from sigma_net.scenarios import Scenario, load_scenario
from sigma_net.timing import Timing


def parallel_env(
    scenario: str | Path | Scenario,
    timing: str | Timing = "paper",
    phases: str = "program",
    *,
    observation: Observation | str | None = None,
    reward: str | Reward = "queue",
    begin_s: float | str | None = None,
    duration_s: float | None = None,
    warmup_s: float | None = None,
    scale: float | None = None,
    out: str | Path | None = None,
    render_mode: str | None = None,
    pad_for: Sequence[str | Path | Scenario] | None = None,
    **options: Any,
) -> SignalEnv:
    """A PettingZoo environment with an agent for each light. SUMO starts at `reset`.

    Args:
        scenario: A built-in name, a path or a `Scenario`.
        timing: The decision interval and the signal times, by name or as a `Timing`.
        phases: `program` for each light's own green phases, or `sigma` for the paper's.
        observation: A function of the episode that gives a vector for each agent; or `graph`, for
            the whole network as PyTorch Geometric data.
        reward: A name in `REWARDS`, or a function of the episode and the previous snapshot.
        begin_s: When an episode starts, if not at the scenario's own begin.
        duration_s: The length of an episode, warm-up included, if not the scenario's.
        warmup_s: `reset` runs this long under a plain cycle, so that agents start in traffic.
        scale: A factor on the demand.
        out: A folder that keeps each episode's trip file.
        render_mode: `human` for SUMO's window, or `rgb_array` for pictures from `render`.
        pad_for: The other scenarios that `reset` may change to. The spaces then fit them all.
        options: The other fields of `Settings`, such as `lights`, `weights` and `sensing`.
    """
    settings = settings_from({"timing": timing, "phases": phases, **options}, render_mode)
    if observation not in (None, GRAPH) and not callable(observation):
        raise SigmaError(
            f"observation must be a function of the episode or {GRAPH!r}, not {observation!r}"
        )
    folder = None if out is None else Path(out).expanduser().absolute()
    span = {"begin_s": begin_s, "duration_s": duration_s, "warmup_s": warmup_s, "scale": scale}
    made = load_scenario(scenario), settings, observation, as_reward(reward), folder, render_mode
    return SignalEnv(*made, pad_for=pad_for, span=span)
