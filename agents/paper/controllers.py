"""The paper's trained controllers: `sigma-paper`, `dqn` and `presslight`."""

from dataclasses import asdict
from typing import Any

import torch
from torch import Tensor, nn

from sigma_net.agents.checkpoint import Checkpoint
from sigma_net.agents.controller import Controller
from sigma_net.agents.paper.networks import Actor, Critic, QNetwork, View
from sigma_net.agents.paper.observer import Counts, PaperObserver
from sigma_net.agents.paper.presslight import presslight_size, presslight_state
from sigma_net.agents.paper.state import Layout
from sigma_net.arrays import Ints
from sigma_net.episode import Episode
from sigma_net.snapshot import Snapshot


class PaperController(Controller):
    """The same weights at every junction, each taking its best-scoring permitted phase."""

    phases = "sigma"
    model: str

    def __init__(self, layout: Layout, policy: nn.Module) -> None:
        self.layout = layout
        self.networks = nn.ModuleDict({"policy": policy})
        self.obeys_priority = layout.reads_theta

    def encode(self, counts: Counts) -> Tensor:
        """The policy's input, [J, S]."""
        return self.layout.build(*counts)

    def observe(self, observer: PaperObserver, snapshot: Snapshot) -> View:
        """What each junction knows now."""
        return observer.view(self.encode(observer.counts(snapshot)), snapshot)

    def start(self, episode: Episode) -> None:
        super().start(episode)
        self._observer = PaperObserver(episode.topology, self.layout.arms)

    @torch.no_grad()
    def act(self, snapshot: Snapshot) -> Ints:
        view = self.observe(self._observer, snapshot)
        # The mask is applied afterwards: in a cycle, a forbidden phase is a reason to advance.
        scores = self.networks["policy"](view._replace(allowed=torch.ones_like(view.allowed)))
        return self.best_phases(self._observer.own_scores(scores), snapshot)

    def checkpoint(self, notes: dict[str, Any]) -> Checkpoint:
        """The weights, with `notes` on how they were made."""
        config = {"layout": asdict(self.layout)}
        return Checkpoint(self.model, config, self.networks.state_dict(), notes)


class SigmaPaper(PaperController):
    """The paper's actor. Its critic travels with it, so that learning can go on."""

    model = "sigma-paper"

    def __init__(self, layout: Layout) -> None:
        self.actor = Actor(layout.size, layout.phase_count)
        self.critic = Critic(layout.size, layout.phase_count)
        super().__init__(layout, self.actor)
        self.networks["critic"] = self.critic


class Dqn(PaperController):
    """Q-learning on SIGMA's state and reward."""

    model = "dqn"

    def __init__(self, layout: Layout) -> None:
        super().__init__(layout, QNetwork(layout.size, layout.phase_count))


class PressLight(PaperController):
    """Q-learning on queues and measured pressure. It knows neither waits nor θ."""

    model = "presslight"

    def __init__(self, layout: Layout) -> None:
        super().__init__(layout, QNetwork(presslight_size(layout), layout.phase_count))
        self.obeys_priority = False

    def encode(self, counts: Counts) -> Tensor:
        return presslight_state(self.layout, counts)


def from_checkpoint(checkpoint: Checkpoint) -> PaperController:
    """The controller that a checkpoint of one of these models holds."""
    kind = {kind.model: kind for kind in (SigmaPaper, Dqn, PressLight)}[checkpoint.model]
    controller: PaperController = kind(Layout(**checkpoint.config["layout"]))
    controller.networks.load_state_dict(checkpoint.tensors)
    return controller
