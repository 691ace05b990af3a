"""The two learning rules: imitation, and PPO with generalised advantage estimation."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor, nn

from sigma_net.agents.sigma.features import FORECAST_COLUMNS, Observation
from sigma_net.agents.sigma.graph import Graph, joined
from sigma_net.agents.sigma.model import FORECAST_S, NEVER, ActorCritic
from sigma_net.errors import SigmaError

_IMITATION_PASSES = 3  # A teacher's choices, unlike advantages, do not go stale.


@dataclass(frozen=True)
class Learning:
    """The settings of an update."""

    rate: float = 7e-4
    final_rate: float = 5e-5
    epochs: int = 4
    batch_decisions: int = 700
    clip: float = 0.2
    entropy: float = 0.01
    """Falls to zero with the learning rate."""
    value_weight: float = 0.08
    teacher_weight: float = 0.02
    """A weak pull toward the teacher, which stops PPO's noise from adding up where data is thin."""
    forecast_weight: float = 1.0
    """Weight of foreseeing each lane's traffic, which teaches messages faster than rewards do."""
    priority_weight: float = 0.5
    """Weight of the loss on not serving θ."""
    max_gradient: float = 1.0

    def __post_init__(self) -> None:
        if min(self.rate, self.epochs, self.batch_decisions, self.clip, self.max_gradient) <= 0:
            raise SigmaError("rate, epochs, batch_decisions, clip and max_gradient must be above 0")


class Decisions(NamedTuple):
    """What happened at each step and junction: [T, J], or [T, J, phase]."""

    mask: Tensor
    serves_theta: Tensor
    action: Tensor
    log_probability: Tensor
    """Of every phase, under the policy that acted."""
    taught: Tensor
    """The teacher's probability of every phase, times how much its word counts."""
    advantage: Tensor
    value_target: Tensor
    hindsight: Tensor


class Experience(NamedTuple):
    """One episode. Every tensor's first axis is the step."""

    graph: Graph
    observations: Observation
    decisions: Decisions
    future: Tensor
    """[T, M, feature]: what the model should have foreseen."""


def advantages(rewards: Tensor, values: Tensor, discount: float, trace: float) -> Tensor:
    """A_t = δ_t + γλ A_{t+1}.

    The last value stands for the traffic that goes on after the episode's time limit.

    Args:
        rewards: [T, J].
        values: [T + 1, J]: the critic's, before each step and after the last.
        discount: γ for one step.
        trace: λ for one step.
    """
    result = rewards + discount * values[1:] - values[:-1]
    for step in reversed(range(len(result) - 1)):
        result[step] += discount * trace * result[step + 1]
    return result


def short_advantages(rewards: Tensor, values: Tensor, discount: float, trace: float) -> Tensor:
    """A_t = δ_t + γ δ_{t+1} + γ²λ A'_{t+2}, where A' is `advantages` for the same arguments.

    The critic misjudges the step in which a change of phase begins, and is right about it soon
    after. So two steps count in full, and a low λ then leaves out the noise of later arrivals.
    """
    result = rewards + discount * values[1:] - values[:-1]
    result[:-1] += discount * advantages(rewards, values, discount, trace)[1:]
    return result


def futures(movements: Tensor, decision_s: float) -> Tensor:
    """From `movements` [T, M, feature], `decision_s` apart, those to foresee. The last lasts.

    Give the inputs as exact detectors would, so that the model learns to fill in what it lacks.
    """
    steps, known = torch.arange(len(movements)), movements[..., FORECAST_COLUMNS]
    later = [(steps + round(ahead_s / decision_s)).clamp(max=steps[-1]) for ahead_s in FORECAST_S]
    return torch.cat([known[step] for step in later], -1)


def priority_loss(log_policy: Tensor, serves_theta: Tensor) -> Tensor:
    """The paper's U_E as a cross-entropy: −log π(a phase that serves θ), and 0 without θ.

    `log_policy` and `serves_theta` are both [junction, phase].
    """
    served = log_policy.masked_fill(~serves_theta, NEVER).logsumexp(-1)
    return -served * serves_theta.any(-1)


def clipped_loss(ratio: Tensor, advantage: Tensor, clip: float) -> Tensor:
    """PPO's −min(ρA, clip(ρ)A), with the `ratio` ρ held within `clip` of 1, and `advantage` A."""
    return -torch.minimum(ratio * advantage, ratio.clamp(1 - clip, 1 + clip) * advantage)


