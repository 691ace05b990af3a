"""Run every junction with one shared policy."""

import torch

from sigma_net.agents.checkpoint import Checkpoint
from sigma_net.agents.controller import Controller
from sigma_net.agents.sigma.features import observer_of
from sigma_net.agents.sigma.model import ActorCritic
from sigma_net.arrays import Floats, Ints
from sigma_net.episode import Episode
from sigma_net.snapshot import Snapshot


class SigmaController(Controller):
    """Takes each junction's highest-scoring phase. θ is an input like any other."""

    obeys_priority = True

    def __init__(self, model: ActorCritic) -> None:
        self.model = model

    @classmethod
    def from_checkpoint(cls, checkpoint: Checkpoint) -> "SigmaController":
        """The controller with these weights."""
        return cls(ActorCritic.from_checkpoint(checkpoint))

    def start(self, episode: Episode) -> None:
        super().start(episode)
        self._observer = observer_of(episode.topology, episode.settings.timing)

    def act(self, snapshot: Snapshot) -> Ints | None:
        if snapshot.mask.sum() == len(snapshot.mask):  # Nobody has a choice.
            return None
        return self.best_phases(self.scores(snapshot), snapshot)

    @torch.inference_mode()
    def scores(self, snapshot: Snapshot) -> Floats:
        """[J, P]: the policy's logits."""
        observation = self._observer.observe(snapshot)
        return self.model.scores(self._observer.graph, observation, snapshot.mask.shape[1]).numpy()
