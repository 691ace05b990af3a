"""PPO, with imitation of a teacher as its warm start: the loss, and the update that descends it."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import torch
from torch import Tensor, nn

from sigma_net.agents._learning.batches import AnyExperience, Decisions, Minibatch, minibatches
from sigma_net.agents._policy_model import NEVER, Output, PolicyModel, forward_step
from sigma_net.errors import SigmaError

_IMITATION_PASSES = 3  # A teacher's choices, unlike advantages, do not go stale.
_HUBER_DELTA = 3.0  # A gridlock's returns are outliers, and must not steer the critic.


def also_called(name: str, default: Any) -> Any:
    """A config's field whose stored key is older than `name`, which a config may use instead."""
    return field(default=default, metadata={"also_called": name})


@dataclass(frozen=True)
class PPOConfig:
    """PPO's hyperparameters."""

    rate: float = also_called("learning_rate", 7e-4)
    final_rate: float = also_called("final_learning_rate", 5e-5)
    """The learning rate falls to this in a straight line."""
    epochs: int = 4
    batch_decisions: int = also_called("batch_size", 700)
    clip: float = also_called("clip_range", 0.2)
    entropy: float = also_called("entropy_coef", 0.01)
    """The entropy bonus, which falls to zero over the run."""
    value_weight: float = also_called("value_coef", 0.08)
    teacher_weight: float = also_called("teacher_coef", 0.02)
    """Of the cross-entropy to the teacher. It stops noise from adding up where data is thin."""
    forecast_weight: float = also_called("forecast_coef", 1.0)
    """Of the auxiliary forecast, which teaches the messages faster than rewards do."""
    priority_weight: float = also_called("priority_coef", 0.5)
    """Of the loss on not serving θ."""
    max_gradient: float = also_called("max_grad_norm", 1.0)
    bptt_steps: int = 16
    """For a recurrent model, the steps that gradients flow back through."""

    def __post_init__(self) -> None:
        for name in ("rate", "epochs", "batch_decisions", "clip", "max_gradient", "bptt_steps"):
            if getattr(self, name) <= 0:
                raise SigmaError(f"learning.{name} must be above 0")


def priority_loss(log_policy: Tensor, serves_theta: Tensor) -> Tensor:
    """The paper's U_E as a cross-entropy: −log π(a phase that serves θ), and 0 without θ.

    `log_policy` and `serves_theta` are both [junction, phase].
    """
    served = log_policy.masked_fill(~serves_theta, NEVER).logsumexp(-1)
    return -served * serves_theta.any(-1)


def clipped_loss(ratio: Tensor, advantage: Tensor, clip: float) -> Tensor:
    """PPO's −min(ρA, clip(ρ)A), with the `ratio` ρ held within `clip` of 1, and `advantage` A."""
    return -torch.minimum(ratio * advantage, ratio.clamp(1 - clip, 1 + clip) * advantage)


def explained_variance(predicted: Tensor, target: Tensor) -> Tensor:
    """1 − Var(target − predicted) / Var(target): 1 for a perfect critic, and 0 for a constant."""
    return 1 - (target - predicted).var(correction=0) / (target.var(correction=0) + 1e-8)


