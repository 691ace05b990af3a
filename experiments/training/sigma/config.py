"""The settings of a run of the shared trainer."""

from dataclasses import dataclass, field
from typing import Any

from sigma_net.agents._learning.dqn import QLearningConfig
from sigma_net.agents._learning.ppo import PPOConfig, also_called
from sigma_net.agents._model_code import StoredCode
from sigma_net.agents._models import RIVALS, STOCK
from sigma_net.agents._stage_names import checked_stages, split_switches
from sigma_net.agents.registry import CONTROLLERS
from sigma_net.agents.sigma.model import Size
from sigma_net.env.rewards import as_reward
from sigma_net.errors import SigmaError, suggestion
from sigma_net.settings import Settings
from sigma_net.timing import as_timing

TIME_LOSS = "time-loss"
_ALGORITHMS = ("ppo", "dqn")
_TEACHER_FACTORS = ("balanced_teacher", "crowded_teacher")
_MOST_THREADS = 256
_REWARD_LIMITS = {"stop_s": 600.0, "overflow_weight": 100.0}  # The other values are shares.
_OVERLAP_ABOVE = 12  # With no more episodes, there are too few workers to be worth stale weights.


@dataclass(frozen=True)
class DomainRandomisation:
    """The share of episodes that get each condition."""

    paper_timing: float = 0.5
    """The others use `resco` or `field`. This applies if the run has no `timing` of its own."""
    sigma_phases: float = 0.12
    link_loss: float = 0.15
    """Some or all links are down."""
    steered: float = 0.35
    """The objective weights are a preset or random, rather than balanced."""
    held_priority: float = 0.12
    """Random movements hold θ now and then, with no vehicle to be seen."""
    field_timing: float = 0.0
    """Of the episodes that do not have `paper` timing."""
    quick_clock: float = 0.0
    """Of the episodes with `resco` timing, those that decide as often as `field` does."""
    districts: float = 0.0
    """Of the generated networks, those that are `district:N` rather than `random:N`."""
    camera: float = 0.0
    loops: float = 0.0
    dead_detectors: float = 0.0
    """From 15% to half of the approaches are blind."""
    transit_weights: float = 0.0
    """The transit weight is drawn from 1 to 20, rather than set to 4."""
    own_sequence: float = 0.0
    """Of the episodes with `field` timing, those in which each light keeps its own sequence.

    On generated networks other than corridors, the share is a fifth of this.
    """
    corridors: float = 0.0
    """Of the generated networks, those that are `corridor:N`."""
    quarters: float = 0.0
    """Those that are `quarter:N`. `districts` is a share of the rest."""
    overload: float = 0.0
    """The demand is raised by 10% to 50%."""
    congested_start: float = 0.0
    """The episode begins with two to four minutes of random phases, which are not learned from."""
    incidents: float = 0.0
    """A lane that leaves a light is blocked for one to four minutes."""

    def __post_init__(self) -> None:
        if not all(0 <= share <= 1 for share in vars(self).values()):
            raise SigmaError("each share under variety must be from 0 to 1")
        for one, other in (("camera", "loops"), ("corridors", "quarters")):
            if getattr(self, one) + getattr(self, other) > 1:
                raise SigmaError(
                    f"variety.{one} and variety.{other} must not add up to more than 1"
                )


@dataclass(frozen=True)
class RewardConfig:
    """The reward, and how it becomes advantages. γ and λ are stated for steps of 10 s."""

    discount: float = also_called("gamma", 0.94)
    trace: float = also_called("gae_lambda", 0.85)
    """The critic underrates the cost of a change of phase, so a low λ changes too often."""
    exit_share: float = 0.6
    """The share of downstream time loss in a junction's reward."""
    neighbour_share: float = 0.1
    """The share of the time loss at the junctions that feed it."""
    actor_trace: float | None = also_called("actor_gae_lambda", None)
    """A λ for the actor alone, from its second step on. `trace` is then only the critic's."""
    name: str = TIME_LOSS
    """Ours, one of the environment's, or `file.py:function`."""
    stop_s: float = 0.0
    """The seconds of time loss that a stop is charged as."""
    overflow_weight: float = 0.0
    """The extra weight on the time loss of a vehicle that has been held up for minutes."""

    def __post_init__(self) -> None:
        for key, value in vars(self).items():
            most = _REWARD_LIMITS.get(key, 1.0)
            if key != "name" and not 0 <= (value or 0) <= most:
                raise SigmaError(f"reward.{key} must be from 0 to {most:g}")
        if self.name != TIME_LOSS and not self.is_code:
            as_reward(self.name)

    @property
    def is_code(self) -> bool:
        """Whether `name` is a user's own function."""
        return ":" in self.name or self.name.lower().endswith(".py")

    def code(self) -> StoredCode | None:
        """That function as it is on disk now, or None for a built-in reward."""
        found = StoredCode.find(self.name) if self.is_code else None
        if self.is_code and found is None:
            raise SigmaError(f"give your own reward as file.py:function, not {self.name!r}")
        return found


