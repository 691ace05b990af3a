"""The learner: a model, its optimiser, a running average of its weights, and their algorithm."""

import copy
import math
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import torch

from sigma_net.agents._learning import ppo
from sigma_net.agents._learning.dqn import DQNLearner
from sigma_net.agents._policy_model import PolicyModel
from sigma_net.agents.checkpoint import Checkpoint
from sigma_net.agents.own_code import _explained
from sigma_net.agents.sigma.model import widened
from sigma_net.errors import SigmaError
from sigma_net.experiments.training.sigma.config import SigmaConfig

NOT_FINITE = "the loss is not finite"


class Learner:
    """Updates `model` as `config` says, on the config's device."""

    def __init__(self, model: PolicyModel, config: SigmaConfig) -> None:
        self._config, self.model = config, model.to(config.device).train()
        self.average = copy.deepcopy(self.model).eval()
        """Polyak averaging: these weights are the ones that are validated and kept."""
        self._optimiser = torch.optim.Adam(self.model.parameters(), betas=(0.9, 0.99), fused=True)
        self._q_learner = None
        if config.algorithm == "dqn":
            self._q_learner = DQNLearner(model, self._optimiser, config.dqn, config.reward.discount)

    def update(self, data: Sequence[Any], progress: float, imitates: bool) -> dict[str, float]:
        """Learn from one iteration's episodes, and return the statistics to log."""
        with _explained("the update failed"):
            if self._q_learner:
                losses = self._q_learner.update(data)
            else:
                learning = self._config.learning
                losses = ppo.update(self.model, self._optimiser, data, learning, progress, imitates)
        weights = [float(tensor.detach().abs().sum()) for tensor in self.model.parameters()]
        if not all(map(math.isfinite, (*losses.values(), *weights))):
            raise SigmaError(NOT_FINITE)
        self._average_in(1.0 if imitates else 1 / self._config.averaged_iterations)
        return losses

    def state_dict(self) -> dict[str, Any]:
        """What a resumed run needs."""
        state = {
            "model": self.model.state_dict(),
            "optimiser": self._optimiser.state_dict(),
            "average": self.average.state_dict(),
        }
        return state | ({"dqn": self._q_learner.state_dict()} if self._q_learner else {})

    def load_state_dict(self, state: dict[str, Any]) -> None:
        """Go back to what `state_dict` gave, in this release or an earlier one."""
        self.model.load_state_dict(state["model"])
        self.average.load_state_dict(state["average"])
        self._optimiser.load_state_dict(state["optimiser"])
        for weights, moments in self._optimiser.state.items():
            moments.update({name: widened(kept, weights) for name, kept in moments.items()})
        if self._q_learner:
            self._q_learner.load_state_dict(state["dqn"])

    @torch.no_grad()
    def _average_in(self, share: float) -> None:
        for mean, latest in zip(self.average.parameters(), self.model.parameters(), strict=True):
            mean.lerp_(latest, share)
        for kept, buffer in zip(self.average.buffers(), self.model.buffers(), strict=True):
            kept.copy_(buffer)


def frozen(model: PolicyModel) -> Checkpoint:
    """A copy of the model's present weights on the CPU, which later updates leave alone."""
    checkpoint = model.to_checkpoint({})
    copies = {name: one.detach().to("cpu", copy=True) for name, one in checkpoint.tensors.items()}
    return replace(checkpoint, tensors=copies)


def check_device(name: str) -> None:
    """Raise unless PyTorch can compute on the device `name` here."""
    try:
        (torch.ones(1, device=name) + 1).item()
    except Exception as error:
        cause = next(iter(str(error).splitlines()), type(error).__name__)[:160]
        raise SigmaError(f"cannot train on the device {name!r}: {cause}") from error


@contextmanager
def reproducible(config: SigmaConfig) -> Iterator[None]:
    """Make the updates depend on the config alone, and not on the machine's cores or on timing."""
    threads, was_strict = torch.get_num_threads(), torch.are_deterministic_algorithms_enabled()
    only_warned = torch.is_deterministic_algorithms_warn_only_enabled()
    torch.set_num_threads(config.threads)
    if config.device != "cpu" or config.threads > 1:
        os.environ.setdefault("CUBLAS_WORKSPACE_CONFIG", ":4096:8")  # cuBLAS asks for this.
        torch.use_deterministic_algorithms(True, warn_only=True)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
        if torch.are_deterministic_algorithms_enabled() != was_strict:
            torch.use_deterministic_algorithms(was_strict, warn_only=only_warned)