def loss_terms(
    model: PolicyModel, batch: Minibatch, clip: float, imitates: bool
) -> dict[str, Tensor]:
    """Each term of the loss on `batch`, with statistics to log. Empty if it holds no choice."""
    taken, output = batch.decisions, _unrolled(model, batch)
    terms = {}
    if (forecast := getattr(model, "forecast", None)) is not None:
        terms["forecast_loss"] = nn.functional.mse_loss(forecast(output.movements), batch.future)
    log_policy = output.scores.masked_fill(~taken.mask, NEVER).log_softmax(-1)
    values = model.value(output.summary, taken.hindsight)
    terms["value_loss"] = nn.functional.huber_loss(values, taken.value_target, delta=_HUBER_DELTA)
    terms["explained_variance"] = explained_variance(values.detach(), taken.value_target)
    # A junction with one allowed phase has decided nothing.
    chose = (taken.mask.sum(-1) > 1).nonzero()[:, 0]
    if len(chose) < 2:
        return {}
    log_policy, taken = log_policy[chose], Decisions(*(part[chose] for part in taken))
    if not imitates:
        log_ratio = (log_policy - taken.log_probability).gather(1, taken.action[:, None])[:, 0]
        ratio = log_ratio.exp()
        advantage = (taken.advantage - taken.advantage.mean()) / (taken.advantage.std() + 1e-6)
        terms["policy_loss"] = clipped_loss(ratio, advantage, clip).mean()
        terms["kl"] = (ratio - 1 - log_ratio).mean()
        terms["clip_fraction"] = ((ratio - 1).abs() > clip).float().mean()
    terms["teacher_loss"] = -(taken.taught * log_policy).sum(-1).mean()
    terms["entropy"] = -(log_policy.exp() * log_policy).sum(-1).mean()
    terms["priority_loss"] = priority_loss(log_policy, taken.serves_theta & taken.mask).mean()
    return terms


def update(
    model: PolicyModel,
    optimiser: torch.optim.Optimizer,
    experiences: Sequence[AnyExperience],
    learning: PPOConfig,
    progress: float,
    imitates: bool = False,
) -> dict[str, float]:
    """Several epochs over the experiences. Returns the mean of each loss and statistic.

    Args:
        model: The policy, which is changed in place.
        optimiser: Its optimiser, whose learning rate is set here.
        experiences: The episodes of one iteration.
        learning: The hyperparameters.
        progress: From 0 to 1 over the run. The learning rate and the entropy bonus fall with it.
        imitates: Whether to follow the teacher, rather than the advantages.
    """
    for group in optimiser.param_groups:
        group["lr"] = learning.rate + progress * (learning.final_rate - learning.rate)
    coefficients = {
        "policy_loss": 1.0,
        "teacher_loss": 1.0 if imitates else learning.teacher_weight,
        "value_loss": learning.value_weight,
        "forecast_loss": learning.forecast_weight,
        "priority_loss": learning.priority_weight,
        "entropy": -learning.entropy * (1 - progress),
    }
    epochs = learning.epochs * (_IMITATION_PASSES if imitates else 1)
    sizes, device = (learning.batch_decisions, epochs), next(model.parameters()).device
    history = []
    for batch in minibatches(experiences, *sizes, learning.bptt_steps, device):
        if terms := loss_terms(model, batch, learning.clip, imitates):
            loss = sum(
                weight * terms[name] for name, weight in coefficients.items() if name in terms
            )
            terms["gradient"] = descend(model, optimiser, loss, learning.max_gradient)
            history.append({name: term.detach() for name, term in terms.items()})
    return means(history)


def descend(
    model: nn.Module, optimiser: torch.optim.Optimizer, loss: Any, max_norm: float
) -> Tensor:
    """One gradient step, clipped to `max_norm`. Returns the gradient's norm before clipping."""
    optimiser.zero_grad()
    loss.backward()
    norm = nn.utils.clip_grad_norm_(model.parameters(), max_norm)
    optimiser.step()
    return norm


def means(history: Iterable[Mapping[str, Tensor]]) -> dict[str, float]:
    """The mean of each named scalar. They leave their device together, which spares a GPU waits."""
    series = defaultdict(list)
    for terms in history:
        for name, term in terms.items():
            series[name].append(term)
    return {name: sum(torch.stack(terms).tolist()) / len(terms) for name, terms in series.items()}


def _unrolled(model: PolicyModel, batch: Minibatch) -> Output:
    """The model's outputs at each step of `batch`, end to end."""
    state, width, outputs = batch.state, batch.decisions.mask.shape[1], []
    for observation in batch.observations:
        output, state = forward_step(model, batch.graph, observation, width, state)
        outputs.append(output)
    return Output(*map(torch.cat, zip(*outputs, strict=True))) if outputs[1:] else outputs[0]