Variety, Reward = DomainRandomisation, RewardConfig  # Their names in earlier releases.


@dataclass(frozen=True)
class SigmaConfig:
    """With no `scenarios`, training and validation use separate sets of random networks."""

    scenarios: tuple[str, ...] = ()
    start_from: str | None = None
    seed: int = 0
    iterations: int = 160
    imitation_iterations: int = 4
    """The first of them, unless starting from weights."""
    minutes: float | None = None
    """Stop after this long, with the schedules shortened to fit."""
    episodes: int = 12
    """In each iteration."""
    episode_s: float = 900.0
    """A longer scenario is trained on, and validated on, in stretches of this length."""
    networks: int = 200
    validation_episodes: int = 16
    validate_every: int = 40
    averaged_iterations: int = 20
    """The weights that are validated and kept are a running mean over about this many."""
    size: Size = field(default_factory=Size)
    learning: PPOConfig = field(default_factory=PPOConfig)
    reward: RewardConfig = field(default_factory=RewardConfig)
    variety: DomainRandomisation = field(default_factory=DomainRandomisation)
    timing: str | None = None
    """The timing of every episode. None mixes them, by `variety`."""
    anchor: float = also_called("reference_coef", 0.0)
    """The KL coefficient of the starting weights as a reference policy, over `teacher_weight`.

    It applies with decisions 10 s apart. Such episodes have so few decisions that what the start
    knew of them would be trained away.
    """
    balanced_teacher: float = 1.0
    """A factor on the rule's pull under balanced weights. At 0, it teaches only the presets."""
    model: str = STOCK
    """A name in the registry of models, or `file.py:Class`."""
    model_args: dict[str, Any] = field(default_factory=dict)
    """Keywords for the constructor of a rival, or of a user's model."""
    stages: tuple[str, ...] | None = None
    """The stages that run with the policy. None keeps the model's own."""
    algorithm: str = "ppo"
    dqn: QLearningConfig = field(default_factory=QLearningConfig)
    baselines: tuple[str, ...] = ("native", "actuated")
    """Controllers that run the validation episodes once, to compare with."""
    sequence: str | None = None
    """That of every episode: `free` or `own`. None mixes them, by `variety`."""
    sensing: str | None = None
    """The detectors of every episode. None mixes them, by `variety`."""
    overlap: bool | None = None
    """Whether workers collect during the update, on weights that are one update old."""
    threads: int = 1
    """The learner's. The result depends on their number, so it is a setting."""
    device: str = "cpu"
    """The learner's. Workers always act on the CPU."""
    crowded_teacher: float = 0.0
    """What is added to the rule's pull at a junction with a very long queue, at first.

    A confident policy never tries another phase there, and so cannot learn what it is worth.
    The pull fades to nothing by the last of `iterations`.
    """

    @property
    def overlaps(self) -> bool:
        """`overlap`, which by default is on where an iteration has many episodes."""
        return self.episodes > _OVERLAP_ABOVE if self.overlap is None else self.overlap

    def __post_init__(self) -> None:
        if self.timing is not None:
            as_timing(self.timing)
        counts = ("iterations", "episodes", "networks", "validation_episodes", "validate_every")
        for name in (*counts, "averaged_iterations", "episode_s", "minutes"):
            if getattr(self, name) is not None and getattr(self, name) <= 0:
                raise SigmaError(f"{name} must be above 0")
        for name in ("seed", "imitation_iterations", "anchor", *_TEACHER_FACTORS):
            if getattr(self, name) < 0:
                raise SigmaError(f"{name} must be 0 or more")
        if self.anchor and self.start_from is None:
            raise SigmaError("anchor holds on to the starting weights, so it needs start_from")
        if not 1 <= self.threads <= _MOST_THREADS:
            raise SigmaError(f"threads must be from 1 to {_MOST_THREADS}")
        if self.algorithm not in _ALGORITHMS:
            raise SigmaError(f"algorithm must be ppo or dqn, not {self.algorithm!r}")
        if self.model in RIVALS and self.algorithm != "dqn":
            raise SigmaError(f"{self.model} is a Q-network with no critic, so it needs dqn")
        if self.model == STOCK and self.model_args:
            raise SigmaError("sigma takes no model_args: its widths are under [size]")
        Settings(sequence=self.sequence or "free", sensing=self.sensing or "exact")
        checked_stages(self.stages or ())
        for name in (split_switches(baseline)[0] for baseline in self.baselines):
            if name not in CONTROLLERS:
                raise SigmaError(f"unknown baseline {name!r}{suggestion(name, CONTROLLERS)}")
