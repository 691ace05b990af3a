"""Episodes as PPO's training data, and the minibatches that are drawn from them."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import torch
from torch import Tensor, nn

from sigma_net.agents._policy_model import NEVER
from sigma_net.agents.sigma.features import Observation
from sigma_net.agents.sigma.graph import Graph, joined


class Decisions(NamedTuple):
    """The actions and their targets, at each step and junction: [T, J], or [T, J, phase]."""

    mask: Tensor
    serves_theta: Tensor
    action: Tensor
    log_probability: Tensor
    """Of every phase, under the behaviour policy."""
    taught: Tensor
    """The teacher's probability of every phase, times the teacher's weight in this episode."""
    advantage: Tensor
    value_target: Tensor
    hindsight: Tensor
    """The critic's privileged inputs."""


class Experience(NamedTuple):
    """One episode. Every tensor's first axis is the step."""

    graph: Graph
    observations: Observation
    decisions: Decisions
    future: Tensor
    """[T, M, feature]: the auxiliary forecast's targets."""


class RecurrentExperience(NamedTuple):
    """An `Experience`, with the recurrent state that the behaviour policy had before each step."""

    graph: Graph
    observations: Observation
    decisions: Decisions
    future: Tensor
    states: Tensor


AnyExperience = Experience | RecurrentExperience


class Minibatch(NamedTuple):
    """Stretches of episodes side by side, as consecutive steps of one large network."""

    graph: Graph
    observations: list[Observation]
    """One for each step. A model with no recurrent state gets one step."""
    decisions: Decisions
    """Of all the steps, end to end, as is `future`."""
    future: Tensor
    state: Tensor | None
    """The recurrent state before the first step."""


def minibatches(
    experiences: Sequence[AnyExperience],
    size: int,
    epochs: int,
    bptt_steps: int = 1,
    device: torch.device | str = "cpu",
) -> Iterator[Minibatch]:
    """Each minibatch takes a like share of every episode. Each epoch shuffles their order.

    Args:
        experiences: The episodes.
        size: About how many decisions each has.
        epochs: How many times each is given.
        bptt_steps: The length of a stretch, where the episodes have recurrent states.
        device: Where they are put.
    """
    steps = [len(one.decisions.action) for one in experiences]
    length = min(bptt_steps, *steps) if isinstance(experiences[0], RecurrentExperience) else 1
    count = max(1, round(sum(one.decisions.action.numel() for one in experiences) / size))
    count = min(count, -(-max(steps) // length)) if length > 1 else count
    # The last stretch of an episode starts early enough to be whole.
    starts = [(torch.randperm(-(-n // length)) * length).clamp(max=n - length) for n in steps]
    shares = [first.to(device).tensor_split(count) for first in starts]
    moved = [_on_device(one, device) for one in experiences]
    batches = [
        _minibatch([pair for pair in zip(moved, share, strict=True) if len(pair[1])], length)
        for share in zip(*shares, strict=True)
        if any(map(len, share))
    ]
    for _ in range(epochs):
        yield from (batches[index] for index in torch.randperm(len(batches)))


def _on_device(experience: AnyExperience, device: torch.device | str) -> AnyExperience:
    graph, observations, decisions, *tensors = experience
    return type(experience)(
        graph.to(device),
        Observation(*(part.to(device) for part in observations)),
        Decisions(*(part.to(device) for part in decisions)),
        *(part.to(device) for part in tensors),
    )


def _minibatch(chosen: Sequence[tuple[AnyExperience, Tensor]], length: int) -> Minibatch:
    """The stretches of `length` steps that begin at the given steps of each episode."""
    width = max(experience.decisions.mask.shape[-1] for experience, _ in chosen)
    observations, decisions, futures = [], [], []
    for offset in range(length):
        steps = [(experience, starts + offset) for experience, starts in chosen]
        seen = ([part[at].flatten(0, 1) for part in one.observations] for one, at in steps)
        observations.append(Observation(*map(torch.cat, zip(*seen, strict=True))))
        decisions += [_decisions_at(one.decisions, at, width) for one, at in steps]
        futures += [one.future[at].flatten(0, 1) for one, at in steps]
    states = [e.states[at].flatten(0, 1) for e, at in chosen if isinstance(e, RecurrentExperience)]
    return Minibatch(
        joined([(experience.graph, len(starts)) for experience, starts in chosen]),
        observations,
        Decisions(*map(torch.cat, zip(*decisions, strict=True))),
        torch.cat(futures),
        torch.cat(states) if states else None,
    )


def _decisions_at(decisions: Decisions, steps: Tensor, width: int) -> Decisions:
    """The decisions of `steps`, end to end, padded to `width` phases."""
    taken = Decisions(*(part[steps].flatten(0, 1) for part in decisions))
    room = (0, width - taken.mask.shape[-1])
    return taken._replace(
        mask=nn.functional.pad(taken.mask, room),
        taught=nn.functional.pad(taken.taught, room),
        serves_theta=nn.functional.pad(taken.serves_theta, room),
        log_probability=nn.functional.pad(taken.log_probability, room, value=NEVER),
    )
