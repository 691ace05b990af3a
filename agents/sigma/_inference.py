"""Run a model through one episode, for the controller and for training's rollouts alike."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from sigma_net.agents._stage_names import LEARNED_MESSAGES
from sigma_net.agents.checkpoint import Checkpoint
from sigma_net.agents.sigma.estimate import Belief
from sigma_net.agents.sigma.features import Observation, observer_of
from sigma_net.agents.sigma.traced import TracedModel
from sigma_net.agents.sigma.wiring import Wiring
from sigma_net.arrays import Bools, Floats
from sigma_net.episode import Episode
from sigma_net.network.topology import Topology
from sigma_net.snapshot import Snapshot

if TYPE_CHECKING:
    from torch import Tensor

    from sigma_net.agents._policy_model import FeatureExtractor, PolicyModel

Measured = tuple[Floats, Floats, Bools]
"""The parts of an `Observation`, as NumPy arrays."""


class Inference:
    """A model's inputs and outputs at each decision of one episode.

    Args:
        policy: A PyTorch model; or a checkpoint of the stock `sigma`, which runs as a trace.
        episode: The episode.
        stages: The stages that are on. Without learned messages, the model sees every link down.
        outputs: The fields of `Output` that are wanted.
    """

    def __init__(
        self,
        policy: "PolicyModel | Checkpoint",
        episode: Episode,
        stages: Sequence[str],
        outputs: Sequence[str] = ("scores",),
    ) -> None:
        self._policy, self._outputs = policy, outputs
        self._hears_messages = LEARNED_MESSAGES in stages
        self.extractor: FeatureExtractor
        self.state: Tensor | None = None
        """A recurrent model's state before the latest decision."""
        if isinstance(policy, Checkpoint):
            self._traced = traced(policy, outputs)
            self.extractor = observer_of(episode.topology, episode.settings.timing)
        else:
            self.extractor = policy.feature_extractor(episode.topology, episode.settings.timing)
            self.state = policy.initial_state(self.extractor.graph.to(_device_of(policy)))
        self._next_state, self._time_s = self.state, -math.inf

    def observe(self, snapshot: Snapshot, belief: Belief, wiring: Wiring | None = None) -> Measured:
        """The inputs at `snapshot`. Only a trace may be given a part of the network's `wiring`."""
        movements, phases, channels_up = self.extractor.measure(
            snapshot, wiring or self.extractor.wiring, belief
        )
        return movements, phases, channels_up & self._hears_messages

    def __call__(
        self, snapshot: Snapshot, measured: Measured, wiring: Wiring | None = None
    ) -> list[Floats]:
        """The outputs for what `observe` gave. The state moves on once for each moment."""
        model = self._policy
        if isinstance(model, Checkpoint):
            return self._traced(wiring or self.extractor.wiring, measured, snapshot.mask)
        import torch

        from sigma_net.agents._policy_model import forward_step

        if snapshot.time_s > self._time_s:
            self.state, self._time_s = self._next_state, snapshot.time_s
        device, was_training = _device_of(model), model.training
        observation = Observation(*(torch.from_numpy(part).to(device) for part in measured))
        arguments = self.extractor.graph.to(device), observation, snapshot.mask.shape[1]
        try:
            if was_training:
                model.eval()
            with torch.no_grad():
                if self._outputs == ("scores",) and self.state is None and _has_own_scores(model):
                    return [as_array(model.scores(*arguments))]  # type: ignore[operator]
                output, self._next_state = forward_step(model, *arguments, self.state)
        finally:
            if was_training:
                model.train()
        return [as_array(getattr(output, name)) for name in self._outputs]


def choices(snapshot: Snapshot, topology: Topology) -> Bools:
    """[J, P]: the phases that a policy chooses among.

    Under a sequence that is all of them, wherever there is a choice: a phase that is not allowed
    yet is a reason to advance towards it.
    """
    if snapshot.sequence is None:
        return snapshot.mask
    has_choice = snapshot.mask.sum(axis=1, keepdims=True) > 1
    return np.where(has_choice, topology.has_phase, snapshot.mask)


def traced(checkpoint: Checkpoint, outputs: Sequence[str] = ("scores",)) -> TracedModel:
    """The trace of the stock model with the weights in `checkpoint`."""
    weights = {name: as_array(tensor) for name, tensor in checkpoint.tensors.items()}
    return TracedModel(checkpoint.config, weights, outputs)


def as_array(tensor: Any) -> Floats:
    """A tensor on any device, or an array, as a NumPy array."""
    return tensor if isinstance(tensor, np.ndarray) else tensor.detach().cpu().float().numpy()


def _device_of(model: "PolicyModel") -> Any:
    return next((weights.device for weights in model.parameters()), "cpu")


def _has_own_scores(model: "PolicyModel") -> bool:
    """Whether a subclass overrides `ActorCritic.scores`, to act otherwise than it trains."""
    return sum("scores" in vars(base) for base in type(model).__mro__) > 1
