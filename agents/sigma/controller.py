"""Run every junction with a trained model, inside the stages that it was trained with."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from sigma_net.agents._stage_names import ESTIMATOR, FALLBACK, checked_stages
from sigma_net.agents._stages import StagePipeline
from sigma_net.agents.checkpoint import Checkpoint, stages_of
from sigma_net.agents.controller import Controller
from sigma_net.agents.sigma._inference import Inference, choices, traced
from sigma_net.agents.sigma.estimate import Belief
from sigma_net.agents.sigma.wiring import Wiring, choosing_part
from sigma_net.arrays import Floats, Ints
from sigma_net.episode import Episode
from sigma_net.errors import SigmaError
from sigma_net.snapshot import Snapshot

if TYPE_CHECKING:
    from sigma_net.agents._policy_model import PolicyModel

_OF_AN_EPISODE = ("_inference", "_pipeline", "topology")


class SigmaController(Controller):
    """Takes each junction's highest-scoring phase. θ is an input like any other.

    Args:
        model: The policy. A checkpoint of the stock model runs as a trace, without PyTorch.
            Any module runs in PyTorch, so its hooks fire.
        crowd_rule: False turns the oversaturation fallback off.
        stages: The stages to run, if not the model's own.
    """

    obeys_priority = True

    def __init__(
        self,
        model: "PolicyModel | Checkpoint",
        *,
        crowd_rule: bool = True,
        stages: Sequence[str] | None = None,
    ) -> None:
        self._source = model
        if isinstance(model, Checkpoint):
            traced(model)  # Weights that do not fit are refused now, and not in a worker.
            own = stages_of(model)
        else:
            own, self.obeys_priority = model.stages, model.obeys_priority
        chosen = checked_stages(own if stages is None else stages)
        self.stages = tuple(name for name in chosen if crowd_rule or name != FALLBACK)
        """The stages that are on. A change takes effect at the next `start`."""

    @classmethod
    def from_checkpoint(cls, checkpoint: Checkpoint) -> "SigmaController":
        """The controller with the weights in `checkpoint`."""
        if checkpoint.model != "sigma":
            raise SigmaError(f"the checkpoint holds a {checkpoint.model} model, not sigma")
        return cls(checkpoint)

    @property
    def model(self) -> "PolicyModel":
        """The PyTorch model. Once it has been asked for, it acts from the next `start` on."""
        if isinstance(self._source, Checkpoint):
            from sigma_net.agents.sigma.model import ActorCritic

            self._source = ActorCritic.from_checkpoint(self._source)
        return self._source

    @model.setter
    def model(self, model: "PolicyModel") -> None:
        self._source = model

    def start(self, episode: Episode) -> None:
        super().start(episode)
        self._is_traced = isinstance(self._source, Checkpoint)
        self._inference = Inference(self._source, episode, self.stages)
        self._pipeline = StagePipeline(episode, self.stages)
        is_partly_blind = episode.settings.dead_detectors or episode.settings.sensing != "exact"
        if is_partly_blind and ESTIMATOR not in self.stages:
            episode.notes.append(
                "Weights that run without the estimator, as the first release's do, know only"
                " exact detectors, and take what is unseen to be empty."
            )

    def act(self, snapshot: Snapshot) -> Ints | None:
        belief, wiring = self._pipeline.belief(snapshot), None
        has_choice = np.count_nonzero(snapshot.mask) > len(snapshot.mask)
        if not has_choice and self._inference.state is None:
            return None
        if self._is_traced:
            scored = (
                self.topology.has_phase
                if self.settings.cyclic
                else choices(snapshot, self.topology)
            )
            wiring = choosing_part(self._inference.extractor.wiring, scored)
        return self.best_phases(self._scores(snapshot, belief, wiring), snapshot)

    def scores(self, snapshot: Snapshot) -> Floats:
        """[J, P]: the policy's logits, with the fallback's where that is on and counts."""
        return self._scores(snapshot, self._pipeline.belief(snapshot))

    def __getstate__(self) -> dict[str, Any]:
        """A copy has the same policy, and no episode."""
        return {k: v for k, v in vars(self).items() if k not in _OF_AN_EPISODE}

    def _scores(self, snapshot: Snapshot, belief: Belief, wiring: Wiring | None = None) -> Floats:
        shown = self._pipeline.weighted(snapshot, belief)
        measured = self._inference.observe(snapshot, shown, wiring)
        (logits,) = self._inference(snapshot, measured, wiring)
        return self._pipeline.corrected(logits, snapshot, belief)
