"""Run every junction with one shared policy."""

from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from sigma_net.agents.checkpoint import Checkpoint
from sigma_net.agents.controller import Controller
from sigma_net.agents.sigma.crowding import CrowdRule
from sigma_net.agents.sigma.estimate import Belief, Estimator
from sigma_net.agents.sigma.features import observer_of
from sigma_net.agents.sigma.inputs import FIRST_ESTIMATED
from sigma_net.agents.sigma.traced import TracedModel
from sigma_net.agents.sigma.wiring import Wiring, choosing_part
from sigma_net.agents.sigma.worst_approach import WorstApproach
from sigma_net.arrays import Floats, Ints
from sigma_net.episode import Episode
from sigma_net.errors import SigmaError
from sigma_net.snapshot import Snapshot

if TYPE_CHECKING:
    from sigma_net.agents.sigma.model import ActorCritic

_OF_AN_EPISODE = ("_traced", "_observer", "_estimator", "_crowds", "_worst", "topology")


class SigmaController(Controller):
    """Takes each junction's highest-scoring phase. θ is an input like any other.

    Args:
        model: The policy. Given as a checkpoint, it runs without PyTorch.
        crowd_rule: Whether a pressure rule joins in at a junction with a very long queue.
            It never does with weights from the first release.
    """

    obeys_priority = True
    _estimator: Estimator | None
    _crowds: CrowdRule | None

    def __init__(self, model: "ActorCritic | Checkpoint", *, crowd_rule: bool = True) -> None:
        self._source, self._has_crowd_rule = model, crowd_rule
        self._traced = self._trace()

    @classmethod
    def from_checkpoint(cls, checkpoint: Checkpoint) -> "SigmaController":
        """The controller with the weights in `checkpoint`."""
        if checkpoint.model != "sigma":
            raise SigmaError(f"the checkpoint holds a {checkpoint.model} model, not sigma")
        return cls(checkpoint)

    @property
    def model(self) -> "ActorCritic":
        """The PyTorch model. A change to its weights takes effect at the next `start`."""
        if isinstance(self._source, Checkpoint):
            import torch

            from sigma_net.agents.sigma.model import ActorCritic

            tensors = {name: torch.as_tensor(one) for name, one in self._source.tensors.items()}
            self._source = ActorCritic.from_checkpoint(replace(self._source, tensors=tensors))
        return self._source

    @model.setter
    def model(self, model: "ActorCritic") -> None:
        self._source = model
        self._traced = self._trace()

    def start(self, episode: Episode) -> None:
        super().start(episode)
        self._observer = observer_of(episode.topology, episode.settings.timing)
        self._traced, self._estimator, self._crowds = self._trace(), None, None
        self._worst = WorstApproach(episode.topology)
        source = self._source
        weights = source.tensors if isinstance(source, Checkpoint) else source.state_dict()
        if "sense.weight" not in weights or weights["sense.weight"][:, FIRST_ESTIMATED:].any():
            self._estimator = Estimator(episode.topology, episode.settings.transit_weight)
            self._crowds = CrowdRule(episode) if self._has_crowd_rule else None
        elif episode.settings.dead_detectors or episode.settings.sensing != "exact":
            episode.notes.append(
                "Weights from the first release know only exact detectors, and take what is"
                " unseen to be empty. `sigma-net train --from` teaches them the others."
            )

    def act(self, snapshot: Snapshot) -> Ints | None:
        estimate = self._estimate(snapshot)
        # In a cycle, even a phase that is not allowed yet is a reason to advance.
        choices = self.topology.has_phase if self.settings.cyclic else snapshot.mask
        if np.count_nonzero(snapshot.mask) == len(snapshot.mask):  # Nobody has a choice.
            return None
        wiring = choosing_part(self._observer.wiring, choices)
        return self.best_phases(self._scores(snapshot, wiring, estimate), snapshot)

    def scores(self, snapshot: Snapshot) -> Floats:
        """[J, P]: the policy's logits, and the crowd rule's where it counts."""
        return self._scores(snapshot, self._observer.wiring, self._estimate(snapshot))

    def __getstate__(self) -> dict[str, Any]:
        """A copy has the same policy, and no episode."""
        return {k: v for k, v in vars(self).items() if k not in _OF_AN_EPISODE}

    def _estimate(self, snapshot: Snapshot) -> Belief | None:
        if self._estimator is None:
            return None
        belief = self._estimator.update(snapshot)
        self._worst.update(snapshot, belief)
        return belief

    def _scores(self, snapshot: Snapshot, wiring: Wiring, estimate: Belief | None) -> Floats:
        weighted = estimate and self._worst.weighted(snapshot, estimate)
        logits = self._logits(snapshot, wiring, weighted)
        if self._crowds is None or estimate is None:
            return logits
        return self._crowds.joined(logits, snapshot, estimate)

    def _logits(self, snapshot: Snapshot, wiring: Wiring, estimate: Belief | None) -> Floats:
        if self._traced is not None:
            measured = self._observer.measure(snapshot, wiring, estimate)
            return self._traced(wiring, measured, snapshot.mask)[0]
        observation, width = self._observer.observe(snapshot, estimate), snapshot.mask.shape[1]
        return self.model.scores(self._observer.graph, observation, width).detach().numpy()

    def _trace(self) -> TracedModel | None:
        """None for a user's own kind of model, which PyTorch then runs."""
        source = self._source
        if isinstance(source, Checkpoint):
            return TracedModel(source.config, {k: _array(v) for k, v in source.tensors.items()})
        from sigma_net.agents.sigma.model import ActorCritic

        if type(source) is not ActorCritic:
            return None
        return TracedModel(
            asdict(source.size), {k: _array(v) for k, v in source.state_dict().items()}
        )


def _array(tensor: Any) -> Floats:
    return tensor if isinstance(tensor, np.ndarray) else tensor.detach().cpu().float().numpy()