def update(
    model: ActorCritic,
    optimiser: torch.optim.Optimizer,
    experiences: Sequence[Experience],
    learning: Learning,
    progress: float,
    imitates: bool = False,
) -> dict[str, float]:
    """Several passes over the experiences. Returns the mean of each loss and statistic.

    Args:
        model: The policy, which is changed in place.
        optimiser: Its optimiser, whose learning rate is set here.
        experiences: The episodes of one iteration.
        learning: The settings of the update.
        progress: From 0 to 1 over the training. The rate and the entropy bonus fall with it.
        imitates: Whether to follow the teacher, rather than the advantages.
    """
    for group in optimiser.param_groups:
        group["lr"] = learning.rate + progress * (learning.final_rate - learning.rate)
    history = defaultdict(list)
    epochs = learning.epochs * (_IMITATION_PASSES if imitates else 1)
    for graph, observation, taken, future in _batches(
        experiences, learning.batch_decisions, epochs
    ):
        scores, summary, movements = model(graph, observation, taken.mask.shape[1])
        forecast_loss = nn.functional.mse_loss(model.forecast(movements), future)
        log_policy = scores.masked_fill(~taken.mask, NEVER).log_softmax(-1)
        value_loss = nn.functional.huber_loss(
            model.value(summary, taken.hindsight), taken.value_target, delta=3.0
        )
        # A junction with one allowed phase has decided nothing.
        chose = taken.mask.sum(-1) > 1
        log_policy, taken = log_policy[chose], Decisions(*(part[chose] for part in taken))
        if len(log_policy) < 2:
            continue
        terms = {} if imitates else _ppo_terms(log_policy, taken, learning)
        terms["teacher_loss"] = -(taken.taught * log_policy).sum(-1).mean()
        terms["entropy"] = -(log_policy.exp() * log_policy).sum(-1).mean()
        terms["priority_loss"] = priority_loss(log_policy, taken.serves_theta & taken.mask).mean()
        terms["value_loss"], terms["forecast_loss"] = value_loss, forecast_loss
        loss = (
            terms.get("policy_loss", 0)
            + (1 if imitates else learning.teacher_weight) * terms["teacher_loss"]
            + learning.value_weight * value_loss
            + learning.forecast_weight * forecast_loss
            + learning.priority_weight * terms["priority_loss"]
            - learning.entropy * (1 - progress) * terms["entropy"]
        )
        optimiser.zero_grad()
        loss.backward()
        terms["gradient"] = nn.utils.clip_grad_norm_(model.parameters(), learning.max_gradient)
        optimiser.step()
        for name, term in terms.items():
            history[name].append(term.item())
    return {name: sum(values) / len(values) for name, values in history.items()}


def _ppo_terms(log_policy: Tensor, taken: Decisions, learning: Learning) -> dict[str, Tensor]:
    log_ratio = (log_policy - taken.log_probability).gather(1, taken.action[:, None])[:, 0]
    ratio = log_ratio.exp()
    advantage = (taken.advantage - taken.advantage.mean()) / (taken.advantage.std() + 1e-6)
    return {
        "policy_loss": clipped_loss(ratio, advantage, learning.clip).mean(),
        "kl": (ratio - 1 - log_ratio).mean(),
        "clip_fraction": ((ratio - 1).abs() > learning.clip).float().mean(),
    }


def _batches(experiences: Sequence[Experience], size: int, epochs: int) -> Iterator[Experience]:
    """Each batch takes a like share of every episode's steps. Each epoch shuffles their order."""
    total = sum(experience.decisions.action.numel() for experience in experiences)
    count = max(1, round(total / size))
    shares = [torch.randperm(len(e.decisions.action)).tensor_split(count) for e in experiences]
    batches = [
        _batch([(e, steps) for e, steps in zip(experiences, share, strict=True) if len(steps)])
        for share in zip(*shares, strict=True)
        if any(map(len, share))
    ]
    for _ in range(epochs):
        yield from (batches[index] for index in torch.randperm(len(batches)))


def _batch(chosen: Sequence[tuple[Experience, Tensor]]) -> Experience:
    """The chosen steps side by side, as one step of one large network, without the step axis."""
    width = max(experience.decisions.mask.shape[-1] for experience, _ in chosen)
    observations, decisions = [], []
    for experience, steps in chosen:
        observations.append([part[steps].flatten(0, 1) for part in experience.observations])
        taken = Decisions(*(part[steps].flatten(0, 1) for part in experience.decisions))
        room = (0, width - taken.mask.shape[-1])
        decisions.append(
            taken._replace(
                mask=nn.functional.pad(taken.mask, room),
                taught=nn.functional.pad(taken.taught, room),
                serves_theta=nn.functional.pad(taken.serves_theta, room),
                log_probability=nn.functional.pad(taken.log_probability, room, value=NEVER),
            )
        )
    return Experience(
        joined([(experience.graph, len(steps)) for experience, steps in chosen]),
        Observation(*map(torch.cat, zip(*observations, strict=True))),
        Decisions(*map(torch.cat, zip(*decisions, strict=True))),
        torch.cat([experience.future[steps].flatten(0, 1) for experience, steps in chosen]),
    )
