"""The settings of a `sigma` training run."""

from dataclasses import dataclass, field

from sigma_net.agents.sigma.learning import Learning
from sigma_net.agents.sigma.model import Size
from sigma_net.errors import SigmaError
from sigma_net.timing import as_timing


@dataclass(frozen=True)
class Variety:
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

    def __post_init__(self) -> None:
        if not all(0 <= share <= 1 for share in vars(self).values()):
            raise SigmaError("each share under variety must be from 0 to 1")
        if self.camera + self.loops > 1:
            raise SigmaError("variety.camera and variety.loops must not add up to more than 1")


@dataclass(frozen=True)
class Reward:
    """How outcomes become advantages. Rates are for 10 s."""

    discount: float = 0.94
    trace: float = 0.85
    """GAE's λ. The critic underrates a change of phase's cost, so a low value changes too often."""
    exit_share: float = 0.6
    """How much a junction answers for time lost on the roads that lead away from it."""
    neighbour_share: float = 0.1
    """And for time lost at the junctions that feed it."""
    actor_trace: float | None = None
    """A λ for the actor alone, from its second step on. `trace` is then only the critic's."""

    def __post_init__(self) -> None:
        if not all(0 <= (value or 0) <= 1 for value in vars(self).values()):
            raise SigmaError("each value under reward must be from 0 to 1")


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
    learning: Learning = field(default_factory=Learning)
    reward: Reward = field(default_factory=Reward)
    variety: Variety = field(default_factory=Variety)
    timing: str | None = None
    """The timing of every episode. None mixes them, by `variety`."""
    anchor: float = 0.0
    """With decisions 10 s apart, the starting weights teach, at this many times `teacher_weight`.

    Such episodes have so few decisions that what the start knew of them would be trained away.
    """

    def __post_init__(self) -> None:
        if self.timing is not None:
            as_timing(self.timing)
        counts = ("iterations", "episodes", "networks", "validation_episodes", "validate_every")
        for name in (*counts, "averaged_iterations", "episode_s", "minutes"):
            if getattr(self, name) is not None and getattr(self, name) <= 0:
                raise SigmaError(f"{name} must be above 0")
        if min(self.seed, self.imitation_iterations, self.anchor) < 0:
            raise SigmaError("seed, imitation_iterations and anchor must be 0 or more")
        if self.anchor and self.start_from is None:
            raise SigmaError("anchor holds on to the starting weights, so it needs start_from")
