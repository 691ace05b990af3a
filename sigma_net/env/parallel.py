"""A PettingZoo parallel environment for any SUMO scenario. Each traffic light is an agent."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from operator import ne
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
from gymnasium.spaces import Box, Discrete, Space
from pettingzoo import ParallelEnv

from sigma_net.arrays import Floats, Ints
from sigma_net.env import _saved_state
from sigma_net.env._graph_space import GRAPH, NetworkSpace, graph_observer
from sigma_net.env._reset_options import with_options
from sigma_net.env._saved_state import SavedState, able_to_save
from sigma_net.env.arguments import (
    RENDER_MODES,
    Driver,
    check_controller,
    episode_folder,
    phase_from,
    theta_pairs,
)
from sigma_net.env.figures import FIGURES, figures_of
from sigma_net.env.observations import (
    Observation,
    _check_padding,
    _padding_for,
    default_observation,
    default_size,
    padded,
    true_state,
)
from sigma_net.env.picture import Pixels, Scene, draw, scene_of
from sigma_net.env.rewards import Reward
from sigma_net.episode import SEED_COUNT, Episode
from sigma_net.errors import SigmaError, suggestion
from sigma_net.network.junction import EdgePair
from sigma_net.network.reader import Network, read_network
from sigma_net.network.topology import topology_of
from sigma_net.objectives import Weights, as_weights
from sigma_net.scenarios import Scenario, load_scenario
from sigma_net.scenarios.span import adjusted
from sigma_net.settings import Settings

Observations = dict[str, Any]
Infos = dict[str, dict[str, Any]]

_WARMUP_GREEN_S = 20.0
_INFO = (*FIGURES, "action_mask", "overridden")
_SAVED = ("_holds", "_controllers", "_weights", "_graph", "_overridden")


class SignalEnv(ParallelEnv):
    """An action is the phase wanted. One that `info["action_mask"]` rules out holds the phase."""

    metadata: ClassVar[dict[str, Any]] = {
        "name": "sigma_net_v0",
        "render_modes": RENDER_MODES,
        "render_fps": 5,
        "is_parallelizable": True,
    }
    _episode: Episode | None
    _last_scene: Scene | None
    _graph: Any
    _padded_size: int | None = None

    def __init__(
        self,
        scenario: Scenario,
        settings: Settings,
        observation: Observation | str | None,
        reward: Reward,
        out: Path | None,
        render_mode: str | None = None,
        *,
        pad_for: Sequence[str | Path | Scenario] | None = None,
        span: Mapping[str, Any] | None = None,
    ) -> None:
        self.settings = settings
        self.render_mode = "human" if settings.gui else render_mode
        self._observation, self._reward, self._out = observation, reward, out
        self._weights = settings.weights
        others = [pad_for] if isinstance(pad_for, str | Path) else pad_for or []
        self._pad_for = [scenario, *map(load_scenario, others)] if others else []
        self._padding = _padding_for(self._pad_for, settings) if self._pad_for else None
        self._seeds: np.random.Generator | None = None
        self._choose({"scenario": scenario, **(span or {})})
        self._forget_episode()

    @cached_property
    def network(self) -> Network:
        """The junctions, in the order of `possible_agents`, and the roads between them."""
        return read_network(self.scenario, self.settings.phases, self.settings.lights)

    @property
    def edge_index(self) -> Ints:
        """[2, road]: the agent that each road leaves and the one that it reaches, by position."""
        ends = [(road.source, road.target) for road in self.network.roads]
        return np.array(ends, np.int64).reshape(-1, 2).T

    @property
    def neighbours(self) -> dict[str, list[str]]:
        """For each agent, the others that a road joins it to, in either direction."""
        found: dict[str, set[str]] = {agent: set() for agent in self.possible_agents}
        for road in self.network.roads:
            ends = {self.possible_agents[road.source], self.possible_agents[road.target]}
            for agent in ends:
                found[agent] |= ends - {agent}
        return {agent: sorted(others) for agent, others in found.items()}

    @property
    def episode(self) -> Episode:
        """The episode that is running, or that ran last."""
        if self._episode is None:
            raise SigmaError("no episode has started: call reset() first")
        return self._episode

    @cached_property
    def observation_spaces(self) -> dict[str, Space]:
        """One space for all. The length of a user's own observation is found by calling it."""
        space: Space = NetworkSpace()
        if self._observation is None:
            space = Box(0.0, 1.0, (default_size(topology_of(self.network), self._padding),))
        elif callable(self._observation):
            space = Box(-np.inf, np.inf, (self._own_size(self._observation),))
        return dict.fromkeys(self.possible_agents, space)

    @cached_property
    def state_space(self) -> Box:
        """The space of `state`."""
        size = len(self.possible_agents) * default_size(topology_of(self.network), self._padding)
        return Box(0.0, 1.0, (size,))

    def state(self) -> Floats:
        """For a central critic: every agent's built-in observation, from exact detectors."""
        return true_state(self.episode, self._padding)

    def observation_space(self, agent: str) -> Space:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Discrete:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, Infos]:
        """Start an episode.

        Args:
            seed: SUMO's. It also fixes those of later episodes that are given none.
            options: Any of `scenario`, `scale`, `begin_s`, `duration_s` and `warmup_s`, as
                `parallel_env` takes them. They last until they are given again.
        """
        if seed is not None and not (isinstance(seed, int | np.integer) and seed >= 0):
            raise SigmaError(f"the seed must be a whole number, zero or more, not {seed!r}")
        if options:
            self._choose(with_options(self._chosen, options))
        if seed is not None or self._seeds is None:
            self._seeds = np.random.default_rng(seed)
        seed = int(self._seeds.integers(SEED_COUNT) if seed is None else seed) % SEED_COUNT
        self.close()
        self._forget_episode()
        self._episode = Episode(
            self.scenario, able_to_save(self.settings), seed, episode_folder(self._out)
        )
        self._graph = graph_observer(self._episode) if self._observation == GRAPH else None
        self._warm_up(self._episode)
        if self._episode.done:
            self.close()
            raise SigmaError(f"{self.scenario.name} has no traffic, or ends as it begins")
        self.agents = list(self.possible_agents)
        self._episode.weights = self._weights
        return self.observe()

    def step(
        self, actions: Mapping[str, int]
    ) -> tuple[Observations, dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        """Run one decision interval. An agent not in `actions` holds. The end is a truncation."""
        episode, agents = self._live(), self.possible_agents
        before = episode.snapshot
        if episode.sumo.simulation.getTime() != episode.time_s:
            raise SigmaError(
                "SUMO's clock was moved without the safety layer: use the environment's"
                " save_state() and load_state() in place of SUMO's own"
            )
        asked = self._phases(actions, before.phase)
        self._advance(episode, asked)
        self._overridden = list(map(ne, episode.snapshot.phase.tolist(), asked.tolist()))
        rewards = np.asarray(self._reward(episode, before), float)
        if rewards.shape != (len(agents),):
            raise SigmaError(f"the reward has shape {rewards.shape}, not one number for each agent")
        observations, infos = self._observed(episode)
        if episode.done:
            if self.render_mode == "rgb_array":
                self._last_scene = scene_of(episode)
            self.close()
        return (
            observations,
            dict(zip(agents, rewards.tolist(), strict=True)),
            dict.fromkeys(agents, False),
            dict.fromkeys(agents, episode.done),
            infos,
        )

    def observe(self) -> tuple[Observations, Infos]:
        """The observations and infos again, after a change of θ, weights or links."""
        self._live().refresh()
        return self._observed(self.episode)

    def save_state(self) -> SavedState:
        """This moment, for `load_state`: the traffic, the safety layer, the sensors and θ.

        The controllers that `actions_of` has been given go back with it. Saving changes nothing.
        """
        extras = {name: getattr(self, name) for name in _SAVED}
        return _saved_state.save(self._live(), self._taken, self._controllers, extras)

    def load_state(self, state: SavedState, exact: bool = True) -> tuple[Observations, Infos]:
        """Go back to a `state` of this scenario, even once its episode has ended.

        Args:
            state: What `save_state` gave.
            exact: True simulates the episode again up to then, so the same actions repeat what
                followed the save. False reads SUMO's state file, which takes no longer late in an
                episode. Such loads agree with each other, but not with the first run.
        """
        if not isinstance(state, SavedState):
            raise SigmaError(f"load_state takes what save_state() gave, not {state!r}")
        saved = state.episode
        if (saved.scenario, saved.settings) != (self.scenario, able_to_save(self.settings)):
            raise SigmaError(f"{state!r} is of another scenario, demand or settings than this")
        self.close()
        self._episode, extras = _saved_state.load(state, exact)
        self.__dict__.update(extras, agents=list(self.possible_agents), _taken=list(state.phases))
        self._last_scene = None
        return self._observed(self._episode)

    def set_weights(self, weights: str | Sequence[float] | Weights) -> None:
        """Use these objective `weights` from now on, in later episodes too."""
        self._weights = as_weights(weights)
        if self.agents:
            self.episode.weights = self._weights
            self.episode.refresh()

    def set_theta(
        self, agent: str, theta: Sequence[int] | Sequence[EdgePair], duration_s: float = math.inf
    ) -> None:
        """Replace the θ of `agent` for `duration_s`.

        `theta` is k² bits or (approach, exit) pairs of edges. All zeros end the priority.
        """
        episode = self._live()
        self._check_agent(agent)
        pairs, earlier = theta_pairs(self.network.junction(agent), theta), self._holds.get(agent)
        if pairs:
            self._holds[agent] = episode.priorities.hold(agent, pairs, duration_s)
        if earlier is not None:
            episode.priorities.cancel(earlier)
        episode.refresh()

    def actions_of(self, controller: Driver) -> dict[str, int]:
        """What a `controller` from `sigma_net.agents` chooses now. Ask it once at each step."""
        episode = self._live()
        if not any(controller is started for started in self._controllers):
            check_controller(controller, self.settings)
            controller.start(episode)
            self._controllers.append(controller)
        phases = controller.act(episode.snapshot)
        chosen = episode.snapshot.phase if phases is None else np.asarray(phases)
        return dict(zip(self.possible_agents, chosen.tolist(), strict=True))

    def render(self) -> Pixels | None:
        """With `rgb_array`, a picture of the present moment. SUMO's window draws itself."""
        if self.render_mode != "rgb_array":
            return None
        return draw(self.network, self._last_scene or scene_of(self._live()))

    def close(self) -> None:
        """End SUMO. `reset` starts it again."""
        self.agents = []
        if self._episode is not None:
            self._episode.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        self.close()

    def __getstate__(self) -> dict[str, Any]:
        """A copy has the same options, and no episode."""
        left_out = (
            "network",
            "agents",
            "_episode",
            "_holds",
            "_controllers",
            "_last_scene",
            "_graph",
            "_taken",
        )
        return {name: value for name, value in vars(self).items() if name not in left_out}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._forget_episode()

    def _choose(self, chosen: dict[str, Any]) -> None:
        """Use the scenario of these options. The agents and the spaces change with its network."""
        scenario = adjusted(**chosen)
        padding = self._padding or _padding_for(scenario, self.settings)
        _check_padding(scenario, self.settings, padding)
        is_same = chosen["scenario"] == getattr(self, "_chosen", {}).get("scenario")
        self.scenario, self._chosen = scenario, chosen
        if is_same:
            return
        for name in ("network", "observation_spaces", "state_space"):
            self.__dict__.pop(name, None)
        self.possible_agents = [junction.id for junction in self.network.junctions]
        self._phase_count = padding[0]
        self.action_spaces = {agent: Discrete(self._phase_count) for agent in self.possible_agents}

    def _advance(self, episode: Episode, phases: Ints) -> None:
        self._taken.append(episode.step(phases).phase)

    def _warm_up(self, episode: Episode) -> None:
        """Fill the roads before the agents take over, giving each phase its turn."""
        while not episode.done and episode.time_s < episode.scenario.measured_from_s:
            snapshot = episode.snapshot
            is_due = snapshot.green_s >= _WARMUP_GREEN_S
            self._advance(episode, (snapshot.phase + is_due) % episode.topology.phase_count)

    def _forget_episode(self) -> None:
        self._taken: list[Ints] = []
        self._graph = None
        self._overridden = [False] * len(self.possible_agents)
        self.agents = []
        self._episode = None
        self._last_scene = None
        self._holds: dict[str, int] = {}
        self._controllers: list[Driver] = []

    def _live(self) -> Episode:
        if self.episode.done:
            raise SigmaError("the episode is over: call reset() to start another")
        return self.episode

    def _observed(self, episode: Episode) -> tuple[Observations, Infos]:
        agents = self.possible_agents
        rows: Any
        if self._observation is None:
            rows = default_observation(episode, self._padding)
        elif callable(self._observation):
            (size,) = self.observation_spaces[agents[0]].shape or ()
            rows = padded(self._observation(episode), len(agents), size)
        else:
            rows = [self._graph(episode)] * len(agents)
        masks = np.zeros((len(agents), self._phase_count), np.int8)
        masks[:, : episode.snapshot.mask.shape[1]] = episode.snapshot.mask
        figures = figures_of(episode.topology).rows(episode.truth)
        infos = {
            agent: dict(zip(_INFO, (*own, masks[n], self._overridden[n]), strict=True))
            for n, (agent, own) in enumerate(zip(agents, figures, strict=True))
        }
        return {agent: rows[index] for index, agent in enumerate(agents)}, infos

    def _own_size(self, observation: Observation) -> int:
        if self.agents and not self._pad_for:
            return padded(observation(self.episode), len(self.possible_agents)).shape[1]
        if self._padded_size is None or not self._pad_for:
            self._padded_size = 0
            for scenario in self._pad_for or [self.scenario]:
                with Episode(scenario, self.settings) as episode:
                    rows = padded(observation(episode), len(episode.network.junctions))
                self._padded_size = max(self._padded_size, rows.shape[1])
        return self._padded_size

    def _phases(self, actions: Mapping[str, int], shown: Ints) -> Ints:
        phases, index = shown.tolist(), self.network.index
        for agent, action in actions.items():
            if agent not in index:
                self._check_agent(agent)
            phases[index[agent]] = phase_from(action, agent, self._phase_count)
        return np.array(phases)

    def _check_agent(self, agent: str) -> None:
        if agent not in self.network.index:
            hint = suggestion(str(agent), self.possible_agents)
            raise SigmaError(f"no agent is called {agent!r}{hint}")
